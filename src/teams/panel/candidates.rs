//! The findings still under consideration, each with the id by which judges name it.

use super::answers::{Certainty, Decision, Verdict};
use super::topics::{Topic, Topics};
use crate::finding::{Confidence, Dropped, Finding, Place, Stage};
use crate::teams::briefing::quoted;
use crate::teams::excerpts;
use crate::util::text::clip;

const MAX_REASON_LEN: usize = 1000;

pub(crate) struct Candidate {
    pub id: String,
    pub finding: Finding,
    /// The lead's question and the specialists' answers, as speaker and words.
    debate: Vec<(String, String)>,
    /// The points already raised near the finding's lines, rendered for a judge.
    neighbours: String,
}

pub(crate) struct Candidates<'a> {
    entries: Vec<Candidate>,
    topics: &'a Topics<'a>,
    /// The findings dropped as repeats, each with the number of the earlier finding that it repeats.
    pub repeats: Vec<(usize, Finding)>,
}

impl<'a> Candidates<'a> {
    /// Orders the findings by place, so that neighbours are judged together.
    pub(crate) fn new(mut findings: Vec<Finding>, topics: &'a Topics<'a>) -> Self {
        findings.sort_by(|one, other| one.place.cmp(&other.place));
        let entry = |(finding, number): (Finding, usize)| {
            let near = topics.near(&finding.place).into_iter();
            let neighbours = near
                .map(|topic| format!("Already raised nearby, {}", topic.describe(MAX_REASON_LEN)))
                .collect();
            Candidate { id: format!("F{number}"), finding, debate: Vec::new(), neighbours }
        };
        Self { entries: findings.into_iter().zip(1..).map(entry).collect(), topics, repeats: Vec::new() }
    }

    pub(crate) fn entries(&self) -> &[Candidate] {
        &self.entries
    }

    pub(crate) fn entry(&self, id: &str) -> Option<&Candidate> {
        self.entries.iter().find(|entry| entry.id == id)
    }

    pub(crate) fn into_findings(self) -> impl Iterator<Item = Finding> {
        self.entries.into_iter().map(|entry| entry.finding)
    }

    fn position(&self, id: &str) -> Option<usize> {
        self.entries.iter().position(|entry| entry.id.eq_ignore_ascii_case(id.trim()))
    }

    fn note(&mut self, id: &str, target: String, words: &str) {
        if let Some(at) = self.position(id) {
            self.entries[at].debate.push((target, clip(words, MAX_REASON_LEN)));
        }
    }

    /// Records and returns the verdicts in which the lead puts a question to a specialist.
    pub(crate) fn open_disputes<'v>(
        &mut self,
        verdicts: &'v [Verdict],
        is_specialist: impl Fn(&String) -> bool,
    ) -> Vec<&'v Verdict> {
        let disputes: Vec<_> =
            verdicts.iter().filter(|verdict| verdict.ask.iter().any(&is_specialist)).collect();
        for dispute in &disputes {
            self.note(&dispute.finding, "The lead asks".into(), &dispute.reason);
        }
        disputes
    }

    pub(crate) fn note_answers(&mut self, answers: &[Verdict]) {
        for answer in answers {
            let stance = if answer.verdict == Decision::Keep { "keep" } else { "drop" };
            self.note(&answer.finding, format!("{} would {stance} it", answer.judge), &answer.reason);
        }
    }

    /// Drops the findings that the challenger did not keep, and repeats. A finding on the lines of an earlier
    /// Conclave finding is a repeat unless the challenger says that it is new. One on the lines of a person's
    /// point is a repeat only if the challenger says that it is not new.
    pub(crate) fn keep_only_upheld(&mut self, verdicts: &[Verdict], dropped: &mut Vec<Dropped>) {
        for mut entry in std::mem::take(&mut self.entries) {
            let is_upheld = |verdict: &&Verdict| {
                verdict.verdict == Decision::Keep
                    || self.repeated(verdict).is_some_and(|topic| topic.may_be_back)
            };
            let Some(verdict) = verdicts.iter().filter(is_upheld).find(|verdict| verdict.finding == entry.id)
            else {
                dropped.push(
                    entry.finding.dropped(Stage::Unchallenged, "The challenger gave no usable verdict."),
                );
                continue;
            };
            let fixed = self.repeated(verdict).into_iter().chain(self.topics.at(entry.place()));
            let returns = fixed.filter(|topic| topic.may_be_back).find_map(Topic::number);
            entry.finding.returns = returns;
            let is_repeated = |topic: &&Topic<'_>| {
                !topic.may_be_back && !verdict.is_new.unwrap_or(topic.number().is_none())
            };
            let earlier =
                self.topics.at(entry.place()).filter(is_repeated).max_by_key(|topic| topic.number());
            match earlier {
                Some(earlier) => dropped.push(self.repeat(earlier, entry.finding)),
                None => self.entries.push(entry),
            }
        }
    }

    fn repeat(&mut self, topic: &Topic<'_>, finding: Finding) -> Dropped {
        self.repeats.extend(topic.number().map(|number| (number, finding.clone())));
        topic.repeated_by(finding)
    }

    /// Returns the earlier point that `verdict` says its finding duplicates.
    fn repeated(&self, verdict: &Verdict) -> Option<&'a Topic<'a>> {
        self.topics.get(verdict.duplicate_of.as_deref().filter(|_| verdict.verdict == Decision::Duplicate)?)
    }

    pub(crate) fn apply(&mut self, stage: Stage, verdicts: &[Verdict], dropped: &mut Vec<Dropped>) {
        let with = |decision| verdicts.iter().filter(move |verdict| verdict.verdict == decision);
        // Duplicates go first, so that the verdict on the original has the last word on its severity. A
        // duplicate whose original is gone stays: two that name each other must not both vanish.
        for verdict in with(Decision::Duplicate) {
            let Some(at) = self.position(&verdict.finding) else { continue };
            if let Some(topic) = self.repeated(verdict) {
                if !topic.may_be_back {
                    let finding = self.entries.remove(at).finding;
                    dropped.push(self.repeat(topic, finding));
                }
                continue;
            }
            let duplicate = self.entries[at].finding.clone();
            match self.original_of(verdict, verdicts) {
                Some(original) => self.entries[original].finding.absorb(&duplicate),
                // It duplicates some kept finding, but which is unknown, so none takes on its severity. A
                // gate finding is not dropped on so vague a verdict, as it may be the only blocker.
                None if verdict.duplicate_of.is_none()
                    && duplicate.rule.is_none()
                    && with(Decision::Keep).next().is_some() => {}
                None => continue,
            }
            self.entries.remove(at);
            let duplicate = duplicate.dropped(Stage::Duplicate, clip(&verdict.reason, MAX_REASON_LEN));
            dropped.push(Dropped { merged_at: Some(stage), ..duplicate });
        }
        for verdict in with(Decision::Drop) {
            let Some(at) = self.position(&verdict.finding) else { continue };
            dropped
                .push(self.entries.remove(at).finding.dropped(stage, clip(&verdict.reason, MAX_REASON_LEN)));
        }
        for verdict in with(Decision::Keep) {
            let Some(at) = self.position(&verdict.finding) else { continue };
            self.entries[at].keep(verdict);
        }
    }

    /// Returns the index of the finding that `verdict` names as the original, following a chain of
    /// duplicates. If it names none, returns that of a kept finding on the same lines.
    fn original_of(&self, verdict: &Verdict, verdicts: &[Verdict]) -> Option<usize> {
        let own = self.position(&verdict.finding)?;
        let verdict_on =
            |id: &str| verdicts.iter().find(|verdict| verdict.finding.eq_ignore_ascii_case(id.trim()));
        let Some(named) = verdict.duplicate_of.as_deref() else {
            let is_kept = |at: &usize| {
                verdict_on(&self.entries[*at].id).is_some_and(|other| other.verdict == Decision::Keep)
            };
            return (0..self.entries.len())
                .filter(is_kept)
                .find(|at| self.entries[*at].finding.place.overlaps(&self.entries[own].finding.place));
        };
        let chain = std::iter::successors(Some(named), |id| verdict_on(id)?.duplicate_of.as_deref());
        chain.take(verdicts.len() + 1).find_map(|id| self.position(id)).filter(|original| *original != own)
    }
}

impl Candidate {
    pub(crate) fn place(&self) -> &Place {
        &self.finding.place
    }

    fn keep(&mut self, verdict: &Verdict) {
        let finding = &mut self.finding;
        finding.severity = verdict.severity.unwrap_or(finding.severity);
        finding.confidence = match verdict.confidence {
            _ if !self.debate.is_empty() => Confidence::Debated,
            Some(Certainty::High) => Confidence::High,
            Some(Certainty::Medium) | None => Confidence::Medium,
        };
        if verdict.bad_replacement {
            finding.replacement = None;
        }
    }
}

/// Renders the findings for a judge.
pub(crate) fn listing(entries: &[&Candidate], with_history: bool) -> String {
    if entries.is_empty() {
        return "There are no findings.".into();
    }
    let describe = |Candidate { id, finding, debate, neighbours }: &Candidate| {
        let mut text = format!("## {id}: {}", excerpts::in_full(finding));
        if with_history {
            text += &format!("Raised by: {}\n", finding.raised_by.join(", "));
            text.extend(debate.iter().map(|(target, words)| format!("{target}:\n{}", quoted(words))));
        }
        text + neighbours
    };
    entries.iter().map(|entry| describe(entry)).collect::<Vec<_>>().join("\n")
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;
    use crate::finding::tests::finding;

    /// Returns the findings that are left of three after the verdicts, each as `title:roles`.
    fn after(verdicts: [(&str, Value); 3]) -> Vec<String> {
        let topics = Topics::default();
        let findings = [("a", 1), ("b", 1), ("c", 9)].map(|(name, line)| finding(name, line, name));
        let mut candidates = Candidates::new(findings.into(), &topics);
        let verdicts = verdicts.into_iter().zip(1..).map(|((verdict, original), number)| {
            let id = format!("f{number}");
            serde_json::from_value(
                json!({"finding": id, "verdict": verdict, "reason": "r", "duplicate_of": original}),
            )
        });
        let mut dropped = Vec::new();
        candidates.apply(Stage::Lead, &verdicts.collect::<Result<Vec<_>, _>>().unwrap(), &mut dropped);
        assert_eq!(candidates.entries.len() + dropped.len(), 3);
        candidates
            .into_findings()
            .map(|finding| format!("{}:{}", finding.title, finding.raised_by.concat()))
            .collect()
    }

    #[test]
    fn a_chain_of_duplicates_ends_in_the_kept_finding() {
        assert_eq!(
            after([("KEEP", json!(null)), ("duplicate", json!("F1")), ("duplicate", json!("F2"))]),
            ["a:abc"]
        );
    }

    #[test]
    fn a_duplicate_of_nothing_named_lends_no_other_finding_its_weight() {
        let unnamed = || ("duplicate", json!(null));
        assert_eq!(after([("keep", json!(null)), unnamed(), unnamed()]), ["a:ab"]);
        assert_eq!(after([unnamed(), unnamed(), unnamed()]), ["a:a", "b:b", "c:c"]);
    }

    #[test]
    fn duplicates_of_each_other_leave_one_standing() {
        assert_eq!(
            after([("duplicate", json!("F2")), ("duplicate", json!("F1")), ("drop", json!(null))]),
            ["b:ba"]
        );
    }

    #[test]
    fn a_duplicate_falls_with_its_original_but_not_with_an_invented_one() {
        assert_eq!(
            after([("drop", json!(null)), ("duplicate", json!("F1")), ("duplicate", json!("F9"))]),
            ["c:c"]
        );
    }
}
