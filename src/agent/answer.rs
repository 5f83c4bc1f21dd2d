//! Parsing what a model submits. Not every server enforces a schema, so everything is validated.

use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::{Dialogue, schema};
use crate::finding::fences;
use crate::model::{ToolSpec, repair};
use crate::secrets;

/// The arguments of a `submit_*` tool: an object with one main list.
pub(crate) trait Answer: DeserializeOwned + JsonSchema {
    const TOOL: &'static str;
    const DESCRIPTION: &'static str;
    const LIST: &'static str;
    type Item: DeserializeOwned;

    fn items(&mut self) -> &mut Vec<Self::Item>;

    /// Whether `later` takes the place of `earlier`, when an answer is sent again.
    fn replaces(later: &Self::Item, earlier: &Self::Item) -> bool;

    fn spec() -> ToolSpec {
        schema::tool::<Self>(Self::TOOL, Self::DESCRIPTION)
    }

    /// Parses an answer. Malformed items are reported as problems, so that one does not invalidate the rest.
    fn read(mut value: Value) -> Result<ParsedAnswer<Self>, String> {
        secrets::mask_json(&mut value);
        let no_list = || format!("`{}` must be a list.", Self::LIST);
        let list = value.get_mut(Self::LIST).ok_or_else(no_list)?;
        if let Some(encoded) = list.as_str() {
            *list = repair::json(encoded).ok_or_else(no_list)?;
        }
        let mut problems = Vec::new();
        let mut number = 0;
        list.as_array_mut().ok_or_else(no_list)?.retain(|item| {
            number += 1;
            let problem = serde_json::from_value::<Self::Item>(item.clone()).err();
            problem
                .map(|problem| problems.push(format!("Item {number} of `{}`: {problem}.", Self::LIST)))
                .is_none()
        });
        let answer = serde_json::from_value(value).map_err(|problem| format!("{problem}."))?;
        Ok(ParsedAnswer { answer, problems, offered: number, dialogue: Dialogue::default() })
    }
}

pub(crate) struct ParsedAnswer<A> {
    pub answer: A,
    /// What was left out of the answer, or is missing from it.
    pub problems: Vec<String>,
    /// The length of the submitted list, malformed items included.
    offered: usize,
    /// The conversation that led to the answer.
    pub dialogue: Dialogue,
}

impl<A: Answer> ParsedAnswer<A> {
    /// Keeps the earlier items that were not resent, as a model often resends only what it fixed.
    pub(super) fn keep_rest_of(&mut self, mut earlier: Self) {
        let (items, rest) = (self.answer.items(), earlier.answer.items());
        rest.retain(|earlier| !items.iter().any(|later| A::replaces(later, earlier)));
        items.append(rest);
        if items.len() < earlier.offered {
            self.problems.push("A malformed item was not sent again.".into());
        }
    }
}

/// The answer in a reply that may have prose or a code fence around it.
pub(super) fn within<A: Answer>(text: &str) -> Option<Value> {
    let json = text.get(text.find('{')?..=text.rfind('}')?)?;
    let answer: Value = repair::json(json)?;
    // Prose with an empty list may well be a refusal, which must not pass for finding nothing.
    let has_prose = json != text.trim() && fences::unwrapped(text).is_none();
    (!has_prose || answer[A::LIST].get(0).is_some()).then_some(answer)
}

/// Field deserializers that tolerate the ways in which models deviate from a schema.
pub(crate) mod lenient {
    use serde::de::{DeserializeOwned, Error};
    use serde::{Deserialize, Deserializer};
    use serde_json::Value;

    /// The severities of other scales that models use, each with the nearest of ours.
    const SYNONYMS: [(&[&str], &str); 3] = [
        (&["high", "blocker", "severe", "error"], "critical"),
        (&["medium", "moderate", "important", "warn"], "warning"),
        (&["low", "minor", "nit", "nitpick", "info", "trivial"], "suggestion"),
    ];

    /// An enum in any letter case, or a synonym of a severity.
    pub(crate) fn any_case<'de, D: Deserializer<'de>, T: DeserializeOwned>(input: D) -> Result<T, D::Error> {
        let value = match Value::deserialize(input)? {
            Value::String(text) => Value::String(text.trim().to_lowercase()),
            other => other,
        };
        let synonym = SYNONYMS.iter().find(|(theirs, _)| theirs.iter().any(|word| value == *word));
        T::deserialize(&value).or_else(|error| {
            let ours = synonym.and_then(|(_, ours)| T::deserialize(Value::from(*ours)).ok());
            ours.ok_or_else(|| D::Error::custom(error))
        })
    }

    /// A line number, as a number or a string. Anything else, zero included, is no line.
    pub(crate) fn line<'de, D: Deserializer<'de>>(input: D) -> Result<Option<u32>, D::Error> {
        let value = Value::deserialize(input)?;
        let number = value.as_u64().or_else(|| value.as_str()?.trim().parse().ok());
        Ok(number.and_then(|number| u32::try_from(number).ok()).filter(|number| *number > 0))
    }

    pub(crate) fn not_blank<'de, D: Deserializer<'de>>(input: D) -> Result<String, D::Error> {
        match String::deserialize(input)?.trim() {
            "" => Err(D::Error::custom("a required text is empty")),
            text => Ok(text.to_owned()),
        }
    }

    /// Reads an optional field, and uses the default if it is malformed.
    pub(crate) fn or_default<'de, D: Deserializer<'de>, T: DeserializeOwned + Default>(
        input: D,
    ) -> Result<T, D::Error> {
        Ok(serde_json::from_value(Value::deserialize(input)?).unwrap_or_default())
    }
}
