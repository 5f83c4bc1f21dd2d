//! Slow and oversized requests, a full disk and a lost database.

use conclave_sim::github::{Fault, Match, Moment, NewPull, Visibility};
use serde_json::json;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::support::{MAINTAINER, Postgres, PullExt, Scene, SmallDisk, assert_has, patiently, script, until};
use crate::webhook::delivery;

async fn begin(scene: &Scene, text: &str) -> TcpStream {
    let mut stream = TcpStream::connect(scene.service.url.trim_start_matches("http://")).await.unwrap();
    stream.write_all(text.as_bytes()).await.unwrap();
    stream
}

fn head(length: u64) -> String {
    format!(
        "POST /webhook HTTP/1.1\r\nhost: x\r\nx-hub-signature-256: sha256=00\r\ncontent-length: {length}\r\n\r\n"
    )
}

/// All that comes until the service hangs up.
async fn rest(mut stream: TcpStream) -> String {
    let mut answer = Vec::new();
    let _ = patiently("the service to hang up", stream.read_to_end(&mut answer)).await;
    String::from_utf8(answer).unwrap()
}

#[tokio::test]
#[ignore = "slow"]
async fn a_request_that_is_slow_or_too_large_is_ended() {
    let scene = Scene::with(&[("REQUEST_SECONDS", "1")], script::usual).await;
    for (request, answer) in [
        (String::new(), ""),
        ("POST /webhook HTTP/1.1\r\nhost".into(), ""),
        (head(10) + "half", "HTTP/1.1 408"),
        (head(1 << 40), "HTTP/1.1 413"),
        (format!("GET /healthz HTTP/1.1\r\nfiller: {}", "x".repeat(64 << 10)), "HTTP/1.1 431"),
    ] {
        let got = rest(begin(&scene, &request).await).await;
        assert_eq!(got.get(..12).unwrap_or_default(), answer, "{request:.60}");
    }
}

#[tokio::test]
#[ignore = "slow"]
async fn idle_connections_and_large_bodies_keep_no_delivery_out_and_memory_bounded() {
    let scene = Scene::with(&[("REQUEST_SECONDS", "600")], script::usual).await;
    let pull = scene.waiting_pull().await;
    let (before, megabyte, mut held) = (scene.service.peak_megabytes(), vec![b' '; 1 << 20], Vec::new());
    for _ in 0..550 {
        held.push(begin(&scene, "POST /webhook HTTP/1.1\r\n").await);
    }
    for _ in 0..20 {
        let mut stream = begin(&scene, &head(25 << 20)).await;
        for _ in 0..24 {
            // The service hangs up on most of them.
            let _ = stream.write_all(&megabyte).await;
        }
        held.push(stream);
    }
    assert_eq!(pull.comment(MAINTAINER, "/help").await.unwrap().delivery.status, Some(202));
    assert_eq!(rest(held.remove(0)).await, "", "the oldest has made room");
    let (grown, files) = (
        scene.service.peak_megabytes() - before,
        std::fs::read_dir(format!("/proc/{}/fd", scene.service.id())),
    );
    assert!(grown < 200, "480 MB were offered, and {grown} MB taken");
    assert!(files.unwrap().count() < 560);
}

/// A delivery that asks for work, of about 60 KB.
async fn send_work(scene: &Scene) -> u16 {
    let payload = json!({
        "action": "created",
        "installation": { "id": scene.repo.installation_id() },
        "repository": { "id": scene.repo.id(), "full_name": "acme/shop" },
        "issue": { "number": 1, "pull_request": {} },
        "comment": { "id": 1, "user": { "id": 1, "login": MAINTAINER }, "body": format!("/ask {}", "why ".repeat(15_000)) },
    });
    let post = delivery(
        scene,
        "issue_comment",
        Some(&scene.github.webhook_secret()),
        payload.to_string().as_bytes(),
    );
    post.send().await.unwrap().status().as_u16()
}

#[tokio::test]
#[ignore = "slow"]
async fn a_full_disk_gives_503_and_each_202_before_it_is_stored() {
    let mut scene = Scene::new(script::usual).await;
    scene.github.fail(Match::AnyApi, Fault::Status(503), usize::MAX);
    SmallDisk::mount(&mut scene, 3_000_000).await;

    let mut statuses = Vec::new();
    for _ in 0..60 {
        statuses.push(send_work(&scene).await);
    }
    let accepted = statuses.iter().filter(|status| **status == 202).count();
    assert!(accepted > 0 && statuses.ends_with(&[503; 5]), "{statuses:?}");
    assert_has(&scene.service.log(), "disk is full");
    assert_eq!(scene.service.status_of("/readyz").await, 503);
    let metrics = scene.service.metrics().await;
    let unfinished = metrics.lines().filter(|line| line.starts_with("conclave_unfinished_runs{"));
    assert_eq!(
        unfinished.map(|line| line.rsplit(' ').next().unwrap().parse::<usize>().unwrap()).sum::<usize>(),
        accepted
    );
}

#[tokio::test]
#[ignore = "slow"]
async fn a_deleted_sqlite_file_gives_503_although_writes_to_it_succeed() {
    let scene = Scene::new(script::usual).await;
    let pull = scene.waiting_pull().await;
    std::fs::remove_dir_all(scene.home.path().join("data")).unwrap();
    assert_eq!(pull.comment(MAINTAINER, "/help").await.unwrap().delivery.status, Some(503));
    assert_eq!(
        [scene.service.status_of("/readyz").await, scene.service.status_of("/healthz").await],
        [503, 200]
    );
}

#[tokio::test]
#[ignore = "slow, and needs PostgreSQL"]
async fn a_lost_postgres_gives_503_in_time_and_the_delivery_is_made_up_for() {
    let postgres = Postgres::start();
    let scene =
        Scene::with(&[("DATABASE_URL", &postgres.url), ("REDELIVERY_SECONDS", "1")], script::usual).await;
    let pull = scene.waiting_pull().await;
    postgres.crash();
    assert_eq!(pull.comment(MAINTAINER, "/review").await.unwrap().delivery.status, Some(503));
    assert_eq!(scene.service.status_of("/readyz").await, 503);
    assert_has(&scene.service.metrics().await, "conclave_database_up 0");

    postgres.recover();
    until("the review", async || pull.threads().len() == 2).await;
    scene.settle().await;
    pull.only_review();
}

#[tokio::test]
#[ignore = "slow"]
async fn strangers_pull_requests_are_read_a_few_at_a_time_and_take_no_reviewers_seat() {
    let (scene, _) = Scene::gated(&[("WORKERS", "1")], "").await;
    let fetch = scene.github.hold(Match::Git, 1, Moment::BeforeEffect);
    let mut pulls = Vec::new();
    for name in ["one", "two", "three"] {
        let repo = scene.add_repo(&format!("acme/{name}"), Visibility::Public);
        pulls.push(repo.open_pull(NewPull { from_fork: true, ..NewPull::default() }).await.unwrap().0);
        until("its check", async || pulls.iter().all(|pull| !pull.check_runs().is_empty())).await;
        patiently("the first fetch", fetch.reached()).await;
    }
    let own = scene.own_pull().await;
    until("a maintainer's gate", async || own.check_runs().iter().any(|check| check.conclusion.is_some()))
        .await;
    assert!(pulls.iter().all(|pull| pull.conclusion().is_none()));
    fetch.release();
    scene.settle().await;
    assert!(pulls.iter().all(|pull| pull.conclusion().is_some()));
}
