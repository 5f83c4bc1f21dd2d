//! Carries out a plan: its phases in waves, each wave to one commit.

mod finding;
mod forecast;
mod skills;
mod waves;

use waves::Schedule;

use super::report::{Item, Progress, WritingReport, formats};
use super::workshop::{self, IMPLEMENTER, Order, Piece, Reviewer, STOPPED, Wave, Workshop};
use crate::agent::Briefing;
use crate::papers::plan::{self, Phase, Plan};
use crate::papers::story::{self, Story};
use crate::papers::{Paper, front_matter, paths};
use crate::policy::role;
use crate::report::Question;
use crate::report::document::paragraph;
use crate::report::question::Checkpoint;
use crate::teams::asking::{Error, plainly, refuse};
use crate::teams::briefing::quoted_within;
use crate::teams::editing::bounds::is_protected;
use crate::teams::quoted;
use crate::util::text::{count, digest, listed};

const REVIEWER: &str = role::PHASE_REVIEWER;
/// After so many reviews, the reviewer starts afresh.
const REVIEWERS_SPAN: usize = 4;
/// In the commit of each finished phase, with its id and its fingerprint.
const TRAILER: &str = "Conclave-Phase";
/// How far back finished phases are looked for.
const COMMITS_SEARCHED: usize = 1000;

pub(super) async fn run(shop: &mut Workshop<'_>) -> Result<(), Error> {
    let Some((path, text)) = finding::find(shop).await? else { return Ok(()) };
    let plan =
        read(shop, &text).or_else(|fault| refuse(format!("`{path}` cannot be carried out: {fault}")))?;
    let open = open_phases(shop, &path, &plan).await?;
    let schedule = Schedule::of(&open);
    let report = &mut shop.report;
    (report.source, report.notes) = (Some(path.clone()), plan.notes.clone());
    let item = |phase: &Phase| Item {
        id: phase.id.clone(),
        progress: if open.contains(&phase) { Progress::NotStarted } else { Progress::DoneBefore },
        scope: schedule.scope(phase).own,
        depends_on: phase.depends_on.clone(),
        ..Item::new(phase.number, &phase.title)
    };
    report.items = plan.phases.iter().map(item).collect();
    report.waves =
        schedule.waves.iter().map(|wave| wave.iter().map(|phase| phase.number).collect()).collect();
    report.shared.clone_from(&schedule.shared);
    for path in open.iter().flat_map(|phase| &phase.files).filter(|path| is_protected(path)) {
        report.note(format!("`{path}` is a workflow or a setting, which Conclave never edits."));
    }
    let as_set = shop.options.at_once.or(Some(shop.policy.implement.max_parallel).filter(|most| *most > 0));
    shop.report.at_once =
        as_set.unwrap_or_else(|| waves::at_once(&open)).min(crate::policy::MOST_IMPLEMENTERS);

    let matter = format!("# The plan\n\n{}", quoted_within(&text, shop.room() / 2));
    let targets = Vec::from_iter(open.iter().flat_map(|phase| &phase.files).cloned());
    if open.is_empty() {
        shop.report.note("To do it all again, add `--full`.");
    } else if shop.options.dry_run {
        shop.report.estimate = forecast::estimate(shop, &matter, &targets, &open).await?;
    } else {
        shop.need_model()?;
        let skills = skills::matching(shop, &matter).await?;
        let briefing = shop.brief([&matter, &skills], &targets, workshop::editing_tools()).await?;
        Box::pin(carry_out(shop, &briefing, &schedule)).await?;
    }
    if !shop.options.dry_run && shop.report.items.iter().all(|item| item.progress.is_done()) {
        Box::pin(mark_done(shop, &path, &plan)).await?;
    } else if !shop.options.dry_run && !path.contains(['`', '\n']) {
        shop.report.next = Some(("go on with the rest".into(), format!("implement {path}")));
    }
    shop.report.headline = headline(&shop.report, open.len());
    Ok(())
}

/// Those that neither the plan nor the branch's history shows as finished.
async fn open_phases<'p>(shop: &Workshop<'_>, path: &str, plan: &'p Plan) -> Result<Vec<&'p Phase>, Error> {
    let trailers = shop.tree.trailers(TRAILER, COMMITS_SEARCHED).await?;
    let is_finished = |phase: &Phase| plan.is_done || phase.is_done || trailers.contains(&mark(path, phase));
    Ok(plan.phases.iter().filter(|phase| shop.options.full || !is_finished(phase)).collect())
}

/// Two plans can have the same phase, such as one for the docs, so the plan's name counts too.
fn mark(path: &str, phase: &Phase) -> String {
    format!("{} {}", phase.id, digest([path.rsplit('/').next().unwrap_or(path), &phase.fingerprint()]))
}

fn read(shop: &Workshop<'_>, text: &str) -> Result<Plan, plan::Fault> {
    let mut plan = plan::read(text)?;
    for path in plan.phases.iter_mut().flat_map(|phase| &mut phase.files) {
        *path = paths::within(&shop.tree, path, text).to_owned();
    }
    Ok(plan)
}

async fn carry_out(
    shop: &mut Workshop<'_>,
    briefing: &Briefing,
    schedule: &Schedule<'_>,
) -> Result<(), Error> {
    let (reviewer, mut last) = (Reviewer::new(REVIEWER, REVIEWERS_SPAN), None);
    for (phases, number) in schedule.waves.iter().zip(1..) {
        let orders =
            Vec::from_iter(phases.iter().filter_map(|phase| order(&mut shop.report, schedule, phase)));
        if orders.is_empty() {
            continue;
        }
        if let Some(last) = last.replace(number) {
            pause(shop, last).await?;
        }
        if shop.is_halted {
            break;
        }
        let (name, at_once) = (format!("wave {number}"), shop.report.at_once);
        let wave = Wave { name, briefing, orders: &orders, reviewer: Some(&reviewer), at_once };
        Box::pin(shop.build(&wave, vec![Piece::default(); orders.len()])).await?;
    }
    Ok(())
}

/// `None` if a phase that it depends on is not done, which the report then says.
fn order(report: &mut WritingReport, schedule: &Schedule<'_>, phase: &Phase) -> Option<Order> {
    let item = report.items.iter().position(|item| item.number == phase.number)?;
    let needed = report.items.iter().filter(|other| phase.depends_on.contains(&other.number));
    let (done, missing): (Vec<_>, Vec<_>) = needed.partition(|other| other.progress.is_done());
    if !missing.is_empty() {
        report.items[item].reason =
            format!("It waits for phase {}.", listed(missing.iter().map(|it| &it.id), "and"));
        return None;
    }
    let mut brief = format!("# The work\n\nThis phase of the plan:\n{}", quoted(&phase.text));
    for Item { id, summary, .. } in done.into_iter().filter(|other| !other.summary.is_empty()) {
        brief +=
            &format!("\nPhase {id} is done, and in your copy. Its implementer says:\n{}", quoted(summary));
    }
    let mut scope = schedule.scope(phase);
    scope.closed.extend(report.source.as_deref().map(paths::tidy));
    let (name, trailer) =
        (format!("phase {}", phase.id), format!("{TRAILER}: {}", mark(report.source.as_deref()?, phase)));
    Some(Order { item, name, role: IMPLEMENTER, brief, scope, conditions: phase.commands.clone(), trailer })
}

/// The checkpoint after a wave.
async fn pause(shop: &mut Workshop<'_>, wave: usize) -> Result<(), Error> {
    if shop.is_halted {
        return Ok(());
    }
    let report = &shop.report;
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
    match shop.ask(&format!("wave {wave}/checkpoint"), checkpoint, plainly).await? {
        Some(0) => shop.catch_up(&format!("after wave {wave}")).await?,
        _ => shop.halt(STOPPED),
    }
    Ok(())
}

async fn mark_done(shop: &mut Workshop<'_>, path: &str, carried_out: &Plan) -> Result<(), Error> {
    let Some(text) = shop.read(path).await?.filter(|text| Paper::is_named(path) && !plan::is_done(text))
    else {
        return Ok(());
    };
    let marks = |plan: &Plan| Vec::from_iter(plan.phases.iter().map(Phase::fingerprint));
    if !read(shop, &text).is_ok_and(|now| marks(&now) == marks(carried_out)) {
        shop.halt("The plan has changed meanwhile, so it is not marked as done.");
        return Ok(());
    }
    let text = front_matter::with_field(&text, "status", "done");
    let mut papers = vec![(path, Some(text.clone()))];
    if let Some(number) = Story::number_in(path).filter(|_| path.starts_with(story::FOLDER))
        && let Some(index) = shop.read(story::INDEX).await?
    {
        let story = Story { number, path: path.to_owned(), text };
        papers.push((story::INDEX, Some(story::index(Some(&index), &[story], &[], &[]))));
    }
    shop.write("the plan's status", &papers, "Mark the plan as done").await.map(drop)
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
        _ if report.how_many(Progress::Done) == open => format!("The plan is carried out: {work}."),
        _ => tally(report),
    }
}
