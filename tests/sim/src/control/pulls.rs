//! Acting on a pull request as its people, and reading what was posted there.

use anyhow::{Context, Result, anyhow};
use axum::Json;
use axum::extract::Path;
use conclave_sim::github::{GitHub, NewPull, Pull};
use serde::Deserialize;
use serde_json::json;

use super::repos::{self, Files};
use super::{Answer, Sim, answer};

type Address = Path<(String, String, u64)>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct NewComment {
    author: String,
    body: String,
    path: Option<String>,
    line: Option<u32>,
    reply_to: Option<u64>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Push {
    message: String,
    files: Files,
    #[serde(default)]
    force: bool,
}

fn find(github: &GitHub, Path((owner, name, number)): Address) -> Result<Pull> {
    let repo = repos::find(github, &format!("{owner}/{name}"))?;
    repo.pull(number).with_context(|| format!("there is no pull request {number}"))
}

pub async fn open(
    github: Sim,
    Path((owner, name)): Path<(String, String)>,
    Json(new): Json<NewPull>,
) -> Answer {
    let (pull, delivery) = repos::find(&github, &format!("{owner}/{name}"))?.open_pull(new).await?;
    answer(json!({ "number": pull.number(), "url": pull.url(), "delivery": delivery }))
}

pub async fn read(github: Sim, address: Address) -> Answer {
    let pull = find(&github, address)?;
    answer(json!({
        "head_sha": pull.head_sha(),
        "base_sha": pull.base_sha(),
        "comments": pull.comments(),
        "reviews": pull.reviews(),
        "threads": pull.threads(),
        "check_runs": pull.check_runs(),
    }))
}

pub async fn comment(github: Sim, address: Address, Json(new): Json<NewComment>) -> Answer {
    let (pull, NewComment { author, body, .. }) = (find(&github, address)?, &new);
    answer(match (&new.path, new.line, new.reply_to) {
        (None, None, None) => pull.comment(author, body).await,
        (Some(path), Some(line), None) => pull.comment_on_line(author, path, line, body).await,
        (None, None, Some(thread)) => pull.reply(thread, author, body).await,
        _ => Err(anyhow!("give `path` and `line`, or `reply_to`, or none of them")),
    }?)
}

pub async fn push(github: Sim, address: Address, Json(push): Json<Push>) -> Answer {
    let (pull, changes) = (find(&github, address)?, repos::changes(&push.files));
    if push.force {
        answer(pull.force_push(&push.message, &changes).await?)
    } else {
        answer(pull.push(&push.message, &changes).await?)
    }
}
