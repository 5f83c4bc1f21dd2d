//! The lead's comparison of two investigators' reports. Its ruling is checked: agreement requires an affected
//! file in common, and choosing one report requires a quote from the code.

use schemars::JsonSchema;
use serde::Deserialize;

use super::report::{Agreement, InvestigatorReport, OpenQuestion};
use super::{Investigation, pair, statements};
use crate::agent::{Answer, lenient};
use crate::teams::statements::Quote;
use crate::teams::{self, Error, quoted};

#[derive(Deserialize, JsonSchema)]
pub(super) struct Ruling {
    /// The lines that decide between the reports. Empty if they agree.
    evidence: Vec<Quote>,
    /// One or two sentences.
    #[serde(default, deserialize_with = "lenient::or_default")]
    reason: String,
    #[serde(deserialize_with = "lenient::any_case")]
    outcome: Outcome,
    /// For `same`: one to three sentences.
    #[serde(default, deserialize_with = "lenient::or_default")]
    root_cause: String,
    /// For `same`: in prose and without code.
    #[serde(default, deserialize_with = "lenient::or_default")]
    fix_direction: String,
    #[serde(default, deserialize_with = "lenient::or_default")]
    details: Vec<Detail>,
    /// For `undecided`.
    #[serde(default, deserialize_with = "lenient::or_default")]
    doubt: String,
    /// For `undecided`. Otherwise it is ignored.
    #[serde(default, deserialize_with = "lenient::or_default")]
    leaning: Leaning,
}

#[derive(Clone, Copy, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum Outcome {
    Same,
    First,
    Second,
    Undecided,
}

#[derive(Clone, Copy, Default, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum Leaning {
    #[default]
    First,
    Second,
}

#[derive(Deserialize, JsonSchema)]
struct Detail {
    /// One sentence.
    text: String,
    /// If the point is that another file is affected, its path.
    #[serde(default)]
    path: String,
    /// False if it is about another fault. It is shown only if it is about this one and is not contradicted.
    concerns_same_cause: bool,
    /// Whether the other report or the code says otherwise.
    is_contradicted: bool,
}

impl Answer for Ruling {
    const TOOL: &str = "submit_ruling";
    const DESCRIPTION: &str = "For the lead: hand in your comparison of the two reports.";
    const LIST: &str = "evidence";
    type Item = Quote;

    fn items(&mut self) -> &mut Vec<Quote> {
        &mut self.evidence
    }

    fn replaces(later: &Quote, earlier: &Quote) -> bool {
        Quote::replaces(later, earlier)
    }
}

pub(super) async fn compare(
    case: &mut Investigation<'_>,
    accounts: [&InvestigatorReport; 2],
) -> Result<(), Error> {
    let [first, second] = accounts;
    let is_shared =
        |path: &String| accounts.iter().all(|account| account.cause.affected_files.contains(path));
    let may_agree = first.is_bug && second.is_bug && first.cause.affected_files.iter().any(is_shared);
    let problems = |ruling: &Ruling| match ruling.outcome {
        Outcome::Same if !may_agree => {
            vec!["They do not both find a bug in one file, so they differ.".to_owned()]
        }
        Outcome::First | Outcome::Second if ruling.evidence.is_empty() => {
            vec!["Quote the lines that decide it.".to_owned()]
        }
        _ => Vec::new(),
    };
    let instructions = format!(
        "{}{}{}",
        include_str!("prompts/ruling.md"),
        describe("first", first),
        describe("second", second)
    );
    let Some(ruling) = case.ask_lead("ruling", instructions, problems).await? else {
        let why = "The two reports could not be compared.";
        case.diagnosis.give_up(
            why,
            Some(OpenQuestion::Choice(usize::from(second.cause.evidence.len() > first.cause.evidence.len()))),
        );
        return Ok(());
    };
    let (read, _) = teams::statements::check(case.snapshot(), &ruling.evidence).await?;
    let reason = teams::statements::prose(&ruling.reason);
    let (mut account, agreement, basis) = match ruling.outcome {
        Outcome::Same if may_agree => {
            let mut account = first.clone();
            let cause = &mut account.cause;
            cause.affected_files.retain(is_shared);
            let is_cited = |place: &_| {
                accounts.iter().all(|it| it.cause.evidence.iter().any(|it| it.place.path == *place))
            };
            if cause.evidence.iter().any(|it| is_cited(&it.place.path)) {
                cause.evidence.retain(|it| is_cited(&it.place.path));
            }
            let merged =
                [statements::root_cause(&ruling.root_cause), teams::statements::prose(&ruling.fix_direction)];
            for (own, merged) in [&mut cause.root_cause, &mut cause.fix_direction].into_iter().zip(merged) {
                *own = if merged.is_empty() { std::mem::take(own) } else { merged };
            }
            (account, Agreement::Converged, "Two investigators came to it apart from each other.".to_owned())
        }
        Outcome::First | Outcome::Second if !read.is_empty() => {
            let account = if ruling.outcome == Outcome::First { first } else { second };
            let basis = format!("The investigators differed, and the lead decided from the code. {reason}");
            (account.clone(), Agreement::Resolved, basis)
        }
        outcome => {
            let likelier = if outcome == Outcome::Second { Leaning::Second } else { ruling.leaning };
            let why = "The investigators differ, and the lead could not decide from the code.";
            case.diagnosis.give_up(why, Some(OpenQuestion::Choice(likelier as usize)));
            case.diagnosis.doubt =
                Some(teams::statements::prose(&ruling.doubt)).filter(|it| !it.is_empty()).unwrap_or(reason);
            return Ok(());
        }
    };
    let kept =
        Vec::from_iter(ruling.details.iter().filter(|it| it.concerns_same_cause && !it.is_contradicted));
    account.cause.details = teams::statements::points(kept.iter().map(|detail| &detail.text));
    for path in kept.iter().filter_map(|detail| statements::file(&case.snapshot().tree, &detail.path)) {
        let is_reported = accounts.iter().any(|account| account.cause.affected_files.contains(&path));
        if is_reported && !account.cause.affected_files.contains(&path) {
            account.cause.affected_files.push(path);
        }
    }
    pair::conclude(case.diagnosis, account, agreement, basis);
    Ok(())
}

fn describe(which: &str, account: &InvestigatorReport) -> String {
    let finds = if account.is_bug { "a bug" } else { "no bug" };
    let (cause, doubts) = (statements::describe(&account.cause), quoted(&account.confidence_notes));
    format!("\n# The {which} report, which finds {finds}\n\n{cause}Its doubts:\n{doubts}")
}
