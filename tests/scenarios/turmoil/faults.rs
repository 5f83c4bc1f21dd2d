//! What breaks, and heals again.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use conclave_sim::github::{Fault, Match};
use fastrand::Rng;
use serde_json::Value;
use sqlx::{Connection, SqliteConnection};

use crate::support::{Postgres, Scene, Service};

/// Twice the lease.
const PAUSE: Duration = Duration::from_secs(6);
const OUTAGE: Duration = Duration::from_secs(4);

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Trouble {
    Kill,
    Drain,
    Pause,
    /// PostgreSQL crashes. SQLite has no server, so another process locks it.
    Database,
    ServerError,
    RateLimit,
    LostResponse,
    Calm,
}

/// One for each delivery, with every kind among each fifty.
pub fn schedule(dice: &mut Rng, deliveries: usize) -> Vec<Trouble> {
    use Trouble::*;
    let mix = [
        (Kill, 3),
        (Drain, 1),
        (Pause, 1),
        (Database, 1),
        (ServerError, 8),
        (RateLimit, 4),
        (LostResponse, 12),
        (Calm, 20),
    ];
    let mut fifty =
        Vec::from_iter(mix.into_iter().flat_map(|(trouble, times)| std::iter::repeat_n(trouble, times)));
    let rounds = (0..deliveries / 50).flat_map(|_| {
        dice.shuffle(&mut fifty);
        fifty.clone()
    });
    rounds.collect()
}

struct Replica {
    service: Service,
    home: PathBuf,
    environment: Vec<(String, String)>,
    /// What it suffers from, and until when.
    ailment: Option<(Trouble, Instant)>,
    /// The run that it was on when it was paused, with its epoch.
    frozen_on: Option<String>,
    /// How much of its log is from earlier processes.
    earlier_log: usize,
}

impl Replica {
    /// The id of a run, other than a delivery, whose start is the last that the log has of it.
    fn current_run(&self) -> Option<String> {
        let log = self.service.log();
        let entries =
            log[self.earlier_log..].lines().filter_map(|line| serde_json::from_str::<Value>(line).ok());
        let last =
            BTreeMap::from_iter(entries.filter_map(|entry| Some((entry["span"]["run"].as_i64()?, entry))));
        let is_current = |entry: &Value| entry["message"] == "started" && entry["span"]["kind"] != "delivery";
        last.iter().rfind(|(_, entry)| is_current(entry)).map(|(run, _)| run.to_string())
    }
}

/// Each as its id, a space and its epoch.
async fn running_runs(scene: &Scene) -> Vec<String> {
    scene.database.column("SELECT id || ' ' || epoch FROM runs WHERE state = 'running'").await
}

pub struct Fleet {
    replicas: Vec<Replica>,
    postgres: Option<Postgres>,
    /// Until when the database is out, and what keeps SQLite locked.
    outage: Option<(Instant, Option<SqliteConnection>)>,
    /// Those that have yet to find a replica or database that is well.
    owed: Vec<Trouble>,
    suffered: BTreeMap<Trouble, usize>,
}

impl Fleet {
    pub async fn start(scene: &Scene, size: usize, postgres: Option<Postgres>) -> Self {
        let mut replicas = Vec::new();
        for number in 0..size {
            let home = scene.home.path().join(format!("replica-{number}"));
            std::fs::create_dir(&home).unwrap();
            let own = [("CONCLAVE_DATA_DIR", "data"), ("CONCLAVE_DATABASE_URL", &scene.database.url)];
            let environment =
                [&scene.environment[..], &own.map(|(name, value)| (name.into(), value.into()))].concat();
            replicas.push(Replica {
                service: Service::start(&home, &environment).await,
                home,
                environment,
                ailment: None,
                frozen_on: None,
                earlier_log: 0,
            });
        }
        Self { replicas, postgres, outage: None, owed: Vec::new(), suffered: BTreeMap::new() }
    }

    /// As a load balancer would that has no idea who is well.
    pub fn pick_receiver(&self, scene: &Scene, dice: &mut Rng) {
        scene
            .github
            .set_webhook_url(&format!("{}/webhook", dice.choice(&self.replicas).unwrap().service.url));
    }

    pub async fn suffer(&mut self, trouble: Trouble, scene: &Scene, dice: &mut Rng) {
        // Each draws from dice of its own, so that what is well just now does not change what follows.
        let mut dice = dice.fork();
        for trouble in std::mem::take(&mut self.owed).into_iter().chain([trouble]) {
            match self.inflict(trouble, scene, &mut dice).await {
                Some(()) => *self.suffered.entry(trouble).or_default() += 1,
                None => self.owed.push(trouble),
            }
        }
    }

    async fn inflict(&mut self, trouble: Trouble, scene: &Scene, dice: &mut Rng) -> Option<()> {
        let writes = [
            Match::rest("POST", "/comments"),
            Match::rest("PATCH", "/comments"),
            Match::rest("POST", "/check-runs"),
            Match::rest("PATCH", "/check-runs"),
            Match::rest("POST", "/access_tokens"),
            Match::graphql("addPullRequestReview"),
            Match::graphql("submitPullRequestReview"),
        ];
        let (target, fault) = match trouble {
            Trouble::Calm => return Some(()),
            Trouble::Kill | Trouble::Drain => return self.stop_replica(trouble, dice),
            Trouble::Pause => return self.pause_replica(scene).await,
            Trouble::Database => return self.strike_database(scene).await,
            Trouble::ServerError => (
                dice.choice([Match::AnyApi, Match::AnyApi, Match::Git])?,
                dice.choice([Fault::Status(500), Fault::Status(502), Fault::Disconnect])?,
            ),
            Trouble::RateLimit => {
                let secondary = Fault::SecondaryLimit { status: 403, retry_after_secs: Some(1) };
                (Match::AnyApi, dice.choice([secondary, Fault::PrimaryLimit { status: 403, reset_secs: 1 }])?)
            }
            Trouble::LostResponse => (
                dice.choice(writes)?,
                dice.choice([Fault::StatusAfterEffect(502), Fault::DisconnectAfterEffect])?,
            ),
        };
        scene.github.fail(target, fault, dice.usize(1..=3));
        Some(())
    }

    fn stop_replica(&mut self, trouble: Trouble, dice: &mut Rng) -> Option<()> {
        let replica =
            dice.choice(Vec::from_iter(self.replicas.iter_mut().filter(|it| it.ailment.is_none())))?;
        replica.service.signal(if trouble == Trouble::Kill { "KILL" } else { "TERM" });
        replica.ailment = Some((trouble, Instant::now() + Duration::from_millis(dice.u64(..1000))));
        Some(())
    }

    /// One that is in the middle of a run. If there are others, it sleeps until one has taken that run.
    async fn pause_replica(&mut self, scene: &Scene) -> Option<()> {
        if self.outage.is_some() || self.replicas.iter().any(|replica| replica.frozen_on.is_some()) {
            return None;
        }
        let has_others = self.replicas.len() > 1;
        let mut well = self.replicas.iter_mut().filter(|replica| replica.ailment.is_none());
        let (run, replica) = well.find_map(|replica| Some((replica.current_run()?, replica)))?;
        let held = running_runs(scene).await.into_iter().find(|it| it.starts_with(&format!("{run} ")))?;
        replica.service.signal("STOP");
        (replica.ailment, replica.frozen_on) =
            (Some((Trouble::Pause, Instant::now() + PAUSE)), has_others.then_some(held));
        Some(())
    }

    async fn strike_database(&mut self, scene: &Scene) -> Option<()> {
        let lock = match &self.postgres {
            _ if self.outage.is_some() => return None,
            Some(postgres) => {
                postgres.crash();
                None
            }
            None => {
                let mut connection = SqliteConnection::connect(&scene.database.url).await.ok()?;
                // A paused process may be holding the lock itself.
                sqlx::query("BEGIN EXCLUSIVE").execute(&mut connection).await.ok()?;
                Some(connection)
            }
        };
        self.outage = Some((Instant::now() + OUTAGE, lock));
        Some(())
    }

    pub async fn heal_what_is_due(&mut self, scene: &Scene) {
        if let Some((_, lock)) = self.outage.take_if(|(until, _)| *until < Instant::now()) {
            match lock {
                Some(lock) => lock.close().await.unwrap(),
                None => self.postgres.iter().for_each(Postgres::recover),
            }
        }
        for replica in &mut self.replicas {
            if self.outage.is_none()
                && let Some(run) = &replica.frozen_on
                && !running_runs(scene).await.contains(run)
            {
                replica.frozen_on = None;
            }
            // Without its database, a process would not start.
            let is_due = |(trouble, until): &mut (_, Instant)| {
                *until < Instant::now()
                    && replica.frozen_on.is_none()
                    && (*trouble == Trouble::Pause || self.outage.is_none())
            };
            match replica.ailment.take_if(is_due) {
                Some((Trouble::Pause, _)) => replica.service.signal("CONT"),
                Some((trouble, _)) => {
                    assert_eq!(replica.service.exit_status().await, (trouble == Trouble::Drain).then_some(0));
                    replica.earlier_log = replica.service.log().len();
                    replica.service = Service::start(&replica.home, &replica.environment).await;
                    scene.github.set_webhook_url(&format!("{}/webhook", replica.service.url));
                }
                None => {}
            }
        }
    }

    pub fn owes_trouble(&self) -> bool {
        !self.owed.is_empty()
    }

    pub async fn heal_all(&mut self, scene: &Scene) {
        let started = Instant::now();
        while self.outage.is_some() || self.replicas.iter().any(|it| it.ailment.is_some()) {
            assert!(started.elapsed() < Duration::from_secs(120), "no replica took the paused one's run");
            self.heal_what_is_due(scene).await;
            tokio::time::sleep(Duration::from_millis(100)).await;
        }
        self.pick_receiver(scene, &mut Rng::with_seed(0));
    }

    pub fn tally(&self) -> String {
        let fenced: usize =
            self.replicas.iter().map(|it| it.service.log().matches("another worker has taken").count()).sum();
        assert!(fenced > 0 || self.replicas.len() == 1, "no replica woke to find its run taken");
        let suffered = self.suffered.iter().filter(|(trouble, _)| **trouble != Trouble::Calm);
        format!("{:?}, {fenced} times a worker found its run taken", BTreeMap::from_iter(suffered))
    }
}
