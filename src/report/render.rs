//! The `Render` trait, which formats a result's headline and blocks for the terminal and for GitHub.

use serde_json::Value;

use super::document::{self, Block, paragraph};
use super::fit::MAX_BODY_LEN;
use super::markdown::BYLINE;
use super::sentences;
use crate::model::Usage;
use crate::util::escape;

pub(crate) trait Render {
    /// Returns the name of the command that produces this result.
    fn name(&self) -> &'static str;

    /// Returns a one-sentence outcome. It is not escaped, so it must include no model's or author's text.
    fn headline(&self) -> String;
    fn blocks(&self) -> Vec<Block>;
    fn json(&self) -> Value;
    /// Returns the model's name and its usage.
    fn model_and_usage(&self) -> (Option<&str>, &Usage);

    fn text(&self) -> String {
        let (model, usage) = self.model_and_usage();
        let spent = paragraph("", &sentences::spent(model, usage).unwrap_or_default());
        let blocks = paragraph("", &self.headline()).into_iter().chain(self.blocks()).chain(spent);
        document::text(&Vec::from_iter(blocks)) + "\n"
    }

    fn markdown(&self) -> String {
        format!("## Conclave {}\n\n{}\n", self.name(), self.body(usize::MAX))
    }

    fn comment(&self) -> String {
        format!("{BYLINE} · {}\n\n{}", self.name(), self.body(MAX_BODY_LEN * 9 / 10))
    }

    /// Renders the result as Markdown of at most about `room` bytes.
    fn body(&self, room: usize) -> String {
        let (model, usage) = self.model_and_usage();
        let spent =
            sentences::spent(model, usage).map(|spent| format!("<sub>{}</sub>", escape::line(&spent)));
        let sections = [format!("**{}**", self.headline()), document::markdown(&self.blocks(), None, room)];
        Vec::from_iter(sections.into_iter().chain(spent).filter(|section| !section.is_empty())).join("\n\n")
    }
}
