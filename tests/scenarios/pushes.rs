//! A pull request over several pushes: what is reviewed again, and what becomes of findings.

use std::collections::HashSet;

use conclave_sim::github::{Change, Level, Match, Moment, NewPull};
use serde_json::{Value, json};

use crate::support::{MAINTAINER, PullExt, Scene, assert_has, assert_lacks, evened, patiently, sample};

fn reworded(finding: Value, path: &str, round: usize) -> Value {
    let words = json!({ "path": path, "title": format!("Problem in wording {round} on line {}", finding["line"]), "explanation": format!("Reason {round}.") });
    sample::with(finding, words)
}

#[tokio::test]
async fn five_pushes_and_five_reviews_repeat_nothing_however_the_model_words_it() {
    for settings in ["", "review:\n  on_push: true\n"] {
        let (scene, mind) = Scene::minded(&[]).await;
        scene.configure(settings);
        let pull = scene.reviewed_pull().await;
        pull.comment_on_line("ann", sample::PATH, 14, "Tax is rounded nowhere.").await.unwrap();

        let shifted = format!("import os\nimport re\n\n{}", sample::AFTER);
        let edited = shifted.replace("price * (1 + TAX_RATE)", "(1 + TAX_RATE) * price");
        for round in 1..=5 {
            let path = if round == 5 { "shop/basket.py" } else { sample::PATH };
            // The last of these is the first problem again, pinned on another line.
            let elsewhere = sample::finding("", 17, "def average(items):");
            mind.finds(
                [sample::division(), sample::negative(), elsewhere]
                    .map(|finding| reworded(finding, path, round)),
            );
            mind.judges("on line 17", json!({ "verdict": "duplicate", "duplicate_of": "E1" }));
            match round {
                1 => pull.push("Shift", &[Change::write(path, &shifted)]).await,
                2 => pull.push("Elsewhere", &[Change::write("shop/orders.py", "import os\n")]).await,
                3 => pull.push("Nearby", &[Change::write(path, &edited)]).await,
                4 => pull.force_push("Squash", &[Change::write(path, format!("# Cart\n{edited}"))]).await,
                _ => pull.push("Rename", &[Change::rename(sample::PATH, path)]).await,
            }
            .unwrap();
            scene.settle().await;
            scene.say(&pull, if round % 2 == 0 { "/review --full" } else { "/review" }).await;
            assert_has(&pull.summary(), "**Nothing new.** 2 earlier findings are still open.");
        }

        assert!(scene.requests_of("challenger").len() >= 6, "the model found them each time");
        assert_eq!((pull.threads().len(), pull.replies().len()), (3, 0));
        assert_has(&pull.summary(), "[`shop/basket.py:22`]");
        let challenge = scene.requests_of("challenger").pop().unwrap().task;
        assert_has(
            challenge.split("## F").find(|finding| finding.contains("on line 17")).unwrap(),
            "Already raised nearby, E1",
        );
        assert_eq!(pull.stances()[2], ["Agree, and it is still present."]);
        for replies in pull.stances() {
            assert_eq!(replies.iter().collect::<HashSet<_>>().len(), replies.len(), "{replies:?}");
        }
    }
}

#[tokio::test]
async fn a_push_that_fixes_a_finding_is_told_so_and_resolves_its_thread() {
    for may_resolve in [true, false] {
        let (scene, mind) = Scene::minded(&[]).await;
        if may_resolve {
            scene.github.grant_permission("contents", Level::Write);
        }
        let pull = scene.reviewed_pull().await;
        pull.comment_on_line("ann", sample::PATH, 18, "This also divides by zero.").await.unwrap();
        let (summary, calls) = (pull.summary(), scene.model.requests().len());
        scene.push(&pull, &[("notes.txt", "Elsewhere.\n")]).await;
        assert_eq!((pull.summary(), scene.model.requests().len()), (summary, calls));

        mind.takes("divides by zero", "addressed");
        scene.push(&pull, &[(sample::PATH, &sample::guarded())]).await;
        assert_eq!(pull.stances(), [&["Fixed."][..], &[], &[]]);
        assert_eq!(
            Vec::from_iter(pull.threads().iter().map(|thread| thread.resolved)),
            [may_resolve, false, false]
        );
        assert_eq!(scene.model.requests().len(), calls + 1);
        let posts =
            [pull.summary(), pull.reviews()[1].body.clone(), pull.threads()[0].replies[0].body.clone()];
        insta::allow_duplicates!(insta::assert_snapshot!(evened(&posts.join("\n\n-----\n\n"))));

        mind.finds([]);
        scene.say(&pull, "/review").await;
        assert_eq!(pull.stances(), [&["Fixed."][..], &[], &["Agree, and it has been addressed."]]);
        assert!(!pull.threads()[2].resolved);
    }
}

#[tokio::test]
async fn a_new_problem_on_old_lines_and_one_that_comes_back_are_both_raised() {
    let (scene, mind) = Scene::minded(&[]).await;
    let pull = scene.reviewed_pull().await;
    mind.takes("divides by zero", "addressed");
    scene.push(&pull, &[(sample::PATH, &sample::guarded())]).await;
    scene.push(&pull, &[(sample::PATH, sample::AFTER)]).await;
    mind.finds([
        sample::division(),
        sample::with(sample::negative(), json!({ "title": "A discount can be `None`" })),
    ]);
    mind.judges("`None`", json!({ "is_new": true }));
    mind.judges("by zero", json!({ "verdict": "duplicate", "duplicate_of": "E1" }));
    mind.takes("divides by zero", "still_present");
    scene.say(&pull, "/review").await;
    assert_has(&pull.threads()[2].first.body, "**3. `average` divides by zero");
    assert_has(&pull.threads()[3].first.body, "**4. A discount can be `None`");
}

#[tokio::test]
async fn only_what_changed_is_reviewed_after_a_push_a_rebase_or_a_merge() {
    let (scene, mind) = Scene::minded(&[]).await;
    mind.finds([]);
    let pull = scene.reviewed_pull().await;
    let more = format!("{}\n\ndef first(items):\n    return items[0]\n", sample::AFTER);
    scene.push(&pull, &[(sample::PATH, &more), ("shop/new.py", "NEW = 1\n")]).await;
    assert_eq!(scene.model.requests().len(), 1, "a push is not reviewed unless the settings say so");
    scene.say(&pull, "/review").await;
    let briefing = scene.last_briefing();
    assert_has(&briefing, "22+     return items[0]");
    assert_lacks(&briefing, "13+");
    assert_has(&pull.summary(), "Only what changed since");

    // The base moves the same file's lines, and the branch is rebased onto it.
    let on_main = |text: &str| format!("import os\n\n{text}");
    let base =
        [Change::write(sample::PATH, on_main(sample::BASE[0].1)), Change::write("theirs.py", "THEIRS = 1\n")];
    scene.repo.commit("main", "Move on", &base).unwrap();
    let ours = [Change::write(sample::PATH, on_main(&more)), Change::write("shop/new.py", "NEW = 1\n")];
    scene.repo.force_push("feature", &scene.repo.commit("rebased", "Rebase", &ours).unwrap()).unwrap();
    let command = scene.say(&pull, "/review").await;
    assert_eq!(
        (scene.model.requests().len(), pull.reactions_to(command)),
        (2, vec!["eyes".into(), "+1".into()])
    );
    assert_has(&pull.summary(), "**Nothing new.**");

    scene.repo.commit("main", "Move further", &[Change::write("theirs.py", "THEIRS = 2\n")]).unwrap();
    pull.merge_base_in(&[
        Change::write("theirs.py", "THEIRS = 2\n"),
        Change::write("shop/new.py", "NEW = 2\n"),
    ])
    .await
    .unwrap();
    scene.say(&pull, "/review").await;
    assert_has(&scene.last_briefing(), "1+ NEW = 2");
    assert_lacks(&scene.last_briefing(), "THEIRS");
    assert_has(&pull.summary(), "1 of 2 files reviewed, 1 unchanged");

    scene.say(&pull, "/review --full").await;
    assert_has(&scene.last_briefing(), "15+     price = subtotal(items) - discount");
}

#[tokio::test]
async fn pausing_stops_automatic_runs_and_resuming_catches_up() {
    let (scene, mind) = Scene::minded(&[]).await;
    scene.configure("review:\n  on_push: true\n");
    let gate = mind.hold("reviewer");
    let pull = scene.own_pull().await;
    patiently("the reviewer", gate.reached_by(1)).await;
    let pause = scene.say(&pull, "/pause").await;
    assert_has(&pull.summary(), "**Paused** by `maintainer`");
    assert_eq!(pull.reactions_to(pause), ["+1"]);
    gate.open();
    scene.push(&pull, &[("one.py", "ONE = 1\n")]).await;
    assert_eq!(scene.model.requests().len(), 1);

    scene.say(&pull, "/review").await;
    pull.only_review();
    scene.push(&pull, &[("two.py", "TWO = 2\n")]).await;
    assert_lacks(&scene.last_briefing(), "TWO");
    scene.say(&pull, "/resume").await;
    assert_has(&scene.last_briefing(), "1+ TWO = 2");
    scene.push(&pull, &[("three.py", "THREE = 3\n")]).await;
    assert_has(&scene.last_briefing(), "1+ THREE = 3");
}

#[tokio::test]
async fn an_outsiders_pushes_spend_nothing() {
    let (scene, _) = Scene::minded(&[]).await;
    scene.configure("review:\n  on_push: true\n");
    let pull = scene.pull_after("/review").await;
    for command in ["/pause", "/resume"] {
        scene.push(&pull, &[(sample::PATH, &format!("{}# {command}\n", sample::guarded()))]).await;
        scene.say(&pull, command).await;
    }
    assert_eq!(scene.model.requests().len(), 2);
}

#[tokio::test]
async fn a_head_that_moves_while_replies_are_posted_loses_and_doubles_nothing() {
    for force in [false, true] {
        let (scene, _) = Scene::minded(&[]).await;
        let pull = scene.open(NewPull::default()).await;
        pull.comment_on_line("ann", sample::PATH, 12, "Callers that pass no discount will break.")
            .await
            .unwrap();
        let replying =
            scene.github.hold(Match::graphql("addPullRequestReviewThreadReply"), 1, Moment::AfterEffect);
        pull.comment(MAINTAINER, "/review").await.unwrap();
        patiently("the reply", replying.reached()).await;
        let shifted = [Change::write(sample::PATH, format!("import os\n{}", sample::AFTER))];
        if force { pull.force_push("Shift", &shifted).await } else { pull.push("Shift", &shifted).await }
            .unwrap();
        replying.release();
        scene.settle_despite_refusals().await;
        pull.comment(MAINTAINER, "/review --full").await.unwrap();
        scene.settle_despite_refusals().await;

        let review = pull.only_review();
        let posts =
            review.comments.iter().map(|comment| &*comment.body).chain([&*review.body]).collect::<String>();
        assert_eq!((posts.matches("divides by zero").count(), pull.stances()[0].len()), (1, 1));
    }
}

#[tokio::test]
async fn a_fix_that_is_disputed_is_looked_at_again() {
    let (scene, mind) = Scene::minded(&[]).await;
    let pull = scene.reviewed_pull().await;
    mind.finds([]);
    mind.takes("divides by zero", "addressed");
    scene.push(&pull, &[(sample::PATH, &format!("{}# Fixed\n", sample::AFTER))]).await;
    pull.reply(pull.threads()[0].first.id, MAINTAINER, "That is only a comment.").await.unwrap();
    scene.settle().await;
    mind.takes("divides by zero", "still_present");
    for _ in 0..2 {
        scene.say(&pull, "/review").await;
        assert_eq!(pull.stances()[0], ["Fixed.", "", "Still present."]);
        assert_has(&pull.summary(), "2 earlier findings are still open. Fix the critical");
    }
}

#[tokio::test]
async fn a_file_that_leaves_the_change_or_is_copied_within_it_is_a_change() {
    let (scene, mind) = Scene::minded(&[]).await;
    mind.finds([]);
    let pull = scene.reviewed_pull().await;
    scene.push(&pull, &[("shop/copy.py", sample::AFTER)]).await;
    scene.say(&pull, "/review").await;
    assert_has(&scene.last_briefing(), "## File: shop/copy.py (added)\n 1+ TAX_RATE");

    scene.push(&pull, &[("shop/copy.py", "from .cart import average\n")]).await;
    scene.say(&pull, "/review").await;
    scene.push(&pull, &[sample::BASE[0]]).await;
    scene.say(&pull, "/review").await;
    assert_eq!(scene.requests_of("reviewer").len(), 4);
    assert_has(&scene.last_briefing(), "1+ from .cart import average");
}

#[tokio::test]
async fn a_file_whose_revert_fixes_a_finding_has_left_the_change_too() {
    let (scene, mind) = Scene::minded(&[]).await;
    let pull = scene.reviewed_pull().await;
    mind.finds([]);
    scene.push(&pull, &[("shop/report.py", "from .cart import average\n")]).await;
    scene.say(&pull, "/review").await;
    mind.takes("", "addressed");
    scene.push(&pull, &[sample::BASE[0]]).await;
    scene.say(&pull, "/review").await;
    assert_eq!(scene.requests_of("reviewer").len(), 3);
}

#[tokio::test]
async fn a_fixed_finding_that_is_found_again_on_unchanged_lines_gives_no_all_clear() {
    let (scene, mind) = Scene::minded(&[]).await;
    mind.finds([sample::division()]);
    let pull = scene.reviewed_pull().await;
    mind.finds([]);
    mind.takes("divides by zero", "addressed");
    scene.push(&pull, &[("shop/orders.py", "GUARD = True\n")]).await;
    scene.say(&pull, "/review").await;
    assert_has(&pull.summary(), "Nothing found stands in the way");

    mind.finds([sample::division()]);
    scene.push(&pull, &[("shop/orders.py", "GUARD = False\n")]).await;
    scene.say(&pull, "/review").await;
    assert_has(&pull.summary(), "Fix the critical findings");
}

#[tokio::test]
async fn a_finding_that_comes_back_is_said_once_and_stays_dismissed() {
    let (scene, mind) = Scene::minded(&[]).await;
    mind.finds([sample::division()]);
    let pull = scene.reviewed_pull().await;
    mind.takes("divides by zero", "addressed");
    scene.push(&pull, &[(sample::PATH, &sample::guarded())]).await;
    mind.takes("divides by zero", "still_present");
    scene.push(&pull, &[(sample::PATH, sample::AFTER)]).await;
    pull.reply(pull.threads()[0].first.id, "ann", "This is back.").await.unwrap();
    scene.say(&pull, "/review").await;
    assert_eq!(pull.stances(), [&["Fixed."][..], &[]]);

    scene.say(&pull, "/dismiss 2").await;
    mind.finds([sample::finding("No items", 17, "def average(items):")]);
    mind.judges("No items", json!({ "verdict": "duplicate", "duplicate_of": "E1" }));
    scene.say(&pull, "/review --full").await;
    assert_eq!(pull.threads().len(), 2);
}

#[tokio::test]
async fn dismissed_credentials_hide_no_later_one() {
    let (scene, mind) = Scene::minded(&[]).await;
    mind.finds([]);
    let pull = scene.waiting_pull().await;
    let keys =
        |last| String::from_iter((1..=last).map(|n| format!("KEY = '{}{n}'\n", sample::leaked_token())));
    scene.push(&pull, &[("keys.py", &keys(3))]).await;
    scene.say(&pull, "/review").await;
    scene.say(&pull, "/dismiss 1-3").await;
    scene.push(&pull, &[("keys.py", &keys(4))]).await;
    scene.say(&pull, "/review").await;
    assert_eq!(pull.threads()[3].first.line, Some(4));
}

#[tokio::test]
async fn a_withheld_finding_outside_the_changed_files_is_looked_for_again() {
    let (scene, mind) = Scene::minded(&[]).await;
    let caller = sample::finding("The caller breaks", 1, "from .cart import total");
    mind.finds([sample::with(caller, json!({ "path": "shop/orders.py" }))]);
    mind.judges("caller", json!({ "verdict": "perhaps" }));
    let pull = scene.pull_after("/review").await;
    assert_has(&pull.summary(), "Withheld: 1 possible finding");
    mind.judges("caller", json!({}));
    scene.say(&pull, "/review").await;
    assert_has(&pull.summary(), "The caller breaks");
}
