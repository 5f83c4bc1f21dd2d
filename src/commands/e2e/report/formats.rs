//! Renders a browser run as blocks, JSON or a check run. Programs rely on the JSON's key names.

use serde_json::{Value, json};

use super::{E2eReport, ScenarioResult, StepResult, TestVerdict};
use crate::github::check_output::{CheckOutput, Conclusion};
use crate::model::Usage;
use crate::report::document::{Block, Row, list, paragraph};
use crate::report::fit::MAX_BODY_LEN;
use crate::report::{Render, Table, json};
use crate::util::escape::code_span;
use crate::util::text::{clip, count};

/// Shortens a reason for a table cell, and closes a code span that the cut leaves open.
fn brief(reason: &str) -> String {
    let start = clip(reason, 140);
    if start.matches('`').count() % 2 == 1 { start + "`" } else { start }
}

impl E2eReport {
    pub(crate) fn check(&self) -> CheckOutput {
        let conclusion = match self.how_many(TestVerdict::Fail) {
            _ if self.has_passed() => Conclusion::Success,
            0 if self.evidence_root.is_some() => Conclusion::ActionRequired,
            _ => Conclusion::Failure,
        };
        let title = self.headline().trim_end_matches('.').to_owned();
        let text = "To run it again, comment `/e2e run`.".into();
        CheckOutput {
            conclusion,
            title,
            summary: self.body(MAX_BODY_LEN * 9 / 10),
            text,
            annotations: Vec::new(),
            buttons: Vec::new(),
        }
    }

    pub(crate) fn mark(&self, scenario: &ScenarioResult) -> &'static str {
        let marks = [
            (&self.history.regressions, "regression"),
            (&self.history.persistent_failures, "persistent"),
            (&self.history.flaky, "flaky"),
        ];
        marks.into_iter().find(|(names, _)| names.contains(&scenario.name)).map_or("", |(_, mark)| mark)
    }

    /// Formats a command for the door that made the report: `/words` or `conclave words`.
    fn command(&self, words: &str) -> String {
        code_span(&format!("{}{words}", if self.is_on_github { "/" } else { "conclave " }))
    }

    fn suggested_actions(&self) -> Vec<String> {
        let mut actions = Vec::from_iter(
            self.is_unavailable
                .then(|| format!("Start the site at {}, and run this again.", code_span(&self.base_url))),
        );
        for scenario in &self.scenarios {
            let name = &scenario.name;
            match self.mark(scenario) {
                "flaky" => actions.push(format!(
                    "\"{name}\" passes and fails by turns: look for a race, or for state that it shares."
                )),
                _ if scenario.failed_step().is_some() => actions.push(format!(
                    "Find the cause of \"{name}\" with {}.",
                    self.command(&format!("diagnose e2e {name}"))
                )),
                _ => {}
            }
            let mended = scenario.steps.iter().filter(|step| {
                step.failure.is_some() && step.alternative.is_none() && scenario.result == TestVerdict::Pass
            });
            actions.extend(mended.map(|step| {
                format!(
                    "Step {} of \"{name}\" passed only by an alternative: bring it up to date.",
                    step.number
                )
            }));
        }
        actions.extend(self.history.variations.iter().map(|it| {
            format!(
                "\"{}\" has failed in {} of the last {}. {}",
                it.scenario,
                it.failures,
                count(self.history.runs, "run"),
                it.suggestion
            )
        }));
        let broken = self.discoveries.iter().filter(|it| it.visit.failure.is_some());
        actions
            .into_iter()
            .chain(broken.map(|it| format!("Mend or remove the link to {}.", code_span(&it.url))))
            .collect()
    }

    fn failure(&self, scenario: &ScenarioResult) -> Vec<Block> {
        let Some(step) = scenario.failed_step() else { return Vec::new() };
        let errors = Vec::from_iter(
            scenario.steps.iter().flat_map(|step| &step.errors).rev().take(5).map(String::as_str),
        );
        let evidence = self
            .evidence_root
            .iter()
            .filter(|root| !root.contains("://"))
            .zip(&step.evidence)
            .map(|(root, id)| code_span(&format!("{root}/{id}")));
        let parts = [
            paragraph("To reproduce", &format!("\"{}\":", scenario.name)),
            Some(Block::Numbered(scenario.reproduction())),
            paragraph("What happens:", step.failure.as_deref().unwrap_or_default()),
            (!errors.is_empty()).then(|| Block::Code(Vec::from_iter(errors.into_iter().rev()).join("\n"))),
            paragraph("Evidence:", &String::from_iter(evidence)),
        ];
        parts.into_iter().flatten().collect()
    }

    fn step_json(&self, step: &StepResult) -> Value {
        let files =
            self.evidence_root.as_ref().map(|root| step.files(root)).filter(|files| !files.is_empty());
        json!({
            "number": step.number,
            "alternative": step.alternative,
            "action": step.action,
            "instruction": step.instruction,
            "result": if step.failure.is_some() { TestVerdict::Fail } else { TestVerdict::Pass },
            "reason": step.failure,
            "confidence": step.confidence,
            "errors": step.errors,
            "evidence": files.map(Value::from_iter),
        })
    }
}

impl Render for E2eReport {
    fn name(&self) -> &'static str {
        "e2e"
    }

    fn headline(&self) -> String {
        let figures = [
            (TestVerdict::Pass, "passed"),
            (TestVerdict::Fail, "failed"),
            (TestVerdict::Blocked, "blocked"),
            (TestVerdict::Skipped, "skipped"),
        ];
        let parts = figures
            .iter()
            .filter(|(verdict, _)| self.how_many(*verdict) > 0)
            .map(|(verdict, word)| format!("{} {word}", self.how_many(*verdict)));
        let opening = match self.how_many(TestVerdict::Pass) + self.how_many(TestVerdict::Fail) {
            _ if self.is_unavailable => "The site could not be reached. ",
            0 => "Nothing was tested. ",
            _ => "",
        };
        format!("{opening}{}: {}.", count(self.scenarios.len(), "scenario"), Vec::from_iter(parts).join(", "))
    }

    fn blocks(&self) -> Vec<Block> {
        let row = |it: &ScenarioResult| {
            [clip(&it.name, 60), it.result.name().into(), self.mark(it).into(), brief(&it.reason)]
        };
        let table = Table::new(["Scenario", "Result", "History", "Why"], self.scenarios.iter().map(row))
            .without_empty_columns();
        let commit = self
            .commit
            .as_ref()
            .map(|commit| format!(", at commit `{}`", commit.short()))
            .unwrap_or_default();
        let mut blocks = Vec::from_iter(paragraph("", &format!("On {}{commit}.", code_span(&self.base_url))));
        blocks.push(Block::Table(table));
        blocks.extend(
            self.evidence_root
                .as_ref()
                .and_then(|root| root.strip_suffix("/evidence").filter(|it| it.contains("://")))
                .map(|page| Block::Link("Each step's evidence", page.to_owned())),
        );
        blocks.extend(self.failed().flat_map(|scenario| self.failure(scenario)));
        let found = self.discoveries.iter().map(|it| {
            Row::new(
                "",
                &format!("{}: {}", code_span(&it.url), it.visit.failure.as_deref().unwrap_or("It opens.")),
            )
        });
        for (heading, rows) in [
            ("Pages that the regime does not visit", list(found)),
            ("Suggested actions", list(self.suggested_actions().iter().map(|it| Row::new("", it)))),
            ("Notes", list(self.notes.iter().map(|it| Row::new("", it)))),
        ] {
            blocks.extend(rows.into_iter().flat_map(|rows| [Block::Heading(heading.into()), rows]));
        }
        blocks
    }

    fn json(&self) -> Value {
        let scenario = |it: &ScenarioResult| {
            json!({
                "name": it.name,
                "result": it.result,
                "reason": Some(&it.reason).filter(|it| !it.is_empty()),
                "ticket": it.ticket,
                "steps": it.steps.iter().map(|step| self.step_json(step)).collect::<Value>(),
                "steps_to_reproduce": it.reproduction(),
            })
        };
        let discovery = |it: &super::Discovery| {
            let visit = self.step_json(&it.visit);
            json!({ "url": it.url, "found_in": it.found_in, "result": visit["result"], "reason": visit["reason"], "errors": visit["errors"], "evidence": visit["evidence"] })
        };
        let [passed, failed, blocked, skipped] =
            [TestVerdict::Pass, TestVerdict::Fail, TestVerdict::Blocked, TestVerdict::Skipped]
                .map(|it| self.how_many(it));
        json!({
            "schema_version": "v1",
            "application": self.application,
            "base_url": self.base_url,
            "commit": self.commit,
            "started_at": self.started_at,
            "passed": self.has_passed(),
            "summary": { "total": self.scenarios.len(), "passed": passed, "failed": failed, "blocked": blocked, "skipped": skipped },
            "scenarios": self.scenarios.iter().map(scenario).collect::<Value>(),
            "discoveries": self.discoveries.iter().map(discovery).collect::<Value>(),
            "history_analysis": self.history,
            "suggested_actions": self.suggested_actions(),
            "notes": self.notes,
            "evidence": self.evidence_root,
            "model": self.model,
            "usage": json::usage(&self.usage),
        })
    }

    fn model_and_usage(&self) -> (Option<&str>, &Usage) {
        (self.model.as_deref(), &self.usage)
    }
}
