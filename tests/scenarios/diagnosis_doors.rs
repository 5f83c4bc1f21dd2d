//! Where a diagnosis gets its problem, and how it asks a person.

use conclave_sim::github::{Conclusion, Level, NewPull};
use serde_json::{Value, json};

use crate::support::inquest::{self, A, B, LEAD, PROBLEM, in_cart, replies, ruling, tell};
use crate::support::{MAINTAINER, OUTSIDER, PullExt, assert_has, assert_lacks, evened, patiently, sample};

#[tokio::test]
async fn on_an_issue_its_text_is_the_problem_and_the_comment_links_to_the_lines() {
    let (scene, _) = inquest::scene(&[], "").await;
    let issue = inquest::issue(&scene).await;
    let comment = tell(&scene, &issue, "/diagnose").await;
    assert_has(&scene.requests_of(A)[0].prefix, &format!("> Negative total\n> {PROBLEM}"));
    let commit = scene.repo.tip("main").unwrap();
    assert_has(&comment, &format!("({}/acme/shop/blob/{commit}/shop/cart.py#L13)", scene.github.url()));
    insta::assert_snapshot!(evened(&comment));

    tell(&scene, &issue, &format!("/diagnose {} at shop/cart.py:13", sample::leaked_token())).await;
    let prefix = &scene.requests_of(A)[1].prefix;
    assert!(prefix.contains("> [masked secret] at") && !prefix.contains(PROBLEM));
    assert_lacks(&scene.database.all_text().await, &sample::leaked_token());
}

#[tokio::test]
async fn on_an_issue_other_commands_are_left_to_other_bots() {
    let (scene, _) = inquest::scene(&[], "").await;
    let issue = inquest::issue(&scene).await;
    assert_eq!(tell(&scene, &issue, "/help\n/review").await, "");
    assert_has(&tell(&scene, &issue, "@conclave review").await, "works on pull requests");
    assert_has(&tell(&scene, &issue, "/fix").await, "Comment `/diagnose`");
    assert_has(&tell(&scene, &issue, "/diagnose --proof").await, "Usage: `/diagnose");
    assert!(scene.model.requests().is_empty());

    let (scene, _) = inquest::scene(&[], "").await;
    scene.github.grant_permission("issues", Level::Read);
    assert_eq!(tell(&scene, &inquest::issue(&scene).await, "/diagnose").await, "");
    assert_has(&scene.service.log(), "takes the `issues: write` permission");
}

#[tokio::test]
async fn a_parked_question_survives_a_restart_and_takes_only_a_maintainers_answer() {
    let (mut scene, mind) = inquest::scene(&[], "").await;
    inquest::differ(&mind);
    let issue = inquest::issue(&scene).await;
    let question = tell(&scene, &issue, "/diagnose").await;
    let calls = scene.model.requests().len();
    scene.service.kill().await;
    scene.service = scene.another_service().await;

    issue.comment(OUTSIDER, "/answer first").await.unwrap();
    assert_has(&tell(&scene, &issue, "/answer perhaps").await, "Answer with `first`, `second` or `neither`");
    assert_has(&replies(&issue)[1], "Only people with write access");
    assert_eq!(scene.database.parked_runs().await, 1);

    let result = tell(&scene, &issue, "/answer 2").await;
    assert_eq!(
        (scene.database.parked_runs().await, scene.model.requests().len(), replies(&issue).len()),
        (0, calls, 4)
    );
    insta::assert_snapshot!(evened(&format!("{question}\n\n=====\n{result}")));
}

#[tokio::test]
async fn a_vague_problem_gets_one_question_and_the_answer_joins_it() {
    let (scene, mind) = inquest::scene(&[], "").await;
    mind.says(
        LEAD,
        [
            json!({ "paths": [sample::PATH, "nowhere.py"], "question": "Which total is wrong?" }),
            ruling("same"),
        ],
    );
    let issue = inquest::issue(&scene).await;
    insta::assert_snapshot!(evened(&tell(&scene, &issue, "/diagnose it is broken").await));
    assert!(scene.requests_of(A).is_empty());

    assert_has(&tell(&scene, &issue, "/answer 2 coupons\n\nmake it odd").await, "Found the cause");
    let prefix = &scene.requests_of(A)[0].prefix;
    assert_has(
        prefix,
        "> it is broken\n> \n> 2 coupons\n> \n> make it odd\n\n# Paths that may bear on it\n\n> shop/cart.py\n",
    );
    assert_lacks(prefix, "nowhere.py");
}

#[tokio::test]
async fn after_two_failed_pairs_a_person_can_retry_or_stop() {
    let (scene, mind) = inquest::scene(&[], "").await;
    let issue = inquest::issue(&scene).await;
    for (answer, result) in [("retry", "Found the cause"), ("stop", "Inconclusive.")] {
        for role in [A, B] {
            mind.says(role, [json!({ "evidence": 1 }), Value::Null, in_cart()]);
        }
        assert_has(&tell(&scene, &issue, "/diagnose").await, "1. `retry`");
        assert_has(&tell(&scene, &issue, &format!("/answer {answer}")).await, result);
    }
    assert_has(&tell(&scene, &issue, "/fix").await, "No diagnosed cause");
}

#[tokio::test]
async fn a_diagnosis_can_be_cancelled_and_a_new_one_ends_an_open_question() {
    let (scene, mind) = inquest::scene(&[], "").await;
    let issue = inquest::issue(&scene).await;
    inquest::differ(&mind);
    tell(&scene, &issue, "/diagnose").await;
    let gate = mind.hold(A);
    issue.comment(MAINTAINER, "/diagnose").await.unwrap();
    patiently("the investigator", gate.reached_by(1)).await;
    tell(&scene, &issue, "/cancel").await;
    assert_has(&tell(&scene, &issue, "/answer first").await, "not waiting for an answer");
    assert_eq!(replies(&issue).len(), 2);
}

#[tokio::test]
async fn a_kill_between_the_investigators_and_the_lead_pays_for_no_report_again() {
    let (mut scene, mind) = inquest::scene(&[("LEASE_SECONDS", "3")], "").await;
    let (issue, gate) = (inquest::issue(&scene).await, mind.hold(LEAD));
    issue.comment(MAINTAINER, "/diagnose").await.unwrap();
    patiently("the lead", gate.reached_by(1)).await;
    scene.service.kill().await;
    gate.open();
    scene.service = scene.another_service().await;
    scene.settle().await;
    assert_eq!((replies(&issue).len(), scene.requests_of(A).len(), scene.requests_of(B).len()), (1, 1, 1));
}

#[tokio::test]
async fn failed_checks_are_diagnosed_unasked_once_for_each_head() {
    let (scene, _) = inquest::scene(&[], "diagnose:\n  on_ci_failure: true\n").await;
    let pull = scene.reviewed_pull().await;
    let fail = async |name| {
        scene.repo.add_job(&pull.head_sha(), name, Conclusion::Failure, "error: negative").await.unwrap();
        scene.settle().await;
        pull.replies().len()
    };
    scene.repo.add_job(&pull.head_sha(), "lint", Conclusion::Success, "").await.unwrap();
    assert_eq!([fail("test").await, fail("test (again)").await], [1, 1]);
    let old = pull.head_sha();
    scene.push(&pull, &[("a.py", "A = 1\n")]).await;
    scene.repo.add_job(&old, "late", Conclusion::Failure, "").await.unwrap();
    assert_eq!(fail("test").await, 2);

    scene.push(&pull, &[("a.py", "A = 2\n")]).await;
    scene.say(&pull, "/pause").await;
    assert_eq!(fail("test").await, 2);
}

#[tokio::test]
async fn nothing_is_diagnosed_unasked_by_default_or_for_a_draft_or_an_outsider() {
    let on = "diagnose:\n  on_ci_failure: true\n";
    for (yaml, author, draft) in [("", MAINTAINER, false), (on, MAINTAINER, true), (on, OUTSIDER, false)] {
        let (scene, _) = inquest::scene(&[], yaml).await;
        let pull = scene.open(NewPull { author: author.into(), draft, ..NewPull::default() }).await;
        scene.repo.add_job(&pull.head_sha(), "test", Conclusion::Failure, "error").await.unwrap();
        scene.settle().await;
        assert_eq!((scene.model.requests().len(), pull.replies().len()), (0, 0));
    }
}

#[tokio::test]
async fn in_a_terminal_the_person_is_asked_and_without_one_nothing_is_assumed() {
    let (checkout, mind) = inquest::checkout().await;
    inquest::differ(&mind);
    let command =
        format!("printf 'maybe\\nsecond\\n' | script -qec \"conclave diagnose '{PROBLEM}'\" /dev/null");
    let output = checkout.run_program("sh", &["-c", &command]).await;
    assert_has(&output.stdout, "a person chose the second");
    assert_eq!(output.status, 0);

    mind.says(LEAD, [json!({ "paths": [], "question": "Which total is wrong?" })]);
    let output = checkout.run(&["diagnose", "it", "is", "broken"]).await;
    assert_has(&output.stdout, "Which total is wrong?");
    assert_eq!(output.status, 3);
}

#[tokio::test]
async fn the_terminal_reads_the_code_as_it_stands_and_leaves_it_so() {
    let (checkout, mind) = inquest::checkout().await;
    checkout.git(&["branch", "--delete", "main"]);
    let own = sample::AFTER.replace("- discount", "- 2 * discount");
    checkout.write(sample::PATH, &own);
    let evidence =
        json!({ "evidence": [inquest::quote(sample::PATH, 13, "subtotal(items) - 2 * discount")] });
    mind.says(A, [sample::with(in_cart(), evidence)]);
    let report = checkout.run(&["diagnose", PROBLEM, "--format", "json"]).await.json();
    assert_has(report["causes"][0]["evidence"][0]["quote"].as_str().unwrap(), "2 * discount");
    assert_eq!((checkout.read(sample::PATH), checkout.git(&["stash", "list"])), (own, String::new()));
}

#[tokio::test]
async fn a_failed_check_takes_the_place_of_no_diagnosis_that_a_person_asked_for() {
    let (scene, mind) = inquest::scene(&[], "diagnose:\n  on_ci_failure: true\n").await;
    inquest::differ(&mind);
    let pull = scene.reviewed_pull().await;
    for (round, command) in ["", "\n/answer first"].into_iter().enumerate() {
        scene.push(&pull, &[("a.py", &format!("A = {round}\n"))]).await;
        scene.say(&pull, &format!("/diagnose {PROBLEM}")).await;
        scene.say(&pull, &format!("Well.{command}")).await;
        scene.repo.add_job(&pull.head_sha(), "test", Conclusion::Failure, "error").await.unwrap();
        scene.settle().await;
        assert_eq!(scene.requests_of(A).len(), round + 1);
    }
}

#[tokio::test]
async fn with_two_questions_open_an_answer_goes_by_its_name_and_never_by_a_number() {
    let (scene, mind, pull) = crate::fixes::blocked(&[], "").await;
    inquest::agree(&mind);
    mind.says(LEAD, [json!({ "paths": [], "question": "Which total is wrong?" }), ruling("same")]);
    mind.objects(&["It hides the fault."]);
    for command in ["/diagnose it is broken", "/fix", "/answer 1"] {
        scene.say(&pull, command).await;
    }
    assert_has(&pull.replies()[2], "More than one question is open");
    scene.say(&pull, "/answer 1 of the 3 workers crashes").await;
    assert_has(&pull.replies()[3], "Found the cause");
    assert_eq!((crate::fixes::cart(&scene).as_str(), scene.database.parked_runs().await), (sample::AFTER, 1));
}
