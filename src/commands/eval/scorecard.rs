//! The result of an evaluation: a row of figures for each source and stage.

use std::collections::BTreeSet;
use std::path::PathBuf;

use super::benchmark::Case;
use super::figures::{self, Counts};
use super::matching::{self, Links};
use super::stages::{Review, Spent};
use super::{Estimate, Evaluation, Reviewer, Source, Stage};
use crate::github::PullRef;
use crate::model::{Model, Usage};

/// A review, with what each of its findings matches.
pub(super) struct MatchedReview {
    pub review: Review,
    pub links: Links,
    /// How many labels the case has. A link with this index or higher points to a rejected comment.
    pub labels: usize,
}

/// A case's results: for each source, its review or the reason why there is none.
pub(super) struct Outcome<'a> {
    pub case: &'a Case,
    pub results: Vec<Result<MatchedReview, String>>,
}

pub(crate) struct Scorecard {
    pub rows: Vec<Row>,
    pub team_over_solo: Option<Estimate>,
    /// The scored pull requests, with each source's review. Every row covers the same ones.
    pub(super) pulls: Vec<(PullRef, Vec<(String, MatchedReview)>)>,
    /// How many pull requests were to be scored.
    pub asked: usize,
    pub left_out: Vec<Shortfall>,
    pub partial: Vec<Shortfall>,
    pub labels: usize,
    pub placeless_labels: usize,
    pub rejected: usize,
    /// How many findings name no file, in cases where every label names one.
    pub placeless_findings: usize,
    pub models: BTreeSet<String>,
    pub judge: Option<String>,
    pub slack: u32,
    pub judging: Usage,
    /// The usage that this run alone paid for, on reviews and the judge.
    pub paid: Usage,
    pub folder: PathBuf,
}

pub(crate) struct Shortfall {
    pub pull: PullRef,
    pub source: String,
    pub reason: String,
}

pub(crate) struct Row {
    pub source: String,
    pub stage: Stage,
    pub counts: Counts,
    pub precision: Option<Estimate>,
    pub recall: Option<Estimate>,
    pub f1: Option<Estimate>,
    /// The change in F1 from the previous stage.
    pub gain: Option<Estimate>,
    /// The usage and time over all pull requests, up to the end of this stage.
    pub spent: Option<Spent>,
}

impl MatchedReview {
    /// Pairs the findings that passed `stage` with labels, or with rejected comments if `with_rejected`.
    fn pairs(&self, stage: Stage, with_rejected: bool) -> Vec<Option<usize>> {
        let links = self.review.candidates.iter().zip(&self.links).map(|(candidate, links)| {
            let counts = |at: &usize| candidate.reached >= stage && (*at >= self.labels) == with_rejected;
            links.iter().copied().filter(counts).collect()
        });
        matching::pair(&links.collect())
    }

    pub(super) fn counts(&self, stage: Stage) -> Counts {
        let [matched, rejected] = [false, true].map(|it| self.pairs(stage, it).iter().flatten().count());
        let comments = self.review.candidates.iter().filter(|candidate| candidate.reached >= stage).count();
        Counts { comments, labels: self.labels, matched, rejected }
    }
}

impl Scorecard {
    pub(super) fn new(evaluation: &Evaluation<'_>, outcomes: Vec<Outcome<'_>>, judging: Usage) -> Self {
        let mut card = Self {
            rows: Vec::new(),
            team_over_solo: None,
            pulls: Vec::new(),
            asked: outcomes.len(),
            left_out: Vec::new(),
            partial: Vec::new(),
            labels: 0,
            placeless_labels: 0,
            rejected: 0,
            placeless_findings: 0,
            models: BTreeSet::new(),
            judge: evaluation.judge.map(Model::id),
            slack: evaluation.slack,
            judging,
            paid: evaluation.paid.get(),
            folder: evaluation.folder.path.clone(),
        };
        let sources = evaluation.sources;
        outcomes.into_iter().for_each(|outcome| card.enter(sources, outcome));
        if !card.pulls.is_empty() {
            card.rows =
                sources.iter().enumerate().flat_map(|(at, source)| card.rows_of(at, source)).collect();
        }
        let posted_by = |reviewer| {
            let at = sources
                .iter()
                .position(|source| matches!(source, Source::Conclave(it) if *it == reviewer))?;
            Some(card.counts(at, Stage::Posted))
        };
        let both = posted_by(Reviewer::Solo).zip(posted_by(Reviewer::Team));
        Self { team_over_solo: both.and_then(|(solo, team)| figures::gain(&solo, &team)), ..card }
    }

    pub(crate) fn scored(&self) -> usize {
        self.pulls.len()
    }

    pub(crate) fn is_complete(&self) -> bool {
        self.left_out.is_empty() && self.partial.is_empty()
    }

    /// Adds a case. If one source lacks it, it is left out for all, so that the rows stay comparable.
    fn enter(&mut self, sources: &[Source], Outcome { case, results }: Outcome<'_>) {
        let pull = &case.subject.pull;
        let shortfall =
            |source: &str, reason| Shortfall { pull: pull.clone(), source: source.to_owned(), reason };
        let mut reviews = Vec::new();
        for (source, result) in sources.iter().zip(results) {
            match result {
                Ok(marked) => reviews.push((source.name().to_owned(), marked)),
                Err(reason) => self.left_out.push(shortfall(source.name(), reason)),
            }
        }
        if reviews.len() < sources.len() {
            return;
        }
        let placeless = case.labels.iter().filter(|label| label.place.is_none()).count();
        for (source, MatchedReview { review, .. }) in &reviews {
            self.partial.extend(review.gap.clone().map(|gap| shortfall(source, gap)));
            self.models.extend(review.model.clone());
            if placeless == 0 {
                self.placeless_findings +=
                    review.candidates.iter().filter(|it| it.comment.place.is_none()).count();
            }
        }
        self.labels += case.labels.len();
        self.placeless_labels += placeless;
        self.rejected += case.rejected.len();
        self.pulls.push((pull.clone(), reviews));
    }

    fn reviews(&self, source: usize) -> impl Iterator<Item = &MatchedReview> {
        self.pulls.iter().map(move |(_, reviews)| &reviews[source].1)
    }

    fn counts(&self, source: usize, stage: Stage) -> Vec<Counts> {
        self.reviews(source).map(|marked| marked.counts(stage)).collect()
    }

    fn rows_of(&self, at: usize, source: &Source) -> Vec<Row> {
        let mut before: Option<Vec<Counts>> = None;
        let row = |&stage: &Stage| {
            let counts = self.counts(at, stage);
            let spent = self.reviews(at).try_fold(Spent::default(), |sum, marked| {
                let Spent { usage, seconds } = marked.review.spent_by(stage)?;
                Some(Spent { usage: sum.usage.plus(usage), seconds: sum.seconds + seconds })
            });
            Row {
                source: source.name().to_owned(),
                stage,
                counts: Counts::sum(counts.iter().copied()),
                precision: figures::estimate(&counts, Counts::precision),
                recall: figures::estimate(&counts, Counts::recall),
                f1: figures::estimate(&counts, Counts::f1),
                gain: before.replace(counts.clone()).and_then(|before| figures::gain(&before, &counts)),
                spent,
            }
        };
        source.stages().iter().map(row).collect()
    }
}
