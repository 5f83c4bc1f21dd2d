//! Checkpoints: asks a person a question, and halts the run if it gets no answer.

use super::{EditSession, STOPPED};
use crate::report::document::{Block, Row, list, paragraph};
use crate::report::question::Checkpoint;
use crate::report::{Question, UserReply};
use crate::teams::asking::{InteractiveError, Prompter, bare_option};

/// Names for options whose real text comes from a model or from the repository.
pub(crate) const ORDINALS: [&str; 4] = ["first", "second", "third", "fourth"];

pub(crate) enum Approval {
    Given,
    /// The person wants changes, which the string describes.
    Withheld(String),
    /// The run is halted.
    Ended,
}

impl EditSession<'_> {
    pub(super) fn prompter(&self) -> Prompter<'_> {
        Prompter { context: self.context, person: self.working_branch, is_headless: self.options.is_headless }
    }

    /// Asks the checkpoint's question. Returns `None` and halts the run if nobody answers.
    pub(crate) async fn ask<T>(
        &mut self,
        key: &str,
        mut checkpoint: Checkpoint,
        read: impl Fn(&UserReply) -> Result<T, String>,
    ) -> Result<Option<T>, InteractiveError> {
        if let Some(answer) = self.prompter().ask(key, &mut checkpoint, read).await? {
            return Ok(Some(answer));
        }
        self.report.question = Some((checkpoint.question.clone(), checkpoint.text()));
        self.halt("It stopped at a question that only a person can settle.");
        Ok(None)
    }

    /// Asks a person to approve a proposal at a routine checkpoint. `effect` says what approval leads to.
    pub(crate) async fn seek_approval(
        &mut self,
        key: &str,
        blocks: Vec<Block>,
        effect: &str,
    ) -> Result<Approval, InteractiveError> {
        let options = [
            ("approve", effect),
            ("revise", "change it first, as you say after this word"),
            ("stop", "end here"),
        ];
        let question = Question { combines: true, ..Question::new("Is that right?", &options, 0) };
        let read = |reply: &UserReply| match reply.option {
            // "Approve, but leave out the second" asks for a change, so it does not count as approval.
            0 if bare_option(reply).is_ok() => Ok(Approval::Given),
            1 if reply.words.is_empty() => {
                Err("Say what should change, as in `revise leave out the second`.".to_owned())
            }
            0 | 1 => Ok(Approval::Withheld(reply.words.clone())),
            _ => Ok(Approval::Ended),
        };
        let approval = self.ask(key, Checkpoint { blocks, question, is_routine: true }, read).await?;
        if let Some(Approval::Ended) = approval {
            self.halt(STOPPED);
        }
        Ok(approval.unwrap_or(Approval::Ended))
    }

    /// Offers the first four `paths` and returns the chosen index. Halts the run if none is chosen.
    pub(crate) async fn choose_document(
        &mut self,
        opening: &str,
        paths: &[String],
        is_routine: bool,
    ) -> Result<Option<usize>, InteractiveError> {
        let rows =
            paths.iter().zip(ORDINALS).map(|(path, name)| Row::new(&format!("The {name}:"), "").at([path]));
        let blocks = paragraph("", opening).into_iter().chain(list(rows)).collect();
        let offered = paths.len().min(ORDINALS.len());
        let effects = ORDINALS.map(|name| format!("take the {name}"));
        let mut options =
            Vec::from_iter(ORDINALS.into_iter().zip(effects.iter().map(String::as_str)).take(offered));
        options.push(("stop", "end here, to name a file with the command"));
        let checkpoint =
            Checkpoint { blocks, question: Question::new("Which is meant?", &options, 0), is_routine };
        let option = self.ask("which", checkpoint, bare_option).await?;
        if option == Some(offered) {
            self.halt(STOPPED);
        }
        Ok(option.filter(|option| *option < offered))
    }
}
