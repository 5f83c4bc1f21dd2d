//! What is deleted with time, which the service looks at when it starts and each hour.

use std::time::{Duration, SystemTime};

use conclave_sim::github::{Change, Repo, Visibility};

use crate::support::{PullExt, Scene, assert_has, own_pull_in, patiently, script, until};

fn last_used(scene: &Scene, repo: &Repo, days_ago: u64) {
    let lock = std::fs::File::open(scene.mirror_of(repo).join("conclave.flock")).unwrap();
    lock.set_modified(SystemTime::now() - Duration::from_hours(24 * days_ago)).unwrap();
}

fn has_commit(scene: &Scene, commit: &str) -> bool {
    let mut git = std::process::Command::new("git");
    git.args(["cat-file", "-e", commit])
        .env("GIT_DIR", scene.mirror_of(&scene.repo))
        .output()
        .unwrap()
        .status
        .success()
}

#[tokio::test]
async fn old_runs_go_with_their_transcripts_and_commits_while_findings_stay() {
    let mut scene = Scene::new(script::usual).await;
    let old = scene.reviewed_pull().await;
    scene.repo.commit("other", "Take notes", &[Change::write("notes.py", "notes = 1\n")]).unwrap();
    let recent =
        scene.open(conclave_sim::github::NewPull { head: "other".into(), ..Default::default() }).await;
    scene.say(&recent, "/review").await;
    const AGE: &str = "UPDATE runs SET finished_at = finished_at - 86400000 * (CASE WHEN lane LIKE '%/1' THEN 31 ELSE 29 END) RETURNING key";
    scene.database.column(AGE).await;
    assert!(has_commit(&scene, &old.head_sha()));

    scene.restart().await;
    until("the old commit to go", async || !has_commit(&scene, &old.head_sha())).await;
    assert!(has_commit(&scene, &recent.head_sha()));
    assert_eq!(scene.database.column("SELECT lane FROM runs WHERE lane LIKE '%/1'").await, [""; 0]);
    assert_eq!(scene.database.column("SELECT label FROM calls").await, ["reviewer"]);
    assert_eq!(scene.database.column("SELECT id FROM Jobs WHERE status = 'Done' AND lock_by NOT IN (SELECT id FROM Workers ORDER BY rowid DESC LIMIT 1)").await, [""; 0]);

    scene.say(&old, "/review --full").await;
    assert_eq!(old.threads().len(), 2, "nothing is said twice");
}

#[tokio::test]
async fn a_question_that_nobody_answers_is_withdrawn_in_the_end() {
    let mut scene = Scene::new(script::usual).await;
    let pull = scene.pull_after("/review --pick").await;
    scene.database.column("UPDATE runs SET created_at = 0 WHERE state = 'parked' RETURNING key").await;
    scene.restart().await;
    until("the run to wake", async || scene.database.parked_runs().await == 0).await;
    scene.settle().await;
    assert_has(&pull.summary(), "**Stopped**, because nobody answered.");
}

#[tokio::test]
async fn the_cache_loses_the_unused_and_then_the_least_used_but_never_one_in_use() {
    let (mut scene, mind) = Scene::minded(&[("CACHE_MB", "3"), ("LEASE_SECONDS", "600")]).await;
    let repos = ["unused", "older", "newer", "busy"]
        .map(|name| scene.add_repo(&format!("acme/{name}"), Visibility::Public));
    for repo in &repos[..3] {
        own_pull_in(repo).await;
    }
    scene.settle().await;
    let gate = mind.hold("reviewer");
    own_pull_in(&repos[3]).await;
    patiently("the reviewer", gate.reached_by(1)).await;
    for (repo, (days_ago, megabytes)) in repos.iter().zip([(31, 0), (5, 1), (1, 1), (40, 1)]) {
        std::fs::write(scene.mirror_of(repo).join("weight"), vec![0; megabytes << 20]).unwrap();
        last_used(&scene, repo, days_ago);
    }
    scene.restart().await;
    until("two to go", async || scene.service.log().matches("pruned a cached repository").count() == 2).await;
    assert_eq!(repos.each_ref().map(|repo| scene.mirror_of(repo).exists()), [false, false, true, true]);
}
