//! Performs one step in the browser, and records its evidence.

use std::time::Duration;

use url::Url;

use super::BrowserRun;
use super::report::{ScenarioResult, StepResult};
use crate::browser::{self, Arrival, View};
use crate::documents::regime::{Action, Expectation, Step, Target};
use crate::finding::citation::ConfidenceLevel;
use crate::journal::JournalError;
use crate::secrets;
use crate::util::escape::code_span;
use crate::util::text::{clip, sentence};

/// The shortest timeout for a page load, since a newly deployed site is slow to answer.
pub(super) const MIN_LOAD: Duration = Duration::from_secs(20);
const MAX_SEEN_LEN: usize = 4000;

/// Why a step did not pass.
pub(super) enum StepError {
    /// The reason as a sentence, and the model's confidence if a model judged the step.
    Failed(String, Option<ConfidenceLevel>),
    Browser(browser::Error),
    Journal(JournalError),
}

pub(super) fn miss<T>(why: impl AsRef<str>) -> Result<T, StepError> {
    Err(StepError::Failed(sentence(why.as_ref()), None))
}

impl From<browser::Error> for StepError {
    fn from(error: browser::Error) -> Self {
        Self::Browser(error)
    }
}

impl From<JournalError> for StepError {
    fn from(error: JournalError) -> Self {
        Self::Journal(error)
    }
}

/// Formats a URL for display, without credentials and with secrets masked.
pub(super) fn shown(url: &Url) -> String {
    let mut url = url.clone();
    let _ = (url.set_username(""), url.set_password(None));
    clip(&secrets::mask(url.as_str()), 300)
}

impl BrowserRun<'_> {
    /// Performs the step and records it in `tested`. Returns why it failed, if it did.
    pub(super) async fn take(
        &mut self,
        step: &Step,
        id: &str,
        (number, alternative): (usize, Option<usize>),
        tested: &mut ScenarioResult,
    ) -> Result<Option<String>, JournalError> {
        let (taken, view) = Box::pin(self.perform(step, id, &steps_so_far(tested))).await?;
        self.links.gather(&view, &tested.name);
        let failure = taken.failure.clone();
        if failure.is_some() && alternative.is_none() {
            tested.seen = clip(&format!("{}\n\n{}", view.url, view.text), MAX_SEEN_LEN);
        }
        tested.steps.push(StepResult { number, alternative, ..taken });
        Ok(failure)
    }

    /// Performs the step, and returns its result and the next view. `story` lists earlier steps for a model.
    pub(super) async fn perform(
        &mut self,
        step: &Step,
        id: &str,
        steps_so_far: &str,
    ) -> Result<(StepResult, View), JournalError> {
        let instruction = self.instruction(step);
        let outcome =
            Box::pin(self.act(step, id, &format!("{steps_so_far}The present step: {instruction}\n"))).await;
        let is_answering =
            !matches!(outcome, Err(StepError::Browser(browser::Error::Stalled | browser::Error::Gone)));
        let (failure, confidence) = match outcome {
            Ok(confidence) => (None, confidence),
            Err(StepError::Failed(why, confidence)) => (Some(why), confidence),
            Err(StepError::Browser(error @ browser::Error::Refused(_))) => {
                (Some(format!("{} cannot be used: {error}.", capitalised(&step.target))), None)
            }
            Err(StepError::Browser(error)) => (Some(sentence(&error.to_string())), None),
            Err(StepError::Journal(error)) => return Err(error),
        };
        let view = if is_answering { self.browser.view().await } else { Err(browser::Error::Stalled) };
        let is_answering = !matches!(view, Err(browser::Error::Stalled | browser::Error::Gone));
        let evidence = self.browser.evidence(is_answering).await;
        if !is_answering {
            // If the browser has exited, the next step reports that.
            let _ = self.browser.open_tab().await;
        }
        let failure =
            failure.or_else(|| (!is_answering).then(|| sentence(&browser::Error::Stalled.to_string())));
        let is_kept = self.evidence_store.keep(id, &evidence).await?;
        if !is_kept {
            self.notes.insert("The evidence of some steps could not be kept.".into());
        }
        let (action, errors, evidence) =
            (step.action.name().into(), evidence.errors, is_kept.then(|| id.to_owned()));
        let failure = failure.map(|why| secrets::mask(&why));
        Ok((
            StepResult {
                number: 0,
                alternative: None,
                action,
                instruction,
                failure,
                confidence,
                errors,
                evidence,
            },
            view.unwrap_or_default(),
        ))
    }

    async fn act(
        &mut self,
        step: &Step,
        id: &str,
        steps_so_far: &str,
    ) -> Result<Option<ConfidenceLevel>, StepError> {
        let timeout = self.regime.timeout;
        match (step.action, &step.target) {
            (Action::Verify, _) => {
                return self.check(&step.target, step.expectation.as_ref(), timeout, id, steps_so_far).await;
            }
            (Action::Wait, Target::Page) if step.expectation.is_none() => match step.time {
                Some(time) => self.browser.pause(time).await?,
                None => self.browser.settle(timeout).await?,
            },
            (Action::Wait, target) => {
                return self
                    .check(target, step.expectation.as_ref(), step.time.unwrap_or(timeout), id, steps_so_far)
                    .await;
            }
            (Action::Navigate, Target::Url(address)) => {
                self.open(address, step.value.trim().parse().ok()).await?;
            }
            (Action::Navigate | Action::Click, target) => {
                let (_, element) = self.usable(target, id, steps_so_far).await?;
                self.browser.click(&element).await?;
                self.follow(step.value.trim().parse().ok()).await?;
            }
            (Action::Type, target) => {
                let (selector, _) = self.usable(target, id, steps_so_far).await?;
                self.browser.fill(&selector, &step.value).await?;
                self.follow(None).await?;
                // A field's value is not part of the page's text, so check the field first.
                if let Some(expectation @ (Expectation::Exact(_) | Expectation::Contains(_))) =
                    &step.expectation
                    && self
                        .check(
                            &Target::Selector(selector),
                            Some(expectation),
                            Duration::ZERO,
                            id,
                            steps_so_far,
                        )
                        .await
                        .is_ok()
                {
                    return Ok(None);
                }
            }
        }
        match &step.expectation {
            Some(expectation) => {
                self.check(&Target::Page, Some(expectation), timeout, id, steps_so_far).await
            }
            None => Ok(None),
        }
    }

    /// Waits for any navigation that an action caused. Only 404 and 5xx statuses fail: a wrong password may
    /// rightly get 401 or 422, which the next step checks.
    async fn follow(&mut self, expected: Option<u16>) -> Result<(), StepError> {
        match self.browser.follow(self.regime.timeout.max(MIN_LOAD)).await? {
            Arrival::Nowhere(error) => miss(format!("the page that it leads to did not load: `{error}`")),
            Arrival::Page(Some(status @ (404 | 500..))) if expected != Some(status) => {
                miss(format!("the page that it leads to answered {status}"))
            }
            Arrival::Page(_) => Ok(()),
        }
    }

    /// Navigates to `address`. An HTTP error status fails the step, unless it is the `expected` one.
    async fn open(&mut self, address: &str, expected: Option<u16>) -> Result<(), StepError> {
        let url = self
            .regime
            .resolve(address)
            .or_else(|why| miss(format!("{} cannot be opened: {why}", code_span(address))))?;
        let retry_policy = self.regime.timeout.max(MIN_LOAD);
        let arrival = self.browser.navigate(&url, retry_policy).await?;
        self.links.visit(url.as_str());
        let base = &self.regime.base_url;
        if !self.has_seen_site && (url.origin() == base.origin() || url.scheme() == "file") {
            // One page being down is a test failure. It is an outage only if the base URL is down too.
            let at_base = match outage_reason(&arrival) {
                Some(_) if url != *base => outage_reason(&self.browser.navigate(base, retry_policy).await?),
                outage_reason => outage_reason,
            };
            self.outage = at_base.map(|why| format!("The site is not available: {why}."));
            self.has_seen_site = true;
            if self.outage.is_none() && outage_reason(&arrival).is_some() {
                self.browser.navigate(&url, retry_policy).await?;
            }
        }
        let name = code_span(&shown(&url));
        match (arrival, expected) {
            (Arrival::Nowhere(error), _) => miss(format!("{name} did not load: `{error}`")),
            (Arrival::Page(Some(status)), Some(expected)) if status != expected => {
                miss(format!("{name} answered {status}, not {expected}"))
            }
            (Arrival::Page(Some(status @ 400..)), None) => miss(format!("{name} answered {status}")),
            (Arrival::Page(_), _) => Ok(()),
        }
    }

    fn instruction(&self, Step { action, target, value, time, expectation, .. }: &Step) -> String {
        let address = |address: &str| {
            code_span(&self.regime.resolve(address).map_or_else(|_| address.to_owned(), |url| shown(&url)))
        };
        let subject = if matches!(action, Action::Verify | Action::Wait) { target } else { &Target::Page };
        let condition = match (subject, expectation) {
            (_, Some(Expectation::Judgment(criteria, _))) => {
                format!("this holds of {subject}: {}", criteria.trim_end_matches('.'))
            }
            (Target::Url(text), _) => format!("the address is {}", address(text)),
            (_, Some(Expectation::Exact(text))) => format!("{subject} reads {}", code_span(text)),
            (_, Some(Expectation::Contains(text))) => format!("{subject} contains {}", code_span(text)),
            (_, None) => format!("{subject} is there"),
        };
        let then =
            if expectation.is_some() { format!(", and check that {condition}") } else { String::new() };
        secrets::mask(&match (action, target, time) {
            (Action::Navigate, Target::Url(text), _) => format!("Open {}{then}.", address(text)),
            (Action::Navigate | Action::Click, ..) => format!("Click {target}{then}."),
            (Action::Type, ..) => format!("Type {} into {target}{then}.", code_span(value)),
            (Action::Wait, Target::Page, Some(time)) if expectation.is_none() => format!("Wait {time:?}."),
            (Action::Wait, ..) => format!("Wait until {condition}."),
            (Action::Verify, ..) => format!("Check that {condition}."),
        })
    }
}

/// Describes the error if it suggests that the site is down: a connection failure or a gateway error.
fn outage_reason(arrival: &Arrival) -> Option<String> {
    const ERRORS: [&str; 6] = [
        "CONNECTION_REFUSED",
        "NAME_NOT_RESOLVED",
        "UNREACHABLE",
        "TIMED_OUT",
        "CONNECTION_FAILED",
        "DISCONNECTED",
    ];
    match arrival {
        Arrival::Nowhere(error) if ERRORS.iter().any(|it| error.ends_with(it)) => Some(format!("`{error}`")),
        Arrival::Page(Some(status @ 502..=504)) => Some(format!("it answers {status}")),
        _ => None,
    }
}

pub(super) fn capitalised(target: &Target) -> String {
    sentence(&target.to_string()).trim_end_matches('.').to_owned()
}

fn steps_so_far(tested: &ScenarioResult) -> String {
    let given = tested.preconditions.iter().map(|it| format!("Given: {it}\n"));
    let done = tested.steps.iter().map(|step| {
        let errors = String::from_iter(step.errors.iter().map(|error| format!("  Logged: {error}\n")));
        format!("{}: {}\n{errors}", if step.failure.is_some() { "Failed" } else { "Done" }, step.instruction)
    });
    format!("Scenario: {}\n{}", tested.name, String::from_iter(given.chain(done)))
}
