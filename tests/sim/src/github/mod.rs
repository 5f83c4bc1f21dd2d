//! A strict, stateful GitHub on loopback, with the URL layout of Enterprise Server.
//!
//! Start with [`GitHub`]. Its handles ([`Repo`], [`Pull`]) act as people would on the web site, while the
//! client under test uses REST, GraphQL and git. The rules come from GitHub's documentation, its schemas
//! and its users' reports; none was observed on the live service. Where sources are silent or disagree,
//! [`Switches`] decide.
//!
//! `server` takes requests and springs faults, `rest`, `graphql` and `web` translate them, `world` holds the
//! state and the rules, and `driver` is the library's face.

mod crypto;
mod driver;
mod git;
mod graphql;
mod json;
mod refusal;
mod rest;
mod server;
mod switches;
mod web;
mod world;

pub use driver::{GitHub, Issue, Posted, Pull, Pushed, Repo, Review, Thread};
pub use git::{Change, Side};
pub use server::faults::{Fault, Match};
pub use server::hold::{Hold, Moment};
pub use server::log::Request;
pub use server::webhooks::is_loopback;
pub use switches::{Lag, Rejection, Switches};
pub use world::access::{Level, Permissions, Role};
pub use world::actions::Job;
pub use world::anchors::CommentMatch;
pub use world::app::AppSettings;
pub use world::archive::Archive;
pub use world::check_input::{Annotation, Button, CheckStatus, Conclusion};
pub use world::checks::CheckRun;
pub use world::comments::{Comment, Reaction};
pub use world::deployments::DeploymentState;
pub use world::events::Delivery;
pub use world::pulls::NewPull;
pub use world::repos::Visibility;
pub use world::reviews::{ReviewEvent, ReviewState};
pub use world::rulesets::Rule;
pub use world::threads::ReviewComment;
pub use world::tokens::MintedToken;
