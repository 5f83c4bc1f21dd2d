//! Finds the repository's files in stack traces and compiler messages, which give their paths on another
//! machine.

use std::collections::HashMap;
use std::sync::LazyLock;

use regex::Regex;

use crate::finding::{Place, Span};

const MAX_PLACES: usize = 30;
/// Folders of third-party code, whose files often share a name with the repository's.
const FOREIGN: [&str; 8] = [
    "node_modules/",
    "site-packages/",
    "/rustc/",
    ".cargo/",
    "/pkg/mod/",
    "/usr/lib/",
    "/gems/",
    "hostedtoolcache/",
];

static FRAME: LazyLock<Regex> = LazyLock::new(|| {
    let frame = r#"(?:at ([\w.$]+)\.[\w$<>]+\()?((?:[\w@.+/\\-]|\[+[\w.]+\]+)*\.[A-Za-z]\w{0,9})(?:(?::|\(|", line | line )([0-9]{1,7}))?"#;
    Regex::new(frame).expect("fixed and valid")
});

/// Returns the places among `paths` that `text` names, in order of first mention.
pub(crate) fn places<'a>(text: &str, paths: impl Iterator<Item = &'a str>) -> Vec<Place> {
    let mut by_name: HashMap<&str, Vec<&str>> = HashMap::new();
    paths.for_each(|path| by_name.entry(file_name(path)).or_default().push(path));
    let mut places = Vec::new();
    for frame in FRAME.captures_iter(text) {
        // Java gives the folder as the package of the class.
        let package =
            frame.get(1).and_then(|class| class.as_str().rsplit_once('.')).map(|(package, _)| package);
        let folder = package.map(|package| package.replace('.', "/") + "/").unwrap_or_default();
        let named = format!("{folder}{}", frame[2].replace('\\', "/"));
        let Some(path) = by_name.get(file_name(&named)).and_then(|candidates| best_match(&named, candidates))
        else {
            continue;
        };
        let line = frame.get(3).and_then(|line| line.as_str().parse().ok()).filter(|line| *line > 0);
        let place = Place { path: path.to_owned(), span: line.map(Span::new_line) };
        if !places.contains(&place) && places.len() < MAX_PLACES {
            places.push(place);
        }
    }
    let with_lines = Vec::from_iter(places.iter().filter(|it| it.span.is_some()).map(|it| it.path.clone()));
    places.retain(|place| place.span.is_some() || !with_lines.contains(&place.path));
    places
}

fn file_name(path: &str) -> &str {
    path.rsplit('/').next().unwrap_or(path)
}

/// The longest path that `named` ends with, else the only one that ends with `named`.
fn best_match<'a>(named: &str, candidates: &[&'a str]) -> Option<&'a str> {
    if FOREIGN.iter().any(|folder| named.contains(folder)) {
        return None;
    }
    let named = named.trim_start_matches("../").trim_start_matches("./");
    let ends_with = |long: &str, short: &str| {
        long.strip_suffix(short).is_some_and(|rest| rest.is_empty() || rest.ends_with('/'))
    };
    let whole = candidates.iter().filter(|path| ends_with(named, path)).max_by_key(|path| path.len());
    match (whole, &Vec::from_iter(candidates.iter().filter(|path| ends_with(path, named)))[..]) {
        (Some(path), _) | (None, &[path]) => Some(path),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn each_languages_frames_lead_to_the_repositorys_files() {
        let paths = [
            "index.js",
            "web/index.js",
            "shop/cart.py",
            "crates/a/src/lib.rs",
            "pkg/cart_test.go",
            "src/com/acme/Cart.java",
            "src/org/other/Cart.java",
            "a/util.ts",
            "b/util.ts",
            "app/[id]/page.tsx",
            "app/page.tsx",
        ];
        for (line, expected) in [
            (r#"  File "/build/shop/shop/cart.py", line 13, in total"#, "shop/cart.py:13"),
            ("    at total (file:///build/shop/web/index.js:7:3)", "web/index.js:7"),
            ("thread 'main' panicked at src/lib.rs:2:5:", "crates/a/src/lib.rs:2"),
            ("    cart_test.go:21: got 3", "pkg/cart_test.go:21"),
            ("\tat com.acme.Cart$Line.total(Cart.java:40)", "src/com/acme/Cart.java:40"),
            (r"D:\build\a\util.ts(9,1): error TS2304", "a/util.ts:9"),
            ("    at Page (/build/app/[id]/page.tsx:2:1)", "app/[id]/page.tsx:2"),
            ("[shop/cart.py:3] x", "shop/cart.py:3"),
            ("See shop/cart.py, and shop/cart.py:4.", "shop/cart.py:4"),
            ("    at run (/build/node_modules/x/index.js:1:1)", ""),
            ("util.ts:3 and missing.py:4", ""),
        ] {
            let found = super::places(line, paths.into_iter());
            assert_eq!(String::from_iter(found.iter().map(ToString::to_string)), expected, "{line}");
        }
    }
}
