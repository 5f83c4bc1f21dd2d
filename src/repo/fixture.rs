//! A throwaway repository for unit tests.

use std::path::Path;
use std::process::Command;

use tempfile::TempDir;

use super::{Commits, Description, Git, Sha, Snapshot};

pub(crate) struct Fixture(TempDir);

impl Fixture {
    pub(crate) fn new(files: &[(&str, &str)]) -> Self {
        let fixture = Self(TempDir::new().unwrap());
        fixture.git(&["init", "-q"]);
        fixture.commit(files, "Start");
        fixture
    }

    pub(crate) fn path(&self) -> &Path {
        self.0.path()
    }

    pub(crate) fn git(&self, arguments: &[&str]) -> String {
        let output = Command::new("git")
            .args(["-c", "user.name=Test", "-c", "user.email=test@example.com"])
            .args(arguments)
            .env("GIT_CONFIG_GLOBAL", "/dev/null")
            .current_dir(self.path())
            .output()
            .unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap().trim().to_owned()
    }

    fn commit(&self, files: &[(&str, &str)], message: &str) {
        for (path, text) in files {
            let path = self.path().join(path);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text).unwrap();
        }
        self.git(&["add", "-A"]);
        self.git(&["commit", "-q", "--allow-empty", "-m", message]);
    }

    /// Commits `files`, and reads that commit as a change.
    pub(crate) async fn change(&self, files: &[(&str, &str)]) -> Snapshot {
        self.commit(files, "Change");
        let sha = |revision| Sha::try_from(self.git(&["rev-parse", revision])).unwrap();
        let commits = Commits { base: sha("HEAD~"), merge_base: sha("HEAD~"), head: sha("HEAD") };
        let git = Git::objects_in(&self.path().join(".git"));
        Snapshot::read(&git, commits, Description::default()).await.unwrap()
    }
}
