//! Subcommands and their flags.

use std::collections::BTreeMap;
use std::path::Path;

use regex::Regex;
use serde::{Deserialize, Serialize};

use super::{Release, run};

const FILE: &str = "commands.json";
/// What the help leaves out. The recorder keeps those that the binary accepts.
const UNLISTED: [&str; 13] = [
    "review-changes",
    "quality-gate",
    "parallel-diagnosis",
    "competing-hypotheses",
    "user-story",
    "implement-plan",
    "team-solve",
    "implement-improvements",
    "review --full",
    "gate --full",
    "e2e run --base-url https://shop.example",
    "e2e setup --base-url https://shop.example",
    "--version",
];
/// Tried in turn for an argument whose help names no value.
const SAMPLE_VALUES: [&str; 2] = ["1", "https://shop.example"];

#[derive(Serialize, Deserialize)]
struct Recording {
    commands: Commands,
    unlisted: Vec<String>,
}

/// By their words, as in `runs list`.
pub type Commands = BTreeMap<String, Vec<Argument>>;

#[derive(Clone, Serialize, Deserialize)]
#[serde(into = "String", from = "String")]
pub struct Argument {
    /// Such as `-h` and `--help`. A positional argument has none.
    pub names: Vec<String>,
    /// Each that it can have, or one that is accepted. A switch has none.
    pub values: Vec<String>,
    pub default: Option<String>,
    pub is_setting: bool,
}

/// One line each, as in `--format <text|json> = text`, so that the fixture can be read.
impl From<Argument> for String {
    fn from(Argument { names, values, default, is_setting }: Argument) -> Self {
        let values = (!values.is_empty()).then(|| format!("<{}>", values.join("|")));
        let words = is_setting.then(|| "setting".to_owned()).into_iter().chain(names).chain(values);
        Vec::from_iter(words.chain(default.map(|default| format!("= {default}")))).join(" ")
    }
}

impl From<String> for Argument {
    fn from(line: String) -> Self {
        let (words, default) = line.split_once(" = ").map_or((&*line, None), |(words, it)| (words, Some(it)));
        let values = words.split(' ').find_map(|word| word.strip_prefix('<')?.strip_suffix('>'));
        Self {
            names: words.split(' ').filter(|word| word.starts_with('-')).map(str::to_owned).collect(),
            values: values.into_iter().flat_map(|it| it.split('|')).map(str::to_owned).collect(),
            default: default.map(str::to_owned),
            is_setting: words.starts_with("setting "),
        }
    }
}

struct Help {
    subcommands: Vec<String>,
    arguments: Vec<Argument>,
}

/// Reads the short help, which has one line for each argument or, where those are long, two.
async fn help(home: &Path, command: &str) -> Help {
    let words = Vec::from_iter(command.split_whitespace().chain(["-h"]));
    let text = run(home, &words, &[]).await.stdout;
    let text = Regex::new(r"\n {10}(\S)").unwrap().replace_all(&text, "  $1");
    let [flag, note] = [r"--?[\w-]+", r"\[(default|possible values|aliases?|alias): ([^\]]*)\]"]
        .map(|pattern| Regex::new(pattern).unwrap());
    let (mut help, mut heading) = (Help { subcommands: Vec::new(), arguments: Vec::new() }, "");
    for line in text.lines() {
        if !line.starts_with(' ') {
            heading = line;
            continue;
        }
        let head = line.trim_start().split("  ").next().unwrap();
        let notes = BTreeMap::from_iter(note.captures_iter(line).map(|it| it.extract().1.into()));
        if heading == "Commands:" {
            help.subcommands.extend((head != "help").then(|| head.to_owned()));
        } else if head.starts_with(['-', '<', '[']) {
            let aliases = notes.get("aliases").or(notes.get("alias")).copied().unwrap_or_default();
            let names = format!("{} {aliases}", head.split(['<', '[']).next().unwrap());
            let values: &str = match notes.get("possible values") {
                Some(values) => values,
                None if head.contains(['<', '[']) => SAMPLE_VALUES[0],
                None => "",
            };
            help.arguments.push(Argument {
                names: flag.find_iter(&names).map(|name| name.as_str().to_owned()).collect(),
                values: values.split_terminator(", ").map(str::to_owned).collect(),
                default: notes.get("default").map(|it: &&str| (*it).to_owned()).filter(|it| it != "\"\""),
                is_setting: heading == "Settings:",
            });
        }
    }
    help
}

/// Why the words are refused, if they are. The parser reads them all before it comes to `--help`.
async fn refusal(home: &Path, words: &str) -> Option<String> {
    let output = run(home, &Vec::from_iter(words.split_whitespace().chain(["--help"])), &[]).await;
    (output.status != 0).then(|| output.stderr.lines().next().unwrap_or_default().to_owned())
}

/// The fewest command lines that have each name and each value of the arguments.
fn command_lines(command: &str, arguments: &[Argument]) -> Vec<String> {
    let (ending, others): (Vec<_>, Vec<_>) = arguments
        .iter()
        .partition(|it| it.names.iter().any(|name| ["--help", "--version"].contains(&name.as_str())));
    let rounds = others.iter().map(|it| it.names.len().max(it.values.len())).max().unwrap_or(0);
    let line = |round: usize| {
        let words = others.iter().flat_map(|it| [&it.names, &it.values]);
        let words = words.filter_map(|all| all.get(round).or(all.first()).map(String::as_str));
        format!("{command} {}", Vec::from_iter(words).join(" "))
    };
    let ending = ending.iter().flat_map(|it| &it.names).map(|name| format!("{command} {name}"));
    (0..rounds).map(line).chain(ending).collect()
}

pub async fn record(release: &Release) -> Commands {
    let home = tempfile::tempdir().unwrap();
    let (mut commands, mut waiting) = (Commands::new(), vec![String::new()]);
    while let Some(command) = waiting.pop() {
        let Help { subcommands, mut arguments } = help(home.path(), &command).await;
        waiting.extend(subcommands.iter().map(|name| format!("{command} {name}").trim().to_owned()));
        for argument in arguments.iter_mut().filter(|it| !it.is_setting && it.values == SAMPLE_VALUES[..1]) {
            let name = argument.names.first().map_or("", String::as_str);
            if refusal(home.path(), &format!("{command} {name} {}", SAMPLE_VALUES[0])).await.is_some() {
                argument.values = vec![SAMPLE_VALUES[1].into()];
            }
        }
        commands.insert(command, arguments);
    }
    let mut unlisted = Vec::new();
    for words in UNLISTED {
        unlisted.extend(refusal(home.path(), words).await.is_none().then(|| words.to_owned()));
    }
    release.write(FILE, &Recording { commands: commands.clone(), unlisted });
    commands
}

#[tokio::test]
#[ignore = "slow"]
async fn every_subcommand_flag_and_value_is_accepted_and_has_its_default() {
    let home = tempfile::tempdir().unwrap();
    for release in Release::all() {
        let (Recording { commands, unlisted }, mut broken) = (release.read(FILE), Vec::new());
        let lines = commands.iter().flat_map(|(command, arguments)| command_lines(command, arguments));
        for line in lines.chain(unlisted) {
            let command = line.split(" -").next().unwrap();
            broken
                .extend(refusal(home.path(), &line).await.map(|why| format!("`conclave {command}`: {why}")));
        }
        release.assert_kept("its subcommands and flags are accepted", &broken);

        for (command, arguments) in &commands {
            let listed = help(home.path(), command).await.arguments;
            for then in arguments.iter().filter(|it| it.default.is_some()) {
                // The help may stop listing a flag that is still accepted.
                let now = listed.iter().find(|now| now.names.iter().any(|name| then.names.contains(name)));
                broken.extend(now.filter(|now| now.default != then.default).map(|now| {
                    format!(
                        "`conclave {command} {}` had {:?}, and has {:?}",
                        now.names[0], then.default, now.default
                    )
                }));
            }
        }
        release.assert_kept("flags and settings keep their defaults", &broken);
    }
}
