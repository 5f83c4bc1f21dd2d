//! The service's routes, metrics and slash commands.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use conclave_sim::github::{Change, Pull};
use regex::Regex;
use reqwest::Method;
use serde::{Deserialize, Serialize};

use super::Release;
use crate::support::browser::{self, Page};
use crate::support::{MAINTAINER, PullExt, Scene, agents, inquest, script, until};

const ROUTES: &str = "routes.json";
const METRICS: &str = "metrics.json";
const SLASH_COMMANDS: &str = "slash-commands.json";

/// No command lists them, so the recorder asks for each.
const PATHS: &str = "/ /webhook /healthz /readyz /metrics /link /link/callback /setup /setup/callback /runs \
    /runs/overview /runs/sign-in /runs/sign-out /runs/1 /runs/1/transcript /runs/1/evidence/1/dom.html \
    /runs/1/cancel /runs/1/retry /assets/style.css";

/// The forms that `/help` leaves out, or shows with a placeholder. COMMIT stands for the head.
const FURTHER_COMMANDS: &str = "/review-changes; /review --prove COMMIT; @conclave review; /post 2-4; /quality-gate; \
    /fix diagnosis; /fix all COMMIT; /parallel-diagnosis; /diagnose --prove COMMIT; /competing-hypotheses; \
    /hypotheses --headless --prove; /user-story; /stories --headless; /implement-plan; \
    /implement --headless --full --max-parallel 2; /team-solve; /solve --headless; /implement-improvements; \
    /backlog --dry-run --headless; /run --approve COMMIT helper; /contribute --headless --mode fork; \
    /contribute --mode source; /e2e setup preview; /e2e run preview; /forget all; @conclave help";

#[derive(Debug, Serialize, Deserialize)]
struct Route {
    methods: BTreeSet<String>,
    /// Of an empty request by someone who has not signed in.
    status: u16,
}

/// `None` if there is no such route.
async fn route(scene: &Scene, path: &str) -> Option<Route> {
    let ask = |method| Page::of(browser::client().request(method, format!("{}{path}", scene.service.url)));
    // A route answers a method that it lacks by listing those that it has.
    let allowed = ask(Method::DELETE).await.headers.remove("allow")?;
    let methods = BTreeSet::from_iter(allowed.to_str().unwrap().split(',').map(str::to_owned));
    let status = ask(if methods.contains("GET") { Method::GET } else { Method::POST }).await.status;
    Some(Route { methods, status })
}

/// The type of each metric that a review gives a value.
async fn metrics(scene: &Scene) -> BTreeMap<String, String> {
    scene.reviewed_pull().await;
    let text = scene.service.metrics().await;
    let types = text.lines().filter_map(|line| line.strip_prefix("# TYPE ")?.split_once(' '));
    types.map(|(name, kind)| (name.into(), kind.into())).collect()
}

/// A closed pull request and no model, so that the runs end soon.
async fn place_for_commands() -> (Scene, Pull) {
    let (scene, _) = inquest::scene(&[("MODEL", "none"), ("MAX_HOURLY_COMMANDS", "1000")], "").await;
    let (path, text) = agents::agent("helper", "");
    scene.repo.commit("main", "Add an agent", &[Change::write(&path, text)]).unwrap();
    let pull = scene.reviewed_pull().await;
    pull.close().await.unwrap();
    (scene, pull)
}

/// The App's first reaction to each command, if there is one.
async fn reactions(scene: &Scene, pull: &Pull, commands: Vec<String>) -> BTreeMap<String, Option<String>> {
    let mut comments = Vec::new();
    // `/cancel` and `/pause` go first, while there is no run for them to stop.
    let (early, late): (Vec<_>, _) =
        commands.into_iter().partition(|it| ["/cancel", "/pause"].contains(&&**it));
    for command in early.into_iter().chain(late) {
        let posted = pull.comment(MAINTAINER, &command.replace("COMMIT", &pull.head_sha())).await.unwrap();
        comments.push((command, posted.id));
        // Or the App would wait a minute for GitHub's rate limit.
        scene.github.skip_time(Duration::from_secs(10));
        until("the command to be taken", async || scene.database.unfinished_runs().await < 4).await;
    }
    scene.settle_despite_refusals().await;
    comments.into_iter().map(|(command, id)| (command, pull.reactions_to(id).into_iter().next())).collect()
}

pub async fn record(release: &Release) {
    let (scene, mut routes) = (Scene::new(script::usual).await, BTreeMap::new());
    for path in PATHS.split_whitespace() {
        routes.insert(path, route(&scene, path).await.unwrap_or_else(|| panic!("{path} is no route")));
    }
    release.write(ROUTES, &routes);
    release.write(METRICS, &metrics(&scene).await);

    let (scene, pull) = place_for_commands().await;
    scene.say(&pull, "/help").await;
    let help = pull.replies().pop().unwrap();
    let [command, optional, placeholder] =
        ["`(/[^`]+)`", r" \[.*\]", r"\b(N|OPTION|QUESTION|TEXT)\b"].map(|it| Regex::new(it).unwrap());
    let listed = command
        .captures_iter(&help)
        .map(|found| placeholder.replace(&optional.replace(&found[1], ""), "1").replace("NAME", "helper"));
    let commands = BTreeSet::from_iter(listed.chain(FURTHER_COMMANDS.split("; ").map(str::to_owned)));
    let reactions = reactions(&scene, &pull, Vec::from_iter(commands)).await;
    assert!(reactions.values().all(Option::is_some), "{reactions:#?}");
    assert!(!pull.public_text().contains("Usage:"), "{}", pull.public_text());
    release.write(SLASH_COMMANDS, &reactions);
}

#[tokio::test]
#[ignore = "slow"]
async fn every_route_and_metric_is_served() {
    let scene = Scene::new(script::usual).await;
    let (served, mut broken) = (metrics(&scene).await, Vec::new());
    for release in Release::all() {
        for (path, then) in release.read::<BTreeMap<String, Route>>(ROUTES) {
            let now = route(&scene, &path).await;
            if !now
                .as_ref()
                .is_some_and(|now| now.methods.is_superset(&then.methods) && now.status == then.status)
            {
                broken.push(format!("{path} was {then:?}, and is {now:?}"));
            }
        }
        for (name, kind) in release.read::<BTreeMap<String, String>>(METRICS) {
            broken.extend((served.get(&name) != Some(&kind)).then(|| format!("there is no {kind} {name}")));
        }
        release.assert_kept("its routes and metrics are served", &broken);
    }
}

#[tokio::test]
#[ignore = "slow"]
async fn every_slash_command_is_understood() {
    for release in Release::all() {
        let recorded: BTreeMap<String, String> = release.read(SLASH_COMMANDS);
        let (scene, pull) = place_for_commands().await;
        let reactions = reactions(&scene, &pull, recorded.keys().cloned().collect()).await;
        let broken = reactions.iter().filter_map(|(command, now)| match now.as_deref() {
            None => Some(format!("`{command}` is ignored")),
            Some("confused") if recorded[command] != "confused" => Some(format!("`{command}` is refused")),
            Some(_) => None,
        });
        let misread = pull.replies().into_iter().filter(|reply| reply.contains("Usage:"));
        release.assert_kept("its slash commands are understood", &Vec::from_iter(broken.chain(misread)));
    }
}
