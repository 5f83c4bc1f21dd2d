//! A minimal, correct client for each protocol. Tests break its requests one rule at a time.

use conclave_sim::model::{ModelServer, Protocol, Reply, Request, ToolCall};
use reqwest::{RequestBuilder, Response, StatusCode};
use serde_json::{Value, json};

use super::assemble;

pub async fn serve(script: impl Fn(&Request) -> Reply + Send + Sync + 'static) -> ModelServer {
    ModelServer::start(script).await.unwrap()
}

pub async fn serve_always(reply: Reply) -> ModelServer {
    serve(move |_| reply.clone()).await
}

/// Reads two files, then answers in words.
pub fn read_twice(request: &Request) -> Reply {
    let read = |path| ToolCall::new("read", json!({ "path": path }));
    match request.turn {
        0 => Reply::calls([read("a.rs"), read("ü.rs")]).saying("Looking."),
        _ => Reply::text("All is well."),
    }
}

pub fn object(properties: Value) -> Value {
    let required: Vec<_> = properties.as_object().unwrap().keys().collect();
    json!({ "type": "object", "properties": properties, "required": required, "additionalProperties": false })
}

pub fn push(list: &mut Value, item: Value) {
    list.as_array_mut().unwrap().push(item);
}

pub fn remove(list: &mut Value, index: usize) -> Value {
    list.as_array_mut().unwrap().remove(index)
}

pub fn unset(object: &mut Value, key: &str) {
    object.as_object_mut().unwrap().shift_remove(key).unwrap();
}

#[derive(Clone)]
pub struct Client<'a> {
    server: &'a ModelServer,
    http: reqwest::Client,
    protocol: Protocol,
    pub body: Value,
}

impl<'a> Client<'a> {
    /// A first request with system text, the tool `read` and two user messages.
    pub fn new(server: &'a ModelServer, protocol: Protocol) -> Self {
        let schema = object(json!({ "path": { "type": "string" } }));
        let [shared, task] = ["The diff.", "Role: security\nLook closely."]
            .map(|text| json!({ "role": "user", "content": text }));
        let body = match protocol {
            Protocol::Anthropic => json!({
                "model": "claude-opus-5-5",
                "max_tokens": 1000,
                "system": "Be exact.",
                "tools": [{ "name": "read", "input_schema": schema, "strict": true }],
                "messages": [shared, task],
            }),
            Protocol::Responses => json!({
                "model": "gpt-6.2-sol",
                "store": false,
                "instructions": "Be exact.",
                "tools": [{ "type": "function", "name": "read", "parameters": schema, "strict": true }],
                "input": [shared, task],
            }),
            Protocol::Chat => json!({
                "model": "gpt-5.5",
                "tools": [{
                    "type": "function",
                    "function": { "name": "read", "parameters": schema, "strict": true },
                }],
                "messages": [{ "role": "system", "content": "Be exact." }, shared, task],
            }),
        };
        // These requests never leave loopback, so neither proxies nor certificates need loading.
        let http = reqwest::Client::builder().no_proxy().tls_certs_only([]).build().unwrap();
        Self { server, http, protocol, body }
    }

    pub fn edit(&self, edit: impl FnOnce(&mut Value)) -> Self {
        let mut edited = self.clone();
        edit(&mut edited.body);
        edited
    }

    pub fn with(&self, parameter: &str, value: impl Into<Value>) -> Self {
        self.edit(|body| body[parameter] = value.into())
    }

    pub fn streaming(&self) -> Self {
        let client = self.with("stream", true);
        match self.protocol {
            Protocol::Chat => client.with("stream_options", json!({ "include_usage": true })),
            _ => client,
        }
    }

    /// The request with no key and no version.
    pub fn bare(&self) -> RequestBuilder {
        self.bare_at(match self.protocol {
            Protocol::Anthropic => "/v1/messages",
            Protocol::Responses => "/v1/responses",
            Protocol::Chat => "/v1/chat/completions",
        })
    }

    pub fn bare_at(&self, path: &str) -> RequestBuilder {
        self.http.post(self.server.url().replace("/v1", path)).json(&self.body)
    }

    pub fn request(&self) -> RequestBuilder {
        self.bare().bearer_auth(self.server.key()).header("anthropic-version", "2026-10-21")
    }

    pub async fn send(&self) -> Response {
        self.request().send().await.unwrap()
    }

    /// The body of a response that must be a success.
    pub async fn text(&self) -> String {
        let response = self.send().await;
        let (status, text) = (response.status(), response.text().await.unwrap());
        assert_eq!(status, StatusCode::OK, "{text}");
        text
    }

    /// The answer in its unstreamed form, put together from the events if need be.
    pub async fn answer(&self) -> Value {
        let text = self.text().await;
        if self.body["stream"] == true {
            assemble::answer(self.protocol, &text)
        } else {
            serde_json::from_str(&text).unwrap()
        }
    }

    pub async fn assert_accepted(&self) {
        self.answer().await;
    }

    /// Requires a 400 that gives this reason, both to the client and in the log.
    pub async fn assert_rejected(&self, reason: &str) {
        let response = self.send().await;
        let (status, text) = (response.status(), response.text().await.unwrap());
        assert_eq!(status, StatusCode::BAD_REQUEST, "expected `{reason}`, got {text}");
        assert!(text.contains(reason), "expected `{reason}`, got {text}");
        assert!(self.server.requests().pop().unwrap().rejection().unwrap().contains(reason));
    }

    /// Sends the request and returns the next one, with the answer and a result for each call added.
    pub async fn next_turn(&self) -> Self {
        let answer = self.answer().await;
        let items = |list: &Value| list.as_array().cloned().unwrap_or_default();
        self.edit(|body| match self.protocol {
            Protocol::Anthropic => {
                let calls = items(&answer["content"]).into_iter().filter(|block| block["type"] == "tool_use");
                let result =
                    |id: &Value| json!({ "type": "tool_result", "tool_use_id": id, "content": "code" });
                let results: Value = calls.map(|call| result(&call["id"])).collect();
                push(&mut body["messages"], json!({ "role": "assistant", "content": answer["content"] }));
                push(&mut body["messages"], json!({ "role": "user", "content": results }));
            }
            Protocol::Responses => {
                let output = items(&answer["output"]);
                let calls = output.iter().filter(|item| item["type"] == "function_call");
                let kind = "function_call_output";
                let results =
                    calls.map(|call| json!({ "type": kind, "call_id": call["call_id"], "output": "code" }));
                body["input"].as_array_mut().unwrap().extend(output.iter().cloned().chain(results));
            }
            Protocol::Chat => {
                let message = &answer["choices"][0]["message"];
                push(&mut body["messages"], message.clone());
                for call in items(&message["tool_calls"]) {
                    let result = json!({ "role": "tool", "tool_call_id": call["id"], "content": "code" });
                    push(&mut body["messages"], result);
                }
            }
        })
    }
}
