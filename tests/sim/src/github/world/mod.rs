//! Everything that this GitHub knows, and the rules for changing it.
//!
//! REST, GraphQL and the library all act through these methods, so each rule is stated once.

pub mod access;
pub mod accounts;
pub mod actions;
pub mod anchors;
pub mod app;
pub mod archive;
pub mod budgets;
pub mod check_input;
pub mod checks;
pub mod comments;
pub mod deployments;
pub mod devices;
pub mod events;
pub mod forks;
pub mod installations;
pub mod lag;
pub mod manifests;
pub mod merging;
pub mod oauth;
pub mod pulls;
pub mod pushes;
pub mod repos;
pub mod reviews;
pub mod rulesets;
pub mod suggestions;
pub mod suites;
pub mod threads;
pub mod tokens;
pub mod triage;

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, HashMap, HashSet};
use std::path::PathBuf;
use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};

use super::git::Diff;
use super::switches::Switches;

#[derive(Default)]
pub struct World {
    pub url: String,
    /// The second origin, which serves job logs.
    pub storage_url: String,
    pub switches: Switches,
    pub app: app::App,
    pub installations: BTreeMap<u64, installations::Installation>,
    pub accounts: BTreeMap<String, accounts::Account>,
    pub tokens: Vec<tokens::Token>,
    pub oauth: oauth::OAuth,
    pub repos: BTreeMap<u64, repos::Repository>,
    /// The commits that show as verified.
    pub signed_commits: HashSet<String>,
    pub issues: BTreeMap<pulls::Key, pulls::Issue>,
    pub pulls: BTreeMap<pulls::Key, pulls::PullRequest>,
    pub comments: BTreeMap<u64, comments::Comment>,
    pub reactions: Vec<comments::Reaction>,
    pub reviews: BTreeMap<u64, reviews::StoredReview>,
    pub review_comments: BTreeMap<u64, threads::ReviewComment>,
    pub suites: BTreeMap<u64, suites::Suite>,
    pub check_runs: BTreeMap<u64, checks::CheckRun>,
    pub actions: actions::Actions,
    pub deployments: BTreeMap<u64, deployments::Deployment>,
    pub deliveries: BTreeMap<u64, events::Delivery>,
    /// Deliveries that have yet to be sent.
    pub outbox: Vec<events::Delivery>,
    pub comment_faults: Vec<anchors::CommentFault>,
    pub omitted_patches: Vec<String>,
    /// What the request in hand did besides its answer.
    pub side_effects: SideEffects,
    /// How far a test has moved the clock.
    pub time_skipped: SignedDuration,
    ledger: budgets::Ledger,
    backlog: lag::Backlog,
    /// The request in hand is a read, and the lagging changes are undone for it.
    reads_stale: bool,
    folder: PathBuf,
    diffs: RefCell<HashMap<String, Arc<Diff>>>,
    ids: u64,
}

#[derive(Default)]
pub struct SideEffects {
    /// Why comments were dropped without a word to the client.
    pub dropped: Vec<String>,
    /// The size of a batched review.
    pub batched_comments: usize,
    /// Lag hid something that the request named.
    pub lagged: Cell<bool>,
}

impl World {
    pub fn new(url: String, storage_url: String, folder: PathBuf) -> Self {
        let mut world = Self { url, storage_url, folder, ..Self::default() };
        world.account(&world.app.bot());
        world.organization(&world.app.owner.clone());
        world
    }

    /// GitHub's timestamps are whole seconds.
    pub fn now(&self) -> Timestamp {
        let now = Timestamp::now() + self.time_skipped;
        now - SignedDuration::from_nanos(now.subsec_nanosecond().into())
    }

    /// An id for an account, a repository or an installation.
    pub fn small_id(&mut self) -> u64 {
        self.ids += 1;
        1000 + self.ids
    }

    /// An id that overflows a client's 32-bit integer.
    pub fn large_id(&mut self) -> u64 {
        (1 << 32) + self.small_id()
    }
}
