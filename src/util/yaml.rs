//! A YAML tree with line numbers. Every scalar is text until the schema says what it should be.

use std::fmt;

use serde::de::{self, Deserialize, DeserializeOwned, Deserializer, MapAccess, SeqAccess};
use serde_saphyr::Spanned;

use super::text::{clip, one_line};

pub(crate) enum Node {
    Empty,
    Text(String),
    List(Vec<Spanned<Node>>),
    Map(Vec<(Spanned<String>, Spanned<Node>)>),
}

pub(crate) struct YamlError {
    pub line: u64,
    pub sentence: String,
}

impl fmt::Display for YamlError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "line {}: {}", self.line, clip(&one_line(&self.sentence), 300))
    }
}

pub(crate) fn parse<T: DeserializeOwned>(text: &str) -> Result<T, YamlError> {
    // Without strict booleans, `language: no` (Norwegian) would be read as `false`.
    let options = serde_saphyr::options! { strict_booleans: true, with_snippet: false };
    serde_saphyr::from_str_with_options(text, options).map_err(|error| {
        let line = error.location().map_or(1, |location| location.line().max(1));
        let row = text.lines().nth(line as usize - 1).unwrap_or_default();
        let why = if row
            .split([':', '[', ','])
            .any(|value| value.trim_start_matches([' ', '-']).starts_with('*'))
        {
            "put quotes around a pattern that starts with `*`".to_owned()
        } else {
            let message = error.render_with_formatter(&serde_saphyr::UserMessageFormatter);
            message.split(" at line ").next().unwrap_or_default().to_owned()
        };
        YamlError { line, sentence: format!("this is not valid YAML: {why}.") }
    })
}

/// Parses a scalar as a boolean. The error text is meant to follow the field's name.
pub(crate) fn switch(text: &str) -> Result<bool, String> {
    match &*text.to_lowercase() {
        "true" | "yes" | "on" => Ok(true),
        "false" | "no" | "off" => Ok(false),
        _ => Err("must be `true` or `false`".into()),
    }
}

impl Node {
    /// Gives each number the spelling that it has in the `source`, so that `9.50` does not become `9.5`.
    pub(crate) fn respell(&mut self, source: &str) {
        let children = match self {
            Self::List(items) => Vec::from_iter(items),
            Self::Map(entries) => entries.iter_mut().map(|(_, value)| value).collect(),
            Self::Empty | Self::Text(_) => return,
        };
        for child in children {
            let span = child.defined.span();
            if let Self::Text(text) = &mut child.value
                && (text.parse::<f64>().is_ok() || text.parse::<bool>().is_ok())
            {
                let spelt =
                    String::from_iter(source.chars().skip(span.offset() as usize).take(span.len() as usize));
                if !spelt.is_empty()
                    && spelt.chars().all(|it| it.is_ascii_alphanumeric() || "+-._".contains(it))
                {
                    *text = spelt;
                }
            }
            child.value.respell(source);
        }
    }
}

impl<'de> Deserialize<'de> for Node {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        input.deserialize_any(Visitor)
    }
}

struct Visitor;

macro_rules! scalars {
    ($($method:ident: $type:ty),*) => {$(
        fn $method<E>(self, value: $type) -> Result<Node, E> {
            Ok(Node::Text(value.to_string()))
        }
    )*};
}

impl<'de> de::Visitor<'de> for Visitor {
    type Value = Node;

    scalars!(visit_bool: bool, visit_i64: i64, visit_u64: u64, visit_f64: f64, visit_str: &str);

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("text, a list or a map")
    }

    fn visit_unit<E>(self) -> Result<Node, E> {
        Ok(Node::Empty)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Node, A::Error> {
        std::iter::from_fn(|| items.next_element().transpose()).collect::<Result<_, _>>().map(Node::List)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Node, A::Error> {
        std::iter::from_fn(|| entries.next_entry().transpose()).collect::<Result<_, _>>().map(Node::Map)
    }
}
