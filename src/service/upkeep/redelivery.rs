//! Asks GitHub to redeliver failed webhooks, which it never does by itself.

use std::collections::{BTreeSet, HashMap};
use std::time::Duration;

use jiff::{SignedDuration, Timestamp};
use tokio::time::sleep;

use crate::github::{self, WebhookDelivery, events};
use crate::runs::{Service, delivery_key};
use crate::store::Fact;
use crate::telemetry::metrics;
use crate::util::text::count;

/// How late a delivery attempt can appear in GitHub's list, compared with a later attempt.
const LISTING_LAG: SignedDuration = SignedDuration::from_mins(15);
/// The longest wait between redeliveries, so that the end of an outage is noticed in time.
const MAX_WAIT: SignedDuration = SignedDuration::from_hours(1);
/// An event is given up once it has failed this many times while other events got through.
const MAX_REFUSALS: usize = 12;
/// The delay before a second check at startup, as the service may not be reachable from outside at first.
const SECOND_LOOK_AFTER: Duration = Duration::from_secs(60);

pub(super) async fn run(service: &Service) {
    let Some(interval) = service.server.redelivery else { return };
    let pauses =
        [Duration::ZERO, SECOND_LOOK_AFTER.min(interval)].into_iter().chain(std::iter::repeat(interval));
    for (round, pause) in pauses.enumerate() {
        sleep(pause).await;
        let look = async {
            match round {
                0 | 1 => redeliver(service, true).await,
                _ if service.store.is_my_turn(Fact::NextRedelivery, interval).await? => {
                    redeliver(service, false).await
                }
                _ => Ok(()),
            }
        };
        if let Err(error) = look.await {
            tracing::warn!("could not look for failed deliveries: {error}");
        }
    }
}

async fn redeliver(service: &Service, has_just_started: bool) -> anyhow::Result<()> {
    let Service { store, app, .. } = service;
    let since = Timestamp::from_second(store.fact(Fact::DeliveriesSettled).await?.unwrap_or(0))?;
    let attempts = app.deliveries(since).await?;
    let Some(newest) = attempts.iter().map(|attempt| attempt.delivered_at).max() else { return Ok(()) };

    let (mut settled, mut sent) = (newest - LISTING_LAG, 0);
    for Failure { first, last, due } in failures(&attempts, since) {
        // The delivery was stored, and only the response to GitHub was lost.
        if store.run_with_key(&delivery_key(&last.guid)).await?.is_some() {
            continue;
        }
        if has_just_started || due <= Timestamp::now() {
            match app.redeliver(last.id).await {
                // The delivery is too old to be sent again.
                Err(github::Error::Refused { status: 400 | 404 | 422, .. }) => continue,
                outcome => outcome?,
            }
            metrics::redelivery();
            sent += 1;
            sleep(service.settings.write_interval).await;
        }
        settled = settled.min(first);
    }
    if sent > 0 {
        tracing::info!("asked GitHub to send {} again", count(sent, "failed event"));
    }
    Ok(store.set_fact(Fact::DeliveriesSettled, settled.max(since).as_second()).await?)
}

struct Failure<'a> {
    first: Timestamp,
    last: &'a WebhookDelivery,
    /// When to ask for the next redelivery.
    due: Timestamp,
}

/// Returns the events that may ask for work, never arrived and could still be redelivered, oldest first.
fn failures(attempts: &[WebhookDelivery], since: Timestamp) -> Vec<Failure<'_>> {
    let mut by_event: HashMap<&str, Vec<&WebhookDelivery>> = HashMap::new();
    for attempt in attempts.iter().filter(|it| events::is_acted_on(&it.event, it.action.as_deref())) {
        by_event.entry(&attempt.guid).or_default().push(attempt);
    }
    let is_final =
        |attempt: &&WebhookDelivery| attempt.has_succeeded() || matches!(attempt.status_code, 400 | 413);
    let open = by_event.into_values().filter(|all| !all.iter().any(is_final));
    let successes =
        BTreeSet::from_iter(attempts.iter().filter(|it| it.has_succeeded()).map(|it| it.delivered_at));
    let failures = open.filter_map(|mut all| {
        all.sort_by_key(|attempt| (attempt.delivered_at, attempt.id));
        let (first, last) = (*all.first()?, *all.last()?);
        let has_success =
            |after: &WebhookDelivery, before| successes.range(after.delivered_at..before).next().is_some();
        if all.windows(2).filter(|pair| has_success(pair[0], pair[1].delivered_at)).count() >= MAX_REFUSALS {
            return None;
        }
        // Back off for as long as the event has been failing, unless the outage has ended.
        let is_over = has_success(last, Timestamp::MAX);
        let wait =
            if is_over { SignedDuration::ZERO } else { last.delivered_at.duration_since(first.delivered_at) };
        let failure =
            Failure { first: first.delivered_at, last, due: last.delivered_at + wait.min(MAX_WAIT) };
        (last.delivered_at >= since).then_some((first.id, failure))
    });
    let mut failures = Vec::from_iter(failures);
    failures.sort_by_key(|(id, failure)| (failure.first, *id));
    failures.into_iter().map(|(_, failure)| failure).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Builds attempts one second apart, from rows of GUID, event type and status code.
    fn attempts(rows: &[(&str, &str, u16)]) -> Vec<WebhookDelivery> {
        let attempts = rows.iter().zip(0..).map(|(&(guid, event, status_code), id)| WebhookDelivery {
            id,
            guid: guid.into(),
            event: event.into(),
            action: None,
            delivered_at: Timestamp::from_second(id as i64).unwrap(),
            status_code,
        });
        attempts.collect()
    }

    #[test]
    fn an_event_waits_out_any_outage_and_is_given_up_only_if_others_arrive() {
        let due =
            |rows: &[_]| failures(&attempts(rows), Timestamp::UNIX_EPOCH).pop().map(|it| it.due.as_second());
        let (failure, success) = (("a", "push", 502), ("b", "push", 202));
        assert_eq!(due(&[failure; 31]), Some(60));
        assert_eq!(due(&vec![failure; 5001]), Some(5000 + 3600));
        assert_eq!(due(&[&[failure; 31][..], &[success]].concat()), Some(30));
        assert_eq!([12, 13].map(|times| due(&[failure, success].repeat(times))), [Some(22), None]);
    }

    #[test]
    fn only_events_that_never_arrived_and_matter_are_failures_and_the_oldest_is_first() {
        let rows = [
            ("settled", "push", 0),
            ("twice", "push", 0),
            ("late", "push", 502),
            ("late", "push", 202),
            ("ping", "ping", 503),
            ("unreadable", "push", 400),
            ("tunnel", "push", 404),
            ("secret", "push", 401),
            ("twice", "push", 503),
        ];
        let attempts = attempts(&rows);
        let found = failures(&attempts, Timestamp::from_second(1).unwrap());
        let found = Vec::from_iter(found.iter().map(|failure| (failure.last.guid.as_str(), failure.last.id)));
        assert_eq!(found, [("twice", 8), ("tunnel", 6), ("secret", 7)]);
    }
}
