//! `conclave runs`: the dashboard in the terminal. Whoever can open the database sees every run.

use clap::builder::PossibleValuesParser;
use clap::{Args, Subcommand};
use serde_json::{Value, json};

use crate::config::Sources;
use crate::report::Table;
use crate::service::control::{self, ControlError, OPERATOR};
use crate::service::history::{Overview, RunDetail, RunSummary, STATES, Transcript};
use crate::store::{Database, Filter, Listed, Repository, RunId, Schema, Store, Visibility};
use crate::terminal::session::PlainFormat as Format;
use crate::terminal::{Exit, print, usage};
use crate::util::escape;
use crate::util::text::{self, listed};

#[derive(Args)]
pub(super) struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// How to print the result
    #[arg(long, value_enum, default_value_t, ignore_case = true, global = true)]
    format: Format,
}

#[derive(Subcommand)]
enum Command {
    /// List runs, newest first
    List {
        /// Only those of this repository
        #[arg(long, value_name = "OWNER/NAME")]
        repository: Option<String>,
        /// Only those in this state. Without it, skipped runs that cost nothing are left out
        #[arg(long, value_parser = PossibleValuesParser::new(STATES.map(|(state, _)| state)))]
        state: Option<String>,
        /// How many at most
        #[arg(long, default_value_t = 20)]
        limit: u16,
    },
    /// Show a run's timeline, cost and findings, kept and dropped
    Show {
        /// The run's number, as `list` shows it
        id: i64,
        /// Show what one task of the timeline was told and answered instead
        #[arg(long, value_name = "TASK")]
        transcript: Option<String>,
    },
    /// Show what was spent each day, and what became of each role's findings
    Overview,
    /// Queue a failed or stopped run again
    Retry {
        /// The run's number
        id: i64,
    },
    /// Stop a run that is waiting or under way
    Cancel {
        /// The run's number
        id: i64,
    },
}

/// Collects the lines and tables of the output, as either text or Markdown.
struct Document {
    format: Format,
    parts: Vec<String>,
}

impl Document {
    fn table<const COLUMNS: usize>(
        &mut self,
        head: [&'static str; COLUMNS],
        rows: impl IntoIterator<Item = [String; COLUMNS]>,
    ) {
        let table = Table::new(head, rows);
        if !table.is_empty() {
            self.parts.push(if matches!(self.format, Format::Markdown) {
                table.markdown()
            } else {
                table.text()
            });
        }
    }

    fn line(&mut self, text: &str) {
        self.parts.push(if matches!(self.format, Format::Markdown) {
            escape::line(text)
        } else {
            escape::visible(text)
        });
    }

    fn verbatim(&mut self, text: &str) {
        self.parts.push(if matches!(self.format, Format::Markdown) {
            escape::code_block("", text)
        } else {
            text.to_owned()
        });
    }
}

pub(super) async fn run(Arguments { command, format }: Arguments, sources: &Sources) -> anyhow::Result<Exit> {
    let store = connect(&Database::read(sources)?).await?;
    let mut document = Document { format, parts: Vec::new() };
    let find =
        async |id| store.listed_run(RunId(id)).await?.ok_or_else(|| usage(format!("there is no run {id}")));
    let mut json = match command {
        Command::List { repository, state, limit } => {
            let state =
                STATES.map(|(state, _)| state).into_iter().find(|known| Some(*known) == state.as_deref());
            let filter =
                Filter { repository: repository_named(&store, repository).await?, state, before: None };
            list(store.list_runs(Visibility::Operator, &filter, limit.into()).await?, &mut document)
        }
        Command::Show { id, transcript: None } => {
            show(&RunDetail::read(&store, find(id).await?).await?, &mut document)
        }
        Command::Show { id, transcript: Some(task) } => {
            transcript(&store, find(id).await?, &task, &mut document).await?
        }
        Command::Overview => overview(&Overview::read(&store, Visibility::Operator).await?, &mut document),
        Command::Retry { id } => {
            let RunId(new) = control::retry(&store, &find(id).await?, None).await.map_err(as_usage)?;
            document.line(&format!("Run {new} is the retry of run {id}."));
            RunSummary::from(find(new).await?).json()
        }
        Command::Cancel { id } => {
            control::cancel(&store, &find(id).await?, OPERATOR).await.map_err(as_usage)?;
            document.line(&format!("Run {id} will stop, unless it is already posting its result."));
            RunSummary::from(find(id).await?).json()
        }
    };
    json["schema_version"] = "v1".into();
    print(&match format {
        Format::Json => format!("{json:#}\n"),
        _ => Vec::from_iter(document.parts.iter().map(|part| part.trim_end())).join("\n\n") + "\n",
    })?;
    Ok(Exit::Done)
}

async fn connect(database: &Database) -> anyhow::Result<Store> {
    if database.files().first().is_some_and(|path| !path.exists()) {
        return Err(usage(format!(
            "there is no database at {database}; give the service's CONCLAVE_DATA_DIR or CONCLAVE_DATABASE_URL"
        )));
    }
    let store = Store::connect(database).await?;
    match store.schema().await? {
        Schema::Current => Ok(store),
        Schema::Newer => anyhow::bail!(Schema::NEWER),
        Schema::Missing | Schema::Older => {
            Err(usage(format!("`conclave serve` of this release has not run on {database} yet")))
        }
    }
}

fn as_usage(error: ControlError) -> anyhow::Error {
    if let ControlError::Fault(error) = error { error.into() } else { usage(error.to_string()) }
}

async fn repository_named(store: &Store, wanted: Option<String>) -> anyhow::Result<Option<u64>> {
    let Some(wanted) = wanted else { return Ok(None) };
    let all = store.repositories().await?;
    let found = Repository::named(&all, &wanted);
    let hint = || text::did_you_mean(&wanted, all.iter().filter_map(|it| it.name.as_deref()));
    found.map(|it| Some(it.id)).ok_or_else(|| usage(format!("no event has come from {wanted}{}", hint())))
}

fn list(runs: Vec<Listed>, document: &mut Document) -> Value {
    let entries = Vec::from_iter(runs.into_iter().map(RunSummary::from));
    let row = |it: &RunSummary| {
        [
            it.run.id.to_string(),
            it.title(),
            it.subject(),
            it.state().into(),
            it.age(),
            it.run.spent.cost(),
            it.note(),
        ]
    };
    document.table(["Run", "Kind", "On", "State", "Queued", "Cost", "Result"], entries.iter().map(row));
    if entries.is_empty() {
        document.line("No runs.");
    }
    json!({ "runs": entries.iter().map(RunSummary::json).collect::<Value>() })
}

fn show(detail: &RunDetail, document: &mut Document) -> Value {
    let (entry, spent) = (&detail.entry, detail.entry.run.spent);
    let commit = entry.commit().map(|commit| format!(" at {commit}")).unwrap_or_default();
    document.line(&format!(
        "Run {}: {} of {}{commit} ({})",
        entry.run.id,
        entry.title(),
        entry.subject(),
        entry.occasion()
    ));
    let standing = [
        format!("{} after {}", entry.state(), entry.duration()),
        entry.note(),
        format!("Tokens: {}", spent.token_kinds()),
        format!("Cost: {}", spent.cost()),
    ];
    document
        .line(&String::from_iter(standing.iter().filter(|it| !it.is_empty()).map(|it| format!("{it}. "))));
    let spans = detail.timeline.iter().map(|it| {
        let state = it.task.failure.as_ref().map_or(it.state.to_owned(), |why| format!("failed: {why}"));
        [it.task.label.clone(), it.duration.clone(), it.task.spent.token_count(), it.task.spent.cost(), state]
    });
    document.table(["Task", "Time", "Tokens", "Cost", "State"], spans);
    if let Some(result) = &detail.result {
        document.verbatim(&result.text);
        let dropped = result.findings.iter().flat_map(|(_, dropped)| dropped);
        let rows = dropped.map(|it| {
            [it.title.clone(), it.place.to_string(), format!("{}: {}", it.stage.label(), it.reason)]
        });
        document.table(["Dropped", "Place", "Why"], rows);
    }
    detail.json()
}

async fn transcript(
    store: &Store,
    run: Listed,
    task: &str,
    document: &mut Document,
) -> anyhow::Result<Value> {
    let Some(transcript) = Transcript::read(store, RunId(run.id), task).await? else {
        let tasks = store.tasks(RunId(run.id)).await?.into_iter().filter(|task| task.spent.calls > 0);
        let tasks = listed(tasks.map(|task| format!("`{}`", task.label)), "and");
        return Err(usage(match tasks.is_empty() {
            true => format!("no model has answered in run {}", run.id),
            false => format!("run {} has no transcript of `{task}`, only of {tasks}", run.id),
        }));
    };
    document.line("== Briefing");
    document.verbatim(&transcript.briefing);
    for call in &transcript.calls {
        document.line(&format!("== Turn {}: sent", call.turn));
        document.verbatim(&call.sent);
        document.line(&format!("== Turn {}: {}", call.turn, call.model));
        document.verbatim(&call.received);
    }
    Ok(transcript.json())
}

fn overview(overview: &Overview, document: &mut Document) -> Value {
    let total = overview.total;
    document.line(&format!(
        "The last {} days. Cost: {}. Tokens: {}.",
        overview.days.len(),
        total.cost(),
        total.token_kinds()
    ));
    let days = overview.days.iter().filter(|day| day.spent.calls > 0);
    document.table(
        ["Day", "Tokens", "Cost"],
        days.map(|day| [day.date.to_string(), day.spent.token_count(), day.spent.cost()]),
    );
    let roles = overview.roles.iter().map(|role| {
        let [fixed, dismissed] =
            [role.percent_fixed(), role.percent_dismissed()].map(|share| format!("{share:.0}%"));
        [role.name.clone(), role.all().to_string(), fixed, dismissed]
    });
    document.table(["Role", "Findings", "Fixed", "Dismissed"], roles);
    overview.json()
}
