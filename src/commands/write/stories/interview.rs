//! Asks a person, before the outline, about overlap with existing stories and about gaps in the input.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{PinnedInput, WRITER};
use crate::agent::{Answer, lenient};
use crate::commands::write::edit_session::{EditSession, STOPPED};
use crate::documents::story;
use crate::report::document::{Block, Row, list, paragraph};
use crate::report::question::Checkpoint;
use crate::report::{Question, UserReply};
use crate::teams::asking::{InteractiveError, bare_option};
use crate::teams::briefing::quoted_within;
use crate::teams::quoted;
use crate::teams::statements::{point, points};
use crate::util::text::listed;

const MAX_ROUNDS: usize = 3;
const MAX_QUESTIONS: usize = 3;

#[derive(Default)]
pub(super) struct Overlap {
    pub epics: Vec<u32>,
    /// Whether to rewrite those epics instead of extending them.
    pub revises: bool,
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub(super) struct Reading {
    /// Two or three, each one short sentence. None if there is enough to write from.
    questions: Vec<String>,
    /// The ids of existing epics that cover some of what is wanted, such as EPIC-02.
    #[serde(default, deserialize_with = "lenient::or_default")]
    overlaps: Vec<String>,
    /// What they have in common with it, in one sentence.
    #[serde(default, deserialize_with = "lenient::or_default")]
    in_common: String,
}

impl Answer for Reading {
    const TOOL: &str = "submit_questions";
    const DESCRIPTION: &str = "End your task by handing in your questions, and any overlap.";
    const LIST: &str = "questions";
    type Item = String;

    fn items(&mut self) -> &mut Vec<String> {
        &mut self.questions
    }

    fn replaces(_: &String, _: &String) -> bool {
        true
    }
}

pub(super) async fn hold(
    session: &mut EditSession<'_>,
    pinned_input: &mut PinnedInput,
) -> Result<(), InteractiveError> {
    for round in 1..=MAX_ROUNDS {
        let (key, task) = (
            format!("questions, round {round}"),
            format!("{}{}", include_str!("prompts/questions.md"), pinned_input.said),
        );
        let read = session.consult(&pinned_input.briefing, (WRITER, &key), task, |_: &Reading| Vec::new());
        let reading = match session.milestone(&key, read).await? {
            Ok(reading) => reading,
            Err(why) => {
                session.fail(WRITER, &why);
                break;
            }
        };
        if round == 1 {
            settle_overlap(session, pinned_input, &reading).await?;
        }
        let mut questions = points(&reading.questions);
        questions.truncate(MAX_QUESTIONS);
        if session.is_halted || questions.is_empty() {
            break;
        }
        let opening = paragraph("Before the stories are written,", "there is more to know:");
        let blocks = opening.into_iter().chain(list(questions.iter().map(|it| Row::new("", it)))).collect();
        let options = [
            ("details", "answer them in your own words"),
            ("proceed", "write the stories from what is known"),
        ];
        let question = Question { open: Some(0), ..Question::new("What can you say?", &options, 0) };
        let read = |reply: &UserReply| Ok((reply.option == 0).then(|| reply.words.clone()));
        let Some(Some(answer)) =
            session.ask(&key, Checkpoint { blocks, question, is_routine: false }, read).await?
        else {
            break;
        };
        pinned_input.said += &format!(
            "\n# A round of questions\n\n{}A maintainer answers:\n{}",
            quoted(&questions.join("\n")),
            quoted_within(&answer, session.room() / 8)
        );
    }
    Ok(())
}

async fn settle_overlap(
    session: &mut EditSession<'_>,
    pinned_input: &mut PinnedInput,
    reading: &Reading,
) -> Result<(), InteractiveError> {
    let named = Vec::from_iter(reading.overlaps.iter().flat_map(|id| story::epic_numbers(id)));
    let stories = Vec::from_iter(pinned_input.existing.iter().filter(|story| named.contains(&story.number)));
    if stories.is_empty() {
        return Ok(());
    }
    let ids = listed(stories.iter().map(|story| story::epic_id(story.number)), "and");
    let opening =
        Block::Paragraph(Row::new(&format!("This overlaps with {ids}."), &point(&reading.in_common)));
    let rows = stories.iter().map(|story| Row::new("", &story.title()).at([&story.path]));
    let blocks = [opening].into_iter().chain(list(rows)).collect();
    let options = [
        ("extend", "keep what is written, and add what it lacks"),
        ("revise", "write those epics anew"),
        ("stop", "end here"),
    ];
    let checkpoint =
        Checkpoint { blocks, question: Question::new("What should be done?", &options, 0), is_routine: true };
    match session.ask("overlap", checkpoint, bare_option).await? {
        Some(option @ 0..=1) => {
            pinned_input.overlap =
                Overlap { epics: stories.iter().map(|it| it.number).collect(), revises: option == 1 }
        }
        _ => session.halt(STOPPED),
    }
    Ok(())
}
