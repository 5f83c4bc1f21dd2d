//! Has the lead split the problems into tracks, and asks a person to approve the split.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::investigation::Study;
use crate::agent::{Answer, Briefing};
use crate::commands::write::edit_session::{Approval, EditSession, LEAD};
use crate::report::document::{Row, list, paragraph};
use crate::teams::asking::InteractiveError;
use crate::teams::briefing::quoted_within;
use crate::teams::quoted;
use crate::teams::statements::{point, prose};
use crate::util::text::count;

const MAX_TRACKS: usize = 5;

#[derive(Serialize, Deserialize, JsonSchema)]
pub(super) struct Split {
    tracks: Vec<Part>,
}

#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(super) struct Part {
    /// What is to be done, in a few words that can be a commit's subject.
    title: String,
    /// What goes wrong, and how one would see that it is solved. It has to stand alone.
    problem: String,
}

impl Answer for Split {
    const TOOL: &str = "submit_tracks";
    const DESCRIPTION: &str = "For the lead: end your task by handing in the tracks.";
    const LIST: &str = "tracks";
    type Item = Part;

    fn items(&mut self) -> &mut Vec<Part> {
        &mut self.tracks
    }

    fn replaces(_: &Part, _: &Part) -> bool {
        true
    }
}

pub(super) struct Track {
    /// The track's number, starting at 1.
    pub number: u32,
    pub title: String,
    pub problem: String,
    pub study: Option<Study>,
    pub depends_on: Vec<u32>,
    /// The tracks that a person has merged into this one.
    pub merged: Vec<Self>,
}

impl Track {
    /// Returns the track's index in the report's items.
    pub(super) fn position(&self) -> usize {
        self.number as usize - 1
    }

    /// Formats the track's problems for a prompt, without the investigation's results.
    pub(super) fn problems(&self) -> String {
        let all = String::from_iter(
            [self].into_iter().chain(&self.merged).map(|it| quoted(&format!("{}\n{}", it.title, it.problem))),
        );
        format!("\n## Track {}\n{all}", self.number)
    }

    pub(super) fn describe(&self) -> String {
        let studies = [self].into_iter().chain(&self.merged).flat_map(|track| &track.study);
        self.problems() + &String::from_iter(studies.map(Study::describe))
    }
}

fn problems(Split { tracks }: &Split) -> Vec<String> {
    let faults = [
        (!(1..=MAX_TRACKS).contains(&tracks.len()), "Give two to five tracks."),
        (
            tracks.iter().any(|it| prose(&it.title).is_empty() || prose(&it.problem).is_empty()),
            "Each track needs a title and a problem.",
        ),
    ];
    faults.into_iter().filter(|(holds, _)| *holds).map(|(_, fault)| fault.to_owned()).collect()
}

/// Returns the approved tracks. Halts the run and returns `None` if the lead fails or nobody approves.
pub(super) async fn agree(
    session: &mut EditSession<'_>,
    briefing: &Briefing,
) -> Result<Option<Vec<Track>>, InteractiveError> {
    let mut task = include_str!("prompts/split.md").to_owned();
    for round in 1.. {
        let key = format!("tracks, round {round}");
        let parts = match session
            .milestone(&key, session.consult(briefing, (LEAD, &key), task.clone(), problems))
            .await?
        {
            Ok(split) => split.tracks,
            Err(why) => {
                session.fail(LEAD, &why);
                break;
            }
        };
        let track = |(part, number): (&Part, u32)| Track {
            number,
            title: point(&part.title),
            problem: prose(&part.problem),
            study: None,
            depends_on: Vec::new(),
            merged: Vec::new(),
        };
        let tracks = Vec::from_iter(parts.iter().zip(1..).map(track));
        let row = |it: &Track| {
            Row::new(
                &format!("Track {}:", it.number),
                &format!("{}. {}", it.title.trim_end_matches('.'), it.problem),
            )
        };
        let opening = paragraph("", &format!("The problems come to {}.", count(tracks.len(), "track")));
        let blocks = opening.into_iter().chain(list(tracks.iter().map(row))).collect();
        match session.seek_approval(&key, blocks, "investigate them, and change nothing yet").await? {
            Approval::Given => return Ok(Some(tracks)),
            Approval::Withheld(words) => {
                let (split, words) = (
                    String::from_iter(tracks.iter().map(Track::problems)),
                    quoted_within(&words, session.room() / 8),
                );
                task += &format!("\n# An earlier split\n{split}\nA maintainer wants it changed:\n{words}");
            }
            Approval::Ended => break,
        }
    }
    Ok(None)
}
