//! Has a fresh validator review all tracks together, and sends each objection back to its track.

use super::tracks::Track;
use super::{Solved, build};
use crate::agent::Briefing;
use crate::commands::write::edit_session::{EditSession, STOPPED};
use crate::commands::write::report::{ItemProgress, formats};
use crate::repo::Tree;
use crate::report::Question;
use crate::report::document::{Row, list, paragraph};
use crate::report::question::Checkpoint;
use crate::teams::asking::{InteractiveError, bare_option};
use crate::teams::briefing::quoted_within;
use crate::teams::editing::outcome::{CommandReport, Validation};
use crate::teams::editing::validator::ROLE;

/// After this many validation rounds, a person is asked before each further round.
const MAX_ROUNDS: usize = 3;

/// Validates the solved tracks, and has objections fixed. `start` is the code before any track.
pub(super) async fn hold(
    session: &mut EditSession<'_>,
    briefing: &Briefing,
    start: &Tree,
    tracks: &[Track],
    solved: &mut [Solved],
) -> Result<(), InteractiveError> {
    let is_solved = |track: &&Track| solved.iter().any(|it| it.order.item == track.position());
    let problems = String::from_iter(tracks.iter().filter(is_solved).map(Track::problems));
    for round in 1.. {
        let label = format!("{ROLE} (round {round})");
        let read = async {
            let checks = session.check_all(&format!("checks (round {round})")).await?;
            let results = quoted_within(
                &String::from_iter(checks.iter().map(CommandReport::result)),
                session.room() / 4,
            );
            let duty = format!(
                "{}{problems}\n# The project's checks, just run\n\n{results}",
                include_str!("prompts/validator.md")
            );
            Ok((session.validate(briefing, (ROLE, &label), &duty, start).await?, checks))
        };
        let (validation, checks) = session.milestone(&format!("validation, round {round}"), read).await?;
        let failed = checks.iter().filter(|check| check.has_failed());
        let failed = Vec::from_iter(failed.map(|check| format!("`{}` fails.", check.command)));
        let (objections, is_verdict) = match validation {
            Validation::Objected(objections) => (objections, true),
            Validation::Missing(why) => (vec![format!("There is no verdict, because {why}.")], false),
            Validation::Approved | Validation::NotAsked => (failed, true),
        };
        (session.report.checks, session.report.objections) = (checks, objections.clone());
        if objections.is_empty()
            || ((round >= MAX_ROUNDS || !is_verdict) && !may_go_on(session, round).await?)
        {
            break;
        }
        let owners = Vec::from_iter(objections.iter().map(|objection| owner(objection, solved)));
        for (at, Solved { order, work_item }) in solved.iter_mut().enumerate().filter(|_| is_verdict) {
            let own = Vec::from_iter(
                objections.iter().zip(&owners).filter(|(_, owner)| **owner == at).map(|(it, _)| &**it),
            );
            if own.is_empty() || session.is_halted {
                continue;
            }
            let reopened = work_item.reopened(format!("The validator objects:\n{}", own.join("\n")));
            *work_item = build(
                session,
                briefing,
                format!("{}, after validation {round}", order.name),
                order,
                reopened,
            )
            .await?;
            if session.report.items[order.item].progress != ItemProgress::Done {
                session.halt(&format!(
                    "What was first committed for {} stays, though the validator objects to it.",
                    order.name
                ));
            }
        }
        if session.is_halted {
            break;
        }
    }
    Ok(())
}

/// Returns the index of the track that an objection names at its start, or else of the last track.
fn owner(objection: &str, solved: &[Solved]) -> usize {
    let words = objection.to_lowercase();
    let opening =
        Vec::from_iter(words.split(|it: char| !it.is_alphanumeric()).filter(|word| !word.is_empty()).take(2))
            .join(" ");
    solved.iter().position(|it| it.order.name == opening).unwrap_or(solved.len() - 1)
}

async fn may_go_on(session: &mut EditSession<'_>, round: usize) -> Result<bool, InteractiveError> {
    let report = &session.report;
    let objections = list(report.objections.iter().map(|objection| Row::new("", objection)));
    let blocks = paragraph("The validator does not approve.", "The tracks are committed as they stand.")
        .into_iter()
        .chain(objections);
    let options = [
        ("retry", "send any objections back to their tracks, and validate again"),
        ("stop", "end here, and leave the rest to a person"),
    ];
    let checkpoint = Checkpoint {
        blocks: blocks.chain(formats::commands(&report.checks)).collect(),
        question: Question::new("What now?", &options, 1),
        is_routine: false,
    };
    if session.ask(&format!("validation, round {round}"), checkpoint, bare_option).await? == Some(1) {
        session.halt(STOPPED);
    }
    Ok(!session.is_halted)
}
