//! `conclave review` on a pull request.

use std::os::unix::fs::PermissionsExt;

use conclave_sim::github::{Change, GitHub, NewPull, Pull, Request, ReviewEvent, Role, Visibility};
use serde_json::json;

use crate::support::{
    Checkout, MAINTAINER, Mind, PullExt, Scene, assert_has, assert_nothing_refused, each, sample,
};

/// A private pull request, and a checkout that is set to its GitHub and whose `gh` runs `gh_script`.
async fn private_pull(gh_script: impl Fn(&GitHub) -> String) -> (GitHub, Pull, Checkout) {
    let github = GitHub::start().unwrap();
    let repo = github.create_repo("acme/shop", Visibility::Private, sample::BASE).unwrap();
    repo.add_user(MAINTAINER, Role::Read);
    repo.commit("feature", "Add discounts", &[Change::write(sample::PATH, sample::AFTER)]).unwrap();
    let (pull, _) = repo.open_pull(NewPull::default()).await.unwrap();

    let checkout = Checkout::new(Mind::usual().script()).await;
    let gh = checkout.home.path().join("gh");
    std::fs::write(&gh, format!("#!/bin/sh\n{}\n", gh_script(&github))).unwrap();
    std::fs::set_permissions(&gh, PermissionsExt::from_mode(0o755)).unwrap();
    let path = format!("{}:{}", checkout.home.path().display(), std::env::var("PATH").unwrap());
    let checkout = checkout
        .set("CONCLAVE_GITHUB_URL", &github.url())
        .set("PATH", &path)
        .set("CONCLAVE_WRITE_INTERVAL_MS", "0");
    (github, pull, checkout)
}

fn signed_out(_: &GitHub) -> String {
    "exit 1".into()
}

#[tokio::test]
async fn by_number_or_url_and_nothing_is_posted() {
    let (github, pull, checkout) = private_pull(signed_out).await;
    let checkout = checkout.set("GH_TOKEN", &github.personal_token(MAINTAINER)).set("GITHUB_TOKEN", "stale");
    checkout.git(&["remote", "add", "origin", "git@127.0.0.1:acme/shop.git"]);
    for arguments in [&["1"][..], &["#1", "acme/shop"], &[&format!("{}/files", pull.url())]] {
        let report = checkout.report(arguments).await;
        assert_eq!(
            (&report["head"], each(&report["findings"], "line")),
            (&json!(pull.head_sha()), json!([18, 13]))
        );
    }
    let is_read = |request: &Request| {
        request.method == "GET" || request.operation.as_ref().is_some_and(|name| name.starts_with("List"))
    };
    assert!(github.requests().iter().all(is_read));
    assert_nothing_refused(&github);
}

#[tokio::test]
async fn the_token_can_come_from_the_other_variable_or_from_gh() {
    let (github, pull, checkout) = private_pull(signed_out).await;
    let checkout = checkout.set("GITHUB_TOKEN", &github.personal_token(MAINTAINER));
    assert_eq!(checkout.report(&[&pull.url()]).await["status"], "complete");

    let (_github, pull, checkout) =
        private_pull(|github| format!("echo {}", github.personal_token(MAINTAINER))).await;
    assert_eq!(checkout.report(&[&pull.url()]).await["status"], "complete");
}

#[tokio::test]
async fn without_a_good_token_it_says_how_to_sign_in() {
    let (github, pull, mut checkout) = private_pull(signed_out).await;
    for (token, message) in [
        (String::new(), "sign in with `gh auth login`, or set GH_TOKEN or GITHUB_TOKEN"),
        ("stale".into(), "GitHub does not accept your token"),
        (
            github.personal_token("stranger"),
            "there is no pull request acme/shop#1, or your token cannot see it",
        ),
    ] {
        checkout = checkout.set("GH_TOKEN", &token);
        let output = checkout.run(&["review", &pull.url()]).await;
        assert_eq!(output.status, 2);
        assert_has(&output.stderr, message);
    }
}

#[tokio::test]
async fn a_token_is_not_sent_to_another_host() {
    let (github, pull, checkout) = private_pull(|_| "echo $GH_TOKEN".into()).await;
    let configured = GitHub::start().unwrap();
    let checkout =
        checkout.set("CONCLAVE_GITHUB_URL", &configured.url()).set("GH_TOKEN", "for the configured one");
    assert_has(&checkout.run(&["review", &pull.url()]).await.stderr, "gh auth login --hostname 127.0.0.1");
    assert!(github.requests().is_empty());
}

#[tokio::test]
async fn headless_posting_fills_the_persons_draft_once() {
    let (github, pull, checkout) = private_pull(signed_out).await;
    let checkout = checkout.set("GH_TOKEN", &github.personal_token(MAINTAINER));
    pull.comment_on_line("alice", sample::PATH, 12, "Callers that pass no discount will break.")
        .await
        .unwrap();
    let output = checkout.run(&["review", &pull.url(), "--headless", "--post"]).await;
    assert_has(
        &output.stderr,
        "- Posted into your pending review: 1 and 2\n- Replied to: `shop/cart.py:12`\n- Skipped: none\n",
    );
    assert_eq!((output.status, pull.draft().comments.len()), (1, 4), "two findings, a reply and the summary");

    let output = checkout.run(&["review", &pull.url(), "--draft"]).await;
    assert_has(&output.stdout, "Nothing new.");
    assert_eq!((output.status, pull.draft().comments.len()), (1, 4));
    pull.submit_review(MAINTAINER, ReviewEvent::Comment, "").await.unwrap();
    checkout.run(&["review", &pull.url(), "--post"]).await;
    pull.only_review();
    assert_nothing_refused(&github);
}

#[tokio::test]
async fn it_asks_which_findings_to_post() {
    let (github, pull, checkout) = private_pull(signed_out).await;
    let checkout = checkout.set("GH_TOKEN", &github.personal_token(MAINTAINER));
    for input in ["", "\n", "none\n"] {
        checkout.run_with_input(&["review", &pull.url(), "--pick"], input).await;
        assert!(pull.reviews().is_empty());
    }
    let output = checkout.run_with_input(&["review", &pull.url(), "--pick"], "7\r\nsome\r\n2\r\n").await;
    for said in
        ["There is no finding 7 to pick.", "`some` is not a number", "pending review: 2\n", "- Skipped: 1\n"]
    {
        assert_has(&output.stderr, said);
    }
    assert_eq!(Vec::from_iter(pull.draft().comments.iter().map(|comment| comment.line)), [Some(13), None]);

    for arguments in [&["review", "--post"][..], &["review", &pull.url(), "--publish"]] {
        assert_eq!(checkout.run(arguments).await.status, 2);
    }
}

#[tokio::test]
async fn an_apps_token_can_read_but_not_draft() {
    let scene = Scene::new(Mind::usual().script()).await;
    let pull = scene.pull_after("/review").await;
    let token = scene
        .github
        .minted_tokens()
        .into_iter()
        .find(|minted| minted.permissions.contains_key("contents"))
        .unwrap()
        .token;
    let checkout = Checkout::new(Mind::usual().script())
        .await
        .set("CONCLAVE_GITHUB_URL", &scene.github.url())
        .set("GITHUB_TOKEN", &token);
    let output = checkout.run(&["review", &pull.url(), "--headless", "--post"]).await;
    assert_eq!((output.status, checkout.model.requests().len()), (2, 0));
    assert_has(&output.stderr, "takes a person's token");

    let output = checkout.run(&["review", &pull.url()]).await;
    assert_eq!(output.status, 1);
    assert_has(&output.stdout, "RAISED ALREADY\n  shop/cart.py:13: A large discount");
}

#[tokio::test]
async fn an_author_cannot_pass_the_terminals_review_by_resolving_a_thread() {
    let (github, pull, checkout) = private_pull(signed_out).await;
    let first = json!({ "verdict": "duplicate", "duplicate_of": "E1" });
    let mind = Mind::usual();
    mind.judges("by zero", first);
    let model = conclave_sim::model::ModelServer::start(mind.script()).await.unwrap();
    let checkout =
        checkout.set("GH_TOKEN", &github.personal_token(MAINTAINER)).set("CONCLAVE_MODEL_URL", &model.url());
    let thread = pull.comment_on_line(&pull.author(), sample::PATH, 18, "It is intended.").await.unwrap().id;
    pull.set_resolved(thread, &pull.author(), true).await.unwrap();
    assert_eq!(checkout.run(&["review", &pull.url()]).await.status, 1);
}
