//! Writes the briefing that every diagnosis role reads. Each line of untrusted text is prefixed as a quote.

use super::report::Diagnosis;
use crate::agent::RunContext;
use crate::finding::Place;
use crate::model::BYTES_PER_TOKEN;
use crate::policy::Policy;
use crate::repo::{GitError, Snapshot, Tree};
use crate::teams::briefing::{language, numbered, quoted_within};
use crate::teams::quoted;
use crate::util::text::one_line;

pub(super) const SYSTEM: &str = include_str!("prompts/system.md");

/// The size of the system prompt and the tool declarations, rounded up.
const FIXED_BYTES: usize = 14_000;
/// How many lines to show on each side of a named line, when its whole file does not fit.
const NEARBY_LINES: u32 = 30;

pub(super) fn has_tools(context: &RunContext<'_>) -> bool {
    context.models.main().is_some_and(|model| model.calls_tools)
}

/// Returns the briefing's budget in bytes: half of the free context window. The other half is for the task,
/// the tool results and the answer.
pub(crate) fn room(context: &RunContext<'_>) -> usize {
    let window = context.context_window().unwrap_or_default() as usize * BYTES_PER_TOKEN;
    let fixed = if has_tools(context) { FIXED_BYTES } else { SYSTEM.len() };
    window.saturating_sub(fixed).max(window / 4) / 2
}

/// Writes the briefing's text. `tree` is the snapshot's tree, possibly with fixes applied.
pub(super) async fn write(
    context: &RunContext<'_>,
    tree: &Tree,
    snapshot: &Snapshot,
    policy: &Policy,
    diagnosis: &Diagnosis,
) -> Result<String, GitError> {
    let (room, problem) = (room(context), &diagnosis.problem);
    let mut text = format!("# The problem\n\n{}", quote_head_and_tail(problem.text.trim(), room / 8));
    for log in &problem.logs {
        let excerpt = quote_head_and_tail(&log.text, room / 3 / problem.logs.len());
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

    if !has_tools(context) {
        let changed =
            Vec::from_iter(snapshot.paths().map(|path| Place { path: path.to_owned(), span: None }));
        add_code(&mut text, tree, diagnosis.places.iter().chain(&changed), room).await?;
    }
    Ok(text)
}

/// Appends code for a model without tools: each file whole if it fits, else the part around its named line,
/// else only its path in a list of omitted files.
async fn add_code(
    text: &mut String,
    tree: &Tree,
    places: impl Iterator<Item = &Place>,
    room: usize,
) -> Result<(), GitError> {
    let (mut whole, mut left_out) = (Vec::new(), Vec::new());
    for Place { path, span } in places {
        if whole.contains(&path) {
            continue;
        }
        let code = if text.len() < room { tree.text_if_any(path).await? } else { None };
        let show = |which, lines| {
            let shown = format!("\n# {which} of {}\n{}", one_line(path), numbered(code.as_ref()?, lines));
            (text.len() + shown.len() <= room).then_some(shown)
        };
        let near = span.map(|span| span.start.saturating_sub(NEARBY_LINES)..=span.end + NEARBY_LINES);
        let shown =
            show("The whole", 1..=u32::MAX).inspect(|_| whole.push(path)).or_else(|| show("Part", near?));
        match shown {
            Some(shown) => *text += &shown,
            None => left_out.push(one_line(path)),
        }
    }
    if !left_out.is_empty() {
        *text += &format!(
            "\n# Code that could not be shown\n\n{}",
            quoted_within(&left_out.join("\n"), room / 32)
        );
    }
    Ok(())
}

/// Quotes `text` in about `room` bytes. It cuts the middle, since a failure is often at the end.
fn quote_head_and_tail(text: &str, room: usize) -> String {
    let whole = quoted(text);
    if whole.len() <= room {
        return whole;
    }
    let (head, tail) =
        (whole.floor_char_boundary(room / 3), whole.ceil_char_boundary(whole.len() - room * 2 / 3));
    format!("{}\n[The middle is left out.]\n> {}", &whole[..head], &whole[tail..])
}
