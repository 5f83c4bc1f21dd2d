//! Asks the lead whether a problem with no log or stack trace is clear enough, and where to start.

use schemars::JsonSchema;
use serde::Deserialize;

use super::report::OpenQuestion;
use super::{Investigation, briefing, statements};
use crate::agent::{Answer, lenient};
use crate::finding::Place;
use crate::teams::briefing::quoted_within;
use crate::teams::{self, Error};

const MAX_PATHS: usize = 10;
const MAX_LISTING_LEN: usize = 12_000;

#[derive(Deserialize, JsonSchema)]
pub(super) struct Scope {
    paths: Vec<String>,
    /// For the person who reported the problem. Empty if it is clear enough.
    #[serde(default, deserialize_with = "lenient::or_default")]
    question: String,
}

impl Answer for Scope {
    const TOOL: &str = "submit_scope";
    const DESCRIPTION: &str = "For the lead: hand in where to start, and any question.";
    const LIST: &str = "paths";
    type Item = String;

    fn items(&mut self) -> &mut Vec<String> {
        &mut self.paths
    }

    fn replaces(later: &String, earlier: &String) -> bool {
        later == earlier
    }
}

/// Returns whether the problem is clear enough to investigate. If not, it sets a pending question.
pub(super) async fn is_clear(case: &mut Investigation<'_>) -> Result<bool, Error> {
    let is_concrete = !case.diagnosis.problem.logs.is_empty()
        || case.diagnosis.places.iter().any(|place| place.span.is_some());
    // Investigators without tools see only the files that are picked here, so they always need this.
    if is_concrete && briefing::has_tools(case.context) {
        return Ok(true);
    }
    let tree = &case.input.snapshot.tree;
    let mut paths = Vec::from_iter(tree.paths());
    paths.sort_by_key(|path| path.matches('/').count());
    let listing = quoted_within(&paths.join("\n"), MAX_LISTING_LEN.min(briefing::room(case.context) / 4));
    let instructions = format!("{}{listing}", include_str!("prompts/scoping.md"));
    let Some(scope) = case.ask_lead("scope", instructions, |_: &Scope| Vec::new()).await? else {
        return Ok(true);
    };

    let diagnosis = &mut *case.diagnosis;
    for path in scope.paths.iter().filter_map(|path| statements::file(tree, path)).take(MAX_PATHS) {
        if diagnosis.places.iter().all(|place| place.path != path) {
            diagnosis.places.push(Place { path, span: None });
        }
    }
    let question = teams::statements::prose(&scope.question);
    if !is_concrete && !question.is_empty() {
        diagnosis.doubt = question;
        diagnosis.give_up("The problem is too vague to look into yet.", Some(OpenQuestion::Details));
    }
    Ok(diagnosis.pending.is_none())
}
