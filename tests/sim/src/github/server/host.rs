//! The sockets, the thread and the folder that a running simulator owns.

use std::net::{Ipv4Addr, TcpListener};
use std::sync::Arc;

use anyhow::{Context, Result};
use axum::Router;
use axum::routing::get;
use tempfile::TempDir;
use tokio::runtime::Runtime;

use super::{Shared, serve};
use crate::github::world::World;

pub struct Host {
    pub shared: Arc<Shared>,
    runtime: Option<Runtime>,
    _folder: TempDir,
}

fn bind(port: u16) -> Result<(TcpListener, String)> {
    let listener =
        TcpListener::bind((Ipv4Addr::LOCALHOST, port)).with_context(|| format!("cannot bind port {port}"))?;
    listener.set_nonblocking(true)?;
    let url = format!("http://{}", listener.local_addr()?);
    Ok((listener, url))
}

impl Host {
    pub fn start(port: u16, routes: impl FnOnce(Arc<Shared>) -> Router) -> Result<Self> {
        let (listener, url) = bind(port)?;
        let (storage_listener, storage_url) = bind(0)?;
        let folder = TempDir::with_prefix("conclave-sim-")?;
        let world = World::new(url, storage_url, folder.path().into());
        let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build()?;
        let shared = Arc::new(Shared::new(world, runtime.handle().clone())?);
        let host = Self { shared: Arc::clone(&shared), runtime: Some(runtime), _folder: folder };
        let storage = Router::new().route("/job-logs/{signature}", get(serve));
        host.listen(storage_listener, storage.with_state(Arc::clone(&shared)))?;
        let github = Router::new().fallback(serve).with_state(Arc::clone(&shared));
        host.listen(listener, routes(shared).merge(github))?;
        Ok(host)
    }

    fn listen(&self, listener: TcpListener, router: Router) -> Result<()> {
        let runtime = self.runtime.as_ref().context("the simulator has stopped")?;
        let _entered = runtime.enter();
        runtime.spawn(axum::serve(tokio::net::TcpListener::from_std(listener)?, router).into_future());
        Ok(())
    }
}

impl Drop for Host {
    fn drop(&mut self) {
        // An ordinary drop would block, which is not allowed inside a test's own runtime.
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_background();
        }
        // Lets a git command that is still writing finish before its folder goes.
        drop(self.shared.world());
    }
}
