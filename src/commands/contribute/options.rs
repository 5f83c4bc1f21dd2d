//! `/contribute` and its options.

use serde::{Deserialize, Serialize};

use crate::policy::Mode;
use crate::runs::{Parsed, parsed};
use crate::slash::arguments::{Arguments, as_flag, is_only_filler, unknown};
use crate::slash::without_punctuation;

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct ContributeOptions {
    pub mode: Option<Mode>,
    pub is_headless: bool,
}

pub(super) fn contribute(given: &Arguments<'_>) -> Parsed {
    let line = given.text.lines().next().unwrap_or_default().replace('=', " ").to_lowercase();
    let (mut options, mut words) = (ContributeOptions::default(), line.split_whitespace());
    while let Some(word) = words.next() {
        match as_flag(word).as_deref() {
            Some("--headless") => options.is_headless = true,
            Some("--mode") => {
                let mode =
                    serde_json::from_value(without_punctuation(words.next().unwrap_or_default()).into());
                options.mode = Some(mode.map_err(|_| "`--mode` takes `fork` or `source`.")?);
            }
            None if is_only_filler(word) => {}
            _ => return Err(unknown(word)),
        }
    }
    parsed(options)
}
