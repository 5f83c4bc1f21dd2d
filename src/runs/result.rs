//! A run's result, as the dashboard and `conclave runs` show it.

use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::finding::{Dropped, Finding};
use crate::report::Render;
use crate::store::{RunId, Store, StoreError};

#[derive(Default)]
pub(crate) struct RunResult {
    /// A few words with no full stop. It never contains text from a model or an author.
    pub headline: String,
    /// The result as the command's own subcommand prints it.
    pub text: String,
    pub json: Value,
    /// The findings that were kept and those that were dropped, for a command that looks for any.
    pub findings: Option<(Vec<Finding>, Vec<Dropped>)>,
    /// A sentence for each thing that the run did not do.
    pub gaps: Vec<String>,
}

impl RunResult {
    pub(crate) fn new(headline: &str, text: String, json: Value) -> Self {
        Self { headline: headline.trim_end_matches(['.', ' ']).to_owned(), text, json, ..Self::default() }
    }

    pub(crate) fn of<R: Render>(report: R) -> Self {
        Self::new(&report.headline().replace('`', ""), report.text(), report.json())
    }
}

/// Reads the run's last step whose key matches the SQL `LIKE` `pattern`. `None` if missing or unreadable.
pub(crate) async fn stored_step<T: DeserializeOwned>(
    store: &Store,
    run: RunId,
    pattern: &str,
) -> Result<Option<T>, StoreError> {
    Ok(store.last_step(run, pattern).await?.and_then(|stored| serde_json::from_str(&stored).ok()))
}
