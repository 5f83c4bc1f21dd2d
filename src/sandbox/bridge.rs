//! Forwards a TCP port inside the sandbox to the proxy's Unix socket. Set-up steps and browsers need a proxy
//! on a port, but only a socket file can cross from one network namespace to another.

use std::ffi::OsString;
use std::io;

use tokio::io::copy_bidirectional;
use tokio::net::{TcpListener, UnixStream};
use tokio::process::Command;

pub(crate) const SUBCOMMAND: &str = "sandbox-bridge";
pub(super) const PROGRAM: &str = "/sandbox/bridge";
pub(super) const SOCKET: &str = "/sandbox/proxy";

const PROXY_VARIABLES: [&str; 4] = ["HTTPS_PROXY", "https_proxy", "HTTP_PROXY", "http_proxy"];

/// Runs the program with the proxy variables set, and returns its exit status.
pub(crate) async fn run(program: &OsString, arguments: &[OsString]) -> io::Result<i32> {
    let listener = TcpListener::bind("127.0.0.1:0").await?;
    let proxy = format!("http://{}", listener.local_addr()?);
    let mut process =
        Command::new(program).args(arguments).envs(PROXY_VARIABLES.map(|name| (name, &proxy))).spawn()?;
    loop {
        let (mut client, _) = tokio::select! {
            status = process.wait() => return Ok(status?.code().unwrap_or(1)),
            accepted = listener.accept() => accepted?,
        };
        tokio::spawn(async move {
            copy_bidirectional(&mut client, &mut UnixStream::connect(SOCKET).await?).await
        });
    }
}
