//! Asks whether points that were raised earlier still stand.

use schemars::JsonSchema;
use serde::Deserialize;

use super::{Brief, Panel};
use crate::agent::{Answer, Task, lenient};
use crate::conversation::Stance;
use crate::finding::Place;
use crate::teams::Error;
use crate::util::text::clip;

const MAX_PER_AGENT: usize = 15;
const MAX_REPLY_LEN: usize = 1200;

#[derive(Deserialize, JsonSchema)]
pub(crate) struct Stances {
    stances: Vec<Submitted>,
}

impl Answer for Stances {
    const TOOL: &str = "submit_stances";
    const DESCRIPTION: &str = "End your task by handing in one stance for each point that it lists.";
    const LIST: &str = "stances";
    type Item = Submitted;

    fn items(&mut self) -> &mut Vec<Submitted> {
        &mut self.stances
    }

    fn replaces(later: &Submitted, earlier: &Submitted) -> bool {
        later.point.eq_ignore_ascii_case(&earlier.point)
    }
}

#[derive(Deserialize, JsonSchema)]
pub(crate) struct Submitted {
    /// The point's id, as your task lists it.
    #[serde(deserialize_with = "lenient::not_blank")]
    point: String,
    /// What in the code settles it, in one to three sentences. It is posted after a label for the stance.
    /// Empty only where your task allows it.
    #[serde(default, deserialize_with = "lenient::or_default")]
    reply: String,
    #[serde(deserialize_with = "lenient::any_case")]
    stance: Stance,
}

pub(crate) struct Point<'a> {
    pub id: String,
    pub place: &'a Place,
    /// The point as the task lists it.
    pub text: String,
}

impl Panel<'_> {
    /// Returns each point's stance and reply, if given. `room` is the size in bytes of one agent's list.
    /// `needs_no_words` says, for a point's index, whether a stance may come without a reply.
    pub(crate) async fn ask_stances(
        &mut self,
        points: &[Point<'_>],
        brief: Brief<'_>,
        room: usize,
        task: fn(usize, &str) -> Task,
        needs_no_words: impl Fn(usize, Stance) -> bool,
    ) -> Result<Vec<Option<(Stance, String)>>, Error> {
        let mut batches: Vec<(String, Vec<usize>)> = Vec::new();
        for (at, Point { text, .. }) in points.iter().enumerate() {
            match batches
                .last_mut()
                .filter(|(listing, batch)| batch.len() < MAX_PER_AGENT && listing.len() + text.len() <= room)
            {
                Some((listing, batch)) => {
                    *listing += text;
                    batch.push(at);
                }
                None => batches.push((text.clone(), vec![at])),
            }
        }
        let on = |answer: &Stances, at: usize| {
            let given =
                answer.stances.iter().find(|given| given.point.eq_ignore_ascii_case(&points[at].id))?;
            let text = clip(given.reply.trim(), MAX_REPLY_LEN);
            (!text.is_empty() || needs_no_words(at, given.stance)).then_some((given.stance, text))
        };
        let tasks =
            Vec::from_iter(batches.iter().zip(1..).map(|((listing, _), number)| task(number, listing)));
        let brief =
            |index: usize| brief(&Vec::from_iter(batches[index].1.iter().map(|at| points[*at].place)));
        let unjudged = |index: usize, answer: &Stances| {
            let unjudged = batches[index].1.iter().filter(|at| on(answer, **at).is_none());
            unjudged.map(|at| format!("{} needs a stance and a reply.", points[*at].id)).collect()
        };
        let answers = self.ask_all(&tasks, brief, unjudged).await?;
        let batches = batches.iter().zip(&answers);
        Ok(batches
            .flat_map(|((_, batch), reading)| batch.iter().map(|at| on(&reading.as_ref()?.answer, *at)))
            .collect())
    }
}
