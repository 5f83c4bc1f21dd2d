//! Reads values from a regime's YAML. It collects every mistake, whereas serde would stop at the first.

use serde_saphyr::Spanned;

use super::Regime;
use crate::util::text::{clip, one_line};
use crate::util::yaml::{Node, YamlError};

const MAX_MISTAKES: usize = 20;
/// An alternative is copied to each step that it can replace, so these two limits bound memory use.
const MAX_WITH_ALTERNATIVES: usize = 5000;
const MAX_TEXT_LEN: usize = 4000;
/// The similarity to a known key at which an unknown key counts as a typo, and not as documentation.
const LIKENESS: f64 = 0.7;
const FOR_PEOPLE: [&str; 8] = ["description", "name", "id", "notes", "note", "comment", "tags", "priority"];

#[derive(Clone, Copy)]
pub(super) struct Field<'a> {
    pub key: &'a str,
    pub line: u64,
    pub node: &'a Node,
}

impl<'a> Field<'a> {
    /// Returns the items of a list. A single value counts as a list of one.
    pub(super) fn items(self) -> Vec<Self> {
        match self.node {
            Node::List(items) => items
                .iter()
                .map(|item| Self { line: item.referenced.line(), node: &item.value, ..self })
                .collect(),
            Node::Empty => Vec::new(),
            _ => vec![self],
        }
    }

    pub(super) fn fields(self) -> Option<Fields<'a>> {
        if let Node::Map(entries) = self.node { Some(Fields::new(entries, self.line)) } else { None }
    }
}

#[derive(Clone)]
pub(super) struct Fields<'a> {
    pub line: u64,
    /// The fields that have not been taken yet.
    pub left: Vec<Field<'a>>,
    known: Vec<&'static str>,
}

fn plain(key: &str) -> String {
    key.to_lowercase().replace(['_', '-', ' '], "")
}

impl<'a> Fields<'a> {
    pub(super) fn new(entries: &'a [(Spanned<String>, Spanned<Node>)], line: u64) -> Self {
        let field = |(key, value): &'a (Spanned<String>, Spanned<Node>)| Field {
            key: &key.value,
            line: key.referenced.line(),
            node: &value.value,
        };
        Self { line, left: entries.iter().map(field).collect(), known: Vec::new() }
    }

    /// Removes and returns the field with the first of `names` that is present, ignoring case and separators.
    pub(super) fn take(&mut self, names: &[&'static str]) -> Option<Field<'a>> {
        self.known.push(names[0]);
        let at = names
            .iter()
            .find_map(|name| self.left.iter().position(|field| plain(field.key) == plain(name)))?;
        Some(self.left.remove(at))
    }
}

#[derive(Default)]
pub(super) struct Reader {
    mistakes: Vec<YamlError>,
    pub notes: Vec<String>,
    steps: usize,
}

impl Reader {
    /// Records a mistake and returns `None`, for the caller to return.
    pub(super) fn mistake<T>(&mut self, line: u64, words: &str) -> Option<T> {
        self.complain(line, words);
        None
    }

    pub(super) fn complain(&mut self, line: u64, words: &str) {
        let sentence = if words.ends_with('?') { words.to_owned() } else { format!("{words}.") };
        if self.mistakes.len() < MAX_MISTAKES
            && !self.mistakes.iter().any(|it| (it.line, &it.sentence) == (line, &sentence))
        {
            self.mistakes.push(YamlError { line, sentence });
        }
    }

    /// Counts a step or an alternative. Returns `None` once there are too many.
    pub(super) fn count_step(&mut self, line: u64) -> Option<()> {
        self.steps += 1;
        if self.steps == MAX_WITH_ALTERNATIVES {
            self.complain(line, "the regime has too many steps and alternatives");
        }
        (self.steps < MAX_WITH_ALTERNATIVES).then_some(())
    }

    pub(super) fn text(&mut self, field: Option<Field<'_>>) -> Option<String> {
        let field = field?;
        match field.node {
            Node::Empty => None,
            Node::Text(text) if text.len() > MAX_TEXT_LEN => {
                self.mistake(field.line, &format!("`{}` is longer than {MAX_TEXT_LEN} bytes", field.key))
            }
            Node::Text(text) => Some(text.clone()),
            // YAML parses a sentence with a colon as a map.
            Node::Map(entries) if entries.len() == 1 => {
                let inner = Fields::new(entries, field.line).left.remove(0);
                Some(format!("{}: {}", inner.key, self.text(Some(inner)).unwrap_or_default()))
            }
            _ => self.mistake(
                field.line,
                &format!("`{}` must be text; put quotes around one that starts with `[` or `{{`", field.key),
            ),
        }
    }

    pub(super) fn sentences(&mut self, field: Option<Field<'_>>) -> Vec<String> {
        let items = field.map(Field::items).unwrap_or_default();
        items
            .into_iter()
            .filter_map(|item| self.text(Some(item)))
            .filter(|text| !text.trim().is_empty())
            .collect()
    }

    /// Parses a field's text. An error from `parse` must complete a sentence that starts with the key.
    pub(super) fn parsed<T>(
        &mut self,
        field: Option<Field<'_>>,
        parse: impl FnOnce(&str) -> Result<T, String>,
    ) -> Option<T> {
        let (text, field) = (self.text(field)?, field?);
        parse(text.trim())
            .map_or_else(|why| self.mistake(field.line, &format!("`{}` {why}", field.key)), Some)
    }

    /// Takes a nested map from `fields`. A missing section counts as empty.
    pub(super) fn section<'a>(&mut self, fields: &mut Fields<'a>, names: &[&'static str]) -> Fields<'a> {
        let field = fields.take(names).filter(|field| !matches!(field.node, Node::Empty));
        let section = field.and_then(|it| {
            it.fields()
                .or_else(|| self.mistake(it.line, &format!("`{}` must hold `name: value` lines", it.key)))
        });
        section.unwrap_or_else(|| Fields::new(&[], fields.line))
    }

    /// Notes unused fields. A likely typo is a mistake instead, since it would silently weaken a test.
    pub(super) fn pass_over(&mut self, fields: &Fields<'_>) {
        for field in fields.left.iter().filter(|field| !FOR_PEOPLE.contains(&&*plain(field.key))) {
            let key = clip(&one_line(field.key), 40);
            match fields
                .known
                .iter()
                .find(|known| strsim::normalized_damerau_levenshtein(&plain(&key), &plain(known)) >= LIKENESS)
            {
                Some(known) => {
                    self.complain(field.line, &format!("there is no field `{key}`; did you mean `{known}`?"));
                }
                None => self.note(format!("The regime's `{key}` has no effect.")),
            }
        }
    }

    pub(super) fn note(&mut self, note: String) {
        self.notes.extend((self.notes.len() < MAX_MISTAKES && !self.notes.contains(&note)).then_some(note));
    }

    pub(super) fn conclude(mut self, regime: Option<Regime>) -> Result<Regime, Vec<String>> {
        self.mistakes.sort_by_key(|mistake| mistake.line);
        match regime.filter(|_| self.mistakes.is_empty()) {
            Some(regime) => Ok(Regime { notes: self.notes, ..regime }),
            None => Err(self.mistakes.iter().map(ToString::to_string).collect()),
        }
    }
}
