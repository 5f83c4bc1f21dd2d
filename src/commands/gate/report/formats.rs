//! A gate's result as plain text, Markdown, JSON and SARIF.

use serde_json::{Value, json};

use super::{GateItem, GateReport};
use crate::report::terminal::{describe, file_list, wrap};
use crate::report::{json, markdown, sarif};
use crate::util::escape;

impl GateReport {
    fn label(&self, item: &GateItem) -> String {
        let blocks = if item.blocks(&self.fail_on) { ", blocks" } else { "" };
        format!("{}{blocks}", item.class())
    }
}

pub(crate) fn text(report: &GateReport) -> String {
    let mut sections = vec![format!("{}. {}", report.headline(), report.counts())];
    sections.extend(report.gaps().iter().map(|gap| wrap(gap, "")));
    for (reviewer, tally) in report.by_reviewer().into_iter().filter(|(_, tally)| !tally.items.is_empty()) {
        sections.push(reviewer.to_uppercase());
        sections.extend(tally.items.iter().map(|item| {
            let arbitration =
                item.arbitration.iter().map(|how| format!("\n{}", wrap(&how.sentence(), "   ")));
            describe(&item.finding, &format!("{}; {}", report.label(item), item.rule()))
                + &String::from_iter(arbitration)
        }));
    }
    sections.extend(file_list(&report.run));
    escape::visible(&sections.join("\n\n")) + "\n"
}

pub(crate) fn markdown(report: &GateReport) -> String {
    let mut sections =
        vec!["## Conclave gate".to_owned(), format!("**{}.** {}", report.headline(), report.counts())];
    sections.extend(report.gaps().iter().map(|gap| format!("> {gap}")));
    for (reviewer, tally) in report.by_reviewer().into_iter().filter(|(_, tally)| !tally.items.is_empty()) {
        sections.push(format!("### {reviewer}"));
        for item in tally.items {
            let rating = format!("{} · {}", report.label(item), escape::code_span(item.rule()));
            sections.push(markdown::standalone_rated(&item.finding, &rating));
            sections.extend(item.arbitration.iter().map(|how| escape::line(&how.sentence())));
        }
    }
    sections.extend(markdown::file_list(&report.run));
    sections.join("\n\n") + "\n"
}

/// Returns the JSON fields that a gate shares with a review, plus the gate's own.
pub(crate) fn json(report: &GateReport) -> Value {
    let mut json = json::shared(&report.as_review(), report.gaps());
    for (finding, item) in json["findings"].as_array_mut().into_iter().flatten().zip(report.open()) {
        finding["class"] = item.class().to_lowercase().into();
        finding["rule"] = item.rule().into();
        finding["concern"] = json!(item.finding.concern());
        finding["blocks"] = item.blocks(&report.fail_on).into();
        finding["arbitration"] = item
            .arbitration
            .as_ref()
            .map(|how| {
                let others = how
                    .others
                    .iter()
                    .map(|other| json!({ "title": other.title, "raised_by": other.raised_by }));
                json!({ "reason": how.reason, "merged": how.is_merged, "others": others.collect::<Value>() })
            })
            .into();
    }
    let tally = report.tally();
    json["verdict"] = json!(report.verdict());
    json["reviewers"] = json!(report.reviewers);
    json["counts"] = json!({
        "blockers": report.blockers().count(),
        "fixes": tally.fixes(),
        "conflicts_arbitrated": tally.conflicts(),
        "nitpicks": tally.nitpicks(),
    });
    json
}

pub(crate) fn sarif(report: &GateReport) -> Value {
    let level = |item: &GateItem| match item.blocks(&report.fail_on) {
        true => "error",
        false if item.finding.is_fix() => "warning",
        false => "note",
    };
    let is_complete = report.verdict() != super::GateVerdict::Incomplete;
    sarif::log(report.open().map(|item| (&item.finding, level(item))), report.gaps(), is_complete)
}
