//! The set-up step's only way out: an HTTP proxy that connects to listed hosts and no others.

use std::io;
use std::str::FromStr;

use futures::StreamExt;
use futures::stream::FuturesUnordered;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader, copy_bidirectional};
use tokio::net::{TcpStream, UnixListener, UnixStream};
use url::Url;

const LONGEST_HEAD: u64 = 16 << 10;
const MOST_CONNECTIONS: usize = 64;

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Endpoint {
    host: String,
    port: u16,
}

impl FromStr for Endpoint {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let url =
            Url::parse(&format!("https://{text}")).ok().filter(|_| !text.contains(['/', '@', '*', '?', '#']));
        url.and_then(|url| Self::of(&url)).ok_or("it is not a host's name, alone or with a port")
    }
}

impl Endpoint {
    fn of(url: &Url) -> Option<Self> {
        Some(Self { host: url.host_str()?.to_owned(), port: url.port_or_known_default()? })
    }
}

/// Dropping this ends every connection.
pub(super) async fn serve(listener: UnixListener, allowed: &[Endpoint]) -> ! {
    let mut connections = FuturesUnordered::new();
    loop {
        tokio::select! {
            Ok((client, _)) = listener.accept(), if connections.len() < MOST_CONNECTIONS => {
                connections.push(relay(client, allowed));
            }
            Some(_) = connections.next() => {}
            else => std::future::pending().await,
        }
    }
}

async fn relay(client: UnixStream, allowed: &[Endpoint]) -> io::Result<()> {
    let mut client = BufReader::new(client);
    let (mut head, mut limited) = (String::new(), (&mut client).take(LONGEST_HEAD));
    while !head.ends_with("\r\n\r\n") && limited.read_line(&mut head).await? > 0 {}

    let Some((endpoint, forwarded)) = route(&head).filter(|(endpoint, _)| allowed.contains(endpoint)) else {
        return client
            .write_all(&refusal("403 Forbidden", "Conclave's sandbox may not reach this host."))
            .await;
    };
    let Ok(mut server) = TcpStream::connect(format!("{}:{}", endpoint.host, endpoint.port)).await else {
        return client.write_all(&refusal("502 Bad Gateway", "The host cannot be reached.")).await;
    };
    match forwarded {
        Some(head) => server.write_all(head.as_bytes()).await?,
        None => client.write_all(b"HTTP/1.1 200 Connection established\r\n\r\n").await?,
    }
    copy_bidirectional(&mut client, &mut server).await.map(drop)
}

/// Where a request is for and, unless it asks for a tunnel, its head as a server takes it.
fn route(head: &str) -> Option<(Endpoint, Option<String>)> {
    let mut lines = head.strip_suffix("\r\n\r\n")?.lines();
    let [method, target, _] = lines.next()?.split(' ').collect::<Vec<_>>().try_into().ok()?;
    if method == "CONNECT" {
        return Some((target.parse().ok()?, None));
    }
    let url = Url::parse(target).ok().filter(|url| url.scheme() == "http")?;
    let is_ours = |line: &&str| {
        ["host:", "connection:", "proxy-"].iter().any(|name| line.to_ascii_lowercase().starts_with(name))
    };
    let headers: String = lines.filter(|line| !is_ours(line)).flat_map(|line| [line, "\r\n"]).collect();
    let (path, host) =
        (&url[url::Position::BeforePath..], &url[url::Position::BeforeHost..url::Position::AfterPort]);
    // The connection stays with this server, so the client must not use it again for another.
    let head = format!("{method} {path} HTTP/1.1\r\nHost: {host}\r\nConnection: close\r\n{headers}\r\n");
    Some((Endpoint::of(&url)?, Some(head)))
}

fn refusal(status: &str, why: &str) -> Vec<u8> {
    format!("HTTP/1.1 {status}\r\nConnection: close\r\nContent-Length: {}\r\n\r\n{why}", why.len())
        .into_bytes()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_request_goes_where_its_target_says_whatever_else_it_names() {
        let endpoint =
            |head: &str| route(&format!("{head}\r\n\r\n")).map(|(to, _)| format!("{}:{}", to.host, to.port));
        for (head, expected) in [
            ("CONNECT Packages.test:443 HTTP/1.1", Some("packages.test:443")),
            ("GET http://packages.test@other.test/a HTTP/1.1\r\nHost: packages.test", Some("other.test:80")),
            ("CONNECT packages.test:443@other.test:443 HTTP/1.1", None),
            ("GET /a HTTP/1.1\r\nHost: packages.test", None),
        ] {
            assert_eq!(endpoint(head).as_deref(), expected, "{head}");
        }
    }
}
