//! PR-Agent's GitHub App on loopback, pointed at the simulator and the scripted model.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use conclave_sim::github::GitHub;
use conclave_sim::model::ModelServer;
use tempfile::TempDir;
use tokio::process::{Child, Command};

use crate::support::{browser, patiently};

pub struct Peer {
    pub webhook_url: String,
    /// To its first answer.
    pub time_to_start: Duration,
    process: Child,
    home: TempDir,
}

impl Peer {
    pub async fn start(venv: &Path, github: &GitHub, model: &ModelServer) -> Result<Self> {
        let home = TempDir::new()?;
        let log = File::create(home.path().join("log"))?;
        let mut command = Command::new(venv.join("bin/python"));
        // Its own launcher binds every address.
        command.args([
            "-m",
            "uvicorn",
            "pr_agent.servers.github_app:app",
            "--host",
            "127.0.0.1",
            "--port",
            "0",
        ]);
        command.arg("--no-access-log").stdout(log.try_clone()?).stderr(log);
        command.env_clear().env("HOME", home.path()).current_dir(home.path()).kill_on_drop(true);
        command.envs(std::env::var_os("PATH").map(|path| ("PATH", path)));
        command.env("TIKTOKEN_CACHE_DIR", tokenizers(venv)?).envs([
            ("GITHUB__BASE_URL", format!("{}/api/v3", github.url())),
            ("GITHUB__APP_ID", github.app_id().to_string()),
            ("GITHUB__PRIVATE_KEY", github.private_key_pem()),
            ("GITHUB__WEBHOOK_SECRET", github.webhook_secret()),
            ("OPENAI__API_BASE", model.url()),
            ("OPENAI__KEY", model.key().into()),
            // By default it logs every payload, which would slow it.
            ("CONFIG__LOG_LEVEL", "WARNING".into()),
            ("LITELLM_LOCAL_MODEL_COST_MAP", "True".into()),
            ("LITELLM_LOCAL_ANTHROPIC_BETA_HEADERS", "True".into()),
            // Whatever else it asks for ends at the simulator, which refuses it.
            ("HTTP_PROXY", github.url()),
            ("HTTPS_PROXY", github.url()),
            ("NO_PROXY", "127.0.0.1".into()),
        ]);

        let (client, began) = (browser::client(), Instant::now());
        let mut peer = Self {
            webhook_url: String::new(),
            time_to_start: Duration::ZERO,
            process: command.spawn()?,
            home,
        };
        let url = patiently("the peer to listen", peer.url()).await?;
        client.get(&url).send().await?.error_for_status()?;
        Ok(Self {
            webhook_url: format!("{url}/api/v1/github_webhooks"),
            time_to_start: began.elapsed(),
            ..peer
        })
    }

    async fn url(&mut self) -> Result<String> {
        loop {
            let log = self.log();
            if let Some((url, _)) =
                log.split_once("Uvicorn running on ").and_then(|(_, rest)| rest.split_once(' '))
            {
                return Ok(url.to_owned());
            }
            ensure!(self.process.try_wait()?.is_none(), "the peer did not start\n{log}");
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    }

    pub fn id(&self) -> Result<u32> {
        self.process.id().context("the peer has ended")
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(self.home.path().join("log")).unwrap_or_default()
    }
}

/// Those that come with litellm, which tiktoken would otherwise download.
fn tokenizers(venv: &Path) -> Result<PathBuf> {
    let pythons = std::fs::read_dir(venv.join("lib")).into_iter().flatten().flatten();
    let mut folders = pythons.map(|it| it.path().join("site-packages/litellm/litellm_core_utils/tokenizers"));
    folders.find(|folder| folder.is_dir()).with_context(|| format!("PR-Agent is not in {}", venv.display()))
}
