//! Fixes that are held back, or that do not come as a commit.

use conclave_sim::github::{Change, Fault, Level, Match, Moment, NewPull, Pull};
use serde_json::json;

use crate::fixes::{FLOOR, blocked, cart};
use crate::support::sample::blocker;
use crate::support::{
    Checkout, MAINTAINER, OUTSIDER, PullExt, Scene, assert_has, assert_lacks, evened, patiently, sample,
    script,
};

const BREAKS: &str = "commands:\n  test: \"echo Running; ! grep max shop/cart.py\"\n";

fn last_reply(pull: &Pull) -> String {
    pull.replies().pop().unwrap()
}

/// The file, once the steps that a post gives for its patch have been followed.
async fn patched(post: &str, text: &str) -> String {
    let checkout = Checkout::new(script::usual).await;
    checkout.write(sample::PATH, text);
    let block = post.rsplit("```").nth(1).unwrap().split_once('\n').unwrap().1;
    checkout.write("FILE", block);
    let command = if post.contains("base64 -di FILE | git apply") {
        "base64 -di FILE | git apply"
    } else {
        "git apply FILE"
    };
    assert_eq!(
        checkout
            .run_program("sh", &["-c", command])
            .await
            .stderr
            .lines()
            .find(|line| line.starts_with("error")),
        None
    );
    checkout.read(sample::PATH)
}

#[tokio::test]
#[ignore = "slow"]
async fn a_failing_command_or_an_objection_pushes_nothing_until_a_person_chooses() {
    let cases =
        [(BREAKS, "/answer 1"), ("", "/answer Proceed"), (BREAKS, "/answer discard"), ("", "/answer 3")];
    futures::future::join_all(cases.map(async |(yaml, answer)| {
        let (scene, mind, pull) = blocked(&[], yaml).await;
        mind.objects(if yaml.is_empty() { &["A free cart now hides a wrong discount."] } else { &[] });
        scene.say(&pull, "/fix").await;
        assert_eq!((cart(&scene).as_str(), scene.database.parked_runs().await), (sample::AFTER, 1));
        assert_has(
            &last_reply(&pull),
            if yaml.is_empty() {
                "  - A free cart now hides"
            } else {
                "failed with status 1, and passes without"
            },
        );

        pull.comment(OUTSIDER, "/answer proceed").await.unwrap();
        scene.say(&pull, "/answer do not proceed").await;
        assert_has(&last_reply(&pull), "Answer with `proceed`, `discard` or `patch`");
        scene.say(&pull, answer).await;
        assert_eq!(
            cart(&scene).contains(FLOOR),
            answer.ends_with(['1']) || answer.ends_with("Proceed"),
            "{answer}"
        );
        if answer.ends_with('3') {
            assert_has(&patched(&last_reply(&pull), sample::AFTER).await, FLOOR);
        }
        scene.say(&pull, "/answer 1").await;
        assert_has(&last_reply(&pull), "not waiting for an answer");
    }))
    .await;
}

#[tokio::test]
#[ignore = "slow"]
async fn the_question_shows_what_ran_and_a_later_fix_takes_its_place() {
    let (scene, _, pull) = blocked(&[], BREAKS).await;
    scene.say(&pull, "/fix").await;
    insta::assert_snapshot!(evened(&last_reply(&pull)));
    scene.say(&pull, "/fix nitpicks").await;
    assert_eq!((scene.database.parked_runs().await, cart(&scene).contains(FLOOR)), (0, false));
}

#[tokio::test]
#[ignore = "slow"]
async fn a_validator_that_gives_no_verdict_has_not_approved() {
    let (scene, mind, pull) = blocked(&[], "").await;
    mind.refuses_as(&["validator"]);
    scene.say(&pull, "/fix").await;
    assert_has(&last_reply(&pull), "**Nothing was pushed**, because the fixes could not be validated.");
    assert_eq!(cart(&scene), sample::AFTER);
}

#[tokio::test]
#[ignore = "slow"]
async fn a_command_that_cannot_vouch_stops_autofix_and_not_a_person() {
    let cases = [
        (&[][..], "exit 2", "`exit 2` failed, as it does without the fixes."),
        (
            &[],
            "no-such-tool",
            "`no-such-tool` was not run, because a program that it needs is not in the sandbox.",
        ),
        (&[("SANDBOX", "false")], "exit 0", "`exit 0` was not run, because the sandbox is switched off."),
    ];
    futures::future::join_all(cases.map(async |(settings, command, words)| {
        let (scene, _, pull) =
            blocked(settings, &format!("gate:\n  autofix: true\ncommands:\n  test: {command}\n")).await;
        assert_has(&last_reply(&pull), words);
        scene.push(&pull, &[("a.py", "A = 1\n")]).await;
        assert_eq!((cart(&scene).as_str(), pull.replies().len()), (sample::AFTER, 1));

        scene.say(&pull, "/fix").await;
        assert_has(&cart(&scene), FLOOR);
        assert_has(&last_reply(&pull), words);
    }))
    .await;
}

#[tokio::test]
#[ignore = "slow"]
async fn a_head_that_has_moved_gets_no_commit() {
    for rewinds in [false, true] {
        let (scene, _, pull) = blocked(&[], "").await;
        let earlier = pull.head_sha();
        scene.push(&pull, &[("a.py", "A = 1\n")]).await;
        let landing = scene.github.hold(Match::graphql("updateRefs"), 1, Moment::BeforeEffect);
        pull.comment(MAINTAINER, "/fix").await.unwrap();
        patiently("the commit", landing.reached()).await;
        // After a rewind the commit would be a fast-forward, and bring back what was taken out.
        match rewinds {
            true => scene.repo.force_push("feature", &earlier).unwrap(),
            false => drop(pull.push("Go on", &[Change::write("b.py", "B = 1\n")]).await.unwrap()),
        }
        let theirs = pull.head_sha();
        landing.release();
        scene.settle_despite_refusals().await;
        assert_eq!(pull.head_sha(), theirs);
        assert_has(&last_reply(&pull), "because the branch has moved on");
    }
}

#[tokio::test]
#[ignore = "slow"]
async fn where_it_may_not_commit_the_fixes_come_as_suggestions_and_a_patch() {
    let barriers = ["is in a fork", "is protected", "may not write", "refused the commit"];
    futures::future::join_all(barriers.map(async |barrier| {
        let (scene, mind) = Scene::gated(&[], "").await;
        mind.reports("solid-reviewer", [blocker(), sample::division()]);
        mind.writes(
            "by zero",
            &[[
                sample::PATH,
                "def average(items):",
                "def average(items):\n    if not items:\n        return 0",
            ]],
        );
        match barrier {
            "is protected" => scene.repo.protect("feature"),
            "may not write" => scene.github.grant_permission("contents", Level::Read),
            "refused the commit" => {
                scene.github.fail(Match::rest("POST", "/git/trees"), Fault::Status(422), 1);
            }
            _ => {}
        }
        let pull = scene.open(NewPull { from_fork: barrier.ends_with("fork"), ..NewPull::default() }).await;
        let head = pull.head_sha();
        pull.comment(MAINTAINER, "/gate\n/fix all").await.unwrap();
        scene.settle_despite_refusals().await;

        let (review, fixed) =
            (pull.only_review(), sample::guarded().replace("subtotal(items) - discount", FLOOR));
        assert_has(&review.body, barrier);
        assert_eq!((pull.head_sha(), patched(&review.body, sample::AFTER).await), (head, fixed.clone()));
        if barrier == "may not write" {
            let comments = review
                .comments
                .iter()
                .map(|comment| format!("\n\n===== line {:?}\n{}", comment.line, comment.body));
            insta::assert_snapshot!(
                "suggestions",
                evened(&(review.body.clone() + &String::from_iter(comments)))
            );
            for comment in review.comments.iter().rev() {
                pull.apply_suggestion(comment.id, MAINTAINER).await.unwrap();
            }
            assert_eq!(cart(&scene), fixed);
        }
    }))
    .await;
}

#[tokio::test]
#[ignore = "slow"]
async fn a_patch_for_a_file_with_crlf_still_applies() {
    let (scene, mind) = Scene::gated(&[], "").await;
    let text = sample::AFTER.replace('\n', "\r\n");
    scene.repo.commit("feature", "Save it on Windows", &[Change::write(sample::PATH, &text)]).unwrap();
    mind.reports("solid-reviewer", [blocker()]);
    let pull = scene.pull_after("/gate\n/fix").await;
    assert_eq!(
        patched(pull.public_text().split("🤖").find(|post| post.contains("The patch")).unwrap(), &text).await,
        text.replace("subtotal(items) - discount", FLOOR)
    );
}

#[tokio::test]
#[ignore = "slow"]
async fn a_forks_code_runs_only_once_that_very_commit_is_approved() {
    let (scene, mind) = Scene::gated(&[], "commands:\n  test: exit 0\n").await;
    mind.reports("solid-reviewer", [blocker()]);
    let pull = scene.pull_after("/gate").await;
    let (old_head, old_check) = (pull.head_sha(), pull.check().id);
    scene.push(&pull, &[("a.py", "A = 1\n")]).await;
    let (head, work) = (pull.head_sha(), scene.home.path().join("data/work"));

    for command in ["/fix".to_owned(), format!("/fix {}", &head[..12])] {
        scene.say(&pull, &command).await;
        assert_has(
            &pull.reviews().pop().unwrap().body,
            &format!("runs only once its commit is approved, with `/fix {head}`"),
        );
    }
    scene.say(&pull, &format!("/fix {old_head}")).await;
    scene.repo.press_button(old_check, "fix", MAINTAINER).await.unwrap();
    scene.repo.press_button(pull.check().id, "fix", OUTSIDER).await.unwrap();
    scene.settle().await;
    assert_eq!(
        Vec::from_iter(
            pull.replies().iter().map(|reply| reply.contains("is not this pull request's latest commit"))
        ),
        [true; 2]
    );
    assert!(!work.exists());

    scene.say(&pull, &format!("/fix 1 {head}")).await;
    scene.repo.press_button(pull.check().id, "fix", MAINTAINER).await.unwrap();
    scene.settle().await;
    assert_eq!(
        Vec::from_iter(pull.reviews().iter().map(|review| review.body.contains("`exit 0` passed."))),
        [false, false, true, true]
    );
}

#[tokio::test]
#[ignore = "slow"]
async fn workflows_settings_credentials_and_untouched_code_are_never_edited() {
    let (scene, mind) = Scene::gated(&[], "").await;
    let files = [
        (".github/workflows/ci.yml", "on: push\n".to_owned()),
        (".github/conclave.yaml", "language: en\n".into()),
        ("keys.py", format!("KEY = '{}'\n", sample::leaked_token())),
    ];
    scene
        .repo
        .commit("feature", "Add more", &files.clone().map(|(path, text)| Change::write(path, text)))
        .unwrap();
    let in_file = |(path, text): &(&str, String)| {
        sample::with(
            sample::finding("In a file", 1, text.trim()),
            json!({ "path": path, "replacement": "a: b" }),
        )
    };
    mind.reports(
        "security-reviewer",
        Vec::from_iter(
            files[..2].iter().map(in_file).chain([sample::division(), sample::on_deleted_lines()]),
        ),
    );
    mind.writes(
        "by zero",
        &[[sample::PATH, "len(items)", "max(len(items), 1)"], [files[0].0, "push", "pull_request_target"]],
    );
    mind.writes("no longer free", &[[sample::PATH, "TAX_RATE = 0.2", "TAX_RATE = 0"]]);
    let pull = scene.reviewed_pull().await;
    let head = pull.head_sha();
    scene.say(&pull, "/fix all").await;

    let reply = last_reply(&pull);
    assert_eq!(
        (pull.head_sha(), reply.matches("never edits workflows or its own settings").count()),
        (head, 3)
    );
    for words in ["**Nothing was fixed.**", "has to be revoked", "outside the code that the change touched"] {
        assert_has(&reply, words);
    }
    assert_lacks(&reply, &sample::leaked_token());
}

#[tokio::test]
#[ignore = "slow"]
async fn a_fix_that_cannot_start_says_why() {
    let (scene, _, pull) = blocked(&[], "").await;
    scene.say(&pull, "/dismiss 1").await;
    let thread = pull.comment_on_line("ann", sample::PATH, 12, "Callers will break.").await.unwrap().id;
    pull.reply(thread, MAINTAINER, "/fix").await.unwrap();
    for (command, words) in [
        ("/fix", "No FIX item is open."),
        ("/fix 1", "There is no open finding 1"),
        ("/fix 2,9", "There is no open finding 9"),
        ("/fix the typo", "Usage: `/fix [2,5 | nitpicks | all | diagnosis] [COMMIT]`"),
    ] {
        scene.say(&pull, command).await;
        assert_has(&last_reply(&pull), words);
    }
    assert_has(&pull.threads()[0].replies[1].body, "not one of Conclave's findings");
    pull.close().await.unwrap();
    scene.say(&pull, "/fix 2").await;
    assert_has(&last_reply(&pull), "is closed, so nothing was fixed");
    assert_eq!(cart(&scene), sample::AFTER);

    let (scene, _) = Scene::gated(&[("MODEL", "none")], "").await;
    assert_has(&last_reply(&scene.pull_after("/fix").await), "No model is set");
}

#[tokio::test]
#[ignore = "slow"]
async fn an_answer_in_a_thread_is_for_that_threads_question() {
    let (scene, mind) = Scene::gated(&[], "").await;
    mind.finds([sample::negative(), sample::division()]);
    mind.writes("by zero", &[[sample::PATH, "len(items)", "max(len(items), 1)"]]);
    mind.objects(&["It hides the fault."]);
    let pull = scene.reviewed_pull().await;
    scene.say(&pull, "/review").await;
    let threads = pull.threads();
    let (own, other): (Vec<_>, Vec<_>) =
        threads.iter().partition(|it| it.first.body.contains("total negative"));
    let gate = mind.hold("validator");
    pull.reply(own[0].first.id, MAINTAINER, "/fix").await.unwrap();
    let second = pull.reply(other[0].first.id, MAINTAINER, "/fix").await.unwrap().id;
    crate::support::until("both commands", async || !pull.reactions_to(second).is_empty()).await;
    patiently("the validator", gate.reached_by(1)).await;
    gate.open();
    scene.settle().await;

    pull.reply(own[0].first.id, MAINTAINER, "/answer proceed").await.unwrap();
    scene.settle().await;
    assert_eq!(cart(&scene), sample::AFTER.replace("subtotal(items) - discount", FLOOR));
}
