//! The problem as every role reads it. Each line of other people's text stands behind a margin.

use crate::agent::RunContext;
use crate::model::BYTES_PER_TOKEN;
use crate::policy::Policy;
use crate::repo::{GitError, Snapshot, Tree};
use crate::report::diagnosis::Diagnosis;
use crate::teams::briefing::{language, numbered, quoted, quoted_within};
use crate::text::one_line;

pub(super) const SYSTEM: &str = include_str!("prompts/system.md");

/// In bytes. Half of the window: the rest is for the task, the tools' results and the answer.
pub(super) fn room(context: &RunContext<'_>) -> usize {
    context.models.context_window().unwrap_or_default() as usize * BYTES_PER_TOKEN / 2
}

/// `tree` is the snapshot's, or that with fixes made.
pub(super) async fn write(
    context: &RunContext<'_>,
    tree: &Tree,
    snapshot: &Snapshot,
    policy: &Policy,
    diagnosis: &Diagnosis,
) -> Result<String, GitError> {
    let (room, problem) = (room(context), &diagnosis.problem);
    let mut text = format!("# The problem\n\n{}", ends_of(problem.text.trim(), room / 8));
    for log in &problem.logs {
        let excerpt = ends_of(&log.text, room / 3 / problem.logs.len());
        text += &format!("\n# A log\n\nIts name:\n{}Its text:\n{excerpt}", quoted(&one_line(&log.name)));
    }
    let places = Vec::from_iter(diagnosis.places.iter().map(|place| one_line(&place.to_string())));
    let changed = Vec::from_iter(
        snapshot.files.iter().map(|it| format!("{} ({})", one_line(&it.path), it.kind.name())),
    );
    for (heading, rows) in
        [("Paths that may bear on it", places), ("Paths that this branch changes", changed)]
    {
        if !rows.is_empty() {
            text += &format!("\n# {heading}\n\n{}", quoted_within(&rows.join("\n"), room / 32));
        }
    }
    text += &language(policy.language.as_deref());

    // Such a model cannot fetch a file for itself.
    if context.models.main().is_some_and(|model| !model.calls_tools) {
        let mut shown = Vec::new();
        for path in diagnosis.places.iter().map(|place| &*place.path).chain(snapshot.paths()) {
            if !shown.contains(&path)
                && text.len() < room
                && let Some(code) = tree.text_if_any(path).await?
            {
                let file = format!("\n# The whole of {}\n{}", one_line(path), numbered(&code, 1..=u32::MAX));
                text.extend((text.len() + file.len() <= room).then_some(file));
                shown.push(path);
            }
        }
    }
    Ok(text)
}

/// Quoted, in about `room` bytes. What goes is the middle, since a failure is often at the end.
fn ends_of(text: &str, room: usize) -> String {
    let whole = quoted(text);
    if whole.len() <= room {
        return whole;
    }
    let (head, tail) =
        (whole.floor_char_boundary(room / 3), whole.ceil_char_boundary(whole.len() - room * 2 / 3));
    format!("{}\n[The middle is left out.]\n> {}", &whole[..head], &whole[tail..])
}
