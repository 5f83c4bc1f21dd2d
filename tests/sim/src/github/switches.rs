//! Behaviour that GitHub does not document, or that users report in more than one form.
//!
//! Each default is the harsher answer, wherever a correct client can survive it.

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

    /// Unchanged lines around each hunk.
    pub context_lines: u32,
    /// The value of `git diff --diff-algorithm`. The default is not git's own.
    pub diff_algorithm: String,
    /// `base.sha` stays behind when the base branch moves.
    pub base_sha_lags: bool,
    /// A commit that no ref reaches can still be fetched.
    pub orphans_fetchable: bool,

    /// How far GitHub's clock is behind the client's when it checks a JWT.
    pub clock_lag_secs: i64,
    /// The life of an installation token.
    pub token_lifetime_secs: i64,
    /// Installation tokens have 40 characters, not about 520.
    pub short_tokens: bool,
    /// How many times each new installation token is refused before it works.
    pub fresh_token_refusals: u32,
    /// API version 2026-03-10 is known, as well as 2022-11-28.
    pub newest_api_version: bool,

    /// The App receives events for what it does itself.
    pub own_events: bool,
    /// A draft's comments fire their events when added, not when submitted.
    pub draft_comments_fire_early: bool,
    /// How long a webhook's receiver has to answer.
    pub webhook_timeout_millis: u64,

    /// The primary budget, for REST and for GraphQL.
    pub points_per_hour: u64,
    /// The secondary budget of requests that create content.
    pub creations_per_minute: u64,
    /// The same, for an hour.
    pub creations_per_hour: u64,
    /// Each comment of a batched review counts as a creation.
    pub batched_comments_count: bool,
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
            body_limit_in_bytes: false,
            comments_before_timeout: 100,
            minimizing_needs_contents: false,
            viewer_login_has_suffix: true,
            deleted_accounts_are_ghosts: false,
            strangers_read_public: true,
            context_lines: 3,
            diff_algorithm: "patience".into(),
            base_sha_lags: true,
            orphans_fetchable: false,
            clock_lag_secs: 5,
            token_lifetime_secs: 3600,
            short_tokens: false,
            fresh_token_refusals: 0,
            newest_api_version: false,
            own_events: true,
            draft_comments_fire_early: false,
            webhook_timeout_millis: 10_000,
            points_per_hour: 5000,
            creations_per_minute: 80,
            creations_per_hour: 500,
            batched_comments_count: false,
        }
    }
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
