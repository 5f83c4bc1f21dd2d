//! A repository, as its people use it.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};

use super::Pull;
use crate::github::git::Git;
use crate::github::server::Shared;
use crate::github::world::pulls::Key;
use crate::github::world::repos::DEFAULT_BRANCH;
use crate::github::{Change, Delivery, NewPull, Role, Rule};

#[derive(Clone)]
pub struct Repo {
    pub(super) shared: Arc<Shared>,
    pub(super) id: u64,
}

impl Repo {
    pub fn id(&self) -> u64 {
        self.id
    }

    pub fn full_name(&self) -> String {
        self.shared.world().repos[&self.id].full_name()
    }

    pub fn clone_url(&self) -> String {
        format!("{}.git", self.shared.world().web_url(self.id))
    }

    /// `None` if the App is not installed here.
    pub fn installation_id(&self) -> Option<u64> {
        self.shared.world().repos[&self.id].installation
    }

    /// Gives someone a role. Accounts need no other setting up: each is made when first named, and
    /// `Copilot` or a login that ends in `[bot]` is a bot's.
    pub fn add_user(&self, login: &str, role: Role) {
        let mut world = self.shared.world();
        world.account(login);
        world.repo_mut(self.id).roles.insert(login.to_lowercase(), role);
    }

    pub fn remove_user(&self, login: &str) {
        self.shared.world().repo_mut(self.id).roles.remove(&login.to_lowercase());
    }

    /// REST redirects from the old name, and git and GraphQL go on answering to it.
    pub fn rename(&self, name: &str) -> Result<()> {
        let mut world = self.shared.world();
        let taken = world.find_repo(&world.repos[&self.id].owner, name).is_some_and(|it| it.id != self.id);
        ensure!(!taken, "the name {name} is taken");
        let repo = world.repo_mut(self.id);
        repo.former_names.push(repo.full_name());
        repo.name = name.into();
        Ok(())
    }

    /// A person's fork, made if they have none. The App is not installed on it.
    ///
    /// # Panics
    /// If they have another repository of this name.
    pub fn fork(&self, login: &str) -> Self {
        let id = self.shared.world().fork(self.id, login);
        Self { shared: Arc::clone(&self.shared), id: id.expect("the repository can be forked") }
    }

    /// From now on, no token can push to the branch.
    pub fn protect(&self, branch: &str) {
        self.shared.world().repo_mut(self.id).protected.insert(branch.into());
    }

    /// Puts a ruleset's rule on a branch.
    pub fn add_rule(&self, branch: &str, rule: Rule) {
        self.shared.world().repo_mut(self.id).rules.entry(branch.into()).or_default().insert(rule);
    }

    /// A file's text at a revision.
    pub fn read(&self, revision: &str, path: &str) -> Result<String> {
        Ok(String::from_utf8(self.file(revision, path)?.1)?)
    }

    /// A file's mode and bytes at a revision.
    pub fn file(&self, revision: &str, path: &str) -> Result<(String, Vec<u8>)> {
        let git = self.git();
        let entry = git.resolve(revision).and_then(|commit| git.entry(&commit, path));
        let entry = entry.with_context(|| format!("there is no {path} at {revision}"))?;
        Ok((entry.mode, git.read_blob(&entry.sha)?))
    }

    pub(super) fn git(&self) -> Git {
        self.shared.world().repos[&self.id].git.clone()
    }

    /// The commit at the end of a branch.
    pub fn tip(&self, branch: &str) -> Option<String> {
        self.git().tip(branch)
    }

    /// In alphabetical order.
    pub fn branches(&self) -> Vec<String> {
        self.git().branches().expect("git lists the branches")
    }

    /// A commit's whole message, without the line ends that close it.
    ///
    /// # Panics
    /// If there is no such commit.
    pub fn message(&self, revision: &str) -> String {
        let git = self.git();
        let commit = git.resolve(revision).unwrap_or_else(|| panic!("there is no commit {revision}"));
        git.read_commit(&commit).expect("git reads the commit").message
    }

    /// The text of every git object, also of those that no branch leads to.
    pub fn all_objects(&self) -> String {
        let objects = self.git().pipe(&["cat-file", "--batch-all-objects", "--batch"], b"");
        String::from_utf8_lossy(&objects.expect("git reads its objects")).into_owned()
    }

    /// Commits to a branch, which starts from `main` if it is new. Webhooks go out in the background.
    pub fn commit(&self, branch: &str, message: &str, changes: &[Change]) -> Result<String> {
        let git = self.git();
        let parent = git.tip(branch).or_else(|| git.tip(DEFAULT_BRANCH));
        let commit = git.commit(parent.as_deref(), "alice", message, changes)?;
        self.force_push(branch, &commit)?;
        Ok(commit)
    }

    /// Points a branch at any commit of the repository. Webhooks go out in the background.
    pub fn force_push(&self, branch: &str, revision: &str) -> Result<()> {
        let commit =
            self.git().resolve(revision).with_context(|| format!("there is no commit {revision}"))?;
        self.shared.act(|world| world.move_branch(self.id, branch, &commit, "alice")).0
    }

    /// Copies two revisions of a local repository: `base` becomes `main`, and `head` becomes `branch`.
    pub fn import(&self, source: &Path, base: &str, head: &str, branch: &str) -> Result<()> {
        let (source, git) = (Git::open(source)?, self.git());
        for (revision, branch) in [(base, DEFAULT_BRANCH), (head, branch)] {
            let commit =
                source.resolve(revision).with_context(|| format!("there is no commit {revision}"))?;
            git.fetch(&source, &commit)?;
            self.force_push(branch, &commit)?;
        }
        Ok(())
    }

    /// Opens a pull request, and returns it with its `opened` webhook.
    pub async fn open_pull(&self, new: NewPull) -> Result<(Pull, Delivery)> {
        let (key, delivery) =
            self.shared.act_and_deliver("pull_request", |world| world.open_pull(self.id, new)).await?;
        Ok((Pull { shared: Arc::clone(&self.shared), key }, delivery))
    }

    pub fn pull(&self, number: u64) -> Option<Pull> {
        let key = Key { repo: self.id, number };
        self.shared.world().pulls.contains_key(&key).then(|| Pull { shared: Arc::clone(&self.shared), key })
    }
}
