//! What a diagnosis can ask a person.

use serde::{Deserialize, Serialize};

use super::Diagnosis;
use crate::report::Question;

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum OpenQuestion {
    /// Asks for more about the problem. The question's text is in `Diagnosis::doubt`.
    Details,
    /// Asks which of two reports is right. Holds the index of the likelier one.
    Choice(usize),
    Retry,
    Hypotheses,
}

impl Diagnosis {
    /// Returns the open question, if any. Replies are handled by option index, so the order is fixed.
    pub(crate) fn question(&self) -> Option<Question> {
        let (text, options, recommended, open): (_, &[_], _, _) = match self.pending.as_ref()? {
            OpenQuestion::Details => (
                "How should the diagnosis go on?",
                &[("details", "with your answer to that"), ("proceed", "with the problem as it is")],
                0,
                Some(0),
            ),
            OpenQuestion::Choice(likelier) => (
                "Which report is right?",
                &[
                    ("first", "take the first"),
                    ("second", "take the second"),
                    ("neither", "end without a cause"),
                ],
                *likelier,
                None,
            ),
            OpenQuestion::Retry => (
                "What now?",
                &[
                    ("retry", "send two fresh investigators, with any details that you add"),
                    ("stop", "end without a cause"),
                ],
                0,
                None,
            ),
            OpenQuestion::Hypotheses => (
                "Should these be investigated?",
                &[
                    ("confirm", "send an investigator after each"),
                    ("add", "one of yours too, as in `add the cache is stale`"),
                    ("remove", "without some, as in `remove H2, H3`, or both with `;` between"),
                ],
                0,
                None,
            ),
        };
        let combines = matches!(self.pending, Some(OpenQuestion::Hypotheses));
        Some(Question { open, combines, ..Question::new(text, options, recommended) })
    }
}
