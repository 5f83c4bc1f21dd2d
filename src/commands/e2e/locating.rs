//! Resolves a step's target to an element. A description is matched by element name, or else by a model.

use std::time::Duration;

use tokio::time::Instant;

use super::BrowserRun;
use super::steps::{StepError, miss};
use crate::browser::{Element, View};
use crate::documents::regime::Target;
use crate::util::escape::code_span;

pub(super) const POLL: Duration = Duration::from_millis(100);
/// How long a description is looked for by name before a model is asked.
const HEAD_START: Duration = Duration::from_secs(1);
/// Maps a description's last word to the kind of element that it means.
const KINDS: [(&str, &str); 9] = [
    ("button", "button"),
    ("link", "link"),
    ("field", "field"),
    ("input", "field"),
    ("box", "field"),
    ("dropdown", "field"),
    ("checkbox", "checkbox"),
    ("heading", "heading"),
    ("tab", "tab"),
];

/// What a step needs an element for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Need {
    Use,
    Read,
    /// Only to check that it is present, so a line of page text that equals the description also counts.
    See,
}

impl BrowserRun<'_> {
    /// Returns the target's selector. Waits up to `patience` for an element to match a description.
    pub(super) async fn selector(
        &mut self,
        (target, need): (&Target, Need),
        retry_policy: Duration,
        id: &str,
        steps_so_far: &str,
    ) -> Result<String, StepError> {
        let (start, mut has_asked) = (Instant::now(), false);
        let words = match target {
            Target::Selector(selector) => return Ok(selector.clone()),
            Target::Description(words) => words,
            _ => return Ok("body".into()),
        };
        let has_model = self.context.models.main().is_some();
        loop {
            let view = self.browser.view().await?;
            let is_said = need == Need::See
                && view.text.lines().any(|line| line.split_whitespace().eq(words.split_whitespace()));
            if let Some(selector) = named(&view, words, need).or(is_said.then_some("body")) {
                return Ok(selector.to_owned());
            }
            if has_model && !has_asked && start.elapsed() >= HEAD_START.min(retry_policy) {
                has_asked = true;
                if let Some(selector) = self.ask_pilot(&view, words, id, steps_so_far).await? {
                    return Ok(selector);
                }
            }
            if start.elapsed() >= retry_policy {
                let advice = if has_model {
                    ""
                } else {
                    ". Without a model, a description must have the own words of just one element"
                };
                return miss(format!("nothing on the page fits {target}{advice}"));
            }
            self.browser.pause(POLL).await?;
        }
    }

    /// Waits until the target is visible, enabled and uncovered, and returns its selector and element.
    pub(super) async fn usable(
        &mut self,
        target: &Target,
        id: &str,
        steps_so_far: &str,
    ) -> Result<(String, Element), StepError> {
        let selector = self.selector((target, Need::Use), self.regime.timeout, id, steps_so_far).await?;
        let deadline = Instant::now() + self.regime.timeout;
        loop {
            let why = match self.browser.inspect(&selector, true).await? {
                None => "is not on the page".to_owned(),
                Some(Element { is_visible: false, .. }) => "is hidden".to_owned(),
                Some(Element { is_enabled: false, .. }) => "is disabled".to_owned(),
                Some(Element { cover: Some(cover), .. }) if cover.is_empty() => {
                    "is off the screen".to_owned()
                }
                Some(Element { cover: Some(cover), .. }) => format!("is covered by {}", code_span(&cover)),
                Some(element) => return Ok((selector, element)),
            };
            if Instant::now() >= deadline {
                return miss(format!("{target} {why}"));
            }
            self.browser.pause(POLL).await?;
        }
    }
}

fn words(text: &str) -> Vec<String> {
    let all = text.split(|it: char| !it.is_alphanumeric()).map(str::to_lowercase);
    all.filter(|word| !["", "the", "a", "an"].contains(&word.as_str())).collect()
}

/// Returns the selector of the one element whose name has exactly the description's words. A near miss never
/// matches: "Delete" is not "Delete all".
fn named<'a>(view: &'a View, description: &str, need: Need) -> Option<&'a str> {
    let whole = words(description);
    let kind =
        whole.last().and_then(|last| KINDS.iter().find(|(word, _)| word == last)).map(|(_, kind)| *kind);
    let bare = &whole[..whole.len() - usize::from(kind.is_some())];
    let fitting = view.elements.iter().filter(|element| {
        let name = words(&element.name).concat();
        !name.is_empty()
            && (name == whole.concat() || (Some(&*element.kind) == kind && name == bare.concat()))
    });
    // Prefer controls: a form's heading often has the same words as its button, and a wrapper always does.
    let (passive, controls): (Vec<_>, Vec<_>) =
        fitting.partition(|element| matches!(&*element.kind, "heading" | "text"));
    match (&controls[..], &passive[..]) {
        ([only], _) => Some(&only.selector),
        ([], [first, ..]) if need != Need::Use => Some(&first.selector),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_description_finds_one_element_by_its_own_words() {
        let elements = [
            ("heading", "Sign in"),
            ("button", "Sign in"),
            ("field", "E-mail:"),
            ("button", "Delete all"),
            ("link", "Help"),
            ("button", "Help"),
        ];
        let elements = elements
            .map(|(kind, name)| json!({ "selector": format!("{kind} {name}"), "kind": kind, "name": name }));
        let view: View = serde_json::from_value(
            json!({ "url": "", "title": "", "text": "", "links": [], "elements": elements }),
        )
        .unwrap();
        for (description, found) in [
            ("Sign in", Some("button Sign in")),
            ("the 'sign in' heading", Some("heading Sign in")),
            ("email field", Some("field E-mail:")),
            ("Help link", Some("link Help")),
            ("Help", None),
            ("Delete button", None),
            ("button", None),
        ] {
            assert_eq!(named(&view, description, Need::Read), found, "{description}");
        }
        assert_eq!(named(&view, "Sign in heading", Need::Use), None);
    }
}
