//! A load of signed deliveries over keep-alive connections. It writes HTTP by hand and signs each
//! payload once, so that it leaves the cores to the server.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use futures::future::try_join_all;
use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;
use url::Url;

pub const CONNECTIONS: usize = 32;
const DURATION: Duration = Duration::from_secs(8);
/// Of one core. Past it, the generator could be what limits the rate.
const MOST_BUSY: f64 = 0.5;

pub struct Outcome {
    /// The ids of those that got a 2xx.
    pub acknowledged: Vec<String>,
    pub refused: usize,
    /// Acknowledgements a second.
    pub rate: f64,
    /// Of all answers.
    pub p99: Duration,
}

struct Answer {
    id: String,
    is_success: bool,
    wait: Duration,
}

pub fn signature(secret: &str, body: &str) -> String {
    let mac = Hmac::<Sha256>::new_from_slice(secret.as_bytes()).expect("a key can have any length");
    format!("sha256={}", hex::encode(mac.chain_update(body).finalize().into_bytes()))
}

/// Each connection goes round the payloads, and sends the next as soon as it has an answer.
pub async fn send(url: &str, secret: &str, event: &str, payloads: &[String]) -> Result<Outcome> {
    let url = Url::parse(url)?;
    // All that follows the delivery's id.
    let tails = Vec::from_iter(payloads.iter().map(|body| {
        format!(
            "\r\nx-github-event: {event}\r\nx-hub-signature-256: {}\r\nuser-agent: GitHub-Hookshot/load\r\n\
            content-type: application/json\r\ncontent-length: {}\r\n\r\n{body}",
            signature(secret, body),
            body.len()
        )
    }));
    // The connections are not spawned, so all of their work is this thread's.
    let (began, busy_before) = (Instant::now(), busy_time()?);
    let connections = (0..CONNECTIONS).map(|number| connection(&url, number, &tails, began + DURATION));
    let mut answers = Vec::from_iter(try_join_all(connections).await?.into_iter().flatten());
    let time = began.elapsed();
    let busy = (busy_time()? - busy_before).div_duration_f64(time);
    eprintln!("  the load generator took {:.0}% of a core", busy * 100.0);
    ensure!(busy < MOST_BUSY, "the load generator may have been the limit");

    answers.sort_by_key(|answer| answer.wait);
    let (all, p99) = (answers.len(), answers[(answers.len() * 99).div_ceil(100) - 1].wait);
    let acknowledged = Vec::from_iter(answers.into_iter().filter(|it| it.is_success).map(|it| it.id));
    ensure!(!acknowledged.is_empty(), "{url} acknowledged nothing");
    let (refused, rate) = (all - acknowledged.len(), acknowledged.len() as f64 / time.as_secs_f64());
    Ok(Outcome { acknowledged, refused, rate, p99 })
}

async fn connection(url: &Url, number: usize, tails: &[String], end: Instant) -> Result<Vec<Answer>> {
    let mut stream = BufReader::new(TcpStream::connect(url.authority()).await?);
    stream.get_ref().set_nodelay(true)?;
    let head = format!("POST {} HTTP/1.1\r\nhost: {}\r\nx-github-delivery: ", url.path(), url.authority());
    let mut answers = Vec::new();
    for tail in tails.iter().cycle().skip(number * tails.len() / CONNECTIONS) {
        // Random, as GitHub's are. Ids in order would be easier on an index.
        let id = format!("{:032x}", fastrand::u128(..));
        let (request, sent) = ([&*head, &id, tail].concat(), Instant::now());
        stream.write_all(request.as_bytes()).await?;
        let is_success = (200..300).contains(&status(&mut stream).await?);
        answers.push(Answer { id, is_success, wait: sent.elapsed() });
        if Instant::now() >= end {
            break;
        }
    }
    Ok(answers)
}

/// Reads one answer to its end.
async fn status(stream: &mut BufReader<TcpStream>) -> Result<u16> {
    let mut head = String::new();
    while !head.ends_with("\r\n\r\n") {
        ensure!(stream.read_line(&mut head).await? > 0, "the server hung up");
    }
    head.make_ascii_lowercase();
    let length = head.lines().find_map(|line| line.strip_prefix("content-length:"));
    stream.read_exact(&mut vec![0; length.context("an answer has no length")?.trim().parse()?]).await?;
    Ok(head.split(' ').nth(1).context("an answer has no status")?.parse()?)
}

/// How long this thread has run.
fn busy_time() -> Result<Duration> {
    let statistics = std::fs::read_to_string("/proc/thread-self/schedstat")?;
    Ok(Duration::from_nanos(statistics.split(' ').next().unwrap_or_default().parse()?))
}
