//! `conclave review` on a local branch.

use regex::Regex;
use serde_json::json;

use crate::support::{Checkout, assert_has, each, sample, script};

fn evened(text: &str) -> String {
    let changing =
        Regex::new(r"\b[0-9a-f]{7}(?:[0-9a-f]{33})?\b|[\d,]+ tokens in.*\d|(?m)\b(?:\d{3,}|0\.\d+),?$")
            .unwrap();
    changing.replace_all(text, "…").into_owned()
}

#[tokio::test]
async fn the_result_goes_to_stdout_in_each_format_and_progress_to_stderr() {
    let found = [sample::negative(), sample::division(), sample::about_the_whole_file()];
    let checkout = Checkout::new(script::reporting(found)).await;
    for format in ["text", "markdown", "json", "sarif"] {
        let output = checkout.run(&["review", "--headless", "--format", format]).await;
        assert_eq!(output.status, 1, "a critical finding");
        assert_has(
            &output.stderr,
            "reviewer: working\nreviewer: done\nchallenger: working\nchallenger: done\n",
        );
        insta::assert_snapshot!(format, evened(&output.stdout).replace(env!("CARGO_PKG_VERSION"), "…"));
    }
}

#[tokio::test]
async fn findings_short_of_critical_exit_with_zero() {
    assert_eq!(Checkout::new(script::reporting([sample::negative()])).await.run(&["review"]).await.status, 0);
}

#[tokio::test]
async fn without_a_model_it_says_how_to_set_one() {
    let mut checkout = Checkout::new(script::usual).await;
    for variable in ["CONCLAVE_MODEL", "CONCLAVE_MODEL_URL", "CONCLAVE_MODEL_KEY"] {
        checkout = checkout.set(variable, "");
    }
    let output = checkout.run(&["review", "--format", "json"]).await;
    assert_eq!((output.status, &output.json()["status"]), (0, &json!("checks_only")));
    assert_has(&output.stdout, "CONCLAVE_MODEL");
}

#[tokio::test]
async fn the_base_is_the_argument_else_the_agent_file_else_the_default_branch() {
    let checkout = Checkout::new(script::reporting([])).await;
    let assert_base = async |arguments: &[&str], base: &str| {
        let output = checkout.run(&[&["review"], arguments].concat()).await;
        assert_has(&output.stderr, &format!("Reviewing feature against {base}: 1 file"));
    };
    checkout.git(&["branch", "--move", "main", "develop"]);
    assert_base(&[], "develop").await;
    for (name, reference) in [("master", "refs/heads/master"), ("origin/main", "refs/remotes/origin/main")] {
        checkout.git(&["update-ref", reference, "develop"]);
        assert_base(&[], name).await;
    }
    checkout.git(&["update-ref", "refs/remotes/origin/trunk", "develop"]);
    checkout.git(&["symbolic-ref", "refs/remotes/origin/HEAD", "refs/remotes/origin/trunk"]);
    assert_base(&[], "origin/trunk").await;

    checkout.write(".agent", "\u{feff}# Ours\r\nbaseBranch = \"develop\"\r\n");
    assert_base(&[], "develop").await;
    assert_base(&["master"], "master").await;

    checkout.write(".agent", "baseBranch=gone");
    assert_has(
        &checkout.run(&["review"]).await.stderr,
        "no branch or commit `gone` to compare with, as .agent asks",
    );
}

#[tokio::test]
async fn only_committed_work_since_the_merge_base_is_reviewed() {
    let checkout = Checkout::new(script::usual).await;
    checkout.git(&["switch", "--quiet", "main"]);
    checkout.commit(&[("later.txt", "Not part of it.\n")]);
    checkout.git(&["switch", "--quiet", "feature"]);
    checkout.write("shop/orders.py", "unsaved\n");
    let output = checkout.run(&["review", "--format", "json"]).await;
    assert_eq!(each(&output.json()["files"], "path"), json!([sample::PATH]));
    assert_has(&output.stderr, "Uncommitted changes are not part of the review.");
}

#[tokio::test]
async fn a_branch_that_changes_nothing_gets_one_sentence() {
    let checkout = Checkout::new(script::usual).await;
    let output = checkout.run(&["review", "feature"]).await;
    assert_eq!(
        (output.status, &*output.stdout),
        (0, "There is nothing to review: feature against feature changes no files.\n")
    );
    assert_eq!(checkout.report(&["feature"]).await["files"], json!([]));
    assert!(checkout.model.requests().is_empty());
}

#[tokio::test]
async fn wrong_usage_exits_with_two_and_says_what_to_do() {
    let checkout = Checkout::new(script::usual).await;
    for (arguments, message) in [
        (&["nowhere"][..], "there is no branch or commit `nowhere`"),
        (&["--team", "--solo"], "cannot be used with"),
        (&["main", "acme/shop"], "OWNER/REPO goes only after a pull request's number"),
        (&["12", "shop"], "`shop` is not of the form OWNER/REPO"),
        (&["12"], "name the repository"),
    ] {
        let output = checkout.run(&[&["review"], arguments].concat()).await;
        assert_eq!((output.status, &*output.stdout), (2, ""), "{arguments:?}");
        assert_has(&output.stderr, message);
    }
    std::fs::remove_dir_all(checkout.path().join(".git")).unwrap();
    assert_has(&checkout.run(&["review"]).await.stderr, "run this in a git repository");
}

#[tokio::test]
async fn a_diff_past_the_size_limit_gets_a_clear_message_and_costs_nothing() {
    let checkout = Checkout::new(script::usual).await;
    let text = format!("{}\n", "x".repeat(1 << 20)).repeat(15);
    (0..9).for_each(|number| checkout.write(&format!("data{number}.txt"), &text));
    checkout.commit(&[]);
    let output = checkout.run(&["review"]).await;
    assert_has(&output.stderr, "more than 128 MB of diff");
    assert_eq!((output.status, checkout.model.requests().len()), (3, 0));
}
