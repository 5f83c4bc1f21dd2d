//! The fields of one phase. Each is a label with a value, a label above a list, or a heading.

use std::sync::LazyLock;

use regex::Regex;

use super::dependencies::Need;
use super::{Phase, shell};
use crate::papers::markdown::{Kind, Line, pattern, plain};
use crate::papers::paths;

static NAMES: LazyLock<[(Regex, Field); 7]> = LazyLock::new(|| {
    let change = "create|modify|change|edit|touch|add|update|delete";
    let files = format!(
        "(?:(?:affected|new|changed|modified|key|owned|target|test) )?(?:files?|paths)\
         (?: (?:to (?:{change})(?:(?:/| or | and )(?:{change}))*|affected|changed|touched|owned|modified|created|involved))?"
    );
    [
        ("objectives?|goals?|purpose|summary", Field::Objective),
        ("(?:implementation |test )?(?:steps|tasks)|implementation|to ?do|plan|changes", Field::Steps),
        (&*files, Field::Files),
        ("depends(?: on| upon)?|dependent on|blocked by", Field::Needs { is_strict: true }),
        ("dependenc(?:y|ies)|requires|prerequisites?|after|needs", Field::Needs { is_strict: false }),
        (r"(?:exit|success) (?:conditions?|criteri(?:a|on))|exit|(?:\w+ )?verification|verify|validation|done when", Field::Conditions),
        ("status", Field::Status),
    ]
    .map(|(names, field)| (pattern(&format!("^(?:{names})$")), field))
});
/// Before a second field on one line.
static GAP: LazyLock<Regex> = LazyLock::new(|| {
    pattern(r"(?i)(\s*[|;·]\s*|[.,]\s+|\s{2,}|<br\s*/?>)[*_]{0,2}(?:depends on|files)[*_]{0,2}:")
});
static STEP: LazyLock<Regex> = LazyLock::new(|| pattern(r"(?i)^\W*(?:step\s+\d+|\d+[.)])"));

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Field {
    /// Before any heading: prose is the objective, and a list the steps.
    Opening,
    Objective,
    Steps,
    Files,
    Needs {
        is_strict: bool,
    },
    Conditions,
    Status,
    Other,
}

#[derive(Default)]
pub(super) struct Found {
    pub phase: Phase,
    pub needs: Vec<Need>,
    /// The lines of its code blocks that call git.
    pub code: Vec<String>,
    /// The items of lists under no known label.
    loose: Vec<String>,
}

/// A field that a label has opened.
struct Open<'a> {
    field: Field,
    label: &'a Line,
    /// Whether its value goes on in the next line.
    is_unfinished: bool,
    first_item: Option<&'a Line>,
}

impl<'a> Open<'a> {
    fn takes(&mut self, line: &'a Line) -> bool {
        if line.indent > self.label.indent && (self.label.is_item() || self.first_item.is_none()) {
            return true;
        }
        match self.first_item {
            _ if self.label.is_item() || !self.is_unfinished => false,
            _ if line.kind == Kind::Code => true,
            None => {
                self.first_item = Some(line);
                true
            }
            Some(first) => line.kind == first.kind || line.indent > first.indent,
        }
    }
}

fn labelled(line: &Line) -> Option<(Field, &str)> {
    let (name, value) = line.label()?;
    NAMES.iter().find(|(names, _)| names.is_match(&name)).map(|(_, field)| (*field, value))
}

pub(super) fn means_done(status: &str) -> bool {
    let status = status.to_lowercase();
    let first = status.split(|it: char| !it.is_alphabetic()).find(|word| !word.is_empty());
    matches!(first, Some("done" | "complete" | "completed" | "finished"))
}

/// In a `whole_plan` without a section of steps, any list is taken for them.
pub(super) fn read(lines: &[Line], is_whole_plan: bool) -> Found {
    let (mut found, mut section, mut open) = (Found::default(), (Field::Opening, usize::MAX), None::<Open>);
    for line in lines {
        let label = labelled(line);
        if let Some(level) = line.level() {
            open = None;
            match label {
                Some((field, value)) => {
                    section = (
                        if value.is_empty() || field == Field::Steps { field } else { Field::Opening },
                        level,
                    );
                    found.add_all(field, line, value);
                }
                None if STEP.is_match(&line.text) => {
                    section = (Field::Steps, level);
                    found.phase.steps.push(plain(&line.text));
                }
                None if level <= section.1 => section = (Field::Other, level),
                None => {}
            }
        } else if let Some((field, value)) = label {
            let is_unfinished = value.is_empty() || value.ends_with(',');
            open = Some(Open { field, label: line, is_unfinished, first_item: None });
            found.add_all(field, line, value);
        } else {
            open = open.and_then(|mut open| open.takes(line).then_some(open));
            if line.label().is_some_and(|(_, value)| value.is_empty()) && line.kind == Kind::Text {
                // A label of another name, such as "Notes:", unless it only divides the files or the conditions.
                let field = open.as_ref().map_or(section.0, |open| open.field);
                let field = if field == Field::Opening { Field::Other } else { field };
                open = Some(Open { field, label: line, is_unfinished: true, first_item: None });
                continue;
            }
            found.add(open.as_ref().map_or(section.0, |open| open.field), line, &line.text);
        }
    }
    if is_whole_plan && found.phase.steps.is_empty() {
        found.phase.steps = std::mem::take(&mut found.loose);
    }
    found
}

impl Found {
    /// A label's value, and any further fields on its line.
    fn add_all(&mut self, field: Field, line: &Line, value: &str) {
        let gap = GAP.captures(value).and_then(|parts| parts.get(1));
        let own = &value[..gap.map_or(value.len(), |gap| gap.start())];
        if !own.is_empty() {
            self.add(field, &Line { kind: Kind::Bullet, ..line.clone() }, own);
        }
        let rest = gap.map(|gap| Line { text: value[gap.end()..].to_owned(), ..line.clone() });
        if let Some((field, value)) = rest.as_ref().and_then(labelled) {
            self.add_all(field, line, value);
        }
    }

    fn add(&mut self, field: Field, line: &Line, text: &str) {
        let phase = &mut self.phase;
        if line.kind == Kind::Code && text.trim_start_matches(['$', ' ']).starts_with("git ") {
            self.code.push(text.to_owned());
        }
        match (field, line.kind) {
            (Field::Files, _) => {
                for path in paths::listed(text) {
                    phase.files.extend((!phase.files.contains(&path)).then_some(path));
                }
            }
            (Field::Conditions, kind) => {
                phase.conditions.push(text.to_owned());
                for command in shell::checks(text, kind == Kind::Code) {
                    phase.commands.extend((!phase.commands.contains(&command)).then_some(command));
                }
            }
            (_, Kind::Code) => {}
            (Field::Needs { is_strict }, _) => self.needs.push(Need { words: text.to_owned(), is_strict }),
            (Field::Status, _) => phase.is_done = means_done(text),
            (Field::Objective, _) | (Field::Opening, Kind::Text) => {
                phase.objective = format!("{} {text}", phase.objective).trim_start().to_owned();
            }
            (Field::Steps | Field::Opening, _) => phase.steps.push(text.to_owned()),
            (Field::Other, _) => self.loose.extend(line.is_item().then(|| text.to_owned())),
        }
    }
}
