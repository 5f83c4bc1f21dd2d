//! The briefing shared by all custom agents of a run: the repository's layout, and the issue or change.

use super::evaluation::Evaluation;
use super::planning::Plan;
use super::working::Submission;
use super::{AgentInput, toolbox};
use crate::agent::{Answer, Briefing, RunContext};
use crate::commands::diagnose::room;
use crate::repo::ChangedFile;
use crate::teams::briefing::{language, quoted_within};
use crate::teams::quoted;
use crate::util::text::one_line;

pub(super) fn write(context: &RunContext<'_>, agent_input: &AgentInput<'_>) -> Briefing {
    let (AgentInput { snapshot, background, issue, .. }, room) = (agent_input, room(context));
    let mut text = format!(
        "# The repository\n\nAt its top it has:\n{}",
        quoted_within(&snapshot.tree.list("").join("\n"), room / 32)
    );
    if let Some(issue) = issue {
        text += &format!("\n# The issue at hand\n\n{}", quoted_within(issue, room / 8));
    }
    if !snapshot.files.is_empty() {
        let description = format!("{}\n\n{}", snapshot.description.title, snapshot.description.body);
        let names = Vec::from_iter(
            snapshot.files.iter().map(|it| format!("{} ({})", one_line(&it.path), it.kind.name())),
        );
        text += &format!(
            "\n# The change at hand\n\n{}\nIts files:\n{}\nThe tools read the code with the change made. As much of its diff as fits:\n",
            quoted_within(description.trim(), room / 16),
            quoted_within(&names.join("\n"), room / 16)
        );
        for diff in snapshot.files.iter().map(diff) {
            text.extend((text.len() + diff.len() < room / 3).then_some(diff));
        }
    }
    text += &language(background.settings.policy.language.as_deref());
    let tools = [toolbox::spec(), Submission::spec(), Plan::spec(), Evaluation::spec()];
    Briefing::new(include_str!("prompts/system.md"), text, tools)
}

fn diff(file: &ChangedFile) -> String {
    let rows = file.lines().map(|line| {
        format!(
            "{:>5} {}{}\n",
            line.new.map(|number| number.to_string()).unwrap_or_default(),
            line.sign(),
            line.text
        )
    });
    format!("\n{}", quoted(&format!("{}\n{}", one_line(&file.path), String::from_iter(rows))))
}
