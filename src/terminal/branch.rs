//! The change that the current branch makes to its base.

use std::path::Path;

use super::usage;
use crate::repo::{Commits, Description, Git, GitError, Sha, Snapshot, Tree};
use crate::util::{escape, text};

const USUAL_BASES: [&str; 3] = ["main", "master", "develop"];

/// Returns the snapshot of the current branch, and a phrase that names it, such as "topic against main".
pub(crate) async fn snapshot(base: Option<&str>) -> anyhow::Result<(Snapshot, String)> {
    let (git, objects, head) = open(", or give a pull request's URL").await?;
    let (named, origin) = match base {
        Some(base) => (Some(base.to_owned()), ""),
        None => (agent_file_base(&git).await?, ", as .agent asks"),
    };
    let (base_name, base) = match named {
        Some(name) => first_commit(&git, [name.clone(), format!("origin/{name}")])
            .await?
            .ok_or_else(|| usage(format!("there is no branch or commit `{name}` to compare with{origin}")))?,
        None => default_base(&git).await?,
    };
    let merge_base = match git.merge_base(&base, &head).await {
        Err(GitError::NoMergeBase) => {
            return Err(usage(format!(
                "this branch shares no history with {base_name}; in a shallow clone, run `git fetch --unshallow` first"
            )));
        }
        found => found?,
    };
    note_uncommitted("Uncommitted changes are not part of the review.").await?;

    let branch = git.text(&["rev-parse", "--abbrev-ref", "HEAD"]).await?;
    let description = Description { title: format!("Branch {branch}"), body: String::new() };
    let snapshot = Snapshot::read(&objects, Commits { base, merge_base, head }, description).await?;
    Ok((snapshot, format!("{branch} against {base_name}")))
}

pub(crate) async fn note_uncommitted(note: &str) -> anyhow::Result<()> {
    let status = Git::checkout(&std::env::current_dir()?)
        .text(&["status", "--porcelain", "--untracked-files=no"])
        .await;
    if status.is_ok_and(|status| !status.is_empty()) {
        eprintln!("{note}");
    }
    Ok(())
}

/// Returns the tree of `HEAD`.
pub(crate) async fn head() -> anyhow::Result<Tree> {
    let (_, objects, head) = open("").await?;
    Ok(Snapshot::read(&objects, Commits::at(head), Description::default()).await?.tree)
}

/// Returns a snapshot of the person's current code, and `HEAD`. A branch with no base has an empty diff.
pub(crate) async fn working_snapshot(with_uncommitted: bool) -> anyhow::Result<(Snapshot, Sha)> {
    let (git, objects, head) = open("").await?;
    let mut commits = Commits::at(head.clone());
    match uncommitted(&git, &head).await {
        Ok(None) => {}
        Ok(Some(commit)) if with_uncommitted => {
            eprintln!("Uncommitted changes to tracked files are included.");
            commits.head = commit;
        }
        Ok(Some(_)) => eprintln!("Uncommitted changes are left out."),
        Err(error) => {
            eprintln!("Uncommitted changes are left out, as {}", escape::visible(&error.to_string()));
        }
    }
    if let Ok((_, base)) = default_base(&git).await
        && let Ok(merge_base) = git.merge_base(&base, &head).await
    {
        (commits.base, commits.merge_base) = (base, merge_base);
    }
    Ok((Snapshot::read(&objects, commits, Description::default()).await?, head))
}

/// Makes a commit on `head` with any uncommitted changes to tracked files. Files and stashes are untouched.
async fn uncommitted(git: &Git, head: &Sha) -> Result<Option<Sha>, GitError> {
    let stash = git.as_user(&["stash", "create"], b"").await?;
    if stash.is_empty() {
        return Ok(None);
    }
    let (tree, author) =
        (format!("{stash}^{{tree}}"), ["-c", "user.name=Conclave", "-c", "user.email=conclave"]);
    let commit = ["commit-tree", &tree, "-p", head.as_str(), "-m", "Uncommitted changes"];
    git.text(&[&author[..], &commit].concat()).await?.try_into().map(Some)
}

/// Returns git for the checkout, git for its objects alone, and `HEAD`. `or` adds a hint to the usage error.
async fn open(or: &str) -> anyhow::Result<(Git, Git, Sha)> {
    let git = Git::checkout(&std::env::current_dir()?);
    let git_dir = match git.text(&["rev-parse", "--absolute-git-dir"]).await {
        Err(GitError::Failed(why)) => return Err(usage(format!("run this in a git repository{or} ({why})"))),
        found => found?,
    };
    let head = git.commit("HEAD").await?.ok_or_else(|| usage("this branch has no commits yet"))?;
    Ok((git, Git::objects_in(Path::new(&git_dir)), head))
}

/// The value of `baseBranch=` in the `.agent` file at the top of the work tree.
async fn agent_file_base(git: &Git) -> anyhow::Result<Option<String>> {
    let Ok(top) = git.text(&["rev-parse", "--show-toplevel"]).await else { return Ok(None) };
    let path = Path::new(&top).join(".agent");
    // Other tools keep a folder of this name.
    if !path.is_file() {
        return Ok(None);
    }
    let file = text::read_file(&path).map_err(|error| usage(format!("cannot read .agent: {error}")))?;
    Ok(file.split(['\n', '\r']).find_map(|line| {
        let (key, value) = line.split_once('=')?;
        let value = value.split(" #").next()?.trim().trim_matches(['"', '\'']);
        (key.trim().eq_ignore_ascii_case("baseBranch") && !value.is_empty()).then(|| value.to_owned())
    }))
}

/// Finds the default base, preferring the remote's copy: a local `main` is often behind the branch point.
async fn default_base(git: &Git) -> anyhow::Result<(String, Sha)> {
    let remotes = git.text(&["remote"]).await?;
    let remote =
        remotes.lines().find(|remote| *remote == "origin").or(remotes.lines().next()).unwrap_or("origin");
    let default =
        git.text(&["symbolic-ref", "--quiet", "--short", &format!("refs/remotes/{remote}/HEAD")]).await.ok();
    let usual = USUAL_BASES.iter().flat_map(|name| [format!("{remote}/{name}"), name.to_string()]);
    first_commit(git, default.into_iter().chain(usual)).await?.ok_or_else(|| {
        usage("there is no main, master or develop branch; name the base, as in `conclave review trunk`")
    })
}

async fn first_commit(
    git: &Git,
    names: impl IntoIterator<Item = String>,
) -> Result<Option<(String, Sha)>, GitError> {
    for name in names {
        if let Some(commit) = git.commit(&name).await? {
            return Ok(Some((name, commit)));
        }
    }
    Ok(None)
}
