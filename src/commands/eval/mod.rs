//! Scores reviews on a benchmark: each pull request is reviewed by the real team, or its findings are
//! read from a file, and those are matched with the benchmark's labels.

mod benchmark;
mod changes;
mod cli;
mod figures;
mod folder;
mod imported;
mod input;
mod json;
mod judge;
mod matching;
mod reviewing;
mod scorecard;
mod stages;

use std::cell::Cell;
use std::sync::Arc;

use benchmark::Case;
pub(crate) use changes::Changes;
pub(crate) use figures::{Estimate, RESAMPLES};
pub(crate) use folder::Folder;
use futures::{StreamExt, TryStreamExt};
pub(crate) use imported::Imported;
use input::Comment;
pub(crate) use reviewing::Reviewer;
use scorecard::{MatchedReview, Outcome};
pub(crate) use scorecard::{Row, Scorecard, Shortfall};
use stages::Review;
pub(crate) use stages::Stage;

use super::{CliType, Command};
use crate::agent::RunContext;
use crate::config::Settings;
use crate::journal::{Journal, Recording};
use crate::model::{self, Model, Usage};
use crate::teams::Background;
use crate::util::escape;
use crate::util::text::{count, one_line};

pub(super) const COMMAND: Command =
    Command { slash: &[], help: &[], job: None, cli: Some(CliType::of::<cli::Cli>()) };

/// A mistake in the user's input, with a message worded for the user.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct EvalInputError(String);

/// Whose findings are scored.
pub(crate) enum Source {
    Conclave(Reviewer),
    File(Imported),
}

impl Source {
    fn name(&self) -> &str {
        match self {
            Self::Conclave(reviewer) => reviewer.name(),
            Self::File(imported) => &imported.name,
        }
    }

    fn stages(&self) -> &'static [Stage] {
        match self {
            Self::Conclave(Reviewer::Solo | Reviewer::Team) => &Stage::ALL,
            Self::Conclave(Reviewer::Checks) | Self::File(_) => &[Stage::Posted],
        }
    }
}

pub(crate) struct Evaluation<'a> {
    pub settings: &'a Settings,
    pub client: &'a model::Client,
    pub folder: &'a Folder,
    pub sources: &'a [Source],
    /// The reviews' background. It omits the conversation, since the labels were often posted there.
    pub background: &'a Background,
    /// Finds the changes to review. If `None`, nothing is reviewed, and the stored reviews are scored.
    pub changes: Option<Changes<'a>>,
    pub judge: Option<&'a Model>,
    /// Lines by which a finding may miss its label.
    pub slack: u32,
    pub jobs: usize,
    /// The usage of the model calls that were made in this run, and not replayed from the output folder.
    pub paid: Cell<Usage>,
}

impl Evaluation<'_> {
    pub(crate) async fn run(&self, cases: &[Case]) -> anyhow::Result<Scorecard> {
        if let Some(obstacle) = cases.iter().find_map(|case| self.obstacle(&case.subject)) {
            return Err(EvalInputError(obstacle).into());
        }
        let judging = Cell::new(Usage::default());
        let examine = async |(at, case)| {
            let turn = format!("[{}/{}]", at + 1, cases.len());
            Box::pin(self.examine(case, turn, &judging)).await.map(|outcome| (at, outcome))
        };
        // Unordered, so that one long review does not keep the other jobs idle.
        let each = futures::stream::iter(cases.iter().enumerate()).map(examine).buffer_unordered(self.jobs);
        let mut outcomes: Vec<(usize, _)> = each.try_collect().await?;
        outcomes.sort_by_key(|(at, _)| *at);
        Ok(Scorecard::new(self, outcomes.into_iter().map(|(_, outcome)| outcome).collect(), judging.get()))
    }

    /// Reviews and scores one case. An error ends the evaluation, so it is only for failures of the output
    /// folder, which would waste all later work.
    async fn examine<'c>(
        &self,
        case: &'c Case,
        turn: String,
        judging: &Cell<Usage>,
    ) -> anyhow::Result<Outcome<'c>> {
        let (mut results, mut change) = (Vec::new(), None);
        for source in self.sources {
            let tell = |news: &str| {
                let line = format!("{turn} {}, {}: {news}", case.subject.pull, source.name());
                eprintln!("{}", escape::visible(&one_line(&line)));
            };
            let review = match source {
                Source::Conclave(reviewer) => {
                    self.review(*reviewer, &case.subject, &mut change, &tell).await?
                }
                Source::File(imported) => imported.review_of(&case.subject),
            };
            let result = match review {
                Ok(review) => self.mark(case, review, judging).await?,
                Err(why) => Err(why),
            };
            tell(&match &result {
                Ok(marked) => {
                    let counts = marked.counts(Stage::Posted);
                    let gap =
                        marked.review.gap.as_ref().map(|gap| format!("; partial: {gap}")).unwrap_or_default();
                    let (comments, labels) =
                        (count(counts.comments, "comment"), count(counts.labels, "label"));
                    format!("{comments}, {} of {labels} matched{gap}", counts.matched)
                }
                Err(why) => format!("left out: {why}"),
            });
            results.push(result);
        }
        Ok(Outcome { case, results })
    }

    /// Matches a review to the labels. Each finding is judged once, so stages cannot differ by judge noise.
    async fn mark(
        &self,
        case: &Case,
        review: Review,
        judging: &Cell<Usage>,
    ) -> anyhow::Result<Result<MatchedReview, String>> {
        let findings = Vec::from_iter(review.candidates.iter().map(|candidate| &candidate.comment));
        let labels: Vec<&Comment> = case.labels.iter().chain(&case.rejected).collect();
        let mut links = matching::by_place(&findings, &labels, self.slack);
        if let Some(model) = self.judge {
            let recording = Arc::new(Recording::new(self.folder.of_judge(&case.subject)));
            let confirm = async |context: &RunContext<'_>| {
                judge::confirm(context, model, (&findings, &labels), links).await
            };
            let confirmed = self.recorded(&recording, confirm).await?;
            judging.set(recording.charges().iter().fold(judging.get(), |sum, charge| sum.plus(charge.usage)));
            links = match confirmed {
                Ok(links) => links,
                Err(failure) => return Ok(Err(format!("the judge did not finish, because {failure}"))),
            };
        }
        Ok(Ok(MatchedReview { review, links, labels: case.labels.len() }))
    }

    /// Runs `work` with a budget of its own, paying only for the calls that the recording lacks.
    async fn recorded<T>(
        &self,
        recording: &Arc<Recording>,
        work: impl AsyncFnOnce(&RunContext<'_>) -> T,
    ) -> T {
        let (Settings { models, limits, .. }, journal) =
            (self.settings, Journal::in_files(recording.clone()));
        let context = RunContext::new(models, *limits, self.client, &journal, &|_| {});
        let outcome = Box::pin(work(&context)).await;
        let fresh = recording.charges().into_iter().filter(|charge| charge.is_fresh);
        self.paid.set(fresh.fold(self.paid.get(), |sum, charge| sum.plus(charge.usage)));
        outcome
    }
}
