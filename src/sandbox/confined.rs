//! A program that stays in the sandbox while this process talks to it, and reaches only some hosts.

use std::path::PathBuf;

use tempfile::TempDir;
use tokio::net::UnixListener;
use tokio::process::Command;
use tokio::task::JoinSet;

use super::folder::Folder;
use super::jail::{self, ExtraAccess};
use super::{Endpoint, Error, Sandbox, proxy};

/// A guard that must outlive the program. Dropping it ends the proxy and removes the program's files.
pub(crate) struct Confinement {
    _proxy: JoinSet<()>,
    _socket_folder: TempDir,
    _folder: Folder,
}

impl Sandbox {
    /// Builds a sandboxed command for `script`, which finds the proxy in `HTTP_PROXY`. It gets `mounts`, but
    /// not the operator's mounts or environment.
    pub(crate) async fn confine(
        &self,
        script: &str,
        mounts: Vec<PathBuf>,
        allowed: &[Endpoint],
    ) -> Result<(Command, Confinement), Error> {
        self.probe().await?;
        let (folder, socket_folder) = (Folder::create(&self.folder).await?, tempfile::tempdir()?);
        let (socket, bridge) = (socket_folder.path().join("proxy"), std::env::current_exe()?);
        let (listener, allowed, mut proxy) = (UnixListener::bind(&socket)?, allowed.to_vec(), JoinSet::new());
        proxy.spawn(async move { proxy::serve(listener, &allowed).await });
        let bare = Self { mounts, environment: Vec::new(), ..self.clone() };
        let command =
            jail::command(&bare, &folder, script, ExtraAccess::Proxy { socket: &socket, bridge: &bridge });
        Ok((command, Confinement { _proxy: proxy, _socket_folder: socket_folder, _folder: folder }))
    }
}
