//! Checks a page against a step's expectation. Checks that need no model are polled until they time out.

use std::time::Duration;

use tokio::time::Instant;
use url::{Position, Url};

use super::BrowserRun;
use super::locating::{Need, POLL};
use super::steps::{StepError, capitalised, miss, shown};
use crate::browser::Element;
use crate::documents::regime::{Expectation, Target};
use crate::finding::citation::ConfidenceLevel;
use crate::util::escape::code_span;
use crate::util::text::{clip, collapse_whitespace};

/// Passes if any of `texts` meets the expectation. The error quotes the first.
fn compare(subject: &Target, texts: &[String], expectation: Option<&Expectation>) -> Result<(), String> {
    let (wanted, holds, verb) = match expectation {
        Some(Expectation::Exact(wanted)) => (
            wanted,
            texts.iter().any(|text| collapse_whitespace(text) == collapse_whitespace(wanted)),
            "read",
        ),
        Some(Expectation::Contains(wanted)) => (
            wanted,
            texts.iter().any(|text| collapse_whitespace(text).contains(&collapse_whitespace(wanted))),
            "contain",
        ),
        Some(Expectation::Judgment(..)) | None => return Ok(()),
    };
    let found = match collapse_whitespace(&texts[0]) {
        text if text.is_empty() => "It is empty".to_owned(),
        text => format!("It reads {}", code_span(&clip(&text, 200))),
    };
    holds
        .then_some(())
        .ok_or_else(|| format!("{} does not {verb} {}. {found}", capitalised(subject), code_span(wanted)))
}

impl BrowserRun<'_> {
    pub(super) async fn check(
        &mut self,
        target: &Target,
        expectation: Option<&Expectation>,
        retry_policy: Duration,
        id: &str,
        steps_so_far: &str,
    ) -> Result<Option<ConfidenceLevel>, StepError> {
        let is_judged = matches!(expectation, Some(Expectation::Judgment(..)));
        let deadline = Instant::now() + retry_policy;
        // The judge agent reads the description itself, so it needs no selector.
        let selector = match target {
            Target::Description(_) if is_judged => None,
            Target::Selector(_) | Target::Description(_) => {
                let need = if expectation.is_none() { Need::See } else { Need::Read };
                Some(self.selector((target, need), retry_policy, id, steps_so_far).await?)
            }
            _ => None,
        };
        loop {
            match self.look(target, selector.as_deref(), expectation).await? {
                Ok(()) => break,
                Err(why) if Instant::now() >= deadline => return miss(why),
                Err(_) => self.browser.pause(POLL).await?,
            }
        }
        match expectation {
            Some(Expectation::Judgment(criteria, least)) => {
                self.ask_judge(criteria, *least, selector.as_deref(), id, steps_so_far).await.map(Some)
            }
            _ => Ok(None),
        }
    }

    async fn look(
        &mut self,
        target: &Target,
        selector: Option<&str>,
        expectation: Option<&Expectation>,
    ) -> Result<Result<(), String>, StepError> {
        if let Some(selector) = selector {
            return Ok(match self.browser.inspect(selector, false).await? {
                None => Err(format!("{target} is not on the page")),
                Some(Element { is_visible: false, .. }) => Err(format!("{target} is hidden")),
                Some(Element { text, .. }) => compare(target, &[text], expectation),
            });
        }
        let view = self.browser.view().await?;
        let here = Url::parse(&view.url).ok();
        let is_exact = matches!(expectation, Some(Expectation::Exact(_)));
        let page = || {
            let lines = view.text.lines().filter(|_| is_exact).map(str::to_owned);
            Vec::from_iter([view.text.clone()].into_iter().chain(lines))
        };
        Ok(match target {
            Target::Title => compare(target, std::slice::from_ref(&view.title), expectation),
            Target::Location => {
                // An expected path is not searched for in the query: `/login?next=/orders` is not `/orders`.
                let is_path = matches!(expectation, Some(Expectation::Contains(it)) if it.starts_with('/') && !it.contains('?'));
                let route = |url: &Url| {
                    format!("{}{}", url.path(), url.fragment().map(|it| format!("#{it}")).unwrap_or_default())
                };
                let texts = match &here {
                    Some(url) if is_path => vec![route(url)],
                    Some(url) => {
                        vec![view.url.clone(), url.path().to_owned(), url[Position::BeforePath..].to_owned()]
                    }
                    None => vec![view.url.clone()],
                };
                compare(target, &texts, expectation)
            }
            Target::Url(address) => match self.regime.resolve(address).ok().zip(here) {
                Some((wanted, here)) if is_at(&here, &wanted) => compare(&Target::Page, &page(), expectation),
                Some((_, here)) => Err(format!("the address is {}, not {target}", code_span(&shown(&here)))),
                None => Err(format!("the address is not {target}")),
            },
            _ => compare(&Target::Page, &page(), expectation),
        })
    }
}

/// Compares two URLs. The query and the fragment count only if `wanted` has them.
fn is_at(here: &Url, wanted: &Url) -> bool {
    (here.host(), here.port(), here.path().trim_end_matches('/'))
        == (wanted.host(), wanted.port(), wanted.path().trim_end_matches('/'))
        && wanted.query().is_none_or(|query| here.query() == Some(query))
        && wanted.fragment().is_none_or(|fragment| here.fragment() == Some(fragment))
}
