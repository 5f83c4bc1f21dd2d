//! `conclave migrate-db`, and restoring a backup.

use crate::support::browser::Visit;
use crate::support::{Database, MAINTAINER, PullExt, Scene, assert_has, patiently, script};

#[tokio::test]
#[ignore = "slow, and needs PostgreSQL"]
async fn an_installation_moves_to_postgres_in_the_middle_of_a_run() {
    let (mut scene, mind) = Scene::minded(&[("LEASE_SECONDS", "600")]).await;
    scene.link_maintainer().await;
    let (pull, gate) = (scene.waiting_pull().await, mind.hold("challenger"));
    scene.say(&pull, "/remember Prices are in cents").await;
    pull.comment(MAINTAINER, "/review").await.unwrap();
    patiently("the challenger", gate.reached_by(1)).await;
    let refused = scene.run(&["migrate-db"]).await;
    assert_eq!(refused.status, 2);
    assert_has(&refused.stderr, "set CONCLAVE_DATABASE_URL");

    scene.database = Database::new_postgres().await;
    scene.set("DATABASE_URL", &scene.database.url.clone());
    assert_has(&scene.run(&["migrate-db"]).await.stderr, "stop it first");
    assert_has(
        &scene.run(&["migrate-db", "--from", "none.db"]).await.stderr,
        "no SQLite database at none.db",
    );
    scene.service.kill().await;
    assert_eq!(scene.run(&["migrate-db", "--format", "json"]).await.json()["rows"]["lessons"], 1);
    assert_has(&scene.run(&["migrate-db"]).await.stderr, "nothing was copied");

    gate.open();
    scene.service = scene.another_service().await;
    scene.settle().await;
    assert_eq!((pull.draft().comments.len(), scene.requests_of("reviewer").len()), (3, 1));
    let visit = Visit::of(&scene, MAINTAINER).await;
    assert_has(&visit.get("/runs?state=done").await.text(), "Draft review of acme/shop#2");
    assert_has(&visit.get("/runs/overview").await.text(), "Model calls 2");
    let transcript = format!("/runs/{}/transcript?task=reviewer", scene.database.last_run("review").await);
    assert_has(&visit.get(&transcript).await.text(), "Prices are in cents");
}

#[tokio::test]
#[ignore = "slow"]
async fn a_backup_taken_in_the_middle_of_a_run_is_restored_without_posting_twice() {
    let (mut scene, mind) = Scene::minded(&[("LEASE_SECONDS", "2")]).await;
    let gate = mind.hold("challenger");
    let pull = scene.own_pull().await;
    patiently("the challenger", gate.reached_by(1)).await;
    let backup = scene.home.path().join("backup.db");
    let mut live = <sqlx::SqliteConnection as sqlx::Connection>::connect(&scene.database.url).await.unwrap();
    sqlx::query("VACUUM INTO $1").bind(backup.to_str()).execute(&mut live).await.unwrap();
    sqlx::Connection::close(live).await.unwrap();
    gate.open();
    scene.settle().await;

    scene.service.kill().await;
    let data = scene.home.path().join("data");
    std::fs::remove_dir_all(&data).unwrap();
    std::fs::create_dir(&data).unwrap();
    std::fs::rename(backup, data.join("conclave.db")).unwrap();
    scene.service = scene.another_service().await;
    scene.settle().await;
    assert_eq!((pull.only_review().comments.len(), scene.requests_of("challenger").len()), (2, 2));
}

#[tokio::test]
#[ignore = "slow"]
async fn every_command_refuses_a_database_from_a_newer_release() {
    let mut scene = Scene::new(script::usual).await;
    scene.service.kill().await;
    const LATER: &str =
        "INSERT INTO conclave_migrations (version, description, success, checksum, execution_time)
        VALUES (9999, 'later', TRUE, x'00', 0) RETURNING description";
    scene.database.column(LATER).await;
    for command in [&["serve", "--listen", "127.0.0.1:0"][..], &["runs", "list"], &["doctor"]] {
        let output = scene.run(command).await;
        assert_ne!(output.status, 0);
        assert_has(&(output.stdout + &output.stderr), "restore a backup from before the upgrade");
    }
}
