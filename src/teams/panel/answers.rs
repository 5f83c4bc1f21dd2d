//! What reviewers and judges answer. The comments on the fields are prompts: the model reads them in the
//! schema. It writes fields in this order, so evidence and reasons come before conclusions.

use schemars::JsonSchema;
use serde::{Deserialize, Deserializer};

use super::candidates::Candidate;
use crate::agent::{Answer, lenient};
use crate::finding::evidence::{self, Claim, Evidence};
use crate::finding::{Confidence, Dropped, Finding, Place, Severity, Span, Stage, fences};
use crate::repo::{GitError, Snapshot};
use crate::util::text::clip;

const MAX_TITLE_LEN: usize = 160;
const MAX_TEXT_LEN: usize = 4000;

#[derive(Deserialize, JsonSchema)]
pub(crate) struct Submitted {
    #[serde(deserialize_with = "lenient::not_blank")]
    path: String,
    /// The first quoted line's number. Null for a whole file.
    #[serde(default, deserialize_with = "lenient::line")]
    start_line: Option<u32>,
    /// The last quoted line's number. Null for a whole file.
    #[serde(default, deserialize_with = "lenient::line")]
    line: Option<u32>,
    /// Those lines, exactly. Null for a whole file.
    #[serde(default)]
    quote: Option<String>,
    /// The problem in under twelve words.
    #[serde(deserialize_with = "lenient::not_blank")]
    title: String,
    /// The input or sequence that triggers it, and what then goes wrong. Two to four sentences.
    #[serde(deserialize_with = "lenient::not_blank")]
    explanation: String,
    #[serde(deserialize_with = "lenient::any_case")]
    severity: Severity,
    /// What to do about it, in a sentence or two.
    #[serde(default, deserialize_with = "lenient::or_default")]
    fix: String,
    /// Code to put in place of exactly the quoted lines, indented as in the file, with no fence. The
    /// author can commit it with one click, so give null if other code, tests aside, must change too. Null too if they
    /// are only to be deleted.
    #[serde(default, deserialize_with = "lenient::or_default")]
    replacement: Option<String>,
}

impl Submitted {
    pub(crate) fn replaces(&self, earlier: &Self) -> bool {
        (&self.path, &self.quote, &self.title) == (&earlier.path, &earlier.quote, &earlier.title)
    }

    pub(crate) async fn verify(
        self,
        snapshot: &Snapshot,
        role: &str,
    ) -> Result<Result<Finding, Dropped>, GitError> {
        let line = self.start_line.or(self.line);
        let replacement = self.replacement.filter(|code| !code.trim().is_empty());
        let replacement = replacement.or_else(|| fences::sole_suggestion(&[&self.explanation, &self.fix]));
        let replacement = replacement.as_deref().filter(|code| code.len() <= MAX_TEXT_LEN);
        let claim = Claim { path: &self.path, line, quote: self.quote.as_deref(), replacement };
        let (title, raised_by) = (clip(&self.title, MAX_TITLE_LEN), vec![role.to_owned()]);
        Ok(match evidence::check(snapshot, claim).await? {
            Ok(Evidence { place, quote, replacement }) => Ok(Finding {
                number: 0,
                severity: self.severity,
                confidence: Confidence::Medium,
                place,
                quote,
                title,
                explanation: prose(&self.explanation, replacement.as_deref()),
                fix: prose(&self.fix, replacement.as_deref()),
                replacement,
                raised_by,
                fingerprint: None,
                returns: None,
                rule: None,
                proof: None,
            }),
            Err(reason) => {
                let span = line
                    .map(|start| Span { end: start.max(self.line.unwrap_or(0)), ..Span::new_line(start) });
                let place = Place { path: clip(&self.path, MAX_TEXT_LEN), span };
                let (reason, severity) = (reason.to_string(), self.severity);
                Err(Dropped {
                    stage: Stage::Evidence,
                    reason,
                    repeats: None,
                    severity,
                    place,
                    title,
                    explanation: prose(&self.explanation, None),
                    merged_at: None,
                    raised_by,
                })
            }
        })
    }
}

/// Clips the text and removes the replacement's code from it, as the replacement is shown separately.
fn prose(text: &str, replacement: Option<&str>) -> String {
    clip(
        &replacement.map_or_else(|| text.trim().to_owned(), |code| fences::without(text, code)),
        MAX_TEXT_LEN,
    )
}

#[derive(Default, Deserialize, JsonSchema)]
pub(crate) struct Overview {
    /// What the change does, in one to three sentences. No findings and no judgement.
    pub summary: String,
    /// The files in the diff, up to the forty that matter most.
    #[serde(default, deserialize_with = "lenient::or_default")]
    pub files: Vec<FileChange>,
}

#[derive(Deserialize, JsonSchema)]
pub(crate) struct FileChange {
    pub path: String,
    /// What changed in it, in one short line.
    pub change: String,
}

#[derive(Deserialize, JsonSchema)]
pub(crate) struct Verdicts {
    verdicts: Vec<Verdict>,
    #[serde(default, deserialize_with = "lenient::or_default")]
    pub overview: Option<Overview>,
}

impl Answer for Verdicts {
    const TOOL: &str = "submit_verdicts";
    const DESCRIPTION: &str = "End your task by handing in one verdict for each finding that it lists.";
    const LIST: &str = "verdicts";
    type Item = Verdict;

    fn items(&mut self) -> &mut Vec<Verdict> {
        &mut self.verdicts
    }

    fn replaces(later: &Verdict, earlier: &Verdict) -> bool {
        later.finding == earlier.finding
    }
}

impl Verdicts {
    pub(crate) fn on(&self, entry: &Candidate) -> Option<&Verdict> {
        self.verdicts.iter().find(|verdict| verdict.finding == entry.id)
    }

    /// Whether the finding with this id is kept or dropped, and why.
    pub(crate) fn upholds(&self, id: &str) -> Option<(bool, &str)> {
        let verdict =
            self.verdicts.iter().find(|it| it.finding == id && it.verdict != Decision::Duplicate)?;
        Some((verdict.verdict == Decision::Keep, &verdict.reason))
    }

    pub(crate) fn missing(&self, entries: &[&Candidate]) -> Vec<String> {
        let unjudged = entries.iter().filter(|entry| self.on(entry).is_none());
        unjudged.map(|entry| format!("{} has no verdict.", entry.id)).collect()
    }
}

#[derive(Clone, Deserialize, JsonSchema)]
pub(crate) struct Verdict {
    /// The finding's id, as your task lists it.
    #[serde(deserialize_with = "finding_id")]
    pub finding: String,
    /// One or two sentences.
    #[serde(deserialize_with = "lenient::not_blank")]
    pub reason: String,
    #[serde(deserialize_with = "lenient::any_case")]
    pub verdict: Decision,
    /// Null unless the verdict is duplicate. Then the id of another finding, or of a point already raised.
    #[serde(default, deserialize_with = "lenient::or_default")]
    pub duplicate_of: Option<String>,
    /// Null to leave it as it is.
    #[serde(default, deserialize_with = "lenient::any_case")]
    pub severity: Option<Severity>,
    /// Null unless your task asks for it.
    #[serde(default, deserialize_with = "lenient::any_case")]
    pub confidence: Option<Certainty>,
    /// False if it is the problem of a point already raised, unless that was fixed and has come back.
    #[serde(default, deserialize_with = "lenient::or_default")]
    // Anthropic allows 16 nullable fields in all of a request's tools.
    #[schemars(with = "bool")]
    pub is_new: Option<bool>,
    /// True to post the finding without its replacement.
    #[serde(default, deserialize_with = "lenient::or_default")]
    pub bad_replacement: bool,
    /// The roles to put this finding back to. Only the lead may name any.
    #[serde(default, deserialize_with = "lenient::or_default")]
    pub ask: Vec<String>,
    #[serde(skip)]
    pub judge: String,
}

#[derive(Clone, Copy, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Decision {
    Keep,
    Drop,
    Duplicate,
}

#[derive(Clone, Copy, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Certainty {
    High,
    Medium,
}

fn finding_id<'de, D: Deserializer<'de>>(input: D) -> Result<String, D::Error> {
    Ok(lenient::not_blank(input)?.to_uppercase())
}
