//! Making repositories and commits.

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::{Context, Result};
use axum::Json;
use axum::extract::Path;
use conclave_sim::github::{Change, GitHub, Repo, Visibility};
use serde::Deserialize;
use serde_json::json;

use super::{Answer, Sim, answer};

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
