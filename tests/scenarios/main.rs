//! Scenarios that drive the real binary against the simulated GitHub and the scripted model.

mod agents;
mod branch;
mod commands;
mod failures;
mod github_faults;
mod lanes;
mod providers;
mod publishing;
mod pull_request;
mod recovery;
mod review;
mod settings;
mod support;
mod team;
mod triggers;
mod webhook;
