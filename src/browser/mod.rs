//! Chromium with one tab, driven over the DevTools protocol on a pipe, so that it opens no port.

mod connection;
mod elements;
mod evidence;
mod launch;
mod traffic;

use std::time::Duration;

use connection::Connection;
pub(crate) use elements::{Element, View};
pub(crate) use evidence::Evidence;
pub(crate) use launch::{Launcher, locate};
use serde_json::{Value, json};
use tokio::time::Instant;
use url::Url;

/// With no request for this long, a page counts as loaded.
const QUIET: Duration = Duration::from_millis(150);
/// How long to wait for the network to go quiet after loading. Some pages never stop making requests.
const MAX_CHATTER_TIME: Duration = Duration::from_secs(2);

/// A browser error. Each message is a sentence without its capital and its full stop.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error(
        "Chromium was not found; install it, as with `apt-get install chromium`, or name it in `CONCLAVE_CHROMIUM`"
    )]
    Missing,
    #[error("on the server the browser runs in the sandbox, and {0}")]
    NoSandbox(String),
    /// Holds what Chromium printed, which only the operator may see.
    #[error("Chromium did not start")]
    NotStarted(String),
    #[error("the browser has closed")]
    Gone,
    #[error("the page stopped answering")]
    Stalled,
    #[error("{0}")]
    Refused(String),
}

/// How a navigation ended.
pub(crate) enum Arrival {
    /// A page was reached. There is no HTTP status if nothing was fetched, as for a fragment.
    Page(Option<u16>),
    /// The navigation failed. Holds Chromium's name for the error.
    Nowhere(String),
}

pub(crate) struct Browser {
    connection: Connection,
    viewport: (u32, u32),
    process: launch::Process,
}

impl Browser {
    /// Opens a tab in place of the current one. Cookies are kept.
    pub(crate) async fn open_tab(&mut self) -> Result<(), Error> {
        let old = std::mem::take(&mut self.connection.traffic).frame;
        self.connection.session = None;
        let target =
            self.connection.call("Target.createTarget", json!({ "url": "about:blank" })).await?["targetId"]
                .take();
        if !old.is_empty() {
            self.connection.call("Target.closeTarget", json!({ "targetId": old })).await?;
        }
        let attached = self
            .connection
            .call("Target.attachToTarget", json!({ "targetId": target, "flatten": true }))
            .await?;
        self.connection.session = attached["sessionId"].as_str().map(str::to_owned);
        // A tab's main frame has the tab's id.
        self.connection.traffic.frame = target.as_str().unwrap_or_default().to_owned();
        for domain in ["Page", "Network", "Runtime", "Log"] {
            self.connection.call(&format!("{domain}.enable"), json!({})).await?;
        }
        let (width, height) = self.viewport;
        let metrics = json!({ "width": width, "height": height, "deviceScaleFactor": 1, "mobile": false });
        self.connection.call("Emulation.setDeviceMetricsOverride", metrics).await?;
        self.connection.call("Emulation.setFocusEmulationEnabled", json!({ "enabled": true })).await.map(drop)
    }

    pub(crate) async fn navigate(&mut self, url: &Url, retry_policy: Duration) -> Result<Arrival, Error> {
        self.forget_arrival();
        let went =
            match self.connection.call_within(retry_policy, "Page.navigate", json!({ "url": url })).await {
                Err(Error::Stalled) => {
                    self.connection.call("Page.stopLoading", json!({})).await?;
                    return Ok(Arrival::Nowhere("net::ERR_TIMED_OUT".into()));
                }
                went => went?,
            };
        self.settle(retry_policy).await?;
        Ok(match (went["errorText"].as_str(), self.connection.traffic.status) {
            (Some(error), None | Some(..400)) => Arrival::Nowhere(error.to_owned()),
            (_, status) => Arrival::Page(status),
        })
    }

    /// Waits for the effects of a click or of typing, and returns the result of any navigation.
    pub(crate) async fn follow(&mut self, retry_policy: Duration) -> Result<Arrival, Error> {
        self.settle(retry_policy).await?;
        let traffic = &mut self.connection.traffic;
        Ok(match (traffic.error.take(), traffic.status.take()) {
            (Some(error), None | Some(..400)) => Arrival::Nowhere(error),
            (_, status) => Arrival::Page(status),
        })
    }

    fn forget_arrival(&mut self) {
        (self.connection.traffic.status, self.connection.traffic.error) = (None, None);
    }

    /// Waits until the page has loaded and its network is quiet, for at most `patience`.
    pub(crate) async fn settle(&mut self, retry_policy: Duration) -> Result<(), Error> {
        let (deadline, mut loaded_at) = (Instant::now() + retry_policy, Instant::now());
        while Instant::now() < deadline {
            let requests = self.connection.traffic.begun;
            self.pause(QUIET).await?;
            let traffic = &self.connection.traffic;
            if traffic.is_loading {
                loaded_at = Instant::now();
            } else if (traffic.is_idle() && traffic.begun == requests)
                || loaded_at.elapsed() > MAX_CHATTER_TIME
            {
                break;
            }
        }
        Ok(())
    }

    pub(crate) async fn pause(&mut self, time: Duration) -> Result<(), Error> {
        self.connection.listen(time).await
    }

    /// Returns the origins of all requests since the last call, whether or not they succeeded.
    pub(crate) fn take_origins(&mut self) -> impl Iterator<Item = String> + use<> {
        std::mem::take(&mut self.connection.traffic.origins).into_iter()
    }

    async fn call(&mut self, method: &str, parameters: Value) -> Result<Value, Error> {
        self.connection.call(method, parameters).await
    }

    /// Gives Chromium the chance to end its own processes and let go of its files.
    pub(crate) async fn close(mut self) {
        self.connection.session = None;
        let _ = self.connection.call_within(Duration::from_secs(2), "Browser.close", json!({})).await;
        self.process.wait().await;
    }
}
