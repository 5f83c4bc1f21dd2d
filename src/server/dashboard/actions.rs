//! Signing in and out, cancelling and retrying.

use axum::extract::{Form, FromRequest, FromRequestParts, Path, Query, Request, State};
use axum::http::StatusCode;
use axum::http::header::SET_COOKIE;
use axum::response::{IntoResponse, Redirect, Response};
use serde::Deserialize;

use super::visitor::{SESSION, Visitor, fault};
use crate::github::Right;
use crate::github::accounts::is_same;
use crate::runs::job;
use crate::server::page::{Frame, Notice};
use crate::server::{Shared, link};
use crate::service::control::{self, ControlError};
use crate::telemetry::metrics;
use crate::util::text::count;

/// A visitor whose form came from one of the dashboard's own pages.
pub(super) struct Actor(Visitor);

#[derive(Deserialize)]
struct Proof {
    form_token: String,
}

impl FromRequest<Shared> for Actor {
    type Rejection = Notice;

    async fn from_request(request: Request, shared: &Shared) -> Result<Self, Notice> {
        let (mut head, body) = request.into_parts();
        let visitor = Visitor::from_request_parts(&mut head, shared).await?;
        match Form::<Proof>::from_request(Request::from_parts(head, body), shared).await {
            Ok(proof) if is_same(&proof.form_token, &visitor.session.form_token) => Ok(Self(visitor)),
            _ => {
                Err(visitor
                    .refuse(StatusCode::FORBIDDEN, "That form is not from this visit. Reload its page."))
            }
        }
    }
}

#[derive(Deserialize)]
pub(super) struct Destination {
    next: Option<String>,
}

pub(super) async fn sign_in(
    State(shared): State<Shared>,
    Query(to): Query<Destination>,
) -> Result<Response, Notice> {
    let accounts = shared.accounts()?;
    let is_ours = |path: &String| {
        path.starts_with("/runs") && path.len() < 500 && path.bytes().all(|it| it.is_ascii_graphic())
    };
    Ok(link::to_github(
        &accounts,
        accounts.begin_sign_in(to.next.filter(is_ours).unwrap_or_else(|| "/runs".into())),
    ))
}

pub(super) async fn sign_out(Actor(visitor): Actor) -> Result<Response, Notice> {
    visitor.stored(visitor.service.store.end_session(&visitor.session.id).await)?;
    let to = format!("{}/runs", Frame::public(&visitor.accounts).base);
    Ok(([(SET_COOKIE, SESSION.clear(visitor.accounts.is_served_securely()))], Redirect::to(&to))
        .into_response())
}

pub(super) async fn cancel(Path(id): Path<String>, Actor(visitor): Actor) -> Result<Redirect, Notice> {
    let (run, _) = visitor.run(&id, Right::Write).await?;
    let cancelled = control::cancel(&visitor.service.store, &run, &visitor.session.person.login).await;
    on_to(&visitor, cancelled.map(|()| run.id))
}

pub(super) async fn retry(Path(id): Path<String>, Actor(visitor): Actor) -> Result<Redirect, Notice> {
    let (run, _) = visitor.run(&id, Right::Write).await?;
    let (service, person) = (&visitor.service, &visitor.session.person);
    if !service.owners.allow(run.repository_name.split('/').next().unwrap_or_default()) {
        return Err(visitor.refuse(StatusCode::FORBIDDEN, "This owner may no longer use this Conclave."));
    }
    let (key, most) = (job::retry_key(&run), service.server.ceilings.hourly_commands);
    if run.can_be_retried()
        && visitor.stored(service.store.admit_command(&key, &person.login, most).await)?.is_err()
    {
        metrics::ceiling("person");
        let why =
            format!("You have asked for {} within an hour, which is the most.", count(most as usize, "run"));
        return Err(visitor.refuse(StatusCode::TOO_MANY_REQUESTS, &why));
    }
    on_to(&visitor, control::retry(&service.store, &run, Some(person)).await.map(|id| id.0))
}

fn on_to(visitor: &Visitor, run: Result<i64, ControlError>) -> Result<Redirect, Notice> {
    match run {
        Ok(id) => Ok(Redirect::to(&format!("{}/runs/{id}", visitor.frame.base))),
        Err(ControlError::Fault(error)) => Err(fault(&visitor.frame, &error)),
        Err(mistake) => Err(visitor.refuse(StatusCode::CONFLICT, &mistake.to_string())),
    }
}
