//! `solve`: investigates several problems in parallel, then has each investigator fix its problem in turn.

mod investigation;
mod ordering;
mod tracks;
mod validation;

use futures::future::try_join_all;
use tracks::Track;

use super::edit_session::scope::EditScope;
use super::edit_session::{self, EditSession, Instructions, Wave, WorkItem};
use super::report::{ItemProgress, WritingReport, WrittenItem};
use crate::agent::{Answer, Briefing};
use crate::policy::role;
use crate::teams::asking::{InteractiveError, refuse};
use crate::teams::briefing::quoted_within;
use crate::teams::editing::validator;
use crate::teams::quoted;
use crate::util::text::{count, listed};

const INVESTIGATOR: &str = role::TRACK_INVESTIGATOR;
const TRAILER: &str = "Conclave-Track";

pub(super) async fn run(session: &mut EditSession<'_>) -> Result<(), InteractiveError> {
    session.need_model()?;
    let given = session.subject(&[]).await?;
    let matter = match (given.as_str(), session.issue) {
        ("", None) => return refuse("say which problems to solve"),
        ("", Some(problems)) | (problems, None) => {
            format!("# The problems\n\n{}", quoted_within(problems, session.room() / 2))
        }
        (problems, Some(issue)) => {
            let [problems, issue] = [problems, issue].map(|text| quoted_within(text, session.room() / 4));
            format!("# The problems\n\n{problems}\n# The issue on which they were named\n\n{issue}")
        }
    };
    let answers = vec![tracks::Split::spec(), investigation::Report::spec(), ordering::Comparison::spec()];
    let briefing =
        session.brief([&matter, ""], &[], [edit_session::editing_tools(), answers].concat()).await?;

    let Some(mut tracks) = Box::pin(tracks::agree(session, &briefing)).await? else { return Ok(()) };
    session.report.items = tracks.iter().map(|track| WrittenItem::new(track.number, &track.title)).collect();
    let work = try_join_all(tracks.iter().map(|track| investigation::carry_out(session, &briefing, track)));
    for (track, outcome) in session.milestone("investigations", work).await?.into_iter().enumerate() {
        match outcome {
            Ok(study) if study.approach.is_empty() => {
                let item = &mut session.report.items[track];
                (item.progress, item.reason) = (
                    ItemProgress::NotDone,
                    format!("Its investigator found nothing to change. {}", study.findings),
                );
            }
            Ok(study) => tracks[track].study = Some(study),
            Err(why) => {
                let item = &mut session.report.items[track];
                (item.progress, item.reason) =
                    (ItemProgress::NotDone, format!("Its investigator did not finish, because {why}."));
            }
        }
    }
    tracks.retain(|track| track.study.is_some());
    if !tracks.is_empty() {
        Box::pin(ordering::agree(session, &briefing, &mut tracks)).await?;
        session.catch_up("after the order").await?;
        Box::pin(implement(session, &briefing, &tracks)).await?;
    }
    session.report.headline = headline(&session.report, session.is_halted);
    Ok(())
}

/// A committed track, with the work item that holds its agent's conversation.
struct Solved {
    order: Instructions,
    work_item: WorkItem,
}

async fn implement(
    session: &mut EditSession<'_>,
    briefing: &Briefing,
    tracks: &[Track],
) -> Result<(), InteractiveError> {
    let (start, mut solved) = (session.tree.at(session.tree.commit()).await?, Vec::<Solved>::new());
    for track in tracks {
        let (items, item) = (&mut session.report.items, track.position());
        items[item].depends_on.clone_from(&track.depends_on);
        let is_missing = |other: &&WrittenItem| {
            track.depends_on.contains(&other.number) && other.progress != ItemProgress::Done
        };
        let missing = listed(items.iter().filter(is_missing).map(|other| other.number), "and");
        if session.is_halted {
            continue;
        } else if !missing.is_empty() {
            items[item].reason = format!("It waits for track {missing}.");
            continue;
        }
        let mut brief = format!(
            "# The work\n\nSolve this track, and no other, by the approach that was found.\n{}",
            track.describe()
        );
        if let Some(WrittenItem { number, summary, files, .. }) =
            solved.last().map(|last| &items[last.order.item])
        {
            brief += &format!(
                "\n# The track before it\n\nYour copy has all tracks that were solved since you read the code. The last was track {number}, which changed:\n{}Its implementer says:\n{}",
                quoted(&files.join("\n")),
                quoted(summary)
            );
        }
        let (name, trailer) = (format!("track {}", track.number), format!("{TRAILER}: {}", track.number));
        let order = Instructions {
            item,
            name,
            role: INVESTIGATOR,
            brief,
            scope: EditScope::default(),
            conditions: Vec::new(),
            trailer,
        };
        let work_item =
            WorkItem::after(track.study.as_ref().map(|study| study.dialogue.clone()).unwrap_or_default());
        let work_item = build(session, briefing, order.name.clone(), &order, work_item).await?;
        solved.extend(
            (session.report.items[item].progress == ItemProgress::Done)
                .then_some(Solved { order, work_item }),
        );
    }
    if solved.is_empty() {
        return Ok(());
    }
    if session.is_halted {
        session.report.note(format!("The {} has not read the result.", validator::ROLE));
        return Ok(());
    }
    Box::pin(validation::hold(session, briefing, &start, tracks, &mut solved)).await
}

async fn build(
    session: &mut EditSession<'_>,
    briefing: &Briefing,
    name: String,
    order: &Instructions,
    work_item: WorkItem,
) -> Result<WorkItem, InteractiveError> {
    let wave = Wave { name, briefing, orders: std::slice::from_ref(order), reviewer: None, at_once: 1 };
    Ok(Box::pin(session.build(&wave, vec![work_item])).await?.remove(0))
}

fn headline(report: &WritingReport, is_halted: bool) -> String {
    let all =
        report.items.len() - report.how_many(ItemProgress::Dropped) - report.how_many(ItemProgress::Merged);
    match report.items.iter().filter(|item| item.commit.is_some()).count() {
        0 => "Nothing was solved.".to_owned(),
        done if is_halted || !report.objections.is_empty() => {
            format!("Committed {done} of {}, without the validator's approval.", count(all, "track"))
        }
        done if done == all => format!("Solved {}, and the validator approves.", count(all, "track")),
        done => format!("Solved {done} of {}.", count(all, "track")),
    }
}
