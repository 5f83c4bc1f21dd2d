//! Accounts and their tokens.

use std::collections::BTreeMap;

use axum::Json;
use conclave_sim::github::Role;
use serde::Deserialize;
use serde_json::json;

use super::{Answer, Sim, answer, done, repos};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct NewUser {
    login: String,
    /// By the repository's full name.
    #[serde(default)]
    roles: BTreeMap<String, Role>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Approval {
    user_code: String,
    login: String,
}

pub async fn add(github: Sim, Json(user): Json<NewUser>) -> Answer {
    for (repo, role) in user.roles {
        repos::find(&github, &repo)?.add_user(&user.login, role);
    }
    answer(
        json!({ "token": github.personal_token(&user.login), "user_token": github.user_token(&user.login) }),
    )
}

pub async fn approve_device(github: Sim, Json(approval): Json<Approval>) -> Answer {
    github.approve_device(&approval.user_code, &approval.login)?;
    done()
}
