//! Parses the options of `/gate`.

use crate::runs::{Parsed, parsed};
use crate::slash::arguments::{Arguments, DASHES, unknown};

#[derive(Debug, PartialEq, Eq)]
pub(crate) struct GateOptions {
    pub full: bool,
}

pub(super) fn gate(given: &Arguments<'_>) -> Parsed {
    let (flags, prose) = given.flags_and_prose();
    let flags = Vec::from_iter(flags.iter().map(|flag| flag.replace(&DASHES[1..], "--")));
    match flags.iter().find(|flag| !["--full", "--headless"].contains(&flag.as_str())) {
        Some(flag) if flag == "--fix" => {
            Err("To fix what the gate finds, add `/fix` on the next line.".into())
        }
        Some(flag) => Err(unknown(flag)),
        None if given.is_mention && !prose.is_empty() => {
            Err("To start the gate, leave out the other words.".into())
        }
        None => parsed(GateOptions { full: flags.iter().any(|flag| flag == "--full") }),
    }
}
