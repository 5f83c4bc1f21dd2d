//! The files that no model needs to read.

use crate::policy::PathSet;
use crate::repo::{Attributes, ChangeKind, ChangedFile, Content};
use crate::report::Skip;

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

/// An attribute that is set or unset overrides the built-in rules of its kind.
pub(super) fn by_rule(file: &ChangedFile, ignored: &PathSet, attributes: &Attributes) -> Option<Skip> {
    let (folder, name) = file.path.rsplit_once('/').unwrap_or(("", &file.path));
    let ends_in = |endings: &[&str]| endings.iter().any(|ending| name.ends_with(ending));
    let attribute = |name| attributes.get(&file.path, name);
    let is_vendored = || folder.split('/').any(|name| VENDOR_FOLDERS.contains(&name));
    match (file.content, attribute("linguist-generated")) {
        _ if ignored.contains(&file.path) => Some(Skip::Ignored),
        (Content::Binary, _) => Some(Skip::Binary),
        (Content::TooLarge, _) => Some(Skip::TooLarge),
        (Content::Submodule, _) => Some(Skip::Submodule),
        (Content::LfsPointer, _) => Some(Skip::LfsPointer),
        _ if attribute("linguist-vendored").unwrap_or_else(is_vendored) => Some(Skip::Vendored),
        (_, Some(true)) => Some(Skip::Generated),
        (_, Some(false)) => None,
        _ if attribute("binary") == Some(true) || attribute("diff") == Some(false) => Some(Skip::NoDiff),
        _ if ends_in(LOCK_ENDINGS) || LOCK_FILES.contains(&name) => Some(Skip::LockFile),
        _ if ends_in(MINIFIED_ENDINGS) || (ends_in(MINIFIABLE_ENDINGS) && is_dense(file)) => {
            Some(Skip::Minified)
        }
        _ if ends_in(GENERATED_ENDINGS) || says_it_is_generated(file) => Some(Skip::Generated),
        (Content::Text | Content::Symlink, None) => None,
    }
}

fn is_dense(file: &ChangedFile) -> bool {
    let text = &file.after.text;
    text.len() > text.lines().count().max(1) * MINIFIED_MEAN_LINE
}

/// A change cannot take an existing file out of review by giving it such a header.
fn says_it_is_generated(file: &ChangedFile) -> bool {
    let is_notice = |text: &str| {
        let is_comment = !text.trim_start().starts_with(char::is_alphanumeric);
        is_comment
            && (text.contains(" @generated")
                || (text.contains("DO NOT EDIT") && text.to_lowercase().contains("generated")))
    };
    let had_one = file.lines().any(|line| line.is_deleted() && is_notice(&line.text));
    let is_added = |number| file.lines().any(|line| line.is_added() && line.new == Some(number));
    let mut header = file.after.text.lines().take(HEADER_LINES).zip(1..);
    header.any(|(text, number)| {
        is_notice(text) && (file.kind == ChangeKind::Added || had_one || !is_added(number))
    })
}
