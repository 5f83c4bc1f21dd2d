//! Drafts the text of one change for upstream. A writer agent words it; code and then a fresh model check it.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::ContributeRun;
use super::report::Hunk;
use crate::agent::{Answer, lenient};
use crate::github::contribution::ChangeText;
use crate::library::{Diagnostic, Library, LibraryFiles};
use crate::policy::role;
use crate::repo::splice::Splice;
use crate::repo::{Edits, GitError, Tree};
use crate::teams::asking::InteractiveError;
use crate::teams::quoted;
use crate::util::escape;
use crate::util::text::{clip, digest, sentence};

const WRITER: &str = role::CONTRIBUTION_WRITER;
const SCREENER: &str = role::CONTRIBUTION_SCREENER;
const ROUNDS: usize = 3;
/// The longest diff, in bytes, so that a comment can show all of it.
const MAX_DIFF_LEN: usize = 30_000;
const MAX_WHY_LEN: usize = 2000;

#[derive(Deserialize, JsonSchema)]
pub(super) struct Wording {
    hunks: Vec<Worded>,
    /// The commit's subject, in the imperative.
    #[serde(deserialize_with = "lenient::not_blank")]
    title: String,
    /// Why the old text fell short, in two to four sentences.
    #[serde(deserialize_with = "lenient::not_blank")]
    why: String,
}

#[derive(Deserialize, JsonSchema)]
pub(super) struct Worded {
    number: usize,
    /// The lines that take the place of the hunk's `-` lines, without any sign or margin. Empty for none.
    text: String,
}

#[derive(Deserialize, JsonSchema)]
pub(super) struct Screening {
    /// For each private detail or broken convention: the words, and what is wrong with them. Empty if there is none.
    objections: Vec<String>,
}

impl Answer for Wording {
    const TOOL: &str = "submit_wording";
    const DESCRIPTION: &str = "For the writer: end your task by handing in the change as it goes upstream.";
    const LIST: &str = "hunks";
    type Item = Worded;

    fn items(&mut self) -> &mut Vec<Worded> {
        &mut self.hunks
    }

    fn replaces(later: &Worded, earlier: &Worded) -> bool {
        later.number == earlier.number
    }
}

impl Answer for Screening {
    const TOOL: &str = "submit_screening";
    const DESCRIPTION: &str =
        "For the screener: end your task by handing in your objections, or an empty list.";
    const LIST: &str = "objections";
    type Item = String;

    fn items(&mut self) -> &mut Vec<String> {
        &mut self.objections
    }

    fn replaces(_: &String, _: &String) -> bool {
        true
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Draft {
    pub letter: ChangeText,
    pub edits: Edits,
    pub diff: String,
}

impl Draft {
    fn shown(&self) -> String {
        quoted(&format!("Branch: {}\n\n{}\n{}", self.letter.branch, self.letter.message(), self.diff))
    }
}

impl ContributeRun<'_> {
    /// Returns a draft that passed every check, or a reason that completes "not sent, because".
    /// `wish` is an earlier draft, with the change that the person asked for.
    pub(super) async fn draft(
        &self,
        name: &str,
        hunks: &[Hunk],
        requested_change: Option<(&Draft, &str)>,
    ) -> Result<Result<Draft, String>, InteractiveError> {
        let mut task = format!(
            "{}{}",
            include_str!("prompts/writer.md"),
            String::from_iter(hunks.iter().map(|hunk| self.show(hunk)))
        );
        if let Some((earlier, words)) = requested_change {
            task += &format!(
                "\n# An earlier wording\n\n{}\nThe person who sends it wants this changed:\n{}",
                earlier.shown(),
                quoted(words)
            );
        }
        let missing = |answer: &Wording| {
            let missing = hunks.iter().filter(|hunk| answer.hunks.iter().all(|it| it.number != hunk.number));
            missing.map(|hunk| format!("Hunk {} is missing.", hunk.number)).collect()
        };
        let mut objections = Vec::new();
        for round in 1..=ROUNDS {
            let duty = if round == 1 { name.to_owned() } else { format!("{name}, round {round}") };
            let wording = match self.consult((WRITER, &duty), task.clone(), missing).await? {
                Ok(wording) => wording,
                Err(why) => return Ok(Err(format!("the writer did not finish: {why}"))),
            };
            let draft = self.make(hunks, &wording).await?;
            objections = self.objections(&draft, &wording.title).await?;
            if objections.is_empty() {
                let screening = format!("{}{}", include_str!("prompts/screener.md"), draft.shown());
                match self.consult((SCREENER, &duty), screening, |_: &Screening| Vec::new()).await? {
                    Ok(screening) if screening.objections.is_empty() => return Ok(Ok(draft)),
                    Ok(screening) => {
                        objections = screening.objections.iter().map(|it| sentence(&clip(it, 500))).collect();
                    }
                    Err(why) => return Ok(Err(format!("the screener did not finish: {why}"))),
                }
            }
            task += &format!(
                "\n# A wording that was turned down\n\n{}\nThe objections:\n{}",
                draft.shown(),
                quoted(&objections.join("\n"))
            );
        }
        Ok(Err(format!(
            "objections stood after {ROUNDS} wordings. {}",
            objections.join(" ").trim_end_matches('.')
        )))
    }

    async fn make(&self, hunks: &[Hunk], wording: &Wording) -> Result<Draft, GitError> {
        let mut edits = Edits::new();
        for (hunk, worded) in hunks
            .iter()
            .filter_map(|hunk| Some((hunk, wording.hunks.iter().find(|it| it.number == hunk.number)?)))
        {
            let mut lines = Vec::from_iter(
                worded.text.lines().map(|line| line.replace(|it: char| it.is_control() && it != '\t', "")),
            );
            // Restore blank lines at either end, which models drop and Markdown needs.
            let is_blank = |line: Option<&String>| line.is_some_and(|line| line.trim().is_empty());
            if hunk.splice.lines.iter().all(|line| line.trim().is_empty()) {
                lines.clone_from(&hunk.splice.lines);
            }
            if !lines.is_empty() && is_blank(hunk.splice.lines.last()) && !is_blank(lines.last()) {
                lines.push(String::new());
            }
            if !lines.is_empty() && is_blank(hunk.splice.lines.first()) && !is_blank(lines.first()) {
                lines.insert(0, String::new());
            }
            edits
                .entry(hunk.path.clone())
                .or_default()
                .push(Splice { range: hunk.splice.range.clone(), lines });
        }
        let diff = self.tree.revise(&edits).await?.masked_patch();
        let title = escape::subject(&wording.title).trim_end_matches('.').to_owned();
        let lower = title.to_lowercase();
        let slug = Vec::from_iter(
            lower.split(|it: char| !it.is_ascii_alphanumeric()).filter(|word| !word.is_empty()).take(5),
        );
        let branch = format!("improve/{}", [slug, vec![&mark(hunks)]].concat().join("-"));
        Ok(Draft { letter: ChangeText { branch, title, why: clip(&wording.why, MAX_WHY_LEN) }, edits, diff })
    }

    /// Runs the checks that need no model, and returns a sentence for each failure. `title` is the unescaped
    /// title, which still has the punctuation by which an address is recognised.
    async fn objections(
        &self,
        Draft { letter, edits, diff }: &Draft,
        title: &str,
    ) -> Result<Vec<String>, GitError> {
        let added = edits.values().flatten().flat_map(|splice| &splice.lines).map(String::as_str);
        let all = Vec::from_iter(added.chain([title, &letter.title, &letter.why])).join("\n");
        let mut objections = self.filter.leaks(&all);
        for (holds, objection) in [
            (diff.is_empty(), "It changes nothing."),
            (diff.len() > MAX_DIFF_LEN, "It is too long for a person to check."),
            (letter.title.is_empty(), "It has no title."),
        ] {
            objections.extend(holds.then(|| objection.to_owned()));
        }
        objections.extend(new_mistakes(&self.tree, edits).await?);
        Ok(objections)
    }
}

/// The suffix of a change's branch name. It hashes the local hunks, so it does not depend on the wording.
pub(super) fn mark(hunks: &[Hunk]) -> String {
    digest(hunks.iter().flat_map(|hunk| [hunk.path.clone(), hunk.diff()]))[..6].to_owned()
}

/// Returns the mistakes that `conclave agent check` finds in upstream only once the edits are applied.
pub(super) async fn new_mistakes(tree: &Tree, edits: &Edits) -> Result<Vec<String>, GitError> {
    let mistakes = async |tree: &Tree| {
        let library = Library::new(&LibraryFiles::of_commit(tree).await?, None);
        let findings = library.entries.iter().flat_map(|entry| library.check(entry));
        Ok::<_, GitError>(Vec::from_iter(
            findings.filter_map(|it| if let Diagnostic::Mistake(words) = it { Some(words) } else { None }),
        ))
    };
    // Ignore line numbers, since an edit shifts the lines below it.
    let unnumbered = |mistake: &str| mistake.replace(char::is_numeric, "");
    let (before, after) = (mistakes(tree).await?, mistakes(&tree.with(edits).await?).await?);
    Ok(after
        .into_iter()
        .filter(|it| !before.iter().any(|old| unnumbered(old) == unnumbered(it)))
        .map(|it| format!("`agent check` fails: {it}."))
        .collect())
}
