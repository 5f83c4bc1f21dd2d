//! The result of `conclave eval`, for people to read.

use std::collections::BTreeMap;

use crate::commands::eval::{Estimate, RESAMPLES, Row, Scorecard, Shortfall, Stage};
use crate::report::terminal::wrap;
use crate::report::{Table, spending};
use crate::util::escape;
use crate::util::text::{count, listed, one_line, thousands};

const UNKNOWN: &str = "-";
/// With fewer pull requests than this, resampling gives intervals that are too narrow.
const ENOUGH_PULLS: usize = 30;

pub(super) fn text(card: &Scorecard) -> String {
    let plain = |text: &str| escape::visible(&one_line(text));
    let item = |text: &str| wrap(&plain(text), "    ").replacen("    ", "  - ", 1);
    write(card, |text| wrap(&plain(text), ""), item, [quality(card).text(), volume(card).text()])
}

pub(super) fn markdown(card: &Scorecard) -> String {
    let item = |text: &str| format!("- {}", escape::line(text));
    write(card, escape::line, item, [quality(card).markdown(), volume(card).markdown()])
}

fn write(
    card: &Scorecard,
    paragraph: impl Fn(&str) -> String,
    item: impl Fn(&str) -> String,
    [quality, volume]: [String; 2],
) -> String {
    let mut blocks = vec![paragraph(&opening(card))];
    // List what is missing before the figures, so that nobody takes them to be complete.
    for (heading, shortfalls) in
        [("Left out of every figure:", &card.left_out), ("Scored, but reviewed only in part:", &card.partial)]
    {
        if !shortfalls.is_empty() {
            blocks.extend([
                paragraph(heading),
                Vec::from_iter(by_reason(shortfalls).map(|it| item(&it))).join("\n"),
            ]);
        }
    }
    if !card.rows.is_empty() {
        blocks.push(quality.trim_end().to_owned());
        let gain = card.team_over_solo.map(|gain| figure(Some(gain), true));
        blocks.extend(
            gain.map(|gain| paragraph(&format!("As posted, the team's F1 differs from solo's by {gain}."))),
        );
        blocks.extend([volume.trim_end().to_owned(), paragraph(&legend(card))]);
    }
    blocks.extend(bill(card).map(|bill| paragraph(&bill)));
    blocks.join("\n\n") + "\n"
}

/// Groups the shortfalls by source and reason, so that one cause, such as a wrong API key, is listed once.
fn by_reason(shortfalls: &[Shortfall]) -> impl Iterator<Item = String> {
    let mut pulls = BTreeMap::<_, Vec<_>>::new();
    for Shortfall { pull, source, reason } in shortfalls {
        pulls.entry((source, reason)).or_default().push(pull);
    }
    pulls.into_iter().map(|((source, reason), pulls)| format!("{}, {source}: {reason}", listed(pulls, "and")))
}

fn opening(card: &Scorecard) -> String {
    let (asked, labels) = (count(card.asked, "pull request"), count(card.labels, "label"));
    let mut sentences = vec![match card.scored() {
        0 => return format!("Failed: 0 of {asked} could be scored."),
        _ if card.is_complete() => format!("Scored {asked} with {labels}."),
        scored => format!("Partial: scored {scored} of {asked}, with {labels}."),
    }];
    if !card.models.is_empty() {
        sentences.push(format!("Reviewed by {}.", listed(&card.models, "and")));
    } else if card.rows.iter().any(|row| row.spent.is_some()) {
        sentences.push("No model reviewed them: these are the checks alone.".into());
    }
    let place =
        format!("the same file, and lines that overlap or are within {}", count(card.slack as usize, "line"));
    sentences.push(match &card.judge {
        None => format!(
            "Matched by place alone: {place}. A finding that says something else there counts too; with \
             --judge-model it does not."
        ),
        Some(judge) if card.placeless_labels == card.labels => {
            format!("Matched by the judge {judge} alone, as the labels name no place.")
        }
        Some(judge) => {
            format!("Matched by place ({place}) where a label has one, and then by the judge {judge}.")
        }
    });
    if card.placeless_findings > 0 {
        sentences.push(format!(
            "Without a `path`, {} could match nothing.",
            count(card.placeless_findings, "finding")
        ));
    }
    sentences.join(" ")
}

fn quality(card: &Scorecard) -> Table {
    let row = |row: &Row| {
        let [precision, recall, f1] = [row.precision, row.recall, row.f1].map(|it| figure(it, false));
        [row.source.clone(), row.stage.label().into(), precision, recall, f1, figure(row.gain, true)]
    };
    let head = ["Source", "Stage", "Precision", "Recall", "F1", "Change in F1"];
    Table::new(head, card.rows.iter().map(row))
}

fn volume(card: &Scorecard) -> Table {
    let pulls = card.scored() as f64;
    let row = |Row { source, stage, counts, spent, .. }: &Row| {
        let known = |cell: Option<String>| cell.unwrap_or_else(|| UNKNOWN.into());
        let usage = spent.map(|spent| spent.usage);
        let tokens =
            usage.filter(|it| it.uncounted_calls == 0).map(|it| it.tokens.all_input() + it.tokens.output);
        [
            source.clone(),
            stage.label().into(),
            counts.comments.to_string(),
            counts.matched.to_string(),
            known((card.rejected > 0).then(|| counts.rejected.to_string())),
            format!("{:.1}", counts.comments as f64 / pulls),
            known(tokens.map(|tokens| thousands(tokens / card.scored() as u64))),
            known(usage.and_then(|usage| usage.cost()).map(|dollars| format!("${:.3}", dollars / pulls))),
            known(spent.map(|spent| format!("{:.1} s", spent.seconds / pulls))),
        ]
    };
    let head = [
        "Source",
        "Stage",
        "Comments",
        "Matched",
        "Rejected",
        "Comments/PR",
        "Tokens/PR",
        "Cost/PR",
        "Time/PR",
    ];
    Table::new(head, card.rows.iter().map(row))
}

/// Formats an estimate in percent, with its confidence interval.
fn figure(estimate: Option<Estimate>, is_change: bool) -> String {
    let Some(Estimate { value, interval }) = estimate else { return UNKNOWN.into() };
    let percent = |share: f64| format!("{:.1}", share * 100.0);
    let sign = if is_change && value > 0.0 { "+" } else { "" };
    let interval = interval.map(|(low, high)| format!(" ({} to {})", percent(low), percent(high)));
    format!("{sign}{}{}", percent(value), interval.unwrap_or_default())
}

fn legend(card: &Scorecard) -> String {
    let resamples = thousands(RESAMPLES as u64);
    let mut sentences = vec![match card.scored() {
        1 => "Scores are in percent. One pull request gives no interval.".to_owned(),
        _ => format!(
            "Scores are in percent, with 95% intervals from {resamples} resamples of the pull requests."
        ),
    }];
    if (2..ENOUGH_PULLS).contains(&card.scored()) {
        sentences.push("With so few, the true intervals are wider.".into());
    }
    if card.rows.iter().any(|row| row.stage != Stage::Posted) {
        sentences.push(
            "A stage's row scores what is left after it; its cost and time include the stages before.".into(),
        );
    }
    if card.rows.iter().any(|row| row.precision.is_none()) {
        sentences.push("Without comments there is no precision.".into());
    }
    if card.rejected > 0 {
        let rejected = count(card.rejected, "comment");
        sentences.push(format!(
            "The benchmark also lists {rejected} as wrong; Rejected counts the matches with those."
        ));
    }
    sentences.join(" ")
}

fn bill(card: &Scorecard) -> Option<String> {
    let mut sentences = Vec::new();
    if card.judging.calls > 0 {
        sentences.push(format!("The judge, not counted above: {}.", spending(&card.judging)));
    }
    if card.paid.calls > 0 {
        sentences.push(format!("Paid for in this run: {}.", spending(&card.paid)));
    } else if card.judging.calls > 0 || !card.models.is_empty() {
        sentences.push("This run paid for no model call.".into());
    }
    (!sentences.is_empty())
        .then(|| format!("{} Transcripts are in {}.", sentences.join(" "), card.folder.display()))
}
