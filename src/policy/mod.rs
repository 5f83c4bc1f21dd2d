//! What a repository's maintainers ask of Conclave: `.github/conclave.yml` and their house rules.
//!
//! The comments on the fields are the descriptions in the JSON Schema, which also drives the reading.

pub(crate) mod custom_reviewer;
pub(crate) mod gate;
pub(crate) mod house_rules;
mod reader;
pub(crate) mod role;

use std::collections::BTreeMap;

use clap::ValueEnum;
use custom_reviewer::CustomReviewer;
pub(crate) use gate::{Commands, GatePolicy};
use schemars::generate::SchemaSettings;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use crate::finding::Severity;
use crate::library::Library;
use crate::repo::encoding;
use crate::secrets;
use crate::util::glob::Pattern;
use crate::util::{text, yaml};

pub(crate) const FOLDER: &str = ".github";
/// The names of the settings file. The first that exists is used.
pub(crate) const FILE_NAMES: [&str; 2] = ["conclave.yml", "conclave.yaml"];
const MAX_FILE_KB: usize = 128;
pub(crate) const MAX_IMPLEMENTERS: usize = 8;

/// Conclave's settings for a repository. All are optional.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[schemars(title = "conclave.yml")]
pub(crate) struct Policy {
    /// The language in which findings and replies are written.
    #[schemars(with = "String", length(max = 40), extend("default" = "English"))]
    pub language: Option<String>,
    /// Paths that no model reviews, written as in .gitignore.
    #[schemars(schema_with = "patterns")]
    ignore: Vec<String>,
    /// Instructions for the reviewers of certain paths.
    pub rules: Vec<Rule>,
    /// The repository whose agents and skills this one uses, as OWNER/NAME. A local file of the same name overrides one.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "String", extend("format" = "repository"))]
    pub extends: Option<String>,
    pub review: ReviewPolicy,
    pub gate: GatePolicy,
    pub diagnose: DiagnosePolicy,
    pub implement: ImplementPolicy,
    pub contribute: ContributePolicy,
    pub commands: Commands,
}

/// How improvements go back to the repository that this one extends.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct ContributePolicy {
    pub mode: Mode,
    /// Names that must never reach it, beside those that Conclave finds.
    pub private: Vec<String>,
    /// Words and addresses that may reach it, although the filter takes them for private.
    pub public: Vec<String>,
}

/// How a plan is carried out.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct ImplementPolicy {
    /// Implementers that work at once. With 0 it is four, or five for small phases and three for large ones.
    #[schemars(range(max = MAX_IMPLEMENTERS))]
    pub max_parallel: usize,
}

/// When a diagnosis runs unasked.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct DiagnosePolicy {
    /// Diagnose a pull request's failed checks, once for each head.
    pub on_ci_failure: bool,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Rule {
    /// Where the rule holds, written as in .gitignore. Without this, it holds everywhere.
    #[serde(default)]
    #[schemars(schema_with = "patterns")]
    pub paths: Vec<String>,
    /// The rule, in plain words.
    pub text: String,
}

/// When reviews run, and what they post.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct ReviewPolicy {
    /// Review a pull request when it is opened, reopened or marked ready.
    pub on_open: bool,
    /// Review what each push changes.
    pub on_push: bool,
    /// When a push edits the code of an open finding, check whether it is fixed.
    pub check_fixes: bool,
    pub delivery: Delivery,
    /// Set a role to false to leave its area out.
    #[schemars(schema_with = "roles")]
    roles: BTreeMap<String, bool>,
    /// Custom agents and skills that review too, by name.
    pub agents: Vec<String>,
    /// The least severe findings that are shown.
    pub min_severity: Severity,
    /// Comments on lines, for one review. Further findings are folded into its summary.
    // About a hundred in one call has made Enterprise Server time out.
    #[schemars(range(max = 50))]
    pub max_comments: usize,
    /// Replies to threads, for one review. Further threads are assessed in the summary.
    #[schemars(range(max = 200))]
    pub max_replies: usize,
}

impl Default for ReviewPolicy {
    fn default() -> Self {
        Self {
            on_open: true,
            on_push: false,
            check_fixes: true,
            delivery: Delivery::Auto,
            roles: BTreeMap::new(),
            agents: Vec::new(),
            min_severity: Severity::Suggestion,
            max_comments: 15,
            max_replies: 30,
        }
    }
}

/// Where /review posts: as the App (publish), into the asker's pending review (draft), or the latter if
/// their account is linked (auto).
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Delivery {
    Auto,
    Publish,
    Draft,
}

fn patterns(_: &mut SchemaGenerator) -> Schema {
    json_schema!({ "type": "array", "items": { "type": "string", "format": "glob" } })
}

fn roles(_: &mut SchemaGenerator) -> Schema {
    switches(role::optional_in_review().map(str::to_owned))
}

fn switches(names: impl Iterator<Item = String>) -> Schema {
    let properties = Map::from_iter(names.map(|name| (name, json!({ "type": "boolean", "default": true }))));
    json_schema!({ "type": "object", "properties": properties, "additionalProperties": false })
}

pub(crate) fn schema() -> Value {
    let settings = SchemaSettings::draft07().with(|settings| settings.inline_subschemas = true);
    settings.into_generator().into_root_schema_for::<Policy>().to_value()
}

/// A file's settings, with the default in place of each that is wrong.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct LoadedPolicy {
    pub policy: Policy,
    /// One sentence for each mistake, which starts with the file and the line.
    pub mistakes: Vec<String>,
    /// The custom reviewers that the settings add to the current team, once they are looked up.
    #[serde(default)]
    #[serde(rename = "guests")]
    pub custom_reviewers: Vec<CustomReviewer>,
}

fn unusable(name: &str, why: &str) -> LoadedPolicy {
    LoadedPolicy { mistakes: vec![format!("{name}{why}")], ..LoadedPolicy::default() }
}

/// Returns the default settings, with a mistake, if the file is too large to be read.
pub(crate) fn check_size(name: &str, bytes: usize) -> Option<LoadedPolicy> {
    (bytes > MAX_FILE_KB << 10).then(|| unusable(name, &format!(" is larger than {MAX_FILE_KB} KB.")))
}

pub(crate) fn read(name: &str, bytes: &[u8]) -> LoadedPolicy {
    if let Some(too_large) = check_size(name, bytes.len()) {
        return too_large;
    }
    let Some(text) = encoding::decode(bytes) else {
        return unusable(name, " is not text; save it as UTF-8.");
    };
    // Text that was copied from a web page can have no-break spaces, which YAML takes for letters.
    let document = match yaml::parse(&secrets::mask(&text).replace('\u{a0}', " ")) {
        Ok(document) => document,
        Err(mistake) => return unusable(name, &format!(", {mistake}")),
    };
    let (settings, mistakes) = reader::fit(&document, &schema());
    match serde_json::from_value(settings) {
        Ok(policy) => LoadedPolicy {
            policy,
            mistakes: mistakes.iter().map(|mistake| format!("{name}, {mistake}")).collect(),
            custom_reviewers: Vec::new(),
        },
        Err(error) => unusable(name, &format!(": {error}.")),
    }
}

impl LoadedPolicy {
    /// Looks up the agents with these names. One that cannot be used is a mistake in the settings.
    pub(crate) fn with_custom_reviewers(mut self, library: &Library, names: &[String]) -> Self {
        self.custom_reviewers = library.custom_reviewers(names);
        let reasons =
            self.custom_reviewers.iter().filter_map(|custom_reviewer| custom_reviewer.area.as_ref().err());
        self.mistakes.extend(
            reasons.map(|why| text::sentence(&format!("an entry of `agents` cannot be used: {why}"))),
        );
        self
    }
}

impl Policy {
    pub(crate) fn ignored(&self) -> PathSet {
        PathSet::new(&self.ignore)
    }
}

impl ReviewPolicy {
    pub(crate) fn has_role(&self, role: &str) -> bool {
        self.roles.get(role) != Some(&false)
    }
}

/// Paths given by patterns. The last pattern that matches decides, and a leading `!` excludes.
pub(crate) struct PathSet(Vec<(Pattern, bool)>);

impl PathSet {
    fn new(patterns: &[String]) -> Self {
        let read = |text: &String| {
            let excepted = text.strip_prefix('!');
            Some((Pattern::new(excepted.unwrap_or(text)).ok()?, excepted.is_none()))
        };
        Self(patterns.iter().filter_map(read).collect())
    }

    pub(crate) fn contains(&self, path: &str) -> bool {
        self.0.iter().rfind(|(pattern, _)| pattern.covers(path)).is_some_and(|(_, inside)| *inside)
    }
}

/// fork opens a pull request for each change, and source pushes to upstream's default branch.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema, ValueEnum)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Mode {
    #[default]
    Fork,
    Source,
}

#[cfg(test)]
mod tests {
    use super::*;

    const SAMPLE: &str = "language: Français\nignore:\n  - docs/\n  - '!docs/api.md'\nreview:\n  on_push: Yes\n  delivery: DRAFT\n  min_severity: Warning\n  max_comments: '5'\n  roles:\n    security: OFF\n";

    #[test]
    fn reads_a_file_however_it_was_saved() {
        let utf16 = format!("\u{feff}{SAMPLE}").encode_utf16().flat_map(u16::to_le_bytes).collect();
        let marked = format!("\u{feff}{}", SAMPLE.replace('\n', "\r\n")).into_bytes();
        let pasted = SAMPLE.replace(' ', "\u{a0}").into_bytes();
        for bytes in
            [SAMPLE.into(), utf16, marked, pasted, encoding_rs::WINDOWS_1252.encode(SAMPLE).0.into_owned()]
        {
            let LoadedPolicy { policy, mistakes, .. } = read("it", &bytes);
            assert_eq!((mistakes, policy.language.as_deref()), (Vec::new(), Some("Français")));
            let review = &policy.review;
            assert_eq!(
                (review.on_push, review.delivery, review.min_severity, review.max_comments),
                (true, Delivery::Draft, Severity::Warning, 5)
            );
            assert!(!review.has_role("security") && review.has_role("performance"));
            assert!(policy.ignored().contains("docs/a.md") && !policy.ignored().contains("docs/api.md"));
        }
    }

    #[test]
    fn nothing_is_the_defaults() {
        for text in ["", "\u{feff}", "# later\n", "---\n", "review:\nignore:\n"] {
            let LoadedPolicy { policy, mistakes, .. } = read("it", text.as_bytes());
            assert_eq!((policy, mistakes), (Policy::default(), Vec::new()), "{text:?}");
        }
    }

    #[test]
    fn each_mistake_is_named_and_costs_no_other_setting() {
        let text = "ignor: [a]\non_push: true\nreview:\n  max_comments: 99\n  max_replies: 3\n  delivery: publsh\n  on_open: maybe\n  roles: [security]\nrules:\n  - paths: 'a['\n    text: One\n  - paths: b\nzzz: 1\n";
        let LoadedPolicy { policy, mistakes, .. } = read("it", text.as_bytes());
        assert_eq!(
            mistakes,
            [
                "it, line 1: there is no setting `ignor`; did you mean `ignore`?",
                "it, line 2: there is no setting `on_push`; did you mean `review.on_push`?",
                "it, line 4: `review.max_comments` must be a whole number from 0 to 50.",
                "it, line 6: `review.delivery` must be `auto`, `publish` or `draft`.",
                "it, line 7: `review.on_open` must be `true` or `false`.",
                "it, line 8: `review.roles` must hold `name: value` lines, such as `code-quality:`.",
                "it, line 10: `a[` is not a pattern: unclosed character class; missing ']'.",
                "it, line 12: an entry of `rules` needs `text`.",
                "it, line 13: there is no setting `zzz`; the settings here are `language`, `ignore`, `rules`, `extends`, `review`, `gate`, `diagnose`, `implement`, `contribute` and `commands`.",
            ]
        );
        assert_eq!((policy.review.max_replies, policy.review.max_comments, policy.rules.len()), (3, 15, 0));
    }

    #[test]
    fn a_slip_in_fail_on_does_not_open_the_gate() {
        let fail_on =
            |text: &str| read("it", format!("gate:\n  fail_on: {text}\n").as_bytes()).policy.gate.fail_on;
        for slip in ["[securty]", "[security, corectness]", "security, correctness", "true", ""] {
            assert_eq!(fail_on(slip), GatePolicy::default().fail_on, "{slip}");
        }
        assert_eq!((fail_on("[]").len(), fail_on("SOLID").len()), (0, 1));
    }

    #[test]
    fn patterns_that_would_match_nothing_are_mistakes() {
        for (text, advice) in [
            ("ignore:\n  - docs/\n  - !docs/api.md\n", "put quotes around"),
            ("ignore: |\n  docs/\n  dist/\n", "put each on its own line"),
            ("ignore: docs/, dist/\n", "put each on its own line"),
            ("ignore: [a, *.snap]\n", "put quotes around"),
        ] {
            let mistakes = read("it", text.as_bytes()).mistakes;
            assert!(mistakes.len() == 1 && mistakes[0].contains(advice), "{text:?}: {mistakes:?}");
        }
    }

    #[test]
    fn broken_yaml_names_its_line() {
        for (text, line) in [
            ("ignore:\n  - *.snap\n", 2),
            ("review:\n\ton_push: true\n", 2),
            ("language: a\n\nlanguage: b\n", 3),
        ] {
            let mistakes = read("it", text.as_bytes()).mistakes;
            assert!(mistakes[0].starts_with(&format!("it, line {line}: ")), "{mistakes:?}");
        }
    }

    #[test]
    fn the_published_schema_is_current() {
        let published: Value = serde_json::from_str(include_str!("../../docs/conclave.schema.json")).unwrap();
        assert_eq!(published, schema(), "run `cargo run -- config schema > docs/conclave.schema.json`");
    }
}
