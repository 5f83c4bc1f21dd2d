//! The simulated GitHub, tested from outside: each rule holds, and each refusal refuses.

mod actions;
mod auth;
mod checks;
mod comments;
mod commits;
mod deliveries;
mod diffs;
mod events;
mod faults;
mod fix_commits;
mod git;
mod git_data;
mod graphql;
mod installations;
mod limits;
mod manifests;
mod merging;
mod pushes;
mod reviewing;
mod reviews;
mod support;
mod switches;
mod threads;
mod triage;
mod user_tokens;
mod webhooks;
