//! The person's checkout, and all that Conclave ever does to it. A patch applies whole or not at all,
//! and leaves their other work in the same files alone.

use std::path::PathBuf;

use anyhow::Context;

use super::usage;
use crate::repo::{Git, GitError, Revision, Sha};

pub(super) struct Checkout(Git);

impl Checkout {
    pub(super) async fn here() -> anyhow::Result<Self> {
        let top = Git::checkout(&std::env::current_dir()?).text(&["rev-parse", "--show-toplevel"]).await;
        let top = top.map_err(|_| usage("fixing takes a git repository with a work tree"))?;
        Ok(Self(Git::checkout(&PathBuf::from(top))))
    }

    pub(super) async fn head(&self) -> Result<Option<Sha>, GitError> {
        self.0.commit("HEAD").await
    }

    pub(super) async fn check_can_commit(&self) -> anyhow::Result<()> {
        self.git(&["symbolic-ref", "HEAD"])
            .await
            .map_err(|_| usage("switch to a branch first, for the commit to go onto"))?;
        if self.0.commit("MERGE_HEAD").await?.is_some() {
            return Err(usage("finish or abort the merge first"));
        }
        let author = self.git(&["var", "GIT_AUTHOR_IDENT"]).await;
        author.map(drop).map_err(|_| usage("set user.name and user.email in git first, for the commit"))
    }

    pub(super) async fn edit(&self, revision: &Revision) -> Result<(), GitError> {
        if self.head().await?.as_ref() != Some(&revision.snapshot.commits.base) {
            return Err(GitError::Failed("HEAD has moved since the change was read.".into()));
        }
        self.apply(revision, &[]).await
    }

    /// The commit is made from the tree that was checked, so it can hold nothing of the person's.
    pub(super) async fn commit(&self, revision: &Revision, message: &str) -> Result<Sha, GitError> {
        let (parent, tree) = (revision.snapshot.commits.base.as_str(), revision.snapshot.tree.id().await?);
        self.apply(revision, &["--check", "--cached"]).await?;
        let mut arguments = vec!["commit-tree", tree.as_str(), "-p", parent];
        arguments.extend(
            self.git(&["config", "--bool", "commit.gpgSign"])
                .await
                .is_ok_and(|it| it == "true")
                .then_some("-S"),
        );
        let commit: Sha = self.0.as_user(&arguments, message.as_bytes()).await?.try_into()?;

        self.edit(revision).await?;
        if let Err(error) = self.apply(revision, &["--cached"]).await {
            return self.apply(revision, &["--reverse"]).await.and(Err(error));
        }
        if let Err(error) =
            self.git(&["update-ref", "-m", "conclave: apply fixes", "HEAD", commit.as_str(), parent]).await
        {
            self.apply(revision, &["--reverse", "--cached"]).await?;
            return self.apply(revision, &["--reverse"]).await.and(Err(error));
        }
        Ok(commit)
    }

    /// To the branch of the same name, since one that was started from `origin/main` tracks that.
    /// Returns where it went.
    pub(super) async fn push(&self) -> anyhow::Result<String> {
        let branch = self.git(&["symbolic-ref", "--short", "HEAD"]).await?;
        let mut remote = "origin".to_owned();
        for setting in [
            format!("branch.{branch}.remote"),
            "remote.pushDefault".into(),
            format!("branch.{branch}.pushRemote"),
        ] {
            remote = self.git(&["config", &setting]).await.ok().filter(|name| name != ".").unwrap_or(remote);
        }
        self.git(&["push", "--", &remote, "HEAD"]).await.context("the branch could not be pushed")?;
        Ok(format!("{remote}/{branch}"))
    }

    /// Keeps a patch where git will not track it, and returns its path as a shell takes it.
    pub(super) async fn save(&self, patch: &[u8]) -> anyhow::Result<String> {
        let name = format!("conclave-{}.patch", crate::text::digest([String::from_utf8_lossy(patch)]));
        let path = PathBuf::from(self.git(&["rev-parse", "--absolute-git-dir"]).await?).join(name);
        tokio::fs::write(&path, patch).await.with_context(|| format!("cannot write {}", path.display()))?;
        Ok(crate::sandbox::quoted(&path.to_string_lossy()))
    }

    async fn apply(&self, revision: &Revision, options: &[&str]) -> Result<(), GitError> {
        let arguments = [&["apply", "--whitespace=nowarn", "--no-ignore-whitespace"], options].concat();
        self.0.as_user(&arguments, &revision.patch).await.map(drop)
    }

    async fn git(&self, arguments: &[&str]) -> Result<String, GitError> {
        self.0.as_user(arguments, b"").await
    }
}
