//! Checks the App on GitHub: its key, permissions, events and installations, and this machine's clock.

use std::time::Duration;

use jiff::Timestamp;

use super::{HealthCheck, git, webhook};
use crate::config::{AppSettings, Owners, Settings, SettingsError, stored};
use crate::github::manifest::{Need, PERMISSIONS, Permission, SUBSCRIPTIONS};
use crate::github::{self, App, Identity, Installation};
use crate::util::text::{self, listed};

/// The allowed clock drift, in seconds. At 60 GitHub rejects the App's key, and leases tolerate less.
const MAX_DRIFT_SECONDS: i64 = 30;
/// The timeout for a GitHub request, without which the client would wait out a rate limit.
const TIMEOUT: Duration = Duration::from_secs(60);
const NEED_THE_KEY: [&str; 7] =
    ["permissions", "events", "installations", git::NAME, "dashboard", "webhook", "deliveries"];
/// The first Enterprise Server version with all the GraphQL that Conclave uses, as listed in docs/setup.md.
const MIN_SERVER_VERSION: (u32, u32) = (3, 14);

pub(super) async fn examine(
    app: Result<Option<AppSettings>, SettingsError>,
    settings: &Settings,
) -> Vec<HealthCheck> {
    let only = |mut checks: Vec<HealthCheck>| {
        checks.extend(NEED_THE_KEY.map(|name| HealthCheck::skipped(name, "a key that GitHub accepts")));
        checks
    };
    let without_key = |why: &str, remedy| {
        only(vec![HealthCheck::failed("key", why, remedy), HealthCheck::skipped("clock", "a key")])
    };
    let AppSettings { key, webhook_secret, linking, owners } = match app {
        Ok(Some(app)) => app,
        Ok(None) => {
            let why = format!(
                "No credentials are set, and there is no {}.",
                stored::path(&settings.data_dir).display()
            );
            let remedy = "Give the service's own settings. If it has no App yet, run `conclave serve` and open its link.";
            return without_key(&why, remedy);
        }
        Err(SettingsError(why)) => {
            let remedy = "The App's settings page has its id, and generates a key. Give that as a file, with \\n for its line breaks, or in base64.";
            return without_key(&why, remedy);
        }
    };
    let app = match App::new(settings.github.clone(), key, Duration::ZERO) {
        Ok(app) => app,
        Err(error) => return without_key(&format!("{error:#}"), "Install CA certificates."),
    };
    let (identity, clock) = tokio::join!(with_timeout(app.identity()), with_timeout(app.clock()));
    let identity = match identity {
        Ok(identity) => identity,
        Err(error @ github::Error::Refused { .. }) => {
            let remedy =
                "Check the clock, and that CONCLAVE_APP_ID is the App that this key was generated for.";
            return only(vec![HealthCheck::failed("key", error.to_string(), remedy), drift(clock)]);
        }
        Err(error) => return only(vec![unanswered("key", &error), drift(clock)]),
    };
    let public_url = linking.map(|linking| linking.public_url);
    let mut checks = vec![
        HealthCheck::ok("key", format!("GitHub accepts it, for {}.", identity.slug)),
        drift(clock),
        permissions(&identity),
        events(&identity),
    ];
    checks.extend(identity.server_version.as_deref().and_then(server));
    match with_timeout(app.installations()).await {
        Ok(all) => {
            checks.extend(installations(&identity, &all, &owners));
            let served = all.iter().filter(|it| owners.allow(it.owner()) && it.suspended_at.is_none());
            checks.push(git::examine(&app, &settings.github, &Vec::from_iter(served)).await);
        }
        Err(error) => checks.push(unanswered("installations", &error)),
    }
    checks.push(match &public_url {
        Some(url) => HealthCheck::ok("dashboard", format!("At {}/runs", url.as_str().trim_end_matches('/'))),
        None => HealthCheck::warning(
            "dashboard",
            "Nobody can sign in, or link an account for drafts.",
            "Set CONCLAVE_PUBLIC_URL, CONCLAVE_CLIENT_ID and CONCLAVE_CLIENT_SECRET, as docs/setup.md says.",
        ),
    });
    checks.extend([
        webhook::ping(&app, &webhook_secret, public_url.as_ref()).await,
        webhook::deliveries(&app).await,
    ]);
    checks
}

pub(super) async fn with_timeout<T>(
    question: impl Future<Output = Result<T, github::Error>>,
) -> Result<T, github::Error> {
    let silence = |_| Err(github::Error::Unavailable("it did not answer within a minute".into()));
    tokio::time::timeout(TIMEOUT, Box::pin(question)).await.unwrap_or_else(silence)
}

pub(super) fn unanswered(name: &'static str, error: &github::Error) -> HealthCheck {
    let remedy =
        "Check CONCLAVE_GITHUB_URL, and that this machine can reach it. A private CA goes in SSL_CERT_FILE.";
    HealthCheck::failed(name, error.to_string(), remedy)
}

fn drift(theirs: Result<Option<Timestamp>, github::Error>) -> HealthCheck {
    let Ok(Some(theirs)) = theirs else {
        return HealthCheck::skipped("clock", "an answer with GitHub's time");
    };
    match Timestamp::now().as_second() - theirs.as_second() {
        ahead if ahead.abs() <= MAX_DRIFT_SECONDS => {
            HealthCheck::ok("clock", format!("Within {MAX_DRIFT_SECONDS} seconds of GitHub's."))
        }
        ahead => HealthCheck::failed(
            "clock",
            format!(
                "It is {} seconds {} GitHub's.",
                ahead.abs(),
                if ahead > 0 { "ahead of" } else { "behind" }
            ),
            "Keep it in step with NTP, as with `timedatectl set-ntp true`.",
        ),
    }
}

/// Checks the Enterprise Server version. Returns `None` if the header holds no version number.
fn server(version: &str) -> Option<HealthCheck> {
    const NAME: &str = "server";
    let version = version.trim_start_matches(|it: char| !it.is_ascii_digit());
    let mut numbers = version.split('.').map(|number| number.parse::<u32>().ok());
    let (major, minor) = MIN_SERVER_VERSION;
    Some(if (numbers.next()??, numbers.next()??) >= MIN_SERVER_VERSION {
        HealthCheck::ok(NAME, format!("Enterprise Server {version}."))
    } else {
        let detail = format!("Enterprise Server {version} lacks parts of the API that Conclave uses.");
        HealthCheck::failed(NAME, detail, format!("Upgrade it to {major}.{minor} or later."))
    })
}

fn permissions(app: &Identity) -> HealthCheck {
    const NAME: &str = "permissions";
    let (full, lacking): (Vec<_>, Vec<_>) =
        PERMISSIONS.iter().filter(|it| !it.is_in(&app.permissions)).partition(|it| it.need == Need::FullOnly);
    let purposes = |all: &[&Permission]| listed(all.iter().map(|it| it.purpose), "or");
    let names = listed(lacking.iter().map(|it| format!("{} ({})", it.title, it.level.words())), "and");
    let remedy = format!("Add {names} under Permissions & events in the App's settings.");
    let detail = format!("It cannot {}.", purposes(&lacking));
    match (&lacking[..], &full[..]) {
        ([], []) => HealthCheck::ok(NAME, "It has all that Conclave uses."),
        ([], _) => HealthCheck::ok(NAME, format!("Enough to review. It cannot {}.", purposes(&full))),
        _ if lacking.iter().any(|it| it.need == Need::Essential) => HealthCheck::failed(NAME, detail, remedy),
        _ => HealthCheck::warning(NAME, detail, remedy),
    }
}

fn events(app: &Identity) -> HealthCheck {
    let lacking = SUBSCRIPTIONS.iter().filter(|(event, permission, need)| {
        !app.events.iter().any(|it| it == event)
            && (*need == Need::Essential || app.permissions.contains_key(*permission))
    });
    let lacking = Vec::from_iter(lacking);
    let detail = format!("It does not receive {}.", listed(lacking.iter().map(|(event, ..)| event), "or"));
    let remedy = "Subscribe under Permissions & events in the App's settings.";
    match lacking.iter().find(|(.., need)| *need == Need::Essential) {
        Some(_) => HealthCheck::failed("events", detail, remedy),
        None if lacking.is_empty() => HealthCheck::ok("events", "It receives all that Conclave acts on."),
        None => HealthCheck::warning("events", detail, remedy),
    }
}

fn installations(app: &Identity, all: &[Installation], owners: &Owners) -> Vec<HealthCheck> {
    const NAME: &str = "installations";
    if all.is_empty() {
        return vec![HealthCheck::failed(
            NAME,
            "There are none.",
            format!("Install the App at {}/installations/new", app.html_url),
        )];
    }
    let problem = |it: &Installation| {
        let owner = it.owner();
        let (detail, remedy) = if !owners.allow(owner) {
            (
                format!("{owner}'s is ignored."),
                format!("If it is wanted, add {owner} to CONCLAVE_ALLOWED_OWNERS."),
            )
        } else if it.suspended_at.is_some() {
            (format!("{owner}'s is suspended."), format!("Unsuspend it at {}", it.html_url))
        } else if PERMISSIONS
            .iter()
            .any(|asked| asked.is_in(&app.permissions) && !asked.is_in(&it.permissions))
        {
            (
                format!("{owner} has not accepted the App's new permissions."),
                format!("They can at {}", it.html_url),
            )
        } else {
            return None;
        };
        Some(HealthCheck::warning(NAME, detail, remedy))
    };
    let mut checks = Vec::from_iter(all.iter().filter_map(problem));
    let detail = format!("On {}.", text::clip(&listed(all.iter().map(Installation::owner), "and"), 200));
    if all.len() > 1 && owners.is_anyone() {
        let remedy = "Anyone who can install the App can spend your budget. Name the owners in CONCLAVE_ALLOWED_OWNERS.";
        checks.push(HealthCheck::warning(NAME, detail, remedy));
    } else if checks.is_empty() {
        checks.push(HealthCheck::ok(NAME, detail));
    }
    checks
}
