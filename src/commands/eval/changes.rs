//! Finds a case's change: in a local clone, which is only read, or else on GitHub.

use std::path::{Path, PathBuf};

use anyhow::{Context, anyhow};

use super::benchmark::{Range, Subject};
use super::{Folder, folder};
use crate::config::Settings;
use crate::github::{self, PullRef, PullRequest};
use crate::repo::{Commits, Description, Git, GitError, Snapshot};

pub(crate) struct Changes<'a> {
    pub settings: &'a Settings,
    pub clones: &'a [PathBuf],
    /// The GitHub client, or advice on how to sign in.
    pub github: Result<github::Client, String>,
}

impl Changes<'_> {
    /// Returns why the subject's change cannot be read, if that is known without trying.
    pub(super) fn obstacle(&self, subject: &Subject, folder: &Folder) -> Option<String> {
        let (pull, advice) = (&subject.pull, self.github.as_ref().err()?);
        if range(subject, folder).is_none() {
            return Some(format!(
                "the benchmark gives no commits for {pull}, so GitHub must be asked; {advice}"
            ));
        }
        self.clones.is_empty().then(|| format!("name a folder of clones with --repos, or else, {advice}"))
    }

    pub(super) async fn snapshot(&self, subject: &Subject, folder: &Folder) -> anyhow::Result<Snapshot> {
        let pull = &subject.pull;
        let range = match range(subject, folder) {
            Some(range) => range,
            None => {
                // Store the commits, so that every reviewer and resumed run gets the same change.
                let range = self.look_up(pull).await?;
                folder::write(&folder.pin(subject), &range)?;
                range
            }
        };
        let git = match self.clone_with(pull, &range).await? {
            Some(git) => git,
            None if self.clones.is_empty() => self.fetch(pull, &range).await?,
            None => self.fetch(pull, &range).await.context("no full clone under --repos has its commits")?,
        };
        let Range { base, head } = range;
        let commits = Commits { merge_base: git.merge_base(&base, &head).await?, base, head };
        let snapshot = Snapshot::read(&git, commits, Description::default()).await?;
        anyhow::ensure!(!snapshot.files.is_empty(), "its commits change no file");
        Ok(snapshot)
    }

    async fn request(&self, pull: &PullRef) -> anyhow::Result<(&github::Client, PullRequest)> {
        let github = self.github.as_ref().map_err(|advice| anyhow!("{advice}"))?;
        self.settings.create_data_dir()?;
        match github.pull_request(pull).await {
            Err(error) if error.is_not_found() => Err(anyhow!(
                "{} has no such pull request, or your token cannot see it",
                self.settings.github.name()
            )),
            request => Ok((github, request?)),
        }
    }

    async fn look_up(&self, pull: &PullRef) -> anyhow::Result<Range> {
        let (github, request) = self.request(pull).await?;
        if !request.is_open() {
            return Ok(Range { base: request.base.sha, head: request.head.sha });
        }
        // An open pull request's base commit can only be found by fetching its base branch.
        let mirror = github.mirror(&self.settings.data_dir, request.base.repo.id);
        let Commits { base, head, .. } = github.fetch(&mirror, pull, &request).await?;
        Ok(Range { base, head })
    }

    async fn fetch(&self, pull: &PullRef, Range { base, head }: &Range) -> anyhow::Result<Git> {
        let (github, request) = self.request(pull).await?;
        let mirror = github.mirror(&self.settings.data_dir, request.base.repo.id);
        if !(mirror.holds(base).await? && mirror.holds(head).await?) {
            eprintln!("Fetching {pull}");
            github.fetch_range(&mirror, pull, Some(pull.number), head.clone(), base.as_str()).await?;
        }
        mirror.note_source(github.remote(pull).await?, Some(pull.number), head, base);
        Ok(mirror.git)
    }

    async fn clone_with(&self, pull: &PullRef, range: &Range) -> Result<Option<Git>, GitError> {
        for folder in self.clones.iter().flat_map(|root| layouts(root, pull)) {
            if !folder.join(".git").exists() && !folder.join("objects").is_dir() {
                continue;
            }
            let Ok(git_dir) = Git::checkout(&folder).text(&["rev-parse", "--absolute-git-dir"]).await else {
                continue;
            };
            let git = Git::objects_in(Path::new(&git_dir));
            // Reading a partial clone makes git fetch into it.
            let is_partial =
                git.text(&["config", "--get-regexp", r"^remote\..*\.promisor$", "true"]).await.is_ok();
            if !is_partial
                && git.commit(range.base.as_str()).await?.is_some()
                && git.commit(range.head.as_str()).await?.is_some()
            {
                return Ok(Some(git));
            }
        }
        Ok(None)
    }
}

fn range(subject: &Subject, folder: &Folder) -> Option<Range> {
    subject.range.clone().or_else(|| folder::read(&folder.pin(subject)))
}

/// Lists the folders under `root` where a clone may be. A wrong guess is harmless: it lacks the commits.
fn layouts(root: &Path, PullRef { owner, repository, .. }: &PullRef) -> Vec<PathBuf> {
    let names = ["/", "+", "_", "__", "-"].map(|between| format!("{owner}{between}{repository}"));
    let names = names.iter().chain([repository]);
    let folders = names.flat_map(|name| ["", ".git", "/repo"].map(|end| root.join(format!("{name}{end}"))));
    folders.chain([root.to_owned()]).collect()
}
