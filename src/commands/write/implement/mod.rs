//! `implement`: carries out a plan's phases in waves, with one commit for each wave.

mod finding;
mod forecast;
mod skills;
mod waves;

use waves::Schedule;

use super::edit_session::{self, EditSession, IMPLEMENTER, Instructions, Reviewer, STOPPED, Wave, WorkItem};
use super::report::{ItemProgress, WritingReport, WrittenItem, formats};
use crate::agent::Briefing;
use crate::documents::plan::{self, Phase, Plan};
use crate::documents::story::{self, Story};
use crate::documents::{Document, front_matter, paths};
use crate::policy::role;
use crate::report::Question;
use crate::report::document::paragraph;
use crate::report::question::Checkpoint;
use crate::teams::asking::{InteractiveError, bare_option, refuse};
use crate::teams::briefing::quoted_within;
use crate::teams::editing::bounds::is_protected;
use crate::teams::quoted;
use crate::util::text::{count, digest, listed};

const REVIEWER: &str = role::PHASE_REVIEWER;
/// The number of reviews after which the reviewer starts a new conversation.
const REVIEWERS_SPAN: usize = 4;
/// The commit trailer that records a finished phase, with its id and fingerprint.
const TRAILER: &str = "Conclave-Phase";
/// How many commits are searched for finished phases.
const COMMITS_SEARCHED: usize = 1000;

pub(super) async fn run(session: &mut EditSession<'_>) -> Result<(), InteractiveError> {
    let Some((path, text)) = finding::find(session).await? else { return Ok(()) };
    let plan =
        read(session, &text).or_else(|fault| refuse(format!("`{path}` cannot be carried out: {fault}")))?;
    let open = open_phases(session, &path, &plan).await?;
    let schedule = Schedule::of(&open);
    let report = &mut session.report;
    (report.source, report.notes) = (Some(path.clone()), plan.notes.clone());
    let item = |phase: &Phase| WrittenItem {
        id: phase.id.clone(),
        progress: if open.contains(&phase) { ItemProgress::NotStarted } else { ItemProgress::DoneBefore },
        scope: schedule.scope(phase).own,
        depends_on: phase.depends_on.clone(),
        ..WrittenItem::new(phase.number, &phase.title)
    };
    report.items = plan.phases.iter().map(item).collect();
    report.waves =
        schedule.waves.iter().map(|wave| wave.iter().map(|phase| phase.number).collect()).collect();
    report.shared.clone_from(&schedule.shared);
    for path in open.iter().flat_map(|phase| &phase.files).filter(|path| is_protected(path)) {
        report.note(format!("`{path}` is a workflow or a setting, which Conclave never edits."));
    }
    let as_set =
        session.options.at_once.or(Some(session.policy.implement.max_parallel).filter(|most| *most > 0));
    session.report.at_once =
        as_set.unwrap_or_else(|| waves::at_once(&open)).min(crate::policy::MAX_IMPLEMENTERS);

    let matter = format!("# The plan\n\n{}", quoted_within(&text, session.room() / 2));
    let targets = Vec::from_iter(open.iter().flat_map(|phase| &phase.files).cloned());
    if open.is_empty() {
        session.report.note("To do it all again, add `--full`.");
    } else if session.options.dry_run {
        session.report.estimate = forecast::estimate(session, &matter, &targets, &open).await?;
    } else {
        session.need_model()?;
        let skills = skills::matching(session, &matter).await?;
        let briefing = session.brief([&matter, &skills], &targets, edit_session::editing_tools()).await?;
        Box::pin(carry_out(session, &briefing, &schedule)).await?;
    }
    if !session.options.dry_run && session.report.items.iter().all(|item| item.progress.is_done()) {
        Box::pin(mark_done(session, &path, &plan)).await?;
    } else if !session.options.dry_run && !path.contains(['`', '\n']) {
        session.report.next = Some(("go on with the rest".into(), format!("implement {path}")));
    }
    session.report.headline = headline(&session.report, open.len());
    Ok(())
}

/// Returns the phases that neither the plan nor the branch's history shows as finished.
async fn open_phases<'p>(
    session: &EditSession<'_>,
    path: &str,
    plan: &'p Plan,
) -> Result<Vec<&'p Phase>, InteractiveError> {
    let trailers = session.tree.trailers(TRAILER, COMMITS_SEARCHED).await?;
    let is_finished = |phase: &Phase| plan.is_done || phase.is_done || trailers.contains(&mark(path, phase));
    Ok(plan.phases.iter().filter(|phase| session.options.full || !is_finished(phase)).collect())
}

/// Returns a phase's trailer value. It covers the plan's file name, since two plans can have the same phase.
fn mark(path: &str, phase: &Phase) -> String {
    format!("{} {}", phase.id, digest([path.rsplit('/').next().unwrap_or(path), &phase.fingerprint()]))
}

fn read(session: &EditSession<'_>, text: &str) -> Result<Plan, plan::Fault> {
    let mut plan = plan::read(text)?;
    for path in plan.phases.iter_mut().flat_map(|phase| &mut phase.files) {
        *path = paths::within(&session.tree, path, text).to_owned();
    }
    Ok(plan)
}

async fn carry_out(
    session: &mut EditSession<'_>,
    briefing: &Briefing,
    schedule: &Schedule<'_>,
) -> Result<(), InteractiveError> {
    let (reviewer, mut last) = (Reviewer::new(REVIEWER, REVIEWERS_SPAN), None);
    for (phases, number) in schedule.waves.iter().zip(1..) {
        let orders =
            Vec::from_iter(phases.iter().filter_map(|phase| order(&mut session.report, schedule, phase)));
        if orders.is_empty() {
            continue;
        }
        if let Some(last) = last.replace(number) {
            pause(session, last).await?;
        }
        if session.is_halted {
            break;
        }
        let (name, at_once) = (format!("wave {number}"), session.report.at_once);
        let wave = Wave { name, briefing, orders: &orders, reviewer: Some(&reviewer), at_once };
        Box::pin(session.build(&wave, vec![WorkItem::default(); orders.len()])).await?;
    }
    Ok(())
}

/// Returns the phase's instructions, or `None` (noted in the report) if a dependency is not done.
fn order(report: &mut WritingReport, schedule: &Schedule<'_>, phase: &Phase) -> Option<Instructions> {
    let item = report.items.iter().position(|item| item.number == phase.number)?;
    let needed = report.items.iter().filter(|other| phase.depends_on.contains(&other.number));
    let (done, missing): (Vec<_>, Vec<_>) = needed.partition(|other| other.progress.is_done());
    if !missing.is_empty() {
        report.items[item].reason =
            format!("It waits for phase {}.", listed(missing.iter().map(|it| &it.id), "and"));
        return None;
    }
    let mut brief = format!("# The work\n\nThis phase of the plan:\n{}", quoted(&phase.text));
    for WrittenItem { id, summary, .. } in done.into_iter().filter(|other| !other.summary.is_empty()) {
        brief +=
            &format!("\nPhase {id} is done, and in your copy. Its implementer says:\n{}", quoted(summary));
    }
    let mut scope = schedule.scope(phase);
    scope.closed.extend(report.source.as_deref().map(paths::tidy));
    let (name, trailer) =
        (format!("phase {}", phase.id), format!("{TRAILER}: {}", mark(report.source.as_deref()?, phase)));
    Some(Instructions {
        item,
        name,
        role: IMPLEMENTER,
        brief,
        scope,
        conditions: phase.commands.clone(),
        trailer,
    })
}

/// The checkpoint after a wave.
async fn pause(session: &mut EditSession<'_>, wave: usize) -> Result<(), InteractiveError> {
    if session.is_halted {
        return Ok(());
    }
    let report = &session.report;
    let opening = paragraph(&format!("Wave {wave} of {} has ended.", report.waves.len()), &tally(report));
    let blocks =
        opening.into_iter().chain(report.item_blocks()).chain(formats::commands(&report.checks)).collect();
    let options = [
        ("continue", "go on, from the branch as it then is"),
        ("stop", "end here; a later run skips what is done"),
    ];
    let checkpoint = Checkpoint {
        blocks,
        question: Question::new("Go on with the next wave?", &options, 0),
        is_routine: true,
    };
    match session.ask(&format!("wave {wave}/checkpoint"), checkpoint, bare_option).await? {
        Some(0) => session.catch_up(&format!("after wave {wave}")).await?,
        _ => session.halt(STOPPED),
    }
    Ok(())
}

async fn mark_done(
    session: &mut EditSession<'_>,
    path: &str,
    carried_out: &Plan,
) -> Result<(), InteractiveError> {
    let Some(text) =
        session.read(path).await?.filter(|text| Document::is_named(path) && !plan::is_done(text))
    else {
        return Ok(());
    };
    let marks = |plan: &Plan| Vec::from_iter(plan.phases.iter().map(Phase::fingerprint));
    if !read(session, &text).is_ok_and(|now| marks(&now) == marks(carried_out)) {
        session.halt("The plan has changed meanwhile, so it is not marked as done.");
        return Ok(());
    }
    let text = front_matter::with_field(&text, "status", "done");
    let mut documents = vec![(path, Some(text.clone()))];
    if let Some(number) = Story::number_in(path).filter(|_| path.starts_with(story::FOLDER))
        && let Some(index) = session.read(story::INDEX).await?
    {
        let story = Story { number, path: path.to_owned(), text };
        documents.push((story::INDEX, Some(story::index(Some(&index), &[story], &[], &[]))));
    }
    session.write("the plan's status", &documents, "Mark the plan as done").await.map(drop)
}

fn tally(report: &WritingReport) -> String {
    let done = report.items.iter().filter(|item| item.progress.is_done()).count();
    format!("{done} of {} {} done.", count(report.items.len(), "phase"), if done == 1 { "is" } else { "are" })
}

fn headline(report: &WritingReport, open: usize) -> String {
    let work = format!("{} in {}", count(open, "phase"), count(report.waves.len(), "wave"));
    match open {
        0 => "The plan is done already.".to_owned(),
        _ if report.is_dry_run => format!("It would take {work}. Nothing was written."),
        _ if report.how_many(ItemProgress::Done) == open => format!("The plan is carried out: {work}."),
        _ => tally(report),
    }
}
