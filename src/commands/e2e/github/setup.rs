//! `/e2e setup`: proposes a regime in a draft stacked on the pull request, or else only in the reply.

use super::E2eRun;
use crate::commands::e2e::report::RegimeProposal;
use crate::commands::e2e::{self, SetupInput};
use crate::documents::regime::PATH;
use crate::github::{self, Proposed, TokenScope};
use crate::repo::splice::Splice;
use crate::repo::{Edits, Tree};
use crate::runs::RunError;
use crate::runs::commanded::CommandError;
use crate::teams::editing::bounds::can_be_a_file;
use crate::util::text::digest;

const TITLE: &str = "Add a regime of browser tests";

impl E2eRun<'_> {
    pub(super) async fn set_up(&self, environment: &str) -> Result<RegimeProposal, CommandError> {
        let (attempt, tree) = (
            self.attempt,
            self.regime_tree(Box::pin(self.attempt.snapshot(&self.github, &self.pull))).await?,
        );
        let survey = async {
            let ((launcher, url), _permit) =
                (self.prepare(environment).await?, attempt.acquire_worker().await?);
            let description = self.pull.description();
            let survey = SetupInput {
                launcher: &launcher,
                url: &url,
                description: &format!("{}\n\n{}", description.title, description.body),
                tree: Some(&tree),
            };
            Box::pin(e2e::propose(&attempt.context(), &survey)).await.map_err(CommandError::of_browser)
        };
        let proposal = attempt.journal.once("proposal", self.unless_stopped(survey)).await?;
        let whereabouts =
            match attempt.journal.once("proposed", self.open_draft(&tree, &proposal.regime)).await? {
                Proposed::Pull(number) => format!("It is in #{number}."),
                Proposed::Branch(branch) => format!("It is on the branch `{branch}`."),
                Proposed::Refused if tree.contains(PATH) => {
                    format!("`{PATH}` exists, so take from this what you want.")
                }
                Proposed::Refused => format!("To use it, save it as `{PATH}`."),
            };
        Ok(RegimeProposal { whereabouts, ..proposal })
    }

    async fn open_draft(&self, tree: &Tree, regime: &str) -> Result<Proposed, RunError> {
        let (pull, writer) = (&self.attempt.target.pull, self.attempt.client(TokenScope::Propose).await?);
        if self.pull.is_from_fork()
            || tree.contains(PATH)
            || !can_be_a_file(tree, PATH)
            || !writer.is_granted().await?
        {
            return Ok(Proposed::Refused);
        }
        let revision =
            tree.revise(&Edits::from([(PATH.to_owned(), Splice::rewriting(None, regime))])).await?;
        let Some(commit) = writer
            .create_commits(pull, &[(&revision, format!("{TITLE}\n"))])
            .await?
            .and_then(|mut it| it.pop())
        else {
            return Ok(Proposed::Refused);
        };
        let name = format!("e2e-{}-{}", pull.number, &digest([self.attempt.key])[..6]);
        let body = format!(
            "Conclave proposed this for #{}. It has not been run, so read it before you merge it.",
            pull.number
        );
        Ok(writer
            .propose(
                pull,
                &github::Proposal {
                    name: &name,
                    commit: &commit,
                    base: &self.pull.head.branch,
                    title: TITLE,
                    body: &body,
                },
            )
            .await?)
    }
}
