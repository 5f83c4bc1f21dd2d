//! Holds the crate's top-level modules to their order, so that none imports another in a circle.

use std::path::{Path, PathBuf};

use regex::Regex;

/// A module may import only those before it. `docs/architecture.md` says what each is for.
const LAYERS: &str = "\
    util secrets telemetry repo slash \
    model store journal finding checks conversation logs sandbox browser agent \
    documents library policy report \
    github tracker config \
    teams runs terminal \
    commands \
    service server cli";

fn rank(module: &str) -> Option<usize> {
    LAYERS.split(' ').position(|layer| layer == module)
}

fn rust_files(folder: &Path) -> Vec<PathBuf> {
    let paths = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let files = paths.flat_map(|path| if path.is_dir() { rust_files(&path) } else { vec![path] });
    files.filter(|path| path.extension().is_some_and(|ending| ending == "rs")).collect()
}

/// The top-level modules that `source` names outside its tests. `depth` is how many `super`s reach the crate's root.
fn imports(source: &str, depth: usize) -> Vec<&str> {
    let code = source.split("#[cfg(test)]\nmod tests {").next().unwrap_or_default();
    let from_root = Regex::new(&format!(r"(?:\bcrate::|(?:super::){{{depth}}})(\w+|\{{[^;]*\}})")).unwrap();
    let paths = from_root.captures_iter(code).flat_map(|found| found.get(1).unwrap().as_str().split(','));
    let names = paths.filter_map(|path| path.trim_matches(['{', '}', ' ', '\n']).split([':', ' ']).next());
    names.filter(|name| rank(name).is_some()).collect()
}

#[test]
fn imports_are_found_in_each_form() {
    let source = "use crate::{cli, repo::Sha};\nuse super::super::runs;\nuse super::store;\nfn f() { crate::server::serve() }";
    assert_eq!(imports(source, 2), ["cli", "repo", "runs", "server"]);
}

#[test]
fn each_module_imports_only_those_below_it() {
    let (root, mut upward) = (Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), Vec::new());
    for file in rust_files(&root) {
        let path = file.strip_prefix(&root).unwrap().with_extension("");
        let names =
            Vec::from_iter(path.iter().map(|name| name.to_str().unwrap()).filter(|name| *name != "mod"));
        if names.iter().any(|name| ["main", "layers", "tests"].contains(name)) {
            continue;
        }
        let own = rank(names[0]).unwrap_or_else(|| panic!("give `{}` a place in LAYERS", names[0]));
        let source = std::fs::read_to_string(&file).unwrap();
        let above = imports(&source, names.len()).into_iter().filter(|name| rank(name) > Some(own));
        upward.extend(above.map(|name| format!("{} imports {name}", path.display())));
    }
    assert_eq!(upward, [""; 0]);
}
