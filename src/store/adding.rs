//! Adding runs. Those that arrive while one commit is under way share the next, and so its wait for the disk.

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use sqlx::QueryBuilder;
use tokio::sync::oneshot;
use tokio::time::timeout;

use super::queue::Enqueue;
use super::{LONGEST_WAIT, RunId, Store, StoreError, Topic, now, on_pool, repositories};

const MOST_PER_COMMIT: usize = 128;

pub(crate) struct NewRun {
    pub key: String,
    pub lane: String,
    pub installation_id: u64,
    pub repository_id: u64,
    /// As `OWNER/NAME`, where GitHub itself has just named it.
    pub repository_name: Option<String>,
    pub job: String,
    /// The one person who may see it, where that is known from the start.
    pub private_to: Option<u64>,
}

/// With whoever waits to hear whether it is new. They hear nothing if a shared commit fails.
type Arrival = (Arc<NewRun>, oneshot::Sender<Result<bool, StoreError>>);

/// `None` while no task is writing.
#[derive(Clone, Default)]
pub(super) struct Inbox(Arc<Mutex<Option<Vec<Arrival>>>>);

impl Inbox {
    fn arrivals(&self) -> MutexGuard<'_, Option<Vec<Arrival>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Says whether a writer must be started.
    fn put(&self, arrival: Arrival) -> bool {
        let mut arrivals = self.arrivals();
        let was_idle = arrivals.is_none();
        arrivals.get_or_insert_default().push(arrival);
        was_idle
    }

    /// Says whether the writer may end.
    fn close_if_empty(&self) -> bool {
        self.arrivals().take_if(|arrivals| arrivals.is_empty()).is_some()
    }

    fn take(&self) -> Vec<Arrival> {
        let mut arrivals = self.arrivals();
        let arrivals = arrivals.get_or_insert_default();
        arrivals.drain(..arrivals.len().min(MOST_PER_COMMIT)).collect()
    }
}

impl Store {
    /// Stores the run and queues it in one durable transaction. Returns false if its key is known.
    pub(crate) async fn add_run(&self, run: NewRun) -> Result<bool, StoreError> {
        let (run, (sender, outcome)) = (Arc::new(run), oneshot::channel());
        if self.inbox.put((run.clone(), sender)) {
            // A task of its own, as a caller that gives up must not take the others' commit with it.
            tokio::spawn(self.clone().empty_inbox());
        }
        match outcome.await {
            Ok(outcome) => outcome,
            // Another run of the commit may have been at fault.
            Err(_) => Ok(self.add_runs(|| vec![run]).await?[0]),
        }
    }

    async fn empty_inbox(self) {
        while !self.inbox.close_if_empty() {
            let mut senders = Vec::new();
            let take = || {
                let runs;
                (runs, senders) = self.inbox.take().into_iter().unzip();
                runs
            };
            let outcome = timeout(LONGEST_WAIT, self.add_runs(take)).await.unwrap_or(Err(StoreError::Silent));
            if senders.is_empty() {
                // The transaction did not even begin.
                senders.extend(self.inbox.take().into_iter().map(|(_, sender)| sender));
            }
            match outcome {
                Ok(are_new) => {
                    senders.into_iter().zip(are_new).for_each(|(to, is_new)| drop(to.send(Ok(is_new))));
                }
                Err(error) if senders.len() == 1 => drop(senders.remove(0).send(Err(error))),
                Err(_) => {}
            }
        }
    }

    /// Says of each whether it is new. They are taken only once it is their turn, so as to be more.
    async fn add_runs(&self, take: impl FnOnce() -> Vec<Arc<NewRun>>) -> Result<Vec<bool>, StoreError> {
        const INSERT: &str = "INSERT INTO runs (key, lane, installation_id, repository_id, job, private_to, state, epoch, created_at) ";
        let are_new = on_pool!(self, |pool| {
            let mut transaction = pool.begin().await?;
            let (runs, mut insert) = (take(), QueryBuilder::new(INSERT));
            insert.push_values(&runs, |mut row, run| {
                row.push_bind(&run.key).push_bind(&run.lane);
                row.push_bind(run.installation_id as i64).push_bind(run.repository_id as i64);
                row.push_bind(&run.job).push_bind(run.private_to.map(u64::cast_signed));
                row.push("'queued'").push(0).push_bind(now());
            });
            let insert = insert.push(" ON CONFLICT (key) DO NOTHING RETURNING key, id").build_query_as();
            let added: Vec<(String, i64)> =
                insert.persistent(runs.len() == 1).fetch_all(&mut *transaction).await?;
            let mut added = HashMap::<_, _>::from_iter(added);
            let ids = Vec::from_iter(runs.iter().map(|run| added.remove(&run.key).map(RunId)));

            let named =
                runs.iter().zip(&ids).filter(|(run, id)| id.is_some() && run.repository_name.is_some());
            // The last word on each repository, in an order in which two replicas cannot deadlock.
            for (id, run) in BTreeMap::from_iter(named.map(|(run, _)| (run.repository_id, run))) {
                let note = sqlx::query(repositories::NOTE).bind(id as i64).bind(run.installation_id as i64);
                note.bind(&run.repository_name).execute(&mut *transaction).await?;
            }
            transaction.enqueue(&Vec::from_iter(ids.iter().flatten().copied())).await?;
            transaction.commit().await?;
            ids.iter().map(Option::is_some).collect()
        });
        self.changes.announce(Topic::Queue);
        Ok(are_new)
    }
}
