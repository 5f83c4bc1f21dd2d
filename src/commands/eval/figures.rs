//! Precision, recall and F1 over a set of pull requests, with bootstrap confidence intervals.

pub(crate) const RESAMPLES: usize = 2000;
/// The seed is fixed, so that the same results always give the same intervals.
const SEED: u64 = 1;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Counts {
    pub comments: usize,
    pub labels: usize,
    pub matched: usize,
    /// How many comments match a comment that the benchmark marks as wrong.
    pub rejected: usize,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Estimate {
    pub value: f64,
    /// The 95% confidence interval. `None` with only one pull request.
    pub interval: Option<(f64, f64)>,
}

/// Computes a score from the counts, or `None` if it would divide by zero.
pub(super) type Measure = fn(Counts) -> Option<f64>;

impl Counts {
    pub(super) fn sum(all: impl Iterator<Item = Self>) -> Self {
        all.fold(Self::default(), |sum, one| Self {
            comments: sum.comments + one.comments,
            labels: sum.labels + one.labels,
            matched: sum.matched + one.matched,
            rejected: sum.rejected + one.rejected,
        })
    }

    pub(super) fn precision(self) -> Option<f64> {
        share(self.matched, self.comments)
    }

    pub(super) fn recall(self) -> Option<f64> {
        share(self.matched, self.labels)
    }

    pub(super) fn f1(self) -> Option<f64> {
        share(2 * self.matched, self.comments + self.labels)
    }
}

fn share(part: usize, whole: usize) -> Option<f64> {
    (whole > 0).then(|| part as f64 / whole as f64)
}

pub(super) fn estimate(pulls: &[Counts], measure: Measure) -> Option<Estimate> {
    bootstrap(pulls.len(), |drawn| measure(total(pulls, drawn)))
}

/// Estimates the change in F1. Each resample uses the same pull requests for both sides (a paired bootstrap).
pub(super) fn gain(before: &[Counts], after: &[Counts]) -> Option<Estimate> {
    bootstrap(after.len(), |drawn| Some(total(after, drawn).f1()? - total(before, drawn).f1()?))
}

fn total(pulls: &[Counts], drawn: &[usize]) -> Counts {
    Counts::sum(drawn.iter().map(|at| pulls[*at]))
}

/// Resamples whole pull requests, since the comments on one are not independent of each other.
fn bootstrap(pulls: usize, figure: impl Fn(&[usize]) -> Option<f64>) -> Option<Estimate> {
    let value = figure(&Vec::from_iter(0..pulls))?;
    if pulls < 2 {
        return Some(Estimate { value, interval: None });
    }
    let mut random = fastrand::Rng::with_seed(SEED);
    let mut draw = || Vec::from_iter((0..pulls).map(|_| random.usize(..pulls)));
    let mut values = Vec::from_iter((0..RESAMPLES).filter_map(|_| figure(&draw())));
    values.sort_by(f64::total_cmp);
    let tail = values.len() / 40;
    let interval = values.get(tail).copied().zip(values.iter().rev().nth(tail).copied());
    Some(Estimate { value, interval })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn pull(comments: usize, labels: usize, matched: usize) -> Counts {
        Counts { comments, labels, matched, rejected: 0 }
    }

    fn values(pulls: &[Counts]) -> [Option<f64>; 3] {
        [Counts::precision as Measure, Counts::recall, Counts::f1].map(|it| Some(estimate(pulls, it)?.value))
    }

    #[test]
    fn comments_are_pooled_rather_than_pull_requests_averaged() {
        assert_eq!(
            values(&[pull(1, 1, 1), pull(3, 5, 1), pull(0, 2, 0)]),
            [Some(0.5), Some(0.25), Some(1.0 / 3.0)]
        );
    }

    #[test]
    fn silence_has_no_precision_and_scores_nothing() {
        assert_eq!(values(&[pull(0, 3, 0)]), [None, Some(0.0), Some(0.0)]);
        assert_eq!(values(&[pull(2, 0, 0)]), [Some(0.0), None, Some(0.0)]);
        assert_eq!(values(&[]), [None; 3]);
    }

    #[test]
    fn the_interval_of_a_fair_coin_is_the_binomial_one() {
        // The 2.5% and 97.5% quantiles of 100 tosses are 40 and 60.
        let pulls = Vec::from_iter((0..100).map(|number| pull(1, 1, number % 2)));
        let (low, high) = estimate(&pulls, Counts::recall).unwrap().interval.unwrap();
        assert!((low - 0.4).abs() < 0.011 && (high - 0.6).abs() < 0.011, "{low} to {high}");
    }

    #[test]
    fn many_comments_on_few_pull_requests_give_no_certainty() {
        let interval = |pulls: &[Counts]| estimate(pulls, Counts::f1).unwrap().interval;
        assert_eq!(interval(&[pull(500, 500, 500), pull(500, 500, 0)]), Some((0.0, 1.0)));
        assert_eq!(interval(&[pull(500, 500, 250)]), None);
    }

    #[test]
    fn a_steady_gain_is_certain_however_much_pull_requests_differ() {
        let [before, after] =
            [0, 1].map(|more| Vec::from_iter((0..8).map(|matched| pull(8, 8, matched + more))));
        assert_eq!(gain(&before, &after), Some(Estimate { value: 0.125, interval: Some((0.125, 0.125)) }));
    }

    proptest! {
        #![proptest_config(crate::seeded(24))]

        #[test]
        fn f1_is_the_harmonic_mean_and_its_interval_is_repeatable(
            parts in proptest::collection::vec((1..5usize, 0..9usize, 0..9usize), 2..9),
        ) {
            let pulls = Vec::from_iter(parts.iter().map(|(hit, wrong, missed)| pull(hit + wrong, hit + missed, *hit)));
            let [precision, recall, f1] = values(&pulls).map(Option::unwrap);
            prop_assert!((f1 - 2.0 * precision * recall / (precision + recall)).abs() < 1e-12);
            let first = estimate(&pulls, Counts::f1);
            let (low, high) = first.unwrap().interval.unwrap();
            prop_assert!(0.0 <= low && low <= f1 && f1 <= high && high <= 1.0);
            prop_assert_eq!(first, estimate(&pulls, Counts::f1));
        }
    }
}
