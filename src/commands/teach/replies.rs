//! What `/dismiss`, `/remember` and `/forget` reply.

use crate::store::Lesson;
use crate::util::escape;
use crate::util::text::count;

pub(super) const WHICH_FINDING: &str =
    "Name the finding, as in `/dismiss 3`, or reply with `/dismiss` in its thread.";

pub(super) fn no_such_finding(number: usize) -> String {
    format!("There is no finding {number} on this pull request, so nothing was dismissed.")
}

pub(super) fn no_such_lesson(number: usize) -> String {
    format!("There is no lesson {number}. `/forget` lists them.")
}

pub(super) fn remembered(number: i64) -> String {
    format!("Remembered as lesson {number} for this repository. `/forget {number}` removes it.")
}

pub(super) fn too_many_lessons(most: usize) -> String {
    format!(
        "This repository has {most} lessons, which is the most. Remove one with `/forget`, or move some into `REVIEW.md`."
    )
}

pub(super) fn lessons(lessons: &[Lesson]) -> String {
    if lessons.is_empty() {
        return "This repository has no lessons. Teach one with `/remember TEXT`.".into();
    }
    let row = |lesson: &Lesson| {
        format!(
            "- **{}.** {} ({})\n",
            lesson.number,
            escape::line(&lesson.text),
            escape::code_span(&lesson.author)
        )
    };
    format!(
        "{}\nRemove one with `/forget N`, or all with `/forget all`.",
        lessons.iter().map(row).collect::<String>()
    )
}

/// Lists the removed lessons with their text, so that one removed by mistake can be taught again.
pub(super) fn forgotten(lessons: &[Lesson]) -> String {
    let rows: String = lessons.iter().map(|lesson| format!("\n- {}", escape::line(&lesson.text))).collect();
    format!("Forgot {}:\n{rows}", count(lessons.len(), "lesson"))
}
