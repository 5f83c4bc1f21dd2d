//! Works off the backlog: check each entry against the code, agree on one working set, and run its lane.

mod checking;
mod choosing;
mod deferring;
mod lanes;
mod planning;

pub(super) use deferring::defer;

use super::report::{Item, Progress, WritingReport};
use super::workshop::{self, Workshop};
use crate::agent::Answer;
use crate::papers::backlog::{self, Entry, Type};
use crate::policy::role;
use crate::teams::asking::{Error, refuse};
use crate::teams::briefing::quoted_within;

const CHECKER: &str = role::BACKLOG_CHECKER;
const PLANNER: &str = role::PLANNER;
/// In bytes, as a task shows it.
const LONGEST_ENTRY: usize = 4000;

/// An entry's position here is its position among the report's items.
struct Backlog {
    path: &'static str,
    entries: Vec<Entry>,
}

impl Backlog {
    /// As a task shows it.
    fn describe(&self, at: usize) -> String {
        let Entry { title, text, .. } = &self.entries[at];
        format!("\n## Entry {}\n{}", at + 1, quoted_within(&format!("{title}\n{text}"), LONGEST_ENTRY))
    }
}

/// The backlog's path and text.
async fn find(shop: &Workshop<'_>) -> Result<Option<(&'static str, String)>, Error> {
    let mut empty = None;
    for path in backlog::PATHS {
        match shop.read(path).await? {
            Some(text) if backlog::is_misshapen(&text) => {
                return refuse(format!("`{path}` has no entries; start each with a `###` heading"));
            }
            Some(text) if backlog::read(&text).is_empty() => drop(empty.get_or_insert((path, text))),
            Some(text) => return Ok(Some((path, text))),
            None => {}
        }
    }
    Ok(empty)
}

pub(super) async fn run(shop: &mut Workshop<'_>) -> Result<(), Error> {
    let (path, text) = find(shop).await?.unwrap_or_default();
    let backlog = Backlog { path, entries: backlog::read(&text) };
    let item = |(entry, number): (&Entry, u32)| Item {
        kind: entry.kind,
        scope: entry.files(),
        ..Item::new(number, &entry.title)
    };
    shop.report.items = backlog.entries.iter().zip(1..).map(item).collect();
    shop.report.source = Some(path.to_owned()).filter(|path| !path.is_empty());
    if let [first, second] = backlog::PATHS
        && path == first
        && shop.read(second).await?.is_some()
    {
        shop.report.note(format!("`{second}` is taken up once this file is empty."));
    }
    if !backlog.entries.is_empty() && !shop.options.dry_run {
        shop.need_model()?;
        Box::pin(work_off(shop, &backlog)).await?;
    } else if path.is_empty() {
        shop.report.note(format!("There is no `{}`.", backlog::PATHS.join("` or `")));
    }
    let left = if path.is_empty() { None } else { shop.read(path).await? };
    shop.report.headline = headline(&shop.report, backlog::read(&left.unwrap_or_default()).len());
    Ok(())
}

async fn work_off(shop: &mut Workshop<'_>, backlog: &Backlog) -> Result<(), Error> {
    let matter = "# The matter\n\nThe project keeps a backlog of improvements. Your task has the entries that concern you.\n";
    let answers = vec![checking::Checks::spec(), choosing::Sets::spec(), planning::Draft::spec()];
    let files = Vec::from_iter(backlog.entries.iter().flat_map(Entry::files));
    let briefing = shop.brief([matter, ""], &files, [workshop::editing_tools(), answers].concat()).await?;
    Box::pin(checking::check(shop, &briefing, backlog)).await?;
    let Some(choice) = Box::pin(choosing::ask(shop, &briefing, backlog)).await? else { return Ok(()) };
    shop.catch_up("after the choice").await?;

    let (mut plan, set) = (None, &choice.set[..]);
    shop.report.lane = set.first().and_then(|at| shop.report.items[*at].kind);
    match shop.report.lane {
        Some(Type::Plan) => plan = Box::pin(planning::write(shop, &briefing, backlog, set)).await?,
        Some(lane) => Box::pin(lanes::fix(shop, &briefing, backlog, set, lane)).await?,
        None => {}
    }
    let is_finished = |at: &&usize| plan.is_some() || shop.report.items[**at].progress == Progress::Done;
    let gone =
        Vec::from_iter(set.iter().filter(is_finished).chain(&choice.stale).map(|at| &backlog.entries[*at]));
    let Some(text) =
        shop.read(backlog.path).await?.filter(|_| !gone.is_empty()).or(plan.as_ref().map(|_| String::new()))
    else {
        return Ok(());
    };

    // The plan and the backlog go together, so that no entry is in neither.
    let papers = plan.iter().map(|(path, text)| (&**path, Some(text.clone())));
    let papers = Vec::from_iter(papers.chain([(backlog.path, backlog::without(&text, &gone))]));
    let subject = if plan.is_some() {
        "Turn entries of the backlog into a plan"
    } else {
        "Take finished entries off the backlog"
    };
    if shop.write("the backlog", &papers, subject).await? {
        let (report, before) = (&mut shop.report, backlog::read(&text));
        for at in choice.stale.iter().filter(|at| before.contains(&backlog.entries[**at])) {
            report.items[*at].progress = Progress::Removed;
        }
        if let Some((path, _)) = plan {
            set.iter().for_each(|at| report.items[*at].progress = Progress::Done);
            report.next = Some(("carry out the plan".into(), format!("implement {path}")));
        }
    }
    Ok(())
}

fn entries(number: usize) -> String {
    if number == 1 { "1 entry".to_owned() } else { format!("{number} entries") }
}

/// `left` is how many entries the file now has.
fn headline(report: &WritingReport, left: usize) -> String {
    let (all, done) = (report.items.len(), report.how_many(Progress::Done));
    let work = match report.lane {
        _ if all == 0 => return "The backlog is empty.".to_owned(),
        _ if report.is_dry_run => return format!("The backlog has {}. None was checked.", entries(all)),
        _ if done == 0 => "No entry was finished.".to_owned(),
        Some(Type::Plan) => format!("Wrote a plan for {}.", entries(done)),
        _ => format!("Fixed {}.", entries(done)),
    };
    match left {
        0 => format!("{work} The backlog is empty."),
        left => format!("{work} The backlog still has {}.", entries(left)),
    }
}
