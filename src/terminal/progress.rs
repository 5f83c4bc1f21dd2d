//! Live progress on stderr, a line for each agent.

use std::collections::HashMap;
use std::io::IsTerminal;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use indicatif::{MultiProgress, ProgressBar, ProgressStyle};

use crate::agent::Event;
use crate::util::escape;
use crate::util::text::clip;

pub(super) struct Progress {
    /// `None` if lines cannot be redrawn: in headless mode, or when stderr is not a terminal.
    display: Option<MultiProgress>,
    spinners: Mutex<HashMap<String, ProgressBar>>,
}

impl Progress {
    pub(crate) fn new(headless: bool) -> Self {
        let live = !headless && std::io::stderr().is_terminal();
        Self { display: live.then(MultiProgress::new), spinners: Mutex::default() }
    }

    pub(crate) fn show(&self, event: &Event<'_>) {
        let (label, state) = match *event {
            Event::Started { label } => (label, "working".to_owned()),
            Event::UsingTool { label, tool } => {
                (label, format!("working ({})", escape::visible(&clip(tool, 30))))
            }
            Event::Waiting { label, why } => (label, why.describe().to_owned()),
            Event::Ended { label, failure: None } => (label, "done".to_owned()),
            Event::Ended { label, failure: Some(failure) } => (label, format!("failed: {failure}")),
            Event::Paused => return self.clear(),
        };
        let Some(display) = &self.display else {
            if !matches!(event, Event::UsingTool { .. }) {
                eprintln!("{label}: {state}");
            }
            return;
        };
        let mut spinners = self.spinners.lock().unwrap_or_else(PoisonError::into_inner);
        let spinner = spinners.entry(label.to_owned()).or_insert_with(|| {
            let style = ProgressStyle::with_template("{spinner} {prefix:24} {elapsed:>4} {wide_msg}");
            let spinner = display.add(ProgressBar::new_spinner()).with_prefix(label.to_owned());
            spinner.set_style(style.expect("the template is fixed and valid"));
            spinner.enable_steady_tick(Duration::from_millis(120));
            spinner
        });
        match event {
            Event::Ended { .. } => spinner.finish_with_message(state),
            _ => spinner.set_message(state),
        }
    }

    fn clear(&self) {
        let Some(display) = &self.display else { return };
        let _ = display.clear();
        for (_, spinner) in self.spinners.lock().unwrap_or_else(PoisonError::into_inner).drain() {
            display.remove(&spinner);
        }
    }

    /// Clears the live display, and leaves a blank line before the result.
    pub(crate) fn end(&self) {
        if self.display.is_some() {
            self.clear();
            eprintln!();
        }
    }
}
