//! A repository's agents and skills, from its default branch and from the upstream that it extends.

use super::{Attempt, RunError};
use crate::github::{Client, PullRef, TokenScope, Upstream};
use crate::library::{Library, LibraryFiles};
use crate::policy::{LoadedPolicy, Policy};

impl Attempt<'_> {
    /// Reads the library. The upstream is skipped only if `wanted` names agents that are all local.
    pub(crate) async fn library(
        &self,
        github: &Client,
        policy: &Policy,
        wanted: Option<&[String]>,
    ) -> Result<Library, RunError> {
        let local = LibraryFiles::of_commit(&self.default_branch(github).await?).await?;
        let Some(name) =
            policy.extends.as_deref().filter(|_| !wanted.is_some_and(|names| local.has_all(names)))
        else {
            return Ok(Library::new(&local, None));
        };
        let library_files = match self.upstream(github, name, TokenScope::SharedSettings).await? {
            Ok(upstream) => upstream.library_files().await?,
            Err(why) => Err(why.to_owned()),
        };
        Ok(Library::new(&local, Some((name, library_files))))
    }

    /// Returns the settings, with the custom reviewers that they add to one team.
    pub(crate) async fn settings_for(
        &self,
        github: &Client,
        team: impl Fn(&Policy) -> &[String],
    ) -> Result<LoadedPolicy, RunError> {
        let settings = self.settings(github).await?;
        let names = team(&settings.policy).to_vec();
        if names.is_empty() {
            return Ok(settings);
        }
        let read = async {
            let library = self.library(github, &settings.policy, Some(&names)).await?;
            Ok(settings.with_custom_reviewers(&library, &names))
        };
        self.journal.once("guests", read).await
    }

    /// Opens the upstream repository, or returns why it cannot be used. Any token can read a public one.
    pub(crate) async fn upstream(
        &self,
        github: &Client,
        name: &str,
        scope: TokenScope,
    ) -> Result<Result<Upstream, &'static str>, RunError> {
        const UNSEEN: &str = "it does not exist, or it is private, which takes a private repository in the same installation of the App";
        let (own, Some(name)) = (&self.target.pull, PullRef::named(name, PullRef::NO_PULL)) else {
            return Ok(Err(UNSEEN));
        };
        let beside =
            self.service.app.client_for_sibling(self.target, &name.repository, scope, &self.journal).await?;
        let client = match name.owner.eq_ignore_ascii_case(&own.owner) && beside.is_granted().await? {
            true => beside,
            false if scope == TokenScope::SharedSettings => github.clone(),
            false => {
                return Ok(Err(
                    "the App may not write there; run `conclave contribute` in a terminal, which can use your fork",
                ));
            }
        };
        Ok(match Upstream::open(client, name, &self.service.settings.data_dir).await? {
            // A private upstream's text would leak into a public repository's comments.
            Some(upstream) if upstream.is_private() && !github.is_private(own).await? => Err(UNSEEN),
            upstream => upstream.ok_or(UNSEEN),
        })
    }
}
