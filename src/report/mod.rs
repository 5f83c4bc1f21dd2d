//! The result of a review, and the sentences that every format shares.

pub(crate) mod inert;
pub(crate) mod json;
pub(crate) mod markdown;
pub(crate) mod posts;
pub(crate) mod sarif;
pub(crate) mod terminal;

use serde::{Deserialize, Serialize};

use crate::finding::{Dropped, Finding, Severity, Stage};
use crate::model::Usage;
use crate::repo::{ChangeKind, ChangedFile, Commits, Snapshot};
use crate::text::{count, thousands};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Status {
    Complete,
    Partial,
    Failed,
    ChecksOnly,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Mode {
    Team,
    Solo,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Plan {
    pub mode: Mode,
    pub reason: String,
}

/// Why no model reviewed a file.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Skip {
    Binary,
    Submodule,
    LockFile,
    Minified,
    NoRoom,
    NoAnswer,
    NoModel,
}

impl Skip {
    pub(crate) fn reason(self) -> &'static str {
        match self {
            Self::Binary => "binary, or too large to compare",
            Self::Submodule => "submodule",
            Self::LockFile => "lock file",
            Self::Minified => "minified",
            Self::NoRoom => "did not fit in the model's window",
            Self::NoAnswer => "no reviewer finished",
            Self::NoModel => "no model is set",
        }
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct FileReport {
    pub path: String,
    pub kind: ChangeKind,
    pub additions: usize,
    pub deletions: usize,
    pub skipped: Option<Skip>,
    /// A model's line on what changed in it.
    pub summary: Option<String>,
}

impl FileReport {
    pub(crate) fn new(file: &ChangedFile, skipped: Option<Skip>) -> Self {
        let (additions, deletions) = (file.additions(), file.deletions());
        Self { path: file.path.clone(), kind: file.kind, additions, deletions, skipped, summary: None }
    }

    fn change(&self) -> String {
        let mut change = self.kind.name().to_owned();
        if self.additions + self.deletions > 0 {
            change += &format!(", +{} -{}", self.additions, self.deletions);
        }
        change + &self.skipped.map(|skip| format!("; skipped: {}", skip.reason())).unwrap_or_default()
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct RoleFailure {
    pub role: String,
    pub reason: String,
}

/// This is also what a run stores as its record, so a new field needs a default.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Report {
    pub status: Status,
    pub commits: Commits,
    pub plan: Option<Plan>,
    pub model: Option<String>,
    /// A model's account of the change.
    pub summary: Option<String>,
    /// Most severe first. A finding's number is its position, from 1.
    pub findings: Vec<Finding>,
    pub dropped: Vec<Dropped>,
    pub files: Vec<FileReport>,
    pub failures: Vec<RoleFailure>,
    pub usage: Usage,
}

impl Report {
    pub(crate) fn new(
        snapshot: &Snapshot,
        status: Status,
        files: Vec<FileReport>,
        mut findings: Vec<Finding>,
    ) -> Self {
        findings.sort_by(|one, other| (one.severity, &one.place).cmp(&(other.severity, &other.place)));
        Self {
            status,
            commits: snapshot.commits.clone(),
            plan: None,
            model: None,
            summary: None,
            findings,
            dropped: Vec::new(),
            files,
            failures: Vec::new(),
            usage: Usage::default(),
        }
    }

    pub(crate) fn numbered(&self) -> impl Iterator<Item = (usize, &Finding)> {
        (1..).zip(&self.findings)
    }

    pub(crate) fn has(&self, severity: Severity) -> bool {
        self.findings.iter().any(|finding| finding.severity == severity)
    }

    fn dropped_at(&self, stage: Stage) -> usize {
        self.dropped.iter().filter(|dropped| dropped.stage == stage).count()
    }

    fn reviewed_files(&self) -> usize {
        self.files.iter().filter(|file| file.skipped.is_none()).count()
    }

    /// The outcome in a few words. Only a review that was whole may say "No findings".
    fn headline(&self) -> String {
        let counts = Severity::ALL.into_iter().filter_map(|severity| {
            match (severity, self.findings.iter().filter(|finding| finding.severity == severity).count()) {
                (_, 0) => None,
                (Severity::Critical, number) => Some(format!("{number} critical")),
                (_, number) => Some(count(number, &severity.label().to_lowercase())),
            }
        });
        let counts = counts.collect::<Vec<_>>().join(", ");
        let caveat = match self.status {
            Status::Complete if self.reviewed_files() == 0 => "Nothing for a model to review",
            Status::Complete if counts.is_empty() => "No findings",
            Status::Complete => return counts,
            Status::Partial => "Incomplete review",
            Status::Failed if counts.is_empty() => "The review failed",
            Status::Failed => "The review failed. From the automatic checks alone",
            Status::ChecksOnly => "Automatic checks only",
        };
        if counts.is_empty() { caveat.to_owned() } else { format!("{caveat}: {counts}") }
    }

    fn recommendation(&self) -> &'static str {
        match self.status {
            _ if self.files.is_empty() => "No files changed, so there is nothing to review.",
            _ if self.has(Severity::Critical) => "Fix the critical findings before merging.",
            Status::Partial | Status::Failed => "Do not rely on this review alone: see what it missed.",
            _ if self.has(Severity::Warning) => "Look at the warnings before merging.",
            Status::ChecksOnly => "The checks found nothing, but no model read the change.",
            _ if self.reviewed_files() == 0 => "Every changed file was skipped, so look at them yourself.",
            _ if self.has(Severity::Suggestion) => {
                "Nothing found stands in the way of merging; the suggestions are optional."
            }
            Status::Complete => "Nothing found stands in the way of merging.",
        }
    }

    /// What the review did not do, a sentence each. None holds a model's or an author's words.
    fn gaps(&self) -> Vec<String> {
        let mut gaps = Vec::new();
        if self.status == Status::ChecksOnly {
            gaps.push(
                "No model is set, so only the checks for credentials, conflict markers, bidirectional text and \
                 workflow injection ran. For a full review, give Conclave ANTHROPIC_API_KEY, OPENAI_API_KEY or \
                 GEMINI_API_KEY, or set CONCLAVE_MODEL."
                    .to_owned(),
            );
        }
        for (index, RoleFailure { reason, .. }) in self.failures.iter().enumerate() {
            if self.failures[..index].iter().all(|earlier| earlier.reason != *reason) {
                let alike = self.failures.iter().filter(|failure| failure.reason == *reason);
                let roles: Vec<&str> = alike.map(|failure| failure.role.as_str()).collect();
                gaps.push(format!("Did not finish: {}, because {reason}.", roles.join(", ")));
            }
        }
        let withheld = self.dropped_at(Stage::Unchallenged);
        if withheld > 0 {
            gaps.push(format!(
                "Withheld: {} that could not be challenged.",
                count(withheld, "possible finding")
            ));
        }
        // Beside other findings the small print is enough, but "No findings" must not hide these.
        let unfounded = self.dropped_at(Stage::Evidence);
        if unfounded > 0 && self.findings.is_empty() {
            gaps.push(format!(
                "Discarded: {} whose evidence is not in the code.",
                count(unfounded, "possible finding")
            ));
        }
        let left_out = self.files.iter().filter(|file| file.skipped == Some(Skip::NoRoom)).count();
        if left_out > 0 {
            gaps.push(format!("Not reviewed: {} that {}.", count(left_out, "file"), Skip::NoRoom.reason()));
        }
        gaps
    }

    fn coverage(&self) -> String {
        let (reviewed, all) = (self.reviewed_files(), self.files.len());
        match all - reviewed {
            _ if self.status == Status::ChecksOnly => format!("{} changed", count(all, "file")),
            0 => format!("{} reviewed", count(all, "file")),
            skipped => format!(
                "{} of {} reviewed, {} skipped",
                thousands(reviewed as u64),
                count(all, "file"),
                thousands(skipped as u64)
            ),
        }
    }

    /// How the review was made, what it threw out and what it cost, a sentence each.
    fn method(&self) -> Vec<String> {
        let mut sentences = Vec::new();
        if let Some(Plan { mode, reason }) = &self.plan {
            sentences
                .push(format!("{} review ({reason}).", if *mode == Mode::Team { "Team" } else { "Solo" }));
        }
        let drops = [
            (Stage::Evidence, "without evidence in the code"),
            (Stage::Duplicate, "as repeated"),
            (Stage::Lead, "by the lead"),
            (Stage::Challenger, "by the challenger"),
        ];
        let drops = drops
            .into_iter()
            .map(|(stage, how)| (self.dropped_at(stage), how))
            .filter(|(number, _)| *number > 0);
        let drops: Vec<String> = drops.map(|(number, how)| format!("{number} {how}")).collect();
        if !drops.is_empty() {
            sentences.push(format!("Findings dropped: {}.", drops.join(", ")));
        }
        if let Some(model) = self.model.as_ref().filter(|_| self.usage.calls > 0) {
            sentences.push(format!("{model}: {}.", spending(&self.usage)));
        }
        sentences
    }
}

fn spending(usage: &Usage) -> String {
    let calls = count(usage.calls as usize, "call");
    if usage.uncounted_calls == usage.calls {
        return format!("{calls}, tokens and cost unknown");
    }
    let at_least = if usage.uncounted_calls > 0 { "at least " } else { "" };
    let [input, cached, output] =
        [usage.tokens.all_input(), usage.tokens.cache_read, usage.tokens.output].map(thousands);
    let cost = match usage.cost() {
        Some(dollars) if dollars > 0.0 && dollars < 0.01 => "under $0.01".to_owned(),
        Some(dollars) => format!("about ${dollars:.2}"),
        None => "cost unknown".to_owned(),
    };
    format!("{calls}, {at_least}{input} tokens in ({cached} cached) and {output} out, {cost}")
}
