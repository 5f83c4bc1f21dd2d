//! Offers sets of backlog entries, and asks which to work on and what to do with stale or unclear entries.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Backlog;
use crate::agent::{Answer, Briefing, lenient};
use crate::commands::write::edit_session::{EditSession, LEAD, ORDINALS};
use crate::commands::write::report::{ItemProgress, WrittenItem};
use crate::documents::backlog::Type;
use crate::report::document::{Block, Row, list};
use crate::report::question::Checkpoint;
use crate::report::{Question, UserReply};
use crate::teams::asking::InteractiveError;
use crate::teams::statements::point;
use crate::util::selection::Selection;
use crate::util::text::{clip_bytes, listed};

const MAX_SET_SIZE: usize = 8;

#[derive(Default, Serialize, Deserialize, JsonSchema)]
pub(super) struct Sets {
    /// The one that you recommend, and up to three alternatives.
    sets: Vec<Set>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub(super) struct Set {
    /// Their numbers, in the order in which to do them. All have one type.
    entries: Vec<usize>,
    /// What they have in common and why they are worth doing now, in one sentence.
    #[serde(default, deserialize_with = "lenient::or_default")]
    reason: String,
}

impl Answer for Sets {
    const TOOL: &str = "submit_sets";
    const DESCRIPTION: &str = "For the lead: end your task by handing in the working sets.";
    const LIST: &str = "sets";
    type Item = Set;

    fn items(&mut self) -> &mut Vec<Set> {
        &mut self.sets
    }

    fn replaces(_: &Set, _: &Set) -> bool {
        true
    }
}

/// The entries that a person chose, as indexes into the backlog.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct Choice {
    /// The entries to work on. All have the same type.
    pub set: Vec<usize>,
    /// The entries to remove without working on them.
    pub stale: Vec<usize>,
}

fn numbers_of(items: &[WrittenItem], progress: ItemProgress) -> Vec<usize> {
    items.iter().filter(|item| item.progress == progress).map(|item| item.number as usize).collect()
}

/// Asks which set to work on. Returns `None` and halts the run if nobody answers.
pub(super) async fn ask(
    session: &mut EditSession<'_>,
    briefing: &Briefing,
    backlog: &Backlog,
) -> Result<Option<Choice>, InteractiveError> {
    let items = session.report.items.clone();
    let sets = offer(session, briefing, backlog, &items).await?;
    let [stale, unclear] =
        [ItemProgress::Stale, ItemProgress::Unclear].map(|progress| numbers_of(&items, progress));

    let lane = |set: &Set| match items[set.entries[0] - 1].kind {
        Some(Type::Direct) => "fix",
        Some(Type::Investigate) => "diagnose and fix",
        Some(Type::Plan) | None => "write a plan for",
    };
    let effect = |set: &Set| {
        format!(
            "{} {} {}",
            lane(set),
            if set.entries.len() == 1 { "entry" } else { "entries" },
            listed(&set.entries, "and")
        )
    };
    let effects = Vec::from_iter(sets.iter().map(effect));
    let mut options = Vec::from_iter(ORDINALS.into_iter().zip(effects.iter().map(String::as_str)));
    options.push(("none", "work on no set"));
    let mut text = "Which set should be worked on?".to_owned();
    text.extend(
        (!stale.is_empty())
            .then_some(" Stale entries stay unless you add `remove stale`, or `remove` and their numbers."),
    );
    text.extend(
        unclear.first().map(|it| {
            format!(" For an unclear one, add `include {it}` to work on it too, or `remove {it}`.")
        }),
    );

    let reasons = sets.iter().zip(ORDINALS).filter(|(set, _)| !set.reason.is_empty());
    let reasons = list(reasons.map(|(set, name)| Row::new(&format!("The {name}:"), &point(&set.reason))));
    let blocks = session
        .report
        .item_blocks()
        .into_iter()
        .chain(reasons.into_iter().flat_map(|rows| [Block::Heading("Working sets".into()), rows]))
        .collect();
    let question = Question { combines: true, ..Question::new(&text, &options, 0) };
    session
        .ask("choice", Checkpoint { blocks, question, is_routine: true }, |reply| read(reply, &sets, &items))
        .await
}

/// Returns the sets to offer. Each holds only active entries, all of the same type.
async fn offer(
    session: &mut EditSession<'_>,
    briefing: &Briefing,
    backlog: &Backlog,
    items: &[WrittenItem],
) -> Result<Vec<Set>, InteractiveError> {
    let (active, mut sets) = (numbers_of(items, ItemProgress::Active), Vec::new());
    let kind = |number: usize| items[number - 1].kind;
    if active.len() > 1 {
        let row = |number: &usize| {
            format!("{}Its type is {}.\n", backlog.describe(number - 1), kind(*number).map_or("", Type::name))
        };
        let task = format!(
            "{}{}",
            include_str!("prompts/sets.md"),
            clip_bytes(&String::from_iter(active.iter().map(row)), session.room())
        );
        let advice = session
            .milestone("sets", session.consult(briefing, (LEAD, "working sets"), task, |_: &Sets| Vec::new()))
            .await?;
        match advice {
            Ok(advice) => sets = advice.sets,
            Err(why) => session
                .report
                .note(format!("The entries are grouped by type alone, as the lead did not finish: {why}.")),
        }
    }
    let mut offered = Vec::<Set>::new();
    let by_type = [Type::Direct, Type::Investigate, Type::Plan].map(|wanted| Set {
        entries: active.iter().copied().filter(|number| kind(*number) == Some(wanted)).collect(),
        reason: String::new(),
    });
    let is_advised = sets.iter().flat_map(|set| &set.entries).any(|number| active.contains(number));
    for set in if is_advised { sets } else { by_type.into() } {
        let mut entries = Vec::new();
        for number in set.entries.into_iter().filter(|number| active.contains(number)) {
            let fits = entries.len() < MAX_SET_SIZE
                && entries.iter().all(|other| *other != number && kind(*other) == kind(number));
            entries.extend(fits.then_some(number));
        }
        if !entries.is_empty()
            && offered.len() < ORDINALS.len()
            && offered.iter().all(|other| other.entries != entries)
        {
            offered.push(Set { entries, ..set });
        }
    }
    Ok(offered)
}

fn read(reply: &UserReply, sets: &[Set], items: &[WrittenItem]) -> Result<Choice, String> {
    let (mut set, mut stale) =
        (sets.get(reply.option).map(|set| set.entries.clone()).unwrap_or_default(), Vec::new());
    let words = reply.words.to_lowercase().replace(['`', '.'], " ");
    let is_filler = |word: &&str| {
        ["", "and", "the", "entry", "entries", "ones", "please", "thanks", "set"].contains(word)
    };
    let words = Vec::from_iter(words.split([' ', '\n', ',', ';']).filter(|word| !is_filler(word)));
    for clause in words.chunk_by(|_, next| !["remove", "include"].contains(next)) {
        let named = |allowed: &[ItemProgress]| {
            let allowed = Vec::from_iter(allowed.iter().flat_map(|progress| numbers_of(items, *progress)));
            match clause[1..].join(" ").as_str() {
                "stale" => Ok(numbers_of(items, ItemProgress::Stale)),
                "unclear" => Ok(numbers_of(items, ItemProgress::Unclear)),
                numbers => numbers
                    .parse::<Selection>()?
                    .among(&allowed)
                    .map_err(|it| format!("There is no entry {it} to {}.", clause[0])),
            }
        };
        match clause[0] {
            "remove" => stale.extend(named(&[ItemProgress::Stale, ItemProgress::Unclear])?),
            "include" => set.extend(Vec::from_iter(
                named(&[ItemProgress::Active, ItemProgress::Stale, ItemProgress::Unclear])?
                    .into_iter()
                    .filter(|it| !set.contains(it)),
            )),
            _ => {
                return Err(
                    "After the set there can be only `remove` and `include`, as in `none remove 2,3`.".into(),
                );
            }
        }
    }
    if set.iter().any(|number| items[number - 1].kind != items[set[0] - 1].kind) {
        return Err("One run takes entries of one type.".into());
    }
    stale.retain(|number| !set.contains(number));
    stale.sort_unstable();
    stale.dedup();
    let [set, stale] = [set, stale].map(|numbers| numbers.into_iter().map(|number| number - 1).collect());
    Ok(Choice { set, stale })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_answer_picks_a_set_and_settles_the_stale_and_the_unclear() {
        let kinds = [
            (ItemProgress::Active, Type::Direct),
            (ItemProgress::Stale, Type::Direct),
            (ItemProgress::Unclear, Type::Direct),
            (ItemProgress::Unclear, Type::Plan),
        ];
        let item = |((progress, kind), number)| WrittenItem {
            progress,
            kind: Some(kind),
            ..WrittenItem::new(number, "")
        };
        let items = Vec::from_iter(kinds.into_iter().zip(1..).map(item));
        let sets = [Set { entries: vec![1], reason: String::new() }];
        let choice = |option, words: &str| {
            read(&UserReply { option, words: words.into() }, &sets, &items).ok().map(|it| (it.set, it.stale))
        };
        assert_eq!(choice(0, "thanks"), Some((vec![0], vec![])));
        assert_eq!(choice(0, "Remove the stale entries, and include 3."), Some((vec![0, 2], vec![1])));
        assert_eq!(choice(1, "include 4 remove 2, 3"), Some((vec![3], vec![1, 2])));
        for words in ["remove 1", "include 4", "include 9", "but do not remove stale", "remove"] {
            assert_eq!(choice(0, words), None, "{words}");
        }
    }
}
