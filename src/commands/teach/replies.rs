//! What `/dismiss`, `/remember` and `/forget` reply.

use crate::store::Lesson;
use crate::util::inert;
use crate::util::text::count;

pub(crate) const WHICH_FINDING: &str =
    "Name the finding, as in `/dismiss 3`, or reply with `/dismiss` in its thread.";

pub(crate) fn no_such_finding(number: usize) -> String {
    format!("There is no finding {number} on this pull request, so nothing was dismissed.")
}

pub(crate) fn no_such_lesson(number: usize) -> String {
    format!("There is no lesson {number}. `/forget` lists them.")
}

pub(crate) fn remembered(number: i64) -> String {
    format!("Remembered as lesson {number} for this repository. `/forget {number}` removes it.")
}

pub(crate) fn too_many_lessons(most: usize) -> String {
    format!(
        "This repository has {most} lessons, which is the most. Remove one with `/forget`, or move some into `REVIEW.md`."
    )
}

pub(crate) fn lessons(lessons: &[Lesson]) -> String {
    if lessons.is_empty() {
        return "This repository has no lessons. Teach one with `/remember TEXT`.".into();
    }
    let row = |lesson: &Lesson| {
        format!(
            "- **{}.** {} ({})\n",
            lesson.number,
            inert::line(&lesson.text),
            inert::code_span(&lesson.author)
        )
    };
    format!(
        "{}\nRemove one with `/forget N`, or all with `/forget all`.",
        lessons.iter().map(row).collect::<String>()
    )
}

/// With their text, so that one removed by mistake can be taught again.
pub(crate) fn forgotten(lessons: &[Lesson]) -> String {
    let rows: String = lessons.iter().map(|lesson| format!("\n- {}", inert::line(&lesson.text))).collect();
    format!("Forgot {}:\n{rows}", count(lessons.len(), "lesson"))
}
