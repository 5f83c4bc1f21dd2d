//! A request that has been read whole, and the reply to it.

use std::collections::HashMap;

use axum::body::{Body, Bytes};
use axum::http::{HeaderMap, Method};
use axum::response::Response;
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::github::graphql;
use crate::github::refusal::{Refusal, Result};

const MAX_REQUEST_BYTES: usize = 2 << 30;

pub enum Surface {
    Rest,
    GraphQl(Box<graphql::Request>),
    Git,
    Web,
}

pub struct Incoming {
    pub surface: Surface,
    pub method: Method,
    /// Without the query, and for REST without `/api/v3`.
    pub path: String,
    pub query: String,
    pub headers: HeaderMap,
    pub body: Bytes,
}

impl Incoming {
    pub async fn read(request: axum::extract::Request) -> Option<Self> {
        let (parts, body) = request.into_parts();
        let body = axum::body::to_bytes(body, MAX_REQUEST_BYTES).await.ok()?;
        let path = parts.uri.path();
        let (surface, path) = match path.strip_prefix("/api/v3") {
            Some(path) => (Surface::Rest, path),
            None if path == "/api/graphql" && parts.method == Method::POST => {
                (Surface::GraphQl(Box::new(graphql::Request::parse(&body))), path)
            }
            None if ["/info/refs", "/git-upload-pack", "/git-receive-pack"]
                .iter()
                .any(|end| path.ends_with(end)) =>
            {
                (Surface::Git, path)
            }
            None => (Surface::Web, path),
        };
        let (path, query) = (path.to_owned(), parts.uri.query().unwrap_or_default().to_owned());
        Some(Self { surface, method: parts.method, path, query, headers: parts.headers, body })
    }

    /// Whether it is a request to the API that changes nothing.
    pub fn is_api_read(&self) -> bool {
        match &self.surface {
            Surface::Rest => self.method == Method::GET,
            Surface::GraphQl(request) => !request.cost().writes,
            Surface::Git | Surface::Web => false,
        }
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name)?.to_str().ok()
    }

    pub fn path_and_query(&self) -> String {
        if self.query.is_empty() { self.path.clone() } else { format!("{}?{}", self.path, self.query) }
    }

    /// The path's segments, percent-decoded.
    pub fn segments(&self) -> Vec<String> {
        let decode = |segment: &str| {
            let escaped = segment.replace('+', "%2B").replace('&', "%26").replace('=', "%3D");
            url::form_urlencoded::parse(escaped.as_bytes()).map(|(name, _)| name).collect()
        };
        self.path.split('/').skip(1).map(decode).collect()
    }

    pub fn parameters(&self) -> HashMap<String, String> {
        url::form_urlencoded::parse(self.query.as_bytes()).into_owned().collect()
    }

    /// The fields of the body, if it is declared as a form.
    pub fn form(&self) -> HashMap<String, String> {
        let is_form =
            self.header("content-type").is_some_and(|it| it.starts_with("application/x-www-form-urlencoded"));
        url::form_urlencoded::parse(if is_form { &self.body } else { b"" }).into_owned().collect()
    }

    /// The JSON body. An empty one counts as an empty object.
    pub fn json<T: DeserializeOwned>(&self) -> Result<T> {
        let body: &[u8] = if self.body.is_empty() { b"{}" } else { &self.body };
        let value: Value =
            serde_json::from_slice(body).map_err(|_| Refusal::new(400, "Problems parsing JSON"))?;
        serde_json::from_value(value)
            .map_err(|error| Refusal::new(422, format!("Invalid request.\n\n{error}")))
    }

    /// The scheme, in lower case, and the credential of the `Authorization` header.
    pub fn authorization(&self) -> Option<(String, &str)> {
        let header = self.header("authorization")?;
        let (scheme, credential) = header.split_once(' ').unwrap_or((header, ""));
        Some((scheme.to_lowercase(), credential))
    }
}

pub struct Reply {
    pub status: u16,
    pub headers: Vec<(&'static str, String)>,
    pub body: Vec<u8>,
    /// Why the request, or a part of it, was turned down.
    pub refusal: Option<String>,
    /// Only lag caused the refusal.
    pub lagged: bool,
}

impl Reply {
    pub fn empty(status: u16) -> Self {
        Self { status, headers: Vec::new(), body: Vec::new(), refusal: None, lagged: false }
    }

    pub fn bytes(status: u16, content_type: &str, body: impl Into<Vec<u8>>) -> Self {
        Self { body: body.into(), ..Self::empty(status) }.header("content-type", content_type)
    }

    pub fn json(status: u16, body: &Value) -> Self {
        Self::bytes(status, "application/json; charset=utf-8", body.to_string())
    }

    pub fn redirect(status: u16, location: impl ToString) -> Self {
        Self::empty(status).header("location", location)
    }

    /// GitHub's front end answers these itself, in HTML.
    pub fn gateway_error(status: u16) -> Self {
        Self::bytes(status, "text/html", format!("<html><body><h1>{status}</h1></body></html>"))
    }

    pub fn header(mut self, name: &'static str, value: impl ToString) -> Self {
        self.headers.push((name, value.to_string()));
        self
    }

    pub fn into_response(self) -> Response {
        let builder = Response::builder().status(self.status);
        let builder =
            self.headers.into_iter().fold(builder, |builder, (name, value)| builder.header(name, value));
        builder.body(self.body.into()).unwrap_or_else(|_| broken_connection())
    }
}

impl From<Refusal> for Reply {
    fn from(refusal: Refusal) -> Self {
        let mut reply = Self::json(refusal.status, &refusal.rest_body());
        reply.refusal = Some(refusal.to_string());
        reply.headers.extend(refusal.headers);
        reply
    }
}

/// A body that fails at once makes the server close the socket before it has sent anything.
pub fn broken_connection() -> Response {
    let failure = Err::<Bytes, _>(std::io::Error::from(std::io::ErrorKind::ConnectionReset));
    Response::new(Body::from_stream(futures::stream::iter([failure])))
}
