//! Tracks the links found to the site's own pages, and which of those pages have been visited.

use std::collections::BTreeSet;
use std::sync::LazyLock;

use regex::Regex;
use url::{Position, Url};

use crate::browser::View;

const MAX_LINKS: usize = 500;
/// Matches links that could change state or download a file, which are not followed.
static UNSAFE: LazyLock<Regex> = LazyLock::new(|| {
    let pattern = r"(?i)(log|sign)[ _-]?(out|off)|delete|remove|destroy|cancel|unsubscribe|reset|revoke|deactivate|\.(zip|gz|pdf|csv|exe|dmg|apk)\b";
    Regex::new(pattern).expect("the pattern is fixed")
});

pub(super) struct Links {
    base: Url,
    visited: BTreeSet<String>,
    /// Each link, with the name of the scenario in which it was first seen.
    found: Vec<(Url, String)>,
}

/// Returns a key that identifies a page. It ignores the query, and the fragment unless that is a route.
fn page(url: &Url) -> String {
    let route = url.fragment().filter(|it| it.starts_with(['/', '!'])).unwrap_or_default();
    format!("{}#{route}", url[Position::BeforeHost..Position::AfterPath].trim_end_matches('/'))
}

impl Links {
    pub(super) fn new(base: &Url) -> Self {
        Self { base: base.clone(), visited: BTreeSet::new(), found: Vec::new() }
    }

    pub(super) fn visit(&mut self, url: &str) {
        self.visited.extend(Url::parse(url).as_ref().map(page));
    }

    pub(super) fn gather(&mut self, view: &View, scenario: &str) {
        self.visit(&view.url);
        for (address, words) in &view.links {
            let Ok(url) = Url::parse(address) else { continue };
            let is_own = (url.scheme(), url.host(), url.port())
                == (self.base.scheme(), self.base.host(), self.base.port());
            let is_safe = !UNSAFE.is_match(&url[Position::BeforePath..]) && !UNSAFE.is_match(words);
            if is_own
                && is_safe
                && self.found.len() < MAX_LINKS
                && self.found.iter().all(|(it, _)| page(it) != page(&url))
            {
                self.found.push((url, scenario.to_owned()));
            }
        }
    }

    /// Returns the links that have not been visited, in the order in which they were found.
    pub(super) fn unvisited(&self) -> Vec<(Url, String)> {
        self.found.iter().filter(|(url, _)| !self.visited.contains(&page(url))).cloned().collect()
    }
}
