//! Edits a pull request's summary comment. A status keeps the last result; only a new result replaces it.

use crate::commands::review::posts::{self, Posted, status};
use crate::github::{Client, PullRef};
use crate::report::Report;
use crate::runs::RunError;

pub(super) struct Summary<'a> {
    pub github: &'a Client,
    pub pull: &'a PullRef,
    /// The URL of this run's page on the dashboard.
    pub page: Option<String>,
}

impl Summary<'_> {
    pub(super) async fn show(&self, report: &Report, posted: &Posted) -> Result<(), RunError> {
        let body = posts::summary(report, posted);
        self.edit(|_| Some(body.clone())).await
    }

    pub(super) async fn show_unposted(&self, report: &Report, why: &str) -> Result<(), RunError> {
        self.edit(|_| Some(posts::unposted_summary(report, why))).await
    }

    pub(super) async fn set_status(&self, text: &str) -> Result<(), RunError> {
        self.edit(|current| Some(status::with_status(text, current))).await
    }

    /// Sets the status only if the comment says that a review is under way.
    pub(super) async fn end_progress(&self, text: &str) -> Result<(), RunError> {
        self.edit(|current| {
            current.is_some_and(status::is_in_progress).then(|| status::with_status(text, current))
        })
        .await
    }

    async fn edit(&self, edit: impl Fn(Option<&str>) -> Option<String>) -> Result<(), RunError> {
        let linked = |current: Option<&str>| {
            edit(current.map(status::without_link)).map(|text| status::with_link(text, self.page.as_deref()))
        };
        Ok(self.github.edit_summary(self.pull, linked).await?)
    }
}
