//! Renders a writing team's report as text, Markdown and JSON.

use serde_json::{Value, json};

use super::{ItemProgress, WriteTeam, WritingReport, WrittenItem};
use crate::model::Usage;
use crate::report::document::{Block, Row, list, paragraph};
use crate::report::{Render, Table, json, sentences};
use crate::teams::editing::outcome::{self, CommandOutcome, CommandReport};
use crate::util::escape;
use crate::util::text::clip;

const MAX_TITLE_LEN: usize = 60;

/// The text before a command's name in a hint, which differs between GitHub and the terminal.
#[derive(Clone, Copy)]
pub(super) struct CommandHint(pub &'static str);

const TERMINAL: CommandHint = CommandHint("run `conclave ");

/// A section with a line for each command, and the output of those that did not pass.
pub(crate) fn commands(commands: &[CommandReport]) -> Vec<Block> {
    let row = |it: &CommandReport| {
        Row::new(
            "",
            &format!("{} {}.", escape::code_span(&clip(&it.command, 200)), it.outcome.words_for("work")),
        )
    };
    let failed = commands
        .iter()
        .filter(|it| !it.output.is_empty() && !matches!(it.outcome, CommandOutcome::NotRun(_)));
    let outputs = Vec::from_iter(failed.map(|it| Block::Code(outcome::last_lines(&it.output))));
    let outputs = (!outputs.is_empty()).then(|| Block::Folded("Output".into(), outputs));
    let rows = list(commands.iter().map(row)).into_iter();
    rows.flat_map(|rows| [Block::Heading("Checks".into()), rows]).chain(outputs).collect()
}

impl WritingReport {
    /// Returns a table with a row for each item, followed by remarks on some of them.
    pub(crate) fn item_blocks(&self) -> Vec<Block> {
        let (noun, _) = self.team.items();
        if self.team == WriteTeam::Stories {
            let words =
                |it: &WrittenItem| format!("{}. {}{}", it.title.trim_end_matches('.'), it.summary, it.reason);
            return Vec::from_iter(list(
                self.items.iter().map(|it| Row::new(&format!("{}:", it.id), &words(it))),
            ));
        }
        let figure = |number: usize| if number == 0 { String::new() } else { number.to_string() };
        let row = |item: &WrittenItem| {
            [
                item.id.clone(),
                clip(&item.title, MAX_TITLE_LEN),
                item.kind.map(|kind| kind.name().to_owned()).unwrap_or_default(),
                figure(self.waves.iter().position(|wave| wave.contains(&item.number)).map_or(0, |at| at + 1)),
                item.progress.words().to_owned(),
                figure(item.rounds),
                figure(item.files.len()),
                item.commit.as_ref().map(|commit| commit.short().to_owned()).unwrap_or_default(),
            ]
        };
        let head = [noun, "Title", "Type", "Wave", "Status", "Rounds", "Files", "Commit"];
        let table = Table::new(head, self.items.iter().map(row)).without_empty_columns();
        let remark = |item: &WrittenItem| {
            let words = format!(
                "{} {}",
                if item.progress == ItemProgress::Done { &item.summary } else { "" },
                item.reason
            );
            let name =
                if item.id.starts_with("EPIC") { item.id.clone() } else { format!("{noun} {}", item.id) };
            (!words.trim().is_empty()).then(|| Row::new(&format!("{name}:"), words.trim()))
        };
        let table = (!table.is_empty()).then_some(Block::Table(table));
        table.into_iter().chain(list(self.items.iter().filter_map(remark))).collect()
    }

    /// Returns a dry run's output: each wave with the scopes of its phases, and the cost estimate.
    fn forecast_blocks(&self) -> Vec<Block> {
        let mut blocks = Vec::new();
        for (wave, number) in self.waves.iter().zip(1..) {
            let row = |item: &WrittenItem| {
                let scope = Vec::from_iter(item.scope.iter().map(|path| escape::code_span(path))).join(", ");
                let scope = if scope.is_empty() { "any file" } else { &scope };
                Row::new(
                    &format!("Phase {}:", item.id),
                    &format!("{}. It may edit {scope}.", item.title.trim_end_matches('.')),
                )
            };
            let limit =
                if wave.len() > self.at_once { format!(", {} at once", self.at_once) } else { String::new() };
            blocks.push(Block::Heading(format!("Wave {number}{limit}")));
            blocks.extend(list(
                wave.iter().flat_map(|number| self.items.iter().find(|it| it.number == *number)).map(row),
            ));
        }
        let done =
            Vec::from_iter(self.items.iter().filter(|item| item.progress.is_done()).map(|item| &*item.id));
        blocks.extend(paragraph("Done before:", &done.join(", ")));
        blocks.extend(
            (!self.shared.is_empty())
                .then(|| Block::Paragraph(Row::new("The lead edits", "").at(&self.shared))),
        );
        let estimate = self.estimate.filter(|it| it.high.calls > 0).map(|it| {
            let (low, high) = (sentences::figures(it.low), sentences::figures(it.high));
            format!("From {low} if each phase passes at once, to about {high} if each takes three rounds.")
        });
        blocks.extend(paragraph("Estimate:", &estimate.unwrap_or_default()));
        blocks
    }

    /// Returns the report's body, without the headline and the usage footer.
    pub(super) fn blocks_for(&self, CommandHint(how): CommandHint) -> Vec<Block> {
        let at = |label: &str, paths: &[String]| {
            (!paths.is_empty()).then(|| Block::Paragraph(Row::new(label, "").at(paths)))
        };
        let source = self.source.as_slice().iter().filter(|path| !self.documents.contains(path)).cloned();
        let mut blocks = Vec::from_iter(at("From", &Vec::from_iter(source)));
        blocks.extend(if self.is_dry_run && self.team == WriteTeam::Implement {
            self.forecast_blocks()
        } else {
            self.item_blocks()
        });
        blocks.extend(commands(&self.checks));
        if !self.objections.is_empty() {
            blocks.push(Block::Heading("Not approved".into()));
            blocks.extend(list(self.objections.iter().map(|objection| Row::new("", objection))));
        }
        blocks.extend(at("Updated", &self.documents));
        blocks.extend(paragraph("", &self.notes.join(" ")));
        blocks.extend(
            self.next
                .iter()
                .filter_map(|(what, command)| paragraph("Next:", &format!("To {what}, {how}{command}`."))),
        );
        blocks
    }

    pub(super) fn spending(&self) -> Option<String> {
        sentences::spent(self.model.as_deref(), &self.usage)
    }
}

impl Render for WritingReport {
    fn name(&self) -> &'static str {
        self.team.name()
    }

    fn headline(&self) -> String {
        self.headline.clone()
    }

    fn blocks(&self) -> Vec<Block> {
        self.blocks_for(TERMINAL)
    }

    fn model_and_usage(&self) -> (Option<&str>, &Usage) {
        (self.model.as_deref(), &self.usage)
    }

    /// Returns the report as JSON. Programs rely on the field names, so they are spelled out here.
    fn json(&self) -> Value {
        let item = |item: &WrittenItem| {
            json!({
                "number": item.number,
                "id": item.id,
                "title": item.title,
                "status": item.progress,
                "type": item.kind,
                "scope": item.scope,
                "depends_on": item.depends_on,
                "rounds": item.rounds,
                "files": item.files,
                "commit": item.commit,
                "summary": item.summary,
                "reason": item.reason,
            })
        };
        let question = self.question.as_ref().map(|(question, details)| {
            let mut json = question.json();
            json["details"] = details.as_str().into();
            json
        });
        let mut document = json!({
            "schema_version": "v1",
            "status": self.status,
            "dry_run": self.is_dry_run,
            "summary": self.headline,
            "source": self.source,
            self.team.items().1: self.items.iter().map(item).collect::<Value>(),
            "commands": self.checks.iter().map(outcome::command).collect::<Value>(),
            "written": self.documents,
            "commits": self.commits,
            "notes": self.notes,
            "question": question,
            "model": self.model,
            "usage": json::usage(&self.usage),
        });
        match self.team {
            WriteTeam::Implement => {
                let estimate = self
                    .estimate
                    .map(|it| json!({ "low": json::usage(&it.low), "high": json::usage(&it.high) }));
                (document["waves"], document["lead_files"]) = (json!(self.waves), json!(self.shared));
                (document["max_parallel"], document["estimate"]) = (json!(self.at_once), json!(estimate));
            }
            WriteTeam::Solve => document["objections"] = json!(self.objections),
            WriteTeam::Backlog => document["lane"] = json!(self.lane),
            WriteTeam::Stories | WriteTeam::Defer => {}
        }
        document
    }
}
