//! Whether stored runs slow a new one. They are copies of a real review, in the same repository.

use anyhow::{Result, ensure};
use sqlx::{AssertSqlSafe, Connection, SqliteConnection};

use super::growth::{self, COMMAND, Cost};
use crate::table::Row;
use crate::{Options, code};

const SIZES: [usize; 2] = [500, 5000];
const REVIEWS: usize = 9;
/// "No slower", with room for the noise between two medians.
const MOST: f64 = 1.15;
/// The copies go back this far, which is within the time for which runs are kept.
const SPAN_MILLISECONDS: usize = 28 * 24 * 3600 * 1000;

pub async fn measure(options: &Options) -> Result<Vec<Row>> {
    let mut stages = Vec::new();
    for runs in SIZES {
        let (stage, repo) = growth::stage(options, 400).await?;
        growth::warm_up(&stage, &repo).await?;
        multiply_review(&stage.database.url, runs).await?;
        stages.push((stage, repo, Vec::new()));
    }
    // In turns, so that a slow spell of the machine hits both.
    for first in (200..).step_by(10).take(REVIEWS) {
        for (stage, repo, costs) in &mut stages {
            let proposal = stage.ask(repo, code::edits(first..first + 10, 20, 5), COMMAND).await?;
            costs.push(Cost::of(stage, &proposal).await?);
        }
    }
    Ok(vec![growth::row("stored reviews", SIZES, [0, 1].map(|index| Cost::median(&stages[index].2)), MOST)])
}

/// Copies the one review and all rows that belong to it, each copy as if of a pull request of its own.
async fn multiply_review(url: &str, copies: usize) -> Result<()> {
    const TABLES: &str = "
        SELECT tables.name, group_concat(columns.name) FROM sqlite_master AS tables, pragma_table_info(tables.name) AS columns
        WHERE tables.type = 'table' GROUP BY tables.name HAVING tables.name = 'runs' OR SUM(columns.name = 'run_id')
        ORDER BY tables.name != 'runs'";
    let mut database = SqliteConnection::connect(url).await?;
    let (review, last): (i64, i64) =
        sqlx::query_as("SELECT id, (SELECT MAX(id) FROM runs) FROM runs WHERE key LIKE 'review/%'")
            .fetch_one(&mut database)
            .await?;
    let tables: Vec<(String, String)> = sqlx::query_as(TABLES).fetch_all(&mut database).await?;
    for (table, columns) in tables {
        let id = if table == "runs" { "id" } else { "run_id" };
        let values = Vec::from_iter(columns.split(',').map(|column| match column {
            _ if column == id => format!("{last} + copy"),
            "key" | "lane" if table == "runs" => format!("{column} || '-' || copy"),
            _ if column.ends_with("_at") => {
                format!("{column} - ({copies} - copy) * {}", SPAN_MILLISECONDS / copies)
            }
            _ => column.to_owned(),
        }));
        let insert = format!(
            "WITH RECURSIVE copies (copy) AS (SELECT 1 UNION ALL SELECT copy + 1 FROM copies WHERE copy < {copies})
            INSERT INTO {table} ({columns}) SELECT {} FROM copies CROSS JOIN {table} WHERE {id} = {review}",
            values.join(", ")
        );
        sqlx::raw_sql(AssertSqlSafe(insert)).execute(&mut database).await?;
    }
    sqlx::raw_sql("PRAGMA wal_checkpoint(TRUNCATE)").execute(&mut database).await?;
    let stored: i64 =
        sqlx::query_scalar("SELECT COUNT(DISTINCT run_id) FROM calls").fetch_one(&mut database).await?;
    ensure!(stored > copies.try_into()?, "only {stored} runs have their calls stored");
    Ok(())
}
