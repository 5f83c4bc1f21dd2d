//! `/implement`: scopes, rounds, the reviewer, the lead, and what a wave commits.

use conclave_sim::model::{Reply, Request, ToolCall};
use serde_json::{Value, json};

use crate::support::inquest::{replies, tell};
use crate::support::workshop::{
    self, FLAW, IMPLEMENTER, LEAD, REVIEWER, is_new_task, own_part, phase, plan, replace, requests, results,
    ruling, run, verdict, work, write,
};
use crate::support::{Checkout, assert_has, assert_lacks, each, evened, sample};

const PLAN: &str = ".conclave/plans/parts.md";

async fn implement(checkout: &Checkout) -> (i32, Value) {
    let output = checkout.run(&["implement", "--format", "json"]).await;
    (output.status, output.json())
}

#[tokio::test]
#[ignore = "slow"]
async fn an_edit_outside_the_scope_is_refused_and_only_what_was_edited_is_committed() {
    let (checkout, mind) = workshop::checkout(&[(PLAN, &plan(&["none", "none"]))]).await;
    mind.plays(IMPLEMENTER, |request: &Request| {
        let strays = [
            replace("edit_file", [sample::PATH, "0.2", "0.9"]),
            write(&format!("shop/part{}.py", 3 - phase(request)), "stray\n"),
            ToolCall::new("delete_file", json!({ "path": "shop/orders.py" })),
            replace("request_edit", ["shop/orders.py", "total", "stray"]),
            write(PLAN, "stray\n"),
            write(".github/workflows/ci.yml", "stray\n"),
            write("shop/part1.py/../cart.py", "stray\n"),
            run("echo stray | tee -a shop/cart.py > stray.txt"),
        ];
        work(request, [&strays[..], &[own_part(request, "pass\n")]].concat())
    });
    checkout.write("notes.txt", "Mine.\n");
    checkout.write("shop/orders.py", "# Mine.\n");
    checkout.git(&["add", "shop/orders.py"]);

    let (status, report) = implement(&checkout).await;
    assert_eq!(
        (status, each(&report["phases"], "files")),
        (0, json!([["shop/part1.py"], ["shop/part2.py"]]))
    );
    let answers = requests(&checkout, IMPLEMENTER).pop().unwrap().tool_results;
    assert_eq!(Vec::from_iter(answers.iter().map(|it| it.is_error)), [&[true; 7][..], &[false; 2]].concat());
    assert_has(&answers[0].content, "shop/cart.py is outside your scope");
    assert_eq!(checkout.git(&["status", "--porcelain"]), "M  shop/orders.py\n?? notes.txt\n");
    assert_eq!(checkout.read(PLAN), format!("---\nstatus: done\n---\n\n{}", plan(&["none", "none"])));
    insta::assert_snapshot!(evened(&checkout.git(&["log", "-2", "--name-only", "--format=%an: %B"])));
}

#[tokio::test]
#[ignore = "slow"]
async fn a_loop_that_does_not_converge_goes_to_the_lead_and_then_to_a_person() {
    let (scene, mind, issue) = workshop::issue(&[(PLAN, &plan(&["none", "none", "2"]))]).await;
    mind.plays(REVIEWER, |request: &Request| {
        verdict(if request.user_text.rsplit("Role: ").next().unwrap().contains("part2") {
            &["It does nothing."]
        } else {
            &[]
        })
    });
    mind.says(LEAD, [ruling("retry", &[])]);
    tell(&scene, &issue, "/implement --headless").await;
    let rounds =
        || scene.requests_of(IMPLEMENTER).iter().filter(|it| phase(it) == 2 && is_new_task(it)).count();
    assert_eq!((rounds(), scene.requests_of(LEAD).len(), workshop::drafts(&scene).len()), (4, 1, 0));
    assert_has(
        &scene.requests_of(IMPLEMENTER).iter().rfind(|it| is_new_task(it)).unwrap().user_text,
        "> The lead says: The plan leaves that open.",
    );

    tell(&scene, &issue, "/answer retry and use a constant").await;
    assert_eq!((rounds(), scene.requests_of(LEAD).len()), (7, 1));
    assert!(scene.requests_of(IMPLEMENTER).iter().any(|it| it.user_text.contains("use a constant")));
    tell(&scene, &issue, "/answer skip").await;
    let branch = workshop::branch(&scene);
    assert_eq!(
        [1, 2, 3].map(|part| scene.repo.read(&branch, &format!("shop/part{part}.py")).is_ok()),
        [true, false, false]
    );
    assert_lacks(&scene.repo.read(&branch, PLAN).unwrap(), "status: done");
    insta::assert_snapshot!(evened(&replies(&issue)[1..].join("\n\n=====\n\n")));

    // A new run goes on in the same draft, and skips what is finished.
    workshop::do_well(&mind);
    assert_has(
        &tell(&scene, &issue, "/implement --headless").await,
        "**The plan is carried out: 2 phases in 2 waves.**",
    );
    assert_eq!(
        (workshop::branch(&scene), scene.requests_of(IMPLEMENTER).iter().filter(|it| phase(it) == 1).count()),
        (branch, 2)
    );
}

#[tokio::test]
#[ignore = "slow"]
async fn with_nobody_to_ask_a_stuck_phase_is_left_as_a_patch_and_the_lead_cannot_overrule_a_command() {
    let (checkout, mind) = workshop::checkout(&[(PLAN, &plan(&["none"]))]).await;
    mind.plays(IMPLEMENTER, |request: &Request| work(request, [own_part(request, "")]));
    mind.says(LEAD, [ruling("accept", &[])]);
    let head = checkout.git(&["rev-parse", "HEAD"]);
    let output = checkout.run(&["implement", "--format", "json"]).await;
    let report = output.json();
    assert_eq!(
        (output.status, &report["phases"][0]["rounds"], &report["question"]["recommended"]),
        (3, &json!(3), &json!("retry"))
    );
    assert_has(&output.stderr, "To take what was not committed for phase 1, run: git -C");
    assert!(requests(&checkout, REVIEWER).is_empty() && checkout.git(&["rev-parse", "HEAD"]) == head);
}

#[tokio::test]
#[ignore = "slow"]
async fn the_lead_can_widen_a_scope_but_not_into_another_phases() {
    let (checkout, mind) = workshop::checkout(&[(PLAN, &plan(&["none", "none"]))]).await;
    mind.plays(IMPLEMENTER, |request: &Request| match (phase(request), request.turn) {
        (2, 0) => Reply::call("submit_work", json!({ "edits": [], "obstacle": "It needs the cart." })),
        (2, _) => work(
            request,
            [
                own_part(request, "pass\n"),
                write("shop/part1.py", "stray\n"),
                replace("edit_file", [sample::PATH, "0.2", "0.1"]),
            ],
        ),
        _ => work(request, [own_part(request, "pass\n")]),
    });
    mind.says(LEAD, [ruling("retry", &[sample::PATH, "shop/part1.py"])]);
    let (status, report) = implement(&checkout).await;
    assert_eq!((status, &report["phases"][1]["files"]), (0, &json!([sample::PATH, "shop/part2.py"])));
    assert_eq!(
        (&*checkout.read("shop/part1.py"), &report["phases"][1]["reason"]),
        ("pass\n", &json!("The lead added `shop/cart.py` to its scope."))
    );
}

#[tokio::test]
#[ignore = "slow"]
async fn a_failure_of_the_full_tests_goes_to_the_phase_that_caused_it() {
    let (checkout, mind) = workshop::checkout(&[(PLAN, &plan(&["none"; 3]))]).await;
    mind.plays(IMPLEMENTER, |request: &Request| {
        work(
            request,
            [own_part(request, if (phase(request), request.turn) == (2, 0) { FLAW } else { "pass\n" })],
        )
    });
    let (status, report) = implement(&checkout).await;
    assert_eq!(
        (status, each(&report["phases"], "rounds"), report["commits"].as_array().unwrap().len()),
        (0, json!([1, 2, 1]), 2)
    );
    assert_has(
        &requests(&checkout, IMPLEMENTER).iter().rfind(|it| is_new_task(it)).unwrap().user_text,
        "shop/part2.py:FLAW",
    );
}

#[tokio::test]
#[ignore = "slow"]
async fn phases_that_fail_only_together_are_settled_by_the_lead() {
    let settings = "commands:\n  test: test -z \"$(cat shop/part*.py | sort | uniq -d)\"\n";
    let (checkout, mind) = workshop::checkout(&[(PLAN, &plan(&["none"; 2]))]).await;
    checkout.commit(&[(".github/conclave.yml", settings)]);
    mind.plays(IMPLEMENTER, |request: &Request| {
        work(request, [own_part(request, if request.turn == 0 { "same\n" } else { "other\n" })])
    });
    mind.says(LEAD, [ruling("retry", &[])]);
    assert_eq!(implement(&checkout).await.0, 0);
    assert_eq!(["shop/part1.py", "shop/part2.py"].map(|path| checkout.read(path)), ["same\n", "other\n"]);
}

#[tokio::test]
#[ignore = "slow"]
async fn the_reviewer_only_reads_and_starts_afresh_after_four_and_implementers_keep_to_their_number() {
    let decision = ("docs/decisions/1.md", "Parts are plain modules.\n");
    let (checkout, mind) = workshop::checkout(&[(PLAN, &plan(&["none"; 6])), decision]).await;
    mind.plays(REVIEWER, |request: &Request| match is_new_task(request) {
        true => Reply::calls([write("shop/part1.py", "stray\n"), run("cat shop/part*.py")]),
        false => verdict(&[]),
    });
    let output = checkout.run(&["implement", "--max-parallel", "2"]).await;
    assert_eq!(output.status, 0, "{output:#?}");
    let at_work = output.stderr.lines().scan(0, |phases, line| {
        *phases += i32::from(line.starts_with("implementer (") && line.ends_with("): working"));
        *phases -= i32::from(line.starts_with("implementer (") && line.ends_with("): done"));
        Some(*phases)
    });
    assert_eq!(at_work.max(), Some(2));

    let reviews = requests(&checkout, REVIEWER);
    assert_eq!(
        Vec::from_iter(reviews.iter().filter(|it| is_new_task(it)).map(|it| it.turn)),
        [0, 2, 4, 6, 0, 2]
    );
    assert_eq!(results(reviews.clone(), "write_file"), ["Your task does not let you edit."; 6]);
    assert_eq!(results(reviews.clone(), "run_command"), ["It ended with status 0.\npass"; 6]);
    assert_has(&reviews[0].prefix, "> Parts are plain modules.");
    assert!(requests(&checkout, IMPLEMENTER).iter().all(|request| request.prefix == reviews[0].prefix));
    insta::assert_snapshot!(evened(&output.stdout));
}

#[tokio::test]
#[ignore = "slow"]
async fn the_files_that_a_plan_names_and_the_skills_that_match_are_read() {
    let skill =
        |name: &str| format!("---\nname: {name}\ndescription: For {name} code\n---\nThe {name} way.\n");
    let files = [
        (PLAN, &*format!("{}\nFollow `shop/orders.py`.\n", plan(&["none"]))),
        (".claude/skills/python/SKILL.md", &skill("Python")),
        ("skills/go/SKILL.md", &skill("Go")),
    ];
    let (checkout, mind) = workshop::checkout(&files).await;
    mind.says(LEAD, [json!({ "skills": [".claude/skills/python/SKILL.md", "shop/cart.py"] })]);
    assert_eq!(implement(&checkout).await.0, 0);
    assert_has(&requests(&checkout, LEAD)[0].task, "> skills/go/SKILL.md: For Go code");
    let briefing = &requests(&checkout, IMPLEMENTER)[0].prefix;
    assert_eq!(
        ["The Python way.", "from .cart import total", "The Go way.", "TAX_RATE"]
            .map(|it| briefing.contains(it)),
        [true, true, false, false]
    );
}

#[tokio::test]
#[ignore = "slow"]
async fn tests_that_failed_before_vouch_for_nothing() {
    let (checkout, _) = workshop::checkout(&[(PLAN, &plan(&["none"])), ("shop/old.py", FLAW)]).await;
    let (status, report) = implement(&checkout).await;
    assert_eq!(
        (status, &report["commits"], &report["question"]["options"]),
        (3, &json!([]), &json!(["retry", "proceed", "stop"]))
    );
}

#[tokio::test]
#[ignore = "slow"]
async fn a_line_that_the_lead_forgets_is_caught_by_the_phases_own_condition() {
    let phase_of = |number| {
        format!(
            "## Phase {number}: Part\nFiles: shop/part{number}.py, shop/__init__.py\nDone when: `grep -q part{number} shop/__init__.py` passes\n"
        )
    };
    let (checkout, mind) =
        workshop::checkout(&[(PLAN, &(phase_of(1) + &phase_of(2))), ("shop/__init__.py", "# Parts\n")]).await;
    let list =
        |tool, parts: &str| replace(tool, ["shop/__init__.py", "# Parts", &format!("# Parts\n{parts}")]);
    mind.plays(IMPLEMENTER, move |request: &Request| {
        work(request, [own_part(request, "pass\n"), list("request_edit", &format!("part{}", phase(request)))])
    });
    mind.plays(LEAD, move |request: &Request| {
        work(
            request,
            [list("edit_file", if request.task.contains("still wrong") { "part1\npart2" } else { "part1" })],
        )
    });
    let (status, report) = implement(&checkout).await;
    assert_eq!(
        (status, each(&report["phases"], "rounds"), &*checkout.read("shop/__init__.py")),
        (0, json!([1, 2]), "# Parts\npart1\npart2\n")
    );
}

#[tokio::test]
#[ignore = "slow"]
async fn accepting_an_objection_waives_no_test_and_a_failing_commit_is_no_success() {
    let (scene, mind, issue) = workshop::issue(&[(PLAN, &plan(&["none"]))]).await;
    mind.plays(IMPLEMENTER, |request: &Request| work(request, [own_part(request, FLAW)]));
    mind.plays(REVIEWER, |_: &Request| verdict(&["It does nothing."]));
    mind.says(LEAD, [ruling("ask", &[])]);
    tell(&scene, &issue, "/implement").await;
    assert_has(&tell(&scene, &issue, "/answer accept").await, "the project's checks fail with it");
    assert_has(&tell(&scene, &issue, "/answer accept").await, "committed although a check fails with it");
}

#[tokio::test]
#[ignore = "slow"]
async fn a_phase_counts_as_finished_only_for_its_own_plan_and_until_it_is_reverted() {
    let text = plan(&["none"]);
    let (checkout, _) = workshop::checkout(&[(PLAN, &text), ("other.md", &text)]).await;
    let checkout = checkout.set("CONCLAVE_SANDBOX", "false");
    assert_has(
        &implement(&checkout).await.1["phases"][0]["reason"].to_string(),
        "`test -s shop/part1.py` was not run",
    );
    checkout.git(&["reset", "--hard", "HEAD~"]);
    let waves = async |plan| {
        checkout.run(&["implement", plan, "--dry-run", "--format", "json"]).await.json()["waves"].clone()
    };
    assert_eq!([waves(PLAN).await, waves("other.md").await], [json!([]), json!([[1]])]);
    checkout.git(&["revert", "--no-edit", "HEAD"]);
    assert_eq!(waves(PLAN).await, json!([[1]]));
}
