//! A tab's network requests and console messages, collected from DevTools events.

use std::collections::{BTreeSet, HashMap};

use serde::Serialize;
use serde_json::Value;
use url::Url;

use crate::secrets;
use crate::util::text::clip;

/// The most entries that each log keeps between two reads.
const MAX_ENTRIES: usize = 500;
const MAX_TEXT_LEN: usize = 1000;

#[derive(Default)]
pub(super) struct Traffic {
    /// The id of the main frame.
    pub frame: String,
    pub is_loading: bool,
    /// The HTTP status of the last page that was fetched.
    pub status: Option<u16>,
    /// Why the last page failed to load.
    pub error: Option<String>,
    /// The id of the request for the last page.
    page: String,
    pub begun: u64,
    pub origins: BTreeSet<String>,
    open: HashMap<String, Request>,
    ended: Vec<Request>,
    pub console: Vec<Line>,
}

#[derive(Clone, Serialize)]
pub(super) struct Request {
    pub method: String,
    pub url: String,
    pub status: Option<u16>,
    pub error: Option<String>,
}

#[derive(Serialize)]
pub(super) struct Line {
    pub level: String,
    pub text: String,
}

fn text(value: &Value) -> String {
    let whole = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
    clip(&secrets::mask(&clip(&whole, MAX_TEXT_LEN * 8)), MAX_TEXT_LEN)
}

fn status(response: &Value) -> Option<u16> {
    response["status"].as_u64()?.try_into().ok()
}

impl Traffic {
    pub(super) fn is_idle(&self) -> bool {
        self.open.is_empty()
    }

    /// Takes the finished requests, followed by the open ones, which the next call returns again.
    pub(super) fn take_requests(&mut self) -> Vec<Request> {
        self.ended.drain(..).chain(self.open.values().cloned()).collect()
    }

    pub(super) fn observe(&mut self, method: &str, event: &Value) {
        let (id, is_main) = (event["requestId"].as_str().unwrap_or_default(), event["frameId"] == self.frame);
        match method {
            "Page.frameStartedLoading" if is_main => self.is_loading = true,
            "Page.frameStoppedLoading" if is_main => self.is_loading = false,
            "Network.requestWillBeSent" => {
                if is_main && event["type"] == "Document" {
                    (self.page, self.status, self.error) = (id.to_owned(), None, None);
                }
                self.begin(id, event);
            }
            "Network.responseReceived" => {
                self.open
                    .get_mut(id)
                    .into_iter()
                    .for_each(|request| request.status = status(&event["response"]));
                if is_main && event["type"] == "Document" {
                    self.status = status(&event["response"]);
                }
            }
            "Network.loadingFinished" => self.end(id, |_| {}),
            "Network.loadingFailed" => {
                let error = text(&event["errorText"]);
                // A download, or a response without content, is aborted but leaves the page as it is.
                if id == self.page && error != "net::ERR_ABORTED" {
                    self.error = Some(error.clone());
                }
                self.end(id, |request| request.error = Some(error));
            }
            "Runtime.consoleAPICalled" => {
                let part =
                    |it: &Value| text(it.get("value").or(it.get("description")).unwrap_or(&it["type"]));
                let parts = Vec::from_iter(event["args"].as_array().into_iter().flatten().take(10).map(part));
                self.say(&text(&event["type"]), parts.join(" "));
            }
            "Runtime.exceptionThrown" => {
                let details = &event["exceptionDetails"];
                self.say("error", text(details["exception"].get("description").unwrap_or(&details["text"])));
            }
            // Network errors are in the request log already.
            "Log.entryAdded" if event["entry"]["source"] != "network" => {
                self.say(&text(&event["entry"]["level"]), text(&event["entry"]["text"]));
            }
            "Page.javascriptDialogOpening" => self.say("dialog", text(&event["message"])),
            _ => {}
        }
    }

    /// Records a new request. A redirect reuses its id, so any open request with that id ends first.
    fn begin(&mut self, id: &str, event: &Value) {
        self.end(id, |request| request.status = status(&event["redirectResponse"]));
        let request = &event["request"];
        let url = request["url"]
            .as_str()
            .and_then(|url| Url::parse(url).ok())
            .filter(|url| url.has_host() || url.scheme() == "file");
        if let Some(url) = url.filter(|_| self.open.len() < MAX_ENTRIES) {
            self.begun += 1;
            self.origins
                .extend((self.origins.len() < MAX_ENTRIES).then(|| url.origin().ascii_serialization()));
            self.open.insert(
                id.to_owned(),
                Request {
                    method: text(&request["method"]),
                    url: text(&request["url"]),
                    status: None,
                    error: None,
                },
            );
        }
    }

    fn end(&mut self, id: &str, complete: impl FnOnce(&mut Request)) {
        if let Some(mut request) = self.open.remove(id).filter(|_| self.ended.len() < MAX_ENTRIES) {
            complete(&mut request);
            self.ended.push(request);
        }
    }

    fn say(&mut self, level: &str, text: String) {
        self.console
            .extend((self.console.len() < MAX_ENTRIES).then(|| Line { level: level.to_owned(), text }));
    }
}
