//! Converts findings from a review's saved JSON output into backlog entries.

use std::path::Path;

use serde::Deserialize;

use crate::documents::backlog::BacklogEntry;
use crate::secrets;
use crate::terminal::usage;
use crate::util::selection::Selection;
use crate::util::text;

#[derive(Deserialize)]
struct Saved {
    findings: Vec<Finding>,
}

#[derive(Deserialize)]
struct Finding {
    number: usize,
    path: String,
    line: Option<u32>,
    title: String,
    explanation: String,
    #[serde(default)]
    fix: String,
    #[serde(default)]
    raised_by: Vec<String>,
}

pub(super) fn entries(numbers: &str, file: &Path) -> anyhow::Result<Vec<BacklogEntry>> {
    let (selection, name) = (numbers.parse::<Selection>().map_err(usage)?, file.display());
    let text = if file == Path::new("-") {
        std::io::read_to_string(std::io::stdin())
    } else {
        text::read_file(file)
    };
    let text = text.map_err(|error| usage(format!("cannot read {name}: {error}")))?;
    let Saved { mut findings } = serde_json::from_str(&text).map_err(|error| {
        usage(format!("{name} is not what `conclave review --format json` prints: {error}"))
    })?;
    let named = selection.among(&Vec::from_iter(findings.iter().map(|finding| finding.number)));
    let named = named.map_err(|number| usage(format!("{name} has no finding {number}")))?;
    findings.retain(|finding| named.contains(&finding.number));
    if findings.is_empty() {
        return Err(usage("that names no finding"));
    }
    let entry = |finding: &Finding| {
        let place =
            finding.line.map_or_else(|| finding.path.clone(), |line| format!("{}:{line}", finding.path));
        let [title, explanation, fix] =
            [&finding.title, &finding.explanation, &finding.fix].map(|text| secrets::mask(text));
        BacklogEntry::deferred(
            &title,
            BacklogEntry::category_of(&finding.raised_by),
            &place,
            [&explanation, &fix],
        )
    };
    Ok(findings.iter().map(entry).collect())
}
