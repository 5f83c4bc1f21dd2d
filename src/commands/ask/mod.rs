//! Answers a question about a change, or a reply to a finding, from the code.

pub(crate) mod github;
pub(super) mod options;
mod report;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Command, Syntax};
use crate::agent::{self, Agents, Briefing, RunContext, Task, lenient};
use crate::conversation::trail::PlaceTracker;
use crate::conversation::{Remark, Thread, TrackedFinding};
use crate::finding::Place;
use crate::finding::evidence::{self, Claim};
use crate::policy::{house_rules, role};
use crate::repo::Snapshot;
use crate::runs::JobType;
use crate::teams::briefing::{Frame, ReviewScope, Sections, quoted_within};
use crate::teams::{Background, Error, excerpts};
use crate::util::text::{clip, one_line};

pub(super) const COMMAND: Command = Command {
    slash: &[Syntax { name: "ask", usage: "/ask QUESTION", parse: options::ask }],
    help: &[("`/ask QUESTION`", "Answers from the code, as does a reply in one of Conclave's threads")],
    job: Some(JobType::of::<github::AskJob>()),
    cli: None,
};

const ROLE: &str = role::ANSWERER;
const WRAP_UP_AT: f64 = 0.8;
const MAX_TEXT_LEN: usize = 4000;
const MAX_SOURCES: usize = 5;

pub(crate) struct AskInput<'a> {
    pub text: &'a str,
    /// The review thread in which the question was asked, if any.
    pub thread: Option<&'a Thread>,
    /// Whether the question came from `/ask`. A plain reply may be meant for someone else.
    pub is_explicit: bool,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum AskResponse {
    Answer(CheckedAnswer),
    /// The reply asks nothing of Conclave.
    Silence,
    /// Holds the reason, worded to follow "could not answer, because".
    Failure(String),
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct CheckedAnswer {
    pub text: String,
    /// The places that the answer cites, checked against the code.
    pub sources: Vec<Place>,
    /// The number of other cited passages, which were not found in the code.
    pub unfounded: usize,
    /// Whether the answer withdraws the finding that opened the thread.
    pub concedes: bool,
}

#[derive(Deserialize, JsonSchema)]
struct Submitted {
    /// The lines that your answer rests on. Empty if it rests on none.
    sources: Vec<Source>,
    /// Null only where your task allows it.
    #[serde(default)]
    answer: Option<String>,
    /// True only if Conclave's finding that opened the thread was wrong.
    #[serde(default, deserialize_with = "lenient::or_default")]
    concedes: bool,
}

#[derive(Deserialize, JsonSchema)]
struct Source {
    path: String,
    /// The first quoted line's number, if you know it.
    #[serde(default, deserialize_with = "lenient::line")]
    line: Option<u32>,
    /// One to three lines from there, exactly, without the margin.
    quote: String,
}

impl agent::Answer for Submitted {
    const TOOL: &str = "submit_answer";
    const DESCRIPTION: &str = "End your task by handing in your answer.";
    const LIST: &str = "sources";
    type Item = Source;

    fn items(&mut self) -> &mut Vec<Source> {
        &mut self.sources
    }

    fn replaces(later: &Source, earlier: &Source) -> bool {
        (&later.path, &later.quote) == (&earlier.path, &earlier.quote)
    }
}

impl Submitted {
    fn text(&self) -> Option<&str> {
        self.answer.as_deref().map(str::trim).filter(|text| !text.is_empty())
    }
}

async fn answer(
    context: &RunContext<'_>,
    snapshot: &Snapshot,
    background: &Background,
    question: &AskInput<'_>,
) -> Result<AskResponse, Error> {
    let policy = &background.settings.policy;
    let base = snapshot.base().await?;
    let rules = house_rules::gather(&base, snapshot.paths(), policy, &background.lessons).await?;
    let Some(frame) = Frame::new(context, snapshot, &rules, policy.language.as_deref()) else {
        return Ok(AskResponse::Failure(agent::Failure::NoModel.to_string()));
    };
    let mut scope = ReviewScope::new(snapshot, &base, policy, None).await?;
    let (parts, discussion) = match question.thread {
        Some(thread) => {
            let (place, quote) = PlaceTracker::new(snapshot).follow_thread(thread).await?;
            let said = excerpts::remarks(thread.remarks());
            let code = excerpts::then_and_now(snapshot, quote.as_deref(), &place).await?;
            (
                frame.around(&scope, &[&place]),
                format!("## The thread on {}\n{said}{code}", one_line(&place.to_string())),
            )
        }
        None => (frame.groups(&mut scope, 0).into_iter().next().unwrap_or_default(), page(background)),
    };

    let duty = if question.is_explicit {
        include_str!("prompts/question.md")
    } else {
        include_str!("prompts/reply.md")
    };
    let instructions =
        format!("{duty}\n{discussion}\n## What to answer\n{}", quoted_within(question.text, MAX_TEXT_LEN));
    let task = Task { role: ROLE.into(), label: ROLE.into(), instructions, wrap_up_at: WRAP_UP_AT };
    let shared = frame.write(&scope, &parts, &Sections::default());
    let briefing =
        Briefing::new(include_str!("prompts/system.md"), shared, [<Submitted as agent::Answer>::spec()]);
    let lacking = |submitted: &Submitted| {
        Vec::from_iter(
            (question.is_explicit && submitted.text().is_none()).then(|| "`answer` is empty.".to_owned()),
        )
    };
    let submitted =
        match (Agents { context, briefing: &briefing, tree: &snapshot.tree }).ask(&task, lacking).await? {
            Ok(reading) => reading.answer,
            Err(failure) => return Ok(AskResponse::Failure(failure.to_string())),
        };
    let Some(text) = submitted.text() else {
        return Ok(if question.is_explicit {
            AskResponse::Failure(agent::Failure::Unfit.to_string())
        } else {
            AskResponse::Silence
        });
    };

    let concedes = submitted.concedes && question.thread.is_some_and(|thread| thread.finding().is_some());
    let mut answer =
        CheckedAnswer { text: clip(text, MAX_TEXT_LEN), sources: Vec::new(), unfounded: 0, concedes };
    for Source { path, line, quote } in submitted.sources.iter().take(MAX_SOURCES) {
        match evidence::check(snapshot, Claim { path, line: *line, quote: Some(quote), replacement: None })
            .await?
        {
            Ok(evidence) if answer.sources.contains(&evidence.place) => {}
            Ok(evidence) => answer.sources.push(evidence.place),
            Err(_) => answer.unfounded += 1,
        }
    }
    Ok(AskResponse::Answer(answer))
}

/// Returns the prompt sections for a question outside a thread: the findings and conversation so far.
fn page(background: &Background) -> String {
    let findings = background.known.iter();
    let findings: String = findings
        .map(|TrackedFinding { finding, state, .. }| {
            one_line(&format!(
                "{}. {} ({}; {}): {}",
                finding.number,
                finding.title,
                finding.place,
                state.name(),
                clip(&finding.explanation, 300)
            )) + "\n"
        })
        .collect();
    let said = excerpts::remarks(
        background
            .conversation
            .remarks
            .iter()
            .filter(|remark| Remark::is_substantive(remark) || remark.is_answer()),
    );
    let findings = if findings.is_empty() { findings } else { quoted_within(&findings, 2 * MAX_TEXT_LEN) };
    let sections = [("Conclave's findings so far", findings), ("The conversation so far", said)];
    sections
        .iter()
        .filter(|(_, text)| !text.is_empty())
        .map(|(heading, text)| format!("## {heading}\n{text}\n"))
        .collect()
}
