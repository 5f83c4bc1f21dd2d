use proptest::prelude::*;

use super::*;
use crate::documents::retyping::{Style, styles};

/// Each phase's number, files and dependencies.
fn outline(text: &str) -> Vec<String> {
    let row = |phase: Phase| format!("{} {} {:?}", phase.number, phase.files.join("+"), phase.depends_on);
    read(text).unwrap().phases.into_iter().map(row).collect()
}

fn fault(text: &str) -> String {
    read(text).unwrap_err().to_string()
}

#[test]
fn fields_can_be_labels_lists_or_headings() {
    let text = "# Phase 3 of the shop\n\n## Overview\n\n- Not a step\n\n## Phase 1 - Models, views and more\nAdd them.\n\n\
        Files: a.py,\nb.py | Depends on: none (can run with phase 2)\n1. Write it\n2. Files: sort them\n\n\
        ### Phase 1.1: Detail\n\n## Phase 2: API (after phase 1)\n\n### Files to create/modify\n\n\
        | File | Change |\n|---|---|\n| `api.py` | new |\n\n### Exit conditions\n\n#### Build\n```sh\nmake test\n```\n\n\
        ## Phase 4: Docs ✅\n**Files**\n- docs/\n\n1. Describe it\n\n**Depends on:**\n- Models, views and more\n- phase 2 — for its routes\n\n\
        ## Risks\n\n### Phase 2\nFiles: z.py\n";
    assert_eq!(outline(text), ["1 a.py+b.py []", "2 api.py [1]", "4 docs/ [1, 2]"]);
    let phases = read(text).unwrap().phases;
    assert_eq!(
        (&*phases[0].objective, &phases[0].steps),
        ("Add them.", &vec!["Write it".into(), "Files: sort them".into(), "Phase 1.1: Detail".into()])
    );
    assert_eq!((&*phases[1].title, &phases[1].commands), ("API", &vec!["make test".to_owned()]));
    assert_eq!((phases[2].is_done, phases[2].steps.len()), (true, 1));
}

#[test]
fn dependencies_are_named_in_many_ways() {
    for (words, expected) in [
        ("Phases 1-3", &[1, 2, 3][..]),
        ("1, 2 and #3.", &[1, 2, 3]),
        ("1 2 3", &[1, 2, 3]),
        ("[Phase 2](#phase-2) & Phase1", &[1, 2]),
        ("Phase 3: Third being merged", &[3]),
        ("all previous phases", &[1, 2, 3]),
        ("the previous phase", &[3]),
        ("second", &[2]),
        ("Phase 1. Can run in parallel with Phase 3.", &[1]),
        ("Phase 1; independent of Phase 2", &[1]),
        ("Phase 1, not Phase 2", &[1]),
        ("nothing except Phase 1", &[1]),
        ("Phase 1 (and Phase 2 for the tests)", &[1, 2]),
        ("Phase 1 → Phase 2", &[1, 2]),
        ("Phase 1 → its schema", &[1]),
        ("Phase 1 (and its migration)", &[1]),
        ("First, Run the third", &[1, 3]),
        ("\n- First\n\n- Second", &[1, 2]),
        ("the second phase", &[2]),
        ("N/A", &[]),
        ("—", &[]),
    ] {
        let text = format!(
            "## Phase 1: First\n## Phase 2: Second\n## Phase 3: Run the third\n## Phase 4\nDepends on: {words}\n"
        );
        assert_eq!(
            read(&text).map(|plan| plan.phases[3].depends_on.clone()).as_deref(),
            Ok(expected),
            "{words}"
        );
    }
    assert_eq!(outline("## Phase 1\n## Phase 2\nDependencies: serde, tokio and phase 1\n")[1], "2  [1]");
}

#[test]
fn ids_that_are_no_whole_numbers_give_way_to_positions() {
    assert_eq!(outline("## Phase 1a\n## Phase 1b\n## Phase 2\nDepends on: phase 1\n")[2], "3  [1, 2]");
    assert_eq!(
        outline("**Phase I: A**\nFiles: a\n\n**Phase II: B**\nDepends on: Phase I\n"),
        ["1 a []", "2  [1]"]
    );
}

#[test]
fn a_plain_list_is_one_phase_whose_files_for_reading_are_no_scope() {
    let text = "---\nstatus: ready\n---\n# Plan: Cache\n## Context\n- Slow\n## Implementation Steps\n1. **Add it**\n   - in `a.py`\n\
        ## Verification\n- `pytest` passes\n## Context Files\n- `b.py`\n";
    let [phase] = &read(text).unwrap().phases[..] else { panic!() };
    assert_eq!(
        (&*phase.title, phase.steps.len(), phase.files.len(), &*phase.commands[0]),
        ("Cache", 2, 0, "pytest")
    );
    assert_eq!(read("- one\n- two\n").unwrap().phases[0].steps, ["one", "two"]);
    assert_eq!(read("# Cache\n## What to do\n* one\n").unwrap().phases[0].steps, ["one"]);
}

#[test]
fn a_storys_tasks_are_its_phases() {
    let text = "# EPIC-02: Cart\n## Feature EPIC-02.F-01: A\n### Task T-01: One\nFiles: a\n### EPIC-02.F-01.T-02: Two\nDepends on: T-01\n\
        ## EPIC-02.F-02: B\n### T-01: Three\nDepends on: F-01, EPIC-01.F-01.T-01\n";
    assert_eq!(outline(text), ["1 a []", "2  [1]", "3  [1, 2]"]);
    assert_eq!(
        read(text).unwrap().notes,
        ["What it needs of other epics is taken to be done: EPIC-01.F-01.T-01."]
    );
    assert!(fault(&text.replace("on: T-01", "on: EPIC-02.F-01.T-09")).contains("no phase of this plan"));
}

#[test]
fn what_cannot_be_carried_out_is_refused_with_its_reason() {
    for (text, reason) in [
        ("", "it has no phases"),
        ("# Thoughts\nJust prose.\n", "it has no phases"),
        ("## Phase 1\n## Phase 01\n", "two phases are called 1"),
        ("## Phase 1\nDepends on: Phase 7\n", "phase 1 depends on \"phase 7\", which is no phase"),
        ("## Phase 1\nRequires: 7\n", "which is no phase"),
        ("## Phase 1\nDepends on: the database work\n", "which is no phase"),
        ("## Phase 1\nDepends on: 1\n", "cycle: phase 1 needs phase 1"),
        (
            "## Phase 1\nDepends on: 2\n## Phase 2\nDepends on: 3\n## Phase 3\nDepends on: 2\n",
            "cycle: phase 2 needs phase 3 needs phase 2",
        ),
        ("1. Add it\n2. Commit and push\n", "commits or pushes, \"Commit and push\""),
        ("## Phase 1\n### Wrap up\n```\ngit push\n```\n", "commits or pushes"),
        ("## Phase 1\n## Final steps\n1. git push origin main\n", "commits or pushes"),
        ("## Phase 1\n## Phse 2: B\nFiles: b.py\n1. Do it\n", "\"Phse 2: B\" has files and steps"),
        ("## Phase 1\nFiles: ~/a.py\n", "outside the repository"),
        ("## Phase 1\nFiles: ../a.py\n", "outside the repository"),
    ] {
        assert!(fault(text).contains(reason), "{text}: {}", fault(text));
    }
}

#[test]
fn the_second_phase_is_read_as_its_author_means_it() {
    for (text, expected) in [
        ("## Phase 2\nDepends on Phase 1.\n", "2  [1]"),
        ("## Phase 2\nFiles: b.py\n## Risks\n### Phase 2\n- x\n- y\n- z\n", "2 b.py []"),
        ("## Phase 2\nTests: tests/b.py\n", "2  []"),
        ("## Phase 2\nFiles: b.py\nExit conditions:\n- Tests: `pytest tests/`\n", "2 b.py []"),
        ("## Phase 2\n### Step 1: x\nDepends on: 1\n### Step 2\nDepends on: Step 1\n", "2  [1]"),
        ("## Phase 2\nDependencies: PR #123 merged, step 2 of the guide\n", "2  []"),
        ("## Phase 2\n## Order\nPhase 2 needs to land before Phase 1.\n", "2  []"),
        ("## Phase 2\n## Rollback steps\n1. git push --force\n", "2  []"),
        ("## Phase 2\n## Summary\n| File | Change |\n|-|-|\n| b.py | new |\n\n1. Note\n", "2  []"),
        ("## Phase 2\n| Objective | Add login |\n|-|-|\n| Files | b.py |\n", "2 b.py []"),
        ("## Phase 2\n| Aspect | Detail |\n|-|-|\n| Files | b.py |\n", "2 b.py []"),
        ("## Phase 2\nFiles (incl. README): docs/,\n  src/a.py\n", "2 docs/+src/a.py []"),
        ("## Phase 2\nIt is small. This phase depends on Phase 1.\n", "2  [1]"),
        ("## Phase 2\n**Effort:** 2h | **Depends on:** Phase 1\n", "2  [1]"),
        ("## Phase 2\n## Dependencies\n- Phase 2 depends on Phase 1\n", "2  [1]"),
        ("## Phase 2\n## Summary\n| Phase | Files | Depends on |\n|-|-|-|\n| 2 | b.py | 1 |\n", "2 b.py [1]"),
        ("## Phase 2\n| Files | Depends on |\n|-|-|\n| b.py | 1 |\n", "2 b.py [1]"),
        ("## Phase 2\n| Field | Value |\n|-|-|\n| Files | b.py |\n| Depends on | 1 |\n", "2 b.py [1]"),
        ("## Phase 2\nDepends on:\n- Phase 1\n\n- [ ] Add the route\n", "2  [1]"),
        ("## Phase 2\n### Dependencies\nPhase 1 must be complete.\n\n1. c\n", "2  [1]"),
        ("## Phase 2\n### Task 2.1\nDepends on: Task 1.1\n### Task 2.2\nDepends on: Task 2.1\n", "2  [1]"),
        ("## Phase 2\nFiles:\n\nNew:\n- src/n.py\n\nModified:\n- src/a.py\n", "2 src/n.py+src/a.py []"),
        (
            "## Phase 2\nFiles: a.py\nTests: tests/a.py\nTests: `pytest tests/b.py` passes\n",
            "2 a.py+tests/a.py []",
        ),
        (
            "## Phase 2\nFiles:\n- Create: src/a.py\n- Makefile\n- Reference: src/b.py\n",
            "2 src/a.py+Makefile []",
        ),
        ("## Phase 2\nFiles:\n- src/\n  - a.py\n  - b.py\n- c.py\n", "2 src/a.py+src/b.py+c.py []"),
        ("## Phase 2\nFiles:\n```\nsrc/\n├── a.py\n└── b.py\n```\n", "2 src/a.py+src/b.py []"),
        ("## Phase 2\nFiles:\n- b.py\n\n- [ ] Add the route like src/a.py\n", "2 b.py []"),
        ("## Phase 2\nFiles: a.py\nFiles (read-only): b.py\n", "2 a.py []"),
        ("## ~~Phase 3: X~~\n## Phase-2\nFiles: b.py\n## Out of scope\n### Phase 4: Later\n", "2 b.py []"),
    ] {
        assert_eq!(outline(&format!("## Phase 1\n{text}"))[1..], [expected], "{text}");
    }
}

#[test]
fn phases_are_found_beside_an_overview_and_under_other_names() {
    for text in [
        "## Overview\n### Phase 1\nShort\n### Phase 2\nShort\n## Phase 1\nFiles: a\n## Phase 2\nFiles: b\nDepends on: 1\n",
        "# Phase 2 implementation plan\n## Task 1\nFiles: a\n## Task 2\nFiles: b\nDepends on: Task 1\n",
        "## Step 1: A\nFiles: a\n## Step 2: B\nFiles: b\nDepends on: Step 1\n",
        "# Phase 1\nFiles: a\n# Phase 2\nFiles: b\nDepends on: 1\n# Notes\n## Phase 2\nShort\n",
        "## F-01\n### T-01\nFiles: a\n## F-02\nDepends on: F-01\n### T-01\nFiles: b\n",
    ] {
        assert_eq!(outline(text), ["1 a []", "2 b [1]"], "{text}");
    }
    assert_eq!(outline("## Step 1: A\nFiles: a\n## Step 2: B\nFiles: b\n"), ["1 a+b []"]);
    assert_eq!(outline("# Phase 1\nFiles: a\n## Task 1\n## Task 2\n"), ["1 a []"]);
    assert_eq!(outline("## 1. Background\n## 2. Steps\nDepends on: none\n- Do it\n## 3. Risks\n").len(), 1);
}

#[test]
fn only_the_phases_own_status_finishes_it() {
    let is_done = |text: &str| read(&format!("## Phase 1: {text}")).unwrap().phases[0].is_done;
    for text in [
        "A ✅",
        "✅ A",
        "A ✅ (2026-01-02)",
        "A\n### Steps\n1. Do it\n\n**Status:** Done. Merged in #12\n",
        "A\n- **Status:** Completed (March)\n",
        "A\n1. Do it\n\nStatus: done\n",
        "A\n### Status\nDone.\n",
    ] {
        assert!(is_done(text), "{text}");
    }
    for text in [
        "Show ✅ on paid orders",
        "A\nStatus: Done when the tests pass\n",
        "A\n1. Return this:\n   - status: completed\n",
        "A\nExit conditions:\n- Status: completed\n",
        "A\n### Task 1.1\nStatus: todo\n### Task 1.2\nStatus: done\n",
    ] {
        assert!(!is_done(text), "{text}");
    }
}

/// The files and the dependencies of each phase.
type Sketch = Vec<(Vec<u8>, Vec<u32>)>;

fn sketches() -> impl Strategy<Value = Sketch> {
    use prop::collection::{btree_set, vec};
    vec((btree_set(0..6u8, 1..4), btree_set(1..6u32, 0..3)), 1..6).prop_map(|phases| {
        let earlier = |(number, (files, needs)): (u32, (_, std::collections::BTreeSet<u32>))| {
            (Vec::from_iter(files), needs.into_iter().filter(|need| *need < number).collect())
        };
        (1..).zip(phases).map(earlier).collect()
    })
}

fn written(sketch: &Sketch, style: &Style) -> String {
    let mut lines = Vec::new();
    for ((files, needs), number) in sketch.iter().zip(1..) {
        let needs = Vec::from_iter(needs.iter().map(|need| style.word(&format!("Phase {need}")))).join(", ");
        lines.extend([
            format!("## {} {number}: Part {number}", style.word("Phase")),
            style.field("Objective", "Make it work."),
            style.field("Files", ""),
        ]);
        lines.extend(files.iter().map(|file| style.item(&format!("`src/Part{file}.rs` (new)"))));
        lines.extend([
            style.field("Depends on", &if needs.is_empty() { style.word("None") } else { needs }),
            style.field("Steps", ""),
            style.item("Test it"),
            style.item("Write it"),
            style.field("Exit conditions", ""),
            style.item("`cargo test` passes"),
        ]);
    }
    style.file(&lines)
}

proptest! {
    #![proptest_config(crate::seeded(200))]

    #[test]
    fn a_plan_reads_the_same_however_it_is_typed(sketch in sketches(), style in styles()) {
        let expected = sketch.iter().zip(1..).map(|((files, needs), number)| Phase {
            number,
            id: number.to_string(),
            title: format!("Part {number}"),
            objective: "Make it work.".into(),
            steps: vec!["Test it".into(), "Write it".into()],
            files: files.iter().map(|file| format!("src/Part{file}.rs")).collect(),
            depends_on: needs.clone(),
            conditions: vec!["`cargo test` passes".into()],
            commands: vec!["cargo test".into()],
            ..Phase::default()
        });
        let phases = read(&written(&sketch, &style)).unwrap().phases.into_iter();
        prop_assert_eq!(Vec::from_iter(phases.map(|phase| Phase { text: String::new(), ..phase })), Vec::from_iter(expected));
    }

    #[test]
    fn no_text_makes_it_panic(text in "(## |Phase |T-0|F-0|EPIC-0|1|2|é|Depends on|Files|: |\\*\\*|`|- |\\||\n|\r|---| ){0,40}") {
        prop_assert!(read(&text).map_or(true, |plan| !plan.phases.is_empty()));
    }
}
