//! Gets Conclave's review of a case: from the output folder, or by running the team.

use std::sync::Arc;

use super::benchmark::Subject;
use super::stages::Review;
use super::{Evaluation, Source, folder};
use crate::commands::review::{self, Occasion, ReviewInput};
use crate::journal::Recording;
use crate::repo::Snapshot;
use crate::report::{self, ReviewMode};
use crate::secrets;
use crate::teams::Error;
use crate::util::text::count;

const RESULT: &str = "result.json";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Reviewer {
    /// Only the checks that need no model.
    Checks,
    Solo,
    Team,
}

impl Reviewer {
    pub(super) const ALL: [Self; 3] = [Self::Checks, Self::Solo, Self::Team];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Checks => "checks",
            Self::Solo => "solo",
            Self::Team => "team",
        }
    }

    /// Returns the title. It differs for solo and team, so the team cannot reuse solo's prompt cache and seem
    /// cheaper. The description is omitted, since other tools write their findings into it.
    fn title(self, subject: &Subject) -> String {
        let (title, number) = (subject.title.as_deref().unwrap_or("Pull request"), subject.pull.number);
        secrets::mask(&if self == Self::Team {
            format!("{title} (#{number})")
        } else {
            format!("{title} #{number}")
        })
    }
}

impl Evaluation<'_> {
    fn stored(&self, reviewer: Reviewer, subject: &Subject) -> Option<Review> {
        folder::read(&self.folder.of_review(reviewer, subject).join(RESULT))
    }

    /// Returns why a review that is still needed cannot be started, if that is known.
    pub(super) fn obstacle(&self, subject: &Subject) -> Option<String> {
        let is_due =
            |source: &Source| matches!(source, Source::Conclave(it) if self.stored(*it, subject).is_none());
        self.changes.as_ref()?.obstacle(subject, self.folder).filter(|_| self.sources.iter().any(is_due))
    }

    /// Returns the stored review, or runs it if missing or partial. `change` caches the case's snapshot.
    pub(super) async fn review(
        &self,
        reviewer: Reviewer,
        subject: &Subject,
        change: &mut Option<Result<Snapshot, String>>,
        tell: &dyn Fn(&str),
    ) -> anyhow::Result<Result<Review, String>> {
        let changes = match (self.stored(reviewer, subject), &self.changes) {
            (Some(review), changes) if review.gap.is_none() || changes.is_none() => return Ok(Ok(review)),
            (_, Some(changes)) => changes,
            (_, None) => return Ok(Err("no finished review of it is stored".into())),
        };
        let read = match change.take() {
            Some(read) => read,
            None => {
                let read = Box::pin(changes.snapshot(subject, self.folder)).await;
                read.map_err(|error| secrets::mask(&format!("{error:#}")))
            }
        };
        let snapshot = match change.insert(read) {
            Ok(snapshot) => snapshot,
            Err(why) => return Ok(Err(why.clone())),
        };
        snapshot.description.title = reviewer.title(subject);
        tell(&format!("reviewing {}", count(snapshot.files.len(), "file")));

        let input = ReviewInput {
            snapshot,
            background: self.background,
            reviewed: None,
            mode: Some(if reviewer == Reviewer::Team { ReviewMode::Team } else { ReviewMode::Solo }),
            occasion: Occasion::ReadOnly,
            proof: None,
        };
        let path = self.folder.of_review(reviewer, subject);
        let recording = Arc::new(Recording::new(path.clone()));
        let report =
            match self.recorded(&recording, async |context| review::review(context, &input).await).await {
                Ok(report) => report,
                Err(Error::Git(error)) => return Ok(Err(error.to_string())),
                Err(error) => return Err(error.into()),
            };
        let least = self.background.settings.policy.review.min_severity;
        let review = Review::of(&report, least, &recording.charges(), recording.seconds());
        if let Ok(review) = &review {
            folder::write(&path.join("report.json"), &report::json::render(&report))?;
            folder::write(&path.join(RESULT), review)?;
        }
        Ok(review)
    }
}
