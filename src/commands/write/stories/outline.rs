//! Drafts the outline of epics, features and task titles, and asks a person to approve it.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{PinnedInput, WRITER};
use crate::agent::Answer;
use crate::commands::write::edit_session::{Approval, EditSession, STOPPED};
use crate::documents::story::{self, Wish};
use crate::report::document::{Block, Row, list, paragraph};
use crate::report::question::Checkpoint;
use crate::report::{Question, UserReply};
use crate::teams::asking::InteractiveError;
use crate::teams::briefing::quoted_within;
use crate::teams::quoted;
use crate::util::selection::Selection;
use crate::util::text::{clip, count, listed};

/// The most features in an epic, and the most tasks in a feature.
const MAX_PARTS: usize = 5;
/// With more epics than this, a person is asked which to write first.
const MAX_EPICS: usize = 7;

#[derive(Serialize, Deserialize, JsonSchema)]
pub(super) struct Outline {
    /// In the order in which to build them.
    epics: Vec<Sketch>,
}

#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(super) struct Sketch {
    /// Only where your task says so: the id of the epic that this adds to or replaces. Otherwise empty.
    existing: String,
    #[serde(flatten)]
    wish: Wish,
    /// One to five.
    features: Vec<Feature>,
}

#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(super) struct Feature {
    #[serde(flatten)]
    pub wish: Wish,
    /// The titles of one to five, in the order in which to do them.
    pub tasks: Vec<String>,
}

impl Answer for Outline {
    const TOOL: &str = "submit_outline";
    const DESCRIPTION: &str =
        "End your task by handing in the epics, their features and the titles of their tasks.";
    const LIST: &str = "epics";
    type Item = Sketch;

    fn items(&mut self) -> &mut Vec<Sketch> {
        &mut self.epics
    }

    fn replaces(_: &Sketch, _: &Sketch) -> bool {
        true
    }
}

/// An epic of the outline, with ids assigned.
pub(super) struct Epic {
    pub number: u32,
    pub wish: Wish,
    /// Each feature with its id.
    pub features: Vec<(String, Feature)>,
    /// Whether `features` are added to those of an existing epic.
    pub is_extension: bool,
}

pub(super) fn task_id(feature: &str, position: usize) -> String {
    format!("{feature}.T-{:02}", position + 1)
}

impl Epic {
    pub(super) fn size(&self) -> String {
        let tasks = self.features.iter().map(|(_, feature)| feature.tasks.len()).sum();
        let features =
            count(self.features.len(), if self.is_extension { "further feature" } else { "feature" });
        format!("{features} with {}", count(tasks, "task"))
    }

    /// Formats the epic's outline for a prompt.
    pub(super) fn describe(&self) -> String {
        let mut rows = vec![format!("{}: {}", story::epic_id(self.number), wish_words(&self.wish))];
        for (id, feature) in &self.features {
            rows.push(format!("  {id}: {}", wish_words(&feature.wish)));
            rows.extend(
                feature
                    .tasks
                    .iter()
                    .enumerate()
                    .map(|(at, title)| format!("    {}: {title}", task_id(id, at))),
            );
        }
        quoted(&rows.join("\n"))
    }

    fn blocks(&self, pinned_input: &PinnedInput) -> Vec<Block> {
        let is_known = pinned_input.overlap.epics.contains(&self.number);
        let how = if self.is_extension {
            ", extended"
        } else if is_known {
            ", written anew"
        } else {
            ""
        };
        let mut blocks = Vec::from_iter(paragraph(
            &format!("{}{how}:", story::epic_id(self.number)),
            &wish_words(&self.wish),
        ));
        let rows = self.features.iter().map(|(id, Feature { wish, tasks })| {
            let tasks = tasks
                .iter()
                .zip(1..)
                .map(|(title, number)| format!(" ({number}) {}.", title.trim_end_matches('.')));
            let words = format!("{}. Tasks:{}", wish.title.trim_end_matches('.'), String::from_iter(tasks));
            Row::new(&format!("{}:", id.rsplit('.').next().unwrap_or(id)), &words)
        });
        blocks.extend(list(rows));
        blocks
    }
}

fn wish_words(wish: &Wish) -> String {
    let [title, user, goal, benefit] = wish.parts().map(|part| part.trim().trim_end_matches('.'));
    format!("{title}. User: {user}. Goal: {goal}. Benefit: {benefit}.")
}

impl PinnedInput {
    /// Returns the numbers of the epic that `sketch` extends or replaces, and of the features that it keeps.
    fn basis(&self, sketch: &Sketch) -> Option<(u32, Vec<u32>)> {
        let number = story::epic_numbers(&sketch.existing)
            .next()
            .filter(|number| self.overlap.epics.contains(number))?;
        let story = self.existing.iter().find(|story| story.number == number)?;
        Some((number, if self.overlap.revises { Vec::new() } else { story.features() }))
    }

    fn problems(&self, outline: &Outline) -> Vec<String> {
        let mut problems = Vec::from_iter(outline.epics.is_empty().then(|| "There is no epic.".to_owned()));
        let mut taken = Vec::new();
        for epic in &outline.epics {
            let mut fault =
                |wish: &Wish, words: &str| problems.push(format!("\"{}\" {words}.", clip(&wish.title, 60)));
            let (number, kept) = self.basis(epic).unzip();
            if number.is_some() && taken.contains(&number) {
                fault(&epic.wish, "names the same existing epic as another");
            }
            taken.push(number);
            if epic.features.is_empty() || epic.features.len() + kept.map_or(0, |kept| kept.len()) > MAX_PARTS
            {
                fault(
                    &epic.wish,
                    "must have one to five features, with any that it keeps; move the rest to a new epic",
                );
            }
            for Feature { wish, tasks } in &epic.features {
                if !(1..=MAX_PARTS).contains(&tasks.len())
                    || tasks.iter().any(|title| title.trim().is_empty())
                {
                    fault(wish, "must have one to five tasks, each with a title");
                }
            }
            for wish in [&epic.wish].into_iter().chain(epic.features.iter().map(|feature| &feature.wish)) {
                if wish.parts().iter().any(|part| part.trim().is_empty()) {
                    fault(wish, "needs a title, a user, a goal and a benefit");
                }
            }
        }
        problems
    }

    fn number(&self, sketches: Vec<Sketch>) -> Vec<Epic> {
        let mut last = self.last_number;
        let epic = |sketch: Sketch| {
            let basis = self.basis(&sketch);
            let is_extension = basis.is_some() && !self.overlap.revises;
            last += u32::from(basis.is_none());
            let (number, kept) = basis.unwrap_or((last, Vec::new()));
            let ids = (kept.last().unwrap_or(&0) + 1..)
                .map(|feature| format!("{}.F-{feature:02}", story::epic_id(number)));
            Epic { number, wish: sketch.wish, features: ids.zip(sketch.features).collect(), is_extension }
        };
        sketches.into_iter().map(epic).collect()
    }

    fn about_overlap(&self) -> String {
        let ids = listed(self.overlap.epics.iter().map(|number| story::epic_id(*number)), "and");
        match (ids.is_empty(), self.overlap.revises) {
            (true, _) => String::new(),
            (_, true) => format!(
                "\nWrite {ids} anew, with the id in `existing`. Whatever you leave out of such an epic is lost, so keep all that still holds.\n"
            ),
            (_, false) => format!(
                "\nYou may add to {ids}: put the id in `existing`, and give only the further features. Repeat nothing that is written.\n"
            ),
        }
    }
}

/// Returns the approved epics, and the titles of those left for later. Halts the run and returns `None` if no
/// outline is approved.
pub(super) async fn agree(
    session: &mut EditSession<'_>,
    pinned_input: &mut PinnedInput,
) -> Result<Option<(Vec<Epic>, Vec<String>)>, InteractiveError> {
    let (mut last, mut later) = (String::new(), Vec::new());
    for round in 1.. {
        let key = format!("outline, round {round}");
        let task = format!(
            "{}{}{}{last}",
            include_str!("prompts/outline.md"),
            pinned_input.about_overlap(),
            pinned_input.said
        );
        let draft = session
            .consult(&pinned_input.briefing, (WRITER, &key), task, |outline| pinned_input.problems(outline));
        let mut sketches = match session.milestone(&key, draft).await? {
            Ok(Outline { epics }) => epics,
            Err(why) => {
                session.fail(WRITER, &why);
                break;
            }
        };
        if sketches.len() > MAX_EPICS {
            let Some(first) = first_ones(session, &key, &sketches).await? else { break };
            let mut is_later = (1..).map(|number| !first.contains(&number));
            later.extend(
                sketches.extract_if(.., |_| is_later.next() == Some(true)).map(|sketch| sketch.wish.title),
            );
        }
        let epics = pinned_input.number(sketches);
        later.retain(|title| epics.iter().all(|epic| epic.wish.title != *title));
        let blocks = epics.iter().flat_map(|epic| epic.blocks(pinned_input)).collect();
        match session.seek_approval(&key, blocks, "write out these stories").await? {
            Approval::Given => return Ok(Some((epics, later))),
            Approval::Withheld(words) => {
                pinned_input.said += &format!(
                    "\n# A maintainer wants the outline changed\n\n{}",
                    quoted_within(&words, session.room() / 8)
                );
                last = format!(
                    "\n# The last outline\n\nChange only what is asked.\n{}",
                    String::from_iter(epics.iter().map(Epic::describe))
                );
            }
            Approval::Ended => break,
        }
    }
    Ok(None)
}

/// Asks which epics to write first, and returns their 1-based positions. `None` means the run is halted.
async fn first_ones(
    session: &mut EditSession<'_>,
    key: &str,
    sketches: &[Sketch],
) -> Result<Option<Vec<usize>>, InteractiveError> {
    let rows = sketches
        .iter()
        .zip(1..)
        .map(|(sketch, number)| Row::new(&format!("{number}."), &wish_words(&sketch.wish)));
    let opening = paragraph(
        &format!("That makes {},", count(sketches.len(), "epic")),
        "which is a lot to take on at once.",
    );
    let options = [
        (
            "first",
            "write the first seven, or those that you name, as in `first 1,3,4`; the index lists the rest",
        ),
        ("all", "write them all"),
        ("stop", "end here"),
    ];
    let (blocks, all) = (opening.into_iter().chain(list(rows)).collect(), Vec::from_iter(1..=sketches.len()));
    let read = |reply: &UserReply| match reply.option {
        0 if reply.words.is_empty() || reply.words == "seven" => Ok(all[..MAX_EPICS].to_vec()),
        0 => reply
            .words
            .parse::<Selection>()?
            .among(&all)
            .map_err(|number| format!("{number} is not on the list.")),
        1 => Ok(all.clone()),
        _ => Ok(Vec::new()),
    };
    let checkpoint =
        Checkpoint { blocks, question: Question::new("Which come first?", &options, 0), is_routine: true };
    let first =
        session.ask(&format!("{key}/first"), checkpoint, read).await?.filter(|first| !first.is_empty());
    if first.is_none() {
        session.halt(STOPPED);
    }
    Ok(first)
}
