//! Sending a response at the pace, and with the ending, that the script chose.

use std::convert::Infallible;

use axum::{
    body::Body,
    http::{StatusCode, header::CONTENT_TYPE},
    response::{IntoResponse, Response},
};
use futures::{FutureExt, StreamExt, stream};

use super::{
    cache::PendingWrite,
    dialect::Events,
    log::{Outcome, Record},
    reply::{Ending, Reply},
    server::Shutdown,
};

pub(super) struct Delivery {
    pub reply: Reply,
    pub record: Record,
    pub write: PendingWrite,
    pub shutdown: Shutdown,
}

impl Delivery {
    pub async fn error(self, response: Response) -> Response {
        unless_stopped(self.shutdown, async {
            self.reply.before_start.wait().await;
            self.record.close(Outcome::Failed);
            response
        })
        .await
    }

    pub async fn whole(self, mut json: String) -> Response {
        unless_stopped(self.shutdown, async {
            self.reply.before_start.wait().await;
            self.write.commit();
            self.reply.before_end.wait().await;
            if self.reply.ending == Ending::Missing {
                json.truncate(json.floor_char_boundary(json.len() / 2));
            }
            self.record.close(outcome(self.reply.ending));
            ([(CONTENT_TYPE, "application/json")], json).into_response()
        })
        .await
    }

    /// The headers go out at once, so a client cannot take them for the first token.
    pub fn stream(self, events: Events) -> Response {
        let Self { reply: Reply { before_start, before_end, ending, .. }, record, write, shutdown } = self;
        let content = async move {
            before_start.wait().await;
            write.commit();
            stream::iter(events.content)
        };
        let end = async move {
            before_end.wait().await;
            // Closed first: a client that has seen the end must find it in the log.
            record.close(outcome(ending));
            stream::iter(match ending {
                Ending::Proper => events.ending,
                Ending::Missing => Vec::new(),
                Ending::Error => vec![events.error],
            })
        };
        let events = stream::iter(events.opening)
            .chain(content.flatten_stream())
            .chain(end.flatten_stream())
            .take_until(shutdown.wait());
        let body = Body::from_stream(events.map(Ok::<_, Infallible>));
        ([(CONTENT_TYPE, "text/event-stream; charset=utf-8")], body).into_response()
    }
}

fn outcome(ending: Ending) -> Outcome {
    match ending {
        Ending::Proper => Outcome::Completed,
        Ending::Missing | Ending::Error => Outcome::Failed,
    }
}

async fn unless_stopped(shutdown: Shutdown, response: impl Future<Output = Response>) -> Response {
    tokio::select! {
        response = response => response,
        () = shutdown.wait() => StatusCode::SERVICE_UNAVAILABLE.into_response(),
    }
}
