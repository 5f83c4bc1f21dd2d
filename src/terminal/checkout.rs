//! The person's checkout, and every change that Conclave makes to it. A patch applies whole or not at all,
//! and leaves their other work in the same files alone.

use std::path::{Path, PathBuf};

use anyhow::Context;

use super::usage;
use crate::repo::{ChangedFile, Git, GitError, Revision, Sha, encoding};
use crate::sandbox::quoted;
use crate::secrets;
use crate::util::text;

pub(crate) struct Checkout {
    top: PathBuf,
    git: Git,
}

impl Checkout {
    pub(crate) async fn here() -> anyhow::Result<Self> {
        let top = Git::checkout(&std::env::current_dir()?).text(&["rev-parse", "--show-toplevel"]).await;
        let top = top.map_err(|_| usage("this takes a git repository with a work tree"))?;
        let top = PathBuf::from(top);
        Ok(Self { git: Git::checkout(&top), top })
    }

    pub(crate) fn top(&self) -> &Path {
        &self.top
    }

    pub(crate) async fn is_at(commit: &Sha) -> bool {
        let Ok(checkout) = Self::here().await else { return false };
        checkout.head().await.is_ok_and(|head| head.as_ref() == Some(commit))
    }

    async fn head(&self) -> Result<Option<Sha>, GitError> {
        self.git.commit("HEAD").await
    }

    pub(crate) async fn check_can_commit(&self) -> anyhow::Result<()> {
        self.git(&["symbolic-ref", "HEAD"])
            .await
            .map_err(|_| usage("switch to a branch first, for the commit to go onto"))?;
        if self.git.commit("MERGE_HEAD").await?.is_some() {
            return Err(usage("finish or abort the merge first"));
        }
        let author = self.git(&["var", "GIT_AUTHOR_IDENT"]).await;
        author.map(drop).map_err(|_| usage("set user.name and user.email in git first, for the commit"))
    }

    /// Applies the revision to the work tree. Fails if `HEAD` has moved from `head`, where the code was read.
    pub(crate) async fn edit(&self, revision: &Revision, head: &Sha) -> Result<(), GitError> {
        if self.head().await?.as_ref() != Some(head) {
            return Err(GitError::Failed("HEAD has moved since the change was read.".into()));
        }
        for file in &revision.snapshot.files {
            if self.may_misplace(file).await? {
                let why = format!(
                    "{} has uncommitted changes, and the lines to edit stand in it twice.",
                    file.path
                );
                return Err(GitError::Failed(why));
            }
        }
        self.apply(revision, &[]).await
    }

    /// Whether `git apply` could misplace a hunk: the file is modified, and the hunk's lines occur twice.
    async fn may_misplace(&self, file: &ChangedFile) -> Result<bool, GitError> {
        if self.git.text(&["status", "--porcelain", "--", &file.path]).await?.is_empty() {
            return Ok(false);
        }
        let bytes = tokio::fs::read(self.top.join(&file.path)).await.unwrap_or_default();
        let now = secrets::mask(&encoding::decode(&bytes).unwrap_or_default());
        Ok([&file.before, &now].into_iter().any(|text| {
            let lines = Vec::from_iter(text.lines());
            file.hunks.iter().any(|hunk| {
                let old =
                    Vec::from_iter(hunk.lines.iter().filter(|line| !line.is_added()).map(|line| &*line.text));
                lines.windows(old.len().max(1)).filter(|lines| *lines == old).count() > 1
            })
        }))
    }

    /// Commits the revision from the tree that was checked, so that none of the person's changes get in.
    pub(crate) async fn commit(&self, revision: &Revision, message: &str) -> Result<Sha, GitError> {
        let (parent, tree) = (revision.snapshot.commits.base.as_str(), revision.snapshot.tree.id().await?);
        self.apply(revision, &["--check", "--cached"]).await?;
        let mut arguments = vec!["commit-tree", tree.as_str(), "-p", parent];
        arguments.extend(
            self.git(&["config", "--bool", "commit.gpgSign"])
                .await
                .is_ok_and(|it| it == "true")
                .then_some("-S"),
        );
        let commit: Sha = self.git.as_user(&arguments, message.as_bytes()).await?.try_into()?;

        self.edit(revision, &revision.snapshot.commits.base).await?;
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

    /// Pushes to the remote branch of the same name, and returns it. The tracked branch is not used, since a
    /// branch started from `origin/main` tracks that.
    pub(crate) async fn push(&self, checked: &Sha) -> anyhow::Result<String> {
        if self.head().await?.as_ref() != Some(checked) {
            anyhow::bail!("nothing was pushed, as HEAD has moved since the change was read");
        }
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

    /// Saves a patch where git will not track it, and returns the command that applies it.
    pub(crate) async fn save(&self, patch: &[u8]) -> anyhow::Result<String> {
        let name = format!("conclave-{}.patch", text::digest([String::from_utf8_lossy(patch)]));
        let path = PathBuf::from(self.git(&["rev-parse", "--absolute-git-dir"]).await?).join(name);
        tokio::fs::write(&path, patch).await.with_context(|| format!("cannot write {}", path.display()))?;
        // `-C` is needed: run from a subfolder, git would silently skip the files outside it.
        Ok(format!(
            "git -C {} apply {}",
            quoted(&self.top.to_string_lossy()),
            quoted(&path.to_string_lossy())
        ))
    }

    async fn apply(&self, revision: &Revision, options: &[&str]) -> Result<(), GitError> {
        let arguments = [&["apply", "--whitespace=nowarn", "--no-ignore-whitespace"], options].concat();
        self.git.as_user(&arguments, &revision.patch).await.map(drop)
    }

    async fn git(&self, arguments: &[&str]) -> Result<String, GitError> {
        self.git.as_user(arguments, b"").await
    }
}
