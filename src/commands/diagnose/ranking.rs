//! The lead's ranking of the hypotheses. The code enforces that none is confirmed without a checked cause or
//! ruled out without a report, and orders the causes by their dependencies.

use schemars::JsonSchema;
use serde::Deserialize;

use super::report::{Agreement, DiagnosisStatus, Hypothesis, HypothesisStatus};
use super::{Investigation, briefing};
use crate::agent::{Answer, lenient};
use crate::finding::citation::ConfidenceLevel;
use crate::teams::{self, Error, quoted};
use crate::util::text::{clip_bytes, listed};

#[derive(Default, Deserialize, JsonSchema)]
pub(super) struct Ranking {
    ranking: Vec<Rank>,
    /// A sentence or two each.
    #[serde(default, deserialize_with = "lenient::or_default")]
    experiments: Vec<String>,
}

#[derive(Deserialize, JsonSchema)]
pub(super) struct Rank {
    /// Its id, as your task lists it.
    hypothesis: String,
    /// One sentence, which weighs any evidence against it.
    #[serde(default, deserialize_with = "lenient::or_default")]
    reason: String,
    #[serde(deserialize_with = "lenient::any_case")]
    verdict: Verdict,
    /// The ids of confirmed hypotheses whose faults must be fixed before this one's.
    #[serde(default, deserialize_with = "lenient::or_default")]
    depends_on: Vec<String>,
}

#[derive(Clone, Copy, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Verdict {
    Confirmed,
    Possible,
    RuledOut,
}

impl Answer for Ranking {
    const TOOL: &str = "submit_ranking";
    const DESCRIPTION: &str = "For the lead: hand in one entry for each hypothesis, likeliest first.";
    const LIST: &str = "ranking";
    type Item = Rank;

    fn items(&mut self) -> &mut Vec<Rank> {
        &mut self.ranking
    }

    fn replaces(later: &Rank, earlier: &Rank) -> bool {
        later.hypothesis.eq_ignore_ascii_case(&earlier.hypothesis)
    }
}

impl Ranking {
    fn of(&self, hypothesis: &Hypothesis) -> Option<(usize, &Rank)> {
        self.ranking
            .iter()
            .enumerate()
            .find(|(_, rank)| rank.hypothesis.trim().eq_ignore_ascii_case(&hypothesis.id))
    }

    fn standing(&self, hypothesis: &Hypothesis) -> HypothesisStatus {
        match (&hypothesis.inquiry, self.of(hypothesis).map(|(_, rank)| rank.verdict)) {
            (None, _) => HypothesisStatus::Unexamined,
            (Some(inquiry), Some(Verdict::Confirmed)) if inquiry.cause.is_some() => {
                HypothesisStatus::Confirmed
            }
            (_, Some(Verdict::RuledOut)) => HypothesisStatus::RuledOut,
            _ => HypothesisStatus::Possible,
        }
    }

    fn problems(&self, hypotheses: &[Hypothesis]) -> Vec<String> {
        let unranked = hypotheses.iter().filter(|it| it.inquiry.is_some() && self.of(it).is_none());
        let is_open = hypotheses.iter().all(|it| self.standing(it) != HypothesisStatus::Confirmed);
        let lacking = (is_open && self.experiments.is_empty())
            .then(|| "No cause is confirmed, so propose experiments.".to_owned());
        unranked.map(|it| format!("{} is not ranked.", it.id)).chain(lacking).collect()
    }

    /// Sorts the hypotheses so that each follows its dependencies. In a cycle, the higher ranked goes first.
    fn in_order<'a>(&self, mut confirmed: Vec<&'a Hypothesis>) -> Vec<&'a Hypothesis> {
        let mut ordered = Vec::new();
        while !confirmed.is_empty() {
            let is_free = |it: &&Hypothesis| {
                let mut needs = self.of(it).into_iter().flat_map(|(_, rank)| &rank.depends_on);
                !needs.any(|id| {
                    confirmed
                        .iter()
                        .any(|other| other.id != it.id && other.id.eq_ignore_ascii_case(id.trim()))
                })
            };
            ordered.push(confirmed.remove(confirmed.iter().position(is_free).unwrap_or(0)));
        }
        ordered
    }
}

pub(super) async fn rank(case: &mut Investigation<'_>) -> Result<(), Error> {
    let mut hypotheses = case.diagnosis.hypotheses.clone();
    if hypotheses.iter().all(|hypothesis| hypothesis.inquiry.is_none()) {
        case.diagnosis.give_up(super::pair::NO_REPORTS, None);
        return Ok(());
    }
    let share = briefing::room(case.context) / hypotheses.len();
    let describe = |hypothesis| clip_bytes(describe(hypothesis).trim_end(), share) + "\n";
    let instructions = format!(
        "{}{}",
        include_str!("prompts/ranking.md"),
        String::from_iter(hypotheses.iter().map(describe))
    );
    let ranking = case.ask_lead("ranking", instructions, |it: &Ranking| it.problems(&hypotheses)).await?;
    let why = if ranking.is_some() {
        "The evidence confirms none of the hypotheses."
    } else {
        "The reports could not be ranked."
    };
    let ranking = ranking.unwrap_or_default();
    for hypothesis in &mut hypotheses {
        hypothesis.standing = ranking.standing(hypothesis);
        let rank = ranking.of(hypothesis).filter(|_| hypothesis.inquiry.is_some());
        hypothesis.reason = rank.map(|(_, rank)| teams::statements::point(&rank.reason)).unwrap_or_default();
    }
    hypotheses.sort_by_key(|it| (it.standing, ranking.of(it).map_or(usize::MAX, |(at, _)| at)));

    let diagnosis = &mut *case.diagnosis;
    let confirmed =
        ranking.in_order(hypotheses.iter().filter(|it| it.standing == HypothesisStatus::Confirmed).collect());
    let inquiries = Vec::from_iter(confirmed.iter().filter_map(|hypothesis| hypothesis.inquiry.as_ref()));
    if inquiries.is_empty() {
        diagnosis.give_up(why, None);
        let open =
            hypotheses.iter().filter(|it| it.standing != HypothesisStatus::RuledOut).map(|it| &it.test);
        diagnosis.experiments = if ranking.experiments.is_empty() {
            teams::statements::points(open)
        } else {
            teams::statements::points(&ranking.experiments)
        };
    } else {
        let is_settled = hypotheses
            .iter()
            .all(|it| matches!(it.standing, HypothesisStatus::Confirmed | HypothesisStatus::RuledOut));
        let is_beyond_doubt = is_settled
            && inquiries.iter().all(|it| it.confidence == ConfidenceLevel::High && it.against.is_empty());
        diagnosis.confidence = if is_beyond_doubt { ConfidenceLevel::High } else { ConfidenceLevel::Medium };
        (diagnosis.status, diagnosis.agreement) = (DiagnosisStatus::Diagnosed, Agreement::Resolved);
        diagnosis.causes = inquiries.iter().filter_map(|inquiry| inquiry.cause.clone()).collect();
        let ids = listed(confirmed.iter().map(|hypothesis| &hypothesis.id), "and");
        let order = if confirmed.len() > 1 { ", to be fixed in that order" } else { "" };
        diagnosis.basis = format!("The evidence confirms {ids}{order}.");
    }
    diagnosis.hypotheses = hypotheses;
    Ok(())
}

/// Describes a hypothesis for the lead. The end may be truncated, so the supporting evidence comes last.
fn describe(hypothesis: &Hypothesis) -> String {
    let heading = format!("\n## {}\n{}", hypothesis.id, quoted(&hypothesis.statement));
    let Some(inquiry) = &hypothesis.inquiry else { return heading + "Its investigator gave no report.\n" };
    let cause = inquiry
        .cause
        .as_ref()
        .map(|cause| [&*cause.root_cause, &cause.fix_direction, &cause.affected_files.join(", ")].join("\n"));
    let said = [
        ("The cause that it traced, its fix and its files", cause.unwrap_or_default()),
        ("Red herrings", inquiry.red_herrings.join("\n")),
        ("Open questions", inquiry.open_questions.join("\n")),
    ];
    let said = said
        .iter()
        .filter(|(_, text)| !text.is_empty())
        .map(|(label, text)| format!("{label}:\n{}", quoted(text)));
    format!(
        "{heading}Its investigator's confidence that it is the cause: {}. Quotes for it: {}. Against it: {}. Further quotes that the code does not hold: {}.\n{}{}{}",
        inquiry.confidence.word(),
        inquiry.supporting.len(),
        inquiry.against.len(),
        inquiry.unfounded,
        String::from_iter(said),
        teams::statements::cited("Against", &inquiry.against),
        teams::statements::cited("For", &inquiry.supporting),
    )
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded(200))]

        #[test]
        fn each_cause_comes_once_and_after_what_it_depends_on(needs in prop::collection::vec(1..=6usize, 5), has_cycles: bool) {
            let hypotheses = Vec::from_iter((1..=5).map(|number| Hypothesis::new(number, None, String::new(), String::new())));
            let need = |number: usize| Some(needs[number - 1]).filter(|need| has_cycles || *need > number);
            let rank = |number| Rank {
                hypothesis: format!("H{number}"),
                reason: String::new(),
                verdict: Verdict::Confirmed,
                depends_on: Vec::from_iter(need(number).map(|need| format!("h{need}"))),
            };
            let ranking = Ranking { ranking: (1..=5).map(rank).collect(), experiments: Vec::new() };
            let ordered = ranking.in_order(hypotheses.iter().collect());
            let at = |number: usize| ordered.iter().position(|it| it.id == format!("H{number}"));
            prop_assert_eq!(ordered.len(), 5);
            for number in 1..=5 {
                prop_assert!(at(number).is_some() && (has_cycles || need(number).and_then(at) < at(number)));
            }
        }
    }
}
