//! Changes that are larger than the model's window, the budget or Conclave's limits.

use std::collections::BTreeSet;

use conclave_sim::github::{Change, NewPull, Pull};
use conclave_sim::model::Request;
use serde_json::json;

use crate::support::{PullExt, Scene, assert_has, sample, script};

fn shown(request: &Request) -> impl Iterator<Item = &str> {
    request.prefix.lines().filter_map(|line| line.strip_prefix("## File: ")?.split(" (").next())
}

fn module(path: &str, lines: usize) -> Change {
    Change::write(
        path,
        String::from_iter((1..=lines).map(|line| format!("value_{line} = compute('{path}', {line})\n"))),
    )
}

async fn pull_of(scene: &Scene, changes: &[Change]) -> Pull {
    scene.repo.commit("large", "Add a lot", changes).unwrap();
    scene.open(NewPull { head: "large".into(), ..NewPull::default() }).await
}

/// It finds something in the first file of each part.
fn thorough(request: &Request) -> conclave_sim::model::Reply {
    let found = shown(request).take(1).map(|path| {
        sample::with(
            sample::finding(&format!("In {path}"), 1, &format!("value_1 = compute('{path}', 1)")),
            json!({ "path": path }),
        )
    });
    script::reporting(Vec::from_iter(found))(request)
}

#[tokio::test]
#[ignore = "slow"]
async fn every_one_of_3500_files_and_60000_lines_is_accounted_for() {
    let scene = Scene::with(&[("MAX_RUN_COST", "100")], thorough).await;
    let paths = Vec::from_iter((0..3400).map(|number| format!("pkg/area{}/module{number}.py", number % 40)));
    let mut changes = Vec::from_iter(paths.iter().map(|path| module(path, 17)));
    changes.extend((0..97).map(|number| module(&format!("vendor/lib{number}.py"), 22)));
    changes.extend(["zone/auth/login.py", "yarn.lock", "web/app.min.js"].map(|path| module(path, 22)));
    let pull = pull_of(&scene, &changes).await;
    scene.say(&pull, "/review --solo").await;

    let record = scene.database.records().await.remove(0);
    let files = record["files"].as_array().unwrap();
    let lines: u64 = files.iter().map(|file| file["additions"].as_u64().unwrap()).sum();
    assert_eq!((files.len(), lines, &record["status"]), (3500, 60_000, &json!("complete")));
    let reviewed =
        files.iter().filter(|file| file["skipped"].is_null()).map(|file| file["path"].as_str().unwrap());
    let parts = scene.requests_of("reviewer");
    assert_eq!(BTreeSet::from_iter(reviewed), parts.iter().flat_map(shown).collect());
    assert_eq!(shown(&parts[0]).next(), Some("zone/auth/login.py"), "the riskiest comes first");
    assert_eq!((parts.len() > 5, scene.requests_of("senior-lead").len()), (true, 1));

    // The summary names a file or counts it with its folder.
    let summary = pull.summary();
    let listing = summary.split("3,401 of 3,500 files reviewed, 99 skipped</summary>").nth(1).unwrap();
    let rows = listing.lines().filter_map(|row| row.strip_prefix("- ")?.split(' ').next());
    assert_eq!(rows.map(|first| first.replace(',', "").parse().unwrap_or(1)).sum::<usize>(), 3500);
    assert_has(listing, "`yarn.lock` (added, +22 -0; skipped: lock file)");
    let review = pull.only_review();
    let posts =
        review.comments.iter().map(|comment| &*comment.body).chain([&*review.body]).collect::<String>();
    assert_eq!(
        posts.matches(". In ").count(),
        parts.len(),
        "GitHub lists only 3,000 files, and no finding is lost to that"
    );
}

#[tokio::test]
#[ignore = "slow"]
async fn what_the_budget_did_not_reach_is_listed_and_the_next_review_goes_on_from_there() {
    let scene = Scene::with(&[("CONTEXT_WINDOW", "20000"), ("MAX_RUN_TOKENS", "70000")], thorough).await;
    let pull =
        pull_of(&scene, &Vec::from_iter((0..6).map(|number| module(&format!("area{number}/code.py"), 400))))
            .await;
    scene.say(&pull, "/review --solo").await;
    assert_has(&pull.summary(), "**Incomplete review");
    assert_has(
        &pull.summary(),
        "`area5/code.py` (added, +400 -0; skipped: the run's budget did not reach that far)",
    );

    for _ in 0..2 {
        scene.say(&pull, "/review --solo").await;
    }
    let parts = scene.requests_of("reviewer");
    assert_eq!(
        Vec::from_iter(parts.iter().flat_map(shown)),
        Vec::from_iter((0..6).map(|number| format!("area{number}/code.py")))
    );
    assert_eq!(scene.database.records().await[2]["status"], "complete");
}

#[tokio::test]
#[ignore = "slow"]
async fn past_the_limit_comes_a_clear_message_and_no_model_call() {
    let scene = Scene::new(thorough).await;
    let pull = pull_of(
        &scene,
        &Vec::from_iter(
            (0..10_001).map(|number| Change::write(&format!("{}/{number}", number % 100), "x\n")),
        ),
    )
    .await;
    scene.say(&pull, "/review").await;
    assert_has(&pull.summary(), "too large to review:** it has more than 10,000 files. Split it up.");
    assert!(scene.model.requests().is_empty());
}

#[tokio::test]
#[ignore = "slow"]
async fn with_the_default_team_and_budget_the_rest_of_such_a_change_is_counted_as_missed() {
    let scene = Scene::new(thorough).await;
    let changes =
        Vec::from_iter((0..3500).map(|number| module(&format!("area{}/module{number}.py", number % 40), 18)));
    let pull = pull_of(&scene, &changes).await;
    scene.say(&pull, "/review").await;
    let seen = scene.requests_of("security").iter().flat_map(shown).count();
    let summary = pull.summary().replace(',', "");
    assert_has(&summary, &format!("{seen} of 3500 files reviewed {} skipped", 3500 - seen));
    assert_has(&summary, &format!("Not reviewed: {} files because the run's budget", 3500 - seen));
}

#[tokio::test]
#[ignore = "slow"]
async fn neither_a_huge_file_nor_a_failing_role_keeps_the_other_files_waiting() {
    let script = |request: &Request| match request.role.as_str() {
        "performance" => conclave_sim::model::Reply::refusal(),
        _ => script::reporting([])(request),
    };
    let scene = Scene::with(&[("CONTEXT_WINDOW", "20000"), ("MAX_RUN_TOKENS", "200000")], script).await;
    let files = [("a/huge.py", 3000), ("b/code.py", 400), ("c/code.py", 400), ("d/code.py", 400)];
    let pull = pull_of(&scene, &files.map(|(path, lines)| module(path, lines))).await;
    scene.say(&pull, "/review --team").await;
    assert!(scene.requests_of("security").len() < 3);
    for _ in 0..2 {
        scene.say(&pull, "/review --team").await;
    }
    let parts = scene.requests_of("security");
    assert_eq!(
        Vec::from_iter(parts.iter().flat_map(shown))[..4],
        ["b/code.py", "c/code.py", "d/code.py", "a/huge.py"]
    );
}

#[tokio::test]
#[ignore = "slow"]
async fn each_challenger_of_a_split_change_is_shown_the_code_that_it_judges() {
    let everywhere = |request: &Request| {
        let found = shown(request).map(|path| {
            sample::with(
                sample::finding(&format!("In {path}"), 30, &format!("value_30 = compute('{path}', 30)")),
                json!({ "path": path }),
            )
        });
        script::reporting(Vec::from_iter(found))(request)
    };
    let scene = Scene::with(&[("CONTEXT_WINDOW", "32000")], everywhere).await;
    let pull =
        pull_of(&scene, &Vec::from_iter((0..40).map(|number| module(&format!("area{number}/code.py"), 60))))
            .await;
    scene.say(&pull, "/review --solo").await;
    let challenges = scene.requests_of("challenger");
    assert_eq!(challenges.len(), 5);
    for challenge in challenges {
        let judged =
            challenge.task.lines().filter_map(|line| Some(line.strip_prefix("## F")?.split_once(": In ")?.1));
        assert_eq!(Vec::from_iter(judged), Vec::from_iter(shown(&challenge)));
    }
}
