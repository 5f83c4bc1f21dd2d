//! `--fix`, `--commit` and `--push`.

use std::os::unix::fs::PermissionsExt;

use serde_json::json;

use crate::fixes::FLOOR;
use crate::gate_terminal::blocked;
use crate::support::{Checkout, Mind, assert_has, assert_lacks, evened, sample};

fn with_floor(text: &str) -> String {
    text.replace("subtotal(items) - discount", FLOOR)
}

fn with_identity(checkout: &Checkout) {
    checkout.git(&["config", "user.name", "Person"]);
    checkout.git(&["config", "user.email", "person@example.com"]);
}

#[tokio::test]
#[ignore = "slow"]
async fn fix_edits_the_work_tree_and_asks_about_nitpicks_only_where_it_can() {
    for (arguments, input, renames) in [
        (&["--headless", "--pick"][..], "all\n", false),
        (&["--pick"], "7\nall\n", true),
        (&["--pick"], "\n", false),
    ] {
        let (checkout, _) = blocked().await;
        checkout.write(".github/conclave.yml", "commands:\n  test: grep max shop/cart.py\n");
        let output = checkout.run_with_input(&[&["gate", "--fix"], arguments].concat(), input).await;
        let text = checkout.read(sample::PATH);
        assert_eq!(
            (output.status, text.contains(FLOOR), text.contains("average_price")),
            (0, true, renames),
            "{output:#?}"
        );
        assert_eq!(checkout.git(&["status", "--porcelain", "shop"]), " M shop/cart.py\n");
        if renames {
            assert_has(&output.stderr, "7 is not on the list.");
            insta::assert_snapshot!(evened(output.stdout.split_once("\nFIXES").unwrap().1));
        }
    }
}

#[tokio::test]
#[ignore = "slow"]
async fn uncommitted_work_is_neither_lost_nor_committed() {
    let (checkout, _) = blocked().await;
    with_identity(&checkout);
    let (staged, unstaged) = (sample::AFTER.replace("0.2", "0.3"), sample::AFTER.replace("0.2", "0.4"));
    checkout.write(sample::PATH, &staged);
    checkout.write("staged.txt", "Staged.\n");
    checkout.git(&["add", "--all"]);
    checkout.write(sample::PATH, &unstaged);
    checkout.write("untracked.txt", "Untracked.\n");

    let report = checkout.run(&["gate", "--commit", "--format", "json"]).await.json();
    assert_eq!((&report["fix"]["fixed"], &report["fix"]["applied"]), (&json!([1]), &json!(true)));
    assert_eq!(
        checkout.git(&["show", "--name-only", "--format=%an: %s"]),
        "Person: Fix 1 finding from Conclave\n\nshop/cart.py\n"
    );
    let versions = [
        checkout.git(&["show", "HEAD:shop/cart.py"]),
        checkout.git(&["show", ":shop/cart.py"]),
        checkout.read(sample::PATH),
    ];
    assert_eq!(versions, [sample::AFTER, &staged, &unstaged].map(with_floor));
    assert_eq!(
        checkout.git(&["status", "--porcelain"]),
        "MM shop/cart.py\nA  staged.txt\n?? untracked.txt\n"
    );
}

#[tokio::test]
#[ignore = "slow"]
async fn work_on_the_same_lines_is_left_alone_and_the_fixes_come_as_a_patch() {
    let (checkout, _) = blocked().await;
    with_identity(&checkout);
    let (own, head) =
        (sample::AFTER.replace("- discount", "- abs(discount)"), checkout.git(&["rev-parse", "HEAD"]));
    checkout.write(sample::PATH, &own);
    let output = checkout.run(&["gate", "--commit"]).await;
    assert_eq!(
        (output.status, checkout.read(sample::PATH), checkout.git(&["rev-parse", "HEAD"])),
        (3, own, head)
    );
    assert_eq!(checkout.git(&["diff", "--cached"]), "");

    checkout.git(&["stash"]);
    let command = format!("cd .git && {}", output.stderr.trim().rsplit("run: ").next().unwrap());
    checkout.run_program("sh", &["-c", &command]).await;
    assert_eq!(checkout.read(sample::PATH), with_floor(sample::AFTER));
}

#[tokio::test]
#[ignore = "slow"]
async fn a_failed_validation_is_never_assumed_away() {
    for (input, status, is_fixed) in
        [("", 3, false), ("none\ndiscard\n", 1, false), ("none\n3\n", 1, false), ("none\nproceed\n", 0, true)]
    {
        let (checkout, mind) = blocked().await;
        mind.objects(&["It hides a wrong discount."]);
        let how = if input.is_empty() { "--headless" } else { "--pick" };
        let output = checkout.run_with_input(&["gate", "--fix", how], input).await;
        assert_has(&output.stdout, "It hides a wrong discount.");
        assert_eq!(
            (output.status, checkout.read(sample::PATH) != sample::AFTER),
            (status, is_fixed),
            "{input}"
        );
    }
}

#[tokio::test]
#[ignore = "slow"]
async fn push_goes_to_the_branchs_own_name_and_only_once_nothing_blocks() {
    let (checkout, mind) = blocked().await;
    assert_has(&checkout.run(&["gate", "--push"]).await.stderr, "set user.name and user.email");
    assert!(checkout.model.requests().is_empty());
    with_identity(&checkout);
    checkout.git(&["init", "--quiet", "--bare", "../remote.git"]);
    checkout.git(&["remote", "add", "origin", "../remote.git"]);
    checkout.git(&["push", "--quiet", "origin", "main"]);
    checkout.git(&["branch", "--set-upstream-to", "origin/main"]);

    mind.reports("security-reviewer", [sample::division()]);
    assert_eq!(checkout.run(&["gate", "--push"]).await.status, 1);
    assert_lacks(&checkout.git(&["ls-remote", "origin"]), "feature");
    mind.writes("by zero", &[[sample::PATH, "len(items)", "max(len(items), 1)"]]);
    assert_eq!(checkout.run(&["gate", "--push"]).await.status, 0);
    let tips = checkout.git(&["rev-parse", "origin/feature", "origin/main"]);
    assert_eq!(tips, checkout.git(&["rev-parse", "HEAD", "main"]));
}

#[tokio::test]
#[ignore = "slow"]
async fn a_review_fixes_what_is_picked_or_else_the_critical_findings_and_warnings() {
    for (arguments, input, status, expected) in [
        ("--headless", "", 0, [true, true, false]),
        ("--pick", "2-3\n", 1, [false, true, true]),
        ("--pick", "\n", 0, [true, true, false]),
        // The end of the input is no consent.
        ("--pick", "", 1, [false, false, false]),
    ] {
        let mind = Mind::default();
        mind.finds([sample::division(), sample::negative(), sample::nitpick()]);
        mind.writes("by zero", &[[sample::PATH, "len(items)", "max(len(items), 1)"]]);
        let checkout = Checkout::new(mind.script()).await;
        let output = checkout.run_with_input(&["review", "--fix", arguments], input).await;
        let fixed =
            ["len(items), 1", FLOOR, "average_price"].map(|part| checkout.read(sample::PATH).contains(part));
        assert_eq!((output.status, fixed), (status, expected), "{output:#?}");
    }
}

#[tokio::test]
#[ignore = "slow"]
async fn where_the_sandbox_cannot_start_no_command_runs() {
    let (checkout, _) = blocked().await;
    let (bwrap, mark) = (checkout.home.path().join("bwrap"), checkout.home.path().join("mark"));
    std::fs::write(&bwrap, "#!/bin/sh\necho 'No permissions to create a namespace' >&2\nexit 1\n").unwrap();
    std::fs::set_permissions(&bwrap, PermissionsExt::from_mode(0o755)).unwrap();
    checkout.write(".github/conclave.yml", format!("commands:\n  test: touch {}\n", mark.display()));
    let path = format!("{}:{}", checkout.home.path().display(), std::env::var("PATH").unwrap());
    let checkout = checkout.set("PATH", &path);

    let output = checkout.run(&["gate", "--fix"]).await;
    assert_has(&output.stdout, "was not run, because the sandbox cannot start here");
    assert_has(&output.stderr, "No permissions to create a namespace");
    assert_eq!((output.status, mark.exists()), (0, false));
}

#[tokio::test]
#[ignore = "slow"]
async fn a_fix_never_lands_on_a_twin_of_its_lines() {
    let (checkout, _) = blocked().await;
    let own = format!("{}{}", sample::AFTER.replace("- discount", "- abs(discount)"), sample::AFTER);
    checkout.commit(&[(sample::PATH, &sample::AFTER.repeat(2))]);
    checkout.write(sample::PATH, &own);
    let output = checkout.run(&["gate", "--fix"]).await;
    assert_eq!((output.status, checkout.read(sample::PATH)), (3, own), "{output:#?}");
}

#[tokio::test]
#[ignore = "slow"]
async fn only_the_commit_that_was_gated_is_pushed() {
    let mind = Mind::default();
    let (checkout, gate) = (Checkout::new(mind.script()).await, mind.hold("slop-cleaner"));
    with_identity(&checkout);
    let meanwhile = async {
        gate.reached_by(1).await;
        checkout.commit(&[("later.py", "A = 1\n")]);
        gate.open();
    };
    let (output, ()) = tokio::join!(checkout.run(&["gate", "--push"]), meanwhile);
    assert_has(&output.stderr, "nothing was pushed, as HEAD has moved");
}

#[tokio::test]
#[ignore = "slow"]
async fn the_commands_judge_just_what_is_committed_against_just_what_was_there() {
    let undo = "sed -i 's/max(\\(.*\\), 0)/\\1/' shop/cart.py";
    for (commands, words, is_fixed) in [
        (format!("lint: {undo}\n  test: grep max shop/cart.py"), "`grep max shop/cart.py` passed", true),
        (
            "lint: cp shop/cart.py built\n  test: test -f built && ! grep max built".into(),
            "and passes without",
            false,
        ),
        ("format: sed -i s/max/min/ shop/cart.py; false".into(), "failed, as it does", true),
        (format!("format: {undo}"), "The validator approved", true),
    ] {
        let (checkout, _) = blocked().await;
        checkout.write(".github/conclave.yml", format!("commands:\n  {commands}\n"));
        assert_has(&checkout.run(&["gate", "--fix"]).await.stdout, words);
        assert_eq!(checkout.read(sample::PATH).contains(FLOOR), is_fixed, "{commands}");
    }
}
