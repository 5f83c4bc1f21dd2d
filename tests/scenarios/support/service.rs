//! A running `conclave serve`.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::Stdio;

use tokio::io::{AsyncBufReadExt, BufReader, Lines};
use tokio::process::{Child, ChildStdout, Command};

use super::{conclave, patiently};

pub struct Service {
    pub url: String,
    process: Child,
    output: Lines<BufReader<ChildStdout>>,
    log: PathBuf,
}

impl Service {
    pub async fn start(home: &Path, environment: &[(String, String)]) -> Self {
        Self::start_as(conclave(home), home, environment).await
    }

    /// `command` ends in the binary's name.
    pub async fn start_as(mut command: Command, home: &Path, environment: &[(String, String)]) -> Self {
        let log = home.join("service.log");
        let mut process = command
            .args(["serve", "--listen", "127.0.0.1:0"])
            .envs(environment.iter().cloned())
            .stdout(Stdio::piped())
            .stderr(File::options().create(true).append(true).open(&log).unwrap())
            .spawn()
            .unwrap();
        let output = BufReader::new(process.stdout.take().unwrap()).lines();
        let mut service = Self { url: String::new(), process, output, log };
        service.url = service.next_line().await.strip_prefix("Listening on ").unwrap().to_owned();
        service
    }

    /// Of its stdout.
    pub async fn next_line(&mut self) -> String {
        patiently("the service to speak", self.output.next_line()).await.unwrap().expect("the service ended")
    }

    pub fn id(&self) -> u32 {
        self.process.id().unwrap()
    }

    /// By a name such as `TERM`.
    pub fn signal(&self, name: &str) {
        let kill =
            std::process::Command::new("sh").arg("-c").arg(format!("kill -s {name} {}", self.id())).status();
        assert!(kill.unwrap().success());
    }

    pub async fn exit_status(&mut self) -> Option<i32> {
        patiently("the service to end", self.process.wait()).await.unwrap().code()
    }

    pub async fn status_of(&self, path: &str) -> u16 {
        super::browser::client().get(format!("{}{path}", self.url)).send().await.unwrap().status().as_u16()
    }

    pub async fn metrics(&self) -> String {
        super::browser::client()
            .get(format!("{}/metrics", self.url))
            .send()
            .await
            .unwrap()
            .text()
            .await
            .unwrap()
    }

    /// With SIGKILL, so that nothing is tidied.
    pub async fn kill(&mut self) {
        self.process.kill().await.unwrap();
    }

    /// The most that it has held at once.
    pub fn peak_megabytes(&self) -> u64 {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.id())).unwrap();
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
