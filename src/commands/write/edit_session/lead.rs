//! The lead's part in a wave: it edits the shared files, and rules on or escalates stuck work items.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::implementer::{OUT_OF_BUDGET, round};
use super::scope::{EditRight, EditScope, overlap};
use super::work_item::{ItemState, MAX_FAILED_ROUNDS, RoundFailure};
use super::{EditSession, Instructions, WRAPS_UP_AT, Wave, WorkItem};
use crate::agent::{Answer, lenient};
use crate::documents::paths;
use crate::policy::role;
use crate::repo::{Edits, GitError};
use crate::report::Question;
use crate::report::document::{Block, paragraph};
use crate::report::question::Checkpoint;
use crate::teams::asking::InteractiveError;
use crate::teams::briefing::{quoted_within, whole_diff};
use crate::teams::editing::bounds::can_be_a_file;
use crate::teams::quoted;
use crate::teams::statements::prose;
use crate::util::text::{clip_bytes, count};

pub(crate) const ROLE: &str = role::TEAM_LEAD;
const MAX_GRANTED: usize = 5;
/// The most bytes of a failed round's details that a person is shown.
const MAX_DETAILS_LEN: usize = 4000;

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum Decision {
    Retry,
    Accept,
    Ask,
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub(super) struct Ruling {
    /// For `retry`: files to add to its scope, if it cannot be done without them. Mostly there are none.
    files: Vec<String>,
    /// The name of the piece that you rule on, as your task has it.
    #[serde(default, deserialize_with = "lenient::or_default")]
    #[serde(rename = "piece")]
    work_item: String,
    /// What has to change, why the objection is mistaken, or what a person has to decide. One to three sentences.
    #[serde(deserialize_with = "lenient::not_blank")]
    reason: String,
    #[serde(deserialize_with = "lenient::any_case")]
    decision: Decision,
}

impl Answer for Ruling {
    const TOOL: &str = "submit_ruling";
    const DESCRIPTION: &str = "For the lead: end your task by handing in your ruling.";
    const LIST: &str = "files";
    type Item = String;

    fn items(&mut self) -> &mut Vec<String> {
        &mut self.files
    }

    fn replaces(_: &String, _: &String) -> bool {
        true
    }
}

impl EditSession<'_> {
    async fn diff_of(&self, edits: &Edits, room: usize) -> Result<String, GitError> {
        Ok(clip_bytes(&whole_diff(&self.tree.revise(edits).await?.snapshot), room))
    }

    /// Has the lead make the requested edits to shared files, on top of the work items' `own` edits.
    /// `failure` is the output of the checks that failed in the previous pass.
    pub(super) async fn edit_shared(
        &self,
        wave: &Wave<'_>,
        name: String,
        ready: &[(&Instructions, &WorkItem)],
        own: &Edits,
        failure: &str,
    ) -> Result<Result<Edits, String>, InteractiveError> {
        let (mut brief, mut files, mut asked) =
            (include_str!("prompts/shared.md").to_owned(), Vec::new(), Vec::new());
        for (order, work_item) in ready {
            let requests = work_item.edits_by(order, EditRight::Request);
            if !requests.is_empty() {
                brief += &format!(
                    "\n# Asked for by {}\n{}",
                    order.name,
                    self.diff_of(&requests, self.room() / ready.len()).await?
                );
                files.clone_from(&order.scope.shared);
                asked.extend(requests.into_keys());
            }
        }
        if files.is_empty() {
            return Ok(Ok(Edits::new()));
        }
        let scope = EditScope { own: files, ..EditScope::default() };
        let order = Instructions {
            item: 0,
            name,
            role: ROLE,
            brief,
            scope,
            conditions: Vec::new(),
            trailer: String::new(),
        };
        let mut work_item = WorkItem { feedback: failure.to_owned(), ..WorkItem::default() };
        let has_ended =
            Box::pin(self.edit(wave.briefing, &self.tree.with(own).await?, &order, &mut work_item)).await?;
        Ok(match work_item.edits {
            _ if !has_ended => Err(work_item.feedback),
            edits if !asked.iter().all(|path| edits.contains_key(path)) => {
                Err(format!("It left a file unedited. {}", work_item.summary))
            }
            edits => Ok(edits),
        })
    }

    /// Asks the lead which work item should fix a failure that none causes alone. Returns that item's index
    /// in `ready`, and the lead's advice.
    pub(super) async fn assign(
        &self,
        wave: &Wave<'_>,
        name: &str,
        ready: &[(&Instructions, &WorkItem)],
        failure: &str,
    ) -> Result<(usize, String), InteractiveError> {
        let mut task = format!(
            "{}\n# The failure\n\n{}",
            include_str!("prompts/blame.md"),
            quoted_within(failure, self.room() / 4)
        );
        for (order, work_item) in ready {
            task += &format!(
                "\n# {}\n{}",
                order.name,
                self.diff_of(&work_item.edits, self.room() / ready.len()).await?
            );
        }
        let named = |ruling: &Ruling| {
            ready.iter().position(|(order, _)| order.name.eq_ignore_ascii_case(ruling.work_item.trim()))
        };
        let problems = |ruling: &Ruling| {
            Vec::from_iter(named(ruling).is_none().then(|| "`piece` must be one of the names.".to_owned()))
        };
        let ruling =
            self.consult(wave.briefing, (ROLE, &format!("failure in {name}")), task, problems).await?.ok();
        let found = ruling
            .and_then(|ruling| Some((named(&ruling)?, format!("The lead says: {}", prose(&ruling.reason)))));
        Ok(found.unwrap_or((ready.len() - 1, String::new())))
    }

    /// Asks the lead to rule on a stuck work item. Returns `None` if the budget is spent.
    async fn rule(
        &self,
        wave: &Wave<'_>,
        order: &Instructions,
        work_item: &WorkItem,
        trouble: RoundFailure,
    ) -> Result<Option<Result<Ruling, String>>, InteractiveError> {
        if self.context.share_used() >= WRAPS_UP_AT {
            return Ok(None);
        }
        let scope = work_item.scope(order).own.join("\n");
        let task = format!(
            "{}\n{}\n# Where {} stands\n\nAfter {} it is stuck, because {}:\n{}Its scope:\n{}Its implementer says:\n{}\n# Its edits\n{}",
            include_str!("prompts/ruling.md"),
            order.brief,
            order.name,
            count(work_item.rounds, "round"),
            trouble.words(),
            quoted_within(&work_item.feedback, self.room() / 4),
            quoted(if scope.is_empty() { "any file" } else { &scope }),
            quoted(&work_item.summary),
            self.diff_of(&work_item.edits, self.room()).await?,
        );
        let duty = format!("ruling on {}", round(order, work_item));
        self.consult(wave.briefing, (ROLE, &duty), task, |_: &Ruling| Vec::new()).await.map(Some)
    }

    /// Moves the work item at this index from `Stuck` to `Due`, `Ready` or `Left`. The lead rules once, and
    /// after that a person is asked.
    pub(super) async fn settle(
        &mut self,
        wave: &Wave<'_>,
        key: &str,
        work_items: &mut [WorkItem],
        at: usize,
    ) -> Result<(), InteractiveError> {
        let (order, ItemState::Stuck(trouble)) = (&wave.orders[at], work_items[at].state.clone()) else {
            return Ok(());
        };
        let (key, mut view) = (format!("{key}/{}", order.name), String::new());
        if !work_items[at].has_had_ruling && !self.is_halted {
            let Some(ruling) = self
                .milestone(&format!("{key}/ruling"), self.rule(wave, order, &work_items[at], trouble))
                .await?
            else {
                work_items[at].state = ItemState::Left(OUT_OF_BUDGET.into());
                return Ok(());
            };
            let files = ruling.iter().flat_map(|ruling| &ruling.files).map(|path| paths::tidy(path));
            let files = Vec::from_iter(
                files.filter(|path| self.may_grant(wave, work_items, at, path)).take(MAX_GRANTED),
            );
            let work_item = &mut work_items[at];
            work_item.has_had_ruling = true;
            view = ruling.as_ref().map(|ruling| prose(&ruling.reason)).unwrap_or_default();
            match ruling.map(|ruling| ruling.decision) {
                Ok(Decision::Retry) => {
                    if !files.is_empty() {
                        work_item.remark = format!(
                            "The lead added {} to its scope.",
                            Vec::from_iter(files.iter().map(|it| format!("`{it}`"))).join(", ")
                        );
                    }
                    work_item.feedback += &format!("\nThe lead says: {view}");
                    (work_item.state, work_item.chances, work_item.granted) =
                        (ItemState::Due, work_item.chances.max(1), files);
                    return Ok(());
                }
                // The lead may overrule a reviewer, but not a failed command.
                Ok(Decision::Accept) if trouble == RoundFailure::Objections => {
                    (work_item.state, work_item.remark) =
                        (ItemState::Ready, format!("The lead overruled its review: {view}"));
                    return Ok(());
                }
                _ => {}
            }
        }
        self.escalate(&key, order, &mut work_items[at], trouble, &view).await
    }

    fn may_grant(&self, wave: &Wave<'_>, work_items: &[WorkItem], at: usize, path: &str) -> bool {
        let others = wave.orders.iter().zip(work_items).enumerate().filter(|(other, _)| *other != at);
        let mut taken = others.flat_map(|(_, (order, work_item))| work_item.scope(order).own);
        !path.contains(['*', '?', '{'])
            && can_be_a_file(&self.tree, path)
            && !taken.any(|entry| overlap(&entry, path))
    }

    async fn escalate(
        &mut self,
        key: &str,
        order: &Instructions,
        work_item: &mut WorkItem,
        trouble: RoundFailure,
        view: &str,
    ) -> Result<(), InteractiveError> {
        let why = format!("After {}, {}.", count(work_item.rounds, "round"), trouble.words());
        let details = clip_bytes(work_item.feedback.trim(), MAX_DETAILS_LEN);
        let title = &self.report.items[order.item].title;
        let blocks = [
            paragraph(
                &format!("Stuck on {}:", order.name),
                &format!("{}. {why}", title.trim_end_matches('.')),
            ),
            (!details.is_empty()).then(|| Block::Code(details.clone())),
            paragraph("The lead's view:", view),
        ];
        let options = [
            ("retry", "give it three more rounds, with any advice that you add"),
            ("accept", "commit it as it is"),
            ("skip", "go on without it, and without what depends on it"),
            ("stop", "commit what is ready beside it, and end"),
        ];
        let question = Question { combines: true, ..Question::new("What should become of it?", &options, 0) };
        let checkpoint =
            Checkpoint { blocks: blocks.into_iter().flatten().collect(), question, is_routine: false };
        let reply =
            if self.is_halted { None } else { self.ask(key, checkpoint, |reply| Ok(reply.clone())).await? };
        let why =
            format!("{why} {}", prose(details.lines().next().unwrap_or_default())).trim_end().to_owned();
        match reply.as_ref().map(|reply| (reply.option, &reply.words)) {
            Some((0, advice)) => {
                work_item
                    .feedback
                    .extend((!advice.is_empty()).then(|| format!("\nA maintainer says: {advice}")));
                (work_item.state, work_item.chances) = (ItemState::Due, MAX_FAILED_ROUNDS);
            }
            Some((1, _)) => {
                work_item.remark = format!("A person took it as it is. {why}");
                (work_item.state, work_item.waived) = (ItemState::Ready, Some(trouble));
            }
            Some((2, _)) | None => work_item.state = ItemState::Left(why),
            Some(_) => {
                work_item.state = ItemState::Left(why);
                self.halt(super::STOPPED);
            }
        }
        Ok(())
    }
}
