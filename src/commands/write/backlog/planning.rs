//! Turns backlog entries of type `plan` into a plan that `implement` can carry out. It changes no code.

use schemars::JsonSchema;
use serde::Deserialize;

use super::{Backlog, PLANNER};
use crate::agent::{Answer, Briefing, lenient};
use crate::commands::write::edit_session::EditSession;
use crate::commands::write::report::ItemProgress;
use crate::documents::backlog::{BacklogEntry, PATHS};
use crate::documents::{inline, paths, plan, slug};
use crate::teams::asking::InteractiveError;

#[derive(Deserialize, JsonSchema)]
pub(super) struct Draft {
    /// They are numbered from 1.
    phases: Vec<Phase>,
    /// In a few words.
    #[serde(deserialize_with = "lenient::not_blank")]
    title: String,
    /// The approach and why it was chosen, in up to four sentences.
    #[serde(default, deserialize_with = "lenient::or_default")]
    approach: String,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
pub(super) struct Phase {
    title: String,
    /// In one sentence.
    objective: String,
    /// Every file that it makes or edits, its tests too. Its implementer can edit no other.
    files: Vec<String>,
    /// The numbers of the phases that must be done first.
    depends_on: Vec<u32>,
    /// Tests first.
    steps: Vec<String>,
    /// What shows that it is done, such as a command in backticks and "passes".
    exit_conditions: Vec<String>,
}

impl Answer for Draft {
    const TOOL: &str = "submit_plan";
    const DESCRIPTION: &str = "For the planner: end your task by handing in the plan.";
    const LIST: &str = "phases";
    type Item = Phase;

    fn items(&mut self) -> &mut Vec<Phase> {
        &mut self.phases
    }

    fn replaces(_: &Phase, _: &Phase) -> bool {
        true
    }
}

impl Phase {
    fn written(&self, number: usize) -> String {
        let files = Vec::from_iter(self.files.iter().map(|path| format!("`{}`", inline(&paths::tidy(path)))))
            .join(", ");
        let needs = Vec::from_iter(self.depends_on.iter().map(|need| format!("phase {need}"))).join(", ");
        let steps = self.steps.iter().zip(1..).map(|(step, number)| format!("{number}. {}\n", inline(step)));
        let conditions = self.exit_conditions.iter().map(|condition| format!("- {}\n", inline(condition)));
        format!(
            "\n## Phase {number}: {}\n\n- **Objective:** {}\n- **Files:** {files}\n- **Depends on:** {}\n\n### Steps\n\n{}\n### Exit conditions\n\n{}",
            inline(&self.title),
            inline(&self.objective),
            if needs.is_empty() { "none" } else { &needs },
            String::from_iter(steps),
            String::from_iter(conditions),
        )
    }
}

impl Draft {
    /// Renders the plan as Markdown. It quotes the entries in full, since they leave the backlog.
    fn written(&self, entries: &[&BacklogEntry]) -> String {
        let rows = entries.iter().map(|BacklogEntry { title, text, .. }| {
            let longest = text.split(|it| it != '`').map(str::len).max().unwrap_or(0);
            let fence = "`".repeat(longest.max(2) + 1);
            format!("\n{fence}markdown\n### {title}\n\n{text}\n{fence}\n")
        });
        let phases =
            String::from_iter(self.phases.iter().zip(1..).map(|(phase, number)| phase.written(number)));
        let (title, approach) = (inline(&self.title), inline(&self.approach));
        format!(
            "---\nstatus: draft\n---\n\n# Plan: {title}\n\n**Approach:** {approach}\n\n## From the backlog\n{}{phases}",
            String::from_iter(rows)
        )
    }

    fn problems(&self, entries: &[&BacklogEntry]) -> Vec<String> {
        let is_complete = |it: &Phase| {
            !it.title.trim().is_empty()
                && [&it.files, &it.steps, &it.exit_conditions].iter().all(|list| !list.is_empty())
        };
        match plan::read(&self.written(entries)) {
            _ if self.phases.is_empty() || !self.phases.iter().all(is_complete) => {
                vec!["Each phase needs a title, files, steps and exit conditions.".into()]
            }
            Err(fault) => vec![format!("It could not be carried out: {fault}.")],
            Ok(_) => Vec::new(),
        }
    }
}

/// Drafts a plan and returns its path and text, or `None` (noted in the report) if the planner fails.
pub(super) async fn write(
    session: &mut EditSession<'_>,
    briefing: &Briefing,
    backlog: &Backlog,
    set: &[usize],
) -> Result<Option<(String, String)>, InteractiveError> {
    let entries = Vec::from_iter(set.iter().map(|at| &backlog.entries[*at]));
    let draft = async {
        let task = format!(
            "{}{}",
            include_str!("prompts/planner.md"),
            String::from_iter(set.iter().map(|at| backlog.describe(*at)))
        );
        let draft = session
            .consult(briefing, (PLANNER, "working set"), task, |draft: &Draft| draft.problems(&entries))
            .await?;
        Ok(draft.map(|draft| (slug(&draft.title), draft.written(&entries))))
    };
    let (slug, text) = match session.milestone("plan", draft).await? {
        Ok(plan) => plan,
        Err(why) => {
            set.iter().for_each(|at| session.report.items[*at].progress = ItemProgress::NotDone);
            session.fail(PLANNER, &why);
            return Ok(None);
        }
    };
    let folder = plan::FOLDERS[usize::from(backlog.path != PATHS[0])];
    let mut path = format!("{folder}/{slug}.md");
    for number in 2.. {
        if session.read(&path).await?.is_none() {
            break;
        }
        path = format!("{folder}/{slug}-{number}.md");
    }
    Ok(Some((path, text)))
}
