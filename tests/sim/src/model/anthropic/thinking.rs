//! Thinking blocks: signing them, and checking that they come back untouched after the same history.

use super::body::{Body, Content, Role, Tool, Turn};
use crate::model::{
    dialect::seal,
    error::{Checked, reject},
};

/// A digest of the tools, the system text and the turns up to some point.
pub struct History(String);

impl History {
    pub fn of(body: &Body) -> Self {
        body.turns().iter().fold(Self::opening(body), |history, turn| history.after(turn))
    }

    fn opening(body: &Body) -> Self {
        let tools = body.tools.iter().map(Tool::text);
        let system = body.system.iter().map(|block| block.content.text());
        Self(seal(&tools.chain(system).collect::<Vec<_>>().join("\0")))
    }

    fn after(&self, turn: &Turn<'_>) -> Self {
        let blocks: Vec<_> = turn.blocks.iter().map(|block| block.content.text()).collect();
        Self(seal(&format!("{}{}", self.0, blocks.join("\0"))))
    }

    /// The signature names the history openly, so that an edited history and a forged block differ.
    pub fn signature(&self, thinking: &str) -> String {
        format!("{}/{}", self.0, seal(&format!("{}{thinking}", self.0)))
    }
}

/// The data of the redacted block that follows each thinking block.
pub fn redacted(signature: &str) -> String {
    seal(signature)
}

pub fn check(body: &Body) -> Checked {
    let mut history = History::opening(body);
    for (index, turn) in body.turns().iter().enumerate() {
        if turn.role == Role::Assistant {
            check_turn(body, index, turn, &history)?;
        }
        history = history.after(turn);
    }
    Ok(())
}

fn check_turn(body: &Body, index: usize, turn: &Turn<'_>, history: &History) -> Checked {
    let blocks: Vec<_> = turn.blocks.iter().map(|block| &block.content).collect();
    if !blocks.iter().any(|block| block.is_thinking()) {
        if body.thinks() && blocks.iter().any(|block| matches!(block, Content::ToolUse { .. })) {
            reject!("messages.{index}: a turn that calls tools must keep its thinking blocks");
        }
        return Ok(());
    }
    let [Content::Thinking { thinking, signature }, Content::RedactedThinking { data }, ..] = blocks[..]
    else {
        reject!("messages.{index}: thinking blocks were removed or reordered");
    };
    let signed = History(signature.split('/').next().unwrap_or_default().to_owned());
    if signed.signature(thinking) != *signature || redacted(signature) != *data {
        reject!("messages.{index}: a thinking block was altered: its signature is invalid");
    }
    if body.claude().binds_thinking_to_history() && signed.0 != history.0 {
        reject!("messages.{index}: the tools, system text or messages before a thinking block were edited");
    }
    Ok(())
}
