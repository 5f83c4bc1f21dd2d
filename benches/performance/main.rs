//! Measures the real binary between the simulated GitHub and the scripted model, beside a peer.
//! `docs/performance.md` has each method.

mod code;
mod load;
mod machine;
mod measures;
mod memory;
mod model;
mod peer;
mod stage;
#[allow(dead_code, unused_imports, reason = "the scenarios use the rest")]
#[path = "../../tests/scenarios/support/mod.rs"]
mod support;
mod table;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow};
use clap::{Parser, ValueEnum};
use measures::Measure;
use table::Row;

/// Several times what any measure needs, so that a hang ends.
const LONGEST_MEASURE: Duration = Duration::from_mins(10);

/// Prints a table of Conclave's speed and cost against its targets. Fails only if a measure does.
#[derive(Parser)]
#[command(bin_name = "cargo bench --")]
struct Options {
    /// The measures to take; all, if none is named
    names: Vec<Measure>,
    /// A Python virtual environment with PR-Agent in it
    #[arg(long, value_name = "VENV", value_parser = existing)]
    peer: Option<PathBuf>,
    /// The binary to measure
    #[arg(long, value_name = "PATH", value_parser = existing, default_value = env!("CARGO_BIN_EXE_conclave"))]
    binary: PathBuf,
    /// Cargo passes this.
    #[arg(long, hide = true)]
    bench: bool,
}

/// Made absolute, as each program runs in a folder of its own.
fn existing(path: &str) -> std::io::Result<PathBuf> {
    std::fs::canonicalize(path)
}

fn main() -> ExitCode {
    let options = Options::parse();
    let measures = if options.names.is_empty() { Measure::value_variants() } else { &options.names };
    let (mut rows, mut status) = (Vec::new(), ExitCode::SUCCESS);
    for measure in measures {
        eprintln!("Measuring {measure}");
        let started = Instant::now();
        rows.extend(take(*measure, &options).unwrap_or_else(|error| {
            eprintln!("  {error:#}");
            status = ExitCode::FAILURE;
            vec![Row::failed(format!("`{measure}`"), &error)]
        }));
        eprintln!("  took {:.0?}", started.elapsed());
    }
    println!("{}\n\n{}", machine::describe(&options), table::markdown(&rows));
    status
}

/// On a runtime of its own, whose end stops all that the measure started. The scenarios' helpers fail
/// by panicking.
fn take(measure: Measure, options: &Options) -> Result<Vec<Row>> {
    let runtime = tokio::runtime::Runtime::new()?;
    let bounded = async { tokio::time::timeout(LONGEST_MEASURE, measure.take(options)).await };
    let outcome = catch_unwind(AssertUnwindSafe(|| runtime.block_on(bounded)));
    outcome.map_err(|_| anyhow!("it panicked"))?.context("it took too long")?
}
