//! `conclave e2e`, with real Chromium.

use conclave_sim::model::Request;
use serde_json::{Value, json};

use crate::support::site::{REGIME, Site};
use crate::support::{Checkout, Mind, Output, assert_has, each, inquest, script};

const PATH: &str = "tests/e2e/test_regime.yml";

async fn start() -> (Checkout, Mind, Site) {
    let (checkout, mind) = inquest::checkout().await;
    (checkout, mind, Site::start().await)
}

async fn run(checkout: &Checkout, site: &Site) -> Output {
    checkout.run(&["e2e", "run", &site.url, "--format", "json"]).await
}

/// Each scenario is a name and its steps.
fn regime(site: &Site, scenarios: &[(&str, &str)]) -> String {
    let scenarios = String::from_iter(
        scenarios.iter().map(|(name, steps)| format!("  - scenario: {name}\n    steps: {steps}\n")),
    );
    format!(
        "metadata:\n  base_url: {}\nglobal_settings: {{timeout: 1s, discovery_cap: 0}}\nscenarios:\n{scenarios}",
        site.url
    )
}

fn evidence(scenario: &Value, part: &str) -> Vec<u8> {
    std::fs::read(scenario["steps"].as_array().unwrap().last().unwrap()["evidence"][part].as_str().unwrap())
        .unwrap()
}

#[tokio::test]
#[ignore = "slow"]
async fn a_broken_login_a_missing_button_and_a_flaky_page_each_get_their_status_and_evidence() {
    let (checkout, _, site) = start().await;
    checkout.commit(&[(PATH, REGIME)]);
    site.set_login(true);
    let first = run(&checkout, &site).await.json();
    assert_eq!(
        each(&first["scenarios"], "result"),
        json!(["pass", "pass", "pass", "fail", "pass", "skipped"]),
        "{first:#}"
    );

    site.set_login(false);
    let output = run(&checkout, &site).await;
    let second = output.json();
    assert_eq!(
        (output.status, each(&second["scenarios"], "result")),
        (1, json!(["pass", "fail", "blocked", "fail", "fail", "skipped"]))
    );
    assert_eq!(
        second["summary"],
        json!({ "total": 6, "passed": 1, "failed": 3, "blocked": 1, "skipped": 1 })
    );
    assert_eq!(second["history_analysis"]["regressions"], json!(["Sign in", "Offers"]));
    let [_, login, _, cart, offers, _] = &second["scenarios"].as_array().unwrap()[..] else { panic!() };
    for (scenario, part, words) in [
        (login, "dom", ">Something went wrong</p>"),
        (login, "accessibility", "textbox \"User\" = \"ann\""),
        (&json!({ "steps": [login["steps"][2]] }), "console", "No session: 500"),
        (cart, "accessibility", "button \"Empty the cart\""),
        (offers, "network", "\"status\": 500"),
    ] {
        assert_has(&String::from_utf8(evidence(scenario, part)).unwrap(), words);
    }
    let pictures = [login, cart, offers].map(|scenario| evidence(scenario, "screenshot"));
    assert!(pictures.iter().all(|it| it.starts_with(b"\x89PNG")) && pictures[0] != pictures[1]);
    assert_eq!(
        (each(&second["discoveries"], "result"), site.asked().contains(&"/logout".into())),
        (json!(["pass", "fail"]), false)
    );

    let third = run(&checkout, &site).await.json();
    assert_eq!(
        (&third["history_analysis"]["flaky"], &third["history_analysis"]["persistent_failures"]),
        (&json!(["Offers"]), &json!(["Checkout"]))
    );
    let report = checkout.run(&["e2e", "report", "--format", "markdown"]).await;
    let shown =
        report.stdout.replace(&site.url, "SITE").replace(third["evidence"].as_str().unwrap(), "FOLDER");
    insta::assert_snapshot!(shown.replace(&third["commit"].as_str().unwrap()[..7], "COMMIT"));
    assert_eq!(
        (report.status, checkout.model.requests().len(), checkout.git(&["status", "--porcelain"])),
        (1, 0, String::new())
    );

    assert_eq!(checkout.run(&["diagnose", "e2e", "sign", "in"]).await.status, 0);
    let briefing = &checkout.requests_of(inquest::A)[0].request.prefix;
    ["The browser test \"Sign in\" fails.", "Type `ann` into `#user`.", "/session: 500"]
        .iter()
        .for_each(|words| assert_has(briefing, words));
}

#[tokio::test]
#[ignore = "slow"]
async fn steps_use_a_page_as_a_person_would_and_one_that_hangs_spoils_no_other() {
    let (checkout, mind, site) = start().await;
    mind.says("e2e-pilot", [json!({ "elements": [] })]);
    let on_form = |steps: &str| format!("[{{action: navigate, target: form}}, {steps}]");
    let scenarios = [
        (
            "Choose",
            on_form(
                "{action: type, target: '#size', value: Large}, {action: click, target: 'text=Go on'}, {action: wait, target: '#out', value: l chosen}",
            ),
        ),
        (
            "Search",
            on_form(
                r#"{action: type, target: Search field, value: "té\n"}, {action: verify, target: url, value: "/about?q=t%C3%A9", flexibility: exact}"#,
            ),
        ),
        (
            "Detour",
            on_form(
                "{action: click, target: '#gone', alternatives: ['#off', '#new']}, {action: verify, target: /about}",
            ),
        ),
        (
            "Not found",
            "[{action: navigate, target: /old, value: 404}, {action: verify, value: Not found}]".into(),
        ),
        ("Covered", on_form("{action: click, target: '#under'}")),
        ("Slip", on_form("{action: verify, target: '#out['}")),
        ("Hang", on_form("{action: click, target: '#hang'}")),
        ("After", "[{action: verify, target: title, value: Shop}]".into()),
        ("Dead end", on_form("{action: click, target: '#old'}")),
        ("Heading", on_form("{action: click, target: Pay}")),
        (
            "Patient",
            on_form(
                "{action: verify, target: '#out', value: Paid, alternatives: [{action: wait, value: 100ms}]}",
            ),
        ),
        ("Unfinished", "[]".into()),
        ("Put off", "[{action: verify, target: h1}]\n    skip: true".into()),
    ];
    checkout
        .write(PATH, regime(&site, &Vec::from_iter(scenarios.iter().map(|(name, steps)| (*name, &**steps)))));
    let report = checkout.run(&["e2e", "run", "--format", "json"]).await.json();
    let reasons = json!([
        null,
        null,
        null,
        null,
        "`#under` is covered by `#banner`.",
        "`#out[` cannot be used: the selector is not valid.",
        "The page stopped answering.",
        null,
        "The page that it leads to answered 404.",
        "Nothing on the page fits \"Pay\".",
        "`#out` does not contain `Paid`. It reads `Nothing`.",
        "It is unfinished: it has no steps.",
        "It is marked to be skipped, but names no ticket.",
    ]);
    assert_eq!((each(&report["scenarios"], "reason"), &report["summary"]["failed"]), (reasons, &json!(8)));
    assert_eq!(
        each(&report["scenarios"][2]["steps"], "reason"),
        json!([null, "`#gone` is not on the page.", "`#off` is disabled.", null, null])
    );
}

#[tokio::test]
#[ignore = "slow"]
async fn a_model_finds_and_judges_and_without_one_such_a_step_fails() {
    let (checkout, mind, site) = start().await;
    let judged = |least: &str| {
        format!(
            "[{{action: verify, flexibility: {{type: ai_judgment, criteria: It is a shop, confidence: {least}}}}}]"
        )
    };
    let basket = "[{action: click, target: the way to my basket}, {action: verify, target: /cart}]\n    success_criteria: [The cart is shown]";
    checkout.write(
        PATH,
        regime(&site, &[("Basket", basket), ("Likely", &judged("medium")), ("Certain", &judged("high"))]),
    );
    mind.says("e2e-pilot", [json!({ "elements": [2] })]);
    mind.says(
        "e2e-judge",
        [json!({ "observations": ["Its heading says so"], "met": true, "confidence": "medium" })],
    );
    let report = run(&checkout, &site).await.json();
    assert_eq!(
        each(&report["scenarios"], "reason"),
        json!([null, null, "A model is not sure enough that it holds. Its heading says so."])
    );
    assert_eq!(report["scenarios"][1]["steps"][1]["confidence"], "medium");
    assert_has(&checkout.requests_of("e2e-judge")[0].request.prefix, "heading \"Cart\"");
    assert_eq!(checkout.model.rejections(), [""; 0]);

    let alone = checkout.run(&["e2e", "run", "--model", "none", "--format", "json"]).await.json();
    assert_eq!(
        (&alone["summary"]["failed"], &alone["scenarios"][1]["reason"]),
        (&json!(3), &json!("It could not be judged, because no model is set."))
    );
}

#[tokio::test]
#[ignore = "slow"]
async fn skips_never_pass_and_what_is_missing_is_named() {
    let (checkout, _, site) = start().await;
    assert_has(&checkout.run(&["e2e", "run"]).await.stderr, "`conclave e2e setup URL` proposes a regime");
    checkout.write(PATH, REGIME);
    let missing = checkout.run(&["e2e", "run", "--chromium", "no-such-browser"]).await;
    assert_eq!(
        (missing.status, missing.stderr.contains("apt-get install chromium")),
        (2, true),
        "{missing:#?}"
    );

    // It has a port of its own, and does not listen.
    let silent = tokio::net::TcpSocket::new_v4().unwrap();
    silent.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let down = checkout
        .run(&["e2e", "run", "--url", &silent.local_addr().unwrap().to_string(), "--format", "json"])
        .await;
    assert_eq!((down.status, &down.json()["summary"]["skipped"]), (3, &json!(6)), "{down:#?}");

    let elsewhere = format!("[{{action: navigate, target: '{}'}}]", site.url);
    checkout.write(
        "two.yml",
        regime(&site, &[("Elsewhere", &elsewhere), ("Here", "[{action: verify, target: h1}]")]).replacen(
            &site.url,
            "http://localhost:3000",
            1,
        ),
    );
    assert_eq!(
        checkout
            .run(&["e2e", "run", &silent.local_addr().unwrap().to_string(), "--regime", "two.yml"])
            .await
            .status,
        3
    );

    checkout
        .write("later.yml", regime(&site, &[("Later", "[{action: verify, target: h1}]\n    skip: '#12'")]));
    let skipped = checkout.run(&["e2e", "run", "--regime", "later.yml"]).await;
    assert_eq!(
        (skipped.status, skipped.stdout.lines().next()),
        (3, Some("Nothing was tested. 1 scenario: 1 skipped."))
    );
}

#[tokio::test]
#[ignore = "slow"]
async fn setup_proposes_a_regime_that_runs_and_never_replaces_one_unasked() {
    let (checkout, mind, site) = start().await;
    assert_eq!(checkout.run(&["e2e", "setup", &site.url, "--model", "none"]).await.status, 0);
    let (plain, report) = (checkout.read(PATH), run(&checkout, &site).await);
    assert_eq!(
        (report.status, each(&report.json()["scenarios"], "name")),
        (0, json!(["Open /", "Open /login", "Open /cart", "Open /about", "Open /form"]))
    );

    checkout.commit(&[("README.md", "Sign in as ann.\n")]);
    let step = |action, target, judgment| json!({ "action": action, "target": target, "value": "", "judgment": judgment });
    let scenario =
        |name, step, blocks| json!({ "name": name, "preconditions": [], "steps": [step], "blocks": blocks });
    let outline = move |action| {
        let scenarios = [
            scenario("In: \"one\"", step(action, "#user", ""), json!(["Out"])),
            scenario("Out", step("verify", "page", "It is calm"), json!([])),
        ];
        json!({ "scenarios": scenarios, "application": "Shop", "open_points": [] })
    };
    mind.plays("e2e-author", move |request: &Request| {
        script::as_asked(request, outline(if request.turn == 0 { "hover" } else { "click" }))
    });
    assert_has(
        &checkout.run(&["e2e", "setup", "--description", "It sells tea."]).await.stdout,
        "is left alone",
    );
    assert_eq!(checkout.read(PATH), plain);
    ["It sells tea.", "Sign in as ann.", "field \"User\" at #user"]
        .iter()
        .for_each(|words| assert_has(&checkout.requests_of("e2e-author")[0].request.prefix, words));
    checkout.run(&["e2e", "setup", "--force"]).await;
    insta::assert_snapshot!(checkout.read(PATH).replace(&site.url, "SITE"));
}
