//! Finds where a plan's phases start and end.

use std::cmp::Reverse;
use std::sync::LazyLock;

use regex::Regex;

use super::dependencies::Dependency;
use crate::documents::markdown::{Kind, Line, pattern, plain};

pub(super) const ID: &str = r"\d+(?:\.\d+)*[a-z]?|[ivx]+|[a-h]";
pub(super) const STORY_ID: &str = r"(?:epic-\d+\.)?(?:f-\d+\.)?t-\d+";
/// The level of a phase whose heading is a plain line. Any real heading is then a part of it.
const NO_LEVEL: usize = 0;

/// Patterns for phase headings, by priority. The first one that matches a heading defines the phases.
static KINDS: LazyLock<[Regex; 4]> = LazyLock::new(|| {
    let heading = |start: String| pattern(&format!(r"(?i)^\W*(?:\d+[.)]\s+)?{start}\b[`\]\s:：.)–—-]*(.*)$"));
    [
        heading(format!(r"(?:task[\s:`\[]*)?({STORY_ID})")),
        heading(format!(r"(?:implementation )?phase(?:[\s#-]*(\d+(?:\.\d+)*[a-z]?)|\s+({ID}))")),
        heading(format!(r"(?:stage|milestone|part|task)\s+#?({ID})")),
        heading(r"(?:(?:step|sprint|wave|pr|p)\s*#?)?(\d+)".to_owned()),
    ]
});
static FEATURE: LazyLock<Regex> = LazyLock::new(|| pattern(r"(?i)\b(?:epic-\d+\.)?f-\d+\b"));
static NEEDS: LazyLock<Regex> =
    LazyLock::new(|| pattern(r"(?i)\s*[(\[]\s*(?:depends on|after)\b:?([^)\]]*)[)\]]"));
static NOT_NOW: LazyLock<Regex> =
    LazyLock::new(|| pattern(r"(?i)^\W*(?:out of scope|non-goals|future work|not planned)\b"));
static DONE: LazyLock<Regex> = LazyLock::new(|| {
    pattern(r"(?i)^\W*✅|✅\W*(?:done|completed?)?\W*$|✅\s*\([^)]*\)|[(\[](?:done|completed?)[)\]]")
});

pub(super) struct Section<'a> {
    pub id: String,
    pub title: String,
    /// The row of the section's heading.
    pub row: usize,
    pub lines: &'a [Line],
    pub needs: Vec<Dependency>,
    pub is_done: bool,
    pub is_whole_plan: bool,
}

struct Start {
    at: usize,
    level: usize,
    id: String,
    title: String,
}

impl Start {
    fn body<'a>(&self, lines: &'a [Line]) -> &'a [Line] {
        let is_end = |line: &Line| line.level().is_some_and(|level| level <= self.level);
        lines[self.at + 1..].split(is_end).next().unwrap_or_default()
    }
}

fn has_fields(lines: &[Line]) -> bool {
    let found = super::fields::read(lines, false);
    !found.phase.files.is_empty() || !found.needs.is_empty()
}

pub(super) fn sections(lines: &[Line]) -> Vec<Section<'_>> {
    let [story, phase, other, step] = KINDS.each_ref().map(|kind| starts(lines, kind, Line::level));
    let unheaded = |line: &Line| (line.kind == Kind::Text && line.indent == 0).then_some(NO_LEVEL);
    // A title such as "Phase 2 of the shop" above task headings is not itself a phase.
    let is_title = matches!(
        (&phase[..], other.first()),
        ([only], Some(task)) if only.level == 1 && !lines.get(only.at..task.at).is_some_and(has_fields)
    );
    // Steps are sequential, so they count as phases only if the plan states their dependencies.
    let says_how = lines.iter().skip(step.first().map_or(0, |first| first.at)).any(|line| {
        line.label().is_some_and(|(name, value)| name == "depends on" && !value.eq_ignore_ascii_case("none"))
    });
    let kinds = [
        (story, true),
        (phase, !is_title),
        (other, true),
        (starts(lines, &KINDS[1], unheaded), true),
        (step, says_how),
    ];
    let found =
        kinds.into_iter().find(|(starts, counts)| *counts && !starts.is_empty()).map(|(starts, _)| starts);
    let Some(starts) = found else { return whole(lines).into_iter().collect() };
    let section = |(nth, Start { at, level, id, title }): (usize, &Start)| {
        let rest = &lines[at + 1..starts.get(nth + 1).map_or(lines.len(), |next| next.at)];
        let length = rest.iter().position(|line| line.level().is_some_and(|other| other <= *level));
        let own = NEEDS.captures(title).map(|parts| Dependency::loose(&parts[1]));
        Section {
            id: id.clone(),
            title: plain(&DONE.replace_all(&NEEDS.replace(title, ""), "")),
            row: lines[*at].row,
            lines: &rest[..length.unwrap_or(rest.len())],
            needs: own.into_iter().chain(features_needs(&lines[..*at], *level)).collect(),
            is_done: DONE.is_match(&lines[*at].text) || DONE.is_match(title),
            is_whole_plan: false,
        }
    };
    starts.iter().enumerate().map(section).collect()
}

/// Returns the last heading in `lines` that outranks `level`, with the lines directly under it.
fn parent(lines: &[Line], level: usize) -> Option<(&Line, &[Line])> {
    let at = lines.iter().rposition(|line| line.level().is_some_and(|other| other < level))?;
    Some((&lines[at], lines[at + 1..].split(|line| line.level().is_some()).next()?))
}

/// Returns the dependencies of the enclosing feature, which each of its tasks inherits.
fn features_needs(before: &[Line], level: usize) -> Vec<Dependency> {
    let feature = parent(before, level).filter(|(heading, _)| FEATURE.is_match(&heading.text));
    feature.map(|(_, lines)| super::fields::read(lines, false).needs).unwrap_or_default()
}

fn whole(lines: &[Line]) -> Option<Section<'_>> {
    let (row, has_title) = lines.first().map(|first| (first.row, first.level() == Some(1)))?;
    let title = if has_title { plain(&lines[0].text) } else { "The plan".to_owned() };
    Some(Section {
        id: "1".into(),
        title: title.strip_prefix("Plan:").unwrap_or(&title).trim().to_owned(),
        row,
        lines: &lines[usize::from(has_title)..],
        needs: Vec::new(),
        is_done: false,
        is_whole_plan: true,
    })
}

fn starts(lines: &[Line], kind: &Regex, level_of: impl Fn(&Line) -> Option<usize>) -> Vec<Start> {
    let (mut starts, mut feature) = (Vec::<Start>::new(), String::new());
    for (at, line) in lines.iter().enumerate() {
        let (Some(level), text) = (level_of(line), plain(&line.text)) else { continue };
        let Some(parts) = kind.captures(&text) else {
            feature = FEATURE.find(&text).map_or(feature, |id| format!("{}.", id.as_str()));
            continue;
        };
        let groups = Vec::from_iter(parts.iter().skip(1).flatten().map(|group| group.as_str()));
        let is_short = groups[0].to_lowercase().starts_with("t-");
        let id = canonical(&format!("{}{}", if is_short { &feature } else { "" }, groups[0]));
        let is_part = starts.last().is_some_and(|last| level > last.level && is_within(&id, &last.id));
        let is_left_out = text.starts_with("~~")
            || parent(&lines[..at], level).is_some_and(|(heading, _)| NOT_NOW.is_match(&heading.text));
        if !is_part && !is_left_out {
            starts.push(Start { at, level, id, title: groups[1].to_owned() });
        }
    }
    // An overview or a later section may repeat the phase headings at another level, without their fields.
    let twins = Vec::from_iter(
        starts.iter().filter(|it| starts.iter().any(|other| other.id == it.id && other.level != it.level)),
    );
    let is_title = |level| level == 1 && starts.iter().filter(|it| it.level == 1).count() == 1;
    let weight = |level: &usize| {
        let bodies = Vec::from_iter(twins.iter().filter(|it| it.level == *level).map(|it| it.body(lines)));
        let has_steps = bodies.iter().copied().flatten().any(|line| line.kind == Kind::Numbered);
        (bodies.into_iter().any(has_fields), has_steps, Reverse(*level))
    };
    let main = twins.iter().map(|it| it.level).filter(|level| !is_title(*level)).max_by_key(weight);
    let repeats = Vec::from_iter(twins.iter().filter(|it| Some(it.level) != main).map(|it| it.at));
    starts.retain(|start| !repeats.contains(&start.at));
    // The plan may be one phase of something larger, and say so in its title.
    if starts.len() > 1 && starts[0].level == 1 && starts[1..].iter().all(|start| start.level > 1) {
        starts.remove(0);
    }
    starts
}

pub(super) fn names_a_phase(heading: &str) -> bool {
    KINDS[..3].iter().any(|kind| kind.is_match(heading))
}

pub(super) fn canonical(id: &str) -> String {
    id.parse::<u32>().map_or_else(|_| id.to_uppercase(), |number| number.to_string())
}

/// Whether `id` names a part of `whole`, as `2b` and `2.1` are parts of `2`.
pub(super) fn is_within(id: &str, whole: &str) -> bool {
    let is_numbered = whole.ends_with(|it: char| it.is_ascii_digit());
    id.strip_prefix(whole)
        .is_some_and(|rest| is_numbered && rest.starts_with(|it: char| !it.is_ascii_digit()))
}
