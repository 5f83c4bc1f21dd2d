//! A wave turns independent work items into one commit: each is implemented, the lead edits the shared files,
//! the project's checks run, and a failure goes back to the work item that caused it.

use futures::{StreamExt, TryStreamExt};
use serde::{Deserialize, Serialize};

use super::implementer::OUT_OF_BUDGET;
use super::scope::EditRight;
use super::work_item::{ItemState, RoundFailure};
use super::{EditSession, Instructions, Reviewer, STOPPED, WorkItem};
use crate::agent::Briefing;
use crate::commands::write::report::{ItemProgress, formats};
use crate::policy::gate::Purpose;
use crate::repo::Edits;
use crate::report::Question;
use crate::report::document::paragraph;
use crate::report::question::Checkpoint;
use crate::teams::asking::{InteractiveError, bare_option};
use crate::teams::editing::commands::ShellCommand;
use crate::teams::editing::outcome::{CommandOutcome, CommandReport};
use crate::util::escape;

const ENDED: &str = "The run ended before its next round.";

pub(crate) struct Wave<'a> {
    /// The wave's name. It is unique in the run, and holds no text from a model or a user.
    pub name: String,
    pub briefing: &'a Briefing,
    pub orders: &'a [Instructions],
    pub reviewer: Option<&'a Reviewer>,
    pub at_once: usize,
}

/// The combined edits of all ready work items, and the results of the checks on them.
#[derive(Default, Serialize, Deserialize)]
struct Assembly {
    edits: Edits,
    /// The lead's edits to shared files. If the lead failed to make them, `unshared` says why.
    shared: Edits,
    unshared: Option<String>,
    checks: Vec<CommandReport>,
}

impl Assembly {
    fn unpassed(&self) -> impl Iterator<Item = &CommandReport> {
        self.checks.iter().filter(|check| check.has_failed() || is_old_failure(check))
    }
}

/// Whether the tests already failed without the edits, so that their result says nothing about the work.
fn is_old_failure(check: &CommandReport) -> bool {
    check.purpose == Purpose::Test && check.outcome == CommandOutcome::FailedBefore
}

fn ready<'a>(
    wave: &'a Wave<'_>,
    work_items: &'a [WorkItem],
) -> (Vec<usize>, Vec<(&'a Instructions, &'a WorkItem)>) {
    wave.orders
        .iter()
        .zip(work_items)
        .enumerate()
        .filter(|(_, (_, work_item))| work_item.state == ItemState::Ready)
        .unzip()
}

impl EditSession<'_> {
    /// Runs the wave, given one work item for each of `wave.orders`, and records the outcomes in the report.
    pub(crate) async fn build(
        &mut self,
        wave: &Wave<'_>,
        mut work_items: Vec<WorkItem>,
    ) -> Result<Vec<WorkItem>, InteractiveError> {
        if let Some(reviewer) = wave.reviewer {
            reviewer.begin_wave().await;
        }
        let (mut assembly, mut failure) = (Assembly::default(), String::new());
        for pass in 1.. {
            let name = if pass == 1 { wave.name.clone() } else { format!("{}, pass {pass}", wave.name) };
            let work = Vec::from_iter(
                wave.orders
                    .iter()
                    .zip(work_items)
                    .map(|(order, work_item)| self.implement(wave, order, work_item)),
            );
            let work = futures::stream::iter(work).buffered(wave.at_once).try_collect();
            work_items = self.milestone(&format!("{name}/work"), work).await?;
            for at in 0..work_items.len() {
                Box::pin(self.settle(wave, &name, &mut work_items, at)).await?;
            }
            for work_item in
                work_items.iter_mut().filter(|work_item| self.is_halted && work_item.state == ItemState::Due)
            {
                work_item.state = ItemState::Left(ENDED.into());
            }
            if work_items.iter().any(|work_item| work_item.state == ItemState::Due) {
                continue;
            }
            assembly = self
                .milestone(&format!("{name}/checks"), self.assemble(wave, &name, &work_items, &failure))
                .await?;
            failure = String::from_iter(assembly.unpassed().map(CommandReport::result));
            if !Box::pin(self.send_back(wave, &name, &mut work_items, &assembly, &failure)).await? {
                break;
            }
            for work_item in
                work_items.iter_mut().filter(|work_item| self.is_halted && work_item.state == ItemState::Due)
            {
                work_item.state = ItemState::Left(format!("{ENDED} The project's checks fail with it."));
            }
        }
        Box::pin(self.deliver(wave, &work_items, assembly)).await.and(Ok(work_items))
    }

    async fn assemble(
        &self,
        wave: &Wave<'_>,
        name: &str,
        work_items: &[WorkItem],
        failure: &str,
    ) -> Result<Assembly, InteractiveError> {
        let (_, ready) = ready(wave, work_items);
        let mut edits = Edits::from_iter(
            ready.iter().flat_map(|(order, work_item)| work_item.edits_by(order, EditRight::Edit)),
        );
        let shared =
            self.edit_shared(wave, format!("shared files of {name}"), &ready, &edits, failure).await?;
        let (unshared, shared) = (shared.clone().err(), shared.unwrap_or_default());
        edits.extend(shared.clone());
        if edits.is_empty() {
            return Ok(Assembly { unshared, ..Assembly::default() });
        }
        let mut commands = self.commands(&self.tree.with(&edits).await?, edits.keys()).await?;
        // Rerun exit conditions, which passed only with each item's own version of the shared files.
        let unwaived = ready.iter().filter(|(_, work_item)| !shared.is_empty() && work_item.waived.is_none());
        for line in unwaived.flat_map(|(order, _)| &order.conditions) {
            if commands.iter().all(|command| command.line != *line) {
                commands.push(ShellCommand { purpose: Purpose::Condition, line: line.clone() });
            }
        }
        let (edits, mut checks) =
            self.try_out(&format!("checks ({name})"), &self.tree, &edits, &commands).await?;
        checks.retain(|check| check.purpose != Purpose::Condition || check.has_failed());
        Ok(Assembly { edits, shared, unshared, checks })
    }

    /// Sends failures back to the work items that caused them. Returns whether any needs more work.
    async fn send_back(
        &mut self,
        wave: &Wave<'_>,
        name: &str,
        work_items: &mut [WorkItem],
        assembly: &Assembly,
        failure: &str,
    ) -> Result<bool, InteractiveError> {
        let is_open = |work_item: &WorkItem| {
            work_item.state == ItemState::Ready
                && !matches!(work_item.waived, Some(RoundFailure::Checks | RoundFailure::SharedFiles))
        };
        if let Some(why) = &assembly.unshared {
            let asking = wave.orders.iter().zip(&mut *work_items);
            let asking = asking.filter(|(order, work_item)| {
                is_open(work_item) && !work_item.edits_by(order, EditRight::Request).is_empty()
            });
            if asking.map(|(_, work_item)| work_item.fail(RoundFailure::SharedFiles, why.clone())).count() > 0
            {
                return Ok(true);
            }
        }
        if failure.is_empty() || !work_items.iter().any(is_open) {
            return Ok(false);
        }
        if !assembly.checks.iter().any(CommandReport::has_failed) {
            match self.about_old_failures(name, assembly).await? {
                Some(true) => return Ok(false),
                Some(false) => {}
                None => {
                    let why = "The tests fail with it, as they did without it.";
                    work_items
                        .iter_mut()
                        .filter(|work_item| work_item.state == ItemState::Ready)
                        .for_each(|work_item| work_item.state = ItemState::Left(why.into()));
                    return Ok(false);
                }
            }
        }
        let (culprits, advice) = self
            .milestone(&format!("{name}/blame"), self.blame(wave, name, work_items, assembly, failure))
            .await?;
        let culprits = Vec::from_iter(culprits.into_iter().filter(|at| is_open(&work_items[*at])));
        for at in &culprits {
            // An item that fails only in combination must see the others' edits, including the lead's.
            if let Some(advice) = &advice {
                let (_, ready) = ready(wave, work_items);
                let others = ready.iter().filter(|(order, _)| order.name != wave.orders[*at].name);
                work_items[*at].beside = others
                    .flat_map(|(order, work_item)| work_item.edits_by(order, EditRight::Edit))
                    .collect();
                work_items[*at].edits.extend(assembly.shared.clone());
                work_items[*at].fail(
                    RoundFailure::Checks,
                    format!("{failure}\nIt fails beside the other work, which your copy now has. {advice}"),
                );
            } else {
                work_items[*at].fail(RoundFailure::Checks, failure.to_owned());
            }
        }
        Ok(!culprits.is_empty())
    }

    /// Asks whether to commit although the tests were already failing. `None` means end without committing.
    async fn about_old_failures(
        &mut self,
        name: &str,
        assembly: &Assembly,
    ) -> Result<Option<bool>, InteractiveError> {
        if self.tolerates_old_failures || self.is_halted {
            return Ok(self.tolerates_old_failures.then_some(true));
        }
        let opening = paragraph(
            &format!("The tests fail with {name},"),
            "but they failed before it too, so they say nothing of it.",
        );
        let options = [
            ("retry", "have the implementers make them pass"),
            ("proceed", "commit it, and do not ask this again in this run"),
            ("stop", "end without committing it"),
        ];
        let blocks = opening.into_iter().chain(formats::commands(&assembly.checks)).collect();
        let checkpoint =
            Checkpoint { blocks, question: Question::new("What now?", &options, 0), is_routine: false };
        let option = self.ask(&format!("{name}/old failures"), checkpoint, bare_option).await?;
        self.tolerates_old_failures = option == Some(1);
        if option == Some(2) {
            self.halt(STOPPED);
        }
        Ok(option.filter(|_| !self.is_halted).map(|_| self.tolerates_old_failures))
    }

    /// Returns the indexes of the work items that fail on their own. If none does, returns the item that the
    /// lead picks, with the lead's advice.
    async fn blame(
        &self,
        wave: &Wave<'_>,
        name: &str,
        work_items: &[WorkItem],
        assembly: &Assembly,
        failure: &str,
    ) -> Result<(Vec<usize>, Option<String>), InteractiveError> {
        let (positions, ready) = ready(wave, work_items);
        let is_unmet = |line: &String| {
            assembly.checks.iter().any(|check| check.purpose == Purpose::Condition && check.command == *line)
        };
        if let Some(owner) = ready.iter().position(|(order, _)| order.conditions.iter().any(is_unmet)) {
            return Ok((
                vec![positions[owner]],
                Some("Look at what the lead has made of the shared files.".into()),
            ));
        }
        if positions.len() == 1 {
            return Ok((positions, None));
        }
        let is_needed = |check: &&CommandReport| check.purpose == Purpose::Setup || check.has_failed();
        let commands =
            assembly.checks.iter().filter(is_needed).map(|check| {
                ShellCommand { purpose: check.purpose, line: check.command.clone() }.as_condition()
            });
        let (commands, mut culprits) = (Vec::from_iter(commands), Vec::new());
        for (at, (order, work_item)) in
            positions.iter().zip(&ready).filter(|(_, (_, work_item))| work_item.beside.is_empty())
        {
            let (_, alone) = self
                .try_out(
                    &format!("checks ({name}, {} alone)", order.name),
                    &self.tree,
                    &work_item.edits,
                    &commands,
                )
                .await?;
            culprits.extend(alone.iter().any(CommandReport::has_failed).then_some(*at));
        }
        if !culprits.is_empty() {
            return Ok((culprits, None));
        }
        let (picked, advice) = self.assign(wave, name, &ready, failure).await?;
        Ok((vec![positions[picked]], Some(advice)))
    }

    async fn deliver(
        &mut self,
        wave: &Wave<'_>,
        work_items: &[WorkItem],
        assembly: Assembly,
    ) -> Result<(), InteractiveError> {
        let (_, ready) = ready(wave, work_items);
        // Record leftovers first, since their edits apply to the branch as it is before the commit.
        for (order, work_item) in wave.orders.iter().zip(work_items) {
            match work_item.state {
                ItemState::Left(_) => self.leave(&order.name, work_item.edits.clone()),
                _ if assembly.unshared.is_some() => {
                    self.leave(&order.name, work_item.edits_by(order, EditRight::Request));
                }
                _ => {}
            }
        }
        let (edited, mut commit, mut is_delivered) =
            (Vec::from_iter(assembly.edits.keys().cloned()), None, true);
        if !ready.is_empty() && !assembly.edits.is_empty() {
            let (revision, message) = (self.tree.revise(&assembly.edits).await?, self.message(&ready));
            let landed = self.working_branch.commit(&wave.name, &revision, &message).await?;
            commit = self.take(landed, &wave.name, assembly.edits);
            is_delivered = commit.is_some();
            self.record(assembly.checks);
        }
        for (order, work_item) in wave.orders.iter().zip(work_items) {
            let item = &mut self.report.items[order.item];
            (item.rounds, item.reason) =
                (work_item.rounds, format!("{} {}", work_item.remark, work_item.unchecked).trim().to_owned());
            if let ItemState::Left(why) = &work_item.state {
                (item.progress, item.reason) =
                    (if work_item.rounds == 0 { item.progress } else { ItemProgress::NotDone }, why.clone());
                if why == OUT_OF_BUDGET {
                    self.halt("The run has reached its limit on time, tokens or cost.");
                }
            } else if is_delivered {
                let is_new = |path: &&String| edited.contains(path) && !item.files.contains(path);
                item.files.extend(Vec::from_iter(work_item.edits.keys().filter(is_new).cloned()));
                (item.progress, item.summary) = (ItemProgress::Done, work_item.summary.clone());
                item.commit = commit.clone().or(item.commit.take());
            } else {
                item.progress = ItemProgress::NotDone;
            }
        }
        Ok(())
    }

    fn record(&mut self, checks: Vec<CommandReport>) {
        if checks.is_empty() {
            self.report.note("No check was run: none is set under `commands`, and none was detected.");
        }
        if checks.iter().any(CommandReport::has_failed) {
            self.mark_partial("Some work was committed although a check fails with it.");
        }
        let old = checks.iter().filter(|check| check.outcome == CommandOutcome::FailedBefore);
        self.old_failures.extend(old.map(|check| check.command.clone()));
        self.report.checks = checks;
    }

    fn message(&self, ready: &[(&Instructions, &WorkItem)]) -> String {
        let title = |order: &Instructions| escape::subject(&self.report.items[order.item].title);
        let rows =
            String::from_iter(ready.iter().map(|(order, _)| format!("- {}: {}\n", order.name, title(order))));
        let trailers = String::from_iter(ready.iter().map(|(order, _)| format!("{}\n", order.trailer)));
        match ready {
            [(only, _)] => format!(
                "{}\n\n{trailers}",
                Some(title(only)).filter(|it| !it.is_empty()).unwrap_or(only.name.clone())
            ),
            _ => {
                let all = Vec::from_iter(ready.iter().map(|(order, _)| title(order)));
                format!("{}\n\n{rows}\n{trailers}", escape::subject(&all.join(", ")))
            }
        }
    }
}
