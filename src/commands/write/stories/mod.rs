//! Turns an issue or a brainstorm into user stories: clear it up, agree on an outline, and write its tasks.

mod input;
mod interview;
mod outline;
mod tasks;

use futures::{StreamExt, TryStreamExt};
use interview::Overlap;
use outline::Epic;

use super::report::{Item, Progress};
use super::workshop::{Workshop, documents};
use crate::agent::{Answer, Briefing};
use crate::papers::story::{self, Story};
use crate::policy::role;
use crate::teams::asking::Error;
use crate::teams::briefing::quoted_within;
use crate::util::text::count;

const WRITER: &str = role::STORY_WRITER;
const EPICS_AT_ONCE: usize = 4;

/// What each step goes by.
struct Grounds {
    briefing: Briefing,
    existing: Vec<Story>,
    /// The highest number that an epic has had.
    last_number: u32,
    overlap: Overlap,
    /// What a person has said since the command, as a task shows it.
    said: String,
}

pub(super) async fn run(shop: &mut Workshop<'_>) -> Result<(), Error> {
    shop.need_model()?;
    let Some(wanted) = input::find(shop).await? else { return Ok(()) };
    let mut grounds = gather(shop, &wanted).await?;
    Box::pin(interview::hold(shop, &mut grounds)).await?;
    if shop.is_halted {
        return Ok(());
    }
    let Some((epics, later)) = Box::pin(outline::agree(shop, &mut grounds)).await? else { return Ok(()) };
    let work = Vec::from_iter(epics.iter().map(|epic| tasks::write(shop, &grounds, epic)));
    let written =
        shop.milestone("tasks", futures::stream::iter(work).buffered(EPICS_AT_ONCE).try_collect()).await?;
    Box::pin(keep(shop, &grounds, &epics, written, &later)).await
}

async fn gather(shop: &Workshop<'_>, wanted: &str) -> Result<Grounds, Error> {
    let mut existing = Vec::new();
    for paper in shop.papers(story::FOLDER).await? {
        let Some(number) = Story::number_in(&paper.path) else { continue };
        existing.extend(shop.read(&paper.path).await?.map(|text| Story { number, path: paper.path, text }));
    }
    existing.sort_by_key(|story| story.number);
    let index = shop.read(story::INDEX).await?.unwrap_or_default();
    let last_number =
        existing.iter().map(|story| story.number).chain(story::epic_numbers(&index)).max().unwrap_or(0);

    let texts = Vec::from_iter(existing.iter().map(|story| (story.path.clone(), story.text.clone())));
    let matter = format!("# What is wanted\n\n{}", quoted_within(wanted, shop.room() / 3));
    let tools = vec![interview::Reading::spec(), outline::Outline::spec(), tasks::Details::spec()];
    let briefing =
        shop.brief([&matter, &documents("Stories that exist", &texts, shop.room() / 4)], &[], tools).await?;
    Ok(Grounds { briefing, existing, last_number, overlap: Overlap::default(), said: String::new() })
}

/// `written` has each epic's file, or why there is none.
async fn keep(
    shop: &mut Workshop<'_>,
    grounds: &Grounds,
    epics: &[Epic],
    written: Vec<Result<Story, String>>,
    later: &[String],
) -> Result<(), Error> {
    shop.catch_up("before writing").await?;
    let mut stories = Vec::new();
    for (epic, outcome) in epics.iter().zip(written) {
        let mut item = Item {
            id: story::epic_id(epic.number),
            progress: Progress::NotDone,
            ..Item::new(epic.number, &epic.wish.title)
        };
        let before =
            grounds.existing.iter().find(|story| story.number == epic.number).map(|story| story.text.clone());
        match outcome {
            Ok(story) if shop.read(&story.path).await? != before => {
                item.reason = "A person has changed its file meanwhile.".into();
            }
            Ok(story) => {
                (item.files, item.summary) = (vec![story.path.clone()], format!("{}.", epic.size()));
                stories.push(story);
            }
            Err(why) => item.reason = format!("Its tasks were not written, because {why}."),
        }
        shop.report.items.push(item);
    }
    let Some(first) = stories.first().map(|story| story::epic_id(story.number)) else { return Ok(()) };
    let mut others = grounds.existing.clone();
    others.retain(|other| stories.iter().all(|story| story.number != other.number));
    let index = story::index(shop.read(story::INDEX).await?.as_deref(), &stories, &others, later);
    let papers = stories.iter().map(|story| (&*story.path, Some(story.text.clone())));
    let papers = Vec::from_iter(papers.chain([(story::INDEX, Some(index))]));
    let ids = Vec::from_iter(stories.iter().map(|story| story::epic_id(story.number))).join(", ");
    if shop.write("the stories", &papers, &format!("Write the user stories of {ids}")).await? {
        let report = &mut shop.report;
        report
            .items
            .iter_mut()
            .filter(|item| !item.files.is_empty())
            .for_each(|item| item.progress = Progress::Done);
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
