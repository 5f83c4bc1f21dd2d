//! How a plan is found and refused, and what a dry run says of it.

use std::fs::File;
use std::time::{Duration, SystemTime};

use serde_json::json;

use crate::support::workshop::{self, plan};
use crate::support::{Checkout, assert_has};

async fn source(checkout: &Checkout, arguments: &[&str]) -> String {
    let output = checkout.run(&[&["implement", "--dry-run", "--format", "json"], arguments].concat()).await;
    if output.status == 2 {
        output.stderr
    } else {
        output.json()["source"].as_str().unwrap_or("a question").to_owned()
    }
}

fn save(checkout: &Checkout, path: &str, text: &str, hours_ago: u64) {
    checkout.write(path, text);
    File::open(checkout.path().join(path))
        .unwrap()
        .set_modified(SystemTime::now() - Duration::from_hours(hours_ago))
        .unwrap();
}

#[tokio::test]
async fn a_plan_is_found_by_path_or_slug_or_as_the_newest() {
    let ((checkout, _), text) = (workshop::checkout(&[]).await, plan(&["none"]));
    assert_has(&source(&checkout, &[]).await, "there is no plan in");
    save(&checkout, ".turbo/shells/later.md", &text, 0);
    for arguments in [&[][..], &["later"], &[".turbo/shells/later.md"]] {
        assert_has(&source(&checkout, arguments).await, "is an unexpanded shell");
    }
    for (path, hours_ago) in
        [(".turbo/plan.md", 0), (".turbo/plans/carts.md", 5), (".conclave/plans/orders.md", 2)]
    {
        save(&checkout, path, &text, hours_ago);
        assert_eq!(source(&checkout, &[]).await, path);
    }
    save(&checkout, ".conclave/plans/finished.md", &format!("---\nstatus: done\n---\n{text}"), 1);
    assert_eq!(source(&checkout, &[]).await, ".conclave/plans/orders.md");
    assert_eq!(source(&checkout, &["Carts"]).await, ".turbo/plans/carts.md");
    assert_has(&source(&checkout, &["cars"]).await, "did you mean `carts`?");
    save(&checkout, ".turbo/plans/carts.md", &text, 2);
    assert_eq!(source(&checkout, &[]).await, "a question");

    save(&checkout, "../outside.md", &text, 0);
    assert!(source(&checkout, &["../outside.md"]).await.ends_with("/outside.md"));
    let below = checkout
        .run_program("sh", &["-c", "cd shop && conclave implement ../.turbo/plan.md --dry-run --format json"])
        .await;
    assert_eq!(below.json()["source"], ".turbo/plan.md");
    std::os::unix::fs::symlink("../../../outside.md", checkout.path().join(".turbo/plans/link.md")).unwrap();
    assert_has(&source(&checkout, &["link"]).await, "it leads out of the work tree");
    assert!(checkout.model.requests().is_empty());
}

#[tokio::test]
async fn a_plan_that_cannot_be_carried_out_stops_before_any_model_is_asked() {
    let (checkout, _) = workshop::checkout(&[]).await;
    for (text, reason) in [
        (plan(&["2", "1"]), "cycle: phase 1 needs phase 2 needs phase 1"),
        (plan(&["7"]), "which is no phase of this plan"),
        ("1. Add it\n2. Commit and push\n".to_owned(), "a step that commits or pushes"),
    ] {
        checkout.write("plan.md", text);
        let output = checkout.run(&["implement-plan", "plan.md"]).await;
        assert_eq!((output.status, checkout.model.requests().len()), (2, 0));
        assert_has(&output.stderr, reason);
    }
}

#[tokio::test]
async fn a_dry_run_shows_waves_scopes_and_cost_and_needs_no_model() {
    let text = "## Phase 1: Prices\nFiles: shop/cart.py, shop/__init__.py\n## Phase 2: Coupons\nFiles: shop/cart.py, shop/coupons.py\n\
        ## Phase 3: Orders\nFiles: shop/orders.py, shop/__init__.py\n## Phase 4: Docs\nFiles: docs/\nDepends on: 2\n";
    let (checkout, _) = workshop::checkout(&[("plan.md", text)]).await;
    let output = checkout.run(&["implement", "plan.md", "--dry-run"]).await;
    let figures = regex::Regex::new(r"(?s)Estimate: From .*\$.*\$.*").unwrap();
    insta::assert_snapshot!(figures.replace(&output.stdout, "Estimate: …"));

    let checkout = checkout.set("CONCLAVE_MODEL", "none");
    let report = checkout.run(&["implement", "plan.md", "--dry-run", "--format", "json"]).await.json();
    assert_eq!(
        (&report["waves"], &report["lead_files"]),
        (&json!([[2, 3], [1, 4]]), &json!(["shop/__init__.py"]))
    );
    assert!(checkout.model.requests().is_empty() && checkout.git(&["status", "--porcelain"]).is_empty());
    assert_has(&checkout.run(&["implement", "plan.md"]).await.stderr, "no model is set");
}
