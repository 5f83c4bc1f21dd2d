//! Parses the options of `/review` and `/post`.

use serde::{Deserialize, Serialize};

use crate::policy::Delivery;
use crate::report::ReviewMode;
use crate::runs::{Parsed, parsed};
use crate::slash::arguments::{Arguments, DASHES, Prove, commit, unknown};
use crate::util::selection::Selection;

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct ReviewOptions {
    pub mode: Option<ReviewMode>,
    pub delivery: Option<Delivery>,
    pub full: bool,
    pub pick: bool,
    pub dry_run: bool,
    pub prove: Option<Prove>,
}

/// `/post`, with the findings that a person has picked.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Post(pub Selection);

pub(super) fn review(given: &Arguments<'_>) -> Parsed {
    fn choose<T: PartialEq + Copy>(slot: &mut Option<T>, value: T, both: &str) -> Result<(), String> {
        if *slot.get_or_insert(value) == value { Ok(()) } else { Err(format!("{both} cannot go together.")) }
    }
    const MODES: &str = "`--team` and `--solo`";
    const DELIVERIES: &str = "`--draft` and `--publish`";
    let (flags, mut prose) = given.flags_and_prose();
    let mut options = ReviewOptions::default();
    for flag in flags {
        match flag.replace(&DASHES[1..], "--").as_str() {
            "--team" => choose(&mut options.mode, ReviewMode::Team, MODES)?,
            "--solo" => choose(&mut options.mode, ReviewMode::Solo, MODES)?,
            "--draft" => choose(&mut options.delivery, Delivery::Draft, DELIVERIES)?,
            "--publish" => choose(&mut options.delivery, Delivery::Publish, DELIVERIES)?,
            "--full" => options.full = true,
            "--pick" => options.pick = true,
            "--dry-run" => options.dry_run = true,
            "--prove" => {
                let approved = prose.extract_if(.., |word| commit(word).is_some()).next();
                options.prove = Some(Prove { approved: approved.as_deref().and_then(commit) });
            }
            // These apply only in the terminal, but are accepted so that the same flags work in both places.
            "--headless" | "--post" => {}
            _ => return Err(unknown(&flag)),
        }
    }
    let is_flags_name = |word: &String| {
        ["team", "solo", "draft", "publish", "full", "pick", "prove", "dry-run"].contains(&word.as_str())
    };
    match prose.as_slice() {
        // `@app review was wrong` is not a request for a review, but `/review the new parser` is.
        [_, ..] if given.is_mention => Err("To start a review, leave out the other words.".into()),
        [word, ..] if prose.iter().all(is_flags_name) => Err(unknown(word)),
        _ => parsed(options),
    }
}

pub(super) fn post(given: &Arguments<'_>) -> Parsed {
    parsed(Post(given.selection()?.ok_or("Say which findings to post.")?))
}
