//! A plain client for REST and GraphQL.

use conclave_sim::github::GitHub;
use reqwest::header::HeaderMap;
use serde_json::{Value, json};

pub fn http() -> reqwest::Client {
    let builder = reqwest::Client::builder().tls_certs_only([]).no_proxy();
    builder.redirect(reqwest::redirect::Policy::none()).build().unwrap()
}

#[derive(Clone)]
pub struct Client {
    pub url: String,
    /// Empty for an anonymous client.
    pub token: String,
}

#[derive(Debug)]
pub struct Answer {
    pub status: u16,
    pub headers: HeaderMap,
    pub text: String,
    pub body: Value,
}

impl Client {
    pub fn new(github: &GitHub, token: &str) -> Self {
        Self { url: github.url(), token: token.into() }
    }

    pub fn request(&self, method: &str, path: &str) -> reqwest::RequestBuilder {
        let base = if path == "/graphql" { "api" } else { "api/v3" };
        let request = http().request(method.parse().unwrap(), format!("{}/{base}{path}", self.url));
        let request = request.header("user-agent", "sim-test");
        if self.token.is_empty() { request } else { request.bearer_auth(&self.token) }
    }

    pub async fn get(&self, path: &str) -> Answer {
        Answer::to(self.request("GET", path)).await
    }

    pub async fn delete(&self, path: &str) -> Answer {
        Answer::to(self.request("DELETE", path)).await
    }

    pub async fn post(&self, path: &str, body: Value) -> Answer {
        Answer::to(self.request("POST", path).json(&body)).await
    }

    pub async fn patch(&self, path: &str, body: Value) -> Answer {
        Answer::to(self.request("PATCH", path).json(&body)).await
    }

    pub async fn put(&self, path: &str, body: Value) -> Answer {
        Answer::to(self.request("PUT", path).json(&body)).await
    }

    /// Follows a link that the API gave.
    pub async fn follow(&self, url: &str) -> Answer {
        self.get(url.split_once("/api/v3").unwrap().1).await
    }

    pub async fn graphql(&self, query: &str, variables: Value) -> Answer {
        self.post("/graphql", json!({ "query": query, "variables": variables })).await
    }

    /// Selects from the scene's pull request.
    pub async fn query_pull(&self, selection: &str) -> Result<Value, String> {
        let query = format!(
            r#"{{ repository(owner: "acme", name: "shop") {{ pullRequest(number: 1) {{ {selection} }} }} }}"#
        );
        Ok(self.graphql(&query, json!({})).await.data()?["repository"]["pullRequest"].clone())
    }

    pub async fn mutate(&self, name: &str, input: Value, selection: &str) -> Result<Value, String> {
        let input_type = format!("{}{}Input", name[..1].to_uppercase(), &name[1..]);
        let query =
            format!("mutation Run($input: {input_type}!) {{ {name}(input: $input) {{ {selection} }} }}");
        Ok(self.graphql(&query, json!({ "input": input })).await.data()?[name].clone())
    }

    pub fn git_url(&self, repo: &str) -> String {
        format!("{}/{repo}.git", self.url.replace("//", &format!("//x-access-token:{}@", self.token)))
    }
}

impl Answer {
    pub async fn to(request: reqwest::RequestBuilder) -> Self {
        let response = request.send().await.unwrap();
        let (status, headers) = (response.status().as_u16(), response.headers().clone());
        let text = response.text().await.unwrap();
        Self { status, headers, body: serde_json::from_str(&text).unwrap_or_default(), text }
    }

    #[track_caller]
    pub fn expect(self, status: u16) -> Value {
        assert_eq!(self.status, status, "{}", self.text);
        self.body
    }

    #[track_caller]
    pub fn assert_refused(self, status: u16, words: &str) {
        assert!(self.status == status && self.text.contains(words), "{} {}", self.status, self.text);
    }

    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", |value| value.to_str().unwrap())
    }

    pub fn next_link(&self) -> Option<&str> {
        self.header("link")
            .split(", ")
            .find_map(|link| link.strip_prefix('<')?.strip_suffix(">; rel=\"next\""))
    }

    /// A parameter of the URL that the answer redirects to.
    #[track_caller]
    pub fn redirect_parameter(&self, name: &str) -> String {
        assert_eq!(self.status, 302, "{}", self.text);
        let url = url::Url::parse(self.header("location")).unwrap();
        url.query_pairs().find(|(found, _)| found == name).unwrap().1.into()
    }

    /// The GraphQL data, or the first error as `TYPE: message`.
    #[track_caller]
    pub fn data(self) -> Result<Value, String> {
        let body = self.expect(200);
        match body["errors"].get(0) {
            Some(error) => Err(format!(
                "{}: {}",
                error["type"].as_str().unwrap_or(""),
                error["message"].as_str().unwrap()
            )),
            None => Ok(body["data"].clone()),
        }
    }
}

pub fn form(request: reqwest::RequestBuilder, fields: &[(&str, &str)]) -> reqwest::RequestBuilder {
    let body = url::form_urlencoded::Serializer::new(String::new()).extend_pairs(fields).finish();
    request.header("content-type", "application/x-www-form-urlencoded").body(body)
}
