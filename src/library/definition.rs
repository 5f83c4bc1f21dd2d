//! Parses the file of an agent or a skill: its front matter, and then its instructions.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::fields::{self, is_built_in, reading_tools};
use super::{File, Kind, check_name, schema};
use crate::documents::front_matter;
use crate::finding::Concern;
use crate::util::text::{clip, did_you_mean, one_line};
use crate::util::yaml;

const FIELDS: [&str; 8] =
    ["description", "input", "output", "tools", "success_criteria", "evaluators", "plan", "concern"];
/// Fields that are ignored, because files shared with other programs have them.
const IGNORED_FIELDS: [&str; 6] = ["name", "id", "version", "model", "color", "license"];
const MAX_DESCRIPTION_LEN: usize = 1000;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Definition {
    pub description: String,
    pub input: Value,
    pub output: Value,
    /// The ids of the tools, agents and teams that the agent may call.
    pub tools: Vec<String>,
    pub success_criteria: Vec<String>,
    /// The checks besides the output's schema, which is always checked. Commands come first.
    pub evaluators: Vec<Evaluator>,
    pub plans: bool,
    /// What the agent's findings are about when it is a custom reviewer of the gate.
    pub concern: Concern,
    pub instructions: String,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Evaluator {
    Command(String),
    /// A model that judges the result by these criteria.
    Model(Vec<String>),
}

impl Definition {
    pub(super) fn read(file: &File) -> Result<Self, Vec<String>> {
        let text = file.text.as_ref().map_err(|why| vec![why.clone()])?.replace('\u{a0}', " ");
        check_name(&file.name).map_err(|why| vec![why])?;
        let (head, body) = front_matter::split(&text).unwrap_or_else(|| (String::new(), text.clone()));
        let mut definition = Self::plain(body.trim());
        let mut mistakes = Vec::new();
        match file.kind {
            Kind::Skill => {
                let first =
                    body.lines().map(|line| line.trim_matches(['#', ' '])).find(|line| !line.is_empty());
                definition.description = front_matter::field(&text, "description")
                    .or(first.map(str::to_owned))
                    .unwrap_or_default();
            }
            Kind::Agent if is_built_in(&file.name) => {
                mistakes
                    .push(format!("`{}` is the name of a built-in tool or team; rename the file", file.name));
            }
            Kind::Agent if head.trim().is_empty() => {
                mistakes.push(
                    "it must start with front matter between two `---` lines, with a `description`".into(),
                );
            }
            Kind::Agent => mistakes = definition.take(&head),
        }
        if definition.instructions.is_empty() && mistakes.is_empty() {
            mistakes.push("it has no instructions; write them below the front matter".into());
        }
        definition.description = clip(one_line(&definition.description).trim(), MAX_DESCRIPTION_LEN);
        if mistakes.is_empty() { Ok(definition) } else { Err(mistakes) }
    }

    /// The default definition: it has the reading tools, and its input and output are text.
    fn plain(instructions: &str) -> Self {
        Self {
            description: String::new(),
            input: schema::text(),
            output: schema::text(),
            tools: reading_tools().map(str::to_owned).collect(),
            success_criteria: Vec::new(),
            evaluators: Vec::new(),
            plans: false,
            concern: Concern::Correctness,
            instructions: instructions.to_owned(),
        }
    }

    /// Sets the fields from the front matter `head`, and returns the mistakes in it.
    fn take(&mut self, head: &str) -> Vec<String> {
        let given: Map<String, Value> = match yaml::parse(head)
            .or_else(|mistake| yaml::parse(&with_description_quoted(head)).or(Err(mistake)))
        {
            Ok(Value::Object(given)) => given,
            Ok(_) => {
                return vec!["its front matter must hold `name: value` lines, such as `description:`".into()];
            }
            Err(mistake) => return vec![mistake.to_string()],
        };
        let (mut mistakes, mut evaluators) = (Vec::new(), None);
        for (key, value) in given.iter().filter(|(_, value)| !value.is_null()) {
            let name = key.to_lowercase().replace(['-', ' '], "_");
            let taken = match name.trim_end_matches("schema").trim_end_matches('_') {
                "description" => fields::text(value).map(|text| self.description = text),
                "input" | "inputs" => schema::read(value).map(|schema| self.input = schema),
                "output" | "outputs" => schema::read(value).map(|schema| self.output = schema),
                "tools" | "allowed_tools" => fields::tools(value).map(|tools| self.tools = tools),
                "success_criteria" | "successcriteria" => {
                    fields::sentences(value).map(|criteria| self.success_criteria = criteria)
                }
                "evaluators" => fields::evaluators(value).map(|listed| evaluators = Some(listed)),
                "plan" => fields::switch(value).map(|plans| self.plans = plans),
                "concern" => fields::concern(value).map(|concern| self.concern = concern),
                other if IGNORED_FIELDS.contains(&other) => Ok(()),
                _ => Err(format!("is no field of an agent{}", did_you_mean(&name, FIELDS))),
            };
            mistakes.extend(
                taken
                    .err()
                    .map(|why| format!("line {}: `{}` {why}", line_of(head, key), clip(&one_line(key), 40))),
            );
        }
        self.evaluators = evaluators.unwrap_or_default();
        let is_judged = self.evaluators.iter().any(|it| matches!(it, Evaluator::Model(_)));
        self.evaluators.extend(
            (!is_judged && !self.success_criteria.is_empty()).then_some(Evaluator::Model(Vec::new())),
        );
        for evaluator in &mut self.evaluators {
            if let Evaluator::Model(criteria) = evaluator {
                criteria.splice(..0, self.success_criteria.iter().cloned());
                mistakes.extend(
                    criteria
                        .is_empty()
                        .then(|| "a `model` evaluator needs criteria, or `success_criteria`".into()),
                );
            }
        }
        if self.description.trim().is_empty() && mistakes.is_empty() {
            mistakes.push("it needs a `description`".into());
        }
        mistakes
    }
}

/// Quotes the description, because people put colons in it, which YAML rejects in an unquoted value.
fn with_description_quoted(head: &str) -> String {
    let row = |row: &str| match row.split_once(':') {
        Some((key, words)) if key.eq_ignore_ascii_case("description") => {
            format!("{key}: {}\n", Value::from(words.trim()))
        }
        _ => format!("{row}\n"),
    };
    head.lines().map(row).collect()
}

fn line_of(head: &str, key: &str) -> usize {
    head.lines().position(|row| row.split(':').next().map(str::trim_end) == Some(key)).map_or(1, |at| at + 1)
}
