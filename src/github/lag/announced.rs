//! The changes that a webhook announces.

use super::{ABSENT, Change, Object, PRESENT};
use crate::github::events::{Event, Update};
use crate::github::{Client, CommentRef, Error, PullRef};
use crate::repo::Sha;

impl Client {
    /// Records the changes that the event announces, so that all runs wait for GitHub to show them.
    pub(crate) async fn expect(&self, pull: &PullRef, event: &Event) -> Result<(), Error> {
        // A failed suite of the App's own starts nothing.
        if let Event::ChecksFailed { app: Some(slug), .. } = event
            && self.is_app_named(slug).await?
        {
            return Ok(());
        }
        self.record(&announced(pull.number, event)).await
    }
}

fn announced(number: u64, event: &Event) -> Vec<Change> {
    let commit = |commit: &Sha| Object::Git(commit.clone()).created();
    let mut changes = Vec::from_iter((number != PullRef::NO_PULL).then(|| Object::Pull(number).created()));
    match event {
        Event::Ready { news, .. } | Event::Pushed { news, .. } | Event::Retargeted { news, .. } => {
            changes.extend(news.head.as_ref().map(commit));
            if let Some(Update { field, before, after }) = &news.update {
                changes.push(Object::Pull(number).changed(field, before, after));
            }
        }
        Event::BranchPushed { branch, before, head } => {
            let before = before.as_ref().map_or(ABSENT, Sha::as_str);
            changes.extend([commit(head), Object::Branch(branch.clone()).moved(before, head)]);
        }
        Event::Queued { head, .. } => changes.push(commit(head)),
        Event::ChecksFailed { head, .. } => {
            changes.push(Object::Failures(head.clone()).created().uncertain());
        }
        Event::Commented { comment, .. } | Event::Replied { comment, .. } => {
            // The comment may have been deleted, and reacting to it must not delay the command for long.
            changes.push(Object::Comment(comment.id()).created().uncertain());
            if let CommentRef::Thread { id, first } = *comment {
                changes.push(Object::Comment(first).created().uncertain());
                changes.push(Object::Threads(number).changed(id, ABSENT, PRESENT));
            }
        }
        Event::CheckRequested { .. } => {}
    }
    changes
}
