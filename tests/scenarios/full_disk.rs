//! A disk that fills, or a database that goes away, in the middle of a review.

use std::collections::HashSet;
use std::time::Duration;

use conclave_sim::github::{Change, Pull, Visibility};
use conclave_sim::model::{Exchange, Gate, Request};
use tokio::time::sleep;

use crate::support::browser::{Page, client};
use crate::support::script::{self, SPECIALISTS};
use crate::support::{
    MAINTAINER, Postgres, PullExt, Scene, SmallDisk, assert_has, assert_lacks, own_pull_in, patiently, until,
};

const DISK_BYTES: usize = 12 << 20;
const SHORT_LEASE: (&str, &str) = ("LEASE_SECONDS", "2");
/// Long enough for that lease to run out, or for a worker to take a run over.
const WHILE: Duration = Duration::from_secs(3);

async fn readiness(scene: &Scene) -> (u16, String) {
    let page = Page::of(client().get(format!("{}/readyz", scene.service.url))).await;
    (page.status, page.html)
}

async fn until_it_ends(pull: &Pull) {
    until("the review to end", async || pull.public_text().contains(" tokens in")).await;
}

/// A team whose specialists' answers end when a gate opens: `security`'s at `late`, the others' at `early`.
struct Team {
    scene: Scene,
    early: Gate,
    late: Gate,
}

impl Team {
    async fn new(settings: &[(&str, &str)]) -> Self {
        let (early, late) = (Gate::new(), Gate::new());
        let gates = [early.clone(), late.clone()];
        let script =
            move |it: &Request| script::usual(it).end_after(&gates[usize::from(it.role == "security")]);
        Self { scene: Scene::with(&[settings, &[SHORT_LEASE]].concat(), script).await, early, late }
    }

    /// Six answers arrive during the outage, and the seventh is under way all through it.
    async fn review_through_outage(&self, begin: impl FnOnce(), end: impl FnOnce(), words: &str) -> Pull {
        let Self { scene, early, late } = self;
        let pull = scene.waiting_pull().await;
        pull.comment(MAINTAINER, "/review --team").await.unwrap();
        patiently("the specialists", early.reached_by(SPECIALISTS.len() - 1)).await;
        patiently("the last specialist", late.reached_by(1)).await;

        begin();
        early.open();
        sleep(WHILE).await;
        assert_eq!(scene.model.requests().len(), SPECIALISTS.len(), "a call began during the outage");
        assert_eq!(readiness(scene).await, (503, words.into()));

        end();
        until("readiness", async || readiness(scene).await.0 == 200).await;
        sleep(WHILE).await;
        late.open();
        until_it_ends(&pull).await;
        pull
    }

    fn assert_paid_once_for(&self, calls: usize, pull: &Pull) {
        let made = self.scene.model.requests();
        let tasks = HashSet::<_>::from_iter(made.iter().map(|call| &call.request.task));
        assert_eq!((made.len(), tasks.len()), (calls, calls));
        assert!(made.iter().all(Exchange::completed));
        assert_has(&pull.summary(), &format!("{calls} calls"));
    }
}

#[tokio::test]
#[ignore = "slow"]
async fn answers_that_do_not_fit_are_stored_once_there_is_room_and_none_is_paid_for_again() {
    let mut team = Team::new(&[]).await;
    let disk = SmallDisk::mount(&mut team.scene, DISK_BYTES).await;
    let pull = team.review_through_outage(|| disk.fill(), || disk.make_room(), "The disk is full.\n").await;
    team.assert_paid_once_for(9, &pull);
    assert_eq!(pull.only_review().comments.len(), 2);
}

#[tokio::test]
#[ignore = "slow"]
async fn answers_that_were_stored_late_count_towards_the_ceilings() {
    let mut team = Team::new(&[("MAX_DAILY_TOKENS", "1000")]).await;
    let disk = SmallDisk::mount(&mut team.scene, DISK_BYTES).await;
    let pull = team.review_through_outage(|| disk.fill(), || disk.make_room(), "The disk is full.\n").await;
    team.assert_paid_once_for(SPECIALISTS.len(), &pull);
    assert_has(&pull.summary(), "daily ceiling");
}

#[tokio::test]
#[ignore = "slow, and needs PostgreSQL"]
async fn answers_outlast_a_crash_of_postgres() {
    let postgres = Postgres::start();
    let team = Team::new(&[("DATABASE_URL", &postgres.url)]).await;
    let words = "The database cannot be reached.\n";
    let pull = team.review_through_outage(|| postgres.crash(), || postgres.recover(), words).await;
    team.assert_paid_once_for(9, &pull);
    assert_eq!(team.scene.database.column("SELECT label FROM calls").await.len(), 9);
}

const REFUSE: &str = "CREATE TRIGGER refuse BEFORE INSERT ON calls BEGIN SELECT RAISE(FAIL, 'no room'); END";

#[tokio::test]
#[ignore = "slow"]
async fn an_error_that_is_no_outage_ends_its_own_run_and_frees_the_others() {
    let scene = Scene::new(script::usual).await;
    scene.database.column(REFUSE).await;
    assert_has(&scene.reviewed_pull().await.summary(), "Conclave's database failed");
    assert_eq!((scene.model.requests().len(), readiness(&scene).await.0), (1, 200));
}

#[tokio::test]
#[ignore = "slow"]
async fn while_one_run_cannot_store_an_answer_no_run_asks_for_another_and_its_time_stands_still() {
    const RUN_TIME: Duration = Duration::from_secs(5);
    let scene = Scene::with(&[("MAX_RUN_SECONDS", &RUN_TIME.as_secs().to_string())], script::usual).await;
    scene.database.column(REFUSE).await;
    let first = scene.own_pull().await;
    until("the failure", async || readiness(&scene).await.1.contains("does not store")).await;
    assert_has(&scene.service.metrics().await, "conclave_database_up 0");
    let second = own_pull_in(&scene.add_repo("acme/other", Visibility::Public)).await;
    sleep(RUN_TIME + Duration::from_secs(1)).await;
    assert_eq!(scene.model.requests().len(), 1);

    scene.database.column("DROP TRIGGER refuse").await;
    scene.settle().await;
    assert_eq!([first, second].map(|pull| pull.only_review().comments.len()), [2, 2]);
    assert_eq!((scene.model.requests().len(), readiness(&scene).await.0), (4, 200));
}

#[tokio::test]
#[ignore = "slow"]
async fn a_fetch_that_does_not_fit_names_the_disk_and_leaves_room_for_other_repositories() {
    let mut scene = Scene::new(script::usual).await;
    let disk = SmallDisk::mount(&mut scene, DISK_BYTES).await;
    let (large, mut noise) = (scene.add_repo("acme/large", Visibility::Public), vec![0; DISK_BYTES]);
    fastrand::Rng::with_seed(1).fill(&mut noise);
    large.commit("feature", "Add a film", &[Change::write("film.bin", noise)]).unwrap();
    let pull = own_pull_in(&large).await;
    until("the failure", async || pull.public_text().contains("The review failed")).await;
    assert_has(&pull.summary(), "Conclave's disk has no room for this repository");
    let packs = std::fs::read_dir(disk.path(&scene.mirror_of(&large)).join("objects/pack")).unwrap();
    assert_eq!(Vec::from_iter(packs.map(|entry| entry.unwrap().file_name())), [""; 0]);

    let other = scene.own_pull().await;
    until_it_ends(&other).await;
    assert_eq!(other.only_review().comments.len(), 2);
    assert_lacks(&scene.service.log(), "GitHub is unavailable");
}

#[tokio::test]
#[ignore = "slow"]
async fn a_fetch_waits_for_room_on_a_disk_that_is_full_without_it() {
    let elsewhere = tempfile::tempdir().unwrap();
    let database = format!("sqlite:{}/conclave.db", elsewhere.path().display());
    let mut scene = Scene::with(&[("DATABASE_URL", &database)], script::usual).await;
    let disk = SmallDisk::mount(&mut scene, DISK_BYTES).await;
    disk.fill();
    let pull = scene.own_pull().await;
    let runs = async || scene.run(&["runs", "list"]).await.stdout;
    until("a note", async || runs().await.contains("Had to try again")).await;
    assert_has(&runs().await, "Conclave's disk is full");

    disk.make_room();
    scene.settle().await;
    assert_eq!(pull.only_review().comments.len(), 2);
}

#[tokio::test]
#[ignore = "slow"]
async fn a_pack_that_a_killed_fetch_left_is_deleted_by_the_next() {
    let scene = Scene::new(script::usual).await;
    let pull = scene.reviewed_pull().await;
    let leftover = scene.mirror_of(&scene.repo).join("objects/pack/tmp_pack_a1B2c3");
    std::fs::write(&leftover, "PACK").unwrap();
    scene.say(&pull, "/review --full").await;
    assert!(!leftover.exists());
}
