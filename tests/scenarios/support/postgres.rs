//! A PostgreSQL server of a test's own, which it may crash. It is started as `.ci/run` starts the shared one.

use std::process::Command;

pub struct Postgres {
    pub url: String,
    folder: String,
}

fn call(folder: &str, script: &str) -> String {
    let script = format!("set -e; source .ci/postgres.sh; postgres_folder=$0; {script}");
    let output = Command::new("bash")
        .args(["-c", &script, folder])
        .current_dir(env!("CARGO_MANIFEST_DIR"))
        .output()
        .unwrap();
    assert!(output.status.success() || std::thread::panicking(), "{output:?}");
    String::from_utf8(output.stdout).unwrap()
}

impl Postgres {
    pub fn start() -> Self {
        let said = call("", r#"postgres_start; echo "$CONCLAVE_TEST_POSTGRES_URL $postgres_folder""#);
        let (url, folder) = said.trim().split_once(' ').unwrap();
        Self { url: url.into(), folder: folder.into() }
    }

    pub fn crash(&self) {
        call(&self.folder, "postgres_crash");
    }

    pub fn recover(&self) {
        call(&self.folder, "postgres_recover");
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        call(&self.folder, "postgres_stop");
    }
}
