//! Checks the service's machine: the data folder, the database, git, the sandbox and the browser.

use std::os::unix::fs::MetadataExt;
use std::path::Path;

use super::HealthCheck;
use crate::browser::{self, Launcher};
use crate::config::Settings;
use crate::documents::regime::VIEWPORT;
use crate::repo::Git;
use crate::sandbox::{self, Endpoint, Sandbox};
use crate::store::{Database, Schema, Store};
use crate::util::text::{one_line, root_cause, sentence};

/// The first git version that reads configuration from environment variables, which is how it gets a token.
const OLDEST_GIT: (u32, u32) = (2, 31);

pub(super) fn data_dir(path: &Path) -> HealthCheck {
    const NAME: &str = "data folder";
    let nearest = path.ancestors().find(|folder| folder.exists()).unwrap_or(path);
    match tempfile::tempfile_in(nearest)
        .and_then(|mut file| std::io::Write::write_all(&mut file, &[0; 1 << 16]))
    {
        Ok(()) if path.metadata().is_ok_and(|folder| folder.mode() & 0o005 != 0) => HealthCheck::warning(
            NAME,
            format!("Every user of this machine can enter {}, which holds private code.", path.display()),
            "Close it with `chmod o-rwx`.",
        ),
        Ok(()) => HealthCheck::ok(NAME, format!("{} can be written.", path.display())),
        Err(error) => HealthCheck::failed(
            NAME,
            format!("{}: {error}.", path.display()),
            "Make room, give the service's user that folder, or set CONCLAVE_DATA_DIR.",
        ),
    }
}

pub(super) async fn database(database: &Database) -> HealthCheck {
    const NAME: &str = "database";
    let (kind, remedy) = match database {
        Database::Sqlite(path) if !path.exists() => {
            return HealthCheck::ok(NAME, format!("SQLite. The service will make {database}."));
        }
        Database::Sqlite(_) => ("SQLite", "Give the service's user that file, or restore it from a backup."),
        Database::Postgres(_) => {
            ("PostgreSQL", "Check CONCLAVE_DATABASE_URL, and that the server runs and has that database.")
        }
    };
    match async { anyhow::Ok(Store::connect(database).await?.schema().await?) }.await {
        Ok(Schema::Current) => {
            HealthCheck::ok(NAME, format!("{kind} answers, and its tables are up to date."))
        }
        Ok(Schema::Missing) => {
            HealthCheck::ok(NAME, format!("{kind} answers. The service will make its tables."))
        }
        Ok(Schema::Older) => HealthCheck::warning(
            NAME,
            format!("{kind} answers. The service will upgrade its tables, for good."),
            "Take a backup before you start it.",
        ),
        Ok(Schema::Newer) => HealthCheck::failed(
            NAME,
            "A newer release has upgraded it.",
            "Run that release, or restore a backup from before the upgrade.",
        ),
        Err(error) => HealthCheck::failed(NAME, format!("{error}: {}.", root_cause(&*error)), remedy),
    }
}

pub(super) async fn git() -> HealthCheck {
    let remedy = format!("Install git {}.{} or later, on the service's PATH.", OLDEST_GIT.0, OLDEST_GIT.1);
    match Git::version().await {
        Ok(version) => {
            let mut numbers = version.split([' ', '.']).filter_map(|word| word.parse::<u32>().ok());
            match numbers.next().zip(numbers.next()) {
                Some(found) if found >= OLDEST_GIT => HealthCheck::ok("git", format!("{version}.")),
                _ => HealthCheck::failed("git", format!("{version} is too old."), remedy),
            }
        }
        Err(error) => HealthCheck::failed("git", error.to_string(), remedy),
    }
}

pub(super) async fn sandbox(sandbox: &Sandbox) -> HealthCheck {
    const NAME: &str = "sandbox";
    const OR: &str = "To do without, set CONCLAVE_SANDBOX=false.";
    // Probe outside the data folder, where files owned by another user would obstruct the service.
    let probe = async {
        let folder = tempfile::tempdir()?;
        Sandbox { folder: folder.path().to_owned(), ..sandbox.clone() }.probe().await
    };
    match probe.await {
        Ok(()) => HealthCheck::ok(NAME, "A command ran under bubblewrap."),
        Err(sandbox::Error::Off) => {
            HealthCheck::ok(NAME, "Switched off, so no fix is tested and nothing is proved.")
        }
        Err(sandbox::Error::Missing) => HealthCheck::failed(
            NAME,
            "bubblewrap is not installed.",
            format!("Install version 0.8 or later. {OR}"),
        ),
        Err(error) => {
            let details = if let sandbox::Error::Unusable(details) = &error {
                one_line(details)
            } else {
                error.to_string()
            };
            let remedy = format!(
                "Allow unprivileged user namespaces; docs/deploying.md has a form for each way to run. {OR}"
            );
            HealthCheck::failed(NAME, format!("It cannot start here: {details}"), remedy)
        }
    }
}

/// Checks that Chromium starts in the sandbox. Returns `None` if no host is allowed for `/e2e`.
pub(super) async fn browser(settings: &Settings, allowed: &[Endpoint]) -> Option<HealthCheck> {
    const NAME: &str = "browser";
    allowed.first()?;
    let start = async {
        let folder = tempfile::tempdir().map_err(|error| browser::Error::NotStarted(error.to_string()))?;
        let sandbox = Sandbox { folder: folder.path().to_owned(), ..settings.sandbox.clone() };
        let launcher = Launcher {
            program: browser::locate(settings.chromium.as_deref())?,
            confines: Some((&sandbox, &[])),
        };
        launcher.launch(VIEWPORT).await?.close().await;
        Ok(())
    };
    Some(match start.await {
        Ok(()) => HealthCheck::ok(NAME, "Chromium started in the sandbox."),
        Err(error) => {
            let details = if let browser::Error::NotStarted(details) = &error {
                one_line(details)
            } else {
                String::new()
            };
            let remedy = "See docs/e2e.md. To do without /e2e, unset CONCLAVE_E2E_HOSTS.";
            HealthCheck::failed(
                NAME,
                format!("{} {details}", sentence(&error.to_string())).trim_end(),
                remedy,
            )
        }
    })
}
