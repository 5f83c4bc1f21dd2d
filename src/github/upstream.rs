//! The repository that another one extends: reading its agents and skills, and sending a change to it.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::contribution::{OutgoingChange, SendResult};
use super::{Branch, Client, Error, Landing, Proposal, Proposed, PullRef, User};
use crate::journal::Journal;
use crate::library::LibraryFiles;
use crate::policy::Mode;
use crate::repo::cache::Mirror;
use crate::repo::{Sha, Tree};

#[derive(Deserialize)]
struct RepositoryInfo {
    id: u64,
    node_id: String,
    private: bool,
    default_branch: String,
    parent: Option<super::pulls::Repository>,
    /// The permissions that the token's owner has on the repository.
    permissions: Option<Permissions>,
}

#[derive(Deserialize)]
struct Permissions {
    push: bool,
}

pub(crate) struct Upstream {
    github: Client,
    name: PullRef,
    facts: RepositoryInfo,
    mirror: Mirror,
}

/// How a change is sent to the upstream repository.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Route {
    /// A pull request from a branch in this repository, which is a fork or upstream itself.
    PullFrom(PullRef),
    Push,
}

impl Client {
    pub(crate) async fn is_private(&self, repository: &PullRef) -> Result<bool, Error> {
        Ok(self.get::<RepositoryInfo>(&repository.repository_path()).await?.private)
    }
}

impl Upstream {
    /// Opens the upstream repository, or returns `None` if the client cannot see it.
    pub(crate) async fn open(github: Client, name: PullRef, data_dir: &Path) -> Result<Option<Self>, Error> {
        let facts = match github.get::<RepositoryInfo>(&name.repository_path()).await {
            Err(Error::Refused { status: 403 | 404, .. }) => return Ok(None),
            facts => facts?,
        };
        Ok(Some(Self { mirror: github.mirror(data_dir, facts.id), github, name, facts }))
    }

    pub(crate) fn is_private(&self) -> bool {
        self.facts.private
    }

    pub(crate) async fn tip(&self) -> Result<Sha, Error> {
        Ok(self.github.default_tip(&self.name).await?.commit)
    }

    pub(crate) async fn tree(&self, commit: &Sha) -> Result<Tree, Error> {
        if !self.mirror.holds(commit).await? {
            self.github.fetch_commit(&self.mirror, &self.name, commit).await?;
        }
        self.mirror.note_source(self.github.remote(&self.name).await?, None, commit, commit);
        Ok(Tree::read(&self.mirror.git, commit).await?)
    }

    /// Returns the library files on the default branch, or the reason why they cannot be read.
    pub(crate) async fn library_files(&self) -> Result<Result<LibraryFiles, String>, Error> {
        match self.tip().await {
            Err(error) if error.is_not_found() => Ok(Err("it has no commits".into())),
            tip => Ok(Ok(LibraryFiles::of_commit(&self.tree(&tip?).await?).await?)),
        }
    }

    /// Returns the route for the App, which has no fork, or `None` unless `login` has write access upstream.
    pub(crate) async fn route_for(&self, login: &str, mode: Mode) -> Result<Option<Route>, Error> {
        Ok(self.github.may_write(&self.name, login).await?.then(|| self.own_route(mode)))
    }

    /// Returns the route for the token's owner, or `None` if they have no write access and no usable fork.
    pub(crate) async fn route(&self, mode: Mode) -> Result<Option<Route>, Error> {
        if mode == Mode::Fork && self.github.is_user_token().await? {
            let fork = PullRef { owner: self.github.get::<User>("/user").await?.login, ..self.name.clone() };
            let found = self.github.get_if_any::<RepositoryInfo>(&fork.repository_path()).await?;
            if found.and_then(|it| it.parent).is_some_and(|parent| parent.id == self.facts.id) {
                return Ok(Some(Route::PullFrom(fork)));
            }
        }
        Ok(self.facts.permissions.as_ref().is_some_and(|it| it.push).then(|| self.own_route(mode)))
    }

    fn own_route(&self, mode: Mode) -> Route {
        match mode {
            Mode::Fork => Route::PullFrom(self.name.clone()),
            Mode::Source => Route::Push,
        }
    }

    /// Searches the last hundred pull requests for one from an `improve/` branch whose name ends in `mark`.
    pub(crate) async fn earlier(&self, mark: &str) -> Result<Option<SendResult>, Error> {
        #[derive(Deserialize)]
        struct Listed {
            html_url: String,
            state: String,
            head: super::pulls::Head,
        }
        let listed: Vec<Listed> =
            self.github.get(&format!("{}/pulls?state=all&per_page=100", self.name.repository_path())).await?;
        let own = listed
            .into_iter()
            .find(|it| it.head.branch.starts_with("improve/") && it.head.branch.ends_with(mark));
        Ok(own.map(|it| SendResult::Earlier { url: it.html_url, is_open: it.state == "open" }))
    }

    /// Sends the change upstream by `route`. `key` names its journal steps, and must be unique in the run.
    pub(crate) async fn send(
        &self,
        route: &Route,
        outgoing: &OutgoingChange<'_>,
        journal: &Journal,
        key: &str,
    ) -> Result<SendResult, Error> {
        let (Self { github, name, facts, .. }, OutgoingChange { letter, revision }) = (self, outgoing);
        let home = if let Route::PullFrom(home) = route { home } else { name };
        let create = async { github.create_commits(home, &[(revision, letter.message())]).await };
        let Some(commit) = journal.once(&format!("commit/{key}"), create).await?.and_then(|mut it| it.pop())
        else {
            return Ok(SendResult::Refused("GitHub refused the commit".into()));
        };
        let publish = async {
            if let Route::Push = route {
                let branch = Branch {
                    repository: &facts.node_id,
                    name: &facts.default_branch,
                    tip: &revision.snapshot.commits.base,
                };
                return Ok(match github.advance_branch(name, &branch, &commit).await? {
                    Landing::Landed => SendResult::Pushed(commit.clone()),
                    Landing::Moved => SendResult::Overtaken,
                    Landing::Refused => SendResult::Refused(
                        "GitHub refused the push; if the branch is protected, use the mode `fork`".into(),
                    ),
                });
            }
            let (title, body) = (&letter.title, &letter.description());
            let proposal =
                Proposal { name: &letter.branch, commit: &commit, base: &facts.default_branch, title, body };
            let page = |path| {
                github.transport.host.web(&format!("{}/{}/{path}", name.owner, name.repository)).into()
            };
            Ok::<_, Error>(
                match github.open_pull(name, (home, letter.branch.clone()), &proposal, false).await? {
                    Proposed::Pull(number) => SendResult::Proposed(page(format!("pull/{number}"))),
                    Proposed::Branch(_) => SendResult::Refused(
                        "GitHub took the branch, but refused a pull request from it".into(),
                    ),
                    Proposed::Refused => SendResult::Refused(
                        "GitHub refused the branch; a fork may need `gh repo sync` first".into(),
                    ),
                },
            )
        };
        journal.once(&format!("landing/{key}"), publish).await
    }
}
