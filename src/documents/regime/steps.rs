//! A step of a scenario: its action, its target and what it expects.

use std::fmt;
use std::time::Duration;

use super::MAX_WAIT;
use super::alternatives::MAX_FOR_A_STEP;
use super::reader::{Field, Fields, Reader};
use crate::finding::citation::ConfidenceLevel;
use crate::util::escape;
use crate::util::text::did_you_mean;

const ACTIONS: [(&str, Action); 5] = [
    ("navigate", Action::Navigate),
    ("click", Action::Click),
    ("type", Action::Type),
    ("verify", Action::Verify),
    ("wait", Action::Wait),
];
/// HTML tags that count as selectors, except those that people use as plain words, like `menu` and `search`.
const TAGS: &str = "a article aside b blockquote body button canvas caption code dd details dialog div dl dt em fieldset figure footer form h1 h2 h3 h4 h5 h6 header html i iframe img input label legend li main nav ol option output p pre section select small span strong summary svg table tbody td textarea th thead time tr ul video";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Action {
    Navigate,
    Click,
    Type,
    Verify,
    Wait,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Target {
    Page,
    Title,
    /// The page's current URL.
    Location,
    Url(String),
    Selector(String),
    Description(String),
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Expectation {
    Exact(String),
    Contains(String),
    /// Criteria for a model to judge, and the lowest confidence that passes.
    Judgment(String, ConfidenceLevel),
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Step {
    pub action: Action,
    pub target: Target,
    /// The text to type, or the HTTP status that a navigation must end with.
    pub value: String,
    /// How long a wait takes, or may take.
    pub time: Option<Duration>,
    pub expectation: Option<Expectation>,
    /// Sequences of steps, each of which can replace this step if it fails.
    pub alternatives: Vec<Vec<Step>>,
}

/// Parses a duration. A number without a unit means seconds below 100, and milliseconds from 100.
pub(super) fn duration(text: &str) -> Result<Duration, String> {
    let (number, unit) =
        text.split_at(text.find(|it: char| !it.is_ascii_digit() && it != '.').unwrap_or(text.len()));
    let seconds = number.parse::<f64>().ok().and_then(|number| match &*unit.trim().to_lowercase() {
        "" if number >= 100.0 => Some(number / 1000.0),
        "ms" | "milliseconds" => Some(number / 1000.0),
        "" | "s" | "sec" | "second" | "seconds" => Some(number),
        _ => None,
    });
    let time = seconds
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .filter(|time| *time <= MAX_WAIT);
    time.ok_or_else(|| {
        format!("must be a time such as `500ms` or `2s`, of {} seconds at most", MAX_WAIT.as_secs())
    })
}

fn confidence(text: &str) -> Result<ConfidenceLevel, String> {
    let share = text
        .trim_end_matches('%')
        .parse::<f64>()
        .ok()
        .map(|number| if number > 1.0 { number / 100.0 } else { number });
    match share {
        Some(0.0..0.5) => Ok(ConfidenceLevel::Low),
        Some(0.5..0.85) => Ok(ConfidenceLevel::Medium),
        Some(0.85..=1.0) => Ok(ConfidenceLevel::High),
        _ => serde_json::from_value(text.to_lowercase().into())
            .map_err(|_| "must be `low`, `medium`, `high`, or a number from 0 to 1".into()),
    }
}

impl Action {
    pub(crate) fn name(self) -> &'static str {
        ACTIONS[self as usize].0
    }
}

impl Target {
    pub(super) fn read(action: Action, text: &str) -> Self {
        let text = text.trim();
        let is_url = text.contains("://") && !text.contains([' ', '['])
            || text.starts_with('/') && !text.starts_with("//");
        match (action, text.to_lowercase().trim_start_matches("the ")) {
            (Action::Navigate, "base_url" | "home page" | "homepage") => Self::Url(String::new()),
            (Action::Navigate, _) if is_url || !text.contains(' ') => Self::Url(text.to_owned()),
            (_, "" | "page" | "page content" | "page text") => Self::Page,
            (Action::Wait, "load" | "page load" | "page to load" | "networkidle" | "network idle") => {
                Self::Page
            }
            (Action::Verify | Action::Wait, "title" | "page title") => Self::Title,
            (Action::Verify | Action::Wait, "url" | "current url" | "page url") => Self::Location,
            (Action::Verify | Action::Wait, _) if is_url => Self::Url(text.to_owned()),
            _ if is_selector(text) => Self::Selector(text.to_owned()),
            _ => Self::Description(text.to_owned()),
        }
    }
}

/// Whether text looks like a selector: by its prefix, or by each part before its first bracket.
fn is_selector(text: &str) -> bool {
    let outside = text.split(['[', '(']).next().unwrap_or_default();
    let is_part = |part: &str| {
        let (tag, rest) = part.split_at(part.find(['#', '.', ':']).unwrap_or(part.len()));
        let is_tag = tag.is_empty() || tag == "*" || TAGS.split(' ').any(|known| known == tag);
        let is_custom_tag =
            tag.contains('-') && (!rest.is_empty() || outside.len() < text.len()) && !outside.ends_with(' ');
        (is_tag || is_custom_tag) && rest.len() != 1
    };
    ["css=", "text=", "xpath=", "//", "(//", "#", ".", "["].iter().any(|start| text.starts_with(start))
        || outside.split([' ', '>', '+', '~', ',']).filter(|part| !part.is_empty()).all(is_part)
}

impl Reader {
    pub(super) fn step(&mut self, item: Field<'_>) -> Option<Step> {
        let fields = item
            .fields()
            .or_else(|| self.mistake(item.line, "a step must have an `action` and a `target`"))?;
        self.step_like(fields, None)
    }

    /// Parses a step, taking any omitted fields from the `model` step.
    pub(super) fn step_like(&mut self, mut fields: Fields<'_>, model: Option<&Step>) -> Option<Step> {
        let (named, target, value) = (
            fields.take(&["action"]),
            fields.take(&["target", "selector", "url"]),
            fields.take(&["value", "expected", "expect", "text"]),
        );
        let (flexibility, alternatives) = (fields.take(&["flexibility"]), fields.take(&["alternatives"]));
        self.pass_over(&fields);
        let read = |name: &str| {
            let known =
                ACTIONS.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)).map(|(_, action)| *action);
            known.ok_or_else(|| {
                format!(
                    "must be navigate, click, type, verify or wait{}",
                    did_you_mean(name, ACTIONS.map(|it| it.0))
                )
            })
        };
        let action = match self.text(named) {
            Some(_) => self.parsed(named, read)?,
            None => {
                model.map(|it| it.action).or_else(|| self.mistake(fields.line, "a step needs an `action`"))?
            }
        };
        self.count_step(fields.line)?;
        let model = model.filter(|model| model.action == action);
        if let Some(empty) = target.filter(|_| self.text(target).is_none()) {
            return self
                .mistake(empty.line, "`target` is empty; put quotes around a selector that starts with `#`");
        }
        if let Some(empty) =
            value.filter(|_| action != Action::Click && flexibility.is_none() && self.text(value).is_none())
        {
            return self.mistake(
                empty.line,
                "`value` is empty; put quotes around one that starts with `#`, or leave it out",
            );
        }
        let (mut words, mut given) = (self.text(target), self.text(value));
        let mut time = None;
        match action {
            Action::Navigate if words.is_none() => words = given.take(),
            Action::Wait => {
                time = [&mut given, &mut words]
                    .into_iter()
                    .find_map(|text| duration(text.as_deref()?.trim()).ok().inspect(|_| *text = None));
                if words.is_none() && given.as_deref().is_some_and(|it| it.starts_with(char::is_numeric)) {
                    return self.parsed(value, duration).and(None);
                }
            }
            _ => {}
        }
        let expected = given.clone().filter(|_| matches!(action, Action::Verify | Action::Wait));
        let inherited = model
            .and_then(|it| it.expectation.clone())
            .filter(|_| flexibility.is_none() && expected.is_none());
        let mut step = Step {
            action,
            target: words
                .map(|words| Target::read(action, &words))
                .or(model.map(|it| it.target.clone()))
                .unwrap_or(Target::Page),
            value: given.clone().or(model.map(|it| it.value.clone())).unwrap_or_default(),
            time: time.or(model.and_then(|it| it.time)),
            expectation: inherited.or_else(|| self.expectation(flexibility, expected)),
            alternatives: Vec::new(),
        };
        let lack = match (action, &step.target) {
            (Action::Navigate | Action::Click | Action::Type, Target::Page) => "a `target`",
            (Action::Type, _) if given.is_none() && model.is_none() => "a `value`",
            (Action::Verify, Target::Page | Target::Title | Target::Location)
                if step.expectation.is_none() =>
            {
                "a `target`, or a `value` to look for"
            }
            _ => "",
        };
        if !lack.is_empty() {
            return self.mistake(fields.line, &format!("this step needs {lack}"));
        }
        step.alternatives = alternatives
            .map(Field::items)
            .unwrap_or_default()
            .into_iter()
            .take(MAX_FOR_A_STEP)
            .filter_map(|it| self.alternative(it, &step))
            .collect();
        Some(step)
    }

    /// Parses what a step expects. In a text match, `expected` wins over `criteria`, which may be a remark.
    fn expectation(
        &mut self,
        flexibility: Option<Field<'_>>,
        expected: Option<String>,
    ) -> Option<Expectation> {
        let (mut kind, mut criteria, mut least) = (flexibility, None, None);
        if let Some(mut fields) = flexibility.and_then(Field::fields) {
            kind = fields.take(&["type"]);
            criteria =
                Some(self.sentences(fields.take(&["criteria", "value", "expected", "text"])).join("; "))
                    .filter(|it| !it.is_empty());
            least = self.parsed(
                fields.take(&[
                    "confidence",
                    "confidence_threshold",
                    "min_confidence",
                    "ai_confidence_threshold",
                ]),
                confidence,
            );
            self.pass_over(&fields);
        }
        match &*self.text(kind).unwrap_or_default().trim().to_lowercase().replace(['-', ' '], "_") {
            "exact" => expected.or(criteria).map(Expectation::Exact),
            "" | "contains" => {
                expected.or(criteria).filter(|it| !it.trim().is_empty()).map(Expectation::Contains)
            }
            "ai_judgment" | "ai_judgement" => {
                let words = Vec::from_iter(criteria.into_iter().chain(expected)).join("; ");
                let words = Some(words)
                    .filter(|it| !it.is_empty())
                    .or_else(|| self.mistake(kind?.line, "`ai_judgment` needs `criteria`"))?;
                Some(Expectation::Judgment(words, least.unwrap_or(ConfidenceLevel::Medium)))
            }
            _ => self.mistake(kind?.line, "a flexibility's `type` must be exact, contains or ai_judgment"),
        }
    }
}

impl fmt::Display for Target {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Page => formatter.write_str("the page"),
            Self::Title => formatter.write_str("the title"),
            Self::Location => formatter.write_str("the address"),
            Self::Url(text) | Self::Selector(text) => formatter.write_str(&escape::code_span(text)),
            Self::Description(words) => write!(formatter, "\"{words}\""),
        }
    }
}
