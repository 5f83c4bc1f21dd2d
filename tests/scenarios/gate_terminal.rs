//! `conclave gate`.

use std::os::unix::fs::PermissionsExt;

use serde_json::json;

use crate::support::sample::{blocker, breach, nitpick};
use crate::support::{Checkout, Mind, assert_has, each, evened, sample};

pub async fn blocked() -> (Checkout, Mind) {
    let mind = Mind::default();
    mind.reports("solid-reviewer", [blocker()]);
    mind.reports("slop-cleaner", [nitpick()]);
    (Checkout::new(mind.script()).await, mind)
}

#[tokio::test]
async fn it_reports_in_each_format_and_exits_by_the_verdict() {
    let (checkout, mind) = blocked().await;
    let output = checkout.run(&["gate"]).await;
    assert_eq!(output.status, 1);
    insta::assert_snapshot!(evened(
        &(output.stdout + &checkout.run(&["gate", "main", "--format", "markdown"]).await.stdout)
    ));

    let report = checkout.run(&["quality-gate", "--format", "json"]).await.json();
    assert_eq!((&report["status"], &report["verdict"]), (&json!("complete"), &json!("blocked")));
    let fields = ["number", "class", "rule", "blocks"].map(|field| each(&report["findings"], field));
    assert_eq!(
        json!(fields),
        json!([[1, 2], ["fix", "nitpick"], ["solid/wrong-result", "slop/foreign-style"], [true, false]])
    );

    mind.reports("solid-reviewer", []);
    assert_eq!(checkout.run(&["gate"]).await.status, 0);
    mind.refuses_as(&["solid-reviewer"]);
    assert_eq!(checkout.run(&["gate"]).await.status, 3);
    assert_eq!(checkout.run(&["gate", "nowhere"]).await.status, 2);
    let checkout =
        checkout.set("CONCLAVE_MODEL", "").set("CONCLAVE_MODEL_URL", "").set("CONCLAVE_MODEL_KEY", "");
    assert_eq!(checkout.run(&["gate"]).await.status, 3);
    assert_eq!(checkout.set("CONCLAVE_MODEL", "none").run(&["gate"]).await.status, 0);
}

#[tokio::test]
async fn sarif_names_each_items_rule_and_level() {
    let (checkout, mind) = blocked().await;
    let odd =
        sample::with(sample::about_the_whole_file(), json!({ "path": "a b/é.py", "severity": "warning" }));
    mind.reports(
        "simplify-reviewer",
        [breach("simplify/dead-code", odd), breach("simplify/indirection", sample::on_deleted_lines())],
    );
    checkout.commit(&[("a b/é.py", "A = 1\n")]);
    let sarif = checkout.run(&["gate", "--format", "sarif"]).await.json();
    // `.ci/run` holds this snapshot against SARIF's schema.
    insta::assert_snapshot!(format!("{sarif:#}").replace(env!("CARGO_PKG_VERSION"), "VERSION"));
}

#[tokio::test]
async fn the_manuals_pre_push_hook_stops_a_push_that_fails() {
    let manual = include_str!("../../docs/gate.md");
    let hook = manual
        .split("```sh\n")
        .find(|block| block.starts_with("#!/bin/sh"))
        .unwrap()
        .split("```")
        .next()
        .unwrap();
    let (checkout, mind) = blocked().await;
    checkout.write(".git/hooks/pre-push", hook);
    std::fs::set_permissions(checkout.path().join(".git/hooks/pre-push"), PermissionsExt::from_mode(0o755))
        .unwrap();
    checkout.git(&["init", "--quiet", "--bare", "../remote.git"]);

    let refused = checkout.run_program("git", &["push", "../remote.git", "HEAD"]).await;
    assert_has(&refused.stdout, "Failed: 1 blocker.");
    assert_ne!(refused.status, 0);
    mind.reports("solid-reviewer", []);
    assert_eq!(checkout.run_program("git", &["push", "../remote.git", "HEAD"]).await.status, 0);
}
