//! Reads a webhook delivery's body within limits, as all of it must be buffered to verify its signature.

use std::time::Duration;

use axum::body::{Body, HttpBody};
use axum::http::StatusCode;
use futures::StreamExt;
use tokio::sync::{Semaphore, SemaphorePermit};

use super::Answer;

/// The size limit of a body, in bytes. GitHub sends nothing larger.
const LARGEST: usize = 25 << 20;
/// A body up to this size, as nearly all are, is read without using the shared budget.
const SMALL: usize = 256 << 10;
/// The memory budget, in bytes, shared by all bodies larger than `SMALL`.
const SHARED_BYTES: usize = 64 << 20;

const TOO_LARGE: Answer = (StatusCode::PAYLOAD_TOO_LARGE, "The body is over 25 MB.\n");

pub(super) struct Reader {
    room: Semaphore,
    time: Duration,
}

pub(super) struct Held<'a> {
    pub bytes: Vec<u8>,
    room: Option<SemaphorePermit<'a>>,
}

impl Reader {
    pub(super) fn new(time: Duration) -> Self {
        Self { room: Semaphore::new(SHARED_BYTES), time }
    }

    pub(super) async fn read(&self, body: Body) -> Result<Held<'_>, Answer> {
        // A body that is only slightly too large is read first, so that its sender is ready for the response.
        if body.size_hint().lower() > 2 * LARGEST as u64 {
            return Err(TOO_LARGE);
        }
        let too_slow = |_| (StatusCode::REQUEST_TIMEOUT, "The body came too slowly.\n");
        tokio::time::timeout(self.time, self.collect(body)).await.map_err(too_slow)?
    }

    async fn collect(&self, body: Body) -> Result<Held<'_>, Answer> {
        let (mut held, mut chunks) = (Held { bytes: Vec::new(), room: None }, body.into_data_stream());
        while let Some(chunk) = chunks.next().await {
            let chunk = chunk.map_err(|_| (StatusCode::BAD_REQUEST, "The body could not be read.\n"))?;
            let size = held.bytes.len() + chunk.len();
            if size > LARGEST {
                return Err(TOO_LARGE);
            }
            if size > SMALL {
                let more = self.room.try_acquire_many(chunk.len() as u32);
                let more =
                    more.map_err(|_| (StatusCode::SERVICE_UNAVAILABLE, "Too many large bodies at once.\n"))?;
                match &mut held.room {
                    Some(room) => room.merge(more),
                    None => held.room = Some(more),
                }
            }
            held.bytes.extend_from_slice(&chunk);
        }
        Ok(held)
    }
}
