//! What is kept of a page after each step.

use std::collections::HashMap;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::traffic::Request;
use super::{Browser, Error};
use crate::secrets;
use crate::util::text::{clip, clip_bytes, one_line};

const MAX_TEXT_LEN: usize = 1 << 20;
const MAX_ERRORS: usize = 5;

/// A capture of a page, with secrets masked in its texts. A part is empty if the page did not give it.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Evidence {
    /// A PNG, in base64.
    screenshot: String,
    dom: String,
    accessibility: String,
    network: String,
    console: String,
    /// The first few network and console errors, one line each.
    #[serde(skip)]
    pub errors: Vec<String>,
}

impl Evidence {
    /// Each part's name, and that of its file.
    pub(crate) const FILES: [(&str, &str); 5] = [
        ("screenshot", "screenshot.png"),
        ("dom", "dom.html"),
        ("accessibility", "accessibility.txt"),
        ("network", "network.json"),
        ("console", "console.json"),
    ];

    pub(crate) fn file(&self, name: &str) -> Option<Vec<u8>> {
        match Self::FILES.iter().position(|(_, file)| *file == name)? {
            0 => BASE64_STANDARD.decode(&self.screenshot).ok(),
            at => Some(
                [&self.dom, &self.accessibility, &self.network, &self.console][at - 1].clone().into_bytes(),
            ),
        }
    }

    pub(crate) fn size(&self) -> usize {
        [&self.screenshot, &self.dom, &self.accessibility, &self.network, &self.console]
            .iter()
            .map(|it| it.len())
            .sum()
    }
}

impl Browser {
    /// Captures the page, and the logs since the last call. An unresponsive page yields only the logs.
    pub(crate) async fn evidence(&mut self, is_answering: bool) -> Evidence {
        let mut evidence = Evidence::default();
        if is_answering && let Err(error) = self.capture(&mut evidence).await {
            tracing::debug!("some evidence is missing: {error}");
        }
        let (requests, console) =
            (self.connection.traffic.take_requests(), std::mem::take(&mut self.connection.traffic.console));
        let said =
            console.iter().filter(|line| line.level == "error").map(|line| format!("Console: {}", line.text));
        let errors = requests
            .iter()
            .filter_map(failure)
            .chain(said)
            .take(MAX_ERRORS)
            .map(|error| clip(&one_line(&error), 300));
        Evidence {
            errors: errors.collect(),
            network: format!("{:#}\n", json!(requests)),
            console: format!("{:#}\n", json!(console)),
            ..evidence
        }
    }

    pub(crate) async fn accessibility(&mut self) -> Result<String, Error> {
        let tree = self.call("Accessibility.getFullAXTree", json!({})).await?;
        Ok(clip_bytes(&secrets::mask(&outline(&tree["nodes"])), MAX_TEXT_LEN))
    }

    async fn capture(&mut self, evidence: &mut Evidence) -> Result<(), Error> {
        evidence.dom = clip_bytes(&self.in_page::<String>("source", json!([])).await?, MAX_TEXT_LEN);
        evidence.accessibility = self.accessibility().await?;
        let picture = self.call("Page.captureScreenshot", json!({ "format": "png" })).await?;
        picture["data"].as_str().unwrap_or_default().clone_into(&mut evidence.screenshot);
        Ok(())
    }
}

/// Describes a failed request. Ignores the automatic favicon request, and those aborted by leaving a page.
fn failure(Request { method, url, status, error }: &Request) -> Option<String> {
    let outcome = status.filter(|status| *status >= 400).map(|status| status.to_string()).or(error.clone())?;
    (!url.ends_with("/favicon.ico") && outcome != "net::ERR_ABORTED")
        .then(|| format!("{method} {url}: {outcome}"))
}

/// Renders the accessibility tree, with an indented line for each meaningful node.
fn outline(nodes: &Value) -> String {
    let nodes = nodes.as_array().map_or(&[][..], Vec::as_slice);
    let mut unseen: HashMap<_, _> = nodes.iter().map(|node| (node["nodeId"].as_str(), node)).collect();
    let (mut text, mut stack) =
        (String::new(), Vec::from_iter(nodes.first().map(|root| (root["nodeId"].as_str(), 0, ""))));
    while let Some((id, depth, said)) = stack.pop() {
        let Some(node) = unseen.remove(&id) else { continue };
        let [role, name, value] =
            ["role", "name", "value"].map(|part| node[part]["value"].as_str().unwrap_or_default());
        let is_silent = node["ignored"] == true
            || role == "InlineTextBox"
            || (role == "StaticText" && name == said)
            || (name.is_empty() && matches!(role, "generic" | "none"));
        if !is_silent {
            let states = node["properties"].as_array().into_iter().flatten().filter_map(|it| {
                let name = it["name"].as_str().filter(|name| {
                    ["disabled", "checked", "selected", "expanded", "invalid"].contains(name)
                })?;
                (it["value"]["value"] == true || it["value"]["value"] == "true").then(|| format!(" [{name}]"))
            });
            let [name, value] = [(" ", name), (" = ", value)].map(|(joint, it)| {
                if it.is_empty() { String::new() } else { format!("{joint}{}", json!(it)) }
            });
            text +=
                &format!("{}{role}{name}{value}{}\n", "  ".repeat(depth.min(30)), String::from_iter(states));
        }
        let children = node["childIds"].as_array().into_iter().flatten().rev();
        stack.extend(children.map(|child| {
            (child.as_str(), depth + usize::from(!is_silent), if is_silent { said } else { name })
        }));
    }
    text
}
