//! The states of a pull request's summary comment. Only a new result replaces an old one.

use super::RunError;
use crate::github::{Client, Posted, PullRef};
use crate::report::{Report, posts};

pub(super) struct Summary<'a> {
    pub github: &'a Client,
    pub pull: &'a PullRef,
}

impl Summary<'_> {
    pub(super) async fn show(&self, report: &Report, posted: Option<&Posted>) -> Result<(), RunError> {
        let body = match posted {
            Some(posted) => posts::summary(report, Some(&posted.url), &posted.inline),
            None => posts::summary(report, None, &posts::Inline::new()),
        };
        self.edit(|_| Some(body.clone())).await
    }

    pub(super) async fn show_unposted(&self, report: &Report, why: &str) -> Result<(), RunError> {
        self.edit(|_| Some(posts::unposted_summary(report, why))).await
    }

    pub(super) async fn set_status(&self, status: &str) -> Result<(), RunError> {
        self.edit(|current| Some(posts::with_status(status, current))).await
    }

    /// Sets the status only if the comment says that a review is under way.
    pub(super) async fn end_progress(&self, status: &str) -> Result<(), RunError> {
        self.edit(|current| {
            current.is_some_and(posts::is_in_progress).then(|| posts::with_status(status, current))
        })
        .await
    }

    async fn edit(&self, edit: impl Fn(Option<&str>) -> Option<String>) -> Result<(), RunError> {
        Ok(self.github.edit_summary(self.pull, edit).await?)
    }
}
