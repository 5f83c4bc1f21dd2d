//! A local repository with the sample change on its current branch, to run the terminal commands in.

use std::path::{Path, PathBuf};

use conclave_sim::model::{Exchange, ModelServer, Options};
use serde_json::Value;
use tempfile::TempDir;
use tokio::process::Command;

use super::script::Script;
use super::{conclave, patiently, sample};

pub struct Checkout {
    pub model: ModelServer,
    pub home: TempDir,
    environment: Vec<(String, String)>,
}

#[derive(Debug)]
pub struct Output {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Checkout {
    pub async fn new(script: impl Script) -> Self {
        Self::on_server(Options::default(), script).await
    }

    pub async fn on_server(options: Options, script: impl Script) -> Self {
        let model = ModelServer::start_with(options, script).await.unwrap();
        let (url, key) = (model.url(), model.key());
        let checkout = Self { model, home: TempDir::new().unwrap(), environment: Vec::new() }
            .set("CONCLAVE_MODEL", "anthropic/claude-sonnet-5-5")
            .set("CONCLAVE_MODEL_RETRIES", "3")
            .set("CONCLAVE_MODEL_URL", &url)
            .set("CONCLAVE_MODEL_KEY", key);
        std::fs::create_dir(checkout.path()).unwrap();
        checkout.git(&["init", "--quiet", "--initial-branch=main"]);
        checkout.commit(sample::BASE);
        checkout.git(&["switch", "--quiet", "--create", "feature"]);
        checkout.commit(&[(sample::PATH, sample::AFTER)]);
        checkout
    }

    /// Sets an environment variable. An empty one counts as unset.
    pub fn set(mut self, name: &str, value: &str) -> Self {
        self.environment.push((name.into(), value.into()));
        self
    }

    pub fn path(&self) -> PathBuf {
        self.home.path().join("shop")
    }

    pub fn git(&self, arguments: &[&str]) -> String {
        let output = std::process::Command::new("git")
            .args(["-c", "user.name=Test", "-c", "user.email=test@example.com"])
            .args(arguments)
            .env("GIT_CONFIG_GLOBAL", "/dev/null")
            .current_dir(self.path())
            .output()
            .unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }

    pub fn write(&self, path: &str, bytes: impl AsRef<[u8]>) {
        let path = self.path().join(path);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, bytes).unwrap();
    }

    pub fn read(&self, path: &str) -> String {
        std::fs::read_to_string(self.path().join(path)).unwrap()
    }

    pub fn commit(&self, files: &[(&str, &str)]) {
        for (path, text) in files {
            self.write(path, text);
        }
        self.git(&["add", "--all"]);
        self.git(&["commit", "--quiet", "--message", "Change the shop"]);
    }

    /// Adds files of about 5,000 tokens each.
    pub fn commit_long_files(&self, count: usize) {
        for file in 0..count {
            let lines = (0..500).map(|line| format!("rate_{file}_{line} = load_rate({file}, {line})\n"));
            self.write(&format!("shop/rates_{file}.py"), String::from_iter(lines));
        }
        self.commit(&[]);
    }

    pub async fn run(&self, arguments: &[&str]) -> Output {
        self.run_with_input(arguments, "").await
    }

    pub async fn run_with_input(&self, arguments: &[&str], input: &str) -> Output {
        let input_file = self.home.path().join("input");
        std::fs::write(&input_file, input).unwrap();
        let mut command = conclave(self.home.path());
        command.stdin(std::fs::File::open(input_file).unwrap());
        self.finish(command, arguments).await
    }

    /// Another program, with the same settings and with `conclave` on its path.
    pub async fn run_program(&self, program: &str, arguments: &[&str]) -> Output {
        let binary = super::binary();
        let folder = Path::new(&binary).parent().unwrap();
        let mut command = Command::new(program);
        command.env_clear().env("HOME", self.home.path());
        command.env("PATH", format!("{}:{}", folder.display(), std::env::var("PATH").unwrap()));
        self.finish(command, arguments).await
    }

    async fn finish(&self, mut command: Command, arguments: &[&str]) -> Output {
        command.current_dir(self.path()).args(arguments).envs(self.environment.iter().cloned());
        Output::of(command).await
    }

    /// The JSON report of `conclave review`, none of whose requests the model's server may have rejected.
    pub async fn report(&self, arguments: &[&str]) -> Value {
        let output = self.run(&[&["review", "--format", "json"], arguments].concat()).await;
        assert_eq!(self.model.rejections(), [""; 0]);
        output.json()
    }

    pub fn requests_of(&self, role: &str) -> Vec<Exchange> {
        self.model.requests().into_iter().filter(|exchange| exchange.request.role == role).collect()
    }
}

impl Output {
    pub async fn of(mut command: Command) -> Self {
        let output = patiently("the command to end", command.output()).await.unwrap();
        let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Self { status: output.status.code().unwrap(), stdout, stderr }
    }

    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|_| panic!("{self:#?}"))
    }
}
