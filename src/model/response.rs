//! Feeds a response's body, either an event stream or one JSON document, to a decoder.

use eventsource_stream::Eventsource;
use futures::{StreamExt, TryStreamExt, stream};
use serde_json::Value;

use super::ModelError;
use super::error::Kind;
use super::wire::{Decoder, Progress};
use crate::util::text;

/// Caps a response that is not streamed, far above the size of any real answer.
const MAX_DOCUMENT_BYTES: usize = 32 << 20;

/// Reads until the answer is whole, and tells `on_progress` of each stage that it reaches.
pub(super) async fn read(
    response: reqwest::Response,
    decoder: &mut dyn Decoder,
    on_progress: &mut (dyn FnMut(Progress) + Send),
) -> Result<(), ModelError> {
    let fed = feed(response, decoder, on_progress).await.and_then(|()| match decoder.progress() {
        Progress::Complete => Ok(()),
        _ => Err(ModelError::new(Kind::Unavailable, "the response ended before its answer did")),
    });
    // Output is billed, so a failure after some output is `Broken`, which is not retried like an outage.
    fed.map_err(|error| match error.kind {
        Kind::Unavailable | Kind::RateLimited if decoder.progress() >= Progress::Writing => {
            ModelError { kind: Kind::Broken, ..error }
        }
        _ => error,
    })
}

async fn feed(
    response: reqwest::Response,
    decoder: &mut dyn Decoder,
    on_progress: &mut (dyn FnMut(Progress) + Send),
) -> Result<(), ModelError> {
    let mut chunks = response.bytes_stream().map_ok(Vec::from).map_err(|error| ModelError {
        may_be_concurrency_limit: error.is_timeout(),
        ..ModelError::new(Kind::Unavailable, &text::root_cause(&error.without_url()))
    });
    // Not every server streams when asked to, nor gives the right content type, so the first byte decides.
    let mut start = Vec::new();
    while let Some(chunk) = chunks.try_next().await? {
        start = chunk.trim_ascii_start().to_vec();
        if !start.is_empty() {
            break;
        }
    }

    if matches!(start.first(), Some(b'{' | b'[' | b'<')) {
        while let Some(chunk) = chunks.try_next().await?.filter(|_| start.len() < MAX_DOCUMENT_BYTES) {
            start.extend(chunk);
        }
        let document = parse(&String::from_utf8_lossy(&start))?;
        decoder.push_whole(document.get(0).cloned().unwrap_or(document))?;
        if decoder.progress() < Progress::Complete {
            return Err(ModelError::new(Kind::Broken, "the response is JSON, but holds no answer"));
        }
        on_progress(Progress::Complete);
        return Ok(());
    }

    // The last event need not be followed by a blank line.
    let [first, last] = [start, b"\n\n".to_vec()].map(|bytes| stream::iter([Ok(bytes)]));
    let mut events = first.chain(chunks).chain(last).eventsource();
    while let Some(event) = events.next().await {
        let event = event.map_err(|error| match error {
            eventsource_stream::EventStreamError::Transport(error) => error,
            error => ModelError::new(Kind::Broken, &error.to_string()),
        })?;
        match event.data.trim() {
            "" => {}
            "[DONE]" => {
                decoder.push_done();
                break;
            }
            data => decoder.push(parse(data)?)?,
        }
        on_progress(decoder.progress());
    }
    Ok(())
}

fn parse(text: &str) -> Result<Value, ModelError> {
    serde_json::from_str(text).map_err(|error| {
        ModelError::new(
            Kind::Broken,
            &format!("the response is not JSON ({error}): {}", text::one_line(text)),
        )
    })
}
