//! The list of changed files. Where it is too long for a comment, files are counted by folder, so that
//! each is still accounted for.

use std::collections::BTreeMap;

use super::fit::fit;
use super::markdown::file_row;
use super::{FileReport, SkipReason};
use crate::util::escape;
use crate::util::glob::folders;
use crate::util::text::count;

pub(crate) fn list(files: &[FileReport], room: usize) -> String {
    // Order by importance: missed files, files skipped by rule, reviewed files, unchanged files.
    let mut tiers: [Vec<&FileReport>; 4] = Default::default();
    for file in files {
        let tier = match file.skipped {
            Some(SkipReason::Unchanged) => 3,
            None => 2,
            Some(skip) => usize::from(skip.is_by_rule()),
        };
        tiers[tier].push(file);
    }
    let length = |rows: &[String]| rows.iter().map(|row| row.len() + 1).sum::<usize>();
    let least: Vec<usize> = tiers.iter().map(|tier| length(&by_folder(tier, 0))).collect();
    let mut rows = Vec::new();
    for (at, tier) in tiers.iter().enumerate() {
        let room = room.saturating_sub(length(&rows) + least[at + 1..].iter().sum::<usize>());
        let deepest = tier.iter().map(|file| folders(&file.path).count() - 1).max().unwrap_or(0);
        let by_name = std::iter::once(tier.iter().copied().map(file_row).collect());
        let mut forms = by_name.chain((1..=deepest.min(8)).rev().map(|depth| by_folder(tier, depth)));
        rows.extend(
            forms.find(|form: &Vec<String>| length(form) <= room).unwrap_or_else(|| by_folder(tier, 0)),
        );
    }
    fit(rows, "\n", room)
}

fn by_folder(files: &[&FileReport], depth: usize) -> Vec<String> {
    let mut counts: BTreeMap<(&str, Option<&str>), usize> = BTreeMap::new();
    for file in files {
        let folder = folders(&file.path).take(depth + 1).last().unwrap_or_default();
        *counts.entry((folder, file.skipped.map(SkipReason::reason))).or_default() += 1;
    }
    let row = |((folder, skip), number): ((&str, Option<&str>), usize)| {
        let place = match folder {
            "" if depth == 0 => String::new(),
            "" => " at the top".to_owned(),
            folder => format!(" in {}", escape::code_span(folder)),
        };
        format!(
            "- {}{place} ({})",
            count(number, "file"),
            skip.map_or("reviewed".into(), |reason| format!("skipped: {reason}"))
        )
    };
    counts.into_iter().map(row).collect()
}
