//! Selects the repository's skills that a plan clearly calls for.

use schemars::JsonSchema;
use serde::Deserialize;

use crate::agent::{Answer, Briefing};
use crate::commands::write::edit_session::{EditSession, LEAD, SYSTEM, documents};
use crate::documents::{front_matter, paths};
use crate::library::is_skill;
use crate::teams::asking::InteractiveError;
use crate::teams::quoted;
use crate::util::text::{clip, listed, one_line};

const MAX_OFFERED: usize = 100;
const MAX_DESCRIPTION_LEN: usize = 600;

#[derive(Deserialize, JsonSchema)]
struct Choice {
    /// The path of each that clearly matches. It may be empty.
    skills: Vec<String>,
}

impl Answer for Choice {
    const TOOL: &str = "submit_skills";
    const DESCRIPTION: &str = "End your task by handing in the skills to load.";
    const LIST: &str = "skills";
    type Item = String;

    fn items(&mut self) -> &mut Vec<String> {
        &mut self.skills
    }

    fn replaces(_: &String, _: &String) -> bool {
        true
    }
}

/// Has the lead pick the skills that match the plan, and returns them as a section of the briefing.
pub(super) async fn matching(session: &mut EditSession<'_>, plan: &str) -> Result<String, InteractiveError> {
    let mut skills = Vec::new();
    for path in Vec::from_iter(session.tree.paths().filter(|path| is_skill(path)).take(MAX_OFFERED)) {
        skills.extend(session.tree.text_if_any(path).await?.map(|text| (path.to_owned(), text)));
    }
    if skills.is_empty() {
        return Ok(String::new());
    }
    let row = |(path, text): &(String, String)| {
        let description = front_matter::field(text, "description").unwrap_or_else(|| one_line(text));
        quoted(&format!("{}: {}", one_line(path), clip(&description, MAX_DESCRIPTION_LEN)))
    };
    let task =
        format!("{}\n{}", include_str!("prompts/skills.md"), String::from_iter(skills.iter().map(row)));
    let choose = async {
        let briefing = Briefing::new(SYSTEM, plan.to_owned(), [Choice::spec()]);
        let choice = session.consult(&briefing, (LEAD, "skills"), task, |_: &Choice| Vec::new()).await?;
        Ok(choice.map(|choice| Vec::from_iter(choice.skills.iter().map(|path| paths::tidy(path)))))
    };
    let chosen = session.milestone("skills", choose).await?.unwrap_or_else(|why| {
        session.report.note(format!("No skill was loaded, because {why}."));
        Vec::new()
    });
    skills.retain(|(path, _)| chosen.contains(path));
    if !skills.is_empty() {
        session.report.note(format!(
            "It followed {}.",
            listed(skills.iter().map(|(path, _)| format!("`{path}`")), "and")
        ));
    }
    Ok(documents("Skills", &skills, session.room() / 5))
}
