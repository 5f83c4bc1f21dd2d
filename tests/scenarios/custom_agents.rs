//! A repository's own agents: writing, checking and running them, their rights, and their place in the teams.

use conclave_sim::github::{Change, Conclusion, Visibility};
use conclave_sim::model::{Reply, Request, ToolCall};
use serde_json::json;

use crate::support::agents::{self, EVALUATOR, agent, call, evaluation, relay, result};
use crate::support::{
    Checkout, Mind, PullExt, Scene, assert_has, assert_lacks, each, inquest, own_pull_in, sample, script,
    shown,
};

const SKILL: (&str, &str) = (
    ".claude/skills/money/SKILL.md",
    "---\nname: money\ndescription: Use when: prices change\n---\nA price is never below zero.\n",
);

async fn with(agents: &[(&str, &str)]) -> (Checkout, Mind) {
    let (checkout, mind) = inquest::checkout().await;
    for (name, fields) in agents {
        let (path, text) = agent(name, fields);
        checkout.write(&path, text);
    }
    (checkout, mind)
}

#[tokio::test]
async fn a_new_agent_is_written_from_answers_and_runs_as_it_stands() {
    let (checkout, mind) = with(&[]).await;
    let answers =
        r#"Counts: "things"\n\nrun_command\npath\ncount: integr\ncount: integer\nIt is exact\nno\n"#;
    let interview = format!("printf '{answers}' | script -qec 'conclave agent new Counter' /dev/null");
    assert_has(&checkout.run_program("sh", &["-c", &interview]).await.stdout, "\"integr\" is no type");
    insta::assert_snapshot!(checkout.read(&agents::path("counter")));
    assert_eq!(checkout.run(&["agent", "check"]).await.stdout, "`counter` is valid.\n");

    mind.plays("counter", |_: &Request| result(r#"{"count": 3}"#));
    mind.says(EVALUATOR, [evaluation(&[])]);
    let report = checkout.run(&["run", "counter", "shop", "--format", "json"]).await.json();
    assert_eq!((&report["status"], &report["output"]), (&json!("complete"), &json!({ "count": 3 })));
    assert_has(&checkout.requests_of("counter")[0].request.task, r#"> {"path":"shop"}"#);

    assert_eq!(checkout.run(&["agent", "new", "plain"]).await.status, 0);
    checkout.write(SKILL.0, SKILL.1);
    let listed = checkout.run(&["agent", "list", "--format", "json"]).await.json();
    assert_eq!(
        (each(&listed["agents"], "name"), each(&listed["agents"], "valid")),
        (json!(["counter", "money", "plain"]), json!([true, true, true]))
    );
    for (arguments, words) in [
        (&["agent", "new", "counter"][..], "exists already"),
        (&["agent", "new", "../up"], "a name has up to 64 letters"),
        (&["agent", "new", "review"], "built-in"),
        (&["agent", "new", "other", "--tools", "nobody"], "nothing was written"),
        (&["run", "conter"], "did you mean `counter`?"),
        (&["run", "counter"], "\"path\" is a required property"),
    ] {
        let output = checkout.run(arguments).await;
        assert_eq!(output.status, 2, "{output:#?}");
        assert_has(&output.stderr, words);
    }
}

#[tokio::test]
async fn check_names_each_mistake_and_a_cycle_is_refused_before_anything_is_spent() {
    let (checkout, _) = with(&[
        ("a", "tools: [b]"),
        ("b", "tools: [a]"),
        ("c", "tools: [serch, d]"),
        ("d", "tools: Bash"),
        ("e", "plan: perhaps"),
    ])
    .await;
    checkout.write(".github/conclave.yml", "review:\n  agents: [absent]\n");
    let output = checkout.run(&["agent", "check"]).await;
    assert_eq!(output.status, 2);
    insta::assert_snapshot!(output.stdout);
    for (arguments, words) in [(&["run", "a"][..], "a → b → a"), (&["review"], "no agent or skill `absent`")]
    {
        let output = checkout.run(arguments).await;
        assert_eq!((output.status, output.stderr.contains(words)), (2, true), "{output:#?}");
    }
    assert!(checkout.model.requests().is_empty());
}

#[tokio::test]
async fn an_agent_gains_no_right_that_its_caller_lacks() {
    let (checkout, mind) =
        with(&[("reader", "tools: [read_file, runner]"), ("runner", "tools: [run_command, review]")]).await;
    mind.plays("reader", |request: &Request| {
        relay(request, [call("runner", ""), call("run_command", "true")])
    });
    mind.plays("runner", |request: &Request| {
        let search = ToolCall::new("search", json!({ "pattern": "def average", "within": "" }));
        let read = ToolCall::new(
            "read_file",
            json!({ "path": "shop/orders.py", "start_line": null, "end_line": null }),
        );
        relay(request, [call("run_command", "echo $((6 * 7))"), search, read, call("review", "")])
    });
    let alone = checkout.run(&["run", "runner"]).await;
    assert_eq!(alone.status, 0, "{alone:#?}");
    for words in [r#""output":"42""#, "shop/cart.py:", r#""findings":[]"#] {
        assert_has(&alone.stdout, words);
    }

    let called = checkout.run(&["run", "reader", "--format", "json"]).await;
    insta::assert_snapshot!(called.json()["output"].as_str().unwrap());
    // The agent has not said that the review is missing, but the result does.
    assert_eq!((called.status, &called.json()["status"]), (3, &json!("partial")));
}

#[tokio::test]
async fn nesting_stops_at_depth_three() {
    let (checkout, mind) =
        with(&[("a", "tools: [b]"), ("b", "tools: [c]"), ("c", "tools: [d]"), ("d", "tools: []")]).await;
    for (role, next) in [("a", "b"), ("b", "c"), ("c", "d")] {
        mind.plays(role, move |request: &Request| relay(request, [call(next, "")]));
    }
    let output = checkout.run(&["run", "a"]).await;
    assert_has(&output.stdout, "Nesting stops at depth 3.");
    assert_eq!((output.status, checkout.requests_of("d").len()), (3, 0));
}

#[tokio::test]
async fn each_evaluator_sends_a_result_back_with_its_feedback() {
    let fields = "output: {file: string}\nevaluators:\n  - command: grep -q shop/ && test -s shop/cart.py && test -s $RESULT\n  - model: It names the cart";
    let (checkout, mind) = with(&[("finder", fields)]).await;
    let answers = [
        "The cart.",
        r#"{"file": "'; true #"}"#,
        r#"{"file": "shop/orders.py"}"#,
        r#"{"file": "shop/cart.py"}"#,
    ];
    mind.says("finder", answers.map(|result| json!({ "result": result, "gaps": [] })));
    mind.says(EVALUATOR, [evaluation(&["That is not the cart"]), evaluation(&[])]);
    let output = checkout.run(&["run", "finder", "--format", "json"]).await;
    assert_eq!(
        (output.status, &output.json()["output"]),
        (0, &json!({ "file": "shop/cart.py" })),
        "{output:#?}"
    );
    let feedback = ["is not of type \"object\"", "failed with status 1", "That is not the cart"];
    for (exchange, words) in checkout.requests_of("finder")[1..].iter().zip(feedback) {
        assert_has(&exchange.request.task, words);
    }

    // A result that could not be checked is not passed off as a good one.
    let unchecked = checkout.run(&["run", "finder", "--sandbox", "false"]).await;
    assert_eq!(unchecked.status, 3);
    assert_has(&unchecked.stdout, "finished only in part");
    mind.says("finder", [json!({ "result": answers[1], "gaps": [] }), json!(null)]);
    assert_eq!(checkout.run(&["run", "finder", "--format", "json"]).await.json()["status"], "partial");
    mind.plays("finder", |_: &Request| Reply::refusal());
    assert_has(&checkout.run(&["run", "finder"]).await.stdout, "the model refused to answer");
}

#[tokio::test]
async fn a_skill_from_upstream_reviews_and_gates_and_a_missing_one_is_no_clean_result() {
    let (scene, mind) =
        Scene::gated(&[], "  agents: [money]\nextends: acme/agents\ngate:\n  agents: [money]\n").await;
    scene.github.create_repo("acme/agents", Visibility::Public, &[SKILL]).unwrap();
    mind.reports("money", [sample::negative()]);
    let pull = scene.own_pull().await;
    scene.settle().await;
    assert_eq!(pull.conclusion(), Some(Conclusion::Failure));
    assert_has(&shown(&pull.check()), "`money`");
    assert_has(&scene.requests_of("money")[0].task, "A price is never below zero.");

    scene
        .repo
        .commit("main", "Override", &[Change::write(SKILL.0, SKILL.1.replace("never", "seldom"))])
        .unwrap();
    scene.say(&pull, "/review").await;
    assert_has(&scene.requests_of("money")[1].task, "A price is seldom below zero.");
    assert_has(&pull.public_text(), sample::negative()["title"].as_str().unwrap());

    scene.configure("review:\n  on_open: false\ngate:\n  agents: [mony]\n");
    scene.say(&pull, "/dismiss all").await;
    scene.say(&pull, "/gate --full").await;
    assert_ne!(pull.conclusion(), Some(Conclusion::Success));
    assert_has(&shown(&pull.check()), "did you mean `money`?");
}

#[tokio::test]
async fn a_private_upstream_serves_only_private_repositories() {
    let (scene, mind) = inquest::scene(&[], "extends: acme/agents\n").await;
    scene.github.create_repo("acme/agents", Visibility::Private, &[SKILL]).unwrap();
    mind.plays("money", |_: &Request| result("All is well, @someone."));
    assert_has(&scene.pull_after("/run money").await.replies()[0], "`acme/agents` could not be read");
    assert!(scene.model.requests().is_empty());

    let private = scene.add_repo("acme/till", Visibility::Private);
    let settings = "extends: acme/agents\nreview: {on_open: false}\ngate: {enabled: false}\n";
    private.commit("main", "Extend", &[Change::write(".github/conclave.yml", settings)]).unwrap();
    let pull = own_pull_in(&private).await;
    scene.say(&pull, "/run money").await;
    assert_has(&pull.replies()[0], "All is well");
    assert_lacks(&pull.replies()[0], " @someone");
}

#[tokio::test]
async fn a_forks_code_runs_only_once_approved() {
    let (scene, mind) = inquest::scene(&[], "").await;
    let pull = scene.waiting_pull().await;
    let anothers = scene.say(&pull, "/run tests").await;
    assert_eq!((pull.replies().len(), pull.reactions_to(anothers).len()), (0, 0));
    let (path, text) = agent("runner", "tools: [run_command]");
    scene.repo.commit("main", "Add an agent", &[Change::write(&path, &text)]).unwrap();
    mind.plays("runner", |request: &Request| relay(request, [call("run_command", "echo $((6 * 7))")]));
    scene.say(&pull, "/run runner").await;
    let approval = format!("/run runner --approve {}", pull.head_sha());
    assert_has(&pull.replies()[0], &approval);
    scene.say(&pull, &approval).await;
    assert_has(&pull.replies()[1], r#""output":"42""#);
}

#[tokio::test]
async fn what_an_agent_passes_over_keeps_its_result_from_being_complete() {
    let (checkout, mind) = with(&[("fan", "tools: [leaf, run_command]"), ("leaf", "tools: []")]).await;
    let calling = |calls: Vec<ToolCall>| {
        mind.plays("fan", move |request: &Request| {
            if request.turn == 0 && !request.wants_json {
                Reply::calls(calls.clone())
            } else {
                script::answer(request, "submit_result", json!({ "result": "All is fine.", "gaps": [] }))
            }
        });
    };
    mind.plays("leaf", |request: &Request| match &request.task {
        task if task.contains("> bad") => Reply::refusal(),
        task if task.contains("> slow") => Reply::silence(),
        _ => result("Fine."),
    });
    for (calls, flag, words) in [
        (vec![call("leaf", "bad"), call("leaf", "good")], "--headless", "`leaf` gave no result"),
        (vec![call("run_command", "true")], "--sandbox=false", "the sandbox is switched off"),
        (vec![], "--model-tools=false", "cannot call tools"),
        (vec![call("leaf", "slow")], "--agent-step-seconds=2", "while `leaf` was at work"),
    ] {
        calling(calls);
        let output = checkout.run(&["run", "fan", flag, "--format", "json"]).await;
        assert_eq!(output.status, 3, "{output:#?}");
        assert_has(output.json()["gaps"][0].as_str().unwrap(), words);
    }
}
