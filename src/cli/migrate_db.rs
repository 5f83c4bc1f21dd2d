//! `conclave migrate-db`: copies the SQLite database into an empty PostgreSQL one.

use std::path::PathBuf;

use clap::Args;
use serde_json::{Map, json};

use crate::config::Sources;
use crate::report::Table;
use crate::store::{Database, Store};
use crate::terminal::session::PlainFormat as Format;
use crate::terminal::{Exit, print, usage};

#[derive(Args)]
pub(super) struct Arguments {
    /// The SQLite file. The default is conclave.db in the data folder
    #[arg(long, value_name = "FILE")]
    from: Option<PathBuf>,
    /// How to print the result
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    format: Format,
}

pub(super) async fn run(arguments: Arguments, sources: &Sources) -> anyhow::Result<Exit> {
    let to @ Database::Postgres(_) = Database::read(sources)? else {
        return Err(usage(
            "set CONCLAVE_DATABASE_URL to the postgres:// URL of the empty database to copy into",
        ));
    };
    let from =
        arguments.from.map_or_else(|| Database::in_data_dir(sources), |path| Ok(Database::Sqlite(path)))?;
    if !from.files().first().is_some_and(|path| path.is_file()) {
        return Err(usage(format!("there is no SQLite database at {from}; name it with --from")));
    }
    let lock = from.lock_file()?;
    if lock.as_ref().is_some_and(|lock| lock.try_lock().is_err()) {
        return Err(usage(format!(
            "a service is using {from}; stop it first, or what it stores meanwhile would be lost"
        )));
    }
    let target = Store::open(&to).await?;
    let counts = Store::open(&from).await?.copy_to(&target).await?;

    let rows = counts.iter().map(|(table, rows)| [(*table).to_owned(), rows.to_string()]);
    let table = Table::new(["Table", "Rows"], rows);
    print(&match arguments.format {
        Format::Text => table.text(),
        Format::Markdown => table.markdown(),
        Format::Json => {
            let rows =
                Map::from_iter(counts.into_iter().map(|(table, rows)| (table.to_owned(), rows.into())));
            format!("{:#}\n", json!({ "schema_version": "v1", "rows": rows }))
        }
    })?;
    eprintln!("Copied. Start the service with this CONCLAVE_DATABASE_URL; {from} is no longer needed.");
    Ok(Exit::Done)
}
