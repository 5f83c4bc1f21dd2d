//! An epic's file in `docs/user-stories`, and the index of them all.

use std::sync::LazyLock;

use regex::Regex;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::markdown::{self, line_end, pattern, plain};
use super::{front_matter, inline, plan};
use crate::util::text::count;

pub(crate) const FOLDER: &str = "docs/user-stories";
pub(crate) const INDEX: &str = "docs/user-stories/INDEX.md";
const QUICK_REFERENCE: &str = "Quick reference";
const LATER: &str = "## Not written yet";

static EPIC: LazyLock<Regex> = LazyLock::new(|| pattern(r"(?i)\bEPIC-(\d{1,6})\b[\s:–—-]*"));
static FEATURE: LazyLock<Regex> = LazyLock::new(|| pattern(r"(?i)\bF-(\d{1,6})\b"));
static TASK: LazyLock<Regex> = LazyLock::new(|| pattern(r"(?i)\bT-\d+\b"));

/// An epic's file, with its current text.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Story {
    pub number: u32,
    pub path: String,
    pub text: String,
}

pub(crate) fn epic_id(number: u32) -> String {
    format!("EPIC-{number:02}")
}

/// Returns the numbers of the epics that a text mentions.
pub(crate) fn epic_numbers(text: &str) -> impl Iterator<Item = u32> {
    EPIC.captures_iter(text).filter_map(|parts| parts[1].parse().ok())
}

impl Story {
    pub(crate) fn number_in(path: &str) -> Option<u32> {
        epic_numbers(path.rsplit('/').next()?).next()
    }

    pub(crate) fn title(&self) -> String {
        let heading = markdown::lines(&self.text).into_iter().find(|line| line.level().is_some());
        heading.map(|line| EPIC.replace(&plain(&line.text), "").into_owned()).unwrap_or_default()
    }

    fn headings(&self) -> impl Iterator<Item = String> {
        markdown::lines(&self.text).into_iter().filter(|line| line.level().is_some()).map(|line| line.text)
    }

    /// Returns the numbers of the epic's features, in ascending order.
    pub(crate) fn features(&self) -> Vec<u32> {
        let numbers = self.headings().filter_map(|heading| FEATURE.captures(&heading)?[1].parse().ok());
        std::collections::BTreeSet::from_iter(numbers).into_iter().collect()
    }

    fn index_entry(&self) -> String {
        let name = self.path.rsplit('/').next().unwrap_or_default().replace(' ', "%20");
        let status =
            front_matter::field(&self.text, "status").map(|status| format!("{status}, ")).unwrap_or_default();
        let tasks = count(self.headings().filter(|heading| TASK.is_match(heading)).count(), "task");
        let (title, features) =
            (self.title().replace(['[', ']'], ""), count(self.features().len(), "feature"));
        format!("- [{}: {title}]({name}): {status}{features}, {tasks}", epic_id(self.number))
    }
}

/// Who wants what, and why.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(description = "")]
pub(crate) struct Wish {
    pub title: String,
    /// Who wants it, such as "A returning buyer".
    pub user: String,
    /// What they want to be able to do.
    pub goal: String,
    /// What they gain by that.
    pub benefit: String,
}

pub(crate) struct Feature<'a> {
    pub id: String,
    pub wish: &'a Wish,
    pub tasks: Vec<Task>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Task {
    pub id: String,
    pub title: String,
    pub objective: String,
    pub files: Vec<String>,
    pub depends_on: Vec<String>,
    /// The acceptance criteria, each as `[given, when, then]`.
    pub criteria: Vec<[String; 3]>,
    /// The steps, starting with those that write the tests.
    pub steps: Vec<String>,
    /// The exit conditions, as `[build, runtime, function]`.
    pub conditions: [String; 3],
}

impl Wish {
    pub(crate) fn parts(&self) -> [&str; 4] {
        [&self.title, &self.user, &self.goal, &self.benefit]
    }

    fn written(&self) -> String {
        let [user, goal, benefit] = [&self.user, &self.goal, &self.benefit].map(|words| inline(words));
        format!("- **User:** {user}\n- **Goal:** {goal}\n- **Benefit:** {benefit}\n")
    }
}

impl Task {
    fn written(&self) -> String {
        let files = Vec::from_iter(self.files.iter().map(|path| format!("`{}`", inline(path)))).join(", ");
        let needs =
            if self.depends_on.is_empty() { "none".to_owned() } else { inline(&self.depends_on.join(", ")) };
        let criteria = self.criteria.iter().map(|parts| {
            let [given, when, then] =
                parts.each_ref().map(|part| inline(part).trim_end_matches(['.', ',']).to_owned());
            format!("- **Given** {given}, **when** {when}, **then** {then}.\n")
        });
        let steps = self.steps.iter().zip(1..).map(|(step, number)| format!("{number}. {}\n", inline(step)));
        let [build, runtime, function] = self.conditions.each_ref().map(|condition| inline(condition));
        format!(
            "\n### {}: {}\n\n- **Objective:** {}\n- **Files:** {files}\n- **Depends on:** {needs}\n\n\
             #### Acceptance criteria\n\n{}\n#### Steps\n\n{}\n#### Exit conditions\n\n\
             - **Build:** {build}\n- **Runtime:** {runtime}\n- **Function:** {function}\n",
            self.id,
            inline(&self.title),
            inline(&self.objective),
            String::from_iter(criteria),
            String::from_iter(steps),
        )
    }
}

impl Feature<'_> {
    fn reference(&self) -> String {
        let tasks = self.tasks.iter().map(|task| format!("  - `{}` {}\n", task.id, inline(&task.title)));
        format!("- `{}` {}\n{}", self.id, inline(&self.wish.title), String::from_iter(tasks))
    }

    fn written(&self) -> String {
        let tasks = String::from_iter(self.tasks.iter().map(Task::written));
        format!("\n## {}: {}\n\n{}{tasks}", self.id, inline(&self.wish.title), self.wish.written())
    }
}

pub(crate) fn written(number: u32, wish: &Wish, features: &[Feature<'_>]) -> String {
    format!(
        "---\nstatus: Draft\n---\n\n# {}: {}\n\n## {QUICK_REFERENCE}\n\n{}\n## The epic\n\n{}{}",
        epic_id(number),
        inline(&wish.title),
        String::from_iter(features.iter().map(Feature::reference)),
        wish.written(),
        String::from_iter(features.iter().map(Feature::written)),
    )
}

/// Adds `Status: done` under each task, for a finished story that is about to become a draft again.
fn with_tasks_done(text: &str) -> String {
    let (mut rows, end) = (markdown::rows(text), line_end(text));
    let mark = format!("{end}**Status:** done{end}");
    for heading in
        markdown::lines(text).iter().rev().filter(|line| line.level().is_some() && TASK.is_match(&line.text))
    {
        rows.insert(heading.row + 1, &mark);
    }
    rows.concat()
}

/// Appends features to a story and to its quick reference, and resets its status to draft.
pub(crate) fn extended(text: &str, features: &[Feature<'_>]) -> String {
    let text = &if plan::is_done(text) { with_tasks_done(text) } else { text.to_owned() };
    let (mut rows, lines, end) = (markdown::rows(text), markdown::lines(text), line_end(text));
    let is_reference = |line: &&markdown::Line| {
        line.level().is_some() && plain(&line.text).eq_ignore_ascii_case(QUICK_REFERENCE)
    };
    let mut section = lines.iter().skip_while(|line| !is_reference(line));
    let last = section
        .next()
        .map(|heading| section.take_while(|line| line.level().is_none()).last().unwrap_or(heading));
    let references = String::from_iter(features.iter().map(Feature::reference)).replace('\n', end);
    if let Some(last) = last.filter(|last| last.row + 1 < rows.len()) {
        rows.insert(last.row + 1, &references);
        if last.kind != markdown::Kind::Bullet || rows[last.row].starts_with('|') {
            rows.insert(last.row + 1, end);
        }
    }
    let added = String::from_iter(features.iter().map(Feature::written)).replace('\n', end);
    let text = format!("{}{end}{added}", rows.concat().trim_end_matches(['\r', '\n']));
    front_matter::with_field(&text, "status", "Draft")
}

/// Returns the index with the `changed` stories' entries updated, and any missing ones of `others` added.
/// `later` holds the titles of epics that have no file yet.
pub(crate) fn index(text: Option<&str>, changed: &[Story], others: &[Story], later: &[String]) -> String {
    let text = text.filter(|text| !text.trim().is_empty()).unwrap_or("# User stories\n");
    let mut rows =
        Vec::from_iter(markdown::rows(text).iter().map(|row| row.trim_end_matches(['\r', '\n']).to_owned()));
    let mut all = Vec::from_iter(
        others.iter().map(|story| (story, false)).chain(changed.iter().map(|story| (story, true))),
    );
    all.sort_by_key(|(story, _)| story.number);
    for (story, is_changed) in all {
        let is_own = |row: &String| row.starts_with(&format!("- [{}:", epic_id(story.number)));
        match rows.iter().position(is_own) {
            Some(at) if is_changed => rows[at] = story.index_entry(),
            // A person has already listed this epic in their own format.
            _ if rows.iter().any(|row| epic_numbers(row).next() == Some(story.number)) => {}
            _ => add(&mut rows, |row| row.starts_with("- [EPIC-"), story.index_entry()),
        }
    }
    if let Some(heading) = rows.iter().position(|row| row == LATER) {
        let is_written =
            |row: &mut String| changed.iter().any(|story| *row == format!("- {}", story.title()));
        rows.extract_if(heading.., is_written).for_each(drop);
    }
    for title in later.iter().map(|title| format!("- {}", inline(title))) {
        if !rows.iter().any(|row| row == LATER) {
            rows.extend([String::new(), LATER.to_owned(), String::new()]);
        }
        if let Some(heading) = rows.iter().position(|row| row == LATER).filter(|_| !rows.contains(&title)) {
            let first = (heading + 2).min(rows.len());
            rows.insert(first + rows[first..].iter().take_while(|row| row.starts_with("- ")).count(), title);
        }
    }
    rows.iter().flat_map(|row| [row, line_end(text)]).collect()
}

/// Inserts `row` after the last row of its kind, or else as a new list at the end.
fn add(rows: &mut Vec<String>, is_of_kind: impl Fn(&String) -> bool, row: String) {
    match rows.iter().rposition(is_of_kind) {
        Some(last) => rows.insert(last + 1, row),
        None => rows.extend([String::new(), row]),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn feature(wish: &Wish, number: u32) -> Feature<'_> {
        let words = || wish.goal.clone();
        let task = Task {
            id: format!("EPIC-03.F-0{number}.T-01"),
            title: words(),
            objective: words(),
            files: vec![format!("src/{number}.js")],
            depends_on: Vec::from_iter((number > 1).then(|| "EPIC-03.F-01.T-01".to_owned())),
            criteria: vec![[words(), words(), words()]],
            steps: vec![words(), "Files: x.js".into()],
            conditions: ["`npm test` passes".into(), words(), words()],
        };
        Feature { id: format!("EPIC-03.F-0{number}"), wish, tasks: vec![task] }
    }

    #[test]
    fn a_story_is_a_plan_and_stays_one_when_it_is_extended() {
        let goal = "It\n### EPIC-03.F-09.T-01: Planted\n```\n<!--".to_owned();
        let wish = Wish { title: "Cart".into(), user: "A buyer".into(), goal, benefit: "Less to pay".into() };
        let first = written(3, &wish, &[feature(&wish, 1)]).replace("Draft", "done").replace('\n', "\r\n");
        let story = Story {
            number: 3,
            path: format!("{FOLDER}/EPIC-03-cart.md"),
            text: extended(&first, &[feature(&wish, 2)]),
        };
        let read = plan::read(&story.text).unwrap();
        let phases = read
            .phases
            .iter()
            .map(|it| format!("{} {:?} {:?} {:?}", it.id, it.files, it.depends_on, it.commands));
        assert_eq!(
            Vec::from_iter(phases),
            [
                r#"EPIC-03.F-01.T-01 ["src/1.js"] [] ["npm test"]"#,
                r#"EPIC-03.F-02.T-01 ["src/2.js"] [1] ["npm test"]"#
            ]
        );
        assert_eq!([read.phases[0].is_done, read.phases[1].is_done], [true, false]);
        assert!(!read.is_done && story.text.find("`EPIC-03.F-02` Cart") < story.text.find("## The epic"));
        assert_eq!(plan::read(&first).unwrap().phases[0].fingerprint(), read.phases[0].fingerprint());
    }

    #[test]
    fn the_index_keeps_what_people_wrote() {
        let story = |number, title: &str| Story {
            number,
            path: format!("{FOLDER}/{number}.md"),
            text: format!("# EPIC-0{number}: {title}\n"),
        };
        let before = "# Ours\n\n| EPIC-01 | ours |\n\n- [EPIC-02: Old](2.md): Draft\n\nThe end.\n";
        assert_eq!(
            index(
                Some(before),
                &[story(3, "New"), story(2, "Revised")],
                &[story(1, "Ours")],
                &["Refunds".into()]
            ),
            "# Ours\n\n| EPIC-01 | ours |\n\n- [EPIC-02: Revised](2.md): 0 features, 0 tasks\n- [EPIC-03: New](3.md): 0 features, 0 tasks\n\n\
             The end.\n\n## Not written yet\n\n- Refunds\n"
        );
    }
}
