//! Takes one change from its draft, through a person's approval, to upstream.

use super::ContributeRun;
use super::drafting::{self, Draft};
use super::drift::{lines, rebased};
use super::report::{Change, Hunk};
use crate::github::contribution::{OutgoingChange, SendResult};
use crate::policy::Mode;
use crate::repo::{Edits, GitError, Tree};
use crate::report::document::paragraph;
use crate::report::question::Checkpoint;
use crate::report::{Question, UserReply};
use crate::teams::asking::{InteractiveError, bare_option};

const PUSHES: usize = 3;

enum Decision {
    Send,
    Revise(String),
    Skip,
    Stop,
}

impl ContributeRun<'_> {
    /// Returns whether to go on with the next change.
    pub(super) async fn run_to_end(
        &mut self,
        name: &str,
        hunks: &[Hunk],
        change: &mut Change,
    ) -> Result<bool, InteractiveError> {
        if self.input.mode == Mode::Fork
            && let Some(fate) = self.input.access.earlier(&drafting::mark(hunks)).await?
        {
            change.fate = fate;
            return Ok(true);
        }
        let mut requested_change: Option<(Draft, String)> = None;
        for revision in 0.. {
            let name = if revision == 0 { name.to_owned() } else { format!("{name}, revision {revision}") };
            let drafting =
                self.draft(&name, hunks, requested_change.as_ref().map(|(draft, words)| (draft, &**words)));
            let draft = match self.input.prompter.milestone(&name, drafting).await? {
                Ok(draft) => draft,
                Err(why) => {
                    (change.text, change.fate) = (None, SendResult::Withheld(why));
                    break;
                }
            };
            change.text = Some((draft.letter.clone(), draft.diff.clone()));
            match self.seek_approval(&name, &draft).await? {
                Some(Decision::Revise(words)) => requested_change = Some((draft, words)),
                Some(Decision::Send) => {
                    change.fate = self.send(&name, &draft).await?;
                    break;
                }
                Some(decision) => {
                    change.fate = SendResult::Skipped;
                    return Ok(matches!(decision, Decision::Skip));
                }
                None => return Ok(false),
            }
        }
        Ok(true)
    }

    /// Asks the person to approve the exact text. Approval is never assumed, even in a headless run.
    async fn seek_approval(
        &mut self,
        name: &str,
        draft: &Draft,
    ) -> Result<Option<Decision>, InteractiveError> {
        let (upstream, mode) = (self.input.upstream, self.input.mode);
        let opening = format!(
            "This is all that would go to `{upstream}`. Read it for anything private: a filter can miss things."
        );
        // Show the previous change's outcome here, since the run may never reach its final report.
        let last = self
            .report
            .changes
            .last()
            .and_then(|change| paragraph("The change before:", &change.fate.words().1));
        let blocks = last
            .into_iter()
            .chain(paragraph("", &opening))
            .chain(draft.letter.blocks(mode, &draft.diff))
            .collect();
        let options = [
            (
                "send",
                if mode == Mode::Fork {
                    "open the pull request"
                } else {
                    "push it to upstream's default branch"
                },
            ),
            ("revise", "change it first, as you say after this word"),
            ("skip", "leave this change out"),
            ("stop", "send nothing more"),
        ];
        let question =
            Question { combines: true, ..Question::new("Should exactly this be sent?", &options, 0) };
        let read = |reply: &UserReply| match reply.option {
            0 if bare_option(reply).is_ok() => Ok(Decision::Send),
            1 if reply.words.is_empty() => {
                Err("Say what should change, as in `revise drop the example`.".to_owned())
            }
            0 | 1 => Ok(Decision::Revise(reply.words.clone())),
            2 => Ok(Decision::Skip),
            _ => Ok(Decision::Stop),
        };
        self.ask(&format!("{name}/approval"), Checkpoint { blocks, question, is_routine: false }, read).await
    }

    /// Sends the draft. A pull request is based on the run's starting commit; a push is rebased onto the tip.
    async fn send(
        &self,
        name: &str,
        Draft { letter, edits, .. }: &Draft,
    ) -> Result<SendResult, InteractiveError> {
        let access = self.input.access;
        if self.input.mode == Mode::Fork {
            return access
                .send(name, &OutgoingChange { letter, revision: &self.tree.revise(edits).await? })
                .await;
        }
        for push in 1..=PUSHES {
            let key = format!("{name}/{push}");
            let tip = access.tip(&key).await?;
            let Some(edits) = self.onto(&tip, edits).await? else {
                return Ok(SendResult::Withheld("upstream has changed the same lines meanwhile".into()));
            };
            if !drafting::new_mistakes(&tip, &edits).await?.is_empty() {
                return Ok(SendResult::Withheld(
                    "it fails `agent check` with what upstream has changed meanwhile".into(),
                ));
            }
            match access.send(&key, &OutgoingChange { letter, revision: &tip.revise(&edits).await? }).await? {
                SendResult::Overtaken => {}
                fate => return Ok(fate),
            }
        }
        Ok(SendResult::Overtaken)
    }

    async fn onto(&self, tip: &Tree, edits: &Edits) -> Result<Option<Edits>, GitError> {
        let mut moved = Edits::new();
        for (path, splices) in edits {
            let now = tip.text_if_any(path).await?.filter(|_| !tip.is_link(path));
            let Some(splices) =
                now.and_then(|now| rebased(splices, &lines(self.text_of(path)), &lines(&now)))
            else {
                return Ok(None);
            };
            moved.insert(path.clone(), splices);
        }
        Ok(Some(moved))
    }
}
