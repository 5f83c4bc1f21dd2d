//! Reads what a plan says about its phases outside their own sections.

use std::sync::LazyLock;

use regex::Regex;

use super::dependencies::Dependency;
use super::headings::{ID, Section, canonical, names_a_phase};
use super::{Fault, Phase, fields, shell};
use crate::documents::markdown::{Kind, Line, pattern, plain};

/// Matches a row in a table of phases, or a sentence such as "Phase 2 depends on phase 1".
static ABOUT_A_PHASE: LazyLock<Regex> = LazyLock::new(|| {
    pattern(&format!(
        r"(?i)^\W*(?:phase: \W*(?:phase )?({ID})\b.*\||phase ({ID})\W* (?:depends on|requires|needs):? (.*))"
    ))
});
static CLOSING: LazyLock<Regex> =
    LazyLock::new(|| pattern(r"(?i)(?:^\W*|next |last )steps\b|\b(?:final\w*|wrap|finish\w*)\b"));

/// Adds files and dependencies stated outside the phases' sections. Fails on work that would be skipped.
pub(super) fn take_in(
    lines: &[Line],
    sections: &[Section<'_>],
    phases: &mut [Phase],
    needs: &mut [Vec<Dependency>],
) -> Result<(), Fault> {
    let is_inside = |line: &Line| {
        sections
            .iter()
            .any(|it| (it.row..=it.lines.last().map_or(it.row, |last| last.row)).contains(&line.row))
    };
    for line in lines.iter().filter(|line| !is_inside(line) && line.kind != Kind::Code) {
        let Some(parts) = ABOUT_A_PHASE.captures(&line.text) else { continue };
        let id = parts.get(1).or(parts.get(2)).map(|id| canonical(id.as_str()));
        let Some(at) = phases.iter().position(|phase| Some(&phase.id) == id.as_ref()) else { continue };
        if parts.get(3).is_some_and(|words| words.as_str().starts_with("to ")) {
            continue;
        }
        let found = fields::read(std::slice::from_ref(line), false);
        needs[at].extend(parts.get(3).map_or(found.needs, |words| vec![Dependency::loose(words.as_str())]));
        if phases[at].files.is_empty() {
            phases[at].files = found.phase.files;
        }
    }

    let after_the_first = lines.iter().position(|line| line.row > sections[0].row).unwrap_or(lines.len());
    for section in
        lines[after_the_first..].chunk_by(|_, next| next.level().is_none()).filter(|it| !is_inside(&it[0]))
    {
        let (heading, found) = (plain(&section[0].text), fields::read(&section[1..], false));
        if let Some(step) = found
            .phase
            .steps
            .iter()
            .chain(&found.code)
            .find(|step| CLOSING.is_match(&heading) && shell::commits(step))
        {
            return Err(Fault::Commits { phase: phases[phases.len() - 1].id.clone(), step: step.clone() });
        }
        let is_known = heading.starts_with("~~") || names_a_phase(&heading);
        let is_a_table = section.iter().any(|line| line.text.contains(" | "));
        if !is_known
            && !is_a_table
            && !found.phase.files.is_empty()
            && section.iter().any(|line| line.kind == Kind::Numbered)
        {
            return Err(Fault::Stray(heading));
        }
    }
    Ok(())
}
