//! Bare repositories on disk, driven through the git CLI.

mod commit;
mod diff;
mod objects;

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};

pub use commit::Change;
pub use diff::{Diff, FileDiff, Side};
pub use objects::{Commit, Entry, Person, is_object_id, is_valid_path};

/// What git and GitHub write for a ref that does not exist.
pub const NO_COMMIT: &str = "0000000000000000000000000000000000000000";

#[derive(Clone, Debug)]
pub struct Git {
    dir: PathBuf,
}

impl Git {
    pub fn init(dir: PathBuf, default_branch: &str) -> Result<Self> {
        std::fs::create_dir_all(&dir)?;
        let git = Self { dir };
        git.run(&["init", "--quiet", "--bare", "--template=", "--initial-branch", default_branch])?;
        Ok(git)
    }

    pub fn open(dir: &Path) -> Result<Self> {
        Ok(Self { dir: dir.canonicalize().with_context(|| format!("cannot open {}", dir.display()))? })
    }

    /// A git command that the user's configuration and environment cannot reach.
    pub fn command(&self) -> Command {
        let mut command = Command::new("git");
        command
            .current_dir(&self.dir)
            .env_clear()
            .envs(std::env::var_os("PATH").map(|path| ("PATH", path)))
            .envs([("GIT_CONFIG_NOSYSTEM", "1"), ("GIT_CONFIG_GLOBAL", "/dev/null")])
            .args(["-c", "gc.auto=0", "-c", "maintenance.auto=false", "-c", "core.fsync=none"]);
        command
    }

    pub fn run(&self, args: &[&str]) -> Result<String> {
        Ok(String::from_utf8_lossy(&self.pipe(args, &[])?).trim_end_matches('\n').to_owned())
    }

    pub fn pipe(&self, args: &[&str], input: &[u8]) -> Result<Vec<u8>> {
        output(self.command().args(args), input).with_context(|| format!("git {}", args.join(" ")))
    }

    /// The commit that a revision names.
    pub fn resolve(&self, revision: &str) -> Option<String> {
        self.run(&["rev-parse", "--verify", "--end-of-options", &format!("{revision}^{{commit}}")]).ok()
    }

    pub fn tip(&self, branch: &str) -> Option<String> {
        self.resolve(&format!("refs/heads/{branch}"))
    }

    /// In alphabetical order.
    pub fn branches(&self) -> Result<Vec<String>> {
        let list = self.run(&["for-each-ref", "--format=%(refname:lstrip=2)", "refs/heads"])?;
        Ok(list.lines().map(str::to_owned).collect())
    }

    pub fn set_ref(&self, name: &str, commit: &str) -> Result<()> {
        self.run(&["update-ref", name, commit]).map(drop)
    }

    pub fn is_ancestor(&self, ancestor: &str, commit: &str) -> bool {
        self.run(&["merge-base", "--is-ancestor", ancestor, commit]).is_ok()
    }

    pub fn merge_base(&self, one: &str, other: &str) -> Result<String> {
        self.run(&["merge-base", one, other]).context("the commits share no history")
    }

    /// The commits that `head` has and `base` lacks, oldest first.
    pub fn commits_between(&self, base: &str, head: &str) -> Result<Vec<String>> {
        let list = self.run(&["rev-list", "--reverse", &format!("{base}..{head}")])?;
        Ok(list.lines().map(str::to_owned).collect())
    }

    /// Makes every object of another repository usable here, also those that it gains later.
    pub fn borrow_objects(&self, source: &Self) -> Result<()> {
        let objects = source.dir.canonicalize()?.join("objects");
        std::fs::write(self.dir.join("objects/info/alternates"), format!("{}\n", objects.display()))?;
        // An imported history may be cut short, and git has to know where.
        if source.dir.join("shallow").exists() {
            std::fs::copy(source.dir.join("shallow"), self.dir.join("shallow"))?;
        }
        Ok(())
    }

    /// Copies a commit and its history from another repository.
    pub fn fetch(&self, source: &Self, commit: &str) -> Result<()> {
        let source = source.dir.to_string_lossy();
        let args =
            ["fetch", "--quiet", "--no-tags", "--no-write-fetch-head", "--update-shallow", &source, commit];
        self.run(&args).map(drop)
    }
}

/// Runs a command to its end and returns what it printed.
pub fn output(command: &mut Command, input: &[u8]) -> Result<Vec<u8>> {
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn()?;
    let mut stdin = child.stdin.take().context("the child has no standard input")?;
    let output = std::thread::scope(|scope| {
        // A failed write means that git stopped early, which its exit status reports.
        scope.spawn(move || stdin.write_all(input));
        child.wait_with_output()
    })?;
    ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr).trim());
    Ok(output.stdout)
}
