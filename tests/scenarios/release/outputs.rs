//! The JSON, SARIF and exit status of each command, on a sample that fills most fields.

use std::collections::BTreeMap;

use conclave_sim::github::NewPull;
use conclave_sim::model::Request;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::command_line::Commands;
use super::{Release, json};
use crate::support::agents::{self, EVALUATOR};
use crate::support::inquest::{self, PROBLEM};
use crate::support::site::Site;
use crate::support::workshop::{self, IMPLEMENTER};
use crate::support::{Checkout, Database, Jira, MAINTAINER, Mind, Output, Scene, sample, script, until};
use crate::{backlog, contributing, eval, hypotheses, solving, stories, tickets};

#[derive(Serialize, Deserialize)]
struct Printed {
    status: i32,
    output: Value,
}

/// By the command's words.
#[derive(Default, Serialize, Deserialize)]
struct Outputs(BTreeMap<String, Printed>);

/// The words of `command`, with `more` and the format.
fn arguments<'a>(command: &'a str, more: &[&'a str]) -> Vec<&'a str> {
    let format: &[&str] = if command.contains("--format") { &[] } else { &["--format", "json"] };
    command.split(' ').chain(more.iter().copied()).chain(format.iter().copied()).collect()
}

impl Outputs {
    fn add(&mut self, command: &str, output: &Output) -> Value {
        let printed = serde_json::from_str(&output.stdout);
        let printed: Value =
            printed.unwrap_or_else(|_| panic!("`conclave {command}` prints no JSON: {output:#?}"));
        self.0.insert(command.into(), Printed { status: output.status, output: printed.clone() });
        printed
    }

    async fn run(&mut self, checkout: &Checkout, command: &str, more: &[&str]) -> Value {
        self.add(command, &checkout.run(&arguments(command, more)).await)
    }

    async fn run_beside(&mut self, scene: &Scene, command: &str, more: &[&str]) -> Value {
        self.add(command, &scene.run(&arguments(command, more)).await)
    }

    fn assert_as_recorded(&self, group: &str) {
        for release in Release::all() {
            let (Self(recorded), mut broken) = (release.read(&format!("output/{group}.json")), Vec::new());
            for (command, then) in recorded {
                let now = self.0.get(&command).unwrap_or_else(|| panic!("no test runs `conclave {command}`"));
                let status = (now.status != then.status)
                    .then(|| format!("its exit status was {}, and is {}", then.status, now.status));
                let losses = status.into_iter().chain(json::losses(&then.output, &now.output));
                broken.extend(losses.map(|loss| format!("`conclave {command}`: {loss}")));
            }
            release.assert_kept("its output keeps its fields and their types", &broken);
        }
    }
}

async fn reviews() -> Outputs {
    let ((checkout, mind), mut outputs) = (workshop::checkout(&[]).await, Outputs::default());
    let invented = sample::finding("It is not in the file", 5, "    return overflow(items)");
    mind.finds([sample::division(), sample::negative(), sample::about_the_whole_file(), invented.clone()]);
    mind.says("prover", [inquest::test_for("max")]);
    for command in ["review", "review --format sarif", "review --dry-run", "review --prove"] {
        outputs.run(&checkout, command, &[]).await;
    }
    mind.refuses_as(&["security"]);
    outputs.run(&checkout, "review --team", &[]).await;
    outputs.run(&checkout, "review --fix", &[]).await;
    checkout.git(&["checkout", "."]);

    let rival = sample::with(
        sample::negative(),
        json!({ "title": "The price needs no name", "replacement": "    price = subtotal(items)" }),
    );
    mind.reports("solid-reviewer", [sample::blocker(), sample::breach("solid/wrong-result", invented)]);
    mind.reports("simplify-reviewer", [sample::breach("simplify/indirection", rival)]);
    mind.reports("slop-cleaner", [sample::nitpick()]);
    for command in ["gate", "gate --format sarif", "gate --fix"] {
        outputs.run(&checkout, command, &[]).await;
    }
    outputs
}

async fn diagnoses() -> Outputs {
    let ((checkout, mind), mut outputs) = (workshop::checkout(&[]).await, Outputs::default());
    mind.says("prover", [inquest::test_for("max")]);
    mind.says("fixer", [inquest::floor()]);
    outputs.run(&checkout, "diagnose --prove --fix", &[PROBLEM]).await;
    checkout.git(&["checkout", "."]);
    inquest::differ(&mind);
    outputs.run(&checkout, "diagnose", &[PROBLEM]).await;
    hypotheses::find_two_causes(&mind);
    outputs.run(&checkout, "hypotheses", &[PROBLEM]).await;
    outputs
}

async fn writing() -> Outputs {
    let plan = workshop::plan(&["none", "1"]);
    let (checkout, mind) = workshop::checkout(&[(".conclave/plans/parts.md", &plan)]).await;
    let mut outputs = Outputs::default();
    mind.finds([sample::negative()]);
    checkout.write("../review.json", checkout.report(&[]).await.to_string());
    for command in ["implement --dry-run", "implement", "defer 1 --from ../review.json", "backlog --dry-run"]
    {
        outputs.run(&checkout, command, &[]).await;
    }
    backlog::all_active(&mind);
    mind.plays(IMPLEMENTER, backlog::floor);
    outputs.run(&checkout, "backlog", &[]).await;

    let (checkout, mind) = workshop::checkout(&[]).await;
    solving::solve(&mind);
    outputs.run(&checkout, "solve", &["Three things go wrong"]).await;
    stories::outlines(&mind, &[], vec![stories::epic("Coupons", &["Take a coupon off"])]);
    outputs.run(&checkout, "stories", &["Let buyers use coupons"]).await;
    outputs
}

async fn agents() -> Outputs {
    let ((checkout, mind), mut outputs) = (inquest::checkout().await, Outputs::default());
    for (name, fields) in
        [("counter", "output:\n  count: integer\nsuccess_criteria: [It is exact]"), ("broken", "tools: [no]")]
    {
        let (path, text) = agents::agent(name, fields);
        checkout.write(&path, text);
    }
    mind.plays("counter", |_: &Request| agents::result(r#"{"count": 3}"#));
    mind.says(EVALUATOR, [agents::evaluation(&[])]);
    for command in ["run counter", "agent list", "agent check", "agent new plain"] {
        outputs.run(&checkout, command, &[]).await;
    }
    checkout.write(".github/conclave.yml", "ignore: [docs/]\nlangauge: German\n");
    outputs.run(&checkout, "config check", &[]).await;

    let (checkout, _, _github, upstream) = contributing::in_a_terminal().await;
    upstream.fork("ngozi");
    outputs.run(&checkout, "contribute --headless", &[]).await;
    outputs.run(&eval::benchmark(eval::usual).await, "eval bench --repos .. --solo", &[]).await;
    outputs
}

async fn browser() -> Outputs {
    const REGIME: &str = "base_url: http://localhost:3000\nglobal_settings: {timeout: 1s, discovery_cap: 1}\nscenarios:\n\
        - {scenario: Home, steps: [{action: verify, target: h1, value: Shop}]}\n\
        - {scenario: Checkout, steps: [{action: navigate, target: /cart}, {action: click, target: '#checkout'}]}\n\
        - {scenario: Refunds, skip: {ticket: SHOP-12, reason: Not built yet.}}\n";
    let ((checkout, _), site, mut outputs) =
        (inquest::checkout().await, Site::start().await, Outputs::default());
    outputs.run(&checkout, "e2e setup --model none", &[&site.url]).await;
    checkout.commit(&[("tests/e2e/test_regime.yml", REGIME)]);
    outputs.run(&checkout, "e2e run", &[&site.url]).await;
    outputs.run(&checkout, "e2e report", &[]).await;
    outputs
}

async fn service() -> Outputs {
    let (jira, mind, mut outputs) = (Jira::start().await, Mind::usual(), Outputs::default());
    let mut scene = Scene::with(&tickets::settings(&jira), mind.script()).await;
    let pull = scene.reviewed_pull().await;
    let review = scene.database.last_run("review").await;
    let shown = outputs.run_beside(&scene, "runs show", &[&review]).await;
    let task = shown["timeline"][0]["task"].as_str().unwrap();
    outputs.run_beside(&scene, "runs show --transcript", &[task, &review]).await;
    for command in ["runs list", "runs overview", "doctor --model none"] {
        outputs.run_beside(&scene, command, &[]).await;
    }

    let (gate, asked) = (mind.hold("reviewer"), scene.model.requests().len());
    pull.comment(MAINTAINER, "/review --full").await.unwrap();
    until("the reviewer", async || scene.model.requests().len() > asked).await;
    let review = scene.database.last_run("review").await;
    // With no worker, each command prints the run in the same state every time.
    scene.service.signal("STOP");
    outputs.run_beside(&scene, "runs cancel", &[&review]).await;
    scene.service.signal("CONT");
    scene.settle().await;
    scene.service.kill().await;
    outputs.run_beside(&scene, "runs retry", &[&review]).await;
    gate.open();

    // A person's review of a pull request that has a ticket and someone's open thread.
    scene.github.clear_webhook_url();
    scene.repo.force_push("ticket", "feature").unwrap();
    let new = NewPull { title: "SHOP-7: Add discounts".into(), head: "ticket".into(), ..NewPull::default() };
    let pull = scene.repo.open_pull(new).await.unwrap().0;
    pull.comment_on_line("bob", sample::PATH, 12, "Callers that pass no discount will break.").await.unwrap();
    mind.sees(tickets::requirements("SHOP-7"));
    scene.environment.push(("GH_TOKEN".into(), scene.github.personal_token(MAINTAINER)));
    outputs.run_beside(&scene, "review --post", &[&pull.url()]).await;
    outputs
}

async fn moving() -> Outputs {
    let (mut scene, mut outputs) = (Scene::new(script::usual).await, Outputs::default());
    scene.reviewed_pull().await;
    scene.service.kill().await;
    scene.set("DATABASE_URL", &Database::new_postgres().await.url);
    outputs.run_beside(&scene, "migrate-db", &[]).await;
    outputs
}

/// Makes a test of each function, and a recorder of them all.
macro_rules! groups {
    ($($group:ident),*) => {
        async fn all() -> Vec<(&'static str, Outputs)> {
            vec![$((stringify!($group), Box::pin($group()).await)),*]
        }

        mod keep_their_fields {
            $(
                #[tokio::test]
                #[ignore = "slow"]
                async fn $group() {
                    Box::pin(super::$group()).await.assert_as_recorded(stringify!($group));
                }
            )*
        }
    };
}

groups!(reviews, diagnoses, writing, agents, browser, service, moving);

pub async fn record(release: &Release, commands: &Commands) {
    let all = all().await;
    for (group, outputs) in &all {
        release.write(&format!("output/{group}.json"), outputs);
    }
    let sampled = Vec::from_iter(all.iter().flat_map(|(_, outputs)| outputs.0.keys()));
    for (command, arguments) in commands {
        let has_json = arguments.iter().any(|it| it.values.iter().any(|value| value == "json"));
        assert!(!has_json || sampled.iter().any(|it| it.starts_with(command)), "`{command}` has no sample");
    }
}
