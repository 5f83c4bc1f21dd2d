//! `conclave doctor`.

use clap::Args;
use serde_json::json;

use super::{HealthCheck, HealthStatus};
use crate::commands::doctor;
use crate::config::{SettingsError, Sources};
use crate::report::Table;
use crate::terminal::session::PlainFormat as Format;
use crate::terminal::{Exit, print};
use crate::util::escape;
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
            let row = |it: &HealthCheck| {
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
    Ok(match checks.iter().find(|check| check.status == HealthStatus::Failed) {
        Some(check) if check.name == doctor::SETTINGS => Exit::WrongUsage,
        Some(_) => Exit::CriticalFinding,
        None => Exit::Done,
    })
}

fn text(checks: &[HealthCheck]) -> String {
    let rows = checks.iter().map(|HealthCheck { name, status, detail, remedy }| {
        let remedy = remedy.as_ref().map(|remedy| format!("{:24}→ {remedy}\n", "")).unwrap_or_default();
        format!("{:9}{name:15}{}\n{remedy}", word(*status), one_line(detail))
    });
    let [failures, warnings] = [HealthStatus::Failed, HealthStatus::Warning]
        .map(|status| checks.iter().filter(|it| it.status == status).count());
    let verdict = match failures + warnings {
        0 => "All is well.".to_owned(),
        _ => format!("{}, {}.", count(failures, "failure"), count(warnings, "warning")),
    };
    escape::visible(&format!("{}\n{verdict}\n", String::from_iter(rows)))
}

fn word(status: HealthStatus) -> &'static str {
    match status {
        HealthStatus::Ok => "ok",
        HealthStatus::Skipped => "skipped",
        HealthStatus::Warning => "warning",
        HealthStatus::Failed => "FAILED",
    }
}
