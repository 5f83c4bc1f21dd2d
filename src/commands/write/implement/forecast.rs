//! Estimates what carrying out a plan would cost. `docs/plans.md` states the assumptions.

use super::REVIEWER;
use crate::agent::{Estimate, Task, Workload};
use crate::commands::write::edit_session::{self, EditSession, IMPLEMENTER, WRAPS_UP_AT};
use crate::documents::plan::Phase;
use crate::teams::asking::InteractiveError;

/// The fewest and the most turns assumed for one agent in one round.
const TURNS: [u32; 2] = [3, 6];
const ROUNDS: usize = 3;

/// Returns the estimate, or `None` if no model is configured.
pub(super) async fn estimate(
    session: &EditSession<'_>,
    matter: &str,
    targets: &[String],
    phases: &[&Phase],
) -> Result<Option<Estimate>, InteractiveError> {
    if session.need_model().is_err() {
        return Ok(None);
    }
    let briefing = &session.brief([matter, ""], targets, edit_session::editing_tools()).await?;
    let task = |role: &'static str, phase: &Phase| Task {
        role: role.into(),
        label: String::new(),
        instructions: phase.text.clone(),
        wrap_up_at: WRAPS_UP_AT,
    };
    let tasks =
        Vec::from_iter(phases.iter().flat_map(|phase| [IMPLEMENTER, REVIEWER].map(|role| task(role, phase))));
    let spans = (0..ROUNDS).flat_map(|round| tasks.iter().map(move |task| (round, task))).filter_map(
        |(round, task)| {
            Some(Workload {
                model: session.context.models.for_role(&task.role)?,
                briefing,
                prefix: 0,
                task,
                is_certain: round == 0,
            })
        },
    );
    Ok(Some(Estimate::of_busy(&Vec::from_iter(spans), TURNS)))
}
