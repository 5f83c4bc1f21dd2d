//! A test regime: the scenarios that a browser goes through.

mod alternatives;
mod fingerprint;
mod reader;
mod scenarios;
mod steps;
#[cfg(test)]
mod tests;

use std::time::Duration;

use reader::{Fields, Reader};
pub(crate) use steps::{Action, Expectation, Step, Target};
use url::Url;

use crate::util::yaml::{self, Node};

pub(crate) const PATH: &str = "tests/e2e/test_regime.yml";
pub(crate) const VIEWPORT: (u32, u32) = (1280, 800);
const MAX_FILE_KB: usize = 256;
const MAX_DISCOVERIES: usize = 50;
const MAX_WAIT: Duration = Duration::from_secs(300);

#[derive(Debug, PartialEq)]
pub(crate) struct Regime {
    pub application: String,
    /// Where the tests run, which need not be where the file says.
    pub base_url: Url,
    written_url: Option<Url>,
    /// How long a step waits for its target or expectation.
    pub timeout: Duration,
    pub viewport: (u32, u32),
    pub discovery_cap: usize,
    pub scenarios: Vec<Scenario>,
    /// A sentence for each thing in the file that has no effect.
    pub notes: Vec<String>,
}

#[derive(Debug, PartialEq)]
pub(crate) struct Scenario {
    pub name: String,
    pub preconditions: Vec<String>,
    /// The indexes of the earlier scenarios that must pass first.
    pub blockers: Vec<usize>,
    pub steps: Vec<Step>,
    pub success_criteria: Vec<String>,
    pub skip: Option<Skip>,
}

#[derive(Debug, PartialEq)]
pub(crate) struct Skip {
    pub ticket: Option<String>,
    pub reason: String,
}

/// Parses a URL. A missing scheme defaults to `http`.
pub(crate) fn read_url(text: &str) -> Result<Url, String> {
    let whole = if text.contains("://") { text.to_owned() } else { format!("http://{text}") };
    let url = Url::parse(&whole).ok().filter(|url| {
        matches!(url.scheme(), "http" | "https" | "file") && !text.starts_with('/') && !text.contains('$')
    });
    url.ok_or_else(|| "must be an address such as http://localhost:3000".into())
}

/// Parses a regime, or returns a sentence for each mistake, most of which start with a line number.
/// `elsewhere` overrides the file's `base_url`.
pub(crate) fn read(text: &str, elsewhere: Option<&Url>) -> Result<Regime, Vec<String>> {
    if text.len() > MAX_FILE_KB << 10 {
        return Err(vec![format!("it is larger than {MAX_FILE_KB} KB.")]);
    }
    let text =
        text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n").replace('\u{a0}', " ");
    let mut document: Node = yaml::parse(&text).map_err(|mistake| vec![mistake.to_string()])?;
    document.respell(&text);
    let mut reader = Reader::default();
    let regime = match &document {
        Node::Map(entries) => reader.regime(Fields::new(entries, 1), elsewhere),
        _ => return Err(vec!["it must have `metadata` with a `base_url`, and `scenarios`.".into()]),
    };
    reader.conclude(regime)
}

impl Reader {
    fn regime(&mut self, mut top: Fields<'_>, elsewhere: Option<&Url>) -> Option<Regime> {
        let (mut metadata, mut settings) =
            (self.section(&mut top, &["metadata"]), self.section(&mut top, &["global_settings", "settings"]));
        let address =
            metadata.take(&["base_url"]).or(top.take(&["base_url"])).or(settings.take(&["base_url"]));
        if address.is_none() && elsewhere.is_none() {
            self.complain(metadata.line, "`metadata` needs a `base_url`");
        }
        let written_url = self.parsed(address, read_url);
        let timeout = self.parsed(
            settings.take(&["timeout", "timeout_seconds", "default_timeout", "step_timeout"]),
            steps::duration,
        );
        let timeout = timeout
            .or(self.parsed(settings.take(&["timeout_ms"]), |text| steps::duration(&format!("{text}ms"))));
        let cap = |text: &str| {
            text.parse()
                .ok()
                .filter(|cap| *cap <= MAX_DISCOVERIES)
                .ok_or(format!("must be a whole number from 0 to {MAX_DISCOVERIES}"))
        };
        let regime = Regime {
            application: self.text(metadata.take(&["application"])).unwrap_or_default(),
            timeout: timeout.unwrap_or(Duration::from_secs(10)),
            viewport: self.viewport(&mut settings).unwrap_or(VIEWPORT),
            discovery_cap: self
                .parsed(settings.take(&["discovery_cap"]).or(top.take(&["discovery_cap"])), cap)
                .unwrap_or(5),
            scenarios: self.scenarios(&mut top),
            notes: Vec::new(),
            base_url: match (elsewhere, &written_url) {
                (Some(url), Some(written))
                    if url.path() == "/" && url.query().is_none() && written.scheme() != "file" =>
                {
                    url.join(written.path()).ok()?
                }
                (url, written) => url.or(written.as_ref())?.clone(),
            },
            written_url,
        };
        // Other keys in `metadata` are documentation, so they are not reported.
        [top, settings].into_iter().for_each(|fields| self.pass_over(&fields));
        Some(regime)
    }

    fn viewport(&mut self, settings: &mut Fields<'_>) -> Option<(u32, u32)> {
        let field = settings.take(&["viewport"])?;
        let words = match &field.node {
            Node::Map(entries) => {
                let mut sides = Fields::new(entries, field.line);
                ["width", "height"].map(|side| self.text(sides.take(&[side])).unwrap_or_default()).join("x")
            }
            _ => self.text(Some(field))?.to_lowercase(),
        };
        let side = |text: &str| text.trim().parse().ok().filter(|pixels| (200..=4000).contains(pixels));
        let size = words.split_once(['x', '×']).and_then(|(width, height)| side(width).zip(side(height)));
        size.or_else(|| {
            self.mistake(field.line, "`viewport` must be a size such as 1280x800, with sides of 200 to 4000")
        })
    }
}

impl Regime {
    /// Resolves an address. A URL on the origin that the file names is moved to where the tests run.
    pub(crate) fn resolve(&self, address: &str) -> Result<Url, String> {
        let mut base = self.base_url.clone();
        if !address.starts_with(['?', '#'])
            && !base.path().ends_with('/')
            && !base.path().rsplit('/').next().is_some_and(|name| name.contains('.'))
        {
            base.set_path(&format!("{}/", base.path()));
        }
        let url = if address.is_empty() { Ok(self.base_url.clone()) } else { base.join(address) };
        match url {
            Ok(url) if self.written_url.as_ref().is_some_and(|written| written.origin() == url.origin()) => {
                let mut moved = self.base_url.clone();
                moved.set_path(url.path());
                moved.set_query(url.query());
                moved.set_fragment(url.fragment());
                Ok(moved)
            }
            Ok(url) if matches!(url.scheme(), "http" | "https") || url.scheme() == base.scheme() => Ok(url),
            _ => Err("it is not the address of a web page".into()),
        }
    }
}
