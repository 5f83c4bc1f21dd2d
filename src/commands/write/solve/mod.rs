//! Solves several problems: they are investigated side by side, and fixed one at a time by whoever investigated.

mod investigation;
mod ordering;
mod tracks;
mod validation;

use futures::future::try_join_all;
use tracks::Track;

use super::report::{Item, Progress, WritingReport};
use super::workshop::scope::Scope;
use super::workshop::{self, Order, Piece, Wave, Workshop};
use crate::agent::{Answer, Briefing};
use crate::policy::role;
use crate::teams::asking::{Error, refuse};
use crate::teams::briefing::quoted_within;
use crate::teams::editing::validator;
use crate::teams::quoted;
use crate::util::text::{count, listed};

const INVESTIGATOR: &str = role::TRACK_INVESTIGATOR;
const TRAILER: &str = "Conclave-Track";

pub(super) async fn run(shop: &mut Workshop<'_>) -> Result<(), Error> {
    shop.need_model()?;
    let given = shop.subject(&[]).await?;
    let matter = match (given.as_str(), shop.issue) {
        ("", None) => return refuse("say which problems to solve"),
        ("", Some(problems)) | (problems, None) => {
            format!("# The problems\n\n{}", quoted_within(problems, shop.room() / 2))
        }
        (problems, Some(issue)) => {
            let [problems, issue] = [problems, issue].map(|text| quoted_within(text, shop.room() / 4));
            format!("# The problems\n\n{problems}\n# The issue on which they were named\n\n{issue}")
        }
    };
    let answers = vec![tracks::Split::spec(), investigation::Report::spec(), ordering::Comparison::spec()];
    let briefing = shop.brief([&matter, ""], &[], [workshop::editing_tools(), answers].concat()).await?;

    let Some(mut tracks) = Box::pin(tracks::agree(shop, &briefing)).await? else { return Ok(()) };
    shop.report.items = tracks.iter().map(|track| Item::new(track.number, &track.title)).collect();
    let work = try_join_all(tracks.iter().map(|track| investigation::carry_out(shop, &briefing, track)));
    for (track, outcome) in shop.milestone("investigations", work).await?.into_iter().enumerate() {
        match outcome {
            Ok(study) if study.approach.is_empty() => {
                let item = &mut shop.report.items[track];
                (item.progress, item.reason) = (
                    Progress::NotDone,
                    format!("Its investigator found nothing to change. {}", study.findings),
                );
            }
            Ok(study) => tracks[track].study = Some(study),
            Err(why) => {
                let item = &mut shop.report.items[track];
                (item.progress, item.reason) =
                    (Progress::NotDone, format!("Its investigator did not finish, because {why}."));
            }
        }
    }
    tracks.retain(|track| track.study.is_some());
    if !tracks.is_empty() {
        Box::pin(ordering::agree(shop, &briefing, &mut tracks)).await?;
        shop.catch_up("after the order").await?;
        Box::pin(implement(shop, &briefing, &tracks)).await?;
    }
    shop.report.headline = headline(&shop.report, shop.is_halted);
    Ok(())
}

/// A track that is committed, with the agent that did it.
struct Solved {
    order: Order,
    piece: Piece,
}

async fn implement(shop: &mut Workshop<'_>, briefing: &Briefing, tracks: &[Track]) -> Result<(), Error> {
    let (start, mut solved) = (shop.tree.at(shop.tree.commit()).await?, Vec::<Solved>::new());
    for track in tracks {
        let (items, item) = (&mut shop.report.items, track.position());
        items[item].depends_on.clone_from(&track.depends_on);
        let is_missing =
            |other: &&Item| track.depends_on.contains(&other.number) && other.progress != Progress::Done;
        let missing = listed(items.iter().filter(is_missing).map(|other| other.number), "and");
        if shop.is_halted {
            continue;
        } else if !missing.is_empty() {
            items[item].reason = format!("It waits for track {missing}.");
            continue;
        }
        let mut brief = format!(
            "# The work\n\nSolve this track, and no other, by the approach that was found.\n{}",
            track.describe()
        );
        if let Some(Item { number, summary, files, .. }) = solved.last().map(|last| &items[last.order.item]) {
            brief += &format!(
                "\n# The track before it\n\nYour copy has all tracks that were solved since you read the code. The last was track {number}, which changed:\n{}Its implementer says:\n{}",
                quoted(&files.join("\n")),
                quoted(summary)
            );
        }
        let (name, trailer) = (format!("track {}", track.number), format!("{TRAILER}: {}", track.number));
        let order = Order {
            item,
            name,
            role: INVESTIGATOR,
            brief,
            scope: Scope::default(),
            conditions: Vec::new(),
            trailer,
        };
        let piece =
            Piece::after(track.study.as_ref().map(|study| study.dialogue.clone()).unwrap_or_default());
        let piece = build(shop, briefing, order.name.clone(), &order, piece).await?;
        solved
            .extend((shop.report.items[item].progress == Progress::Done).then_some(Solved { order, piece }));
    }
    if solved.is_empty() {
        return Ok(());
    }
    if shop.is_halted {
        shop.report.note(format!("The {} has not read the result.", validator::ROLE));
        return Ok(());
    }
    Box::pin(validation::hold(shop, briefing, &start, tracks, &mut solved)).await
}

async fn build(
    shop: &mut Workshop<'_>,
    briefing: &Briefing,
    name: String,
    order: &Order,
    piece: Piece,
) -> Result<Piece, Error> {
    let wave = Wave { name, briefing, orders: std::slice::from_ref(order), reviewer: None, at_once: 1 };
    Ok(Box::pin(shop.build(&wave, vec![piece])).await?.remove(0))
}

fn headline(report: &WritingReport, is_halted: bool) -> String {
    let all = report.items.len() - report.how_many(Progress::Dropped) - report.how_many(Progress::Merged);
    match report.items.iter().filter(|item| item.commit.is_some()).count() {
        0 => "Nothing was solved.".to_owned(),
        done if is_halted || !report.objections.is_empty() => {
            format!("Committed {done} of {}, without the validator's approval.", count(all, "track"))
        }
        done if done == all => format!("Solved {}, and the validator approves.", count(all, "track")),
        done => format!("Solved {done} of {}.", count(all, "track")),
    }
}
