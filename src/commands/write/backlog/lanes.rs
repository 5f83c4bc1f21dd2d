//! Fixes `direct` and `investigate` entries, each in its own commit. The latter are diagnosed first.

use super::Backlog;
use crate::agent::Briefing;
use crate::commands::diagnose::report::{Diagnosis, DiagnosisStatus, Method, formats};
use crate::commands::diagnose::{self, DiagnoseInput, statements};
use crate::commands::write::edit_session::scope::EditScope;
use crate::commands::write::edit_session::{
    EditSession, IMPLEMENTER, Instructions, Reviewer, Wave, WorkItem,
};
use crate::commands::write::report::ItemProgress;
use crate::documents::backlog::Type;
use crate::logs::Problem;
use crate::report::UserReply;
use crate::report::question::Checkpoint;
use crate::teams::asking::InteractiveError;
use crate::teams::editing::validator;

const TRAILER: &str = "Conclave-Backlog";

pub(super) async fn fix(
    session: &mut EditSession<'_>,
    briefing: &Briefing,
    backlog: &Backlog,
    set: &[usize],
    lane: Type,
) -> Result<(), InteractiveError> {
    let reviewer = Reviewer::new(validator::ROLE, 1);
    for &item in set {
        if session.is_halted {
            break;
        }
        let name = format!("entry {}", item + 1);
        let mut brief = format!(
            "# The work\n\nMake the improvement that this entry of the backlog asks for.\n{}",
            backlog.describe(item)
        );
        if lane == Type::Investigate {
            let Some(causes) = Box::pin(diagnose(session, backlog, item, &name)).await? else { continue };
            brief +=
                &format!("\nIt has been diagnosed. First write a test that fails for this cause.\n{causes}");
        }
        let scope = EditScope { closed: vec![backlog.path.to_owned()], ..EditScope::default() };
        let trailer = format!("{TRAILER}: {}", lane.name());
        let orders = [Instructions {
            item,
            name: name.clone(),
            role: IMPLEMENTER,
            brief,
            scope,
            conditions: Vec::new(),
            trailer,
        }];
        let wave = Wave { name, briefing, orders: &orders, reviewer: Some(&reviewer), at_once: 1 };
        Box::pin(session.build(&wave, vec![WorkItem::default()])).await?;
        let item = &mut session.report.items[item];
        if item.progress == ItemProgress::Done && item.commit.is_none() {
            (item.progress, item.reason) =
                (ItemProgress::Stale, format!("It took no edit. {}", item.summary));
        }
    }
    Ok(())
}

/// Returns the diagnosed causes as prompt text, or `None` (with the reason in the report) if there are none.
async fn diagnose(
    session: &mut EditSession<'_>,
    backlog: &Backlog,
    item: usize,
    name: &str,
) -> Result<Option<String>, InteractiveError> {
    let (entry, snapshot, context) =
        (&backlog.entries[item], session.tree.as_snapshot().await?, session.context.within(name));
    let input = DiagnoseInput {
        snapshot: &snapshot,
        policy: session.policy,
        sandbox: Ok(session.sandbox),
        proves: false,
        confirms: false,
    };
    let problem = Problem::from_description(&format!("{}\n{}", entry.title, entry.text));
    let (mut diagnosis, mut reply) =
        (Diagnosis::new(Method::Pair, session.tree.commit().clone(), problem), None::<UserReply>);
    for round in 1.. {
        let key = format!("{name}/diagnosis, round {round}");
        let advance = async { Ok(diagnose::advance(&context, &input, diagnosis, reply.as_ref()).await?) };
        diagnosis = session.milestone(&key, advance).await?;
        let Some(question) = diagnosis.question() else { break };
        let blocks = formats::as_part(&diagnosis, &format!("On {name}:"), &entry.title);
        reply = session
            .ask(&key, Checkpoint { blocks, question, is_routine: false }, |reply| Ok(reply.clone()))
            .await?;
        if reply.is_none() {
            break;
        }
    }
    if diagnosis.status == DiagnosisStatus::Diagnosed && !session.is_halted {
        return Ok(Some(
            diagnosis.causes.iter().map(|cause| format!("\n## {}", statements::describe(cause))).collect(),
        ));
    }
    let item = &mut session.report.items[item];
    item.progress = if matches!(diagnosis.status, DiagnosisStatus::AlreadyFixed | DiagnosisStatus::NotABug) {
        ItemProgress::Stale
    } else {
        ItemProgress::NotDone
    };
    item.reason = format!("{} {}", diagnosis.headline(), diagnosis.explanation);
    Ok(None)
}
