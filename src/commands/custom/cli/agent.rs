//! `conclave agent`: writing and inspecting a repository's own agents.

use clap::{Args, Subcommand};
use serde_json::{Value, json};

use super::new;
use crate::config::{Settings, Sources};
use crate::library::{Diagnostic, FOLDER, Kind, Library, LibraryEntry};
use crate::report::Table;
use crate::terminal::session::{OutputFlags, PlainFormat as Format};
use crate::terminal::{Exit, config, library, print, usage};
use crate::util::escape;
use crate::util::text::{clip, count, sentence};

#[derive(Args)]
pub(crate) struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Write a new agent's file from a few questions
    New(new::Arguments),
    /// List the agents and skills, upstream's included
    List(OutputFlags),
    /// Check their definitions, and the settings that name them
    Check {
        /// The names or files to check. The default is all
        names: Vec<String>,
        #[command(flatten)]
        output_flags: OutputFlags,
    },
}

pub(super) async fn run(arguments: Arguments, sources: &Sources) -> anyhow::Result<Exit> {
    let (names, output_flags) = match arguments.command {
        Command::New(arguments) => return new::run(arguments).await,
        Command::List(output_flags) => (None, output_flags),
        Command::Check { names, output_flags } => (Some(names), output_flags),
    };
    let (policy, settings) = (config::in_effect().await?.policy, Settings::read(sources)?);
    let library = library::with_upstream(
        &library::library_files().await?,
        policy.extends.as_deref(),
        &settings,
        sources,
    )
    .await?;
    match names {
        Some(names) => {
            check(&library, &names, &[policy.review.agents, policy.gate.agents].concat(), output_flags.format)
        }
        None => list(&library, output_flags.format),
    }
}

fn list(library: &Library, format: Format) -> anyhow::Result<Exit> {
    let row = |entry: &LibraryEntry| {
        let source = match (&entry.upstream, entry.overrides) {
            (Some(upstream), _) => upstream.clone(),
            (None, true) => "local, overriding".into(),
            (None, false) => "local".into(),
        };
        let about = entry
            .definition
            .as_ref()
            .map_or("It has mistakes; run `conclave agent check`.".into(), |it| clip(&it.description, 80));
        [entry.name.clone(), if entry.kind == Kind::Agent { "agent" } else { "skill" }.into(), source, about]
    };
    let table = Table::new(["Name", "Kind", "From", "Description"], library.entries.iter().map(row));
    print(&match format {
        Format::Json => format!(
            "{:#}\n",
            json!({ "schema_version": "v1", "agents": library.entries.iter().map(|entry| describe(library, entry)).collect::<Value>() })
        ),
        _ if table.is_empty() => format!(
            "There is no agent in {FOLDER}, and no skill. Write one with `conclave agent new NAME`.\n"
        ),
        Format::Text => table.text(),
        Format::Markdown => table.markdown(),
    })?;
    let Some(gap) = &library.gap else { return Ok(Exit::Done) };
    eprintln!("{}", escape::visible(&sentence(gap)));
    Ok(Exit::Incomplete)
}

fn describe(library: &Library, entry: &LibraryEntry) -> Value {
    let definition = entry.definition.as_ref().ok();
    json!({
        "name": entry.name,
        "kind": entry.kind,
        "path": entry.path,
        "upstream": entry.upstream,
        "overrides": entry.overrides,
        "valid": library.obstacle(&entry.name).is_none(),
        "description": definition.map(|it| &it.description),
        "input_schema": definition.map(|it| &it.input),
        "output_schema": definition.map(|it| &it.output),
        "tools": definition.map(|it| &it.tools),
        "plan": definition.map(|it| it.plans),
    })
}

/// Runs `conclave agent check`. `custom_reviewers` are the agents that the settings add to a team.
fn check(
    library: &Library,
    names: &[String],
    custom_reviewers: &[String],
    format: Format,
) -> anyhow::Result<Exit> {
    let find = |name: &String| {
        let at_path = library
            .entries
            .iter()
            .find(|entry| name.ends_with(&entry.path) || entry.path.ends_with(&format!("/{name}")));
        library.get(name).or(at_path).ok_or_else(|| usage(library.obstacle(name).unwrap_or_default()))
    };
    let entries = if names.is_empty() {
        Vec::from_iter(&library.entries)
    } else {
        names.iter().map(find).collect::<Result<_, _>>()?
    };
    let (mut mistakes, mut warnings) = (Vec::new(), Vec::new());
    for finding in entries.iter().flat_map(|entry| library.check(entry)) {
        match finding {
            Diagnostic::Mistake(words) => mistakes.push(ended(words)),
            Diagnostic::Warning(words) => warnings.push(ended(words)),
        }
    }
    if names.is_empty() {
        let unknown = custom_reviewers
            .iter()
            .filter(|name| library.get(name).is_none())
            .filter_map(|name| library.obstacle(name));
        mistakes
            .extend(unknown.map(|why| sentence(&format!("the settings add an agent to a team, but {why}"))));
        mistakes.extend(library.gap.as_deref().map(sentence));
    }
    let verdict = match entries.len() {
        0 => format!("There is no agent in {FOLDER}, and no skill."),
        1 => format!("`{}` is valid.", entries[0].name),
        many => format!("All {} are valid.", count(many, "definition")),
    };
    let lines = mistakes
        .iter()
        .cloned()
        .chain(warnings.iter().map(|it| format!("Warning: {it}")))
        .chain(mistakes.is_empty().then_some(verdict));
    print(&match format {
        Format::Text => lines.map(|line| escape::visible(&line) + "\n").collect(),
        Format::Markdown => lines.map(|line| format!("- {}\n", escape::line(&line))).collect(),
        Format::Json => format!(
            "{:#}\n",
            json!({ "schema_version": "v1", "checked": entries.len(), "mistakes": mistakes, "warnings": warnings })
        ),
    })?;
    Ok(if mistakes.is_empty() { Exit::Done } else { Exit::WrongUsage })
}

/// Ends a message with a full stop. It is not capitalised, because it starts with a path.
fn ended(words: String) -> String {
    if words.ends_with('?') { words } else { words + "." }
}
