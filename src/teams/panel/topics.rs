//! The points that have been raised on the pull request, each with the current location of its code.

use std::collections::BTreeMap;

use crate::checks;
use crate::conversation::trail::PlaceTracker;
use crate::conversation::{FindingState, Marker, Remark, Stamp, Thread, ThreadCheck, TrackedFinding};
use crate::finding::{Dropped, Finding, Place, Stage};
use crate::repo::{GitError, Snapshot};
use crate::teams::Background;
use crate::teams::briefing::{quoted, quoted_within};
use crate::util::text::{clip, clip_bytes, count, one_line};

/// With more points than this, the list is grouped by file and each point is cut to one line.
const MAX_LISTED_WHOLE: usize = 30;
const MAX_WHOLE_LEN: usize = 2000;
const GIST_BYTES: std::ops::RangeInclusive<usize> = 80..=400;
/// How many points near a finding its judges are shown, and how near in lines.
const MAX_NEIGHBOURS: usize = 4;
const NEIGHBOUR_LINES: u32 = 15;

/// A point already raised: an earlier finding, a thread, both, or a comment that is not tied to any code.
#[derive(Default)]
pub(crate) struct Topic<'a> {
    pub id: String,
    pub place: Option<Place>,
    /// The lines as they were when the point was raised.
    pub quote: Option<String>,
    pub known: Option<&'a TrackedFinding>,
    pub thread: Option<&'a Thread>,
    pub last_look: Option<&'a ThreadCheck>,
    /// Whether the finding was fixed, and its code has changed again since.
    pub may_be_back: bool,
    remark: Option<&'a Remark>,
}

#[derive(Default)]
pub(crate) struct Topics<'a>(pub Vec<Topic<'a>>);

impl<'a> Topics<'a> {
    pub(crate) async fn locate(snapshot: &Snapshot, background: &'a Background) -> Result<Self, GitError> {
        let Background { conversation, known, .. } = background;
        let (mut topics, mut trail) = (Self::default(), PlaceTracker::new(snapshot));
        let has_returned = |fixed: &TrackedFinding| {
            known.iter().any(|later| later.finding.returns == Some(fixed.finding.number))
        };
        for known in known.iter().filter(|known| !has_returned(known)) {
            let Finding { place, quote, .. } = &known.finding;
            let place = trail.follow(&known.commit, place, quote.as_deref()).await?;
            let may_be_back =
                known.state == FindingState::Fixed && known.checked.near != Stamp::new(snapshot, &place).near;
            let thread = conversation.thread_of(known);
            topics.add(Topic {
                place: Some(place),
                may_be_back,
                quote: quote.clone(),
                known: Some(known),
                thread,
                ..Topic::default()
            });
        }
        for thread in
            conversation.threads.iter().filter(|thread| !known.iter().any(|known| known.opens(thread)))
        {
            if thread.finding().is_some() || thread.remarks().any(Remark::is_substantive) {
                let (place, quote) = trail.follow_thread(thread).await?;
                topics.add(Topic { place: Some(place), quote, thread: Some(thread), ..Topic::default() });
            }
        }
        // Without stored findings, as in the terminal, a review's body is the only trace of some of them.
        let holds_findings = |remark: &Remark| {
            known.is_empty() && matches!(remark.marker, Some(Marker::Review(_) | Marker::Overview(_)))
        };
        let overviews = conversation
            .threads
            .iter()
            .map(|thread| &thread.opening)
            .filter(|opening| holds_findings(opening));
        let remarks =
            conversation.remarks.iter().filter(|remark| remark.is_substantive() || holds_findings(remark));
        for remark in remarks.chain(overviews) {
            topics.add(Topic { remark: Some(remark), ..Topic::default() });
        }
        for topic in &mut topics.0 {
            topic.last_look = topic.thread.and_then(|thread| background.looks.get(&thread.id));
        }
        Ok(topics)
    }

    fn add(&mut self, topic: Topic<'a>) {
        self.0.push(Topic { id: format!("E{}", self.0.len() + 1), ..topic });
    }

    pub(crate) fn get(&self, id: &str) -> Option<&Topic<'a>> {
        self.0.iter().find(|topic| topic.id.eq_ignore_ascii_case(id.trim()))
    }

    pub(crate) fn last_number(&self) -> usize {
        self.0.iter().filter_map(Topic::number).max().unwrap_or(0)
    }

    /// Returns the points whose lines overlap the place.
    pub(crate) fn at(&self, place: &Place) -> impl Iterator<Item = &Topic<'a>> {
        self.0.iter().filter(move |topic| topic.is_at(place))
    }

    /// Returns the points nearest to the place, in the same file.
    pub(crate) fn near(&self, place: &Place) -> Vec<&Topic<'a>> {
        let distance = |topic: &Topic<'_>| match (
            topic.place.as_ref().filter(|other| other.path == place.path)?.span,
            place.span,
        ) {
            (Some(one), Some(other)) => {
                Some(one.start.saturating_sub(other.end).max(other.start.saturating_sub(one.end)))
            }
            (None, None) => Some(0),
            _ => Some(NEIGHBOUR_LINES),
        };
        let mut near: Vec<_> = self
            .0
            .iter()
            .filter(|topic| distance(topic).is_some_and(|lines| lines <= NEIGHBOUR_LINES))
            .collect();
        near.sort_by_key(|topic| (distance(topic), topic.number().is_none()));
        near.truncate(MAX_NEIGHBOURS);
        near
    }

    pub(crate) fn run_checks(&self, snapshot: &Snapshot) -> Vec<Finding> {
        checks::run(&snapshot.files, |finding| self.same_as(finding).is_some_and(Topic::is_settled))
    }

    /// Returns the earlier finding with the same lines and title, unless it was fixed: a problem can return.
    pub(crate) fn same_as(&self, finding: &Finding) -> Option<&Topic<'a>> {
        let is_same = |topic: &&Topic<'_>| match (topic.known, topic.thread) {
            (Some(known), _) => known.state != FindingState::Fixed && known.finding.says_the_same_as(finding),
            (None, thread) => {
                checks::raised(finding)
                    && thread.is_some_and(|thread| thread.opening.text.contains(&finding.title))
            }
        };
        self.0.iter().filter(|topic| topic.is_at(&finding.place) && topic.number().is_some()).find(is_same)
    }

    pub(crate) fn without_repeats(&self, findings: Vec<Finding>, dropped: &mut Vec<Dropped>) -> Vec<Finding> {
        let mut fresh = Vec::new();
        for finding in findings {
            match self.same_as(&finding) {
                Some(topic) => dropped.push(topic.repeated_by(finding)),
                None => fresh.push(finding),
            }
        }
        fresh
    }

    /// The briefing's section on what must not be raised again, in about `room` bytes at most.
    pub(crate) fn exclusion_list(&self, room: usize) -> String {
        let topics = &self.0;
        if topics.is_empty() {
            return String::new();
        }
        let mut list = "\n# Already raised\n\nThese points have been made on the pull request. Report none of them again, in any \
            words or at any place, whether it was right or not. Only one marked fixed may be raised, if it has come back.\n"
            .to_owned();
        if topics.len() <= MAX_LISTED_WHOLE {
            list.extend(
                topics
                    .iter()
                    .map(|topic| format!("\n## {}", topic.describe(MAX_WHOLE_LEN.min(room / topics.len())))),
            );
            return list;
        }
        let mut by_file: BTreeMap<&str, Vec<&Topic<'_>>> = BTreeMap::new();
        for topic in topics {
            by_file.entry(topic.place.as_ref().map_or("", |place| &place.path)).or_default().push(topic);
        }
        let length = (room / topics.len()).saturating_sub(60).clamp(*GIST_BYTES.start(), *GIST_BYTES.end());
        let mut left_out = 0;
        for (path, topics) in by_file {
            let mut heading = format!(
                "\n## {}\n",
                if path.is_empty() { "In general".into() } else { format!("In {}", one_line(path)) }
            );
            for topic in topics {
                let line = topic
                    .place
                    .as_ref()
                    .and_then(|place| place.span)
                    .map(|span| format!(", line {}", span.end));
                let gist = clip_bytes(&one_line(&topic.words()), length);
                let row = format!(
                    "{heading}> {}{}, {}: {gist}\n",
                    topic.id,
                    line.unwrap_or_default(),
                    topic.standing()
                );
                if list.len() + row.len() > room {
                    left_out += 1;
                } else {
                    list += &row;
                    heading.clear();
                }
            }
        }
        if left_out > 0 {
            list += &format!("\nThere is no room for {}.\n", count(left_out, "more point"));
        }
        list
    }
}

impl Topic<'_> {
    /// The finding's number, if Conclave raised it.
    pub(crate) fn number(&self) -> Option<usize> {
        let of_thread = || self.thread.filter(|thread| thread.is_own_finding())?.finding();
        self.known.map(|known| known.finding.number).or_else(of_thread)
    }

    pub(crate) fn open_thread(&self) -> Option<&Thread> {
        self.thread.filter(|thread| !thread.resolved && !thread.opening.pending)
    }

    fn is_at(&self, place: &Place) -> bool {
        self.place.as_ref().is_some_and(|own| own.overlaps(place))
    }

    fn is_settled(&self) -> bool {
        match self.known {
            // A fixed finding is not settled, as finding it again puts the fix in doubt.
            Some(known) => {
                !matches!(known.state, FindingState::Open | FindingState::Drafted | FindingState::Fixed)
            }
            None => self.thread.is_some_and(|thread| thread.resolved && thread.resolved_by.is_some()),
        }
    }

    pub(crate) fn repeated_by(&self, finding: Finding) -> Dropped {
        let what = match (self.number(), self.thread.map(|thread| &thread.opening).or(self.remark)) {
            (Some(number), _) => format!("finding {number}"),
            (None, remark) => remark.map(|remark| remark.url.clone()).unwrap_or_default(),
        };
        let stage = if self.is_settled() { Stage::Settled } else { Stage::Raised };
        Dropped { repeats: self.number(), ..finding.dropped(stage, format!("It repeats {what}.")) }
    }

    /// Renders the point as a heading's text, followed by what was said in about `room` bytes at most.
    pub(crate) fn describe(&self, room: usize) -> String {
        let place = self.place.as_ref().map_or("in general".into(), |place| one_line(&place.to_string()));
        format!("{}: {place}, {}\n{}", self.id, self.standing(), quoted_within(&self.words(), room))
    }

    fn standing(&self) -> &'static str {
        match (self.known, self.thread) {
            (Some(known), _) => known.state.name(),
            (None, Some(thread)) if thread.resolved => "resolved",
            _ => "open",
        }
    }

    fn words(&self) -> String {
        let said = |remark: &Remark| format!("{}: {}", remark.target(), remark.text.trim());
        let opening = match self.known {
            Some(TrackedFinding { finding, .. }) => {
                Some(format!("{}. {}", finding.title, finding.explanation))
            }
            None => self.thread.map(|thread| &thread.opening).or(self.remark).map(said),
        };
        let reason = self.known.and_then(|known| match &known.state {
            FindingState::Dismissed { by, reason } if !reason.is_empty() => Some(format!("{by}: {reason}")),
            _ => None,
        });
        let replies =
            self.thread.into_iter().flat_map(|thread| &thread.replies).filter(|reply| reply.is_substantive());
        opening
            .into_iter()
            .chain(reason)
            .chain(replies.map(|reply| clip(&said(reply), 400)))
            .collect::<Vec<_>>()
            .join("\n")
    }
}

/// Renders the briefing's section on what the automatic checks have found.
pub(crate) fn checked(findings: &[Finding], room: usize) -> String {
    let rows: String = findings
        .iter()
        .map(|finding| quoted(&one_line(&format!("{}: {}", finding.place, finding.title))))
        .collect();
    if rows.is_empty() {
        return rows;
    }
    format!(
        "\n# Already reported by automatic checks; do not report these again\n\n{}\n",
        clip_bytes(rows.trim_end(), room)
    )
}
