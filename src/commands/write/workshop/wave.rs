//! Takes some pieces that do not depend on each other to one commit: all are implemented, the lead edits what
//! they share, the project's checks run, and a failure goes back to the piece that caused it.

use futures::{StreamExt, TryStreamExt};
use serde::{Deserialize, Serialize};

use super::implementer::OUT_OF_BUDGET;
use super::piece::{State, Trouble};
use super::scope::Right;
use super::{Order, Piece, Reviewer, STOPPED, Workshop};
use crate::agent::Briefing;
use crate::commands::write::report::{Progress, formats};
use crate::policy::gate::Purpose;
use crate::repo::Edits;
use crate::report::Question;
use crate::report::document::paragraph;
use crate::report::question::Checkpoint;
use crate::teams::asking::{Error, plainly};
use crate::teams::editing::commands::Command;
use crate::teams::editing::outcome::{CommandReport, Outcome};
use crate::util::inert;

const ENDED: &str = "The run ended before its next round.";

pub(crate) struct Wave<'a> {
    /// One of a kind in its run, and in the program's words.
    pub name: String,
    pub briefing: &'a Briefing,
    pub orders: &'a [Order],
    pub reviewer: Option<&'a Reviewer>,
    pub at_once: usize,
}

/// All that is ready, put together.
#[derive(Default, Serialize, Deserialize)]
struct Assembly {
    edits: Edits,
    /// Those of them that are the lead's, or why it made none.
    shared: Edits,
    unshared: Option<String>,
    checks: Vec<CommandReport>,
}

impl Assembly {
    fn unpassed(&self) -> impl Iterator<Item = &CommandReport> {
        self.checks.iter().filter(|check| check.has_failed() || is_old_failure(check))
    }
}

/// Tests that failed before hide whether the work passes them.
fn is_old_failure(check: &CommandReport) -> bool {
    check.purpose == Purpose::Test && check.outcome == Outcome::FailedBefore
}

fn ready<'a>(wave: &'a Wave<'_>, pieces: &'a [Piece]) -> (Vec<usize>, Vec<(&'a Order, &'a Piece)>) {
    wave.orders.iter().zip(pieces).enumerate().filter(|(_, (_, piece))| piece.state == State::Ready).unzip()
}

impl Workshop<'_> {
    /// There is a piece for each order. The report's items then say what became of them.
    pub(crate) async fn build(
        &mut self,
        wave: &Wave<'_>,
        mut pieces: Vec<Piece>,
    ) -> Result<Vec<Piece>, Error> {
        if let Some(reviewer) = wave.reviewer {
            reviewer.begin_wave().await;
        }
        let (mut assembly, mut failure) = (Assembly::default(), String::new());
        for pass in 1.. {
            let name = if pass == 1 { wave.name.clone() } else { format!("{}, pass {pass}", wave.name) };
            let work = Vec::from_iter(
                wave.orders.iter().zip(pieces).map(|(order, piece)| self.implement(wave, order, piece)),
            );
            let work = futures::stream::iter(work).buffered(wave.at_once).try_collect();
            pieces = self.milestone(&format!("{name}/work"), work).await?;
            for at in 0..pieces.len() {
                Box::pin(self.settle(wave, &name, &mut pieces, at)).await?;
            }
            for piece in pieces.iter_mut().filter(|piece| self.is_halted && piece.state == State::Due) {
                piece.state = State::Left(ENDED.into());
            }
            if pieces.iter().any(|piece| piece.state == State::Due) {
                continue;
            }
            assembly = self
                .milestone(&format!("{name}/checks"), self.assemble(wave, &name, &pieces, &failure))
                .await?;
            failure = String::from_iter(assembly.unpassed().map(CommandReport::result));
            if !Box::pin(self.send_back(wave, &name, &mut pieces, &assembly, &failure)).await? {
                break;
            }
            for piece in pieces.iter_mut().filter(|piece| self.is_halted && piece.state == State::Due) {
                piece.state = State::Left(format!("{ENDED} The project's checks fail with it."));
            }
        }
        Box::pin(self.deliver(wave, &pieces, assembly)).await.and(Ok(pieces))
    }

    async fn assemble(
        &self,
        wave: &Wave<'_>,
        name: &str,
        pieces: &[Piece],
        failure: &str,
    ) -> Result<Assembly, Error> {
        let (_, ready) = ready(wave, pieces);
        let mut edits =
            Edits::from_iter(ready.iter().flat_map(|(order, piece)| piece.edits_by(order, Right::Edit)));
        let shared =
            self.edit_shared(wave, format!("shared files of {name}"), &ready, &edits, failure).await?;
        let (unshared, shared) = (shared.clone().err(), shared.unwrap_or_default());
        edits.extend(shared.clone());
        if edits.is_empty() {
            return Ok(Assembly { unshared, ..Assembly::default() });
        }
        let mut commands = self.commands(&self.tree.with(&edits).await?, edits.keys()).await?;
        // So far these have held only with each piece's own version of the shared files.
        let unwaived = ready.iter().filter(|(_, piece)| !shared.is_empty() && piece.waived.is_none());
        for line in unwaived.flat_map(|(order, _)| &order.conditions) {
            if commands.iter().all(|command| command.line != *line) {
                commands.push(Command { purpose: Purpose::Condition, line: line.clone() });
            }
        }
        let (edits, mut checks) =
            self.try_out(&format!("checks ({name})"), &self.tree, &edits, &commands).await?;
        checks.retain(|check| check.purpose != Purpose::Condition || check.has_failed());
        Ok(Assembly { edits, shared, unshared, checks })
    }

    /// Returns whether any piece has to be taken up again.
    async fn send_back(
        &mut self,
        wave: &Wave<'_>,
        name: &str,
        pieces: &mut [Piece],
        assembly: &Assembly,
        failure: &str,
    ) -> Result<bool, Error> {
        let is_open = |piece: &Piece| {
            piece.state == State::Ready
                && !matches!(piece.waived, Some(Trouble::Checks | Trouble::SharedFiles))
        };
        if let Some(why) = &assembly.unshared {
            let asking = wave.orders.iter().zip(&mut *pieces);
            let asking = asking
                .filter(|(order, piece)| is_open(piece) && !piece.edits_by(order, Right::Request).is_empty());
            if asking.map(|(_, piece)| piece.fail(Trouble::SharedFiles, why.clone())).count() > 0 {
                return Ok(true);
            }
        }
        if failure.is_empty() || !pieces.iter().any(is_open) {
            return Ok(false);
        }
        if !assembly.checks.iter().any(CommandReport::has_failed) {
            match self.about_old_failures(name, assembly).await? {
                Some(true) => return Ok(false),
                Some(false) => {}
                None => {
                    let why = "The tests fail with it, as they did without it.";
                    pieces
                        .iter_mut()
                        .filter(|piece| piece.state == State::Ready)
                        .for_each(|piece| piece.state = State::Left(why.into()));
                    return Ok(false);
                }
            }
        }
        let (culprits, advice) = self
            .milestone(&format!("{name}/blame"), self.blame(wave, name, pieces, assembly, failure))
            .await?;
        let culprits = Vec::from_iter(culprits.into_iter().filter(|at| is_open(&pieces[*at])));
        for at in &culprits {
            // Where it fails only beside the others, it has to see them and the lead's version of what they share.
            if let Some(advice) = &advice {
                let (_, ready) = ready(wave, pieces);
                let others = ready.iter().filter(|(order, _)| order.name != wave.orders[*at].name);
                pieces[*at].beside =
                    others.flat_map(|(order, piece)| piece.edits_by(order, Right::Edit)).collect();
                pieces[*at].edits.extend(assembly.shared.clone());
                pieces[*at].fail(
                    Trouble::Checks,
                    format!("{failure}\nIt fails beside the other work, which your copy now has. {advice}"),
                );
            } else {
                pieces[*at].fail(Trouble::Checks, failure.to_owned());
            }
        }
        Ok(!culprits.is_empty())
    }

    /// Whether to go on all the same. `None` is to end.
    async fn about_old_failures(&mut self, name: &str, assembly: &Assembly) -> Result<Option<bool>, Error> {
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
        let option = self.ask(&format!("{name}/old failures"), checkpoint, plainly).await?;
        self.tolerates_old_failures = option == Some(1);
        if option == Some(2) {
            self.halt(STOPPED);
        }
        Ok(option.filter(|_| !self.is_halted).map(|_| self.tolerates_old_failures))
    }

    /// The positions of the pieces that fail alone. If none does, the one that the lead picks, with its advice.
    async fn blame(
        &self,
        wave: &Wave<'_>,
        name: &str,
        pieces: &[Piece],
        assembly: &Assembly,
        failure: &str,
    ) -> Result<(Vec<usize>, Option<String>), Error> {
        let (positions, ready) = ready(wave, pieces);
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
        let commands = assembly
            .checks
            .iter()
            .filter(is_needed)
            .map(|check| Command { purpose: check.purpose, line: check.command.clone() }.as_condition());
        let (commands, mut culprits) = (Vec::from_iter(commands), Vec::new());
        for (at, (order, piece)) in
            positions.iter().zip(&ready).filter(|(_, (_, piece))| piece.beside.is_empty())
        {
            let (_, alone) = self
                .try_out(
                    &format!("checks ({name}, {} alone)", order.name),
                    &self.tree,
                    &piece.edits,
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

    async fn deliver(&mut self, wave: &Wave<'_>, pieces: &[Piece], assembly: Assembly) -> Result<(), Error> {
        let (_, ready) = ready(wave, pieces);
        // Their edits fit the branch as it is before the commit.
        for (order, piece) in wave.orders.iter().zip(pieces) {
            match piece.state {
                State::Left(_) => self.leave(&order.name, piece.edits.clone()),
                _ if assembly.unshared.is_some() => {
                    self.leave(&order.name, piece.edits_by(order, Right::Request));
                }
                _ => {}
            }
        }
        let (edited, mut commit, mut is_delivered) =
            (Vec::from_iter(assembly.edits.keys().cloned()), None, true);
        if !ready.is_empty() && !assembly.edits.is_empty() {
            let (revision, message) = (self.tree.revise(&assembly.edits).await?, self.message(&ready));
            let landed = self.desk.commit(&wave.name, &revision, &message).await?;
            commit = self.take(landed, &wave.name, assembly.edits);
            is_delivered = commit.is_some();
            self.record(assembly.checks);
        }
        for (order, piece) in wave.orders.iter().zip(pieces) {
            let item = &mut self.report.items[order.item];
            (item.rounds, item.reason) =
                (piece.rounds, format!("{} {}", piece.remark, piece.unchecked).trim().to_owned());
            if let State::Left(why) = &piece.state {
                (item.progress, item.reason) =
                    (if piece.rounds == 0 { item.progress } else { Progress::NotDone }, why.clone());
                if why == OUT_OF_BUDGET {
                    self.halt("The run has reached its limit on time, tokens or cost.");
                }
            } else if is_delivered {
                let is_new = |path: &&String| edited.contains(path) && !item.files.contains(path);
                item.files.extend(Vec::from_iter(piece.edits.keys().filter(is_new).cloned()));
                (item.progress, item.summary) = (Progress::Done, piece.summary.clone());
                item.commit = commit.clone().or(item.commit.take());
            } else {
                item.progress = Progress::NotDone;
            }
        }
        Ok(())
    }

    fn record(&mut self, checks: Vec<CommandReport>) {
        if checks.is_empty() {
            self.report.note("No check was run: none is set under `commands`, and none was detected.");
        }
        if checks.iter().any(CommandReport::has_failed) {
            self.fall_short("Some work was committed although a check fails with it.");
        }
        let old = checks.iter().filter(|check| check.outcome == Outcome::FailedBefore);
        self.old_failures.extend(old.map(|check| check.command.clone()));
        self.report.checks = checks;
    }

    fn message(&self, ready: &[(&Order, &Piece)]) -> String {
        let title = |order: &Order| inert::subject(&self.report.items[order.item].title);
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
                format!("{}\n\n{rows}\n{trailers}", inert::subject(&all.join(", ")))
            }
        }
    }
}
