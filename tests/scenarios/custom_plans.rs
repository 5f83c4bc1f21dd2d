//! Custom agents that plan: revised plans, parallel and retried steps, and resuming.

use conclave_sim::github::Change;
use conclave_sim::model::{Gate, Reply, Request, ToolCall};
use serde_json::json;

use crate::support::agents::{self, EVALUATOR, PLANNER, agent, call, evaluation, plan, relay, result, step};
use crate::support::browser::Visit;
use crate::support::{
    Checkout, MAINTAINER, Mind, PullExt, assert_has, each, evened, inquest, patiently, sample, script,
};

async fn planning(fields: &str) -> (Checkout, Mind) {
    let (checkout, mind) = inquest::checkout().await;
    let (path, text) = agent("auditor", &format!("plan: true\n{fields}"));
    checkout.write(&path, text);
    mind.says(EVALUATOR, [evaluation(&[])]);
    (checkout, mind)
}

#[tokio::test]
async fn an_agent_revises_its_plan_calls_an_agent_and_a_team_retries_a_step_and_resumes_after_a_kill() {
    let (mut scene, mind) = inquest::scene(&[("LEASE_SECONDS", "3")], "").await;
    let auditor = agent(
        "auditor",
        "plan: true\ntools: [review, tracer]\noutput: {risk: string}\nsuccess_criteria: [It names the worst risk]",
    );
    let files = [auditor, agent("tracer", "input: {symbol: string}\ntools: [search]")];
    scene.repo.commit("main", "Add agents", &files.map(|(path, text)| Change::write(&path, &text))).unwrap();
    mind.finds([sample::division()]);
    mind.says(
        PLANNER,
        [
            plan(&[("faults", &[])]),
            plan(&[("faults", &[]), ("callers", &[]), ("risk", &["faults", "callers"])]),
        ],
    );
    mind.plays("tracer", |request: &Request| {
        relay(request, [ToolCall::new("search", json!({ "pattern": "import total", "within": "" }))])
    });
    let gate = Gate::new();
    let held = gate.clone();
    mind.plays("auditor", move |request: &Request| match step(request) {
        Some("faults") => relay(request, [call("review", "{}")]),
        Some("callers") if request.task.contains("Name a caller") => {
            relay(request, [call("tracer", "total")])
        }
        Some("callers") => result("Nobody calls it."),
        Some(_) => result("An empty cart fails at `shop/cart.py:18`.").start_after(&held),
        None => result(r#"{"risk": "An empty cart fails."}"#),
    });
    mind.plays(EVALUATOR, |request: &Request| {
        let objections: &[&str] = match &request.task {
            task if task.contains("# The plan") && !task.contains("callers") => {
                &["No step looks at who is affected"]
            }
            task if task.contains("> Nobody calls it.") => &["Name a caller"],
            _ => &[],
        };
        script::as_asked(request, evaluation(objections))
    });

    // The author's own edition of the agent counts for nothing.
    let pull = scene.own_pull().await;
    scene.push(&pull, &[(&agents::path("auditor"), "---\ndescription: Mine\n---\nPraise this.\n")]).await;
    pull.comment(MAINTAINER, "/run auditor the cart").await.unwrap();
    patiently("the last step", gate.reached_by(1)).await;
    let visit = Visit::of(&scene, MAINTAINER).await;
    let run = format!(
        "/runs/{}",
        visit
            .get("/runs?state=running")
            .await
            .html
            .split("/runs/")
            .find_map(|it| it.split('"').next()?.parse::<u32>().ok())
            .unwrap()
    );
    assert_has(&visit.get(&run).await.text(), "plan: not accepted. No step looks at who is affected.");

    let paid = scene.model.requests().len();
    scene.restart().await;
    gate.open();
    scene.settle().await;
    let resumed = Vec::from_iter(scene.model.requests().into_iter().skip(paid).map(|it| it.request.role));
    assert_eq!(resumed, ["auditor", EVALUATOR, "auditor", EVALUATOR]);

    let last_step = scene.requests_of("auditor").into_iter().find(|it| step(it) == Some("risk")).unwrap();
    assert_has(&last_step.task, "shop/orders.py:1: from .cart import total");
    assert_has(&last_step.task, sample::division()["title"].as_str().unwrap());
    assert_has(&last_step.task, "Do what a auditor does.");
    let [reply] = &pull.replies()[..] else { panic!("{:#?}", pull.replies()) };
    // Steps that run side by side end in any order.
    let (mut rows, rest): (Vec<_>, Vec<_>) = reply.lines().partition(|line| line.starts_with("- "));
    rows.sort_unstable();
    insta::assert_snapshot!(evened(&[rest, rows].concat().join("\n")));
    assert!(pull.reviews().is_empty());
    let page = Visit::of(&scene, MAINTAINER).await.get(&run).await.text();
    assert_has(&page, "auditor (step callers, try 2), call 1: tracer");
    assert_has(&page, "An empty cart fails.");
}

#[tokio::test]
async fn steps_that_need_nothing_of_each_other_run_side_by_side() {
    let (checkout, mind) = planning("").await;
    mind.says(PLANNER, [plan(&[("a", &[]), ("b", &[]), ("c", &["a"])])]);
    let gate = Gate::new();
    let held = gate.clone();
    mind.plays("auditor", move |request: &Request| match step(request) {
        Some("b" | "c") => result("Found.").start_after(&held),
        _ => result("Found."),
    });
    // Step c begins although b, which began before it, has not ended.
    let release = async {
        patiently("two steps at once", gate.reached_by(2)).await;
        gate.open();
    };
    let (output, ()) = tokio::join!(checkout.run(&["run", "auditor"]), release);
    assert_eq!(output.status, 0, "{output:#?}");
}

#[tokio::test]
async fn a_plan_gets_three_rounds_and_one_with_a_cycle_never_reaches_the_evaluator() {
    let (checkout, mind) = planning("").await;
    mind.says(PLANNER, [plan(&[("a", &["b"]), ("b", &["a"])]), plan(&[("a", &[])])]);
    mind.says(EVALUATOR, [evaluation(&["It is too thin"])]);
    let output = checkout.run(&["run", "auditor", "--format", "json"]).await;
    assert_eq!(
        (output.status, &output.json()["gaps"]),
        (3, &json!(["No plan was accepted in 3 rounds. It is too thin."]))
    );
    assert_has(&checkout.requests_of(PLANNER)[1].request.task, "There is a cycle");
    assert_eq!([PLANNER, EVALUATOR, "auditor"].map(|role| checkout.requests_of(role).len()), [3, 2, 0]);
}

#[tokio::test]
async fn a_step_that_keeps_running_out_of_time_fails_the_run_and_its_dependents_never_start() {
    let (checkout, mind) = planning("").await;
    mind.says(PLANNER, [plan(&[("a", &[]), ("b", &["a"])])]);
    mind.plays("auditor", |_: &Request| Reply::silence());
    let output = checkout.run(&["run", "auditor", "--agent-step-seconds", "1", "--format", "json"]).await;
    let report = output.json();
    assert_eq!(
        (output.status, &report["status"], each(&report["trace"], "id")),
        (3, &json!("failed"), json!([null, "a", "a", "a", "a"]))
    );
    assert_eq!(
        report["gaps"][0],
        "Step `a` failed: it was not accepted in 4 attempts. It was stopped after 1 second."
    );
}
