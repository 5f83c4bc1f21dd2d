//! A gate's result as a check run.

use super::{GateItem, GateReport, GateVerdict};
use crate::conversation::Dismissal;
use crate::finding::Finding;
use crate::github::check_output::{Annotation, Button, CheckOutput, Conclusion};
use crate::model::Wait;
use crate::repo::Sha;
use crate::repo::diff::Side;
use crate::report::markdown::{self, link, place};
use crate::report::{Extent, files, fit};
use crate::util::escape;
use crate::util::text::{self, clip, listed};

/// The size limit in bytes for a check's summary, and for its text. GitHub allows 65,535 for each.
const MAX_PART_LEN: usize = 60_000;
const MAX_TITLE_LEN: usize = 255;

const RUN: Button = Button { identifier: "run", label: "Run", description: "Let the model read this commit" };
pub(crate) const FIX: Button = Button {
    identifier: "fix",
    label: "Apply fixes",
    description: "Fix, and run this commit in the sandbox",
};

/// Where a check is shown, which decides the actions that it offers.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum CheckPlace {
    /// On a pull request. `can_fix` says whether a model is configured to write fixes.
    Pull {
        can_fix: bool,
    },
    Branch,
}

impl CheckOutput {
    fn bare(conclusion: Conclusion, title: &str, summary: String) -> Self {
        let buttons = Vec::from_iter((conclusion != Conclusion::Success).then_some(RUN));
        Self {
            conclusion,
            title: title.to_owned(),
            summary,
            text: String::new(),
            annotations: Vec::new(),
            buttons,
        }
    }

    pub(crate) fn superseded() -> Self {
        let summary = "A later run has taken the place of this one.".to_owned();
        Self { buttons: Vec::new(), ..Self::bare(Conclusion::Cancelled, "Superseded", summary) }
    }

    pub(crate) fn cancelled(by: &str) -> Self {
        Self::bare(
            Conclusion::Cancelled,
            "Cancelled",
            format!("Cancelled by {}. Press **Run** to start again.", escape::code_span(by)),
        )
    }

    pub(crate) fn failed(why: &str) -> Self {
        Self::bare(
            Conclusion::Failure,
            "Could not finish",
            format!("The gate could not do its work: {why}. Press **Run** to try again."),
        )
    }

    /// Builds the check for a merge queue's commit from the report of each pull request in it.
    pub(crate) fn inherited(pulls: &[(u64, Option<GateReport>)]) -> Self {
        let has_passed = |report: &Option<GateReport>| {
            report.as_ref().is_some_and(|it| it.verdict() == GateVerdict::Passed)
        };
        let mut sections = vec!["A merge queue's commit takes the verdicts of its pull requests.".to_owned()];
        for (number, report) in pulls {
            sections.push(match report {
                Some(report) => format!(
                    "**#{number}: {}** at commit {}.",
                    report.headline(),
                    report.run.commits.head.short()
                ),
                None => format!("**#{number} has no verdict** on its latest commit. Comment `/gate` there."),
            });
            sections
                .extend(report.as_ref().and_then(|report| dismissed(report, MAX_PART_LEN / 2 / pulls.len())));
        }
        let summary = fit::fit(sections, "\n\n", MAX_PART_LEN);
        let check = match pulls.iter().all(|(_, report)| has_passed(report)) {
            true => Self::bare(Conclusion::Success, "Passed on its pull requests", summary),
            false => Self::bare(Conclusion::Failure, "A pull request has not passed", summary),
        };
        Self { buttons: Vec::new(), ..check }
    }

    /// Builds the check for a report. `line_of` maps a file's deleted line to a nearby line of the new file.
    pub(crate) fn of(
        report: &GateReport,
        check_place: CheckPlace,
        line_of: impl Fn(&str, u32) -> u32,
    ) -> Self {
        let verdict = report.verdict();
        let can_fix = check_place == CheckPlace::Pull { can_fix: true }
            && report.items.iter().any(GateItem::is_open_fix);
        let can_run = matches!(verdict, GateVerdict::Held | GateVerdict::Incomplete);
        let (summary, text) = summary(report, check_place);
        let own = report.open().filter(|item| item.url.is_none());
        Self {
            conclusion: match verdict {
                GateVerdict::Passed => Conclusion::Success,
                GateVerdict::Blocked | GateVerdict::Incomplete => Conclusion::Failure,
                GateVerdict::Held => Conclusion::ActionRequired,
            },
            title: report.headline(),
            summary,
            text,
            annotations: own.map(|item| annotation(report, item, &line_of)).collect(),
            buttons: [(RUN, can_run), (FIX, can_fix)]
                .into_iter()
                .filter_map(|(button, is_due)| is_due.then_some(button))
                .collect(),
        }
    }
}

pub(crate) fn waiting(head: &Sha, wait: Wait) -> (&'static str, String) {
    let title = if wait == Wait::RateLimit { "Waiting for the rate limit" } else { "Waiting for the model" };
    (title, format!("The gate on commit {} is {}. It will go on by itself.", head.short(), wait.describe()))
}

/// Returns the check's summary, and its text: the items that overflow the summary, then the file list.
fn summary(report: &GateReport, check_place: CheckPlace) -> (String, String) {
    let mut sections =
        vec![format!("**{}.** {}{}", report.headline(), report.counts(), advice(report, check_place))];
    let mistakes =
        report.run.mistakes.iter().map(|mistake| format!("**Setting ignored:** {}", escape::line(mistake)));
    sections.extend(report.gaps().into_iter().chain(mistakes).map(|gap| format!("> {gap}")));
    let tallies = report.by_reviewer();
    if !tallies.is_empty() {
        let rows = tallies.iter().map(|(name, tally)| {
            format!("\n| {name} | {} | {} | {} |", tally.fixes(), tally.conflicts(), tally.nitpicks())
        });
        sections.push(format!(
            "| Reviewer | Fixes | Conflicts arbitrated | Nitpicks |\n|---|---|---|---|{}",
            String::from_iter(rows)
        ));
    }
    let mut last = Vec::from_iter(dismissed(report, MAX_PART_LEN / 3));
    if let (Extent::Since(commit), [_, ..]) = (&report.run.extent, &report.fixed[..]) {
        let numbers = listed(report.fixed.iter().map(|finding| finding.number), "and");
        last.push(clip(&format!("Gone since {}: {numbers}.", commit.short()), 2000));
    }
    last.push(markdown::method(&report.run));

    let mut rows = Vec::from_iter(tallies.iter().flat_map(|(name, tally)| {
        let heading = move |at: usize| if at == 0 { format!("\n### {name}\n\n") } else { String::new() };
        tally.items.iter().enumerate().map(move |(at, item)| heading(at) + &row(report, item))
    }));
    let room = fit::remaining_room(&[&sections[..], &last].concat(), MAX_PART_LEN);
    let overflow = rows.split_off(fit::fitting(&rows, "\n", room));
    sections.extend((!rows.is_empty()).then(|| rows.join("\n").trim_start().to_owned()));
    let mut below = Vec::new();
    if !overflow.is_empty() {
        sections.push("The list goes on under **Details**.".to_owned());
        below.push(fit::fit(overflow, "\n", MAX_PART_LEN * 3 / 4));
    }
    let files = files::list(&report.run.files, fit::remaining_room(&below, MAX_PART_LEN));
    below.push(fit::folded(&report.run.coverage(), &files));
    ([sections, last].concat().join("\n\n"), below.join("\n\n"))
}

fn advice(report: &GateReport, check_place: CheckPlace) -> String {
    let first = report.blockers().next().map_or(1, |item| item.finding.number);
    match (report.verdict(), check_place) {
        (GateVerdict::Held, _) => {
            " Someone with write access can press **Run**, or comment `/gate`.".to_owned()
        }
        (GateVerdict::Incomplete, _) if !report.lacks_model => {
            " Press **Run** to go on with what was missed.".to_owned()
        }
        (GateVerdict::Blocked, CheckPlace::Pull { can_fix }) => format!(
            " Push a fix{}. If a blocker is wrong, someone with write access can comment `/dismiss {first} REASON`.",
            if can_fix { ", or press **Apply fixes**" } else { "" }
        ),
        _ => String::new(),
    }
}

fn row(report: &GateReport, item: &GateItem) -> String {
    let finding = &item.finding;
    let class = if item.blocks(&report.fail_on) { "FIX, blocks" } else { item.class() };
    let start = format!(
        "- **{}. {class}:** {} · {}",
        finding.number,
        escape::line(&finding.title),
        place(&finding.place)
    );
    let rule = escape::code_span(item.rule());
    let posted = item.url.as_deref().map(|url| format!(" · {}", link("in the review", Some(url))));
    let arbitration = item.arbitration.as_ref().map(|how| format!("\n  - {}", escape::line(&how.sentence())));
    format!("{start} · {rule}{}{}", posted.unwrap_or_default(), arbitration.unwrap_or_default())
}

fn dismissed(report: &GateReport, room: usize) -> Option<String> {
    let row = |GateItem { finding, dismissal, .. }: &GateItem| {
        let Dismissal { by, reason } = dismissal.as_ref()?;
        let start = format!("- **{}.** by {}", finding.number, escape::code_span(by));
        let why = if reason.is_empty() { "no reason was given".to_owned() } else { escape::line(reason) };
        let what = format!("{} · {}", escape::line(&finding.title), place(&finding.place));
        Some((format!("{start}: {}", escape::line(&clip(reason, 60))), format!("{start}: {why}\n  - {what}")))
    };
    let rows = Vec::from_iter(report.items.iter().filter_map(row));
    (!rows.is_empty()).then(|| format!("### Dismissed\n\n{}", fit::widen(rows.into_iter(), "\n", room)))
}

/// GitHub shows an annotation as plain text.
fn annotation(report: &GateReport, item: &GateItem, line_of: impl Fn(&str, u32) -> u32) -> Annotation {
    let Finding { number, place, title, explanation, fix, replacement, .. } = &item.finding;
    let (start_line, end_line) = match place.span {
        Some(span) if span.side == Side::New => (span.start, span.end),
        Some(span) => (line_of(&place.path, span.start), line_of(&place.path, span.start)),
        None => (1, 1),
    };
    let mut parts = vec![explanation.clone()];
    parts.extend((!fix.is_empty()).then(|| format!("Fix: {fix}")));
    parts.extend(replacement.clone());
    parts.extend(item.arbitration.as_ref().map(|how| clip(&how.sentence(), 2000)));
    parts.push(format!("Rule: {}", item.rule()));
    Annotation {
        path: place.path.clone(),
        start_line,
        end_line,
        annotation_level: match item.blocks(&report.fail_on) {
            true => "failure",
            false if item.finding.is_fix() => "warning",
            false => "notice",
        },
        title: clip(&escape::visible(&format!("{number}. {}: {title}", item.class())), MAX_TITLE_LEN),
        message: text::clip_bytes(&escape::visible(&parts.join("\n\n")), MAX_PART_LEN),
    }
}
