//! The files that no model needs to read.

use crate::policy::PathSet;
use crate::repo::{Attributes, ChangeKind, ChangedFile, Content};
use crate::report::SkipReason;

const LOCK_FILES: &[&str] = &[
    "package-lock.json",
    "npm-shrinkwrap.json",
    "pnpm-lock.yaml",
    "go.sum",
    "go.work.sum",
    "packages.lock.json",
    "Package.resolved",
    ".terraform.lock.hcl",
];
const LOCK_ENDINGS: &[&str] = &[".lock", ".lockfile"];
const MINIFIED_ENDINGS: &[&str] = &[".min.js", ".min.mjs", ".min.css", ".js.map", ".css.map"];
const MINIFIABLE_ENDINGS: &[&str] = &[".js", ".mjs", ".cjs", ".css", ".svg", ".json"];
const MINIFIED_MEAN_LINE: usize = 500;
const GENERATED_ENDINGS: &[&str] =
    &[".pb.go", ".pb.cc", ".pb.h", "_pb2.py", "_pb2_grpc.py", ".g.dart", ".freezed.dart", ".designer.cs"];
const VENDOR_FOLDERS: &[&str] =
    &["vendor", "node_modules", "third_party", "third-party", "bower_components", "Pods", ".yarn"];
const HEADER_LINES: usize = 5;

/// Returns why a file is skipped. Moving an existing file, or making it look generated, does not skip it.
pub(super) fn by_rule(file: &ChangedFile, ignored: &PathSet, attributes: &Attributes) -> Option<SkipReason> {
    let before =
        by_name_and_text(file.renamed_from.as_ref().unwrap_or(&file.path), &file.before, ignored, attributes);
    let after = by_name_and_text(&file.path, &file.after.text, ignored, attributes);
    match (file.content, file.kind) {
        (Content::Binary, _) => Some(SkipReason::Binary),
        (Content::TooLarge, _) => Some(SkipReason::TooLarge),
        (Content::Submodule, _) => Some(SkipReason::Submodule),
        (Content::LfsPointer, _) => Some(SkipReason::LfsPointer),
        (_, ChangeKind::Added) => after,
        (_, ChangeKind::Deleted) => before,
        (_, ChangeKind::Modified | ChangeKind::Renamed) => before.and(after),
    }
}

/// Returns why a file is skipped, if it is. An explicit `linguist` attribute overrides its built-in rules.
pub(super) fn by_name_and_text(
    path: &str,
    text: &str,
    ignored: &PathSet,
    attributes: &Attributes,
) -> Option<SkipReason> {
    let (folder, name) = path.rsplit_once('/').unwrap_or(("", path));
    let ends_in = |endings: &[&str]| endings.iter().any(|ending| name.ends_with(ending));
    let attribute = |name| attributes.get(path, name);
    let is_vendored = || folder.split('/').any(|name| VENDOR_FOLDERS.contains(&name));
    let is_dense = || text.len() > text.lines().count().max(1) * MINIFIED_MEAN_LINE;
    match attribute("linguist-generated") {
        _ if ignored.contains(path) => Some(SkipReason::Ignored),
        _ if attribute("linguist-vendored").unwrap_or_else(is_vendored) => Some(SkipReason::Vendored),
        Some(true) => Some(SkipReason::Generated),
        Some(false) => None,
        _ if attribute("binary") == Some(true) || attribute("diff") == Some(false) => {
            Some(SkipReason::NoDiff)
        }
        _ if ends_in(LOCK_ENDINGS) || LOCK_FILES.contains(&name) => Some(SkipReason::LockFile),
        _ if ends_in(MINIFIED_ENDINGS) || (ends_in(MINIFIABLE_ENDINGS) && is_dense()) => {
            Some(SkipReason::Minified)
        }
        _ if ends_in(GENERATED_ENDINGS) || text.lines().take(HEADER_LINES).any(says_it_is_generated) => {
            Some(SkipReason::Generated)
        }
        None => None,
    }
}

fn says_it_is_generated(line: &str) -> bool {
    let is_comment = !line.trim_start().starts_with(char::is_alphanumeric);
    is_comment
        && (line.contains(" @generated")
            || (line.contains("DO NOT EDIT") && line.to_lowercase().contains("generated")))
}
