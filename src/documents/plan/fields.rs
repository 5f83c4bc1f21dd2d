//! Parses the fields of one phase. Each is a label with a value, a label above a list, or a heading.

use std::sync::LazyLock;

use regex::Regex;

use super::dependencies::{Dependency, Form};
use super::{Phase, shell};
use crate::documents::markdown::{Kind, Line, pattern, plain, second_field};
use crate::documents::paths;

static NAMES: LazyLock<[(Regex, Field); 8]> = LazyLock::new(|| {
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
        ("dependenc(?:y|ies)|deps|requires|pre ?requisites?|builds on|after|needs", Field::Needs { is_strict: false }),
        (r"(?:exit|success) (?:conditions?|criteri(?:a|on))|exit|(?:\w+ )?verification|verify|validation|done when", Field::Conditions),
        ("status", Field::Status),
        ("tests?|scope|touches|new|create|modify|modified|edit", Field::FilesIfPaths),
    ]
    .map(|(names, field)| (pattern(&format!("^(?:{names})$")), field))
});
static SECOND_FIELD: LazyLock<Regex> = LazyLock::new(|| second_field("depends on|dependencies|files?"));
/// Matches a dependency stated in a sentence, such as "This phase depends on phase 1".
static SAYS_IT_NEEDS: LazyLock<Regex> = LazyLock::new(|| {
    pattern(
        r"(?i)(?:^\W*|\. |\b(?:this phase|this|it) )(?:depends (?:up)?on|builds on|blocked by|(?:must |should )?(?:run|come|start)s? after)\W+(phases? ?\d(?:[^.]|\.\d)*)",
    )
});
static DONE: LazyLock<Regex> = LazyLock::new(|| {
    pattern(r"(?i)^\W*(?:done|completed?|finished)\b(\W+(?:when|if|once|after|the|only|except|but)\b)?")
});
static TO_READ: LazyLock<Regex> = LazyLock::new(|| pattern(r"(?i)^[^:]*\bread(?:ing)?\b"));
static PART: LazyLock<Regex> =
    LazyLock::new(|| pattern(r"(?i)^\W*(?:(?:sub-?)?(?:task|phase|step)\s+\d|\d+\.\d)"));
static STEP: LazyLock<Regex> = LazyLock::new(|| pattern(r"(?i)^\W*(?:step\s+\d+|\d+[.)])"));

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Field {
    /// Before any heading: prose is the objective, and a list the steps.
    Opening,
    Objective,
    Steps,
    Files,
    /// Under a label such as "Tests", whose value may be either paths or prose.
    FilesIfPaths,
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
    pub needs: Vec<Dependency>,
    /// The lines in the phase's code blocks that call git.
    pub code: Vec<String>,
    /// The items of lists under no known label.
    loose: Vec<String>,
    /// The folders of a nested list of files, each with its depth.
    folders: Vec<(usize, String)>,
    /// Whether the current line is under a heading such as "Task 1.2" or "Step 2".
    is_in_a_part: bool,
    /// Whether that heading is a task and not a step. A bare number may then refer to another task.
    is_in_a_task: bool,
}

/// A field that a label has opened.
struct Open<'a> {
    field: Field,
    label: &'a Line,
    /// Whether the field's value continues on the next line.
    is_unfinished: bool,
    first_item: Option<&'a Line>,
    last_row: usize,
}

impl<'a> Open<'a> {
    fn new(field: Field, label: &'a Line, is_unfinished: bool) -> Self {
        Self { field, label, is_unfinished, first_item: None, last_row: label.row }
    }

    fn takes(&mut self, line: &'a Line) -> bool {
        // After a blank line, the steps may follow with the same bullets.
        let is_apart =
            std::mem::replace(&mut self.last_row, line.row) + 1 < line.row && self.first_item.is_some();
        let is_foreign = match self.field {
            Field::Files => !paths::starts_with_one(&line.text),
            Field::Needs { .. } => !line.text.contains(|it: char| it.is_ascii_digit()),
            _ => false,
        };
        if is_apart && is_foreign && line.indent <= self.label.indent {
            return false;
        }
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

/// `adds_files` is whether a label such as "Tests" can add to a list of files here.
fn labelled(line: &Line, adds_files: bool) -> Option<(Field, &str)> {
    let (name, value) = line.label()?;
    match NAMES.iter().find(|(names, _)| names.is_match(&name))?.1 {
        Field::Files if TO_READ.is_match(&line.text) => Some((Field::Other, value)),
        Field::FilesIfPaths => {
            let is_path = |item: &str| {
                item.contains('/') && !item.split(" (").next().unwrap_or(item).trim().contains(' ')
            };
            (adds_files && value.split([',', ';']).all(is_path)).then_some((Field::Files, value))
        }
        field => Some((field, value)),
    }
}

pub(super) fn means_done(status: &str) -> bool {
    DONE.captures(status).is_some_and(|parts| parts.get(1).is_none())
}

/// Parses a phase's lines. If `is_whole_plan` and no steps are found, any other list counts as the steps.
pub(super) fn read(lines: &[Line], is_whole_plan: bool) -> Found {
    let (mut found, mut section, mut open) = (Found::default(), (Field::Opening, usize::MAX), None::<Open>);
    let (lines, mut part) =
        (Vec::from_iter(lines.iter().flat_map(|line| line.parted_at(&SECOND_FIELD))), None);
    let has_files = lines.iter().any(|line| matches!(labelled(line, false), Some((Field::Files, _))));
    for line in &lines {
        // A status in a list of steps or conditions describes the software being built, not the phase.
        let is_own_status = || {
            let is_in_a_list =
                section.0 != Field::Opening || open.as_ref().is_some_and(|it| it.is_unfinished);
            line.indent == 0 && !(line.is_item() && is_in_a_list)
        };
        let around = open.as_ref().filter(|open| open.is_unfinished).map_or(section.0, |open| open.field);
        let label = labelled(line, has_files && !matches!(around, Field::Steps | Field::Conditions))
            .filter(|(field, _)| *field != Field::Status || line.level().is_some() || is_own_status());
        if let Some(level) = line.level() {
            open = None;
            part = part
                .filter(|part| *part < level)
                .or((label.is_none() && PART.is_match(&line.text)).then_some(level));
            found.is_in_a_part = part.is_some();
            if part.is_none_or(|part| part == level) {
                found.is_in_a_task = part.is_some() && !STEP.is_match(&line.text);
            }
            match label {
                Some((field, value)) => {
                    section = (
                        if value.is_empty() || field == Field::Steps { field } else { Field::Opening },
                        level,
                    );
                    found.add_value(field, line, value);
                }
                None if STEP.is_match(&line.text) || part == Some(level) => {
                    section = (Field::Steps, level);
                    found.phase.steps.push(plain(&line.text));
                }
                None if level <= section.1 => section = (Field::Other, level),
                None => {}
            }
        } else if let Some((field, value)) = label {
            // Inside a list of files, a label such as "Modify: a.py" is an item of that list.
            if !open.as_mut().is_some_and(|open| {
                (open.field, field) == (Field::Files, Field::Files) && !value.is_empty() && open.takes(line)
            }) {
                open = Some(Open::new(field, line, value.is_empty() || value.ends_with(',')));
            }
            found.add_value(field, line, value);
        } else {
            let was_files = open.as_ref().is_some_and(|open| open.field == Field::Files);
            open = open.and_then(|mut open| open.takes(line).then_some(open));
            if matches!(around, Field::Needs { .. }) && open.is_none() {
                found.needs.push(Dependency { form: Form::Title, ..Dependency::loose(&line.text) });
            }
            if let Some((name, "")) = line.label().filter(|_| line.kind == Kind::Text) {
                // An unknown label such as "Notes:" starts a field, unless it divides files or conditions.
                let field = match open.as_ref().map_or(section.0, |open| open.field) {
                    _ if was_files
                        && NAMES
                            .iter()
                            .any(|(names, field)| *field == Field::FilesIfPaths && names.is_match(&name)) =>
                    {
                        Field::Files
                    }
                    Field::Opening => Field::Other,
                    field => field,
                };
                open = Some(Open::new(field, line, true));
                continue;
            }
            match open.as_ref().map_or(section.0, |open| open.field) {
                Field::Needs { .. }
                    if line.kind == Kind::Numbered
                        && open.is_none()
                        && !line.text.to_lowercase().contains("phase") =>
                {
                    found.add(Field::Steps, line, &line.text);
                }
                field => found.add(field, line, &line.text),
            }
        }
    }
    if is_whole_plan && found.phase.steps.is_empty() {
        found.phase.steps = std::mem::take(&mut found.loose);
    }
    found
}

impl Found {
    fn add_value(&mut self, field: Field, line: &Line, value: &str) {
        if !value.is_empty() {
            self.add(field, &Line { kind: Kind::Bullet, ..line.clone() }, value);
        }
    }

    /// Adds the paths on a line. A folder with names nested below it stands for only those names.
    fn add_files(&mut self, line: &Line, text: &str) {
        let name = text.trim_start_matches(['├', '└', '│', '─', ' ']);
        let (depth, files) =
            (line.indent + text.chars().count() - name.chars().count(), &mut self.phase.files);
        self.folders.retain(|(outer, _)| *outer < depth && (line.kind != Kind::Text || name != text));
        for mut path in paths::listed(name) {
            if let Some((_, folder)) = self.folders.last().filter(|(outer, _)| *outer < depth) {
                files.retain(|file| file != folder);
                path = format!("{folder}{}", path.trim_start_matches(folder));
            }
            self.folders.extend(path.ends_with('/').then(|| (depth, path.clone())));
            files.extend((!files.contains(&path)).then_some(path));
        }
    }

    fn add(&mut self, field: Field, line: &Line, text: &str) {
        let phase = &mut self.phase;
        if line.kind == Kind::Code && text.trim_start_matches(['$', ' ']).starts_with("git ") {
            self.code.push(text.to_owned());
        }
        if matches!(field, Field::Opening | Field::Objective | Field::Other) && line.kind != Kind::Code {
            self.needs.extend(
                SAYS_IT_NEEDS.captures(text).map(|parts| Dependency {
                    is_of_a_part: self.is_in_a_task,
                    ..Dependency::loose(&parts[1])
                }),
            );
        }
        match (field, line.kind) {
            (Field::Files | Field::FilesIfPaths, _) => self.add_files(line, text),
            (Field::Conditions, kind) => {
                phase.conditions.push(text.to_owned());
                for command in shell::checks(text, kind == Kind::Code) {
                    phase.commands.extend((!phase.commands.contains(&command)).then_some(command));
                }
            }
            (_, Kind::Code) => {}
            (Field::Needs { is_strict }, _) => {
                let form = if is_strict { Form::Strict } else { Form::Loose };
                self.needs.push(Dependency { words: text.to_owned(), form, is_of_a_part: self.is_in_a_task });
            }
            (Field::Status, _) => phase.is_done |= means_done(text) && !self.is_in_a_part,
            (Field::Objective, _) | (Field::Opening, Kind::Text) => {
                phase.objective = format!("{} {text}", phase.objective).trim_start().to_owned();
            }
            (Field::Steps | Field::Opening, _) => phase.steps.push(text.to_owned()),
            (Field::Other, _) => self.loose.extend(line.is_item().then(|| text.to_owned())),
        }
    }
}
