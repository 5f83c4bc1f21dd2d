//! The hidden line that ends each post. GitHub has no idempotency keys, so a post is looked for by its
//! marker before it is sent. Posted markers outlive releases, so their spelling is fixed.

use std::fmt;

use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{Stamp, Stance};

const START: &str = "<!-- conclave:";
const END: &str = " -->";

#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Marker {
    Summary,
    Reply(String),
    /// A reply that a model wrote.
    Answer(String),
    Review(String),
    /// A review's summary in a person's draft.
    Overview(String),
    Finding {
        number: usize,
        stamp: Stamp,
    },
    Stance {
        stance: Stance,
        stamp: Stamp,
        key: String,
    },
}

impl fmt::Display for Marker {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let words = match self {
            Self::Summary => "summary".to_owned(),
            Self::Reply(key) => format!("reply {key}"),
            Self::Answer(key) => format!("answer {key}"),
            Self::Review(key) => format!("review {key}"),
            Self::Overview(key) => format!("overview {key}"),
            Self::Finding { number, stamp } => format!("finding {number} {stamp}"),
            Self::Stance { stance, stamp, key } => {
                format!("stance {} {stamp} {key}", json!(stance).as_str().unwrap_or_default())
            }
        };
        write!(formatter, "{START}{words}{END}")
    }
}

impl Marker {
    pub(crate) fn after(&self, text: &str) -> String {
        format!("{text}\n\n{self}")
    }

    /// Splits a body into its text and its marker. In a draft, a person may have added text below the marker.
    pub(crate) fn split(body: &str) -> (String, Option<Self>) {
        let found = body.rsplit_once(&format!("\n{START}")).and_then(|(before, rest)| {
            let (words, after) = rest.split_once(END)?;
            Some((format!("{}{}", before.trim_end(), after.trim_end()), Some(Self::read(words)?)))
        });
        found.unwrap_or_else(|| (body.to_owned(), None))
    }

    pub(crate) fn of(body: &str) -> Option<Self> {
        Self::split(body).1
    }

    fn read(words: &str) -> Option<Self> {
        Some(match words.split(' ').collect::<Vec<_>>()[..] {
            ["summary"] => Self::Summary,
            ["reply", key] => Self::Reply(key.into()),
            ["answer", key] => Self::Answer(key.into()),
            ["review", key] => Self::Review(key.into()),
            ["overview", key] => Self::Overview(key.into()),
            ["finding", number, stamp] => {
                Self::Finding { number: number.parse::<u16>().ok()?.into(), stamp: Stamp::read(stamp)? }
            }
            ["stance", stance, stamp, key] => {
                let stance = serde_json::from_value(json!(stance)).ok()?;
                Self::Stance { stance, stamp: Stamp::read(stamp)?, key: key.into() }
            }
            _ => return None,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_spelling_reads_back() {
        for words in [
            "summary",
            "reply help/bob",
            "answer 7",
            "review a-1",
            "overview abc",
            "finding 12 aa.bb",
            "stance partly_agree aa.bb cc",
        ] {
            let body = format!("Text\n\n<!-- conclave:{words} -->");
            let (text, marker) = Marker::split(&body);
            assert_eq!(marker.unwrap().after(&text), body);
        }
    }

    #[test]
    fn survives_an_edit_but_not_a_quote() {
        assert_eq!(
            Marker::split("A\r\n\r\n<!-- conclave:summary -->\r\nB"),
            ("A\r\nB".into(), Some(Marker::Summary))
        );
        assert_eq!(Marker::of("> A\n>\n> <!-- conclave:summary -->\n\nB"), None);
    }
}
