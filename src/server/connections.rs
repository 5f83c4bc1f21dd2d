//! Accepts connections, with limits on how many there are and how long each may take.

use std::collections::VecDeque;
use std::pin::pin;
use std::time::Duration;

use axum::Router;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use tokio::task::{AbortHandle, JoinSet};
use tokio::time::{sleep, timeout};

/// Half of the usual limit on open files.
const MAX_CONNECTIONS: usize = 512;
const MAX_HEAD_SIZE: usize = 64 << 10;
/// A connection takes new requests for this long, and then has as long again to finish its last.
const LIFETIME: Duration = Duration::from_secs(120);
/// How long shutdown waits for requests in progress. A webhook delivery takes only moments.
const LAST_ANSWERS: Duration = Duration::from_secs(2);

/// Serves connections until the sender of `stop` is dropped.
pub(super) async fn serve(
    listener: TcpListener,
    routes: Router,
    head_time: Duration,
    mut stop: watch::Receiver<()>,
) {
    let (mut tasks, mut open) = (JoinSet::new(), VecDeque::<AbortHandle>::new());
    loop {
        let accepted =
            tokio::select! { accepted = listener.accept() => accepted, _ = stop.changed() => break };
        while tasks.try_join_next().is_some() {}
        open.retain(|task| !task.is_finished());
        // Close the oldest connection. Rejecting the newest would let idle connections lock GitHub out.
        if open.len() >= MAX_CONNECTIONS || accepted.is_err() {
            open.pop_front().iter().for_each(AbortHandle::abort);
        }
        match accepted {
            Ok((stream, _)) => {
                open.push_back(tasks.spawn(serve_connection(
                    stream,
                    routes.clone(),
                    head_time,
                    stop.clone(),
                )));
            }
            Err(error) => {
                tracing::warn!("cannot accept a connection: {error}");
                sleep(Duration::from_millis(100)).await;
            }
        }
    }
    drop(listener);
    let _ = timeout(LAST_ANSWERS, async { while tasks.join_next().await.is_some() {} }).await;
}

async fn serve_connection(
    stream: TcpStream,
    routes: Router,
    head_time: Duration,
    mut stop: watch::Receiver<()>,
) {
    let _ = stream.set_nodelay(true);
    let mut builder = http1::Builder::new();
    builder.timer(TokioTimer::new()).header_read_timeout(head_time).max_buf_size(MAX_HEAD_SIZE);
    let mut connection =
        pin!(builder.serve_connection(TokioIo::new(stream), TowerToHyperService::new(routes)));
    tokio::select! {
        // A client's errors are not worth logging.
        _ = &mut connection => return,
        _ = timeout(LIFETIME, stop.changed()) => connection.as_mut().graceful_shutdown(),
    }
    let _ = timeout(LIFETIME, connection).await;
}
