//! The measures. Each checks that the work was done, so that no figure comes from a failure.

mod billing;
mod crowd;
mod deliveries;
mod footprint;
mod growth;
mod history;
mod latency;
mod peer_review;
mod pushes;
mod search;
mod writes;

use std::fmt;

use anyhow::Result;
use clap::ValueEnum;
use futures::FutureExt;

use crate::Options;
use crate::table::Row;

#[derive(Clone, Copy, ValueEnum)]
pub enum Measure {
    /// Deliveries acknowledged a second, and their p99
    Deliveries,
    /// Idle memory and time to start
    Footprint,
    /// From webhook to posted review
    Latency,
    /// Billed input of a team review
    Billing,
    /// Tokens for a push and for a rebase
    Pushes,
    /// Content-creating calls for 30 findings
    Writes,
    /// 100 pull requests at once
    Crowd,
    /// Ten times the diff
    Diff,
    /// Ten times the repository
    Repository,
    /// Ten times the threads
    Threads,
    /// Ten times the stored runs
    History,
    /// Search and symbol look-up
    Search,
    /// The peer reviews a pull request on the simulator
    PeerReview,
}

impl Measure {
    pub async fn take(self, options: &Options) -> Result<Vec<Row>> {
        let measure = match self {
            Self::Deliveries => deliveries::measure(options).boxed_local(),
            Self::Footprint => footprint::measure(options).boxed_local(),
            Self::Latency => latency::measure(options).boxed_local(),
            Self::Billing => billing::measure(options).boxed_local(),
            Self::Pushes => pushes::measure(options).boxed_local(),
            Self::Writes => writes::measure(options).boxed_local(),
            Self::Crowd => crowd::measure(options).boxed_local(),
            Self::Diff => growth::diff(options).boxed_local(),
            Self::Repository => growth::repository(options).boxed_local(),
            Self::Threads => growth::threads(options).boxed_local(),
            Self::History => history::measure(options).boxed_local(),
            Self::Search => search::measure(options).boxed_local(),
            Self::PeerReview => peer_review::measure(options).boxed_local(),
        };
        measure.await
    }
}

impl fmt::Display for Measure {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.to_possible_value().ok_or(fmt::Error)?.get_name())
    }
}
