//! A fix's result as plain text and as JSON.

use serde_json::{Value, json};

use super::{FixReport, UnfixedFinding};
use crate::report::json;
use crate::report::terminal::wrap;
use crate::teams::editing::outcome::{self, CommandReport, Validation, command};
use crate::util::escape;
use crate::util::text::one_line;

pub(crate) fn text(report: &FixReport) -> String {
    let mut sections = Vec::new();
    let fixed =
        report.fixed.iter().map(|finding| format!("\n  {}. {}", finding.number, one_line(&finding.title)));
    sections.extend((!report.fixed.is_empty()).then(|| format!("FIXES{}", String::from_iter(fixed))));
    let left = report.left.iter().map(|UnfixedFinding { finding, reason }| {
        format!("\n  {}. {}\n{}", finding.number, one_line(&finding.title), wrap(reason, "     "))
    });
    sections.extend((!report.left.is_empty()).then(|| format!("NOT FIXED{}", String::from_iter(left))));
    let commands = report.commands.iter().map(|CommandReport { command, outcome, output, .. }| {
        let output = outcome::last_lines(output);
        format!(
            "\n  `{}` {}{}",
            one_line(command),
            outcome.words(),
            String::from_iter(output.lines().map(|line| format!("\n     | {line}")))
        )
    });
    sections
        .extend((!report.commands.is_empty()).then(|| format!("COMMANDS{}", String::from_iter(commands))));
    sections.extend(report.lacks_commands().map(str::to_owned));
    sections.extend(report.validation_sentences().iter().map(|sentence| wrap(sentence, "")));
    sections.extend(report.spending());
    escape::visible(&sections.join("\n\n")) + "\n"
}

pub(crate) fn json(report: &FixReport) -> Value {
    let objections =
        if let Validation::Objected(objections) = &report.validation { &objections[..] } else { &[] };
    json!({
        "fixed": report.fixed.iter().map(|finding| finding.number).collect::<Value>(),
        "not_fixed": report.left.iter().map(|left| json!({ "number": left.finding.number, "reason": left.reason })).collect::<Value>(),
        "commands": report.commands.iter().map(command).collect::<Value>(),
        "approved": report.validation == Validation::Approved,
        "objections": objections,
        "usage": json::usage(&report.usage),
    })
}
