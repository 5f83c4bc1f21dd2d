//! The simulated GitHub, tested from outside: each rule holds, and each refusal refuses.

mod auth;
mod comments;
mod diffs;
mod faults;
mod git;
mod graphql;
mod reviews;
mod support;
mod threads;
mod webhooks;
