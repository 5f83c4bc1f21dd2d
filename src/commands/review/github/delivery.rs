//! Posts a report, stores its findings, and responds to the user who asked for it.

use super::pick::Picked;
use super::{Examined, POSTED, ReviewJob, ReviewRun};
use crate::commands::review::posts::{self, Posted, status};
use crate::commands::review::publish::Publication;
use crate::conversation::{Conversation, Person};
use crate::github::Reaction;
use crate::report::{Extent, Report, Status, proof};
use crate::runs::notes::Baseline;
use crate::runs::{Attempt, RunError, RunOutcome};
use crate::store::Ending;
use crate::util::escape;

impl ReviewRun<'_> {
    pub(super) async fn deliver(
        &self,
        examined: Examined,
        drafter: Option<&Person>,
    ) -> Result<RunOutcome, RunError> {
        let Examined { snapshot, pinned_input, mut report } = examined;
        let (attempt, memory) = (self.attempt, self.attempt.memory());
        let Attempt { target, key, journal, .. } = attempt;
        let (mut choice, mut has_moved) = (None, false);
        if self.is_pick() && report.has_something_to_post() {
            let Picked { comment, numbers } = choice.insert(self.choice(&report, drafter).await?);
            // The pull request may have changed while the run waited, perhaps for days, for `/post`.
            let now = self.github.pull_request(&target.pull).await?;
            if !now.is_open() && !journal.has(POSTED) {
                attempt.reply(*comment, &format!("receipt/{key}"), posts::replies::CLOSED_SINCE).await?;
                self.end_own_progress(status::NOT_NEEDED).await?;
                return Ok(Ending::Skipped.into());
            }
            report.narrow_to(numbers.as_deref());
            has_moved = now.head.sha != report.commits.head;
        }

        let post = async {
            if !self.is_worth_posting(&report, &pinned_input.background.conversation, drafter) {
                return Ok::<_, RunError>(Posted::default());
            }
            let github = &self.poster(drafter).await?;
            let publication =
                Publication { github, pull: &target.pull, snapshot: &snapshot, report: &report, key };
            Ok(if drafter.is_some() { publication.draft().await? } else { publication.publish().await? })
        };
        let posted = journal.once(POSTED, post).await?;

        super::memory::add_findings(&memory, &snapshot, &report, &posted, drafter).await?;
        let mut notes = memory.notes().await?;
        notes.advance(
            &report,
            Baseline::after(
                &report,
                pinned_input.baseline.as_ref(),
                &pinned_input.background.known,
                drafter.is_some(),
            ),
            drafter,
        );
        if self.request().is_some() && drafter.is_none() {
            notes.record_thread_checks(&report, &posted);
        }
        memory.set_notes(&notes).await?;
        // A draft's assessments of earlier findings are not public yet, so they take no effect.
        if drafter.is_none() {
            super::memory::update_findings(&memory, &report).await?;
            let closing = report.assessments.iter().filter(|assessment| assessment.closes().is_some());
            let threads =
                closing.filter_map(|assessment| assessment.thread.as_ref()).filter(|thread| thread.by_app);
            attempt.resolve_threads(threads.map(|thread| thread.id.as_str()).collect()).await?;
        }
        self.show(&report, &posted, drafter).await?;

        if let Some(request) = self.request().filter(|_| !report.tested.is_empty()) {
            attempt.reply(request.comment, &format!("tested/{key}"), &proof::reply(&report.tested)).await?;
        }
        if let Some(choice) = choice {
            let destination = drafter.map_or("here".into(), |person| {
                format!("into the draft of {}", escape::code_span(&person.login))
            });
            let mut receipt = posts::receipt(&report, &posted, &destination, drafter.is_none());
            if has_moved && !report.findings.is_empty() {
                receipt += &format!("\n\n{}", posts::replies::PUSHED_SINCE);
                super::triggers::catch_up(attempt, ReviewJob::Pushed, &format!("{key}:after")).await?;
            }
            attempt.reply(choice.comment, &format!("receipt/{key}"), &receipt).await?;
        } else if let Some(request) = self.request() {
            // The summary may be far up the page, so react to the command if no new review is visible.
            let shows = posted.url.is_some() && drafter.is_none();
            if report.status == Status::Failed || !shows {
                let went_well =
                    report.is_complete() || (report.status == Status::Partial && posted.url.is_some());
                attempt
                    .react(request.comment, if went_well { Reaction::ThumbsUp } else { Reaction::Confused })
                    .await?;
            }
        }
        Ok(RunOutcome {
            ending: if report.is_complete() { Ending::Done } else { Ending::Failed },
            report: Some(report),
            failure: None,
        })
    }

    pub(super) fn is_pick(&self) -> bool {
        self.request().is_some_and(|request| request.options.pick)
    }

    /// A review notifies people, so an empty one is posted only as the first answer to a command.
    fn is_worth_posting(
        &self,
        report: &Report,
        conversation: &Conversation,
        drafter: Option<&Person>,
    ) -> bool {
        match drafter {
            _ if self.is_pick() || self.request().is_none() => report.has_something_to_post(),
            Some(_) => report.is_worth_drafting(conversation),
            None => {
                report.has_something_to_post()
                    || (report.status != Status::Failed && !conversation.has_review_by_app())
            }
        }
    }

    pub(super) async fn show(
        &self,
        report: &Report,
        posted: &Posted,
        drafter: Option<&Person>,
    ) -> Result<(), RunError> {
        let has_closed_any = report.assessments.iter().any(|assessment| assessment.closes().is_some());
        match drafter {
            Some(person) => self.summary().set_status(&status::drafted(report, &person.login, posted)).await,
            None if report.extent == Extent::FixCheck && !has_closed_any => Ok(()),
            None => self.summary().show(report, posted).await,
        }
    }
}
