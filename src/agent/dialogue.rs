//! An agent's conversation, kept so that it can be given a further task.

use serde::{Deserialize, Serialize};

use super::Briefing;
use crate::model::{BYTES_PER_TOKEN, Model, ToolResult, Turn};
use crate::secrets;
use crate::util::text;

/// The default is an agent that has had no task yet.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Dialogue {
    /// Of the model and the briefing. Signed reasoning is refused after any other.
    pub(super) anchor: String,
    pub(super) task: String,
    /// They end with the answer.
    pub(super) turns: Vec<Turn>,
}

impl Dialogue {
    pub(super) fn new(model: &Model, briefing: &Briefing, task: String) -> Self {
        let tools = serde_json::to_string(&briefing.tools).unwrap_or_default();
        let anchor = text::digest([&model.id(), briefing.system, &briefing.shared, &tools]);
        Self { anchor, task, turns: Vec::new() }
    }

    /// This with a further task, unless it cannot stand in for the `fresh` one or has grown too long.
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

    /// One in which the model wrote something like a secret could be neither stored as it is nor sent back masked.
    pub(crate) fn fit_to_keep(self) -> Self {
        let is_masked = |turn: &Turn| match turn {
            Turn::Model(reply) => {
                serde_json::to_string(&reply.clone().masked()).is_ok_and(|json| json.contains(secrets::MASK))
            }
            Turn::User { .. } => false,
        };
        if self.turns.iter().any(is_masked) { Self::default() } else { self }
    }
}
