//! The two lanes that change code: each entry is fixed, after a diagnosis or directly, in a commit of its own.

use super::Backlog;
use crate::agent::Briefing;
use crate::commands::diagnose::report::{Diagnosis, Method, Status, formats};
use crate::commands::diagnose::{self, Assignment, statements};
use crate::commands::write::report::Progress;
use crate::commands::write::workshop::scope::Scope;
use crate::commands::write::workshop::{IMPLEMENTER, Order, Piece, Reviewer, Wave, Workshop};
use crate::logs::Problem;
use crate::papers::backlog::Type;
use crate::report::Reply;
use crate::report::question::Checkpoint;
use crate::teams::asking::Error;
use crate::teams::editing::validator;

const TRAILER: &str = "Conclave-Backlog";

pub(super) async fn fix(
    shop: &mut Workshop<'_>,
    briefing: &Briefing,
    backlog: &Backlog,
    set: &[usize],
    lane: Type,
) -> Result<(), Error> {
    let reviewer = Reviewer::new(validator::ROLE, 1);
    for &item in set {
        if shop.is_halted {
            break;
        }
        let name = format!("entry {}", item + 1);
        let mut brief = format!(
            "# The work\n\nMake the improvement that this entry of the backlog asks for.\n{}",
            backlog.describe(item)
        );
        if lane == Type::Investigate {
            let Some(causes) = Box::pin(diagnose(shop, backlog, item, &name)).await? else { continue };
            brief +=
                &format!("\nIt has been diagnosed. First write a test that fails for this cause.\n{causes}");
        }
        let scope = Scope { closed: vec![backlog.path.to_owned()], ..Scope::default() };
        let trailer = format!("{TRAILER}: {}", lane.name());
        let orders = [Order {
            item,
            name: name.clone(),
            role: IMPLEMENTER,
            brief,
            scope,
            conditions: Vec::new(),
            trailer,
        }];
        let wave = Wave { name, briefing, orders: &orders, reviewer: Some(&reviewer), at_once: 1 };
        Box::pin(shop.build(&wave, vec![Piece::default()])).await?;
        let item = &mut shop.report.items[item];
        if item.progress == Progress::Done && item.commit.is_none() {
            (item.progress, item.reason) = (Progress::Stale, format!("It took no edit. {}", item.summary));
        }
    }
    Ok(())
}

/// The causes as a task shows them. `None` if there is none to fix, which the report then says.
async fn diagnose(
    shop: &mut Workshop<'_>,
    backlog: &Backlog,
    item: usize,
    name: &str,
) -> Result<Option<String>, Error> {
    let (entry, snapshot, context) =
        (&backlog.entries[item], shop.tree.as_snapshot().await?, shop.context.within(name));
    let assignment = Assignment {
        snapshot: &snapshot,
        policy: shop.policy,
        sandbox: Ok(shop.sandbox),
        proves: false,
        confirms: false,
    };
    let problem = Problem::told(&format!("{}\n{}", entry.title, entry.text));
    let (mut diagnosis, mut reply) =
        (Diagnosis::new(Method::Pair, shop.tree.commit().clone(), problem), None::<Reply>);
    for round in 1.. {
        let key = format!("{name}/diagnosis, round {round}");
        let advance =
            async { Ok(diagnose::advance(&context, &assignment, diagnosis, reply.as_ref()).await?) };
        diagnosis = shop.milestone(&key, advance).await?;
        let Some(question) = diagnosis.question() else { break };
        let blocks = formats::as_part(&diagnosis, &format!("On {name}:"), &entry.title);
        reply = shop
            .ask(&key, Checkpoint { blocks, question, is_routine: false }, |reply| Ok(reply.clone()))
            .await?;
        if reply.is_none() {
            break;
        }
    }
    if diagnosis.status == Status::Diagnosed && !shop.is_halted {
        return Ok(Some(
            diagnosis.causes.iter().map(|cause| format!("\n## {}", statements::describe(cause))).collect(),
        ));
    }
    let item = &mut shop.report.items[item];
    item.progress = if matches!(diagnosis.status, Status::AlreadyFixed | Status::NotABug) {
        Progress::Stale
    } else {
        Progress::NotDone
    };
    item.reason = format!("{} {}", diagnosis.headline(), diagnosis.explanation);
    Ok(None)
}
