//! A user's choice from a numbered list: `1,3,5`, `2-4`, `all` or `none`.

use std::ops::RangeInclusive;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::text::shown;

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Selection {
    All,
    None,
    Numbers(Vec<RangeInclusive<usize>>),
}

impl FromStr for Selection {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let text = text.trim().to_lowercase().replace(['–', '—'], "-").replace(" -", "-").replace("- ", "-");
        let words: Vec<&str> =
            text.split([',', ';', ' ', '\t']).filter(|word| !matches!(*word, "" | "and")).collect();
        let range = |word: &&str| {
            let number = |digits: &str| digits.trim_start_matches('#').parse::<usize>().ok();
            let (first, last) = word.split_once('-').unwrap_or((word, word));
            let range = number(first).zip(number(last)).filter(|(first, last)| first <= last);
            range
                .map(|(first, last)| first..=last)
                .ok_or_else(|| format!("{} is not a number or a range such as 2-4.", shown(word)))
        };
        match words[..] {
            [] => Err("No number is given.".into()),
            ["all"] => Ok(Self::All),
            ["none"] => Ok(Self::None),
            _ => words.iter().map(range).collect::<Result<_, _>>().map(Self::Numbers),
        }
    }
}

impl Selection {
    /// Returns the chosen `offered` numbers. The error is a number that was named but not offered.
    pub(crate) fn among(&self, offered: &[usize]) -> Result<Vec<usize>, usize> {
        match self {
            Self::All => Ok(offered.to_vec()),
            Self::None => Ok(Vec::new()),
            Self::Numbers(ranges) => {
                let mut ends = ranges.iter().flat_map(|range| [*range.start(), *range.end()]);
                let chosen = offered
                    .iter()
                    .copied()
                    .filter(|number| ranges.iter().any(|range| range.contains(number)));
                ends.find(|number| !offered.contains(number)).map_or_else(|| Ok(chosen.collect()), Err)
            }
        }
    }

    /// Like [`among`](Self::among), but returns `None` for `none`, to tell it from `all` of an empty list.
    pub(crate) fn pick(&self, offered: &[usize]) -> Result<Option<Vec<usize>>, usize> {
        (*self != Self::None).then(|| self.among(offered)).transpose()
    }
}
