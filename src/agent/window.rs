//! The context window that a run's prompts are sized for. A server can allow less than the settings say, and so can
//! a small account's rate limit. Both name their figure only when they refuse a request.

use std::sync::{Arc, Mutex};

use super::RunContext;
use super::context::{MODEL_CALLS, locked};
use crate::journal::JournalError;
use crate::model::{Model, ModelError};

/// The journal key of the window. A resumed run must write the same prompts, or pay for them again.
const FACT: &str = "window";
/// The smallest usable window, in tokens. A review's fixed prompt would leave too little of a smaller one.
const MIN_WINDOW: u32 = 8000;

#[derive(Clone, Default)]
pub(super) enum Window {
    /// The window from the settings.
    #[default]
    Configured,
    /// The configured window, until a request is refused as too long. Holds the error and its stated window.
    Tentative(Arc<Mutex<Option<(ModelError, u32)>>>),
    Learned(u32),
}

impl RunContext<'_> {
    /// The smallest window of any model, as they all get the same prefix. `None` if there is no model.
    pub(crate) fn context_window(&self) -> Option<u32> {
        self.models.all().map(|model| self.window_of(model)).min()
    }

    pub(super) fn window_of(&self, model: &Model) -> u32 {
        match self.window {
            Window::Learned(window) => window.min(model.context_window),
            _ => model.context_window,
        }
    }

    /// How much of the window an answer may take.
    pub(super) fn output_of(&self, model: &Model) -> u32 {
        match self.window {
            Window::Learned(window) => model.max_output_tokens.min(window / 4),
            _ => model.max_output_tokens,
        }
    }

    /// Returns a context for a team that restarts with shorter prompts if [`shrunk`](Self::shrunk) says so.
    pub(crate) async fn shrinkable(&self) -> Result<Self, JournalError> {
        // A resumed run that began with the configured window keeps it.
        match self.smaller_window().filter(|_| !self.journal.has_under(MODEL_CALLS)) {
            None if !self.knows(FACT) => Ok(self.with(Window::Tentative(Arc::default()))),
            // A window that the journal already holds takes precedence.
            window => self.pinned(window.unwrap_or(u32::MAX)).await,
        }
    }

    /// Returns the context to start again with, if a request was too long and shorter ones can be written.
    pub(crate) async fn shrunk(&self) -> Result<Option<Self>, JournalError> {
        let Window::Tentative(refusal) = &self.window else { return Ok(None) };
        let Some((_, window)) = locked(refusal).clone() else { return Ok(None) };
        tracing::warn!(
            "starting again with a window of {window} tokens; set CONCLAVE_CONTEXT_WINDOW to that"
        );
        self.pinned(window).await.map(Some)
    }

    pub(super) fn note_overflow(&self, error: &ModelError) {
        if let (Window::Tentative(refusal), Some(window)) = (&self.window, self.smaller_window()) {
            *locked(refusal) = Some((error.clone(), window));
        }
    }

    /// The refusal after which the team will start again, so that any further call would be wasted.
    pub(super) fn overflow(&self) -> Option<ModelError> {
        let Window::Tentative(refusal) = &self.window else { return None };
        locked(refusal).as_ref().map(|(error, _)| error.clone())
    }

    fn smaller_window(&self) -> Option<u32> {
        let configured = self.models.context_window()?;
        self.client.learned_window(self.models).filter(|window| (MIN_WINDOW..configured).contains(window))
    }

    async fn pinned(&self, window: u32) -> Result<Self, JournalError> {
        Ok(self.with(Window::Learned(self.fact(FACT, window).await?)))
    }

    fn with(&self, window: Window) -> Self {
        let mut context = self.clone();
        context.window = window;
        context
    }
}
