//! Each test runs on SQLite, and in the slow tier on PostgreSQL.

use std::time::Duration;

use futures::future::join_all;
use sqlx::{AssertSqlSafe, Connection, PgConnection};
use tokio::sync::mpsc;

use super::Database;
use super::*;

const LONG: Duration = Duration::from_secs(60);

macro_rules! on_both_engines {
    ($($test:ident),* $(,)?) => {$(
        mod $test {
            #[tokio::test]
            async fn sqlite() {
                let folder = tempfile::tempdir().unwrap();
                super::$test(&super::Database::Sqlite(folder.path().join("test.db"))).await;
            }

            #[tokio::test]
            #[ignore = "slow, and needs PostgreSQL"]
            async fn postgres() {
                super::$test(&super::new_postgres_database().await).await;
            }
        }
    )*};
}

mod migrations;

on_both_engines!(
    a_run_that_is_handed_over_is_free_at_once_and_no_stall,
    only_silence_without_progress_counts_as_a_stall,
    a_command_counts_once_and_for_its_person,
    a_key_is_stored_and_queued_once,
    runs_that_come_together_keep_their_order_and_fail_alone,
    a_lane_runs_one_at_a_time_and_in_order,
    racing_claims_have_one_winner,
    a_takeover_fences_the_old_worker,
    steps_outlive_the_process,
    steps_are_found_by_their_keys_and_lanes,
    a_stop_request_reaches_the_worker,
    a_dead_workers_run_is_handed_out_again,
    a_parked_run_frees_its_lane_until_it_is_answered_or_stopped,
    an_answer_that_comes_early_is_not_missed,
    tokens_are_refreshed_by_one_at_a_time,
    memory_is_kept_apart_by_repository,
);

async fn new_postgres_database() -> Database {
    let mut url: url::Url = std::env::var("CONCLAVE_TEST_POSTGRES_URL").unwrap().parse().unwrap();
    let name = format!("store_{:016x}", fastrand::u64(..));
    let mut server = PgConnection::connect(url.as_str()).await.unwrap();
    sqlx::raw_sql(AssertSqlSafe(format!("CREATE DATABASE {name}"))).execute(&mut server).await.unwrap();
    url.set_path(&name);
    Database::Postgres(url.as_str().into())
}

fn new_run(key: &str, lane: &str) -> NewRun {
    NewRun {
        key: key.into(),
        lane: lane.into(),
        installation_id: 1,
        repository_id: 1 << 40,
        repository_name: Some("acme/shop".into()),
        job: "{}".into(),
        private_to: None,
    }
}

/// A store with one run in each of `lanes`, numbered from 1.
async fn store_with(database: &Database, lanes: &[&str]) -> Store {
    let store = Store::open(database).await.unwrap();
    for (index, lane) in lanes.iter().enumerate() {
        assert!(store.add_run(new_run(&index.to_string(), lane)).await.unwrap());
    }
    store
}

async fn granted(store: &Store, id: i64, duration: Duration) -> Lease {
    match store.claim(RunId(id), duration).await.unwrap() {
        Claim::Granted(lease) => lease,
        other => panic!("run {id}: {other:?}"),
    }
}

/// Runs a worker until it has been handed `count` runs and no more come, and lets it die with them.
async fn handed_to_a_worker(store: &Store, count: usize) -> Vec<RunId> {
    let (sender, mut receiver) = mpsc::unbounded_channel();
    let handle = move |run| {
        sender.send(run).unwrap();
        std::future::pending()
    };
    let collect = async {
        let mut handed = Vec::new();
        let retry_policy =
            |handed: &[RunId]| if handed.len() < count { LONG } else { Duration::from_millis(200) };
        while let Ok(Some(run)) = tokio::time::timeout(retry_policy(&handed), receiver.recv()).await {
            handed.push(run);
        }
        handed
    };
    tokio::select! {
        error = store.work(Duration::from_secs(2), handle) => panic!("{error}"),
        handed = collect => handed,
    }
}

async fn a_key_is_stored_and_queued_once(database: &Database) {
    let store = store_with(database, &[]).await;
    let added = join_all((0..4).map(|_| store.add_run(new_run("same", "lane")))).await;
    assert_eq!(added.into_iter().filter(|added| *added.as_ref().unwrap()).count(), 1);
    store.add_run(new_run("other", "lane")).await.unwrap();

    let mut keys = Vec::new();
    for id in handed_to_a_worker(&store, 2).await {
        keys.push(store.run(id).await.unwrap().unwrap().key);
    }
    keys.sort();
    assert_eq!(keys, ["other", "same"]);
}

async fn runs_that_come_together_keep_their_order_and_fail_alone(database: &Database) {
    let store = store_with(database, &[]).await;
    let add_all =
        |keys: Vec<String>| join_all(keys.into_iter().map(|key| store.add_run(new_run(&key, "lane"))));
    let keys = Vec::from_iter((0..300).map(|number| (number * 7 % 300).to_string()));
    assert!(add_all(keys.clone()).await.into_iter().all(Result::unwrap));
    assert_eq!(Vec::from_iter(store.active_runs("lane").await.unwrap().into_iter().map(|run| run.key)), keys);

    execute!(store, "CREATE UNIQUE INDEX in_any_case ON runs (lower(key))").unwrap();
    let outcomes = add_all(["a", "b", "B", "7", "c"].map(String::from).into()).await;
    let mut outcomes = Vec::from_iter(outcomes.into_iter().map(Result::ok));
    outcomes[1..3].sort();
    assert_eq!(outcomes, [Some(true), None, Some(true), Some(false), Some(true)]);
}

async fn a_lane_runs_one_at_a_time_and_in_order(database: &Database) {
    let store = store_with(database, &["a", "a", "b"]).await;
    assert_eq!(store.claim(RunId(2), LONG).await.unwrap(), Claim::Wait);
    let first = granted(&store, 1, LONG).await;
    assert_eq!(store.claim(RunId(1), LONG).await.unwrap(), Claim::Wait);
    assert_eq!(store.claim(RunId(2), LONG).await.unwrap(), Claim::Wait);
    granted(&store, 3, LONG).await;

    store.finish(first, Ending::Done, Some("record"), None).await.unwrap();
    assert_eq!(store.claim(RunId(1), LONG).await.unwrap(), Claim::Gone);
    granted(&store, 2, LONG).await;
}

async fn racing_claims_have_one_winner(database: &Database) {
    let store = store_with(database, &["a", "a"]).await;
    let claims = join_all((0..16).map(|racer| store.claim(RunId(1 + racer % 2), LONG))).await;
    assert_eq!(claims.iter().filter(|claim| *claim.as_ref().unwrap() != Claim::Wait).count(), 1);
}

async fn a_takeover_fences_the_old_worker(database: &Database) {
    let store = store_with(database, &["a"]).await;
    let old = granted(&store, 1, Duration::ZERO).await;
    tokio::time::sleep(Duration::from_millis(5)).await;
    let new = granted(&store, 1, LONG).await;

    let step = StoredStep { input_hash: "h".into(), output: "1".into() };
    for write in [
        store.put_step(old, "key", &step).await,
        store.renew(old, LONG).await,
        store.pin_head(old, Some("abc")).await,
        store.finish(old, Ending::Done, None, None).await,
    ] {
        assert!(matches!(write, Err(StoreError::LeaseLost)), "{write:?}");
    }
    assert!(store.steps(new).await.unwrap().is_empty());
    store.renew(new, LONG).await.unwrap();
}

async fn steps_outlive_the_process(database: &Database) {
    let store = store_with(database, &["a"]).await;
    let lease = granted(&store, 1, LONG).await;
    let step =
        |hash: &str| StoredStep { input_hash: hash.into(), output: serde_json::json!("é\0").to_string() };
    store.put_step(lease, "key", &step("old")).await.unwrap();
    store.put_step(lease, "key", &step("new")).await.unwrap();

    let reopened = Store::open(database).await.unwrap();
    assert_eq!(reopened.steps(lease).await.unwrap(), [("key".to_owned(), step("new"))].into());
}

async fn steps_are_found_by_their_keys_and_lanes(database: &Database) {
    let store = store_with(database, &["e2e/1/1", "e2e/1/2", "e2e/10/1", "e2e/1/3"]).await;
    for run in 1..=4 {
        let (lease, step) = (
            granted(&store, run, LONG).await,
            StoredStep { input_hash: String::new(), output: run.to_string() },
        );
        for key in ["a/done", "b/done", "other"] {
            store.put_step(lease, key, &step).await.unwrap();
        }
    }
    assert_eq!(store.steps_like(RunId(2), "%/done").await.unwrap(), ["2", "2"]);
    assert_eq!(
        store.steps_in_lanes("e2e/1/%", "other", RunId(4), 5).await.unwrap(),
        [(2, "2".into()), (1, "1".into())]
    );
}

async fn a_stop_request_reaches_the_worker(database: &Database) {
    let store = store_with(database, &["a", "a"]).await;
    let lease = granted(&store, 1, LONG).await;
    assert_eq!(store.stop_request(lease).await.unwrap(), None);
    store.request_stop(RunId(1), "first").await.unwrap();
    store.request_stop(RunId(1), "second").await.unwrap();
    assert_eq!(store.stop_request(lease).await.unwrap().as_deref(), Some("first"));
    assert_eq!(store.active_runs("a").await.unwrap().iter().map(|run| run.id).collect::<Vec<_>>(), [2]);
}

async fn a_dead_workers_run_is_handed_out_again(database: &Database) {
    let store = store_with(database, &["a"]).await;
    for _ in 0..2 {
        assert_eq!(handed_to_a_worker(&store, 1).await, [RunId(1)]);
    }
}

async fn a_parked_run_frees_its_lane_until_it_is_answered_or_stopped(database: &Database) {
    let store = store_with(database, &["a", "a"]).await;
    for (id, question) in [(1, "one"), (2, "two")] {
        let lease = granted(&store, id, LONG).await;
        store.set_question(lease, Some(question)).await.unwrap();
        assert!(store.park(lease).await.unwrap());
        assert_eq!(store.claim(RunId(id), LONG).await.unwrap(), Claim::Gone);
    }
    store.answer("two", "first").await.unwrap();
    store.answer("two", "second").await.unwrap();
    let lease = granted(&store, 2, LONG).await;
    assert_eq!(store.set_question(lease, Some("two")).await.unwrap().as_deref(), Some("first"));

    store.request_stop(RunId(1), "why").await.unwrap();
    assert_eq!(store.claim(RunId(1), LONG).await.unwrap(), Claim::Wait);
    assert_eq!(handed_to_a_worker(&store, 4).await.len(), 4, "each was queued when added and when woken");
}

async fn an_answer_that_comes_early_is_not_missed(database: &Database) {
    let store = store_with(database, &["a"]).await;
    let lease = granted(&store, 1, LONG).await;
    store.set_question(lease, Some("one")).await.unwrap();
    store.answer("one", "yes").await.unwrap();
    assert!(!store.park(lease).await.unwrap());

    assert_eq!(store.set_question(lease, Some("two")).await.unwrap(), None);
    store.request_stop(RunId(1), "why").await.unwrap();
    assert!(!store.park(lease).await.unwrap());
}

async fn tokens_are_refreshed_by_one_at_a_time(database: &Database) {
    let store = store_with(database, &[]).await;
    store.link_account(7, "old").await.unwrap();
    let locks = join_all((0..8).map(|_| store.lock_account(7, "old", LONG))).await;
    assert_eq!(locks.into_iter().filter(|locked| *locked.as_ref().unwrap()).count(), 1);
    store.unlock_account(7, "old", Some("new")).await.unwrap();
    assert!(!store.lock_account(7, "old", LONG).await.unwrap());

    assert!(store.lock_account(7, "new", LONG).await.unwrap());
    store.unlink_account(7).await.unwrap();
    store.unlock_account(7, "new", Some("too late")).await.unwrap();
    assert_eq!(store.account(7).await.unwrap(), None);
}

async fn memory_is_kept_apart_by_repository(database: &Database) {
    let store = store_with(database, &[]).await;
    let [pull, other] = [1 << 40, 2].map(|repository| PullId { repository, number: 1 });
    let lesson = Lesson { number: 1, text: "Text".into(), author: "someone".into() };
    store.add_lesson(pull.repository, &lesson).await.unwrap();
    store.remove_lesson(other.repository, &lesson).await.unwrap();
    store.set_notes(pull, "notes").await.unwrap();
    store.set_paused_by(pull, Some("someone")).await.unwrap();
    assert_eq!(store.reserve_numbers(pull, 4, 2).await.unwrap(), 5);
    let firsts = futures::future::try_join_all([0, 1, 2].map(|floor| store.reserve_numbers(pull, floor, 3)))
        .await
        .unwrap();
    assert_eq!(std::collections::BTreeSet::from_iter(firsts), [7, 10, 13].into());
    store.set_gate(pull, "gate").await.unwrap();
    store.set_paused_by(pull, None).await.unwrap();
    store.put_finding(pull, 1, "first").await.unwrap();
    store.dismiss_finding(pull, 1, "dismissal").await.unwrap();
    store.put_finding(pull, 1, "second").await.unwrap();

    assert_eq!(store.lessons(pull.repository).await.unwrap(), [lesson]);
    let stored = pulls::StoredPull {
        notes: Some("notes".into()),
        last_number: 15,
        gate: Some("gate".into()),
        ..Default::default()
    };
    assert_eq!(store.pull(pull).await.unwrap(), stored);
    assert_eq!(store.findings(pull).await.unwrap(), ["second"]);
    assert_eq!(store.dismissals(pull).await.unwrap(), [(1, "dismissal".to_owned())]);
    assert_eq!(store.dismissals(other).await.unwrap(), []);

    assert_eq!(store.pull(other).await.unwrap(), pulls::StoredPull::default());
    assert!(
        store.findings(other).await.unwrap().is_empty()
            && store.lessons(other.repository).await.unwrap().is_empty()
    );
}

async fn a_run_that_is_handed_over_is_free_at_once_and_no_stall(database: &Database) {
    let store = store_with(database, &["a", "a"]).await;
    let old = granted(&store, 1, LONG).await;
    store.hand_over(RunId(1), Some(old)).await.unwrap();
    assert!(matches!(store.renew(old, LONG).await, Err(StoreError::LeaseLost)));
    assert_eq!(store.claim(RunId(2), LONG).await.unwrap(), Claim::Wait, "it keeps its place in the lane");
    assert_eq!(granted(&store, 1, LONG).await.stalls, 0);
}

async fn only_silence_without_progress_counts_as_a_stall(database: &Database) {
    let (store, mut stalls) = (store_with(database, &["a"]).await, Vec::new());
    for makes_progress in [false, false, true, false, false] {
        tokio::time::sleep(Duration::from_millis(5)).await;
        let lease = granted(&store, 1, Duration::ZERO).await;
        if makes_progress {
            store
                .put_step(lease, "key", &StoredStep { input_hash: "h".into(), output: "1".into() })
                .await
                .unwrap();
        }
        stalls.push(lease.stalls);
    }
    assert_eq!(stalls, [0, 1, 2, 0, 1]);
}

async fn a_command_counts_once_and_for_its_person(database: &Database) {
    let (store, mut admitted) = (store_with(database, &[]).await, Vec::new());
    for (key, login) in [("1", "One"), ("1", "One"), ("2", "one"), ("3", "one"), ("2", "one"), ("4", "other")]
    {
        admitted.push(store.admit_command(key, login, 2).await.unwrap().is_ok());
    }
    assert_eq!(admitted, [true, true, true, false, true, true]);
    execute!(store, "UPDATE commands SET made_at = made_at - 3600000 WHERE key = '1'").unwrap();
    assert_eq!(store.admit_command("3", "one", 2).await.unwrap(), Ok(()));
}

#[tokio::test]
async fn sqlite_syncs_every_commit() {
    const FULL: i64 = 2;
    let folder = tempfile::tempdir().unwrap();
    let store = Store::open(&Database::Sqlite(folder.path().join("test.db"))).await.unwrap();
    let levels: Vec<(i64,)> = fetch!(store => pool, "PRAGMA synchronous").unwrap();
    assert_eq!(levels, [(FULL,)]);
}
