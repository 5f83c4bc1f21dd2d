//! `conclave doctor`.

use clap::Args;
use serde_json::json;

use super::{Check, Status};
use crate::commands::doctor;
use crate::config::{SettingsError, Sources};
use crate::report::Table;
use crate::terminal::session::PlainFormat as Format;
use crate::terminal::{Exit, print};
use crate::util::inert;
use crate::util::text::{count, one_line};

#[derive(Args)]
pub(crate) struct Arguments {
    /// How to print the result
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    format: Format,
}

pub(crate) async fn run(
    arguments: &Arguments,
    sources: Result<Sources, SettingsError>,
) -> anyhow::Result<Exit> {
    let checks = doctor::examine(sources).await;
    print(&match arguments.format {
        Format::Text => text(&checks),
        Format::Markdown => {
            let row = |it: &Check| {
                [
                    it.name.into(),
                    word(it.status).into(),
                    it.detail.clone(),
                    it.remedy.clone().unwrap_or_default(),
                ]
            };
            Table::new(["Check", "Status", "Detail", "Remedy"], checks.iter().map(row)).markdown()
        }
        Format::Json => format!("{:#}\n", json!({ "schema_version": "v1", "checks": checks })),
    })?;
    Ok(match checks.iter().find(|check| check.status == Status::Failed) {
        Some(check) if check.name == doctor::SETTINGS => Exit::WrongUsage,
        Some(_) => Exit::CriticalFinding,
        None => Exit::Done,
    })
}

fn text(checks: &[Check]) -> String {
    let rows = checks.iter().map(|Check { name, status, detail, remedy }| {
        let remedy = remedy.as_ref().map(|remedy| format!("{:24}→ {remedy}\n", "")).unwrap_or_default();
        format!("{:9}{name:15}{}\n{remedy}", word(*status), one_line(detail))
    });
    let [failures, warnings] = [Status::Failed, Status::Warning]
        .map(|status| checks.iter().filter(|it| it.status == status).count());
    let verdict = match failures + warnings {
        0 => "All is well.".to_owned(),
        _ => format!("{}, {}.", count(failures, "failure"), count(warnings, "warning")),
    };
    inert::visible(&format!("{}\n{verdict}\n", String::from_iter(rows)))
}

fn word(status: Status) -> &'static str {
    match status {
        Status::Ok => "ok",
        Status::Skipped => "skipped",
        Status::Warning => "warning",
        Status::Failed => "FAILED",
    }
}
