//! A result that is a headline and some blocks, at either door and in each format.

use serde_json::Value;

use super::document::{self, Block, paragraph};
use super::fit::MAX_BODY_LEN;
use super::markdown::BYLINE;
use super::sentences;
use crate::model::Usage;
use crate::util::escape;

pub(crate) trait Render {
    /// Of its command.
    const NAME: &str;

    /// A sentence that holds no model's or author's words.
    fn headline(&self) -> String;
    fn blocks(&self) -> Vec<Block>;
    fn json(&self) -> Value;
    /// The model, and what it used.
    fn account(&self) -> (Option<&str>, &Usage);

    fn text(&self) -> String {
        let (model, usage) = self.account();
        let spent = paragraph("", &sentences::spent(model, usage).unwrap_or_default());
        let blocks = paragraph("", &self.headline()).into_iter().chain(self.blocks()).chain(spent);
        document::text(&Vec::from_iter(blocks)) + "\n"
    }

    fn markdown(&self) -> String {
        format!("## Conclave {}\n\n{}\n", Self::NAME, self.body(usize::MAX))
    }

    fn comment(&self) -> String {
        format!("{BYLINE} · {}\n\n{}", Self::NAME, self.body(MAX_BODY_LEN * 9 / 10))
    }

    /// As Markdown, in about `room` bytes at most.
    fn body(&self, room: usize) -> String {
        let (model, usage) = self.account();
        let spent =
            sentences::spent(model, usage).map(|spent| format!("<sub>{}</sub>", escape::line(&spent)));
        let sections = [format!("**{}**", self.headline()), document::markdown(&self.blocks(), None, room)];
        Vec::from_iter(sections.into_iter().chain(spent).filter(|section| !section.is_empty())).join("\n\n")
    }
}
