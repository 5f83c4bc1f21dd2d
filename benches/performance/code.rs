//! A generated Python project, and changes to it. A module is the same in a project of any size.

use std::ops::Range;

use conclave_sim::github::Change;
use fastrand::Rng;

const VERBS: &str =
    "load store merge split check build parse render apply count fetch rank trim plan match sort";
const KINDS: &str =
    "open late spare local daily paid empty mixed stale fresh heavy bulk draft final minor rare";
const NOUNS: &str = "order cart item price stock shelf parcel route depot carrier label invoice refund coupon \
    basket grower batch crate pallet region zone driver slot quote offer bundle review rating photo brand model \
    colour weight volume barcode receipt ledger budget margin rebate season market store aisle shift ticket \
    notice report survey sample recipe portion serving flavour fabric pattern size length width height member \
    guest visit booking";

const MOST_FUNCTIONS: usize = 48;
/// With the two blank ones before it.
const FUNCTION_LINES: usize = 15;
/// One line is deleted, and four take its place.
const EDIT_LINES: usize = 5;

fn word(list: &'static str, index: usize) -> &'static str {
    let words = list.split(' ');
    words.clone().nth(index % words.count()).unwrap_or_default()
}

pub fn path(module: usize) -> String {
    let [area, part, name] = [module / 400, module / 20, module].map(|index| word(NOUNS, index));
    format!("shop/{area}/{part}/{name}_{module}.py")
}

/// No two of the first 2²⁰ functions share a name, as an odd factor permutes them.
pub fn function_name(module: usize, function: usize) -> String {
    let id = (module * MOST_FUNCTIONS + function) * 648_391;
    let (verb, kind) = (word(VERBS, id), word(KINDS, id >> 4));
    format!("{verb}_{kind}_{}_by_{}", word(NOUNS, id >> 8), word(NOUNS, id >> 14))
}

/// Most modules are short and a few are long, as in a real project.
fn functions_in(module: usize) -> usize {
    2 + (Rng::with_seed(module as u64).f64().powi(4) * 40.0) as usize
}

/// Earlier modules, whose first functions this one calls.
fn imports(module: usize) -> [usize; 3] {
    let mut random = Rng::with_seed(!module as u64);
    [(); 3].map(|()| random.usize(..module.max(1)))
}

fn function(module: usize, number: usize) -> String {
    let mut random = Rng::with_seed((module * MOST_FUNCTIONS + number) as u64);
    let [thing, group, field, other] = [(); 4].map(|()| word(NOUNS, random.usize(..)));
    let (kind, limit) = (word(KINDS, random.usize(..)), random.u32(2..5000));
    let (name, helper) = (function_name(module, number), function_name(imports(module)[number % 3], 0));
    let step = match random.u8(..3) {
        0 => format!("if {thing}.{other}_id in {group}.{kind}_ids:\n            continue"),
        1 => format!(
            "if not {thing}.is_{kind}:\n            raise ValueError(f\"{{{thing}.id}} has no {other}\")"
        ),
        _ => format!("while {thing}.{other}_count > limit:\n            {thing}.split_{other}(limit)"),
    };
    format!(
        "

def {name}({thing}_list, {group}_id, limit={limit}):
    \"\"\"Gives the {field} of each {kind} {thing} that belongs to the {group}.\"\"\"
    {group} = registry.find_{group}({group}_id)
    results = []
    for {thing} in {thing}_list:
        {step}
        {field}_value = {helper}({thing}.{other}_list, {group}_id)
        results.append(({thing}.id, {field}_value))
    log.debug(\"%d {kind} {thing} rows in {group} %s\", len(results), {group}_id)
    if len(results) > limit:
        results.sort(key=lambda row: row[1])
    return results[:limit]
"
    )
}

pub fn text(module: usize) -> String {
    let imports = imports(module).map(|other| {
        format!(
            "from {} import {}\n",
            path(other).replace(".py", "").replace('/', "."),
            function_name(other, 0)
        )
    });
    let head = format!(
        "\"\"\"Rules for each {}.\"\"\"\n\nimport logging\n\nfrom shop import registry\n{}\nlog = logging.getLogger(__name__)\n",
        word(NOUNS, module),
        imports.concat(),
    );
    head + &String::from_iter((0..functions_in(module)).map(|number| function(module, number)))
}

/// Each file's path and text.
pub fn project(modules: usize) -> Vec<(String, String)> {
    (0..modules).map(|module| (path(module), text(module))).collect()
}

/// A change to one module: its first function gets another ending, and new functions follow its last.
#[derive(Clone, Copy)]
pub struct Edit {
    pub module: usize,
    pub new_functions: usize,
    /// Whether the scripted reviewers find fault with the new ending.
    pub is_flawed: bool,
}

/// Edits of `lines` changed lines each, with a flaw in every `nth`.
pub fn edits(modules: Range<usize>, lines: usize, nth: usize) -> Vec<Edit> {
    assert_eq!(lines % FUNCTION_LINES, EDIT_LINES, "no edit has that many lines");
    let edit =
        |(index, module)| Edit { module, new_functions: lines / FUNCTION_LINES, is_flawed: index % nth == 0 };
    modules.enumerate().map(edit).collect()
}

pub fn changes(edits: &[Edit]) -> Vec<Change> {
    edits.iter().map(|edit| Change::write(&path(edit.module), edit.text())).collect()
}

pub fn flaws(edits: &[Edit]) -> usize {
    edits.iter().filter(|edit| edit.is_flawed).count()
}

impl Edit {
    pub const FLAW: &str = "    step = len(results) // limit";

    pub fn text(&self) -> String {
        let ending =
            format!("    if not results:\n        return []\n{}\n    return results[::step]\n", Self::FLAW);
        let new =
            (0..self.new_functions).map(|number| function(self.module, functions_in(self.module) + number));
        text(self.module).replacen("    return results[:limit]\n", &ending, 1) + &String::from_iter(new)
    }

    pub fn lines(&self) -> usize {
        EDIT_LINES + self.new_functions * FUNCTION_LINES
    }

    pub fn line_of_flaw(&self) -> usize {
        self.text().lines().take_while(|line| *line != Self::FLAW).count() + 1
    }

    pub fn lines_of_new_functions(&self) -> Range<usize> {
        let end = self.text().lines().count() + 1;
        end - self.new_functions * FUNCTION_LINES..end
    }
}
