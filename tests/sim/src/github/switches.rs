//! Behaviour that GitHub does not document, or that users report in more than one form.
//!
//! Most defaults are the harsher answer.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// Change these with [`GitHub::configure`](super::GitHub::configure), at any time.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub struct Switches {
    /// What a bad anchor does in `addPullRequestReview(threads:)`.
    pub bad_anchor_in_batch: Rejection,
    /// What a bad anchor does in `addPullRequestReviewThread`.
    pub bad_anchor_in_thread: Rejection,
    /// Every bad anchor is reported as `Line could not be resolved`.
    pub vague_anchor_errors: bool,
    /// `start_line` may equal `line`.
    pub one_line_ranges: bool,
    /// A file-level thread may name a file that the pull request leaves alone.
    pub threads_on_unchanged_files: bool,
    /// A thread added to a draft is placed on the current head, not on the draft's commit.
    pub added_threads_follow_head: bool,
    /// A draft can be submitted after a force-push has removed its commit.
    pub submit_after_force_push: bool,
    /// A force-push moves the commit of earlier approvals to the new head.
    pub approvals_follow_force_push: bool,
    /// An App's user access token can start a draft in the user's name.
    pub user_tokens_can_draft: bool,
    /// Submitting on the web site with an empty text keeps the body that the API gave the draft.
    pub submit_dialog_keeps_body: bool,
    /// Bodies are cut off at 262,144 bytes, not at 65,536 characters.
    pub body_limit_in_bytes: bool,
    /// A review with more comments than this is stored, and answered with a 502.
    pub comments_before_timeout: usize,
    /// Minimizing one's own comment needs `contents: write` too.
    pub minimizing_needs_contents: bool,
    /// A bot's `viewer.login` ends in `[bot]`.
    pub viewer_login_has_suffix: bool,
    /// A deleted account appears as `ghost`, not as null.
    pub deleted_accounts_are_ghosts: bool,
    /// The permission endpoint gives strangers `read` on a public repository.
    pub strangers_read_public: bool,
    /// The permission that the permission endpoint takes.
    pub permission_lookup_needs: String,

    /// Unchanged lines around each hunk.
    pub context_lines: u32,
    /// The value of `git diff --diff-algorithm`. The default is not git's own.
    pub diff_algorithm: String,
    /// `base.sha` stays behind when the base branch moves.
    pub base_sha_lags: bool,
    /// A commit that no ref reaches can still be fetched.
    pub orphans_fetchable: bool,

    /// The largest file that a push or the Git Data API may bring.
    pub max_object_bytes: usize,
    /// The most Base64 that `createCommitOnBranch` takes.
    pub max_commit_bytes: usize,
    /// `createCommitOnBranch` leaves an edited executable file executable.
    pub edits_keep_mode: bool,
    /// Changing a workflow through the API takes `workflows`, as it does in a push.
    pub api_commits_need_workflows: bool,
    /// "Allow edits by maintainers" opens a fork's branch to the App's tokens too.
    pub maintainer_edits_reach_apps: bool,
    /// GitHub signs a Git Data commit that the App makes without naming anyone, as the cloud does.
    pub git_data_commits_verified: bool,

    /// How far GitHub's clock is behind the client's when it checks a JWT.
    pub clock_lag_secs: i64,
    /// The life of an installation token.
    pub token_lifetime_secs: i64,
    /// Installation tokens have 40 characters, not about 520.
    pub short_tokens: bool,
    /// How many times each new installation token is refused before it works.
    pub fresh_token_refusals: u32,
    /// The status of those refusals: 401, 403 or 404.
    pub fresh_token_status: u16,
    /// API version 2026-03-10 is known, as well as 2022-11-28.
    pub newest_api_version: bool,
    /// The OAuth endpoints answer in JSON without being asked to.
    pub tokens_always_json: bool,
    /// The status that comes with `bad_refresh_token`.
    pub bad_refresh_status: u16,

    /// A manifest's code can be converted more than once.
    pub manifest_code_reusable: bool,
    /// Converting a manifest's code takes a person's token.
    pub conversion_needs_token: bool,
    /// How many times a new App's install page is not found.
    pub install_page_refusals: u32,
    /// An App made from a manifest gets its webhooks form-encoded.
    pub new_apps_send_forms: bool,

    /// The App receives events for what it does itself.
    pub own_events: bool,
    /// A draft's comments fire their events when added, not when submitted.
    pub draft_comments_fire_early: bool,
    /// How long a webhook's receiver has to answer.
    pub webhook_timeout_millis: u64,
    /// How long deliveries are listed and can be redelivered.
    pub redelivery_days: u32,
    /// Listing deliveries with `status=failure` includes those that got no answer.
    pub failure_filter_finds_timeouts: bool,

    /// Setting a completed check run's status takes its conclusion away. Otherwise that is ignored.
    pub completed_checks_reopen: bool,
    /// A job's log takes `actions: read`.
    pub logs_need_actions_permission: bool,
    /// Logs come from another origin, which refuses a request that has credentials.
    pub logs_on_other_host: bool,
    /// The status for a log that is 90 days old.
    pub expired_log_status: u16,
    /// An Actions job has the id of its check run.
    pub job_id_is_check_run_id: bool,

    /// The primary budget, for REST and for GraphQL, before an installation's size adds to it.
    pub points_per_hour: u64,
    /// The secondary budget of requests that create content.
    pub creations_per_minute: u64,
    /// The same, for an hour.
    pub creations_per_hour: u64,
    /// Each comment of a batched review counts as a creation.
    pub batched_comments_count: bool,

    /// How long a client does not see a change, of any [kind](Lag).
    pub lag_millis: u64,
    /// The same for single kinds, in place of `lag_millis`.
    pub lag_millis_by_kind: BTreeMap<Lag, u64>,
    /// Listing a pull request's files is refused with the code `not_available`.
    pub diffs_unavailable: bool,
    /// The version of Enterprise Server that each answer of the API names in a header.
    pub enterprise_version: Option<String>,
}

impl Default for Switches {
    fn default() -> Self {
        Self {
            bad_anchor_in_batch: Rejection::Refuse,
            bad_anchor_in_thread: Rejection::Drop,
            vague_anchor_errors: false,
            one_line_ranges: false,
            threads_on_unchanged_files: false,
            added_threads_follow_head: true,
            submit_after_force_push: false,
            approvals_follow_force_push: true,
            user_tokens_can_draft: true,
            submit_dialog_keeps_body: false,
            body_limit_in_bytes: false,
            comments_before_timeout: 100,
            minimizing_needs_contents: false,
            viewer_login_has_suffix: true,
            deleted_accounts_are_ghosts: false,
            strangers_read_public: true,
            permission_lookup_needs: "metadata".into(),
            context_lines: 3,
            diff_algorithm: "patience".into(),
            base_sha_lags: true,
            orphans_fetchable: false,
            max_object_bytes: 100 << 20,
            max_commit_bytes: 10 << 20,
            edits_keep_mode: false,
            api_commits_need_workflows: true,
            maintainer_edits_reach_apps: false,
            git_data_commits_verified: false,
            clock_lag_secs: 5,
            token_lifetime_secs: 3600,
            short_tokens: false,
            fresh_token_refusals: 0,
            fresh_token_status: 401,
            newest_api_version: false,
            tokens_always_json: false,
            bad_refresh_status: 200,
            manifest_code_reusable: false,
            conversion_needs_token: false,
            install_page_refusals: 0,
            new_apps_send_forms: false,
            own_events: true,
            draft_comments_fire_early: false,
            webhook_timeout_millis: 10_000,
            redelivery_days: 3,
            failure_filter_finds_timeouts: false,
            completed_checks_reopen: false,
            logs_need_actions_permission: true,
            logs_on_other_host: true,
            expired_log_status: 410,
            job_id_is_check_run_id: false,
            points_per_hour: 5000,
            creations_per_minute: 80,
            creations_per_hour: 500,
            batched_comments_count: false,
            lag_millis: 0,
            lag_millis_by_kind: BTreeMap::new(),
            diffs_unavailable: false,
            enterprise_version: None,
        }
    }
}

impl Switches {
    pub(super) fn has_lag(&self) -> bool {
        self.lag_millis > 0 || !self.lag_millis_by_kind.is_empty()
    }

    /// In milliseconds.
    pub(super) fn lag_of(&self, kind: Lag) -> u64 {
        self.lag_millis_by_kind.get(&kind).copied().unwrap_or(self.lag_millis)
    }
}

/// What a client can fail to see for a while.
#[derive(Clone, Copy, Debug, Deserialize, Eq, Ord, PartialEq, PartialOrd, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Lag {
    /// A new pull request or issue is not found.
    Pulls,
    /// A pull request shows its earlier head, base, state and files.
    Heads,
    /// `refs/pull/N/head` is missing or old.
    PullRefs,
    /// A new or moved branch is missing or old in the API, and a new one takes no pull request.
    Branches,
    /// The checks API does not know a commit that was pushed, or that became a pull request's head.
    Commits,
    /// A blob, tree or commit that was made through the API cannot be used, read or fetched.
    GitData,
    CheckRuns,
    /// Comments in the conversation.
    Comments,
    /// Reviews, their comments and threads.
    Reviews,
}

/// The ways in which GitHub turns down a review comment.
#[derive(Clone, Copy, Debug, Deserialize, Eq, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Rejection {
    /// The whole request fails and stores nothing.
    Refuse,
    /// The request succeeds without the comment.
    Drop,
    /// The comment stays in the draft, and is gone once that is submitted.
    DropOnSubmit,
}
