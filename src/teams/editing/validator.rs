//! The validator: a fresh agent that approves the final diff or objects to it.

use schemars::JsonSchema;
use serde::Deserialize;

use super::outcome::Validation;
use crate::agent::{Agents, Answer, AskOptions, Briefing, Dialogue, RunContext, Task, Toolset, lenient};
use crate::policy::role;
use crate::repo::Revision;
use crate::teams::Error;
use crate::teams::briefing::whole_diff;
use crate::teams::panel::label;
use crate::util::text::{clip, one_line};

pub(crate) const ROLE: &str = role::VALIDATOR;
const WRAPS_UP_AT: f64 = 0.9;
const MAX_OBJECTIONS: usize = 10;
const MAX_OBJECTION_LEN: usize = 600;

#[derive(Deserialize, JsonSchema)]
pub(crate) struct Verdict {
    /// Each in one or two sentences for the author, with the file and the case that shows it. Empty if you have none.
    objections: Vec<String>,
    /// True only if the edits can be committed as they are.
    #[serde(default, deserialize_with = "lenient::or_default")]
    approved: bool,
}

impl Answer for Verdict {
    const TOOL: &str = "submit_validation";
    const DESCRIPTION: &str = "End your task by handing in your objections to the edits, or your approval.";
    const LIST: &str = "objections";
    type Item = String;

    fn items(&mut self) -> &mut Vec<String> {
        &mut self.objections
    }

    fn replaces(later: &String, earlier: &String) -> bool {
        later == earlier
    }
}

/// Asks a fresh validator for its verdict on a fix.
pub(crate) async fn read(
    context: &RunContext<'_>,
    briefing: &Briefing,
    number: usize,
    duty: &str,
    revision: &Revision,
    room: usize,
) -> Result<Validation, Error> {
    let reader = Reader { role: ROLE, label: label(ROLE, number), kit: None, earlier: &Dialogue::default() };
    Ok(reader.read(context, briefing, duty, revision, room).await?.0)
}

pub(crate) struct Reader<'a> {
    pub role: &'static str,
    pub label: String,
    pub kit: Option<&'a dyn Toolset>,
    pub earlier: &'a Dialogue,
}

impl Reader<'_> {
    /// Asks for a verdict, with `duty` and the diff as the task. A diff over `room` bytes gets none, as the
    /// validator cannot approve what it has not seen in full.
    pub(crate) async fn read(
        self,
        context: &RunContext<'_>,
        briefing: &Briefing,
        duty: &str,
        revision: &Revision,
        room: usize,
    ) -> Result<(Validation, Dialogue), Error> {
        let diff = whole_diff(&revision.snapshot);
        if diff.len() > room {
            return Ok((
                Validation::Missing("the edits are too long for the model's window".into()),
                Dialogue::default(),
            ));
        }
        let instructions = format!(
            "{duty}\n# The edits\n\nA line behind `-` is taken out, and numbered as it was. One behind `+` is put in.\n{diff}"
        );
        let task = Task { role: self.role.into(), label: self.label, instructions, wrap_up_at: WRAPS_UP_AT };
        let unexplained = |verdict: &Verdict| {
            let is_silent = !verdict.approved && verdict.objections.is_empty();
            Vec::from_iter(is_silent.then(|| "Approve, or give an objection.".to_owned()))
        };
        let agents = Agents { context, briefing, tree: &revision.snapshot.tree };
        let means = AskOptions { kit: self.kit, sequel: Some((self.earlier, &task.instructions)) };
        let reading = match agents.ask_with(means, &task, unexplained).await? {
            Ok(reading) => reading,
            Err(failure) => return Ok((Validation::Missing(failure.to_string()), Dialogue::default())),
        };
        let objections = reading.answer.objections.iter().take(MAX_OBJECTIONS);
        let validation = match Vec::from_iter(objections.map(|text| clip(&one_line(text), MAX_OBJECTION_LEN)))
        {
            objections if !objections.is_empty() => Validation::Objected(objections),
            _ if reading.problems.is_empty() => Validation::Approved,
            _ => Validation::Missing("its answer was missing or malformed".into()),
        };
        Ok((validation, reading.dialogue))
    }
}
