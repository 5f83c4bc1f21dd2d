//! Accounts and their tokens.

use std::collections::BTreeMap;

use axum::Json;
use conclave_sim::github::Role;
use serde::Deserialize;
use serde_json::json;

use super::{Answer, Sim, answer, repos};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct NewUser {
    login: String,
    /// By the repository's full name.
    #[serde(default)]
    roles: BTreeMap<String, Role>,
}

pub async fn add(github: Sim, Json(user): Json<NewUser>) -> Answer {
    for (repo, role) in user.roles {
        repos::find(&github, &repo)?.add_user(&user.login, role);
    }
    answer(json!({ "token": github.personal_token(&user.login) }))
}
