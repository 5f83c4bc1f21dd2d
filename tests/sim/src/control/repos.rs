//! Making repositories, commits, rules and Actions jobs.

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::{Context, Result};
use axum::Json;
use axum::extract::Path;
use conclave_sim::github::{Change, Conclusion, GitHub, Repo, Rule, Visibility};
use serde::Deserialize;
use serde_json::json;

use super::{Answer, Sim, answer, done};

/// Text by path. Null deletes a file.
pub type Files = BTreeMap<String, Option<String>>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct NewRepo {
    name: String,
    #[serde(default)]
    visibility: Visibility,
    #[serde(default)]
    files: BTreeMap<String, String>,
    import: Option<Import>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Import {
    path: PathBuf,
    base: String,
    head: String,
    branch: String,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct NewCommit {
    branch: String,
    message: String,
    files: Files,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct NewJob {
    commit: String,
    name: String,
    conclusion: Conclusion,
    log: String,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct NewRule {
    branch: String,
    rule: Rule,
}

pub fn find(github: &GitHub, full_name: &str) -> Result<Repo> {
    github.repo(full_name).with_context(|| format!("there is no repository {full_name}"))
}

pub fn changes(files: &Files) -> Vec<Change> {
    let change = |(path, text): (&String, &Option<String>)| match text {
        Some(text) => Change::write(path, text),
        None => Change::delete(path),
    };
    files.iter().map(change).collect()
}

pub async fn create(github: Sim, Json(new): Json<NewRepo>) -> Answer {
    let files: Vec<_> = new.files.iter().map(|(path, text)| (path.as_str(), text.as_str())).collect();
    let repo = github.create_repo(&new.name, new.visibility, &files)?;
    if let Some(Import { path, base, head, branch }) = new.import {
        repo.import(&path, &base, &head, &branch)?;
    }
    answer(
        json!({ "id": repo.id(), "clone_url": repo.clone_url(), "installation_id": repo.installation_id() }),
    )
}

pub async fn commit(
    github: Sim,
    Path((owner, name)): Path<(String, String)>,
    Json(new): Json<NewCommit>,
) -> Answer {
    let repo = find(&github, &format!("{owner}/{name}"))?;
    answer(json!({ "sha": repo.commit(&new.branch, &new.message, &changes(&new.files))? }))
}

/// Installs the App or, where it is installed, accepts the permissions that it now asks for.
pub async fn install(github: Sim, Path((owner, name)): Path<(String, String)>) -> Answer {
    let repo = find(&github, &format!("{owner}/{name}"))?;
    let delivery = match repo.installation_id() {
        Some(_) => repo.accept_permissions().await?,
        None => repo.install().await?,
    };
    answer(json!({ "installation_id": repo.installation_id(), "delivery": delivery }))
}

pub async fn add_job(
    github: Sim,
    Path((owner, name)): Path<(String, String)>,
    Json(job): Json<NewJob>,
) -> Answer {
    let repo = find(&github, &format!("{owner}/{name}"))?;
    answer(repo.add_job(&job.commit, &job.name, job.conclusion, &job.log).await?)
}

pub async fn add_rule(
    github: Sim,
    Path((owner, name)): Path<(String, String)>,
    Json(new): Json<NewRule>,
) -> Answer {
    find(&github, &format!("{owner}/{name}"))?.add_rule(&new.branch, new.rule);
    done()
}
