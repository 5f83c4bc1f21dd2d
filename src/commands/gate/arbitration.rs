//! Resolves fixes that overlap. Identical edits become one item. Different edits go to the arbitrator agent,
//! which may merge them or pick one, but cannot pick against the priority order of concerns.

use schemars::JsonSchema;
use serde::Deserialize;

use super::report::Arbitration;
use super::roles;
use crate::agent::{Answer, lenient};
use crate::finding::{Concern, Dropped, Finding, Place, Span, Stage};
use crate::repo::Snapshot;
use crate::repo::diff::Side;
use crate::secrets::MASK;
use crate::teams::briefing::numbered;
use crate::teams::panel::{Brief, Panel};
use crate::teams::{Error, excerpts, quoted};
use crate::util::text::{clip, one_line};

const GROUPS_PER_ARBITRATOR: usize = 10;
const MAX_REASON_LEN: usize = 400;
const MAX_TEXT_LEN: usize = 4000;

#[derive(Deserialize, JsonSchema)]
pub(super) struct Rulings {
    rulings: Vec<Ruling>,
}

#[derive(Deserialize, JsonSchema)]
pub(super) struct Ruling {
    /// The group's id, as your task lists it.
    #[serde(deserialize_with = "lenient::not_blank")]
    group: String,
    /// One sentence, for the author. It names no id.
    #[serde(deserialize_with = "lenient::not_blank")]
    reason: String,
    /// The id of the fix to follow, or the word merge.
    #[serde(deserialize_with = "lenient::not_blank")]
    choice: String,
    /// For a merge: what to do, in a sentence or two.
    #[serde(default, deserialize_with = "lenient::or_default")]
    fix: String,
    /// For a merge: code to put in place of all of the group's lines, with no fence.
    #[serde(default, deserialize_with = "lenient::or_default")]
    replacement: String,
}

impl Answer for Rulings {
    const TOOL: &str = "submit_rulings";
    const DESCRIPTION: &str = "End your task by handing in one ruling for each group that it lists.";
    const LIST: &str = "rulings";
    type Item = Ruling;

    fn items(&mut self) -> &mut Vec<Ruling> {
        &mut self.rulings
    }

    fn replaces(later: &Ruling, earlier: &Ruling) -> bool {
        later.group.eq_ignore_ascii_case(&earlier.group)
    }
}

/// Merges overlapping findings that produce the same edit.
pub(super) fn collapse(
    findings: Vec<Finding>,
    snapshot: &Snapshot,
    dropped: &mut Vec<Dropped>,
) -> Vec<Finding> {
    let mut distinct: Vec<Finding> = Vec::new();
    for finding in findings {
        match distinct.iter_mut().find(|earlier| is_same_edit(snapshot, earlier, &finding)) {
            Some(earlier) => {
                earlier.absorb(&finding);
                dropped.push(finding.dropped(Stage::Duplicate, "It comes to another item's edit."));
            }
            None => distinct.push(finding),
        }
    }
    distinct
}

fn is_same_edit(snapshot: &Snapshot, one: &Finding, other: &Finding) -> bool {
    let words = |text: &str| text.split_whitespace().collect::<Vec<_>>().join(" ");
    let edited = |finding: &Finding| {
        let (span, lines) = (finding.place.span?, snapshot.file(&finding.place.path)?.after.text.lines());
        let before = lines.clone().take(span.start as usize - 1);
        let edited = before.chain(finding.replacement.as_ref()?.lines()).chain(lines.skip(span.end as usize));
        Some(Vec::from_iter(edited.map(|line| line.trim_end().to_owned())))
    };
    one.place.overlaps(&other.place)
        && match (edited(one), edited(other)) {
            (Some(one), Some(other)) => one == other,
            _ => one.has_title_of(other) && words(&one.fix) == words(&other.fix),
        }
}

/// Arbitrates overlapping fixes. Returns the remaining findings, each with its arbitration if it had one.
pub(super) async fn settle(
    panel: &mut Panel<'_>,
    brief: Brief<'_>,
    findings: Vec<Finding>,
) -> Result<Vec<(Finding, Option<Arbitration>)>, Error> {
    let (groups, alone) = group(findings);
    let snapshot = panel.snapshot;
    let batches = Vec::from_iter(groups.chunks(GROUPS_PER_ARBITRATOR));
    let describe = |batch: &[Group]| String::from_iter(batch.iter().map(|group| group.describe(snapshot)));
    let tasks = Vec::from_iter(
        batches.iter().zip(1..).map(|(batch, number)| roles::arbitrator(number, &describe(batch))),
    );
    let brief = |index: usize| brief(&Vec::from_iter(batches[index].iter().map(|group| &group.place)));
    let unsettled = |index: usize, answer: &Rulings| {
        let groups = batches[index].iter().filter(|group| group.ruling_in(answer).is_none());
        groups
            .map(|group| {
                format!(
                    "{} needs a ruling that names one of its fixes, or merges them and says how.",
                    group.id
                )
            })
            .collect()
    };
    let answers = panel.ask_all(&tasks, brief, unsettled).await?;

    let settled = batches.iter().zip(&answers).flat_map(|(batch, reading)| {
        batch.iter().map(|group| {
            group.conclude(snapshot, reading.as_ref().and_then(|it| group.ruling_in(&it.answer)))
        })
    });
    Ok(settled
        .map(|(finding, how)| (finding, Some(how)))
        .chain(alone.into_iter().map(|finding| (finding, None)))
        .collect())
}

struct Group {
    id: String,
    /// The range that covers the lines of all the fixes.
    place: Place,
    /// The overlapping fixes, highest precedence first.
    fixes: Vec<Finding>,
}

/// Returns the groups of overlapping fixes, and all other findings.
fn group(mut findings: Vec<Finding>) -> (Vec<Group>, Vec<Finding>) {
    let mut alone = Vec::from_iter(findings.extract_if(.., |it| !it.is_fix() || it.place.span.is_none()));
    findings.sort_by(|one, other| one.place.cmp(&other.place));
    let mut groups: Vec<Group> = Vec::new();
    for finding in findings {
        match groups.last_mut().filter(|group| group.place.overlaps(&finding.place)) {
            Some(group) => {
                let spans = group.place.span.zip(finding.place.span);
                group.place.span = spans.map(|(all, one)| Span { end: all.end.max(one.end), ..all });
                group.fixes.push(finding);
            }
            None => {
                groups.push(Group { id: String::new(), place: finding.place.clone(), fixes: vec![finding] });
            }
        }
    }
    alone.extend(groups.extract_if(.., |group| group.fixes.len() == 1).flat_map(|group| group.fixes));
    for (group, number) in groups.iter_mut().zip(1..) {
        group.id = format!("G{number}");
        group.fixes.sort_by_key(precedence);
    }
    (groups, alone)
}

/// Sort key by concern, then edit size; the lower wins. A fix without replacement code counts as largest.
fn precedence(finding: &Finding) -> (Concern, usize) {
    let size = |(old, new): (&String, &String)| strsim::levenshtein(old, new);
    (finding.concern(), finding.quote.as_ref().zip(finding.replacement.as_ref()).map_or(usize::MAX, size))
}

impl Group {
    fn describe(&self, snapshot: &Snapshot) -> String {
        let lines = self.new_lines(snapshot).map(|(text, span)| numbered(text, span.start..=span.end));
        let fixes = self.fixes.iter().zip(1..).map(|(finding, number)| {
            format!("\n### F{number} ({}): {}", finding.concern().label(), excerpts::in_full(finding))
        });
        let place = one_line(&self.place.to_string());
        format!(
            "\n## {}: {place}\n{}{}",
            self.id,
            quoted(&lines.unwrap_or_default()),
            String::from_iter(fixes)
        )
    }

    fn new_lines<'a>(&self, snapshot: &'a Snapshot) -> Option<(&'a str, Span)> {
        Some((
            &snapshot.file(&self.place.path)?.after.text,
            self.place.span.filter(|span| span.side == Side::New)?,
        ))
    }

    /// Returns this group's ruling if it is valid, with the index of the chosen fix (`None` for a merge).
    fn ruling_in<'a>(&self, answer: &'a Rulings) -> Option<(&'a Ruling, Option<usize>)> {
        let ruling = answer.rulings.iter().find(|ruling| ruling.group.eq_ignore_ascii_case(&self.id))?;
        if ruling.choice.eq_ignore_ascii_case("merge") {
            return (!ruling.fix.trim().is_empty()).then_some((ruling, None));
        }
        let pick =
            (0..self.fixes.len()).find(|at| ruling.choice.eq_ignore_ascii_case(&format!("F{}", at + 1)))?;
        Some((ruling, Some(pick)))
    }

    fn conclude(
        &self,
        snapshot: &Snapshot,
        ruling: Option<(&Ruling, Option<usize>)>,
    ) -> (Finding, Arbitration) {
        let mut others = self.fixes.clone();
        let reason = |ruling: &Ruling| clip(&one_line(&ruling.reason), MAX_REASON_LEN);
        let (finding, reason) = match ruling {
            Some((ruling, None)) => (self.merged(others.remove(0), snapshot, ruling), reason(ruling)),
            Some((ruling, Some(pick))) if precedence(&others[pick]) == precedence(&others[0]) => {
                (others.remove(pick), reason(ruling))
            }
            _ => (others.remove(0), self.by_order()),
        };
        let is_merged = ruling.is_some_and(|(_, pick)| pick.is_none());
        (finding, Arbitration { reason, is_merged, others })
    }

    fn by_order(&self) -> String {
        match (self.fixes[0].concern(), self.fixes[1].concern()) {
            (first, second) if first != second => {
                format!("{} goes before {}.", first.label(), second.label())
            }
            _ => "The smaller edit goes first.".to_owned(),
        }
    }

    fn merged(&self, first: Finding, snapshot: &Snapshot, ruling: &Ruling) -> Finding {
        let fix = clip(ruling.fix.trim(), MAX_TEXT_LEN);
        let Some((text, span)) = self.new_lines(snapshot) else { return Finding { fix, ..first } };
        let quote =
            Vec::from_iter(text.lines().take(span.end as usize).skip(span.start as usize - 1)).join("\n");
        let code = ruling.replacement.trim_end().trim_start_matches('\n');
        let is_usable = !code.is_empty()
            && code.len() <= MAX_TEXT_LEN
            && !code.contains(MASK)
            && !code.starts_with("```");
        let (place, replacement) = (self.place.clone(), is_usable.then(|| code.to_owned()));
        Finding { place, quote: Some(clip(&quote, MAX_TEXT_LEN)), fix, replacement, ..first }
    }
}
