//! An agent's conversation, kept so that it can be given a further task.

use serde::{Deserialize, Serialize};

use super::Briefing;
use crate::model::{BYTES_PER_TOKEN, Model, ToolResult, Turn};
use crate::secrets;
use crate::util::text;

/// An agent's task and turns. The default stands for an agent that has had no task yet.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Dialogue {
    /// The digest of the model and the briefing. Providers refuse signed reasoning if either changes.
    pub(super) anchor: String,
    pub(super) task: String,
    /// The turns so far, ending with the answer.
    pub(super) turns: Vec<Turn>,
}

impl Dialogue {
    pub(super) fn new(model: &Model, briefing: &Briefing, task: String) -> Self {
        let tools = serde_json::to_string(&briefing.tools).unwrap_or_default();
        let anchor = text::digest([&model.id(), briefing.system, &briefing.shared, &tools]);
        Self { anchor, task, turns: Vec::new() }
    }

    /// Appends a further task. Returns `None` if the model or briefing differs from `fresh`, or if the
    /// dialogue is empty or too long.
    pub(super) fn continued(&self, fresh: &Self, model: &Model, task: String) -> Option<Self> {
        let Some(Turn::Model(answer)) = self.turns.last() else { return None };
        let length = self.task.len() + serde_json::to_vec(&self.turns).ok()?.len();
        if self.anchor != fresh.anchor || length > model.context_window as usize * BYTES_PER_TOKEN / 4 {
            return None;
        }
        let received =
            |id: &String| ToolResult { call_id: id.clone(), text: "Received.".into(), is_error: false };
        let results = answer.calls.iter().map(|call| received(&call.id)).collect();
        let mut continued = self.clone();
        continued.turns.push(Turn::User { results, text: Some(task) });
        Some(continued)
    }

    /// Empties the dialogue if the model wrote a possible secret: it cannot be stored, or sent back masked.
    pub(crate) fn cleared_if_secret(self) -> Self {
        let is_masked = |turn: &Turn| match turn {
            Turn::Model(reply) => {
                serde_json::to_string(&reply.clone().masked()).is_ok_and(|json| json.contains(secrets::MASK))
            }
            Turn::User { .. } => false,
        };
        if self.turns.iter().any(is_masked) { Self::default() } else { self }
    }
}
