//! The regime that `e2e setup` proposes.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::model::Usage;
use crate::report::document::{Block, paragraph};
use crate::report::{Render, json};
use crate::util::text::count;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct RegimeProposal {
    pub regime: String,
    pub scenarios: usize,
    pub pages: Vec<String>,
    /// Whether the model failed to write the regime, or the regime could not be saved.
    pub is_fallback: bool,
    /// A sentence that says where the regime was saved. It holds no text from a model.
    pub whereabouts: String,
    pub notes: Vec<String>,
    pub model: Option<String>,
    pub usage: Usage,
}

impl Render for RegimeProposal {
    fn name(&self) -> &'static str {
        "e2e"
    }

    fn headline(&self) -> String {
        format!(
            "A regime of {}, from {}. {}",
            count(self.scenarios, "scenario"),
            count(self.pages.len(), "page"),
            self.whereabouts
        )
    }

    fn blocks(&self) -> Vec<Block> {
        self.notes
            .iter()
            .filter_map(|note| paragraph("", note))
            .chain([Block::Code(self.regime.clone())])
            .collect()
    }

    fn json(&self) -> Value {
        json!({
            "schema_version": "v1",
            "regime": self.regime,
            "scenarios": self.scenarios,
            "pages": self.pages,
            "notes": ([std::slice::from_ref(&self.whereabouts), &self.notes].concat()),
            "model": self.model,
            "usage": json::usage(&self.usage),
        })
    }

    fn model_and_usage(&self) -> (Option<&str>, &Usage) {
        (self.model.as_deref(), &self.usage)
    }
}
