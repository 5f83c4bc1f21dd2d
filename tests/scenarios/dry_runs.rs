//! `--dry-run`.

use serde_json::json;

use crate::support::script::SPECIALISTS;
use crate::support::{Checkout, PullExt, Scene, assert_has, each, script};

#[tokio::test]
async fn the_terminal_foretells_the_roles_and_about_the_input_of_the_review_that_follows() {
    let checkout = Checkout::new(script::reporting([])).await;
    checkout.commit(&[("Cargo.lock", "version = 4\n")]);
    let text = checkout.run(&["review", "--team", "--dry-run"]).await;
    assert_eq!(text.status, 0, "{text:?}");
    insta::assert_snapshot!(regex::Regex::new(r"[\d,.]{4,}").unwrap().replace_all(&text.stdout, "N"));

    let forecast = checkout.run(&["review", "--team", "--dry-run", "--format", "json"]).await.json();
    assert!(checkout.model.requests().is_empty());
    let roles = [&SPECIALISTS[..], &["senior-lead", "challenger"]].concat();
    assert_eq!(each(&forecast["roles"], "role"), json!(roles));
    assert_eq!(each(&forecast["files"], "status"), json!(["skipped", "due"]));

    let used = &checkout.run(&["review", "--team", "--format", "json"]).await.json()["usage"];
    let [low, high] = ["low", "high"].map(|end| &forecast["estimate"][end]);
    assert_eq!([&low["calls"], &high["calls"]], [&used["calls"], &json!(9 * 5)]);
    for field in ["input_tokens", "cache_read_tokens"] {
        let ratio = low[field].as_f64().unwrap() / used[field].as_f64().unwrap();
        assert!((0.8..1.6).contains(&ratio), "{field}: {ratio}");
    }
    assert!(low["cost_usd"].as_f64() < high["cost_usd"].as_f64());
}

#[tokio::test]
async fn it_says_when_the_limit_is_near_the_price_unknown_or_no_model_set() {
    let checkout = Checkout::new(script::usual).await;
    for (flags, words) in [
        (["--max-run-cost", "0.01"], "0.01 or 10,000,000 tokens, so this review could end as partial"),
        (["--model", "anthropic/unlisted"], "The cost is unknown"),
        (["--model", "none"], "as no model is set"),
    ] {
        let output =
            checkout.run(&[&["review", "--dry-run", "--format", "markdown"], &flags[..]].concat()).await;
        assert_has(&output.stdout, words);
    }
    for flag in ["--fix", "--post", "--format=sarif"] {
        assert_eq!(checkout.run(&["review", "--dry-run", flag]).await.status, 2, "{flag}");
    }
    assert!(checkout.model.requests().is_empty());
}

#[tokio::test]
async fn a_comment_gets_one_reply_and_leaves_no_other_trace() {
    let scene = Scene::new(script::usual).await;
    let pull = scene.pull_after("/review --dry-run").await;
    let [reply] = &pull.replies()[..] else { panic!("{:?}", pull.replies()) };
    assert_has(reply, "**Roles:** reviewer and challenger on anthropic/claude-sonnet-5-5.");
    assert_eq!((pull.comments().len(), pull.reviews().len(), scene.model.requests().len()), (2, 0, 0));

    scene.say(&pull, "/review").await;
    assert_eq!(pull.only_review().comments.len(), 2);
    let summary = pull.summary();
    scene.say(&pull, "/review --dry-run").await;
    assert_has(&pull.replies()[1], "no file is due for a reviewer");
    assert_eq!(pull.summary(), summary);
}
