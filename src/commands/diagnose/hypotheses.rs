//! Competing hypotheses: the lead proposes them, a person amends them, and each gets an investigator.

use std::sync::LazyLock;

use futures::StreamExt;
use futures::stream::FuturesUnordered;
use regex::Regex;
use schemars::JsonSchema;
use serde::Deserialize;

use super::inquiry::{self, Fixed};
use super::report::{Area, Diagnosis, Hypothesis, OpenQuestion};
use super::{Investigation, ranking};
use crate::agent::{Answer, lenient};
use crate::model::ToolSpec;
use crate::report::UserReply;
use crate::secrets;
use crate::teams::{self, Error, quoted};
use crate::util::text::one_line;

const FEWEST: usize = 2;
const MOST: usize = 5;
const RECENT_COMMITS: usize = 15;

static AMENDMENT: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r"(?im)(?:^|[;,.]|\b(?:and|but))(?:\s|and|but|also)*\b(add|remove)\b:?")
        .expect("fixed and valid")
});

#[derive(Deserialize, JsonSchema)]
struct Proposal {
    hypotheses: Vec<Proposed>,
    #[serde(default, deserialize_with = "lenient::or_default")]
    fixed: Vec<Fixed>,
}

#[derive(Deserialize, JsonSchema)]
struct Proposed {
    #[serde(deserialize_with = "lenient::any_case")]
    area: Area,
    /// One sentence.
    #[serde(deserialize_with = "lenient::not_blank")]
    statement: String,
    /// What in the code would confirm it, and what would rule it out. One or two sentences.
    #[serde(deserialize_with = "lenient::not_blank")]
    test: String,
}

impl Answer for Proposal {
    const TOOL: &str = "submit_hypotheses";
    const DESCRIPTION: &str = "For the lead: hand in the hypotheses.";
    const LIST: &str = "hypotheses";
    type Item = Proposed;

    fn items(&mut self) -> &mut Vec<Proposed> {
        &mut self.hypotheses
    }

    fn replaces(later: &Proposed, earlier: &Proposed) -> bool {
        // Require the same words, since one can turn a statement into its opposite.
        let letters =
            |it: &Proposed| it.statement.to_lowercase().replace(|it: char| !it.is_alphanumeric(), "");
        letters(later) == letters(earlier)
    }
}

impl Proposal {
    fn distinct(&self) -> Vec<&Proposed> {
        let mut distinct = Vec::new();
        for proposed in &self.hypotheses {
            if distinct.len() < MOST
                && !distinct.iter().any(|earlier: &&Proposed| Self::replaces(proposed, earlier))
            {
                distinct.push(proposed);
            }
        }
        distinct
    }
}

pub(super) fn answer_tools() -> Vec<ToolSpec> {
    vec![Proposal::spec(), inquiry::Submitted::spec(), ranking::Ranking::spec()]
}

pub(super) async fn propose(case: &mut Investigation<'_>) -> Result<(), Error> {
    let commits = case.snapshot().tree.log("", RECENT_COMMITS).await?;
    let instructions =
        format!("{}\nThe recent commits:\n{}", include_str!("prompts/proposal.md"), quoted(&commits));
    let too_few = |proposal: &Proposal| {
        Vec::from_iter(
            (proposal.distinct().len() < FEWEST).then(|| "Give at least two distinct hypotheses.".to_owned()),
        )
    };
    let proposal = case.ask_lead("hypotheses", instructions, too_few).await?;
    if let Some(fixed) = inquiry::check_fixed(case, proposal.as_ref().and_then(|it| it.fixed.first())).await?
    {
        inquiry::conclude_fixed(case.diagnosis, fixed);
        return Ok(());
    }
    let distinct = proposal.as_ref().map(Proposal::distinct).unwrap_or_default();
    if distinct.len() < FEWEST {
        case.diagnosis.give_up("The lead did not come up with hypotheses to set against each other.", None);
        return Ok(());
    }
    let hypothesis = |(it, number): (&Proposed, _)| {
        Hypothesis::new(
            number,
            Some(it.area),
            teams::statements::point(&it.statement),
            teams::statements::point(&it.test),
        )
    };
    case.diagnosis.hypotheses = distinct.into_iter().zip(1..).map(hypothesis).collect();
    if case.input.confirms {
        case.diagnosis.pending = Some(OpenQuestion::Hypotheses);
        return Ok(());
    }
    examine(case).await
}

/// Applies a person's additions and removals, and returns whether the diagnosis can continue. An invalid
/// reply changes nothing, and the question is asked again with the reason.
pub(super) fn amend(diagnosis: &mut Diagnosis, reply: &UserReply) -> bool {
    let opening = ["", "add", "remove"].get(reply.option).copied().unwrap_or_default();
    match amended(&diagnosis.hypotheses, &secrets::mask(&format!("{opening} {}", reply.words))) {
        Ok(hypotheses) => diagnosis.hypotheses = hypotheses,
        Err(mistake) => {
            diagnosis.give_up(&format!("{mistake} Nothing was changed."), Some(OpenQuestion::Hypotheses));
        }
    }
    diagnosis.pending.is_none()
}

fn amended(proposed: &[Hypothesis], text: &str) -> Result<Vec<Hypothesis>, String> {
    let (mut hypotheses, mut number) = (proposed.to_vec(), proposed.len());
    for (verb, words) in AMENDMENT.captures_iter(text).zip(AMENDMENT.split(text).skip(1)) {
        if !words.contains(char::is_alphanumeric) {
            return Err(format!("Say what to {}.", verb[1].to_lowercase()));
        }
        if verb[1].eq_ignore_ascii_case("add") {
            number += 1;
            hypotheses.push(Hypothesis::new(number, None, teams::statements::point(words), String::new()));
            continue;
        }
        let names = words.split(|it: char| it.is_whitespace() || ",.;`".contains(it));
        for name in names.filter(|name| !name.is_empty() && !name.eq_ignore_ascii_case("and")) {
            let id = format!("H{}", name.trim_start_matches(['h', 'H']));
            if proposed.iter().all(|hypothesis| hypothesis.id != id) {
                return Err(format!(
                    "There is no hypothesis `{}`.",
                    teams::statements::point(&one_line(name))
                ));
            }
            hypotheses.retain(|hypothesis| hypothesis.id != id);
        }
    }
    match hypotheses.len() {
        1..=MOST => Ok(hypotheses),
        count => Err(format!("That would leave {count}, and there must be from 1 to {MOST}.")),
    }
}

pub(super) async fn examine(case: &mut Investigation<'_>) -> Result<(), Error> {
    let (briefing, mut ended, mut fixed) = (case.briefing().await?, Vec::new(), None);
    let shared = &*case;
    let mut running = FuturesUnordered::new();
    for (at, hypothesis) in shared.diagnosis.hypotheses.iter().enumerate() {
        let inquiry = inquiry::run(shared, &briefing, hypothesis);
        running.push(async move { (at, inquiry.await) });
    }
    while fixed.is_none()
        && let Some((at, outcome)) = running.next().await
    {
        let (inquiry, claim) = outcome?;
        ended.push((at, inquiry));
        // Ignore an "already fixed" claim if any investigator has found a cause in the current code.
        fixed = claim.filter(|_| !ended.iter().any(|(_, it)| it.as_ref().is_ok_and(|it| it.cause.is_some())));
    }
    drop(running);

    // Sort, so that the lead's prompt is the same after a restart, whichever investigator finished first.
    ended.sort_by_key(|(at, _)| *at);
    for (at, inquiry) in ended {
        let hypothesis = &mut case.diagnosis.hypotheses[at];
        match inquiry {
            Ok(inquiry) => hypothesis.inquiry = Some(inquiry),
            Err(why) => {
                let role = format!("{} for {}", inquiry::ROLE, hypothesis.id);
                case.diagnosis.note_failure(&role, why);
            }
        }
    }
    match fixed {
        Some(fixed) => inquiry::conclude_fixed(case.diagnosis, fixed),
        None => ranking::rank(case).await?,
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_person_adds_and_removes_in_one_answer_or_changes_nothing() {
        let proposed =
            Vec::from_iter((1..=3).map(|number| Hypothesis::new(number, None, "x".into(), String::new())));
        let after = |text| {
            let rows = amended(&proposed, text)?.into_iter().map(|it| format!("{} {}", it.id, it.statement));
            Ok::<_, String>(Vec::from_iter(rows).join(", "))
        };
        assert_eq!(after(" thanks").unwrap(), "H1 x, H2 x, H3 x");
        assert_eq!(
            after("remove h1 and 3; Add: a; b\nadd we remove it").unwrap(),
            "H2 x, H4 a; b, H5 we remove it"
        );
        assert_eq!(after(" but remove H1, and add a and b, remove 3").unwrap(), "H2 x, H4 a and b");
        for mistake in ["remove H4", "remove 1-2", "add ", "remove 1, 2, 3", "add a; add b; add c"] {
            assert!(after(mistake).is_err(), "{mistake}");
        }
    }
}
