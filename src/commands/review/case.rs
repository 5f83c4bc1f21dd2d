//! Decides whether to reassess an open thread or finding, and whether the result deserves a reply.
//!
//! A model only gives the stance. The rest is decided here, from Conclave's last reply and how the code has
//! changed since, so a model's rewording cannot cause a repeated reply.

use super::Occasion;
use crate::checks;
use crate::conversation::{AuthorKind, FindingState, Stamp, Stance, Thread};
use crate::finding::{Finding, Place};
use crate::repo::Snapshot;
use crate::report::{Assessment, ThreadRef};
use crate::teams::panel::Topic;
use crate::teams::{Error, excerpts};
use crate::util::text::one_line;

pub(super) struct Reassessment<'a> {
    pub topic: &'a Topic<'a>,
    pub place: &'a Place,
    stamp: Stamp,
    /// The stance and the reply's text, once known. The text is empty if there is nothing to add.
    pub outcome: Option<(Stance, String)>,
}

impl<'a> Reassessment<'a> {
    /// Returns `None` if the topic does not need reassessing.
    pub(super) fn open(snapshot: &Snapshot, topic: &'a Topic<'a>, occasion: Occasion) -> Option<Self> {
        let place = topic.place.as_ref()?;
        let of_check = topic.known.map(|known| &known.finding).filter(|finding| checks::raised(finding));
        let outcome = of_check.map(|finding| by_check(finding, snapshot, place));
        Some(Self { topic, place, stamp: Stamp::new(snapshot, place), outcome })
            .filter(|case| case.is_due(occasion))
    }

    fn thread(&self) -> Option<&Thread> {
        self.topic.open_thread()
    }

    fn has_news(&self) -> bool {
        self.thread().is_some_and(|thread| {
            thread.has_news() && self.topic.last_look.is_none_or(|look| look.heard != thread.heard())
        })
    }

    fn was_fixed(&self) -> bool {
        self.topic.known.is_some_and(|known| known.state == FindingState::Fixed)
    }

    fn is_due(&self, occasion: Occasion) -> bool {
        let (now, thread) = (&self.stamp, self.thread());
        let as_last_time = thread
            .zip(self.topic.last_look)
            .is_some_and(|(thread, look)| look.stamp == *now && look.heard == thread.heard());
        match (occasion, self.topic.known, thread.and_then(Thread::last_word)) {
            (Occasion::ReadOnly, ..) => false,
            (Occasion::Asked, ..) if as_last_time => false,
            // Recheck a fixed finding if someone may be disputing the fix, or its thread was never told.
            (Occasion::Asked, ..) if self.was_fixed() => thread.is_some_and(|thread| {
                thread.has_remark_since_stance() || !thread.has_heard(Stance::Addressed)
            }),
            (_, Some(known), _) if known.state != FindingState::Open => false,
            (Occasion::FixCheck, Some(known), _) => known.checked.near != now.near,
            // An automatic run may have seen this edit already, but it replies only about fixed findings.
            (Occasion::Asked, Some(_), Some((then, None))) if then.near != now.near => true,
            (_, Some(known), _) => known.checked != *now || (occasion == Occasion::Asked && self.has_news()),
            (Occasion::Asked, None, Some((then, stance))) => {
                self.has_news()
                    || then.near != now.near
                    || (then.change != now.change && stance.is_none_or(Stance::is_open))
            }
            (Occasion::Asked, None, None) => thread.is_some(),
            (_, None, _) => false,
        }
    }

    /// Whether `stance` needs no reply text: it repeats the last stance, is `NoClaim`, or has no open thread.
    pub(super) fn needs_no_reply_text(&self, stance: Stance) -> bool {
        let last =
            self.thread().and_then(Thread::last_word).map(|(_, last)| last.unwrap_or(Stance::StillPresent));
        stance == Stance::NoClaim || last == Some(stance) || self.thread().is_none()
    }

    pub(super) fn assess(
        &self,
        occasion: Occasion,
        is_found_again: impl Fn(usize) -> bool,
    ) -> Option<Assessment> {
        let (stance, text) = self.outcome.clone()?;
        let (number, thread) = (self.topic.number(), self.thread());
        let has_news = occasion == Occasion::Asked && self.has_news();
        // A model's change of mind cannot close a finding: that needs changed code or a user's new comment.
        let is_overruled = number.is_some_and(|number| match stance {
            Stance::Addressed => {
                is_found_again(number)
                    || self.topic.thread.is_some_and(|thread| thread.opened_at() == Some(&self.stamp))
            }
            Stance::Disagree => !has_news,
            stance => stance == Stance::NoClaim,
        });
        if is_overruled && self.was_fixed() {
            return None;
        }
        let by_app = thread.is_some_and(|thread| thread.opening.voice == AuthorKind::App);
        let is_news = match (thread, thread.and_then(Thread::last_word)) {
            _ if is_overruled || stance == Stance::NoClaim || text.is_empty() => false,
            (None, _) => false,
            _ if occasion != Occasion::Asked && (!by_app || stance != Stance::Addressed) => false,
            (_, None) => true,
            _ if has_news => true,
            (_, Some((_, last))) if stance == Stance::Addressed => last != Some(stance),
            (_, Some((_, last))) if self.was_fixed() => last == Some(Stance::Addressed),
            (Some(thread), Some((then, last))) => {
                let has_moved = then.near != self.stamp.near
                    && self.topic.last_look.is_none_or(|look| look.stamp.near != self.stamp.near);
                has_moved && (last == Some(Stance::Addressed) || !thread.has_heard(stance))
            }
        };
        Some(Assessment {
            place: self.place.clone(),
            finding: number,
            thread: thread.map(|thread| ThreadRef {
                id: thread.id.clone(),
                url: thread.opening.url.clone(),
                by_app,
                heard: thread.heard(),
            }),
            stance: if is_overruled { Stance::StillPresent } else { stance },
            text: if is_overruled { String::new() } else { text },
            stamp: self.stamp.clone(),
            is_news,
            gets_reply: false,
        })
    }

    pub(super) async fn describe(&self, snapshot: &Snapshot) -> Result<String, Error> {
        let Topic { id, quote, known, thread, .. } = self.topic;
        let whose =
            if self.topic.number().is_some() { "your team's finding" } else { "a reviewer's comment" };
        let heading = format!("\n## {id}: {whose} on {}\n", one_line(&self.place.to_string()));
        let said = match (thread, known) {
            (Some(thread), _) => excerpts::remarks(thread.remarks()),
            (None, known) => known.map(|known| excerpts::finding(&known.finding)).unwrap_or_default(),
        };
        Ok(heading + &said + &excerpts::then_and_now(snapshot, quote.as_deref(), self.place).await?)
    }
}

fn by_check(finding: &Finding, snapshot: &Snapshot, place: &Place) -> (Stance, String) {
    let lines = snapshot.file(&place.path).zip(place.span);
    let (stance, words) = match lines.is_some_and(|(file, span)| checks::still_finds(finding, file, span)) {
        true => (Stance::StillPresent, "The check still finds it."),
        false if checks::is_leak(finding) => {
            (Stance::Addressed, "It has left the file, but it was pushed, so revoke it if you have not.")
        }
        false => (Stance::Addressed, "The check no longer finds it."),
    };
    (stance, words.to_owned())
}
