//! The operator's settings, as variables and in `conclave.toml`, and a repository's.

use std::collections::BTreeMap;
use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use super::command_line::Commands;
use super::{Release, run};

const OPERATORS: &str = "settings.json";
const SCHEMA: &str = "repository-schema.json";
const DEFAULTS: &str = "repository-defaults.json";

/// With these, `serve` reads its settings and then stops, as it cannot make its data folder.
const ENVIRONMENT: [(&str, &str); 9] = [
    ("CONCLAVE_DATA_DIR", "/dev/null/data"),
    ("CONCLAVE_MODEL", "openai-compatible/local"),
    ("CONCLAVE_MODEL_URL", "http://127.0.0.1:9/v1"),
    ("CONCLAVE_FALLBACK_MODEL", "openai-compatible/other"),
    ("CONCLAVE_FALLBACK_MODEL_URL", "http://127.0.0.1:9/v1"),
    ("CONCLAVE_JIRA_URL", "http://127.0.0.1:9"),
    ("CONCLAVE_JIRA_TOKEN", "none"),
    ("CONCLAVE_JIRA_REPOSITORIES", "acme"),
    ("CONCLAVE_JIRA_PROJECTS", "SHOP"),
];

#[derive(Serialize, Deserialize)]
struct Setting {
    variable: String,
    default: Option<String>,
    /// Whether `serve` refuses a wrong value by the variable's name, which shows that it reads the variable.
    is_validated: bool,
}

async fn is_validated(home: &Path, variable: &str) -> bool {
    let others = ENVIRONMENT.into_iter().filter(|(name, _)| variable.strip_suffix("_FILE") != Some(name));
    let environment = Vec::from_iter(others.chain([(variable, "/dev/null/no such : value")]));
    run(home, &["serve"], &environment).await.stderr.contains(&format!("{variable}:"))
}

pub async fn record(release: &Release, commands: &Commands) {
    let (home, mut settings) = (tempfile::tempdir().unwrap(), BTreeMap::new());
    let stop = run(home.path(), &["serve"], &ENVIRONMENT).await.stderr;
    assert!(stop.contains("/dev/null/data"), "`serve` stops before it has read its settings: {stop}");
    let flags = commands.values().flatten().filter(|it| it.is_setting && it.names != ["--config"]);
    let flags = BTreeMap::from_iter(flags.map(|it| (it.names[0][2..].replace('-', "_"), &it.default)));
    for (key, default) in &flags {
        // A secret has a flag only in its `_file` form.
        for key in [key.as_str()].into_iter().chain(key.strip_suffix("_file")) {
            let variable = format!("CONCLAVE_{}", key.to_uppercase());
            let is_validated = is_validated(home.path(), &variable).await;
            settings.insert(key, Setting { variable, default: (*default).clone(), is_validated });
        }
    }
    release.write(OPERATORS, &settings);
    release.write(SCHEMA, &run(home.path(), &["config", "schema"], &[]).await.json());
    release.write(DEFAULTS, &check(home.path(), &json!({})).await["settings"]);
}

#[tokio::test]
#[ignore = "slow"]
async fn every_setting_of_the_operators_is_read() {
    let home = tempfile::tempdir().unwrap();
    for release in Release::all() {
        let (settings, mut broken): (BTreeMap<String, Setting>, _) = (release.read(OPERATORS), Vec::new());
        for (key, setting) in &settings {
            // Both keys are wrong if `key` is, and the first is named.
            std::fs::write(home.path().join("conclave.toml"), format!("{key} = '1'\nzz_unknown = '1'\n"))
                .unwrap();
            let refusal = run(home.path(), &["serve"], &ENVIRONMENT).await.stderr;
            if !refusal.contains("zz_unknown") {
                broken.push(format!("`{key}` in conclave.toml: {refusal}"));
            }
            std::fs::remove_file(home.path().join("conclave.toml")).unwrap();
            if setting.is_validated && !is_validated(home.path(), &setting.variable).await {
                broken.push(format!("{} is ignored, even with a wrong value", setting.variable));
            }
        }
        release.assert_kept("the operator's settings are read", &broken);
    }
}

/// What `conclave config check` makes of these settings.
async fn check(home: &Path, settings: &Value) -> Value {
    // JSON is YAML too.
    std::fs::write(home.join("conclave.yml"), format!("{settings:#}")).unwrap();
    run(home, &["config", "check", "conclave.yml", "--format", "json"], &[]).await.json()
}

/// A document with every key of the schema. From round to round it goes through their values and bounds.
fn sample(schema: &Value, round: usize) -> Value {
    if let Some(choices) = schema["enum"].as_array() {
        return choices[round % choices.len()].clone();
    }
    match schema["type"].as_str().or(schema["type"][0].as_str()).unwrap() {
        "object" => {
            let properties = schema["properties"].as_object().unwrap().iter();
            Map::from_iter(properties.map(|(key, schema)| (key.clone(), sample(schema, round)))).into()
        }
        "array" => json!([sample(&schema["items"], round)]),
        "boolean" => json!(round.is_multiple_of(2)),
        "integer" => schema[["minimum", "maximum"][round % 2]].clone(),
        _ if schema["format"] == "repository" => json!("acme/agents"),
        _ => json!("word"),
    }
}

/// The settings of `expected` that are missing or different in `actual`.
fn differences(path: &str, expected: &Value, actual: &Value) -> Vec<String> {
    match expected {
        Value::Object(fields) => fields
            .iter()
            .flat_map(|(key, value)| differences(&format!("{path}.{key}"), value, &actual[key]))
            .collect(),
        _ if expected == actual => Vec::new(),
        _ => vec![format!("`{}` is {actual}, not {expected}", &path[1..])],
    }
}

#[tokio::test]
#[ignore = "slow"]
async fn every_setting_of_a_repositorys_is_read_and_has_its_default() {
    // As many as the longest list of choices has.
    const ROUNDS: usize = 6;
    let home = tempfile::tempdir().unwrap();
    for release in Release::all() {
        for round in 0..ROUNDS {
            let settings = sample(&release.read(SCHEMA), round);
            let reading = check(home.path(), &settings).await;
            let mut broken: Vec<String> = serde_json::from_value(reading["mistakes"].clone()).unwrap();
            broken.extend(differences("", &settings, &reading["settings"]));
            release.assert_kept("a repository's settings are read", &broken);
        }
        let defaults = &check(home.path(), &json!({})).await["settings"];
        let broken = differences("", &release.read(DEFAULTS), defaults);
        release.assert_kept("a repository's settings keep their defaults", &broken);
    }
}
