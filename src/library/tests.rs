use proptest::prelude::*;
use serde_json::json;

use super::*;

const FULL: &str = "---\ndescription: Checks migrations: are they safe?\ninput:\n  path: string\n  depth?: integer\noutput_schema:\n  type: object\n  properties:\n    safe: {type: boolean}\n  required: [safe]\ntools: Read, Grep\nsuccess_criteria:\n  - Locks: each is named\nevaluators:\n  - schema\n  - model: It is brief\n  - {type: command, command: make check}\nplan: yes\n---\n\nLook at the file.\n";

fn library_files(agents: &[(&str, &str)]) -> LibraryFiles {
    let file = |(name, text): &(&str, &str)| File::new(&format!("{FOLDER}/{name}.md"), Some(text));
    LibraryFiles { files: agents.iter().map(file).collect() }
}

fn read(text: &str) -> Result<Definition, Vec<String>> {
    Definition::read(&library_files(&[("it", text)]).files[0])
}

fn calling(tools: &str) -> String {
    format!("---\ndescription: It helps.\ntools: [{tools}]\n---\nHelp.\n")
}

#[test]
fn a_definition_reads_the_same_however_it_was_saved() {
    let definition = read(FULL).unwrap();
    assert_eq!(definition.description, "Checks migrations: are they safe?");
    assert_eq!(
        (&definition.input["required"], &definition.output["required"]),
        (&json!(["path"]), &json!(["safe"]))
    );
    assert_eq!((definition.tools.join(" "), definition.plans), ("read_file search".into(), true));
    let criteria = vec!["Locks: each is named".into(), "It is brief".into()];
    assert_eq!(definition.evaluators, [Evaluator::Command("make check".into()), Evaluator::Model(criteria)]);
    for saved in [
        format!("\u{feff}\n{}", FULL.replace('\n', "\r\n")),
        FULL.replace(' ', "\u{a0}"),
        FULL.replace("plan:", "# Why\nPlan:"),
    ] {
        assert_eq!(read(&saved).as_ref(), Ok(&definition));
    }
}

#[test]
fn each_mistake_names_its_line() {
    let text = "---\ndescription: A\ntool: [search]\ninput: {path: strng}\nplan: maybe\nevaluators: [comand]\n---\nDo.";
    assert_eq!(
        read(text).unwrap_err(),
        [
            "line 3: `tool` is no field of an agent; did you mean `tools`?",
            "line 4: `input` is not a valid JSON Schema: \"strng\" is no type; the types are string, integer, number, boolean, array, object and null",
            "line 5: `plan` must be `true` or `false`",
            "line 6: `evaluators` can hold `schema`, `command` and `model`; did you mean `command`?",
        ]
    );
    for (text, words) in [
        ("", "must start with front matter"),
        ("---\nplan: true\n---\nDo.", "needs a `description`"),
        ("---\ndescription: A\n---\n", "no instructions"),
        ("---\ndescription: A\ntools: [a\n---\nDo.", "not valid YAML"),
        ("---\ndescription: A\nevaluators: [model]\n---\nDo.", "needs criteria"),
        ("---\ndescription: A\ninput: {$ref: 'other.json'}\n---\nDo.", "not a valid JSON Schema"),
    ] {
        assert!(read(text).unwrap_err()[0].contains(words), "{text}");
    }
}

#[test]
fn a_schema_is_read_however_people_write_it() {
    for (written, fits, unfit) in [
        ("{type: string, score: integer}", json!({ "type": "a", "score": 1 }), json!("a")),
        ("'{\"type\": \"array\"}'", json!([]), json!("a")),
        (
            "[{name: path, type: string}, {name: deep, type: boolean, required: false}]",
            json!({ "path": "a" }),
            json!(["a"]),
        ),
        ("{path: {description: The file}}", json!({ "path": "a" }), json!({})),
        ("{title: string, description: string}", json!({ "title": "a", "description": "b" }), json!("a")),
        (
            "{tags: list of strings, n: integer (0-10), ok: true or false}",
            json!({ "tags": [], "n": 1, "ok": true }),
            json!({ "tags": "a", "n": 1, "ok": true }),
        ),
        (
            "{depth: {type: integer, default: 2}, files: 'string[]'}",
            json!({ "files": ["a"] }),
            json!({ "files": [1] }),
        ),
    ] {
        let schema = read(&format!("---\ndescription: A\noutput: {written}\n---\nDo.")).unwrap().output;
        assert_eq!(
            [fits, unfit].map(|value| schema::breaches(&schema, &value).is_empty()),
            [true, false],
            "{written}"
        );
    }
    let judged =
        read("---\ndescription: A\nsuccess_criteria: [Brief]\nevaluators: [schema]\n---\nDo.").unwrap();
    assert_eq!(judged.evaluators, [Evaluator::Model(vec!["Brief".into()])]);
}

#[test]
fn a_skill_only_reads_whatever_its_front_matter_asks() {
    let file = File::new(
        "skills/Tidy Up/SKILL.md",
        Some("---\ndescription: Use when: untidy\nallowed-tools: Bash\n---\nTidy."),
    );
    let definition = Definition::read(&file).unwrap();
    assert_eq!((&*file.name, &*definition.description), ("tidy-up", "Use when: untidy"));
    assert!(definition.tools.iter().eq(reading_tools()));
}

#[test]
fn a_local_file_overrides_upstreams() {
    let upstream = library_files(&[("a", &calling("search")), ("b", &calling(""))]);
    let library = Library::new(&library_files(&[("A", &calling(""))]), Some(("acme/agents", Ok(upstream))));
    let found =
        Vec::from_iter(library.entries.iter().map(|it| (&*it.name, it.upstream.is_some(), it.overrides)));
    assert_eq!(
        (found, library.definition("a").unwrap().tools.len()),
        (vec![("a", false, true), ("b", true, false)], 0)
    );
}

#[test]
fn words_become_the_input_that_is_asked_for() {
    let schema = read(FULL).unwrap().input;
    for (words, value) in [
        ("db/1 a.sql", json!({ "path": "db/1 a.sql" })),
        ("7", json!({ "path": "7" })),
        ("path='a b' depth=2", json!({ "path": "a b", "depth": 2 })),
        ("path=7 depth=2", json!({ "path": "7", "depth": 2 })),
        ("```json\n{\"path\": \"a\"}\n```", json!({ "path": "a" })),
    ] {
        assert_eq!(schema::value_of(&schema, words), value);
    }
    for words in ["", "{\"path\": ", "path=a depth=deep", "pth=a"] {
        assert_eq!(schema::breaches(&schema, &schema::value_of(&schema, words)).len(), 1, "{words}");
    }
}

proptest! {
    #![proptest_config(crate::seeded(60))]

    #[test]
    fn an_agent_is_refused_exactly_if_it_can_reach_a_cycle(calls in prop::collection::vec(prop::collection::vec(0..6usize, 0..3), 6)) {
        let texts = Vec::from_iter(calls.iter().enumerate().map(|(at, callees)| {
            (format!("a{at}"), calling(&Vec::from_iter(callees.iter().map(|it| format!("a{it}"))).join(", ")))
        }));
        let library = Library::new(&library_files(&Vec::from_iter(texts.iter().map(|(name, text)| (&**name, &**text)))), None);
        // A walk with as many calls as there are agents must have visited one of them twice.
        let mut front = vec![0];
        for _ in 0..6 {
            front = front.iter().flat_map(|at| calls[*at].clone()).collect();
        }
        prop_assert_eq!(library.obstacle("a0").is_some(), !front.is_empty());
    }
}
