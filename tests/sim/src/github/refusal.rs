//! GitHub's ways of saying no, in a form that REST, GraphQL and git can each render.

use std::fmt;

use serde_json::{Value, json};

pub type Result<T, E = Refusal> = std::result::Result<T, E>;

#[derive(Clone, Debug)]
pub struct Refusal {
    pub status: u16,
    pub message: String,
    /// Strings for the review endpoints, objects everywhere else.
    pub errors: Vec<Value>,
    pub headers: Vec<(&'static str, String)>,
}

impl Refusal {
    pub fn new(status: u16, message: impl Into<String>) -> Self {
        Self { status, message: message.into(), errors: Vec::new(), headers: Vec::new() }
    }

    pub fn not_found() -> Self {
        Self::new(404, "Not Found")
    }

    pub fn no_commit(revision: &str) -> Self {
        Self::new(422, format!("No commit found for SHA: {revision}"))
    }

    pub fn stale(expected: &str) -> Self {
        Self::new(
            409,
            format!("Expected branch to point to \"{expected}\" but it did not.  Pull and try again."),
        )
    }

    pub fn unprocessable(cause: impl Into<String>) -> Self {
        Self { errors: vec![Value::String(cause.into())], ..Self::new(422, "Unprocessable Entity") }
    }

    pub fn invalid(resource: &str, field: &str, cause: impl Into<String>) -> Self {
        let error =
            json!({ "resource": resource, "code": "custom", "field": field, "message": cause.into() });
        Self { errors: vec![error], ..Self::new(422, "Validation Failed") }
    }

    pub fn header(mut self, name: &'static str, value: impl ToString) -> Self {
        self.headers.push((name, value.to_string()));
        self
    }

    pub fn rest_body(&self) -> Value {
        let mut body = json!({ "message": self.message });
        if !self.errors.is_empty() {
            body["errors"] = json!(self.errors);
        }
        body["documentation_url"] = json!("https://docs.github.com/rest");
        body["status"] = json!(self.status.to_string());
        body
    }

    pub fn graphql_type(&self) -> &'static str {
        match self.status {
            400 => "EXCESSIVE_PAGINATION",
            401 | 403 => "FORBIDDEN",
            404 => "NOT_FOUND",
            409 => "STALE_DATA",
            422 => "UNPROCESSABLE",
            _ => "INTERNAL",
        }
    }
}

/// Shows the most specific wording that the refusal has.
impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let cause = self.errors.first().and_then(|error| error.as_str().or(error["message"].as_str()));
        f.write_str(cause.unwrap_or(&self.message))
    }
}

impl std::error::Error for Refusal {}

impl From<anyhow::Error> for Refusal {
    fn from(error: anyhow::Error) -> Self {
        Self::new(500, format!("the simulator failed: {error:#}"))
    }
}
