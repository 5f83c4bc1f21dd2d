//! Posts a report on a pull request, resuming from whatever state an earlier attempt left. What was posted is
//! always read back from GitHub, so no comment is lost silently.

mod as_app;
mod as_draft;

use super::posts::{self, Posted};
use crate::conversation::{Marker, Stamp};
use crate::finding::Finding;
use crate::github::error::unless_invalid;
use crate::github::reviews::{CommentUrls, NewThread, Review};
use crate::github::{Client, Error, PullRef, anchor};
use crate::repo::Snapshot;
use crate::repo::diff::Hunk;
use crate::report::{Assessment, Report, ThreadRef};
use crate::util::text::digest;

pub(crate) struct Publication<'a> {
    pub github: &'a Client,
    pub pull: &'a PullRef,
    pub snapshot: &'a Snapshot,
    pub report: &'a Report,
    /// The key that identifies the run in markers.
    pub key: &'a str,
}

impl Publication<'_> {
    fn finding_marker(&self, finding: &Finding) -> Marker {
        Marker::Finding { number: finding.number, stamp: Stamp::new(self.snapshot, &finding.place) }
    }

    fn reply_marker(&self, thread: &ThreadRef, Assessment { stance, stamp, .. }: &Assessment) -> Marker {
        Marker::Stance { stance: *stance, stamp: stamp.clone(), key: digest([self.key, &thread.id]) }
    }

    /// Returns the finding's line comment, if it can be anchored within these hunks.
    fn on_lines(&self, finding: &Finding, hunks: &[Hunk]) -> Option<NewThread> {
        let anchor = anchor::find(finding.place.span?, hunks)?;
        let body = self.finding_marker(finding).after(&posts::comment(finding, anchor.exact));
        Some(NewThread { path: finding.place.path.clone(), span: Some(anchor.span), body })
    }

    /// Adds the replies that the review does not have yet. Returns whether there were any.
    async fn add_replies(&self, draft: &Review, held: &CommentUrls) -> Result<bool, Error> {
        let mut any = false;
        for (thread, assessment) in self.report.replies() {
            let marker = self.reply_marker(thread, assessment);
            if !held.contains_key(&marker) {
                let body = marker.after(&posts::thread_reply(self.report, assessment));
                match self.github.add_reply(draft, &thread.id, body).await {
                    // The thread has been deleted.
                    Err(error) if error.is_not_found() => {}
                    outcome => drop(unless_invalid(outcome)?),
                }
                any = true;
            }
        }
        Ok(any)
    }

    fn posted(&self, review: &Review, held: &CommentUrls) -> Posted {
        let comment =
            |finding: &Finding| Some((finding.number, held.get(&self.finding_marker(finding))?.clone()));
        let replied = self
            .report
            .replies()
            .filter(|(thread, assessment)| held.contains_key(&self.reply_marker(thread, assessment)));
        Posted {
            url: Some(review.url.clone()),
            is_stranded: false,
            comments: self.report.findings.iter().filter_map(comment).collect(),
            replied: replied.map(|(thread, _)| thread.id.clone()).collect(),
        }
    }
}

fn is_held(thread: &NewThread, held: &CommentUrls) -> bool {
    Marker::of(&thread.body).is_some_and(|marker| held.contains_key(&marker))
}
