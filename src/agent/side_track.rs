//! The `side_track` tool: an agent delegates a question to a fresh agent, the scout, and gets its notes.

use std::sync::atomic::{AtomicUsize, Ordering};

use futures::future::BoxFuture;
use schemars::JsonSchema;
use serde::Deserialize;

use super::{Agents, Answer, Task, schema, tools};
use crate::journal::JournalError;
use crate::model::{ToolCall, ToolSpec};
use crate::util::text::clip;

pub(super) const TOOL: &str = "side_track";
pub(crate) const SCOUT: &str = "scout";
/// The most scouts that one agent may send.
const MAX_SIDE_TRACKS: usize = 2;
const MAX_QUESTION_LEN: usize = 2000;
const MAX_NOTES_LEN: usize = 6000;

#[derive(Deserialize, JsonSchema)]
struct ScoutTask {
    /// One question about the code, with all that it takes to understand it.
    question: String,
}

#[derive(Deserialize, JsonSchema)]
struct Notes {
    /// What you found, the answer first. For what is in the code, give the path, the line's number and the line
    /// exactly, so that the investigator can quote it.
    notes: Vec<String>,
}

impl Answer for Notes {
    const TOOL: &str = "submit_notes";
    const DESCRIPTION: &str = "For a scout: end your task by handing in what you found.";
    const LIST: &str = "notes";
    type Item = String;

    fn items(&mut self) -> &mut Vec<String> {
        &mut self.notes
    }

    fn replaces(later: &String, earlier: &String) -> bool {
        later == earlier
    }
}

pub(super) fn specs() -> [ToolSpec; 2] {
    let description =
        "Only where your task allows it: send a scout to answer a side question, and get its notes.";
    [schema::tool::<ScoutTask>(TOOL, description), Notes::spec()]
}

impl Agents<'_> {
    /// Runs a scout. `sent` counts the agent's scouts. The future is boxed, since the call is recursive.
    pub(super) fn side_track<'a>(
        &'a self,
        task: &'a Task,
        call: &'a ToolCall,
        sent: &AtomicUsize,
    ) -> BoxFuture<'a, Result<Result<String, String>, JournalError>> {
        let number = sent.fetch_add(1, Ordering::Relaxed) + 1;
        Box::pin(async move {
            if !self.briefing.senders.contains(&&*task.role) || number > MAX_SIDE_TRACKS {
                return Ok(Err("No scout is free. Look for yourself.".to_owned()));
            }
            let question = match tools::arguments::<ScoutTask>(call) {
                Ok(errand) => clip(&errand.question, MAX_QUESTION_LEN).replace(['\n', '\r'], " "),
                Err(mistake) => return Ok(Err(mistake)),
            };
            let errand = Task {
                role: SCOUT.into(),
                label: format!("{}, {SCOUT} {number}", task.label),
                instructions: format!("{}\n> {question}", include_str!("scout.md")),
                wrap_up_at: task.wrap_up_at,
            };
            Ok(match self.ask(&errand, |_: &Notes| Vec::new()).await? {
                Ok(reading) => Ok(clip(
                    &format!("The scout's notes:\n{}", reading.answer.notes.join("\n")),
                    MAX_NOTES_LEN,
                )),
                Err(failure) => Err(format!("The scout did not finish, because {failure}.")),
            })
        })
    }
}
