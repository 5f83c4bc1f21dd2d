//! Fixes that land: what is chosen, and what the commit holds.

use conclave_sim::github::Conclusion::{Failure, Success};
use conclave_sim::github::{Change, Fault, Match, Moment, Pull};
use serde_json::json;

use crate::support::sample::{blocker, breach, nitpick};
use crate::support::{MAINTAINER, Mind, PullExt, Scene, assert_has, assert_lacks, evened, patiently, sample};

pub const FLOOR: &str = "max(subtotal(items) - discount, 0)";

/// A pull request whose gate has a blocker with a replacement, and a nitpick. The model does not raise
/// them again, and takes them for fixed once their code changes.
pub async fn blocked(settings: &[(&str, &str)], yaml: &str) -> (Scene, Mind, Pull) {
    let (scene, mind) = Scene::gated(settings, yaml).await;
    mind.reports("solid-reviewer", [blocker()]);
    mind.reports("slop-cleaner", [nitpick()]);
    mind.takes(FLOOR, "addressed");
    let pull = scene.reviewed_pull().await;
    (scene, mind, pull)
}

pub fn cart(scene: &Scene) -> String {
    scene.repo.read("feature", sample::PATH).unwrap()
}

#[tokio::test]
#[ignore = "slow"]
async fn a_fix_is_one_commit_that_the_gate_then_passes() {
    let (scene, mind) = Scene::gated(&[], "commands:\n  test: grep -q max shop/cart.py\n").await;
    let undecided = breach("simplify/dead-code", sample::about_the_whole_file());
    mind.reports("solid-reviewer", [blocker(), breach("solid/wrong-result", sample::division())]);
    mind.reports("simplify-reviewer", [sample::with(undecided, json!({ "severity": "warning" }))]);
    mind.reports("slop-cleaner", [nitpick()]);
    mind.writes(
        "by zero",
        &[[sample::PATH, "def average(items):", "def average(items):\n    if not items:\n        return 0"]],
    );
    let pull = scene.reviewed_pull().await;
    let before = pull.head_sha();
    mind.reports("solid-reviewer", []);
    mind.takes("", "addressed");
    let command = scene.say(&pull, "/fix").await;

    assert_eq!(cart(&scene), sample::guarded().replace("subtotal(items) - discount", FLOOR));
    assert_eq!(scene.repo.read(&format!("{}~", pull.head_sha()), sample::PATH).unwrap(), sample::AFTER);
    assert_eq!(
        (pull.conclusion(), pull.reactions_to(command)),
        (Some(Success), vec!["eyes".to_owned(), "+1".into()])
    );
    let push =
        scene.github.deliveries().into_iter().rfind(|delivery| delivery.event == "push").unwrap().payload;
    assert_eq!(push["before"], before);
    insta::assert_snapshot!(evened(&format!(
        "{}\n\n=====\n{}",
        pull.replies().concat(),
        push["head_commit"]["message"].as_str().unwrap()
    )));

    let validator = &scene.requests_of("validator")[0];
    assert_has(&validator.task, &format!("13+     price = {FLOOR}"));
    assert_lacks(&scene.requests_of("fixer")[0].task, "total negative");
}

#[tokio::test]
#[ignore = "slow"]
async fn numbers_and_words_choose_among_the_gates_items_and_the_reviews_findings() {
    let (guard, floor, name) = ("if not items", FLOOR, "average_price");
    let cases = [
        ("/fix 3", vec![guard]),
        ("/fix nitpicks", vec![name]),
        ("/fix 1, 2", vec![floor, name]),
        ("/FIX all", vec![guard, floor, name]),
    ];
    futures::future::join_all(cases.map(async |(command, expected)| {
        let (scene, mind, pull) = blocked(&[], "").await;
        mind.finds([sample::division()]);
        mind.writes(
            "by zero",
            &[[
                sample::PATH,
                "    return subtotal(items) / len",
                "    if not items:\n        return 0\n    return subtotal(items) / len",
            ]],
        );
        scene.say(&pull, "/review").await;
        scene.say(&pull, command).await;
        assert_eq!(
            Vec::from_iter([guard, floor, name].into_iter().filter(|part| cart(&scene).contains(part))),
            expected,
            "{command}"
        );
    }))
    .await;
}

#[tokio::test]
#[ignore = "slow"]
async fn in_a_thread_it_fixes_that_finding_where_it_now_is_and_the_thread_is_resolved() {
    let (scene, mind) = Scene::gated(&[], "").await;
    mind.finds([sample::division(), sample::negative()]);
    mind.takes(FLOOR, "addressed");
    let pull = scene.reviewed_pull().await;
    scene.say(&pull, "/review").await;
    scene.push(&pull, &[(sample::PATH, &format!("import os\n{}", sample::AFTER))]).await;
    pull.reply(pull.threads()[1].first.id, MAINTAINER, "/fix").await.unwrap();
    scene.settle().await;

    assert_eq!(
        cart(&scene),
        format!("import os\n{}", sample::AFTER.replace("subtotal(items) - discount", FLOOR))
    );
    assert!(pull.threads()[1].replies.iter().any(|reply| reply.body.contains("**Fixed 1 finding** in")));
    assert_eq!(Vec::from_iter(pull.threads().iter().map(|thread| thread.resolved)), [false, true]);
}

#[tokio::test]
#[ignore = "slow"]
async fn the_button_fixes_and_encoding_line_ends_and_mode_are_kept() {
    let (scene, mind) = Scene::gated(&[], "").await;
    let script =
        |word: &str| [&b"# Le prix d\xe9j\xe0 r\xe9gl\xe9\r\nrun "[..], word.as_bytes(), b"\r\nend"].concat();
    scene.repo.commit("feature", "Add a script", &[Change::executable("run é.sh", script("$1"))]).unwrap();
    mind.reports(
        "security-reviewer",
        [sample::with(sample::finding("Unquoted", 2, "run $1"), json!({ "path": "run é.sh" }))],
    );
    mind.writes("Unquoted", &[["run é.sh", "run $1", "run \"$1\""]]);
    let pull = scene.reviewed_pull().await;
    scene.repo.press_button(pull.check().id, "fix", MAINTAINER).await.unwrap();
    scene.settle().await;
    assert_eq!(scene.repo.file("feature", "run é.sh").unwrap(), ("100755".to_owned(), script("\"$1\"")));
}

#[tokio::test]
#[ignore = "slow"]
async fn the_formatters_work_is_taken_only_within_the_change() {
    let everywhere = "sed -i 's/, 0)/,0)/; s/TAX_RATE = /TAX_RATE=/' shop/cart.py; echo >> shop/orders.py";
    for (format, expected) in
        [("sed -i 's/, 0)/,0)/' shop/cart.py", FLOOR.replace(", ", ",")), (everywhere, FLOOR.to_owned())]
    {
        let yaml = format!(
            "commands:\n  format: {format}\n  test: grep -q 'TAX_RATE = ' shop/cart.py && grep -qF '{expected}' shop/cart.py\n"
        );
        let (scene, _, pull) = blocked(&[], &yaml).await;
        scene.say(&pull, "/fix").await;
        assert_eq!(cart(&scene), sample::AFTER.replace("subtotal(items) - discount", &expected));
        assert_eq!(scene.repo.read("feature", "shop/orders.py").unwrap(), sample::BASE[1].1);
        assert_eq!(pull.replies()[0].matches("` passed.").count(), 2);
    }
}

#[tokio::test]
#[ignore = "slow"]
async fn autofix_commits_once_and_never_fixes_its_own_commit() {
    let (scene, mind) = Scene::gated(&[], "gate:\n  autofix: true\ncommands:\n  test: 'true'\n").await;
    let again = sample::with(
        sample::finding("Still wrong", 13, &format!("    price = {FLOOR}")),
        json!({ "replacement": "    price = 0" }),
    );
    mind.reports("solid-reviewer", [blocker(), breach("solid/wrong-result", again)]);
    mind.judges("Still wrong", json!({ "is_new": true }));
    let pull = scene.reviewed_pull().await;
    scene.say(&pull, "/gate").await;
    assert_has(&cart(&scene), FLOOR);
    assert_eq!(
        (pull.conclusion(), pull.replies().len(), scene.requests_of("validator").len()),
        (Some(Failure), 1, 1)
    );
}

#[tokio::test]
#[ignore = "slow"]
async fn a_kill_or_a_lost_answer_at_any_write_gives_one_commit_and_one_report() {
    let writes = [
        Match::rest("POST", "/git/commits"),
        Match::graphql("updateRefs"),
        Match::rest("POST", "/issues/1/comments"),
    ];
    let cases = writes.into_iter().flat_map(|write| [(write.clone(), true), (write, false)]);
    futures::future::join_all(cases.map(async |(write, kills)| {
        let (mut scene, _, pull) =
            blocked(&[("LEASE_SECONDS", "3")], "commands:\n  lint: date +%N; false\n").await;
        let hold = kills.then(|| scene.github.hold(write.clone(), 1, Moment::AfterEffect));
        scene.github.fail(write.clone(), Fault::StatusAfterEffect(502), usize::from(!kills));
        pull.comment(MAINTAINER, "/fix").await.unwrap();
        if let Some(hold) = hold {
            patiently("the write", hold.reached()).await;
            scene.service.kill().await;
            scene.service = scene.another_service().await;
        }
        scene.settle_despite_refusals().await;
        assert_eq!(
            scene.repo.read(&format!("{}~", pull.head_sha()), sample::PATH).unwrap(),
            sample::AFTER,
            "{write:?}"
        );
        assert_eq!((pull.replies().len(), scene.requests_of("validator").len()), (1, 1), "{write:?}");
        assert_has(&pull.replies()[0], &format!("**Fixed 1 finding** in {}", pull.head_sha()));
    }))
    .await;
}
