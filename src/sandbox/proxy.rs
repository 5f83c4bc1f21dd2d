//! An HTTP proxy that connects only to listed hosts. It is a set-up step's or a browser's only network.

use std::io;
use std::net::IpAddr;
use std::str::FromStr;

use futures::StreamExt;
use futures::stream::FuturesUnordered;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader, copy_bidirectional};
use tokio::net::{TcpStream, UnixListener, UnixStream, lookup_host};
use url::Url;

const MAX_HEAD_LEN: u64 = 16 << 10;
const MAX_CONNECTIONS: usize = 64;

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

    /// Parses a site's host, where `*.` stands for all subdomains. Without a port, it gets both 443 and 80.
    pub(crate) fn of_site(text: &str) -> Result<Vec<Self>, &'static str> {
        let (star, name) = text.strip_prefix("*.").map_or(("", text), |name| ("*.", name));
        let Self { host, port } = name.parse()?;
        let has_port = name.rsplit_once(':').is_some_and(|(_, port)| port.parse::<u16>().is_ok());
        if !star.is_empty() && (!host.contains('.') || host.parse::<IpAddr>().is_ok()) {
            return Err("`*.` must be followed by a domain of two parts or more");
        }
        let ports = if has_port { vec![port] } else { vec![443, 80] };
        Ok(ports.into_iter().map(|port| Self { host: format!("{star}{host}"), port }).collect())
    }

    fn covers(&self, other: &Self) -> bool {
        self.port == other.port
            && self
                .host
                .strip_prefix('*')
                .map_or(self.host == other.host, |domain| other.host.ends_with(domain))
    }

    pub(crate) fn allows(allowed: &[Self], url: &Url) -> bool {
        Self::of(url).is_some_and(|to| allowed.iter().any(|it| it.covers(&to)))
    }
}

/// Serves the proxy forever. Dropping the future ends every connection.
pub(super) async fn serve(listener: UnixListener, allowed: &[Endpoint]) -> ! {
    let mut connections = FuturesUnordered::new();
    loop {
        tokio::select! {
            Ok((client, _)) = listener.accept(), if connections.len() < MAX_CONNECTIONS => {
                connections.push(relay(client, allowed));
            }
            Some(_) = connections.next() => {}
            else => std::future::pending().await,
        }
    }
}

async fn relay(client: UnixStream, allowed: &[Endpoint]) -> io::Result<()> {
    let mut client = BufReader::new(client);
    let (mut head, mut limited) = (String::new(), (&mut client).take(MAX_HEAD_LEN));
    while !head.ends_with("\r\n\r\n") && limited.read_line(&mut head).await? > 0 {}

    let Some((endpoint, forwarded)) =
        route(&head).filter(|(endpoint, _)| allowed.iter().any(|it| it.covers(endpoint)))
    else {
        return client
            .write_all(&refusal("403 Forbidden", "Conclave's sandbox may not reach this host."))
            .await;
    };
    let addresses = lookup_host(format!("{}:{}", endpoint.host, endpoint.port)).await.into_iter().flatten();
    // Whoever controls a subdomain controls its DNS, so a wildcard must not lead to this machine.
    let addresses =
        Vec::from_iter(addresses.filter(|it| allowed.contains(&endpoint) || !is_this_machines(it.ip())));
    let Ok(mut server) = TcpStream::connect(&addresses[..]).await else {
        return client.write_all(&refusal("502 Bad Gateway", "The host cannot be reached.")).await;
    };
    match forwarded {
        Some(head) => server.write_all(head.as_bytes()).await?,
        None => client.write_all(b"HTTP/1.1 200 Connection established\r\n\r\n").await?,
    }
    copy_bidirectional(&mut client, &mut server).await.map(drop)
}

/// Whether the address is loopback, unspecified or link-local, where most clouds serve credentials.
fn is_this_machines(address: IpAddr) -> bool {
    match address.to_canonical() {
        IpAddr::V4(it) => it.is_loopback() || it.is_link_local() || it.is_unspecified(),
        IpAddr::V6(it) => it.is_loopback() || it.is_unicast_link_local() || it.is_unspecified(),
    }
}

/// Returns a request's destination and, unless it is a `CONNECT`, the head to forward to the server.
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
    fn a_star_stands_for_the_names_below_a_domain_and_no_others() {
        let allowed =
            [Endpoint::of_site("*.Preview.test").unwrap(), Endpoint::of_site("shop.test:8443").unwrap()]
                .concat();
        let allows = |url: &str| Endpoint::allows(&allowed, &url.parse().unwrap());
        assert!(
            ["https://a.b.preview.test/x", "http://a.preview.test", "https://shop.test:8443"].map(allows)
                == [true; 3]
        );
        for url in [
            "https://preview.test",
            "https://apreview.test",
            "https://a.preview.test:22",
            "https://a.preview.test@b.test",
            "https://shop.test",
            "file:///a",
        ] {
            assert!(!allows(url), "{url}");
        }
        assert!(
            ["*", "*.test", "a.*.test", "https://a.test"].iter().all(|text| Endpoint::of_site(text).is_err())
        );
        assert!(
            ["127.0.0.2", "::ffff:127.0.0.1", "fe80::1", "0.0.0.0"]
                .iter()
                .all(|it| is_this_machines(it.parse().unwrap()))
        );
    }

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
