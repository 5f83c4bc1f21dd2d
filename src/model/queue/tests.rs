//! Tests request pacing against several kinds of rate limiter, in simulated time.

use std::collections::VecDeque;

use futures::FutureExt;
use proptest::prelude::*;

use super::quota::Unit;
use super::*;

const LIMIT: f64 = 30_000.0;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Limiter {
    /// Refills evenly.
    Bucket,
    /// Refills at the start of each minute.
    FixedWindow,
    SlidingWindow,
    OneAtATime,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Hints {
    Quotas,
    RetryAfter,
}

/// The requests that a server has accepted, as seconds and tokens.
struct Server(Limiter, Vec<(f64, f64)>);

impl Server {
    fn remaining(&self, now: f64) -> f64 {
        let left_since =
            |start: f64| LIMIT - self.1.iter().filter(|it| it.0 >= start).map(|it| it.1).sum::<f64>();
        match self.0 {
            Limiter::FixedWindow => left_since((now / 60.0).floor() * 60.0),
            Limiter::SlidingWindow => left_since(now - 60.0),
            Limiter::OneAtATime => LIMIT,
            Limiter::Bucket => {
                let step = |(then, level): (f64, f64), (at, tokens): (f64, f64)| {
                    (at, LIMIT.min(level + (at - then) * LIMIT / 60.0) - tokens)
                };
                self.1.iter().copied().chain([(now, 0.0)]).fold((0.0, LIMIT), step).1
            }
        }
    }

    /// Returns the wait until `tokens` are available, in whole seconds, as servers state it.
    fn time_until(&self, tokens: f64, now: f64) -> Duration {
        Duration::from_secs((0..).find(|wait| self.remaining(now + *wait as f64) >= tokens).unwrap())
    }
}

/// Sends requests of these sizes, each answered in `length`. Returns the refusals and the seconds taken.
fn run(limiter: Limiter, hints: Hints, sizes: &[u64], length: Duration) -> (usize, f64) {
    let (start, mut pace, mut server) = (Instant::now(), Pace::new(usize::MAX), Server(limiter, Vec::new()));
    let (mut now, mut refusals, mut running) = (start, 0, VecDeque::<(Instant, u64)>::new());
    let mut waiting = VecDeque::from(sizes.to_vec());
    while let Some(&tokens) = waiting.front() {
        while let Some((_, id)) = running.pop_front_if(|(end, _)| *end <= now) {
            pace.end(id);
        }
        if let Some(delay) = pace.delay(tokens, now) {
            now = delay
                .until
                .into_iter()
                .chain(running.front().map(|it| it.0))
                .min()
                .expect("it waits for nothing");
            continue;
        }
        let (id, seconds) = (pace.send(tokens, now), (now - start).as_secs_f64());
        let is_crowded = limiter == Limiter::OneAtATime && !running.is_empty();
        let is_accepted = !is_crowded && server.remaining(seconds) >= tokens as f64;
        server.1.extend(is_accepted.then_some((seconds, tokens as f64)));
        let quota = Quota {
            unit: Unit::InputTokens,
            limit: LIMIT as u64,
            remaining: server.remaining(seconds) as u64,
            reset: server.time_until(LIMIT, seconds),
        };
        now += Duration::from_millis(20);
        pace.receive_headers(id, is_accepted, Vec::from_iter((hints == Hints::Quotas).then_some(quota)), now);
        if is_accepted {
            pace.serve(now);
            running.push_back((now + length, id));
            waiting.pop_front();
        } else {
            refusals += 1;
            pace.reduce_concurrency(id);
            pace.refuse(id, (!is_crowded).then(|| server.time_until(tokens as f64, seconds)), now);
            pace.end(id);
        }
    }
    (refusals, (now - start).as_secs_f64())
}

/// The calls of ten runs, each with a prompt of its own size.
fn runs() -> impl Strategy<Value = Vec<u64>> {
    let run =
        (2000..16_000u64, 4..12u64).prop_map(|(size, calls)| (0..calls).map(move |call| size + call * 200));
    prop::collection::vec(run, 10).prop_map(|runs| runs.into_iter().flatten().collect())
}

fn by_tokens() -> impl Strategy<Value = Limiter> {
    prop::sample::select(vec![Limiter::Bucket, Limiter::FixedWindow, Limiter::SlidingWindow])
}

proptest! {
    #![proptest_config(crate::seeded(60))]

    #[test]
    fn with_quotas_in_the_headers_nothing_is_refused(limiter in by_tokens(), sizes in runs()) {
        let (refusals, seconds) = run(limiter, Hints::Quotas, &sizes, Duration::from_secs(5));
        prop_assert_eq!(refusals, 0);
        prop_assert!(seconds < 1.7 * 60.0 * sizes.iter().sum::<u64>() as f64 / LIMIT, "{seconds}");
    }

    #[test]
    fn with_retry_after_alone_under_a_fifth_is_refused(limiter in by_tokens(), sizes in runs()) {
        let (refusals, seconds) = run(limiter, Hints::RetryAfter, &sizes, Duration::from_secs(5));
        prop_assert!(refusals * 5 < sizes.len() + refusals, "{refusals} and {}", sizes.len());
        prop_assert!(seconds < 2.5 * 60.0 * sizes.iter().sum::<u64>() as f64 / LIMIT, "{seconds}");
    }

    #[test]
    fn a_server_that_takes_one_call_at_a_time_is_seldom_sent_two(sizes in runs(), length in 1..90u64) {
        let (refusals, seconds) = run(Limiter::OneAtATime, Hints::RetryAfter, &sizes, Duration::from_secs(length));
        prop_assert!(refusals <= 4, "{refusals}");
        prop_assert!(seconds < (sizes.len() as u64 * (length + 1)) as f64, "{seconds}");
    }
}

#[test]
fn one_refusal_slows_nothing_once_its_wait_is_over() {
    let (mut pace, now) = (Pace::new(usize::MAX), Instant::now());
    let refused = pace.send(5000, now);
    pace.refuse(refused, Some(Duration::from_secs(30)), now);
    pace.end(refused);
    let later = now + Duration::from_secs(30);
    assert_eq!(pace.delay(5000, now).and_then(|delay| delay.until), Some(later));
    for _ in 0..20 {
        assert_eq!(pace.delay(5000, later), None);
        let id = pace.send(5000, later);
        pace.receive_headers(id, true, Vec::new(), later);
    }
}

#[tokio::test]
async fn the_oldest_run_goes_first_and_one_that_leaves_holds_nobody_up() {
    let (queue, start) = (Queue::new(1), Instant::now());
    let enter = |age| {
        let queue = queue.clone();
        Box::pin(async move {
            queue.enter(start + Duration::from_secs(age), 1, Duration::from_secs(60), &mut |_| {}).await
        })
    };
    let running = enter(0).await.unwrap();
    let [mut newest, mut older, mut oldest] = [3, 2, 1].map(enter);
    assert!([&mut newest, &mut older, &mut oldest].into_iter().all(|it| it.now_or_never().is_none()));

    drop((oldest, running));
    assert!((&mut newest).now_or_never().is_none());
    drop(older.now_or_never().expect("it is first").unwrap());
    assert!(newest.now_or_never().is_some());
}
