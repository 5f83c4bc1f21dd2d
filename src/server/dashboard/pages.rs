//! The dashboard's pages: the list of runs, the overview, and a run with its transcripts and e2e evidence.

use askama::Template;
use axum::extract::{Path, Query};
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use serde::Deserialize;
use url::form_urlencoded::Serializer;

use super::visitor::Visitor;
use crate::commands::e2e;
use crate::commands::e2e::report::StepResult;
use crate::github::Right;
use crate::server::page::{Frame, Notice, render};
use crate::service::history::{Overview, RunDetail, RunSummary, STATES, Transcript};
use crate::store::{Filter, Repository, RunId, Visibility};

const PAGE: usize = 50;

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Choice {
    repository: String,
    state: String,
    before: Option<i64>,
    task: String,
}

/// The ids of the repositories that a page shows, and the names of all those that the visitor can select.
struct Selection {
    ids: Vec<u64>,
    names: Vec<String>,
}

impl Selection {
    async fn of(visitor: &Visitor, wanted: &str) -> Result<Self, Notice> {
        let mut all = visitor.stored(visitor.service.store.repositories().await)?;
        let mut rights = visitor.rights().await?;
        let named = Repository::named(&all, wanted).map(|repository| repository.id);
        if let Some(id) = named {
            rights.extend(visitor.right_to(id, wanted).await?.map(|right| (id, right)));
        }
        all.retain(|repository| rights.contains_key(&repository.id));
        let ids = all.iter().map(|it| it.id).filter(|id| wanted.is_empty() || named == Some(*id)).collect();
        Ok(Self { ids, names: all.into_iter().filter_map(|repository| repository.name).collect() })
    }

    fn visibility(&self, visitor: &Visitor) -> Visibility<'_> {
        Visibility::Person { id: visitor.session.person.id, repositories: &self.ids }
    }
}

#[derive(Template)]
#[template(path = "runs.html")]
struct ListPage {
    frame: Frame,
    choice: Choice,
    repositories: Vec<String>,
    states: &'static [(&'static str, &'static str)],
    entries: Vec<RunSummary>,
    /// The query of the next page.
    older: Option<String>,
}

pub(super) async fn list(visitor: Visitor, Query(choice): Query<Choice>) -> Result<Response, Notice> {
    let selection = Selection::of(&visitor, &choice.repository).await?;
    let state = STATES.iter().map(|(state, _)| *state).find(|state| *state == choice.state);
    let filter = Filter { repository: None, state, before: choice.before };
    let mut runs = visitor
        .stored(visitor.service.store.list_runs(selection.visibility(&visitor), &filter, PAGE + 1).await)?;
    let older = runs.get(PAGE).map(|next| {
        let pairs = [
            ("repository", &choice.repository),
            ("state", &choice.state),
            ("before", &(next.id + 1).to_string()),
        ];
        Serializer::new(String::new()).extend_pairs(pairs).finish()
    });
    runs.truncate(PAGE);
    let entries = runs.into_iter().map(RunSummary::from).collect();
    Ok(render(&ListPage {
        frame: visitor.frame,
        choice,
        repositories: selection.names,
        states: &STATES,
        entries,
        older,
    }))
}

#[derive(Template)]
#[template(path = "overview.html")]
struct OverviewPage {
    frame: Frame,
    choice: Choice,
    repositories: Vec<String>,
    overview: Overview,
}

pub(super) async fn overview(visitor: Visitor, Query(choice): Query<Choice>) -> Result<Response, Notice> {
    let selection = Selection::of(&visitor, &choice.repository).await?;
    let overview =
        visitor.stored(Overview::read(&visitor.service.store, selection.visibility(&visitor)).await)?;
    Ok(render(&OverviewPage { frame: visitor.frame, choice, repositories: selection.names, overview }))
}

#[derive(Template)]
#[template(path = "run.html")]
struct RunPage {
    frame: Frame,
    form_token: String,
    on_github: String,
    can_write: bool,
    detail: RunDetail,
}

impl RunPage {
    fn evidence_of(&self, step: &StepResult) -> Vec<(&'static str, String)> {
        let root = format!("{}/runs/{}/evidence", self.frame.base, self.detail.entry.run.id);
        if self.can_write { step.files(&root) } else { Vec::new() }
    }

    fn transcript_of(&self, task: &str) -> String {
        let query = Serializer::new(String::new()).append_pair("task", task).finish();
        format!("{}/runs/{}/transcript?{query}", self.frame.base, self.detail.entry.run.id)
    }
}

/// Removes the indentation that all lines share, to save room on a phone's screen.
fn dedented(code: &str) -> String {
    let indent = |line: &str| line.len() - line.trim_start_matches([' ', '\t']).len();
    let least = code.lines().filter(|line| !line.trim().is_empty()).map(indent).min().unwrap_or(0);
    Vec::from_iter(code.lines().map(|line| &line[least.min(indent(line))..])).join("\n")
}

pub(super) async fn run(visitor: Visitor, Path(id): Path<String>) -> Result<Response, Notice> {
    let (run, right) = visitor.run(&id, Right::Read).await?;
    let detail = visitor.stored(RunDetail::read(&visitor.service.store, run).await)?;
    Ok(render(&RunPage {
        on_github: detail.entry.subject_page(&visitor.service.settings.github),
        can_write: right == Right::Write,
        form_token: visitor.session.form_token,
        frame: visitor.frame,
        detail,
    }))
}

#[derive(Template)]
#[template(path = "transcript.html")]
struct TranscriptPage {
    frame: Frame,
    entry: RunSummary,
    task: String,
    transcript: Transcript,
}

pub(super) async fn transcript(
    visitor: Visitor,
    Path(id): Path<String>,
    Query(Choice { task, .. }): Query<Choice>,
) -> Result<Response, Notice> {
    let (run, _) = visitor.run(&id, Right::Write).await?;
    let transcript = visitor.stored(Transcript::read(&visitor.service.store, RunId(run.id), &task).await)?;
    let transcript = transcript.ok_or_else(|| visitor.not_found())?;
    Ok(render(&TranscriptPage { frame: visitor.frame, entry: run.into(), task, transcript }))
}

/// Serves an e2e evidence file. This needs write access, because a preview site can show more than its
/// repository does. HTML is served as plain text.
pub(super) async fn evidence(
    visitor: Visitor,
    Path((id, step, file)): Path<(String, String, String)>,
) -> Result<Response, Notice> {
    let (run, _) = visitor.run(&id, Right::Write).await?;
    let evidence = visitor.stored(e2e::github::evidence(&visitor.service.store, &run.key, &step).await)?;
    let bytes = evidence.and_then(|evidence| evidence.file(&file)).ok_or_else(|| visitor.not_found())?;
    let kind = if file.ends_with(".png") { "image/png" } else { "text/plain; charset=utf-8" };
    Ok(([(CONTENT_TYPE, kind)], bytes).into_response())
}

#[expect(unreachable_pub, reason = "the macro writes a `pub` item")]
mod filters {
    use askama::filters::{Html, Safe, escape};

    /// Escapes a model's text for HTML, and renders the spans between backticks as code.
    #[askama::filter_fn]
    pub(super) fn prose(text: &str, _: &dyn askama::Values) -> askama::Result<Safe<String>> {
        let (mut html, is_paired) = (String::new(), text.matches('`').count().is_multiple_of(2));
        if !is_paired || text.contains("``") {
            return Ok(Safe(escape(text, Html)?.to_string()));
        }
        for (part, is_code) in text.split('`').zip([false, true].into_iter().cycle()) {
            let part = escape(part, Html)?;
            html += &if is_code { format!("<code>{part}</code>") } else { part.to_string() };
        }
        Ok(Safe(html))
    }
}
