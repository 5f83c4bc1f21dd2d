//! The gate's items from one push to the next. Code decides what is looked at again, and a model can
//! close an item only when the code has changed, so asking again never clears a blocker.

use super::{Assignment, roles};
use crate::checks;
use crate::conversation::{Known, Stamp, Stance, State};
use crate::finding::trail::Trail;
use crate::finding::{Finding, Place};
use crate::repo::diff::Side;
use crate::repo::{ChangeKind, Sha, Snapshot};
use crate::report::gate::{Arbitration, Item, Seen};
use crate::teams::briefing::Scope;
use crate::teams::panel::{Brief, Panel, Point};
use crate::teams::{Error, excerpts};
use crate::text::one_line;

pub(super) struct Earlier<'a> {
    assignment: &'a Assignment<'a>,
    /// The id of the head's tree.
    tree: Sha,
    /// Each where it is now.
    items: Vec<Item>,
    /// The checks' items of the last run, until they are found again.
    by_checks: Vec<Item>,
    /// What the review has posted, each where it is now.
    posted: Vec<Known>,
    fixed: Vec<Finding>,
}

impl<'a> Earlier<'a> {
    pub(super) async fn follow(assignment: &'a Assignment<'a>, scope: &Scope<'_>) -> Result<Self, Error> {
        let Assignment { snapshot, settings, last, .. } = *assignment;
        let (tree, mut trail) = (snapshot.tree.id().await?, Trail::new(snapshot));
        let (items, by_checks, posted, fixed) = Default::default();
        let mut earlier = Self { assignment, tree, items, by_checks, posted, fixed };
        for known in assignment.posted {
            let place =
                trail.follow(&known.commit, &known.finding.place, known.finding.quote.as_deref()).await?;
            let (finding, commit) =
                (Finding { place, ..known.finding.clone() }, snapshot.commits.head.clone());
            earlier.posted.push(Known { finding, commit, ..known.clone() });
        }
        let Some(last) = last else { return Ok(earlier) };
        for mut item in
            last.items.iter().filter(|item| item.findings().any(|it| settings.policy.gate.wants(it))).cloned()
        {
            let Finding { place, quote, .. } = &item.finding;
            let now = trail.follow(&last.run.commits.head, place, quote.as_deref()).await?;
            let has_lost_lines = place.span.is_some() && now.span.is_none();
            item.finding.place = now;
            // Only a model's recheck closes a blocker that the change still holds, wherever it has gone.
            let is_blocker = earlier.blocks(&item);
            if checks::raised(&item.finding) {
                earlier.by_checks.push(item);
            } else if has_left(snapshot, &item) || (has_lost_lines && !is_blocker) {
                earlier.close(item);
            } else if is_blocker || !scope.is_exempt(&item.finding.place.path) {
                earlier.items.push(item);
            }
        }
        Ok(earlier)
    }

    fn blocks(&self, item: &Item) -> bool {
        item.blocks(&self.assignment.settings.policy.gate.fail_on)
    }

    fn seen(&self, place: &Place) -> Seen {
        Seen { near: Stamp::new(self.assignment.snapshot, place).near, tree: self.tree.clone() }
    }

    fn close(&mut self, item: Item) {
        self.fixed.extend(item.dismissal.is_none().then_some(item.finding));
    }

    pub(super) fn has_dismissed(&self, finding: &Finding) -> bool {
        self.by_checks.iter().any(|item| item.dismissal.is_some() && item.finding.is_same_as(finding))
    }

    pub(super) fn add_checked(&mut self, finding: Finding) {
        match self.by_checks.iter().position(|item| item.finding.is_same_as(&finding)) {
            Some(at) => {
                let item = self.by_checks.remove(at);
                self.items.push(Item { finding: Finding { number: item.finding.number, ..finding }, ..item });
            }
            None => self.add(finding, None),
        }
    }

    /// Adds a new item, unless it has an earlier one's lines and title.
    pub(super) fn add(&mut self, finding: Finding, arbitration: Option<Arbitration>) {
        match self.items.iter().position(|item| item.finding.is_same_as(&finding)) {
            Some(at) => self.strengthen(at, &finding),
            None => {
                let seen = self.seen(&finding.place);
                self.items.push(Item { finding, arbitration, url: None, dismissal: None, seen });
            }
        }
    }

    /// Takes in what the challenger calls a repeat of the item or posted finding with this number.
    pub(super) fn add_repeat(&mut self, number: usize, finding: Finding) {
        match self.items.iter().position(|item| item.finding.number == number) {
            Some(at) => self.strengthen(at, &finding),
            None => {
                let (seen, finding) = (self.seen(&finding.place), Finding { number, ..finding });
                self.items.push(Item { finding, arbitration: None, url: None, dismissal: None, seen });
            }
        }
    }

    /// Being found again shows that it stands.
    fn strengthen(&mut self, at: usize, finding: &Finding) {
        if !checks::raised(&self.items[at].finding) {
            self.items[at].finding.absorb(finding);
            self.items[at].seen = self.seen(&self.items[at].finding.place);
        }
    }

    /// The earlier items, as points that are not to be raised again.
    pub(super) fn as_known(&self) -> Vec<Known> {
        let snapshot = self.assignment.snapshot;
        let known = |item: &Item| Known {
            finding: item.finding.clone(),
            commit: snapshot.commits.head.clone(),
            url: None,
            draft: None,
            checked: Stamp::new(snapshot, &item.finding.place),
            state: item.dismissal.clone().map_or(State::Open, State::from),
        };
        self.items.iter().filter(|item| item.finding.number > 0).map(known).collect()
    }

    /// The same, and after them what only the review has raised. Reviewers are not told of those, as
    /// they count only if the gate finds them too.
    pub(super) fn as_known_with_posted(&self) -> Vec<Known> {
        let is_item =
            |known: &&Known| self.items.iter().any(|item| item.finding.number == known.finding.number);
        self.as_known()
            .into_iter()
            .chain(self.posted.iter().filter(|known| !is_item(known)).cloned())
            .collect()
    }

    /// Looks again at each blocker if any file has changed, and at another item if its own lines have.
    pub(super) async fn recheck(
        &mut self,
        panel: &mut Panel<'_>,
        brief: Brief<'_>,
        room: usize,
    ) -> Result<(), Error> {
        let (mut due, mut points) = (Vec::new(), Vec::new());
        for (at, item) in self.items.iter().enumerate() {
            let (Finding { place, quote, .. }, now) = (&item.finding, self.seen(&item.finding.place));
            let has_changed =
                if self.blocks(item) { item.seen.tree != now.tree } else { item.seen.near != now.near };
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
            match stance {
                Some((Stance::Addressed, _)) => {
                    let item = self.items.remove(at);
                    self.close(item);
                }
                Some(_) => self.items[at].seen = now,
                None => {}
            }
        }
        Ok(())
    }

    /// The items that stand, and those that this run has seen fixed.
    pub(super) fn conclude(mut self) -> (Vec<Item>, Vec<Finding>) {
        std::mem::take(&mut self.by_checks).into_iter().for_each(|item| self.close(item));
        let mut taken = Vec::from_iter(self.items.iter().map(|item| item.finding.number));
        for item in &mut self.items {
            let is_same = |known: &&Known| {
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
        (self.items, self.fixed)
    }
}

/// Whether the change no longer holds the code in question.
fn has_left(snapshot: &Snapshot, Item { finding, .. }: &Item) -> bool {
    let was_deleted = finding.place.span.map_or(finding.quote.is_none(), |span| span.side == Side::Old);
    snapshot.file(&finding.place.path).is_none_or(|file| file.kind == ChangeKind::Deleted && !was_deleted)
}
