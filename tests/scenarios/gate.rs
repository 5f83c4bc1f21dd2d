//! What the gate finds, how it weighs that, and what its check shows.

use conclave_sim::github::Conclusion::{Failure, Success};
use conclave_sim::github::{Change, Pull};
use serde_json::{Value, json};

use crate::support::sample::{blocker, breach, nitpick};
use crate::support::{MAINTAINER, Mind, PullExt, Scene, assert_has, assert_lacks, sample, shown};

const PRICE: &str = "    price = subtotal(items) - discount";

fn on_price(rule: &str, title: &str, replacement: &str) -> Value {
    breach(rule, sample::with(sample::finding(title, 13, PRICE), json!({ "replacement": replacement })))
}

fn roles(scene: &Scene) -> Vec<String> {
    let mut roles = Vec::from_iter(scene.model.requests().into_iter().map(|exchange| exchange.request.role));
    roles.sort();
    roles
}

#[tokio::test]
async fn a_blocker_fails_the_check_and_nothing_reaches_the_conversation() {
    let (scene, mind) = Scene::gated(&[], "").await;
    scene.repo.require_check("Conclave / gate");
    mind.reports("solid-reviewer", [blocker(), breach("solid/wrong-result", sample::on_deleted_lines())]);
    mind.reports(
        "simplify-reviewer",
        [on_price("simplify/control-flow", "`price` is used once", "    price = 0")],
    );
    mind.reports(
        "slop-cleaner",
        [nitpick(), sample::outside_the_hunks(), sample::finding("Invented", 13, "nowhere()")],
    );
    let pull = scene.reviewed_pull().await;

    insta::assert_snapshot!(shown(&pull.check()));
    assert_eq!(pull.public_text(), "");
    assert!(pull.merge().await.is_err());
    let requests = scene.model.requests();
    assert!(requests.iter().all(|exchange| exchange.request.prefix == requests[0].request.prefix));
}

#[tokio::test]
async fn a_clean_change_passes_with_no_judge_and_no_react_reviewer() {
    let (scene, _) = Scene::gated(&[], "").await;
    scene.repo.require_check("Conclave / gate");
    let pull = scene.reviewed_pull().await;
    assert_eq!(roles(&scene), ["security-reviewer", "simplify-reviewer", "slop-cleaner", "solid-reviewer"]);
    assert!(pull.check().buttons.is_empty());
    pull.merge().await.unwrap();
}

#[tokio::test]
async fn the_react_reviewer_judges_only_packages_that_use_react() {
    let (scene, mind) = Scene::gated(&[], "").await;
    let files = [
        ("package.json", r#"{"dependencies": {"next": "15"}}"#),
        ("api/package.json", r#"{"dependencies": {"react-like": "1"}}"#),
        ("api/route.ts", "useThing();\n"),
    ];
    let in_file = |path| {
        breach(
            "react/hook-order",
            sample::with(sample::finding(path, 1, "useThing();"), json!({ "path": path })),
        )
    };
    mind.reports("react-reviewer", ["api/route.ts", "app/page.tsx"].map(in_file));
    let pull = scene.reviewed_pull().await;
    scene.push(&pull, &files).await;
    assert!(scene.requests_of("react-reviewer").is_empty());

    scene.push(&pull, &[("app/page.tsx", "useThing();\n")]).await;
    assert_has(&scene.requests_of("react-reviewer")[0].task, "uses React:\n> app/page.tsx\n");
    assert_eq!(Vec::from_iter(pull.check().annotations.into_iter().map(|it| it.path)), ["app/page.tsx"]);
}

#[tokio::test]
async fn fail_on_decides_and_a_nitpick_never_blocks() {
    let tidy = || breach("simplify/dead-code", sample::negative());
    let slight =
        || sample::with(breach("security/exposure", sample::negative()), json!({ "severity": "suggestion" }));
    for (settings, finding, conclusion) in [
        ("", tidy(), Success),
        ("", slight(), Success),
        ("", sample::negative(), Failure),
        ("gate:\n  fail_on: [Simplify]\n", tidy(), Failure),
        ("gate:\n  fail_on: []\n", blocker(), Success),
    ] {
        let (scene, mind) = Scene::gated(&[], settings).await;
        mind.reports("security-reviewer", [finding]);
        let check = scene.reviewed_pull().await.check();
        assert_eq!((check.conclusion, check.annotations.len()), (Some(conclusion), 1), "{settings}");
    }
}

#[tokio::test]
async fn the_challenger_can_refute_an_item_or_make_it_a_nitpick() {
    let (scene, mind) = Scene::gated(&[], "").await;
    mind.reports("solid-reviewer", [blocker(), breach("solid/wrong-result", sample::division())]);
    mind.judges("negative", json!({ "verdict": "drop" }));
    mind.judges("by zero", json!({ "severity": "suggestion" }));
    assert_has(
        &shown(&scene.reviewed_pull().await.check()),
        "**Passed.** 0 fixes, 0 conflicts arbitrated, 1 nitpick.",
    );
}

#[tokio::test]
async fn a_rule_or_reviewer_that_is_off_has_no_say_until_it_is_on_again() {
    let off = "gate:\n  rules:\n    solid/wrong-result: off\n  roles:\n    slop-cleaner: false\n";
    let (scene, mind) = Scene::gated(&[], off).await;
    mind.reports("solid-reviewer", [blocker()]);
    let pull = scene.reviewed_pull().await;
    assert_eq!((pull.conclusion(), scene.requests_of("slop-cleaner").len()), (Some(Success), 0));
    assert_lacks(&scene.requests_of("solid-reviewer")[0].task, "solid/wrong-result");

    scene.configure("");
    scene.say(&pull, "/gate").await;
    assert_eq!(pull.conclusion(), Some(Failure));
}

#[tokio::test]
async fn the_same_edit_is_one_item_and_needs_no_arbitrator() {
    let (scene, mind) = Scene::gated(&[], "").await;
    let guarded = "    price = max(subtotal(items) - discount, 0)";
    let wider =
        sample::finding("Totals can go below zero", 12, &format!("def total(items, discount):\n{PRICE}"));
    let wider =
        sample::with(wider, json!({ "replacement": format!("def total(items, discount):\n{guarded}") }));
    mind.reports("slop-cleaner", [on_price("slop/foreign-style", "Unlike the rest", guarded)]);
    mind.reports("solid-reviewer", [breach("solid/wrong-result", wider)]);
    let check = shown(&scene.reviewed_pull().await.check());
    assert_has(&check, "**Failed: 1 blocker.** 1 fix, 0 conflicts arbitrated");
    assert!(scene.requests_of("arbitrator").is_empty());
}

async fn arbitrated(first: Value, second: Value, ruling: Value) -> (Scene, Mind, Pull) {
    let (scene, mind) = Scene::gated(&[], "").await;
    mind.reports("security-reviewer", [first, breach("simplify/dead-code", sample::division())]);
    mind.reports("slop-cleaner", [second]);
    mind.rules(ruling);
    let pull = scene.reviewed_pull().await;
    (scene, mind, pull)
}

#[tokio::test]
async fn the_arbitrator_sees_only_the_conflict_and_cannot_overturn_the_order() {
    let (small, large) = (format!("{PRICE} + 0"), format!("{PRICE} + 0 + 0"));
    for (first, second, winner, reason) in [
        (
            on_price("slop/leftover", "Style", &small),
            on_price("security/access", "Safe", &large),
            "Safe",
            "Security goes before Style.",
        ),
        (
            on_price("slop/leftover", "Large", &large),
            on_price("slop/leftover", "Small", &small),
            "Small",
            "The smaller edit goes first.",
        ),
        (
            on_price("slop/leftover", "Zero", &small),
            on_price("slop/leftover", "One", &format!("{PRICE} + 1")),
            "One",
            "It does more good.",
        ),
    ] {
        let (scene, _, pull) = arbitrated(first, second, json!({ "choice": "F2" })).await;
        assert_lacks(&scene.requests_of("arbitrator")[0].task, "divides by zero");
        let item = pull.check().annotations.into_iter().find(|it| it.start_line == 13).unwrap();
        assert_has(&item.title.unwrap(), &format!("FIX: {winner}"));
        assert_has(&item.message, reason);
    }
}

#[tokio::test]
async fn a_merge_is_one_item_whose_edit_is_what_a_fix_applies() {
    let both = "    price = max(subtotal(items) - abs(discount), 0)";
    let merge = json!({ "choice": "merge", "fix": "Do both.", "replacement": both });
    let (scene, _, pull) = arbitrated(
        blocker(),
        on_price("security/access", "A discount can be negative", "    price = 1"),
        merge,
    )
    .await;
    assert_has(
        &shown(&pull.check()),
        "Merged with “A large discount makes the total negative” (security-reviewer). It does more good.",
    );
    scene.say(&pull, "/fix 1").await;
    assert_has(&scene.repo.read("feature", sample::PATH).unwrap(), both);
}

#[tokio::test]
async fn what_the_review_has_posted_is_linked_and_only_a_dismissal_clears_it() {
    let (scene, mind) = Scene::gated(&[], "").await;
    scene.configure("");
    mind.finds([sample::division(), sample::negative()]);
    let reworded = sample::with(blocker(), json!({ "title": "The price has no floor" }));
    mind.reports("solid-reviewer", [reworded]);
    mind.reports("slop-cleaner", [nitpick()]);
    let pull = scene.reviewed_pull().await;
    let (check, thread) = (pull.check(), pull.threads()[1].first.id);
    assert_eq!(
        Vec::from_iter(check.annotations.iter().map(|it| &it.title.as_ref().unwrap()[..10])),
        ["3. NITPICK"]
    );
    assert_has(check.summary.as_ref().unwrap(), &format!("{thread})"));
    assert_has(
        &shown(&check),
        "- **2. FIX, blocks:** The price has no floor · `shop/cart.py:13` · `solid/wrong-result` · [in the review](URL)",
    );

    pull.set_resolved(thread, MAINTAINER, true).await.unwrap();
    scene.say(&pull, "/review").await;
    scene.say(&pull, "/gate --full").await;
    assert_eq!(pull.conclusion(), Some(Failure));

    let calls = scene.model.requests().len();
    scene.say(&pull, "/dismiss 2 Refunds are negative totals, @everyone.").await;
    assert_eq!((pull.conclusion(), scene.model.requests().len()), (Some(Success), calls));
    assert_has(
        &shown(&pull.check()),
        "### Dismissed\n\n- **2.** by `maintainer`: Refunds are negative totals",
    );
    assert_lacks(&shown(&pull.check()), " @everyone");
}

#[tokio::test]
async fn the_checks_that_need_no_model_block_too_and_show_no_secret() {
    let (scene, _) = Scene::gated(&[("MODEL", "none")], "").await;
    let pull = scene.waiting_pull().await;
    assert_eq!(pull.check().title.unwrap(), "Passed the automatic checks");
    let key = format!("KEY = '{}'\n", sample::leaked_token());
    scene.push(&pull, &[("keys.py", &key)]).await;
    assert_eq!(pull.conclusion(), Some(Failure));
    assert_lacks(&(shown(&pull.check()) + &scene.database.all_text().await), &sample::leaked_token());

    scene.say(&pull, "/dismiss 1 It is a dummy").await;
    scene.push(&pull, &[("keys.py", &format!("import os\n{key}"))]).await;
    assert_eq!(pull.conclusion(), Some(Success));
    pull.push("Replace it", &[Change::write("keys.py", key.replace("q7", "x9"))]).await.unwrap();
    scene.settle().await;
    assert_has(&shown(&pull.check()), "2. FIX: Committed GitHub token");
}
