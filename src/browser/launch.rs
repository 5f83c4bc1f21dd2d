//! Finding Chromium, and starting it with a fresh profile.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::time::Duration;

use serde_json::json;
use tempfile::TempDir;
use tokio::process::{Child, Command};

use super::connection::Connection;
use super::{Browser, Error};
use crate::sandbox::{Confinement, Endpoint, Sandbox, quoted};
use crate::util::text;

const NAMES: [&str; 5] = ["chromium", "chromium-browser", "google-chrome-stable", "google-chrome", "chrome"];
const ON_A_MAC: [&str; 2] = [
    "/Applications/Chromium.app/Contents/MacOS/Chromium",
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
];
/// Most flags stop requests to Google. Two services have no switch, and get a port that Chromium blocks.
const FLAGS: &str = "--headless --remote-debugging-pipe --no-first-run --no-default-browser-check --no-pings --mute-audio \
    --disable-background-networking --disable-component-update --disable-domain-reliability --disable-sync --disable-default-apps \
    --disable-breakpad --disable-dev-shm-usage --disable-gpu --disable-quic --password-store=basic --use-mock-keychain \
    --no-startup-window --gaia-url=http://localhost:1 --component-updater=url-source=http://localhost:1 \
    --disable-features=AutofillServerCommunication,MediaRouter,OptimizationHints,Translate,NetworkTimeServiceQuerying,HttpsUpgrades";
/// Chromium reads commands from descriptor 3 and answers on 4. Only a shell can arrange that without `unsafe`.
const PIPES: &str = "3<&0 4>&1 </dev/null >/dev/null";
const SETTINGS: [&str; 4] = ["/etc/fonts", "/var/cache/fontconfig", "/etc/chromium", "/etc/chromium.d"];
const MAX_START_TIME: Duration = Duration::from_secs(60);

pub(crate) fn locate(named: Option<&Path>) -> Result<PathBuf, Error> {
    let folders = Vec::from_iter(std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default()));
    let on_path = |name: &Path| Vec::from_iter(folders.iter().map(|folder| folder.join(name)));
    let candidates = match named {
        Some(named) => [vec![named.to_owned()], on_path(named)].concat(),
        None => NAMES
            .iter()
            .flat_map(|name| on_path(Path::new(name)))
            .chain(ON_A_MAC.map(PathBuf::from))
            .collect(),
    };
    candidates
        .into_iter()
        .find(|path| path.is_file())
        .and_then(|path| std::path::absolute(path).ok())
        .ok_or(Error::Missing)
}

pub(crate) struct Launcher<'a> {
    pub program: PathBuf,
    /// If set, Chromium runs in this sandbox and reaches only these hosts.
    pub confines: Option<(&'a Sandbox, &'a [Endpoint])>,
}

/// The Chromium process, which exits by itself when its pipe closes.
pub(super) struct Process {
    child: Child,
    _confinement: Option<Confinement>,
    folder: TempDir,
}

impl Process {
    pub(super) async fn wait(&mut self) {
        let _ = tokio::time::timeout(Duration::from_secs(5), self.child.wait()).await;
    }
}

impl Launcher<'_> {
    pub(crate) async fn launch(&self, viewport: (u32, u32)) -> Result<Browser, Error> {
        let not_started = |error: std::io::Error| Error::NotStarted(error.to_string());
        let folder = tempfile::tempdir().map_err(not_started)?;
        let log = std::fs::File::create(folder.path().join("log")).map_err(not_started)?;
        let (mut command, confinement) = self.command(folder.path()).await?;
        let mut child = command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(log)
            .kill_on_drop(true)
            .spawn()
            .map_err(not_started)?;
        let connection = Connection::new(
            child.stdin.take().expect("stdin is piped"),
            child.stdout.take().expect("stdout is piped"),
        );
        let mut browser =
            Browser { connection, viewport, process: Process { child, _confinement: confinement, folder } };
        let start = async {
            browser
                .connection
                .call_within(MAX_START_TIME, "Browser.setDownloadBehavior", json!({ "behavior": "deny" }))
                .await?;
            browser.open_tab().await
        };
        if let Err(error) = start.await {
            let log = std::fs::read_to_string(browser.process.folder.path().join("log")).unwrap_or_default();
            return Err(Error::NotStarted(text::clip(&format!("{error}. {}", log.trim()), 1500)));
        }
        Ok(browser)
    }

    async fn command(&self, folder: &Path) -> Result<(Command, Option<Confinement>), Error> {
        let Some((sandbox, allowed)) = self.confines else {
            let mut command = Command::new("/bin/sh");
            command.args(["-c", &format!("exec \"$0\" {FLAGS} \"$@\" {PIPES}")]).arg(&self.program);
            command.arg(format!("--user-data-dir={}", folder.join("profile").display()));
            // Chromium's own sandbox refuses to run as root.
            command.args(folder.metadata().is_ok_and(|it| it.uid() == 0).then_some("--no-sandbox"));
            let is_needed = |name: &str| {
                ["PATH", "HOME", "LANG", "TZ"].contains(&name) || name.to_lowercase().ends_with("_proxy")
            };
            command
                .env_clear()
                .envs(std::env::vars_os().filter(|(name, _)| is_needed(&name.to_string_lossy())));
            command.envs(["TMPDIR", "XDG_CONFIG_HOME", "XDG_CACHE_HOME"].map(|name| (name, folder)));
            return Ok((command, None));
        };
        // Chromium's own sandbox needs user namespaces, which ours forbids. It would also bypass the proxy
        // for loopback addresses.
        let program = self.program.canonicalize().map_err(|_| Error::Missing)?;
        let script = format!(
            "exec {} {FLAGS} --no-sandbox --user-data-dir=\"$HOME/profile\" --proxy-server=\"$HTTP_PROXY\" '--proxy-bypass-list=<-loopback>' {PIPES} 2>&1",
            quoted(&program.to_string_lossy())
        );
        let own_folder =
            program.parent().filter(|folder| !folder.starts_with("/usr") && folder.parent().is_some());
        let mounts = SETTINGS.iter().map(Path::new).chain(own_folder).map(Path::to_owned).collect();
        match sandbox.confine(&script, mounts, allowed).await {
            Ok((command, confinement)) => Ok((command, Some(confinement))),
            Err(error) => {
                Err(Error::NoSandbox(error.into_reason().unwrap_or_else(|error| error.to_string())))
            }
        }
    }
}
