//! What all pages share: their frame, their headers and their assets.

use askama::Template;
use axum::extract::Path;
use axum::http::header::{
    CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, REFERRER_POLICY, X_CONTENT_TYPE_OPTIONS,
};
use axum::http::{HeaderValue, StatusCode};
use axum::response::{Html, IntoResponse, Response};

use crate::github::accounts::Accounts;
use crate::util::escape;

/// The Content Security Policy. `form-action` comes last, so that a page can append more form targets.
pub(super) const POLICY: &str = "default-src 'none'; style-src 'self'; script-src 'self'; connect-src 'self'; \
    img-src 'self'; base-uri 'none'; frame-ancestors 'none'; form-action 'self'";

const ASSETS: [(&str, &str, &str); 3] = [
    ("style.css", "text/css; charset=utf-8", include_str!("assets/style.css")),
    ("live.js", "text/javascript; charset=utf-8", include_str!("assets/live.js")),
    ("icon.svg", "image/svg+xml", include_str!("assets/icon.svg")),
];

#[derive(Clone)]
pub(super) struct Frame {
    /// The prefix of the service's paths in links. A proxy may serve it under a subpath.
    pub base: String,
    pub visitor: Option<SignedIn>,
}

#[derive(Clone)]
pub(super) struct SignedIn {
    pub login: String,
    pub form_token: String,
}

/// A page with a single message. Handlers also use it to reject a request.
#[derive(Template)]
#[template(path = "notice.html")]
pub(super) struct Notice {
    frame: Box<Frame>,
    status: StatusCode,
    title: String,
    text: String,
    /// The button's label and URL.
    button: Option<(&'static str, String)>,
}

impl Frame {
    pub(super) fn at(base: &str) -> Self {
        Self { base: base.to_owned(), visitor: None }
    }

    pub(super) fn public(accounts: &Accounts) -> Self {
        Self::at(
            url::Url::parse(&accounts.address("/"))
                .as_ref()
                .map_or("", |url| url.path().trim_end_matches('/')),
        )
    }

    pub(super) fn notice(&self, status: StatusCode, title: &str, text: &str) -> Notice {
        Notice { frame: self.clone().into(), status, title: title.into(), text: text.into(), button: None }
    }
}

impl Notice {
    pub(super) fn with_button(self, label: &'static str, address: String) -> Self {
        Self { button: Some((label, address)), ..self }
    }
}

impl IntoResponse for Notice {
    fn into_response(self) -> Response {
        (self.status, render(&self)).into_response()
    }
}

/// Renders a page. Templates escape HTML; this also makes visible the characters that could reorder a line.
///
/// Secrets are masked when text is stored. Masking here would confirm a guessed secret echoed from the URL.
pub(super) fn render(page: &impl Template) -> Response {
    match page.render() {
        Ok(html) => Html(escape::visible(&html).replace("<U+", "&lt;U+")).into_response(),
        Err(error) => {
            tracing::error!("cannot render a page: {error}");
            StatusCode::INTERNAL_SERVER_ERROR.into_response()
        }
    }
}

pub(super) async fn asset(Path(name): Path<String>) -> Response {
    match ASSETS.into_iter().find(|asset| asset.0 == name) {
        Some((_, kind, text)) => {
            ([(CONTENT_TYPE, kind), (CACHE_CONTROL, "max-age=300")], text).into_response()
        }
        None => StatusCode::NOT_FOUND.into_response(),
    }
}

/// Adds each header that the handler has not set itself.
pub(super) async fn protect(mut response: Response) -> Response {
    for (name, value) in [
        (CONTENT_SECURITY_POLICY, POLICY),
        (CACHE_CONTROL, "no-store"),
        (REFERRER_POLICY, "same-origin"),
        (X_CONTENT_TYPE_OPTIONS, "nosniff"),
    ] {
        response.headers_mut().entry(name).or_insert(HeaderValue::from_static(value));
    }
    response
}
