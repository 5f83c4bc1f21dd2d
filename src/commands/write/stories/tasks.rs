//! Writes one epic's tasks in full, and checks that the result is valid both as a story and as a plan.

use schemars::JsonSchema;
use serde::Deserialize;

use super::outline::{Epic, task_id};
use super::{PinnedInput, WRITER};
use crate::agent::Answer;
use crate::commands::write::edit_session::EditSession;
use crate::documents::story::{self, Feature, Story, Task};
use crate::documents::{paths, plan, slug};
use crate::teams::asking::InteractiveError;

#[derive(Deserialize, JsonSchema)]
pub(super) struct Details {
    /// One for each task of the outline.
    tasks: Vec<Detail>,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
pub(super) struct Detail {
    /// As the outline has it, such as EPIC-01.F-01.T-01.
    id: String,
    /// In one sentence.
    objective: String,
    /// Every file that it makes or edits, its tests too. Its implementer can edit no other.
    files: Vec<String>,
    /// The ids of the tasks that must be done first.
    depends_on: Vec<String>,
    criteria: Vec<Criterion>,
    /// The steps that write its tests, which come first.
    test_steps: Vec<String>,
    /// The steps that make those pass.
    steps: Vec<String>,
    /// What shows that it builds: a command in backticks and "passes".
    build: String,
    /// What shows that it loads or starts: likewise a command if there is one, else a sentence.
    runtime: String,
    /// What shows that it does what the criteria say: mostly the command of its tests, and "passes".
    function: String,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
struct Criterion {
    /// Each is a clause without its opening word.
    given: String,
    when: String,
    then: String,
}

impl Answer for Details {
    const TOOL: &str = "submit_tasks";
    const DESCRIPTION: &str = "End your task by handing in the tasks in full.";
    const LIST: &str = "tasks";
    type Item = Detail;

    fn items(&mut self) -> &mut Vec<Detail> {
        &mut self.tasks
    }

    fn replaces(later: &Detail, earlier: &Detail) -> bool {
        later.id == earlier.id
    }
}

impl Detail {
    /// Returns the task, or a sentence that says which parts are missing.
    fn task(&self, id: String, title: &str) -> Result<Task, String> {
        let filled =
            |texts: &[String]| Vec::from_iter(texts.iter().filter(|text| !text.trim().is_empty()).cloned());
        let criteria = self
            .criteria
            .iter()
            .map(|it| [("given ", &it.given), ("when ", &it.when), ("then ", &it.then)].map(clause));
        let task = Task {
            title: title.to_owned(),
            objective: self.objective.clone(),
            files: filled(&Vec::from_iter(self.files.iter().map(|path| paths::tidy(path)))),
            depends_on: filled(&self.depends_on),
            criteria: criteria.collect(),
            steps: [filled(&self.test_steps), filled(&self.steps)].concat(),
            conditions: [&self.build, &self.runtime, &self.function].map(Clone::clone),
            id,
        };
        let lacks = [
            (task.objective.trim().is_empty(), "an objective"),
            (task.files.is_empty(), "its files"),
            (
                task.criteria.is_empty() || task.criteria.iter().flatten().any(String::is_empty),
                "criteria, each with given, when and then",
            ),
            (filled(&self.test_steps).is_empty(), "a step that writes its tests"),
            (filled(&self.steps).is_empty(), "steps"),
            (
                filled(&task.conditions).len() < task.conditions.len(),
                "exit conditions for build, runtime and function",
            ),
        ];
        match Vec::from_iter(lacks.into_iter().filter(|(holds, _)| *holds).map(|(_, what)| what)).join("; ") {
            lacking if lacking.is_empty() => Ok(task),
            lacking => Err(format!("{} needs {lacking}.", task.id)),
        }
    }
}

fn clause((opening, text): (&str, &String)) -> String {
    let text = text.trim();
    let rest = text.split_at_checked(opening.len()).filter(|(start, _)| start.eq_ignore_ascii_case(opening));
    rest.map_or(text, |(_, rest)| rest).to_owned()
}

/// Builds the epic's file, or returns what is wrong with the details.
fn story(pinned_input: &PinnedInput, epic: &Epic, details: &Details) -> Result<Story, Vec<String>> {
    let (mut features, mut problems) = (Vec::new(), Vec::new());
    for (id, feature) in &epic.features {
        let mut tasks = Vec::new();
        for (at, title) in feature.tasks.iter().enumerate() {
            let id = task_id(id, at);
            let detail = details.tasks.iter().find(|detail| detail.id.trim().eq_ignore_ascii_case(&id));
            match detail.ok_or_else(|| format!("{id} is missing.")).and_then(|detail| detail.task(id, title))
            {
                Ok(task) => tasks.push(task),
                Err(problem) => problems.push(problem),
            }
        }
        features.push(Feature { id: id.clone(), wish: &feature.wish, tasks });
    }
    let before = pinned_input.existing.iter().find(|story| story.number == epic.number);
    let kept = before.filter(|_| epic.is_extension).map(|story| &story.text);
    let text = kept.map_or_else(
        || story::written(epic.number, &epic.wish, &features),
        |kept| story::extended(kept, &features),
    );
    // The story writer need not fix an error that the existing file already had.
    let was_sound = kept.is_none_or(|kept| matches!(plan::read(kept), Ok(_) | Err(plan::Fault::Empty)));
    if problems.is_empty() && was_sound {
        problems
            .extend(plan::read(&text).err().map(|fault| format!("It could not be carried out: {fault}.")));
    }
    let name = || format!("{}/{}-{}.md", story::FOLDER, story::epic_id(epic.number), slug(&epic.wish.title));
    let path = before.map_or_else(name, |story| story.path.clone());
    if problems.is_empty() { Ok(Story { number: epic.number, path, text }) } else { Err(problems) }
}

/// Has the story writer fill in an epic's tasks. Returns the epic's file, or the reason there is none.
pub(super) async fn write(
    session: &EditSession<'_>,
    pinned_input: &PinnedInput,
    epic: &Epic,
) -> Result<Result<Story, String>, InteractiveError> {
    let task = format!(
        "{}{}\n# The epic\n\n{}",
        include_str!("prompts/tasks.md"),
        pinned_input.said,
        epic.describe()
    );
    let problems = |details: &Details| story(pinned_input, epic, details).err().unwrap_or_default();
    let details = session
        .consult(&pinned_input.briefing, (WRITER, &story::epic_id(epic.number)), task, problems)
        .await?;
    Ok(details.and_then(|details| story(pinned_input, epic, &details).map_err(|problems| problems.join(" "))))
}
