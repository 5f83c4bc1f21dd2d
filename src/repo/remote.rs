//! Runs git against a server: passes credentials and certificates, and classifies failures.

use std::collections::BTreeSet;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use secrecy::{ExposeSecret, SecretString};
use tempfile::NamedTempFile;
use url::Url;

use super::git::finish;
use super::{Git, GitError};

const PROBE_TIMEOUT: Duration = Duration::from_secs(30);
const PEM_BEGIN: &str = "-----BEGIN CERTIFICATE-----";
const PEM_END: &str = "-----END CERTIFICATE-----";

#[derive(Debug, Clone)]
pub(crate) struct Remote {
    pub url: Url,
    /// If the token is empty, git sends no credentials.
    pub token: SecretString,
}

impl Remote {
    /// Asks for the repository's `HEAD` just as a fetch would, and stores nothing.
    pub(crate) async fn probe(&self) -> Result<(), GitError> {
        self.run(&Git::checkout(Path::new("/")), &["ls-remote"], &["HEAD"], PROBE_TIMEOUT).await
    }

    /// Runs `git COMMAND URL REFSPECS`.
    pub(super) async fn run(
        &self,
        git: &Git,
        command: &[&str],
        refspecs: &[&str],
        timeout: Duration,
    ) -> Result<(), GitError> {
        let mut command = git.command(command);
        command.arg(self.url.as_str()).args(refspecs).env("GIT_CONFIG_GLOBAL", "/dev/null");
        // Settings go in the environment, since any user of the machine can read a process's arguments.
        let settings = self.settings();
        command.env("GIT_CONFIG_COUNT", settings.len().to_string());
        for (index, (key, value)) in settings.iter().enumerate() {
            command
                .env(format!("GIT_CONFIG_KEY_{index}"), key)
                .env(format!("GIT_CONFIG_VALUE_{index}"), value);
        }
        let mut bundle = None;
        if let Some(file) = variable("GIT_SSL_CAINFO") {
            // The path must be absolute, because git runs in another folder.
            command.env("GIT_SSL_CAINFO", std::path::absolute(file)?);
        } else if self.url.scheme() == "https" {
            bundle = ca_bundle()?;
            command
                .env_remove("GIT_SSL_CAINFO")
                .envs(bundle.as_ref().map(|file| ("GIT_SSL_CAINFO", file.path())));
        }
        let outcome = finish(command, timeout).await;
        drop(bundle);
        match outcome {
            Err(GitError::Failed(message)) if is_about_certificates(&message) => {
                Err(GitError::Certificate(message))
            }
            Err(GitError::Failed(message)) => Err(GitError::Fetch(message)),
            outcome => outcome.map(drop),
        }
    }

    fn settings(&self) -> Vec<(String, String)> {
        let fixed = [
            ("credential.helper", ""),
            // A pack appears whole or not at all, so a commit that is present has its history too.
            ("fetch.unpackLimit", "1"),
            ("gc.autoDetach", "false"),
            ("http.lowSpeedLimit", "1"),
            ("http.lowSpeedTime", "120"),
        ];
        let login = Some(self.token.expose_secret()).filter(|token| !token.is_empty()).map(|token| {
            let login = BASE64_STANDARD.encode(format!("x-access-token:{token}"));
            (format!("http.{}.extraHeader", self.url), format!("Authorization: Basic {login}"))
        });
        login.into_iter().chain(fixed.map(|(key, value)| (key.into(), value.into()))).collect()
    }
}

fn variable(name: &str) -> Option<PathBuf> {
    std::env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from)
}

/// Bundles the certificates of `SSL_CERT_FILE` and `SSL_CERT_DIR`, which our HTTP client trusts.
///
/// Git ignores both variables. Its own `GIT_SSL_CAPATH` takes one folder, and with OpenSSL only hashed names.
fn ca_bundle() -> io::Result<Option<NamedTempFile>> {
    let folders = variable("SSL_CERT_DIR").map(|list| Vec::from_iter(std::env::split_paths(&list)));
    let entries = folders.into_iter().flatten().filter_map(|folder| std::fs::read_dir(folder).ok()).flatten();
    let files = variable("SSL_CERT_FILE").into_iter().chain(entries.flatten().map(|entry| entry.path()));
    let texts = Vec::from_iter(files.filter_map(|file| std::fs::read(file).ok()));
    let texts = Vec::from_iter(texts.iter().map(|bytes| String::from_utf8_lossy(bytes)));
    // Only certificates are copied, as such a folder can hold keys too.
    let bodies = texts.iter().flat_map(|text| text.split(PEM_BEGIN).skip(1));
    let bodies = BTreeSet::from_iter(bodies.filter_map(|rest| Some(rest.split_once(PEM_END)?.0)));
    if bodies.is_empty() {
        return Ok(None);
    }
    let mut bundle = NamedTempFile::new()?;
    bundle.write_all(
        String::from_iter(bodies.iter().flat_map(|body| [PEM_BEGIN, body, PEM_END, "\n"])).as_bytes(),
    )?;
    Ok(Some(bundle))
}

/// Whether git failed on a certificate. The wording varies with curl's version and TLS library. The URL is
/// not searched, as a repository can have any name.
fn is_about_certificates(message: &str) -> bool {
    let reasons =
        message.lines().filter_map(|line| line.strip_prefix("fatal: unable to access '")?.split_once("': "));
    reasons.map(|(_, reason)| reason.to_lowercase()).any(|reason| {
        ["certificate", "ca cert", "trust anchor", "server verification failed"]
            .iter()
            .any(|it| reason.contains(it))
    })
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_certificate_failure_is_told_from_an_outage() {
        for (reason, is_certificate) in [
            ("SSL certificate problem: unable to get local issuer certificate", true),
            ("server certificate verification failed. CAfile: none CRLfile: none", true),
            ("SSL: no alternative certificate subject name matches target host name 'git.test'", true),
            ("Problem with the SSL CA cert (path? access rights?)", true),
            ("The requested URL returned error: 502", false),
            ("gnutls_handshake() failed: The TLS connection was non-properly terminated.", false),
        ] {
            let message =
                format!("fatal: unable to access 'https://git.test/acme/certificates.git/': {reason}");
            assert_eq!(super::is_about_certificates(&message), is_certificate, "{reason}");
        }
    }
}
