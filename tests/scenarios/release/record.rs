//! Records a release. See "Releases" in docs/testing.md.

use serde_json::json;

use super::database::Engine;
use super::{Release, command_line, outputs, run, service, settings, story};

/// Of the files in a release's folder.
const FORMAT_VERSION: u32 = 1;

fn variable(name: &str) -> String {
    std::env::var(format!("CONCLAVE_TEST_{name}")).unwrap_or_else(|_| panic!("set CONCLAVE_TEST_{name}"))
}

fn release() -> Release {
    // Without this the binary that was just built would be recorded.
    variable("BINARY");
    Release { name: variable("RELEASE") }
}

#[tokio::test]
#[ignore = "writes the fixtures of a new release"]
async fn what_it_offers() {
    let (release, home) = (release(), tempfile::tempdir().unwrap());
    let version = run(home.path(), &["--version"], &[]).await.stdout;
    release.write(
        "release.json",
        &json!({ "format_version": FORMAT_VERSION, "commit": variable("COMMIT"), "version": version.trim() }),
    );
    let commands = command_line::record(&release).await;
    settings::record(&release, &commands).await;
    service::record(&release).await;
    outputs::record(&release, &commands).await;
}

#[tokio::test]
#[ignore = "writes the fixtures of a new release"]
async fn what_it_stores() {
    for engine in [Engine::Sqlite, Engine::Postgres] {
        Box::pin(story::record(&release(), engine)).await;
    }
}
