//! `backlog`: checks each entry against the code, agrees on one set of entries, and fixes or plans them.

mod checking;
mod choosing;
mod deferring;
mod lanes;
mod planning;

pub(super) use deferring::defer;

use super::edit_session::{self, EditSession};
use super::report::{ItemProgress, WritingReport, WrittenItem};
use crate::agent::Answer;
use crate::documents::backlog::{self, BacklogEntry, Type};
use crate::policy::role;
use crate::teams::asking::{InteractiveError, refuse};
use crate::teams::briefing::quoted_within;

const CHECKER: &str = role::BACKLOG_CHECKER;
const PLANNER: &str = role::PLANNER;
/// The most bytes of one entry that a prompt includes.
const MAX_ENTRY_LEN: usize = 4000;

/// The parsed backlog. An entry has the same index here as in the report's items.
struct Backlog {
    path: &'static str,
    entries: Vec<BacklogEntry>,
}

impl Backlog {
    /// Formats the entry at this index for a prompt.
    fn describe(&self, at: usize) -> String {
        let BacklogEntry { title, text, .. } = &self.entries[at];
        format!("\n## Entry {}\n{}", at + 1, quoted_within(&format!("{title}\n{text}"), MAX_ENTRY_LEN))
    }
}

/// Returns the path and text of the first backlog file with entries, or else of the first empty one.
async fn find(session: &EditSession<'_>) -> Result<Option<(&'static str, String)>, InteractiveError> {
    let mut empty = None;
    for path in backlog::PATHS {
        match session.read(path).await? {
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

pub(super) async fn run(session: &mut EditSession<'_>) -> Result<(), InteractiveError> {
    let (path, text) = find(session).await?.unwrap_or_default();
    let backlog = Backlog { path, entries: backlog::read(&text) };
    let item = |(entry, number): (&BacklogEntry, u32)| WrittenItem {
        kind: entry.kind,
        scope: entry.files(),
        ..WrittenItem::new(number, &entry.title)
    };
    session.report.items = backlog.entries.iter().zip(1..).map(item).collect();
    session.report.source = Some(path.to_owned()).filter(|path| !path.is_empty());
    if let [first, second] = backlog::PATHS
        && path == first
        && session.read(second).await?.is_some()
    {
        session.report.note(format!("`{second}` is taken up once this file is empty."));
    }
    if !backlog.entries.is_empty() && !session.options.dry_run {
        session.need_model()?;
        Box::pin(work_off(session, &backlog)).await?;
    } else if path.is_empty() {
        session.report.note(format!("There is no `{}`.", backlog::PATHS.join("` or `")));
    }
    let left = if path.is_empty() { None } else { session.read(path).await? };
    session.report.headline = headline(&session.report, backlog::read(&left.unwrap_or_default()).len());
    Ok(())
}

async fn work_off(session: &mut EditSession<'_>, backlog: &Backlog) -> Result<(), InteractiveError> {
    let matter = "# The matter\n\nThe project keeps a backlog of improvements. Your task has the entries that concern you.\n";
    let answers = vec![checking::Checks::spec(), choosing::Sets::spec(), planning::Draft::spec()];
    let files = Vec::from_iter(backlog.entries.iter().flat_map(BacklogEntry::files));
    let briefing =
        session.brief([matter, ""], &files, [edit_session::editing_tools(), answers].concat()).await?;
    Box::pin(checking::check(session, &briefing, backlog)).await?;
    let Some(choice) = Box::pin(choosing::ask(session, &briefing, backlog)).await? else { return Ok(()) };
    session.catch_up("after the choice").await?;

    let (mut plan, set) = (None, &choice.set[..]);
    session.report.lane = set.first().and_then(|at| session.report.items[*at].kind);
    match session.report.lane {
        Some(Type::Plan) => plan = Box::pin(planning::write(session, &briefing, backlog, set)).await?,
        Some(lane) => Box::pin(lanes::fix(session, &briefing, backlog, set, lane)).await?,
        None => {}
    }
    let is_finished =
        |at: &&usize| plan.is_some() || session.report.items[**at].progress == ItemProgress::Done;
    let gone =
        Vec::from_iter(set.iter().filter(is_finished).chain(&choice.stale).map(|at| &backlog.entries[*at]));
    let Some(text) = session
        .read(backlog.path)
        .await?
        .filter(|_| !gone.is_empty())
        .or(plan.as_ref().map(|_| String::new()))
    else {
        return Ok(());
    };

    // Write the plan and the backlog together, so that no entry is missing from both.
    let documents = plan.iter().map(|(path, text)| (&**path, Some(text.clone())));
    let documents = Vec::from_iter(documents.chain([(backlog.path, backlog::without(&text, &gone))]));
    let subject = if plan.is_some() {
        "Turn entries of the backlog into a plan"
    } else {
        "Take finished entries off the backlog"
    };
    if session.write("the backlog", &documents, subject).await? {
        let (report, before) = (&mut session.report, backlog::read(&text));
        for at in choice.stale.iter().filter(|at| before.contains(&backlog.entries[**at])) {
            report.items[*at].progress = ItemProgress::Removed;
        }
        if let Some((path, _)) = plan {
            set.iter().for_each(|at| report.items[*at].progress = ItemProgress::Done);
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
    let (all, done) = (report.items.len(), report.how_many(ItemProgress::Done));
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
