//! The simulated GitHub and the scripted model server as one process, for clients in any language.

mod control;

use std::sync::Arc;

use anyhow::Result;
use clap::Parser;
use conclave_sim::github::GitHub;
use serde_json::json;
use tokio::signal::unix::{SignalKind, signal};

use control::model::Model;

/// Serves a simulated GitHub and a scripted model on 127.0.0.1 until it is interrupted.
///
/// Prints one line of JSON with the URLs and credentials. The control API is under /_sim.
#[derive(Parser)]
struct Arguments {
    /// GitHub's port; 0 picks a free one
    #[arg(long, default_value_t = 0)]
    port: u16,
}

#[tokio::main]
async fn main() -> Result<()> {
    let arguments = Arguments::parse();
    // Caught from the start, so that the repositories are deleted however early the signal comes.
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut terminate = signal(SignalKind::terminate())?;

    let model = Arc::new(Model::start().await?);
    let github =
        GitHub::start_with_routes(arguments.port, |github| control::router(github, Arc::clone(&model)))?;
    let url = github.url();
    let greeting = json!({
        "url": url,
        "api_url": format!("{url}/api/v3"),
        "graphql_url": format!("{url}/api/graphql"),
        "control_url": format!("{url}/_sim"),
        "app": control::credentials(&github),
        "model": { "url": model.server.url(), "key": model.server.key() },
    });
    println!("{greeting}");

    tokio::select! {
        _ = interrupt.recv() => {}
        _ = terminate.recv() => {}
    }
    Ok(())
}
