//! `stories`: clarifies an issue or a brainstorm, agrees on an outline, and writes it out as user stories.

mod input;
mod interview;
mod outline;
mod tasks;

use futures::{StreamExt, TryStreamExt};
use interview::Overlap;
use outline::Epic;

use super::edit_session::{EditSession, documents};
use super::report::{ItemProgress, WrittenItem};
use crate::agent::{Answer, Briefing};
use crate::documents::story::{self, Story};
use crate::policy::role;
use crate::teams::asking::InteractiveError;
use crate::teams::briefing::quoted_within;
use crate::util::text::count;

const WRITER: &str = role::STORY_WRITER;
const EPICS_AT_ONCE: usize = 4;

/// The input that the interview, the outline and the tasks are all based on.
struct PinnedInput {
    briefing: Briefing,
    existing: Vec<Story>,
    /// The highest number that an epic has had.
    last_number: u32,
    overlap: Overlap,
    /// What a person has said since giving the command, as prompt text.
    said: String,
}

pub(super) async fn run(session: &mut EditSession<'_>) -> Result<(), InteractiveError> {
    session.need_model()?;
    let Some(wanted) = input::find(session).await? else { return Ok(()) };
    let mut pinned_input = gather(session, &wanted).await?;
    Box::pin(interview::hold(session, &mut pinned_input)).await?;
    if session.is_halted {
        return Ok(());
    }
    let Some((epics, later)) = Box::pin(outline::agree(session, &mut pinned_input)).await? else {
        return Ok(());
    };
    let work = Vec::from_iter(epics.iter().map(|epic| tasks::write(session, &pinned_input, epic)));
    let written =
        session.milestone("tasks", futures::stream::iter(work).buffered(EPICS_AT_ONCE).try_collect()).await?;
    Box::pin(keep(session, &pinned_input, &epics, written, &later)).await
}

async fn gather(session: &EditSession<'_>, wanted: &str) -> Result<PinnedInput, InteractiveError> {
    let mut existing = Vec::new();
    for document in session.documents(story::FOLDER).await? {
        let Some(number) = Story::number_in(&document.path) else { continue };
        existing.extend(session.read(&document.path).await?.map(|text| Story {
            number,
            path: document.path,
            text,
        }));
    }
    existing.sort_by_key(|story| story.number);
    let index = session.read(story::INDEX).await?.unwrap_or_default();
    let last_number =
        existing.iter().map(|story| story.number).chain(story::epic_numbers(&index)).max().unwrap_or(0);

    let texts = Vec::from_iter(existing.iter().map(|story| (story.path.clone(), story.text.clone())));
    let matter = format!("# What is wanted\n\n{}", quoted_within(wanted, session.room() / 3));
    let tools = vec![interview::Reading::spec(), outline::Outline::spec(), tasks::Details::spec()];
    let briefing = session
        .brief([&matter, &documents("Stories that exist", &texts, session.room() / 4)], &[], tools)
        .await?;
    Ok(PinnedInput { briefing, existing, last_number, overlap: Overlap::default(), said: String::new() })
}

/// Saves the stories and updates the index. `written` has each epic's file, or the reason it has none.
async fn keep(
    session: &mut EditSession<'_>,
    pinned_input: &PinnedInput,
    epics: &[Epic],
    written: Vec<Result<Story, String>>,
    later: &[String],
) -> Result<(), InteractiveError> {
    session.catch_up("before writing").await?;
    let mut stories = Vec::new();
    for (epic, outcome) in epics.iter().zip(written) {
        let mut item = WrittenItem {
            id: story::epic_id(epic.number),
            progress: ItemProgress::NotDone,
            ..WrittenItem::new(epic.number, &epic.wish.title)
        };
        let before = pinned_input
            .existing
            .iter()
            .find(|story| story.number == epic.number)
            .map(|story| story.text.clone());
        match outcome {
            Ok(story) if session.read(&story.path).await? != before => {
                item.reason = "A person has changed its file meanwhile.".into();
            }
            Ok(story) => {
                (item.files, item.summary) = (vec![story.path.clone()], format!("{}.", epic.size()));
                stories.push(story);
            }
            Err(why) => item.reason = format!("Its tasks were not written, because {why}."),
        }
        session.report.items.push(item);
    }
    let Some(first) = stories.first().map(|story| story::epic_id(story.number)) else { return Ok(()) };
    let mut others = pinned_input.existing.clone();
    others.retain(|other| stories.iter().all(|story| story.number != other.number));
    let index = story::index(session.read(story::INDEX).await?.as_deref(), &stories, &others, later);
    let documents = stories.iter().map(|story| (&*story.path, Some(story.text.clone())));
    let documents = Vec::from_iter(documents.chain([(story::INDEX, Some(index))]));
    let ids = Vec::from_iter(stories.iter().map(|story| story::epic_id(story.number))).join(", ");
    if session.write("the stories", &documents, &format!("Write the user stories of {ids}")).await? {
        let report = &mut session.report;
        report
            .items
            .iter_mut()
            .filter(|item| !item.files.is_empty())
            .for_each(|item| item.progress = ItemProgress::Done);
        report.headline = match stories.len() {
            all if all == epics.len() => format!("Wrote {}.", count(all, "epic")),
            some => format!("Wrote {some} of {}.", count(epics.len(), "epic")),
        };
        if !later.is_empty() {
            report.note(format!("The index lists {} for later.", count(later.len(), "epic")));
        }
        report.next = Some((format!("carry out {first}"), format!("implement {first}")));
    }
    Ok(())
}
