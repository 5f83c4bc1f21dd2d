//! `conclave agent new`. It prompts for values that no flag gives, and uses defaults for unanswered ones.

use std::io::Write;

use clap::Args;
use serde_json::{Value, json};

use crate::library::{Diagnostic, FOLDER, File, Library, LibraryFiles, check_name, is_built_in};
use crate::terminal::session::{OutputFlags, PlainFormat as Format, has_terminal, prompt};
use crate::terminal::{Exit, config, library, print, usage};

#[derive(Args)]
pub(super) struct Arguments {
    /// Letters, digits, - and _
    name: String,
    /// What it does, in a sentence
    #[arg(long)]
    description: Option<String>,
    /// What it is to do, as you would tell a colleague
    #[arg(long)]
    instructions: Option<String>,
    /// The fields of its input, as NAME:TYPE,... The default is text
    #[arg(long, value_name = "FIELDS")]
    input: Option<String>,
    /// The fields of its output, as NAME:TYPE,... The default is text
    #[arg(long, value_name = "FIELDS")]
    output: Option<String>,
    /// The tools, agents and teams that it may call beside the reading tools, as NAME,...
    #[arg(long, value_name = "NAMES")]
    tools: Option<String>,
    /// What a good result has, for a model to check
    #[arg(long, value_name = "SENTENCE")]
    criterion: Vec<String>,
    /// Have it plan its work as steps
    #[arg(long)]
    plan: bool,
    #[command(flatten)]
    output_flags: OutputFlags,
}

pub(super) async fn run(mut given: Arguments) -> anyhow::Result<Exit> {
    let name = given.name.to_lowercase();
    check_name(&name).map_err(usage)?;
    let (path, mut library_files) = (format!("{FOLDER}/{name}.md"), library::library_files().await?);
    if is_built_in(&name) || name == "readme" {
        return Err(usage(format!(
            "`{name}` is taken by a built-in tool or team, or by the folder's README; choose another name"
        )));
    }
    if let Some(file) = library_files.files.iter().find(|file| file.path.eq_ignore_ascii_case(&path)) {
        return Err(usage(format!("{} exists already", file.path)));
    }
    if !given.output_flags.headless && has_terminal() {
        interview(&mut given).await?;
    }
    let text = write(&name, &given);
    library_files.files.push(File::new(&path, Some(&text)));
    refuse_mistakes(&library_files, &name, config::in_effect().await?.policy.extends.is_some())?;

    let whole = config::top().await?.join(&path);
    let create = || {
        std::fs::create_dir_all(whole.parent().unwrap_or(&whole))?;
        std::fs::File::create_new(&whole)?.write_all(text.as_bytes())
    };
    create().map_err(|error| usage(format!("cannot write {path}: {error}")))?;
    print(&match given.output_flags.format {
        Format::Json => format!("{:#}\n", json!({ "schema_version": "v1", "name": name, "path": path })),
        _ => format!(
            "Wrote {path}. Edit it, check it with `conclave agent check`, and try it with `conclave run {name}`.\n"
        ),
    })?;
    Ok(Exit::Done)
}

/// Fails if the new agent has a mistake. With an upstream, its references to other agents are left to
/// `agent check`, since they may be defined there.
fn refuse_mistakes(library_files: &LibraryFiles, name: &str, has_upstream: bool) -> anyhow::Result<()> {
    let library = Library::new(library_files, None);
    let entry = library.get(name).filter(|entry| !has_upstream || entry.definition.is_err());
    match entry
        .into_iter()
        .flat_map(|entry| library.check(entry))
        .find(|it| matches!(it, Diagnostic::Mistake(_)))
    {
        Some(Diagnostic::Mistake(words)) => {
            Err(usage(format!("nothing was written, as it would have a mistake: {words}")))
        }
        _ => Ok(()),
    }
}

async fn interview(given: &mut Arguments) -> anyhow::Result<()> {
    let words = |line: &str| Ok(line.trim().to_owned());
    for (answer, question) in [
        (&mut given.description, "What does it do, in a sentence?"),
        (&mut given.instructions, "How should it go about that? [the same]"),
        (
            &mut given.tools,
            "It can read the repository. What else may it call (run_command, review, gate, diagnose, another agent)? [nothing]",
        ),
    ] {
        if answer.is_none() {
            *answer = prompt(question.into(), words).await?;
        }
    }
    for (answer, what) in [(&mut given.input, "take"), (&mut given.output, "give")] {
        let read = |line: &str| {
            crate::library::schema::read(&fields(line))
                .map(|_| line.to_owned())
                .map_err(|why| format!("That {why}."))
        };
        if answer.is_none() {
            *answer = prompt(
                format!("Which fields does it {what}, as in `path, count: integer`? [plain text]"),
                read,
            )
            .await?;
        }
    }
    if given.criterion.is_empty() {
        given.criterion.extend(
            prompt("What must a good result have? A model checks it. [no check]".into(), words).await?,
        );
    }
    if !given.plan {
        let is_yes = |line: &str| Ok(line.trim().to_lowercase().starts_with('y'));
        given.plan = prompt("Is the work large enough to plan as several steps? [no]".into(), is_yes).await?
            == Some(true);
    }
    Ok(())
}

fn fields(words: &str) -> Value {
    let field = |field: &str| {
        let (name, kind) = field.split_once(':').unwrap_or((field, "string"));
        let item = kind.trim().strip_prefix('[').and_then(|kind| kind.strip_suffix(']'));
        (name.trim().to_owned(), item.map_or_else(|| json!(kind.trim()), |item| json!([item.trim()])))
    };
    match words.trim() {
        "" | "text" | "string" => "string".into(),
        words => words.split(',').filter(|field| !field.trim().is_empty()).map(field).collect(),
    }
}

/// Renders the agent's file. Values are written as JSON, which is valid YAML, so any input is safely quoted.
fn write(name: &str, given: &Arguments) -> String {
    let description = given
        .description
        .clone()
        .unwrap_or_else(|| format!("Answers questions on {name} from the repository's code."));
    let own = given.tools.iter().flat_map(|tools| tools.split([',', ' '])).filter(|name| !name.is_empty());
    let tools =
        Vec::from_iter(crate::library::reading_tools().map(str::to_owned).chain(own.map(str::to_owned)));
    let schema = |words: &Option<String>| match fields(words.as_deref().unwrap_or_default()) {
        Value::Object(fields) => {
            String::from_iter(fields.iter().map(|(name, kind)| format!("\n  {}: {kind}", json!(name))))
        }
        _ => " string".to_owned(),
    };
    let criteria = match String::from_iter(given.criterion.iter().map(|it| format!("\n  - {}", json!(it)))) {
        none if none.is_empty() => " []".to_owned(),
        rows => rows,
    };
    format!(
        "---\ndescription: {}\ninput:{}\noutput:{}\ntools: {}\nsuccess_criteria:{criteria}\nplan: {}\n---\n\n{}\n",
        json!(description),
        schema(&given.input),
        schema(&given.output),
        json!(tools).to_string().replace(',', ", "),
        given.plan,
        given.instructions.as_ref().unwrap_or(&description).trim(),
    )
}
