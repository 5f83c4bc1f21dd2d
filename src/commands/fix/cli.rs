//! `--fix`, `--commit` and `--push` in the terminal. Fixes are made and checked on a copy, so there is never
//! anything to undo in the user's files.

use clap::Args;
use serde_json::Value;

use super::FixInput;
use super::report::{FixReport, HeldFixChoice, formats, posts};
use crate::commands::fix;
use crate::finding::Finding;
use crate::policy::Policy;
use crate::repo::{GitError, Revision, Sha, Snapshot};
use crate::terminal::checkout::Checkout;
use crate::terminal::session::{Format, Session};
use crate::terminal::{Exit, print, usage};
use crate::util::escape;

#[derive(Args)]
#[group(skip)]
pub(crate) struct FixFlags {
    /// Fix what was found, check the fixes, and make them in the work tree
    #[arg(long)]
    fix: bool,
    /// The same, and commit the fixes and nothing else
    #[arg(long)]
    commit: bool,
    /// The same, and push the branch if nothing stands in its way
    #[arg(long)]
    push: bool,
}

/// What to do with the fixes: edit the work tree, also commit, or also push.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum FixAction {
    Edit,
    Commit,
    Push,
}

impl FixFlags {
    /// Returns the action that the flags ask for. Checks its preconditions before any model is called.
    pub(crate) async fn step(&self, session: &Session) -> anyhow::Result<Option<FixAction>> {
        let flags =
            [(self.push, FixAction::Push), (self.commit, FixAction::Commit), (self.fix, FixAction::Edit)];
        let Some((_, step)) = flags.into_iter().find(|(is_set, _)| *is_set) else { return Ok(None) };
        if session.settings.models.main().is_none() {
            return Err(usage(
                "fixing takes a model, to write and to validate the edits; see docs/settings.md",
            ));
        }
        if step != FixAction::Edit {
            Checkout::here().await?.check_can_commit().await?;
        }
        Ok(Some(step))
    }
}

#[derive(Default)]
pub(crate) struct Fixed {
    /// The findings whose fixes are in the person's files.
    pub numbers: Vec<usize>,
    /// Whether the fixes could not be applied, and are saved as a patch for the user to decide on.
    pub is_unsettled: bool,
    pub commit: Option<Sha>,
}

pub(crate) struct Fixing<'a> {
    pub session: &'a Session,
    pub snapshot: &'a Snapshot,
    pub policy: &'a Policy,
    pub format: Format,
}

impl Fixing<'_> {
    /// Fixes `findings`, then prints `document` even if that failed. JSON output includes the fix result.
    pub(crate) async fn run(
        &self,
        findings: &[Finding],
        step: Option<FixAction>,
        mut document: Option<Value>,
    ) -> anyhow::Result<Fixed> {
        let fixed = match step {
            Some(step) if !findings.is_empty() => Box::pin(self.fix(findings, step, &mut document)).await,
            Some(_) => {
                eprintln!("\nThere is nothing to fix.");
                Ok(Fixed::default())
            }
            None => Ok(Fixed::default()),
        };
        document.map_or(Ok(()), |document| print(&format!("{document:#}\n")))?;
        fixed
    }

    async fn fix(
        &self,
        findings: &[Finding],
        step: FixAction,
        document: &mut Option<Value>,
    ) -> anyhow::Result<Fixed> {
        let Self { session, snapshot, policy, format } = *self;
        session.settings.create_data_dir()?;
        let input =
            FixInput { snapshot, policy, lessons: &[], findings, sandbox: Ok(&session.settings.sandbox) };
        let report = session.with_context(async |context| fix::fix(context, &input).await).await?;
        match format {
            Format::Text => print(&format!("\n{}", formats::text(&report)))?,
            Format::Markdown => {
                print(&format!("\n{}\n", posts::account("## Conclave fix", &report).join("\n\n")))?;
            }
            Format::Json | Format::Sarif => eprint!("\n{}", formats::text(&report)),
        }
        let (fixed, sentence) = match report.edits.is_empty() {
            true => (Fixed::default(), "Nothing was fixed.".to_owned()),
            false => self.deliver(&report, &snapshot.tree.revise(&report.edits).await?, step).await?,
        };
        eprintln!("\n{}", escape::visible(&sentence));
        if let Some(document) = document.as_mut().filter(|_| format == Format::Json) {
            document["fix"] = formats::json(&report);
            (document["fix"]["applied"], document["fix"]["outcome"]) =
                ((!fixed.numbers.is_empty()).into(), sentence.into());
        }
        Ok(fixed)
    }

    async fn deliver(
        &self,
        report: &FixReport,
        revision: &Revision,
        step: FixAction,
    ) -> anyhow::Result<(Fixed, String)> {
        let checkout = Checkout::here().await?;
        let as_patch = async |why: &str, is_unsettled| {
            let command = checkout.save(&revision.patch).await?;
            Ok((
                Fixed { is_unsettled, ..Fixed::default() },
                format!("{why} To take the fixes, run: {command}"),
            ))
        };
        if let Some(obstacle) = report.obstacle(true) {
            let question = report.question(if step == FixAction::Edit {
                "make them as they are"
            } else {
                "commit them as they are"
            });
            match self.session.ask(question).await?.map(|reply| HeldFixChoice::ALL[reply.option]) {
                Some(HeldFixChoice::Proceed) => {}
                Some(HeldFixChoice::Discard) => {
                    return Ok((Fixed::default(), "The fixes are discarded.".into()));
                }
                Some(HeldFixChoice::Patch) => return as_patch("Your files are as they were.", false).await,
                None => {
                    return as_patch(&format!("Your files are as they were, because {obstacle}."), true)
                        .await;
                }
            }
        }
        let applied = match step {
            FixAction::Edit => checkout.edit(revision, &report.head).await.and(Ok(None)),
            FixAction::Commit | FixAction::Push => {
                checkout.commit(revision, &report.commit_message()).await.map(Some)
            }
        };
        match applied {
            Ok(commit) => {
                let sentence = match &commit {
                    Some(commit) => format!("The fixes are committed as {}.", commit.short()),
                    None => "The fixes are in your work tree, not committed.".to_owned(),
                };
                let numbers = report.fixed.iter().map(|it| it.number).collect();
                Ok((Fixed { numbers, is_unsettled: false, commit }, sentence))
            }
            Err(GitError::Failed(why)) => {
                as_patch(&format!("Your files are as they were, because of this:\n{why}\n"), true).await
            }
            Err(error) => Err(error.into()),
        }
    }
}

impl Fixed {
    pub(crate) async fn push_if_due(
        &self,
        step: Option<FixAction>,
        snapshot: &Snapshot,
        exit: Exit,
    ) -> anyhow::Result<Exit> {
        match (step, exit) {
            (Some(FixAction::Push), Exit::Done) => {
                let checked = self.commit.as_ref().unwrap_or(&snapshot.commits.head);
                eprintln!("Pushed to {}.", escape::visible(&Checkout::here().await?.push(checked).await?));
            }
            (Some(FixAction::Push), _) => eprintln!("Nothing was pushed, as the change has not passed."),
            _ => {}
        }
        Ok(exit)
    }
}
