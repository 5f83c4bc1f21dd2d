//! What a review would do and cost, as `--dry-run` shows it.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use crate::agent::{BUSY_TURNS, Estimate};
use crate::finding::Place;
use crate::journal::Limits;
use crate::repo::Commits;
use crate::report::document::{self, Block, Row, list, paragraph};
use crate::report::sentences::{figures, rounded};
use crate::report::{self, FileReport, ReviewMode, ReviewPlan, SkipReason};
use crate::util::text::{count, listed, thousands};

const MAX_COMMENT_LEN: usize = 30_000;

pub(crate) struct PlannedRole {
    pub role: String,
    pub model: String,
}

pub(crate) struct Forecast {
    pub commits: Commits,
    pub limits: Limits,
    /// `None` if no reviewer would be asked.
    pub plan: Option<ReviewPlan>,
    pub files: Vec<FileReport>,
    pub roles: Vec<PlannedRole>,
    /// The size of the briefing for each group of files.
    pub briefing_tokens: Vec<u64>,
    pub estimate: Estimate,
    pub leaves_out_proofs: bool,
}

impl Forecast {
    /// Creates the forecast of a review that calls no model.
    pub(crate) fn new(commits: &Commits, limits: Limits) -> Self {
        let (files, roles, briefing_tokens, estimate) = Default::default();
        let commits = commits.clone();
        Self {
            commits,
            limits,
            plan: None,
            files,
            roles,
            briefing_tokens,
            estimate,
            leaves_out_proofs: false,
        }
    }

    pub(crate) fn text(&self) -> String {
        document::text(&self.blocks()) + "\n"
    }

    pub(crate) fn markdown(&self) -> String {
        document::markdown(&self.blocks(), None, MAX_COMMENT_LEN) + "\n"
    }

    pub(crate) fn json(&self) -> Value {
        let file = |file: &FileReport| {
            let status = if file.skipped.is_some() { "skipped" } else { "due" };
            json!({ "path": file.path, "status": status, "reason": file.skipped.map(SkipReason::reason) })
        };
        json!({
            "schema_version": "v1",
            "dry_run": true,
            "base": self.commits.merge_base,
            "head": self.commits.head,
            "mode": self.plan.as_ref().map(|plan| plan.mode),
            "mode_reason": self.plan.as_ref().map(|plan| &plan.reason),
            "roles": Value::from_iter(self.roles.iter().map(|it| json!({ "role": it.role, "model": it.model }))),
            "briefing_tokens": self.briefing_tokens,
            "estimate": { "low": report::json::usage(&self.estimate.low), "high": report::json::usage(&self.estimate.high) },
            "notes": self.notes(),
            "files": Value::from_iter(self.files.iter().map(file)),
        })
    }

    fn blocks(&self) -> Vec<Block> {
        let mut roles: BTreeMap<&str, Vec<&str>> = BTreeMap::new();
        self.roles.iter().for_each(|player| roles.entry(&player.model).or_default().push(&player.role));
        let roles = roles.into_iter().map(|(model, roles)| format!("{} on {model}.", listed(roles, "and")));
        let skipped =
            self.files.iter().filter(|file| file.skipped != Some(SkipReason::NoModel)).filter_map(|file| {
                let places = vec![Place { path: file.path.clone(), span: None }];
                Some(Row { places, ..Row::new("", file.skipped?.reason()) })
            });
        let blocks = [
            paragraph("Dry run.", "No model was asked."),
            paragraph("Plan:", &self.plan()),
            paragraph("Roles:", &Vec::from_iter(roles).join(" ")),
            paragraph("Estimate:", &self.cost()),
            paragraph("", &self.notes().join(" ")),
            list(skipped).map(|rows| Block::Folded("Files that would be skipped".into(), vec![rows])),
        ];
        blocks.into_iter().flatten().collect()
    }

    fn plan(&self) -> String {
        let Some(ReviewPlan { mode, reason }) = &self.plan else {
            let has_no_model = self.files.iter().any(|file| file.skipped == Some(SkipReason::NoModel));
            let why = if has_no_model { "no model is set" } else { "no file is due for a reviewer" };
            return format!("Only the checks that need no model would read the change, as {why}.");
        };
        let who = if *mode == ReviewMode::Team { "The team" } else { "One reviewer" };
        let due = self.files.iter().filter(|file| file.skipped.is_none()).count();
        let groups = match self.briefing_tokens.len() {
            1 => "one briefing".to_owned(),
            groups => format!("{groups} briefings"),
        };
        let (files, tokens) = (count(self.files.len(), "file"), rounded(self.briefing_tokens.iter().sum()));
        format!("{who} ({reason}) would review {due} of {files}, in {groups} of about {tokens} tokens.")
    }

    fn cost(&self) -> String {
        let Estimate { low, high } = self.estimate;
        if high.calls == 0 {
            return String::new();
        }
        let turns = count(BUSY_TURNS.min(self.limits.turns) as usize, "turn");
        let (low, high) = (figures(low), figures(high));
        format!(
            "From {low} if every role answers at once and finds nothing, to about {high} if each takes up to {turns}."
        )
    }

    fn notes(&self) -> Vec<String> {
        let Estimate { high, .. } = self.estimate;
        let is_over = high.dollars > self.limits.dollars || high.tokens.total() > self.limits.tokens;
        let limit = format!(
            "A run stops at ${:.2} or {} tokens, so this review could end as partial.",
            self.limits.dollars,
            thousands(self.limits.tokens)
        );
        let notes = [
            (
                high.cost().is_none(),
                "The cost is unknown until `CONCLAVE_MODEL_PRICES` has each model's price.",
            ),
            (is_over, &limit),
            (self.leaves_out_proofs, "The tests of `--prove` come on top."),
        ];
        notes.into_iter().filter(|(holds, _)| *holds).map(|(_, note)| note.to_owned()).collect()
    }
}
