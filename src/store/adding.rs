//! Adding runs with group commit: runs that arrive during one commit share the next, and its disk sync.

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use sqlx::{Connection, QueryBuilder};
use tokio::sync::oneshot;
use tokio::time::{sleep, timeout};

use super::queue::Enqueue;
use super::{MAX_WAIT, RunId, Store, StoreError, Topic, now, on_pool, repositories};

const MAX_PER_COMMIT: usize = 128;
const MAX_TURN_TIME: Duration = Duration::from_millis(40);
const PAUSE_FOR_MORE: Duration = Duration::from_micros(100);

pub(crate) struct NewRun {
    pub key: String,
    pub lane: String,
    pub installation_id: u64,
    pub repository_id: u64,
    /// `OWNER/NAME`, if GitHub itself has just given the name.
    pub repository_name: Option<String>,
    pub job: String,
    /// The only user who may see the run, if that is known from the start.
    pub private_to: Option<u64>,
}

/// A run to add, and the channel that reports whether it is new. Nothing is sent if a shared commit fails.
type Arrival = (Arc<NewRun>, oneshot::Sender<Result<bool, StoreError>>);

/// The runs that wait to be written. It holds `None` while no writer task is running.
#[derive(Clone, Default)]
pub(super) struct Inbox(Arc<Mutex<Option<Vec<Arrival>>>>);

impl Inbox {
    fn arrivals(&self) -> MutexGuard<'_, Option<Vec<Arrival>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Adds a run, and returns whether a writer task must be started.
    fn put(&self, arrival: Arrival) -> bool {
        let mut arrivals = self.arrivals();
        let was_idle = arrivals.is_none();
        arrivals.get_or_insert_default().push(arrival);
        was_idle
    }

    /// Closes the inbox if it is empty, and returns whether the writer task may end.
    fn close_if_empty(&self) -> bool {
        self.arrivals().take_if(|arrivals| arrivals.is_empty()).is_some()
    }

    fn take(&self) -> Vec<Arrival> {
        let mut arrivals = self.arrivals();
        let arrivals = arrivals.get_or_insert_default();
        arrivals.drain(..arrivals.len().min(MAX_PER_COMMIT)).collect()
    }
}

impl Store {
    /// Stores the run and queues it in one durable transaction. Returns false if its key is known.
    pub(crate) async fn add_run(&self, run: NewRun) -> Result<bool, StoreError> {
        let run = Arc::new(run);
        // If a shared commit fails, another of its runs may be the cause, so retry this one alone.
        for inbox in [self.inbox.clone(), Inbox::default()] {
            let (sender, outcome) = oneshot::channel();
            if inbox.put((run.clone(), sender)) {
                // Spawned, so that a cancelled caller does not cancel the other callers' commit.
                tokio::spawn(self.clone().empty(inbox));
            }
            if let Ok(outcome) = outcome.await {
                return outcome;
            }
        }
        Err(StoreError::Silent)
    }

    async fn empty(self, inbox: Inbox) {
        while !inbox.close_if_empty() {
            let mut batch = Vec::new();
            let turn = timeout(MAX_WAIT, self.take_turn(&inbox, &mut batch)).await;
            let Err(error) = turn.unwrap_or(Err(StoreError::Silent)) else { continue };
            let failed = if batch.is_empty() { inbox.take() } else { batch };
            if let Ok([(_, sender)]) = <[Arrival; 1]>::try_from(failed) {
                let _ = sender.send(Err(error));
            }
        }
    }

    /// Commits the runs that have arrived. In a burst it keeps the connection for more, as GitHub waits for
    /// these writes and nobody waits for the workers'. The runs of a failed commit are left in `batch`.
    async fn take_turn(&self, inbox: &Inbox, batch: &mut Vec<Arrival>) -> Result<(), StoreError> {
        const INSERT: &str = "
            INSERT INTO runs (key, lane, installation_id, repository_id, job, private_to, state, epoch, created_at) ";
        on_pool!(self, |pool| {
            let mut connection = pool.acquire().await?;
            let began = Instant::now();
            *batch = inbox.take();
            let is_burst = batch.len() > 1;
            while !batch.is_empty() {
                let (runs, mut transaction) = (batch.iter().map(|(run, _)| run), connection.begin().await?);
                let mut insert = QueryBuilder::new(INSERT);
                insert.push_values(runs.clone(), |mut row, run| {
                    row.push_bind(&run.key).push_bind(&run.lane);
                    row.push_bind(run.installation_id as i64).push_bind(run.repository_id as i64);
                    row.push_bind(&run.job).push_bind(run.private_to.map(u64::cast_signed));
                    row.push("'queued'").push(0).push_bind(now());
                });
                let insert = insert.push(" ON CONFLICT (key) DO NOTHING RETURNING key, id").build_query_as();
                let added: Vec<(String, i64)> =
                    insert.persistent(batch.len() == 1).fetch_all(&mut *transaction).await?;
                let mut added = HashMap::<_, _>::from_iter(added);
                let ids = Vec::from_iter(runs.map(|run| added.remove(&run.key).map(RunId)));

                for run in last_names(batch, &ids) {
                    let note = sqlx::query(repositories::NOTE).bind(run.repository_id as i64);
                    note.bind(run.installation_id as i64)
                        .bind(&run.repository_name)
                        .execute(&mut *transaction)
                        .await?;
                }
                transaction.enqueue(&Vec::from_iter(ids.iter().flatten().copied())).await?;
                transaction.commit().await?;
                for ((_, sender), id) in batch.drain(..).zip(ids) {
                    let _ = sender.send(Ok(id.is_some()));
                }
                self.changes.announce(Topic::Queue);
                if is_burst && began.elapsed() < MAX_TURN_TIME {
                    *batch = inbox.take();
                    if batch.is_empty() {
                        sleep(PAUSE_FOR_MORE).await;
                        *batch = inbox.take();
                    }
                }
            }
            Ok(())
        })
    }
}

/// Returns the last new run that names each repository, sorted by id so that replicas cannot deadlock.
fn last_names<'a>(batch: &'a [Arrival], ids: &[Option<RunId>]) -> Vec<&'a NewRun> {
    let new = batch.iter().zip(ids).filter_map(|((run, _), id)| id.and(Some(&**run)));
    let named = new.filter(|run| run.repository_name.is_some()).map(|run| (run.repository_id, run));
    BTreeMap::from_iter(named).into_values().collect()
}
