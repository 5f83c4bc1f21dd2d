//! Describes a change on GitHub, and decides whether a response predates it.

use std::time::Duration;

use serde::Serialize;
use serde_json::json;

use crate::repo::Sha;
use crate::store::GitHubChange;

pub(super) const MAX_WAIT: Duration = Duration::from_secs(60);
/// The wait for a change that may never appear. It is short because it is often wasted, and the longest
/// reported lag of a list is ten seconds.
const MAX_UNCERTAIN_WAIT: Duration = Duration::from_secs(15);

/// The state of something that does not exist.
pub(crate) const ABSENT: &str = "";
/// The state of something that exists, when only its existence matters.
pub(crate) const PRESENT: &str = "present";
/// The part that stands for a whole object.
pub(crate) const WHOLE: &str = "";

/// A GitHub resource that one request reads. Changes are recorded for each of its named parts.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Object {
    /// A pull request or an issue.
    Pull(u64),
    /// The list of pull requests. Its parts are the branches that they come from.
    Pulls,
    Branch(String),
    /// A blob, a tree or a commit.
    Git(Sha),
    Comment(u64),
    /// The list of comments at this path. Its parts are markers.
    Comments(String),
    /// A pull request's threads. Their parts are the ids of comments.
    Threads(u64),
    /// A review, identified by its node id.
    Review(String),
    /// A pull request's reviews as one account sees them, which includes that account's draft.
    Reviews {
        pull: u64,
        viewer: Option<u64>,
    },
    Check(u64),
    /// The App's checks of one name on a commit. Their parts are external ids.
    Checks(Sha, String),
    /// The failed checks of other Apps on a commit.
    Failures(Sha),
}

/// One part of an object has gone from one state to another.
#[derive(Clone)]
pub(crate) struct Change {
    object: Object,
    part: String,
    states: [String; 2],
    wait: Duration,
}

impl Object {
    pub(super) fn key(&self) -> String {
        json!(self).to_string()
    }

    pub(crate) fn created(self) -> Change {
        self.moved(ABSENT, PRESENT)
    }

    /// Returns a change to an object that has a single state, such as a branch.
    pub(crate) fn moved(self, before: impl ToString, after: impl ToString) -> Change {
        self.changed(WHOLE, before, after)
    }

    pub(crate) fn changed(self, part: impl ToString, before: impl ToString, after: impl ToString) -> Change {
        let states = [before.to_string(), after.to_string()];
        Change { object: self, part: part.to_string(), states, wait: MAX_WAIT }
    }
}

impl Change {
    /// Shortens the wait, for a change that may not have happened or that a person may have undone.
    pub(crate) fn uncertain(self) -> Self {
        Self { wait: MAX_UNCERTAIN_WAIT, ..self }
    }

    /// Returns the database row for this change, made at `now` (Unix time in milliseconds).
    pub(super) fn row(&self, now: i64) -> GitHubChange {
        let ([old_state, new_state], part) = (self.states.clone(), self.part.clone());
        let wait_until = now + self.wait.as_millis() as i64;
        GitHubChange { object: self.object.key(), part, old_state, new_state, made_at: now, wait_until }
    }
}

pub(super) fn is_creation(change: &GitHubChange) -> bool {
    change.part == WHOLE && change.old_state == ABSENT
}

/// Returns the part's current state according to `changes` (oldest first), if one of them replaced the state
/// `shown`. Otherwise returns `None`, because `shown` may be newer than all of them.
pub(super) fn newer_state<'a>(changes: &'a [GitHubChange], part: &str, shown: &str) -> Option<&'a str> {
    let next = |state: &str| {
        changes.iter().rfind(|it| it.part == part && it.old_state == state).map(|it| it.new_state.as_str())
    };
    next(shown)?;
    // Webhooks arrive out of order, so follow the chain of changes from the one recorded last. If the chain
    // is a cycle, as after a force-push back to an old commit, trust the order of recording.
    let latest = changes.iter().rfind(|it| it.part == part)?.new_state.as_str();
    let mut path = std::iter::successors(Some(latest), |state| next(state)).take(changes.len() + 1);
    Some(path.find(|state| next(state).is_none()).unwrap_or(latest)).filter(|state| *state != shown)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn rows(moves: impl IntoIterator<Item = (u8, u8)>) -> Vec<GitHubChange> {
        moves
            .into_iter()
            .map(|(before, after)| Object::Pull(1).changed("head", before, after).row(0))
            .collect()
    }

    #[test]
    fn a_state_that_nothing_replaced_is_believed() {
        let changes = rows([(1, 2)]);
        assert_eq!(
            ["1", "2", "3"].map(|shown| newer_state(&changes, "head", shown)),
            [Some("2"), None, None]
        );
        assert_eq!(newer_state(&changes, "base", "1"), None);
    }

    proptest! {
        #![proptest_config(crate::seeded(300))]

        #[test]
        fn changes_in_order_end_in_the_last_state_however_states_repeat(states in prop::collection::vec(0..4u8, 2..9)) {
            let (changes, last) = (rows(states.windows(2).map(|it| (it[0], it[1]))), states[states.len() - 1].to_string());
            for shown in states.iter().map(u8::to_string) {
                prop_assert_eq!(newer_state(&changes, "head", &shown), (shown != last).then_some(&*last));
            }
        }

        #[test]
        fn pushes_in_any_order_end_in_the_last_head(order in Just(Vec::from_iter(0..6u8)).prop_shuffle(), shown in 0..=6u8) {
            let changes = rows(order.into_iter().map(|before| (before, before + 1)));
            prop_assert_eq!(newer_state(&changes, "head", &shown.to_string()), (shown < 6).then_some("6"));
        }
    }
}
