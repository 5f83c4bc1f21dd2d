//! A running `conclave serve`.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::Stdio;

use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::process::Child;

use super::{conclave, patiently};

pub struct Service {
    pub url: String,
    process: Child,
    log: PathBuf,
}

impl Service {
    pub async fn start(home: &Path, environment: &[(String, String)]) -> Self {
        let log = home.join("service.log");
        let mut process = conclave(home)
            .args(["serve", "--listen", "127.0.0.1:0"])
            .envs(environment.iter().cloned())
            .stdout(Stdio::piped())
            .stderr(File::options().create(true).append(true).open(&log).unwrap())
            .spawn()
            .unwrap();
        let mut lines = BufReader::new(process.stdout.take().unwrap()).lines();
        let mut service = Self { url: String::new(), process, log };
        let line = patiently("the service to listen", lines.next_line()).await.unwrap();
        service.url = line.expect("the service ended").strip_prefix("Listening on ").unwrap().to_owned();
        service
    }

    /// With SIGKILL, so that nothing is tidied.
    pub async fn kill(&mut self) {
        self.process.kill().await.unwrap();
    }

    /// The most that it has held at once.
    pub fn peak_megabytes(&self) -> u64 {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.process.id().unwrap())).unwrap();
        let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
        peak.trim_end_matches("kB").trim().parse::<u64>().unwrap() >> 10
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(&self.log).unwrap_or_default()
    }
}

impl Drop for Service {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("The service's log:\n{}", self.log());
        }
    }
}
