//! The agent tools that edit files and run commands. They work on a private copy, kept as a list of edits.

use futures::future::BoxFuture;
use schemars::JsonSchema;
use serde::Deserialize;
use tokio::sync::Mutex;

use super::scope::{EditRight, EditScope};
use super::{EditSession, implementer, lead};
use crate::agent::{self, Answer, ToolOutput, Toolset, arguments, tool_spec};
use crate::journal::JournalError;
use crate::model::{ToolCall, ToolSpec};
use crate::policy::gate::Purpose;
use crate::repo::splice::{self, Splice};
use crate::repo::{DELETION, Edits, GitError, Tree};
use crate::sandbox::{self, CommandOutput, Workspace, quoted};
use crate::teams::editing::bounds::{Bounds, Refusal, can_be_a_file};
use crate::teams::editing::validator;
use crate::util::text::digest;

/// The most commands that one task may run.
const MAX_COMMANDS: usize = 20;
const MAX_FILES: usize = 200;

#[derive(Deserialize, JsonSchema)]
pub(super) struct Replacement {
    pub path: String,
    /// Text that stands in the file exactly once, without the margin of line numbers. Empty for a new file.
    old: String,
    /// What takes its place.
    new: String,
}

#[derive(Deserialize, JsonSchema)]
struct Content {
    path: String,
    text: String,
}

#[derive(Deserialize, JsonSchema)]
struct File {
    path: String,
}

#[derive(Deserialize, JsonSchema)]
struct Shell {
    /// For `sh`, at the repository's root.
    command: String,
}

/// Returns the specs of the edit tools, and of the answer tools of the roles that use them.
pub(crate) fn specs() -> Vec<ToolSpec> {
    vec![
        tool_spec::<Replacement>(
            "edit_file",
            "Only where your task lets you edit: replace some text in a file.",
        ),
        tool_spec::<Content>(
            "write_file",
            "Only where your task lets you edit: make a file, or replace all of one.",
        ),
        tool_spec::<File>("delete_file", "Only where your task lets you edit: delete a file."),
        tool_spec::<Replacement>(
            "request_edit",
            "Only for a file that your task lists as the lead's: ask for an edit to it. It holds in your own copy at once.",
        ),
        tool_spec::<Shell>(
            "run_command",
            "Only where your task allows it: run a command on the code as you have it, with no network. What it writes is not kept.",
        ),
        implementer::Work::spec(),
        validator::Verdict::spec(),
        lead::Ruling::spec(),
    ]
}

pub(super) struct EditTools<'a> {
    session: &'a EditSession<'a>,
    /// The task's label.
    label: &'a str,
    base: &'a Tree,
    /// `None` for an agent that may not edit.
    scope: Option<&'a EditScope>,
    start: &'a Edits,
    state: Mutex<State<'a>>,
}

#[derive(Default)]
struct State<'a> {
    edits: Edits,
    /// The base tree with the edits applied, built on first use.
    tree: Option<Tree>,
    commands: usize,
    copy: Option<WorkTree<'a>>,
}

/// A sandbox workspace that lasts for the whole task, so that dependencies are built once.
struct WorkTree<'a> {
    workspace: Workspace<'a>,
    /// The edits that the workspace contains, or `None` until files are loaded into it.
    holds: Option<Edits>,
    /// A digest of the setup commands and edited manifests at the last setup. A change reruns setup.
    set_up_for: String,
}

impl<'a> EditTools<'a> {
    pub(super) fn new(
        session: &'a EditSession<'a>,
        label: &'a str,
        base: &'a Tree,
        scope: Option<&'a EditScope>,
        start: &'a Edits,
    ) -> Self {
        Self {
            session,
            label,
            base,
            scope,
            start,
            state: Mutex::new(State { edits: start.clone(), ..State::default() }),
        }
    }

    pub(super) fn into_edits(self) -> Edits {
        self.state.into_inner().edits
    }

    pub(super) async fn has_edited(&self) -> bool {
        self.state.lock().await.edits != *self.start
    }

    /// Applies an edit listed in the agent's answer. An edit to a shared file becomes a request to the lead.
    pub(super) async fn make(&self, edit: &Replacement) -> ToolOutput {
        let state = &mut *self.state.lock().await;
        let right = self.scope.and_then(|scope| scope.right_to(tidy(&edit.path)).ok());
        self.replace(state, edit, right.unwrap_or(EditRight::Edit)).await
    }

    async fn tree<'s>(&self, state: &'s mut State<'a>) -> Result<&'s Tree, GitError> {
        let tree = match state.tree.take() {
            Some(tree) => tree,
            None => self.base.with(&state.edits).await?,
        };
        Ok(state.tree.insert(tree))
    }

    async fn use_tool(&self, state: &mut State<'a>, call: &ToolCall, room: usize) -> ToolOutput {
        match call.name.as_str() {
            "edit_file" => self.replace(state, &arguments(call)?, EditRight::Edit).await,
            "request_edit" => self.replace(state, &arguments(call)?, EditRight::Request).await,
            "write_file" => {
                let Content { path, text } = arguments(call)?;
                self.change(state, &path, EditRight::Edit, |_| Ok(Some(text))).await
            }
            "delete_file" => {
                let is_there =
                    |text: Option<String>| text.map(|_| None).ok_or("There is no such file.".to_owned());
                self.change(state, &arguments::<File>(call)?.path, EditRight::Edit, is_there).await
            }
            _ => {
                agent::read_with(self.tree(state).await.map_err(|error| error.to_string())?, call, room).await
            }
        }
    }

    async fn replace(&self, state: &mut State<'a>, edit: &Replacement, right: EditRight) -> ToolOutput {
        let [old, new] = [&edit.old, &edit.new].map(|text| text.replace("\r\n", "\n"));
        let replace = |text: Option<String>| {
            let text = text.unwrap_or_default();
            match text.matches(&old).count() {
                _ if old.is_empty() && text.is_empty() => Ok(Some(new)),
                _ if old.is_empty() => Err("`old` is empty, but the file is not.".to_owned()),
                0 => Err("`old` is not in the file. Read it again.".to_owned()),
                1 => Ok(Some(text.replacen(&old, &new, 1))),
                times => {
                    Err(format!("`old` stands in the file {times} times. Give more of the lines around it."))
                }
            }
        };
        self.change(state, &edit.path, right, replace).await
    }

    /// Edits one file. `change` maps its current text to the new text, where `None` means no file.
    async fn change(
        &self,
        state: &mut State<'a>,
        path: &str,
        wanted: EditRight,
        change: impl FnOnce(Option<String>) -> Result<Option<String>, String>,
    ) -> ToolOutput {
        let (path, failed) = (tidy(path).to_owned(), |error: GitError| error.to_string());
        match (self.scope.ok_or("Your task does not let you edit.")?.right_to(&path)?, wanted) {
            (EditRight::Request, EditRight::Edit) => {
                return Err("That file is the lead's. Use `request_edit`.".into());
            }
            (EditRight::Edit, EditRight::Request) => {
                return Err("That file is your own. Use `edit_file`.".into());
            }
            _ => {}
        }
        let holds =
            |folder: &str, path: &str| path.strip_prefix(folder).is_some_and(|rest| rest.starts_with('/'));
        let modules = self.base.text_if_any(".gitmodules").await.map_err(failed)?.unwrap_or_default();
        let mut modules =
            modules.lines().filter_map(|line| line.trim().strip_prefix("path")?.split_once('='));
        if !can_be_a_file(self.base, &path)
            || state.edits.keys().any(|other| holds(other, &path) || holds(&path, other))
            || modules.any(|(_, module)| holds(module.trim(), &format!("{path}/")))
        {
            return Err("No plain file can have that path.".into());
        }
        if state.edits.len() >= MAX_FILES && !state.edits.contains_key(&path) {
            return Err(format!("One piece of work can edit {MAX_FILES} files."));
        }

        let stored =
            self.base.text_if_any(&path).await.map_err(failed)?.map(|text| text.replace("\r\n", "\n"));
        if stored.is_none() && self.base.contains(&path) {
            return Err("That file is binary, or too large to edit.".into());
        }
        let current = match state.edits.get(&path) {
            Some(splices) if *splices == DELETION => None,
            Some(splices) => splice::apply(stored.as_deref().unwrap_or_default().as_bytes(), splices)
                .map(|bytes| String::from_utf8_lossy(&bytes).into_owned()),
            None => stored.clone(),
        };
        let splices = match change(current)? {
            None => stored.is_some().then_some(DELETION),
            Some(text) => {
                Some(Splice::rewriting(stored.as_deref(), &text)).filter(|splices| *splices != DELETION)
            }
        };
        let bounds = Bounds::of_paths(self.base, vec![&path]).await.map_err(failed)?;
        let refused = |refusal: Refusal| format!("The edit is refused: {refusal}.");
        bounds.check(&path, splices.as_deref().unwrap_or_default()).map_err(refused)?;
        state.tree = None;
        match splices {
            Some(splices) => state.edits.insert(path, splices),
            None => state.edits.remove(&path),
        };
        Ok("Done.".into())
    }

    async fn run_command(&self, state: &mut State<'a>, call: &ToolCall) -> Result<ToolOutput, JournalError> {
        state.commands += 1;
        let command = match arguments::<Shell>(call) {
            _ if state.commands > MAX_COMMANDS => return Ok(Err("You have used up your commands.".into())),
            Ok(Shell { command }) => command,
            Err(mistake) => return Ok(Err(mistake)),
        };
        let label = format!("{}, command {}", self.label, state.commands);
        let input = (self.base.commit(), state.edits.clone(), &command);
        let run = async {
            Ok(match Box::pin(self.in_sandbox(state, &command)).await {
                Ok(ran) if ran.passed() => Ok(format!("It ended with status 0.\n{}", ran.output)),
                Ok(ran) => Ok(format!("It {}.\n{}", ran.end.words(), ran.output)),
                Err(error) => Err(format!(
                    "No command can be run, because {}.",
                    error.into_reason().unwrap_or_else(|it| it.to_string())
                )),
            })
        };
        self.session.context.step(&label, &input, run).await
    }

    async fn in_sandbox(
        &self,
        state: &mut State<'a>,
        command: &str,
    ) -> Result<CommandOutput, sandbox::Error> {
        let mut copy = match state.copy.take() {
            Some(copy) => copy,
            None => WorkTree {
                workspace: self.session.sandbox.empty().await?,
                holds: None,
                set_up_for: String::new(),
            },
        };
        let edits = state.edits.clone();
        if copy.holds.as_ref() != Some(&edits) {
            let tree = self.tree(state).await?;
            let earlier = copy.holds.iter().flat_map(Edits::keys).chain(edits.keys());
            let gone = earlier.filter(|path| !tree.contains(path)).map(|path| format!(" {}", quoted(path)));
            copy.workspace.run(&format!("rm -f --{}", String::from_iter(gone))).await?;
            copy.workspace.load(tree).await?;

            let paths = edits.keys().chain(self.scope.iter().flat_map(|scope| &scope.own));
            let mut setup = self.session.commands(tree, paths).await?;
            setup.retain(|command| command.purpose == Purpose::Setup);
            let manifests =
                edits.keys().filter(|path| is_manifest(path)).filter_map(|path| tree.blob_id(path));
            let setup_digest = digest(setup.iter().map(|command| &*command.line).chain(manifests));
            if std::mem::replace(&mut copy.set_up_for, setup_digest) != copy.set_up_for {
                for command in &setup {
                    command.run(&copy.workspace).await?;
                }
            }
            copy.holds = Some(edits);
        }
        state.copy.insert(copy).workspace.run(command).await
    }
}

impl Toolset for EditTools<'_> {
    fn reset(&self) -> BoxFuture<'_, ()> {
        Box::pin(async { *self.state.lock().await = State { edits: self.start.clone(), ..State::default() } })
    }

    fn run<'c>(&'c self, call: &'c ToolCall, room: usize) -> BoxFuture<'c, Result<ToolOutput, JournalError>> {
        Box::pin(async move {
            let state = &mut *self.state.lock().await;
            match call.name.as_str() {
                "run_command" => self.run_command(state, call).await,
                _ => Ok(self.use_tool(state, call, room).await),
            }
        })
    }
}

fn tidy(path: &str) -> &str {
    path.trim().trim_start_matches("./").trim_start_matches('/')
}

/// Whether a file lists a project's dependencies.
pub(crate) fn is_manifest(path: &str) -> bool {
    const NAMES: &str = "Cargo.toml Cargo.lock package.json package-lock.json yarn.lock pnpm-lock.yaml go.mod go.sum \
        pyproject.toml requirements.txt setup.py setup.cfg poetry.lock uv.lock Gemfile Gemfile.lock pom.xml build.gradle \
        build.gradle.kts composer.json mix.exs";
    path.rsplit('/').next().is_some_and(|name| NAMES.split_whitespace().any(|it| it == name))
}
