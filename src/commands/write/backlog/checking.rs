//! Checks each backlog entry against the current code. An entry is stale only with verified evidence.

use futures::{StreamExt, TryStreamExt};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Backlog, CHECKER};
use crate::agent::{Answer, Briefing, Task, lenient};
use crate::commands::write::edit_session::EditSession;
use crate::commands::write::edit_session::scope::covers;
use crate::commands::write::report::ItemProgress;
use crate::documents::backlog::{BacklogEntry, Type};
use crate::repo::Snapshot;
use crate::teams;
use crate::teams::asking::InteractiveError;
use crate::teams::statements::{Quote, point};
use crate::util::text::one_line;

const ENTRIES_EACH: usize = 5;
const AT_ONCE: usize = 4;
/// The share of the run's budget at which a checker is told to answer, which leaves the rest for the work.
const WRAPS_UP_AT: f64 = 0.4;

#[derive(Clone, Copy, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum Standing {
    Active,
    Stale,
    Unclear,
}

#[derive(Deserialize, JsonSchema)]
pub(super) struct Checks {
    entries: Vec<Check>,
}

#[derive(Deserialize, JsonSchema)]
pub(super) struct Check {
    /// Its number.
    entry: usize,
    /// For a stale one: the lines that show so.
    #[serde(default, deserialize_with = "lenient::or_default")]
    evidence: Vec<Quote>,
    /// For a stale or unclear one: why, in one sentence.
    #[serde(default, deserialize_with = "lenient::or_default")]
    reason: String,
    #[serde(deserialize_with = "lenient::any_case")]
    status: Standing,
    #[serde(rename = "type", deserialize_with = "lenient::any_case")]
    kind: Type,
}

impl Answer for Checks {
    const TOOL: &str = "submit_checks";
    const DESCRIPTION: &str = "For a checker: end your task by handing in how each entry stands.";
    const LIST: &str = "entries";
    type Item = Check;

    fn items(&mut self) -> &mut Vec<Check> {
        &mut self.entries
    }

    fn replaces(later: &Check, earlier: &Check) -> bool {
        later.entry == earlier.entry
    }
}

#[derive(Serialize, Deserialize)]
struct Checked {
    progress: ItemProgress,
    kind: Option<Type>,
    reason: String,
}

pub(super) async fn check(
    session: &mut EditSession<'_>,
    briefing: &Briefing,
    backlog: &Backlog,
) -> Result<(), InteractiveError> {
    let work = async {
        let (snapshot, positions) =
            (session.tree.as_snapshot().await?, Vec::from_iter(0..backlog.entries.len()));
        let groups = Vec::from_iter(
            positions
                .chunks(ENTRIES_EACH)
                .map(|group| check_some(session, briefing, backlog, &snapshot, group)),
        );
        futures::stream::iter(groups).buffered(AT_ONCE).try_concat().await
    };
    let checked: Vec<Checked> = session.milestone("checks", work).await?;
    if checked.iter().any(|checked| checked.kind.is_none()) {
        session.mark_partial("Not every entry could be checked.");
    }
    for (item, checked) in session.report.items.iter_mut().zip(checked) {
        // Default to the only entry type that changes no code.
        let kind = item.kind.or(checked.kind).unwrap_or(Type::Plan);
        (item.progress, item.kind, item.reason) = (checked.progress, Some(kind), checked.reason);
    }
    Ok(())
}

async fn check_some(
    session: &EditSession<'_>,
    briefing: &Briefing,
    backlog: &Backlog,
    snapshot: &Snapshot,
    group: &[usize],
) -> Result<Vec<Checked>, InteractiveError> {
    let instructions = format!(
        "{}{}",
        include_str!("prompts/checker.md"),
        String::from_iter(group.iter().map(|at| backlog.describe(*at)))
    );
    let task = Task {
        role: CHECKER.into(),
        label: format!("{CHECKER} (from entry {})", group[0] + 1),
        instructions,
        wrap_up_at: WRAPS_UP_AT,
    };
    let missing = |checks: &Checks| {
        let missing = group
            .iter()
            .map(|at| at + 1)
            .filter(|number| checks.entries.iter().all(|it| it.entry != *number));
        Vec::from_iter(missing.map(|number| format!("Entry {number} is missing.")))
    };
    let outcome = session.agents(briefing).ask(&task, missing).await?.map_err(|failure| failure.to_string());
    let mut checked = Vec::new();
    for at in group {
        let check = outcome.as_ref().map_err(String::as_str).and_then(|reading| {
            reading.answer.entries.iter().find(|it| it.entry == at + 1).ok_or("the checker left it out")
        });
        checked.push(match check {
            Ok(check) => judge(snapshot, &backlog.entries[*at], check).await?,
            Err(why) => Checked {
                progress: ItemProgress::Active,
                kind: None,
                reason: format!("It was not checked, because {why}."),
            },
        });
    }
    Ok(checked)
}

async fn judge(
    snapshot: &Snapshot,
    entry: &BacklogEntry,
    check: &Check,
) -> Result<Checked, InteractiveError> {
    let (progress, reason) = match (check.status, point(&check.reason)) {
        (Standing::Active, _) => (ItemProgress::Active, String::new()),
        (Standing::Unclear, reason) => (ItemProgress::Unclear, reason),
        (Standing::Stale, reason) => {
            let (evidence, files) =
                (teams::statements::check(snapshot, &check.evidence).await?.0, entry.files());
            // A name that the branch has never had may be a typing error, or a file of an open pull request.
            let mut is_gone = !files.is_empty();
            for name in &files {
                let tree = &snapshot.tree;
                is_gone &= !tree.paths().any(|path| covers(name, path))
                    && tree.changed_at(name).await.is_ok_and(|time| time > 0);
            }
            match evidence.first() {
                Some(citation) => (
                    ItemProgress::Stale,
                    format!("{reason} See `{}`.", one_line(&citation.place.to_string())),
                ),
                None if is_gone => {
                    (ItemProgress::Stale, format!("{reason} The files that it names are gone."))
                }
                None => (
                    ItemProgress::Active,
                    "It was called stale, but without evidence that is in the code.".to_owned(),
                ),
            }
        }
    };
    Ok(Checked { progress, kind: Some(check.kind), reason })
}
