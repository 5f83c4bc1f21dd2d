//! Carries the gate's items from one push to the next. The program decides which to recheck, and a model can
//! close an item only after the code has changed, so a re-run never clears a blocker.

use super::report::{Arbitration, GateItem, Seen};
use super::{GateInput, roles};
use crate::checks;
use crate::conversation::trail::PlaceTracker;
use crate::conversation::{FindingState, Stamp, Stance, TrackedFinding};
use crate::finding::{Concern, Finding, Place, Span};
use crate::repo::diff::Side;
use crate::repo::{ChangeKind, Sha, Snapshot};
use crate::teams::briefing::ReviewScope;
use crate::teams::panel::{Brief, Panel, Point};
use crate::teams::{Error, excerpts};
use crate::util::text::one_line;

pub(super) struct ItemTracker<'a> {
    input: &'a GateInput<'a>,
    /// The id of the head's tree.
    tree: Sha,
    /// The items that are not fixed, located in the current snapshot.
    items: Vec<GateItem>,
    /// The last run's items from the automatic checks. Each moves to `items` if it is found again.
    by_checks: Vec<GateItem>,
    /// The findings that the review has posted, located in the current snapshot.
    posted: Vec<TrackedFinding>,
    fixed: Vec<Finding>,
    dormant: Vec<GateItem>,
}

impl<'a> ItemTracker<'a> {
    pub(super) async fn follow(input: &'a GateInput<'a>, scope: &ReviewScope<'_>) -> Result<Self, Error> {
        let GateInput { snapshot, settings, last, .. } = *input;
        let (tree, mut trail) = (snapshot.tree.id().await?, PlaceTracker::new(snapshot));
        let (items, by_checks, posted, fixed, dormant) = Default::default();
        let mut earlier = Self { input, tree, items, by_checks, posted, fixed, dormant };
        for known in input.posted {
            let place =
                trail.follow(&known.commit, &known.finding.place, known.finding.quote.as_deref()).await?;
            let (finding, commit) =
                (Finding { place, ..known.finding.clone() }, snapshot.commits.head.clone());
            earlier.posted.push(TrackedFinding { finding, commit, ..known.clone() });
        }
        let Some(last) = last else { return Ok(earlier) };
        let all =
            last.items.iter().map(|item| (item, false)).chain(last.dormant.iter().map(|item| (item, true)));
        for (item, is_dormant) in
            all.filter(|(item, _)| item.findings().any(|it| settings.policy.gate.wants(it)))
        {
            let (Finding { place, quote, .. }, mut item) = (&item.finding, item.clone());
            item.finding.place = trail.follow(&last.run.commits.head, place, quote.as_deref()).await?;
            let has_lost_lines = place.span.is_some() && item.finding.place.span.is_none();
            // Follow a blocker whose code has moved: while the change has it, only a recheck may close it.
            let is_blocker = earlier.blocks(&item);
            if is_blocker && has_left(snapshot, &item) {
                item.finding.place = moved_to(snapshot, &item.finding).unwrap_or(item.finding.place);
            }
            if checks::raised(&item.finding) {
                earlier.by_checks.push(item);
            } else if is_dormant {
                let stands = is_blocker && still_stands(snapshot, &item.finding);
                earlier.dormant.extend(stands.then_some(item));
            } else if has_left(snapshot, &item) || (has_lost_lines && !is_blocker) {
                earlier.close(item);
            } else if is_blocker || !scope.is_exempt(&item.finding.place.path) {
                earlier.items.push(item);
            }
        }
        Ok(earlier)
    }

    fn blocks(&self, item: &GateItem) -> bool {
        item.blocks(&self.input.settings.policy.gate.fail_on)
    }

    fn seen(&self, place: &Place) -> Seen {
        seen(self.input.snapshot, &self.tree, place)
    }

    fn close(&mut self, item: GateItem) {
        self.fixed.extend(item.dismissal.is_none().then_some(item.finding));
    }

    pub(super) fn has_dismissed(&self, finding: &Finding) -> bool {
        self.by_checks.iter().any(|item| item.dismissal.is_some() && item.finding.is_same_as(finding))
    }

    pub(super) fn add_checked(&mut self, finding: Finding) {
        match self.by_checks.iter().position(|item| item.finding.is_same_as(&finding)) {
            Some(at) => {
                let item = self.by_checks.remove(at);
                self.items
                    .push(GateItem { finding: Finding { number: item.finding.number, ..finding }, ..item });
            }
            None => self.add(finding, None),
        }
    }

    /// Adds a new item, unless it has an earlier one's lines and title.
    pub(super) fn add(&mut self, finding: Finding, arbitration: Option<Arbitration>) {
        let is_same = |item: &GateItem| item.finding.is_same_as(&finding) && self.may_join(&finding, item);
        match self.items.iter().position(is_same) {
            Some(at) => self.strengthen(at, &finding),
            None => {
                let item = new_item(self.input.snapshot, &self.tree, finding);
                self.items.push(GateItem { arbitration, ..item });
            }
        }
    }

    /// Merges a finding into the item or posted finding `number`, which the challenger says it repeats.
    /// Returns the finding if it must be a separate item.
    pub(super) fn add_repeat(&mut self, number: usize, finding: Finding) -> Option<Finding> {
        let blocks = self.blocking_concern(&finding).is_some();
        if let Some(at) = self.dormant.iter().position(|item| item.finding.number == number) {
            if !blocks {
                return Some(finding);
            }
            self.items.push(self.dormant.remove(at));
        }
        let is_slight = |known: &TrackedFinding| known.finding.number == number && !known.finding.is_fix();
        match self.items.iter().position(|item| item.finding.number == number) {
            Some(at) if self.may_join(&finding, &self.items[at]) => self.strengthen(at, &finding),
            None if !blocks || !self.posted.iter().any(is_slight) => {
                self.items.push(new_item(self.input.snapshot, &self.tree, Finding { number, ..finding }));
            }
            _ => return Some(finding),
        }
        None
    }

    fn blocking_concern(&self, finding: &Finding) -> Option<Concern> {
        finding.fix_concerns().find(|concern| self.input.settings.policy.gate.fail_on.contains(concern))
    }

    /// Whether `finding` may be merged into `item`. A blocker never joins an item of another kind, which
    /// could be dismissed or fixed while the blocker's problem remains.
    fn may_join(&self, finding: &Finding, item: &GateItem) -> bool {
        self.blocking_concern(finding).is_none_or(|concern| {
            item.fix_concerns().any(|other| other == concern)
                && (!checks::raised(&item.finding) || item.finding.is_same_as(finding))
        })
    }

    /// Merges a repeat into item `at` and marks it as seen, unless a non-blocker repeats a blocker.
    fn strengthen(&mut self, at: usize, finding: &Finding) {
        let is_lesser = self.blocks(&self.items[at]) && self.blocking_concern(finding).is_none();
        if !checks::raised(&self.items[at].finding) && !is_lesser {
            self.items[at].finding.absorb(finding);
            self.items[at].seen = self.seen(&self.items[at].finding.place);
        }
    }

    /// Returns the earlier items as known findings, which reviewers must not raise again.
    pub(super) fn as_known(&self) -> Vec<TrackedFinding> {
        self.items.iter().filter(|item| item.finding.number > 0).map(|item| self.known(item)).collect()
    }

    fn known(&self, item: &GateItem) -> TrackedFinding {
        let snapshot = self.input.snapshot;
        TrackedFinding {
            finding: item.finding.clone(),
            commit: snapshot.commits.head.clone(),
            url: None,
            draft: None,
            checked: Stamp::new(snapshot, &item.finding.place),
            state: item.dismissal.clone().map_or(FindingState::Open, FindingState::from),
        }
    }

    /// Returns `as_known`, then the dormant items and the findings that only the review has posted. Reviewers
    /// are not shown the latter two, which count only if the gate finds them independently.
    pub(super) fn as_known_with_posted(&self) -> Vec<TrackedFinding> {
        let mut all = self.as_known();
        for known in self.dormant.iter().map(|item| self.known(item)).chain(self.posted.iter().cloned()) {
            if all.iter().all(|listed| listed.finding.number != known.finding.number) {
                all.push(known);
            }
        }
        all
    }

    /// Has a model recheck each blocker if any file has changed, and any other item if its own lines have.
    /// Changes that come only from the base branch count only when a user asks for the run.
    pub(super) async fn recheck(
        &mut self,
        panel: &mut Panel<'_>,
        brief: Brief<'_>,
        room: usize,
    ) -> Result<(), Error> {
        let (mut due, mut points) = (Vec::new(), Vec::new());
        let blockers = Vec::from_iter(self.items.iter().filter(|item| self.blocks(item)));
        self.dormant.retain(|dormant| blockers.iter().all(|item| !item.finding.is_same_as(&dormant.finding)));
        let awake = self.items.len();
        for (at, item) in self.items.iter().chain(&self.dormant).enumerate() {
            let (Finding { place, quote, .. }, now) = (&item.finding, self.seen(&item.finding.place));
            // Recheck dormant items even after a rebase, as the new base may have removed their fix.
            let is_rebase =
                at < awake && self.input.skips_recheck_on_rebase && item.seen.change == now.change;
            let has_changed = if self.blocks(item) {
                item.seen.tree != now.tree && !is_rebase
            } else {
                item.seen.near != now.near
            };
            if has_changed && item.dismissal.is_none() && !checks::raised(&item.finding) {
                let id = format!("E{}", due.len() + 1);
                let said = String::from_iter(item.findings().map(excerpts::finding));
                let code = excerpts::then_and_now(panel.snapshot, quote.as_deref(), place).await?;
                let text = format!("\n## {id}: an item on {}\n{said}{code}", one_line(&place.to_string()));
                points.push(Point { id, place, text });
                due.push((at, now));
            }
        }
        let stances = panel.ask_stances(&points, brief, room, roles::recheck, |_, _| true).await?;
        for ((at, now), stance) in due.into_iter().zip(stances).rev() {
            match (stance.map(|(stance, _)| stance), at.checked_sub(awake)) {
                (None, _) => {}
                (Some(Stance::Addressed), None) => {
                    let item = self.items.remove(at);
                    if self.blocks(&item) && still_stands(self.input.snapshot, &item.finding) {
                        self.dormant.push(GateItem { seen: now, ..item.clone() });
                    }
                    self.close(item);
                }
                (Some(_), None) => self.items[at].seen = now,
                (Some(Stance::Addressed), Some(at)) => self.dormant[at].seen = now,
                (Some(_), Some(at)) => self.items.push(GateItem { seen: now, ..self.dormant.remove(at) }),
            }
        }
        Ok(())
    }

    /// Returns the remaining items, the findings that this run saw fixed, and the dormant items.
    pub(super) fn conclude(mut self) -> (Vec<GateItem>, Vec<Finding>, Vec<GateItem>) {
        std::mem::take(&mut self.by_checks).into_iter().for_each(|item| self.close(item));
        let mut taken = Vec::from_iter(self.items.iter().map(|item| item.finding.number));
        for item in &mut self.items {
            let is_same = |known: &&TrackedFinding| {
                known.finding.number == item.finding.number
                    || (item.finding.number == 0
                        && known.finding.is_same_as(&item.finding)
                        && !taken.contains(&known.finding.number))
            };
            if let Some(known) = self.posted.iter().find(is_same) {
                (item.finding.number, item.url) = (known.finding.number, known.url.clone());
                taken.push(known.finding.number);
            }
        }
        self.fixed.sort_by_key(|finding| finding.number);
        (self.items, self.fixed, self.dormant)
    }
}

fn seen(snapshot: &Snapshot, tree: &Sha, place: &Place) -> Seen {
    Seen { near: Stamp::new(snapshot, place).near, tree: tree.clone(), change: snapshot.digest.clone() }
}

pub(super) fn new_item(snapshot: &Snapshot, tree: &Sha, finding: Finding) -> GateItem {
    GateItem {
        seen: seen(snapshot, tree, &finding.place),
        finding,
        arbitration: None,
        url: None,
        dismissal: None,
    }
}

/// Finds the finding's quoted lines among the added lines, to follow a move that git does not detect.
fn moved_to(snapshot: &Snapshot, finding: &Finding) -> Option<Place> {
    let quote = Vec::from_iter(finding.quote.as_deref()?.lines().map(str::trim));
    snapshot.files.iter().find_map(|file| {
        let added = Vec::from_iter(file.lines().filter(|line| line.is_added()));
        let mut stretches = added.windows(quote.len().max(1));
        let lines =
            stretches.find(|lines| lines.iter().map(|line| line.text.trim()).eq(quote.iter().copied()))?;
        let span = Span { side: Side::New, start: lines.first()?.new?, end: lines.last()?.new? };
        Some(Place { path: file.path.clone(), span: Some(span) })
    })
}

/// Whether the item's file has been deleted, or is no longer part of the change.
fn has_left(snapshot: &Snapshot, GateItem { finding, .. }: &GateItem) -> bool {
    let was_deleted = finding.place.span.map_or(finding.quote.is_none(), |span| span.side == Side::Old);
    snapshot.file(&finding.place.path).is_none_or(|file| file.kind == ChangeKind::Deleted && !was_deleted)
}

/// Whether the finding's quoted lines are still in its file.
fn still_stands(snapshot: &Snapshot, finding: &Finding) -> bool {
    let file = snapshot.file(&finding.place.path);
    file.zip(finding.quote.as_ref()).is_some_and(|(file, quote)| {
        let lines = Vec::from_iter(file.after.text.lines());
        lines.windows(quote.lines().count().max(1)).any(|lines| lines.iter().copied().eq(quote.lines()))
    })
}
