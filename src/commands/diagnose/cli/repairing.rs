//! `--fix`, `--commit` and `--push` after a diagnosis.

use serde_json::Value;

use crate::commands::diagnose::report::Diagnosis;
use crate::commands::diagnose::report::repair::Repair;
use crate::commands::diagnose::{self, DiagnoseInput};
use crate::commands::fix::cli::{FixAction, Fixed};
use crate::repo::{GitError, Sha};
use crate::terminal::checkout::Checkout;
use crate::terminal::session::{PlainFormat as Format, Session};
use crate::terminal::{Exit, print};
use crate::util::escape;
use crate::util::text::listed;

pub(super) struct Repairing<'a> {
    pub session: &'a Session,
    pub input: &'a DiagnoseInput<'a>,
    /// Where `HEAD` was when the code was read.
    pub head: &'a Sha,
    pub step: FixAction,
}

impl Repairing<'_> {
    pub(super) async fn run(
        &self,
        diagnosis: &Diagnosis,
        format: Format,
        document: Option<&mut Value>,
    ) -> anyhow::Result<Exit> {
        let snapshot = self.input.snapshot;
        let repair = self
            .session
            .with_context(async |context| diagnose::repair(context, self.input, diagnosis).await)
            .await?;
        match format {
            Format::Text => print(&format!("\n{}", repair.text()))?,
            Format::Markdown => print(&format!("\n{}\n", repair.markdown("## Conclave fix", &[])))?,
            Format::Json => eprint!("\n{}", repair.text()),
        }
        let (checkout, mut commits, mut sentences) = (Checkout::here().await?, Vec::new(), Vec::new());
        let revisions = repair.revisions(&snapshot.tree).await?;
        let mut is_applied = repair.fixed().count() > 0;
        match self.apply(&checkout, &repair, &mut commits).await {
            Ok(()) if !is_applied => sentences.push("Nothing was fixed.".to_owned()),
            Ok(()) if commits.is_empty() => {
                sentences.push("The fixes are in your work tree, not committed.".to_owned());
            }
            Ok(()) => {}
            Err(GitError::Failed(why)) => {
                is_applied = false;
                sentences.push(format!("Not every fix could be made, because of this:\n{why}"));
                for (step, revision) in
                    revisions.iter().filter(|(step, _)| step.obstacle.is_none()).skip(commits.len())
                {
                    sentences.push(format!(
                        "To take the fix for cause {}, run: {}",
                        step.number,
                        checkout.save(&revision.patch).await?
                    ));
                }
            }
            Err(error) => return Err(error.into()),
        }
        if !commits.is_empty() {
            sentences.insert(0, format!("Committed as {}.", listed(commits.iter().map(Sha::short), "and")));
        }
        for (step, revision) in revisions.iter().filter(|(step, _)| step.obstacle.is_some()) {
            sentences.push(format!(
                "To take the last attempt at cause {}, run: {}",
                step.number,
                checkout.save(&revision.patch).await?
            ));
        }
        eprintln!("\n{}", escape::visible(&sentences.join("\n")));
        if let Some(document) = document {
            document["fix"] = repair.json();
            (document["fix"]["applied"], document["fix"]["outcome"]) =
                (is_applied.into(), sentences.join("\n").into());
        }
        let exit = if is_applied && repair.is_complete() { Exit::Done } else { Exit::Incomplete };
        Fixed { commit: commits.pop(), ..Fixed::default() }.push_if_due(Some(self.step), snapshot, exit).await
    }

    async fn apply(
        &self,
        checkout: &Checkout,
        repair: &Repair,
        commits: &mut Vec<Sha>,
    ) -> Result<(), GitError> {
        let tree = &self.input.snapshot.tree;
        if self.step == FixAction::Edit {
            let revisions = repair.revisions(tree).await?;
            let Some((_, last)) = revisions.iter().rfind(|(step, _)| step.obstacle.is_none()) else {
                return Ok(());
            };
            return checkout
                .edit(&tree.change_to(last.snapshot.commits.head.clone()).await?, self.head)
                .await;
        }
        for step in repair.fixed() {
            let revision =
                tree.at(commits.last().unwrap_or(self.head)).await?.revise(&step.attempt.edits).await?;
            commits.push(checkout.commit(&revision, &step.commit_message()).await?);
        }
        Ok(())
    }
}
