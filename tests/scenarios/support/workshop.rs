//! What the roles of the teams that write say and do.

use conclave_sim::github::{Change, Issue};
use conclave_sim::model::{Reply, Request, ToolCall};
use serde_json::{Value, json};

use super::{Checkout, Mind, OUTSIDER, Scene, inquest};

pub const IMPLEMENTER: &str = "implementer";
pub const REVIEWER: &str = "phase-reviewer";
pub const LEAD: &str = "team-lead";
/// The project's tests fail while a file holds this word.
pub const FLAW: &str = "FLAW";
pub const COMMANDS: &str = "commands:\n  test: \"! grep -r 'FLA[W]' shop\"\n";

pub fn write(path: &str, text: &str) -> ToolCall {
    ToolCall::new("write_file", json!({ "path": path, "text": text }))
}

pub fn replace(tool: &str, [path, old, new]: [&str; 3]) -> ToolCall {
    ToolCall::new(tool, json!({ "path": path, "old": old, "new": new }))
}

pub fn run(command: &str) -> ToolCall {
    ToolCall::new("run_command", json!({ "command": command }))
}

/// Whether the request gives a task, be it the conversation's first or a further one.
pub fn is_new_task(request: &Request) -> bool {
    request.user_text.contains("Role: ")
}

/// Makes the calls when it is given a task, and then hands in its work.
pub fn work(request: &Request, calls: impl Into<Vec<ToolCall>>) -> Reply {
    match calls.into() {
        calls if is_new_task(request) && !calls.is_empty() => Reply::calls(calls),
        _ => Reply::call(
            "submit_work",
            json!({ "edits": [], "summary": "It does what is asked.", "obstacle": "" }),
        ),
    }
}

pub fn verdict(objections: &[&str]) -> Reply {
    Reply::call("submit_validation", json!({ "objections": objections, "approved": objections.is_empty() }))
}

pub fn ruling(decision: &str, files: &[&str]) -> Value {
    json!({ "decision": decision, "files": files, "piece": "phase 2", "reason": "The plan leaves that open." })
}

/// The number of the phase that an agent's conversation began with.
pub fn phase(request: &Request) -> usize {
    request.task.split("> ## Phase ").nth(1).unwrap().split(':').next().unwrap().parse().unwrap()
}

/// Phase N owns `shop/partN.py`, and depends on what is given for it.
pub fn plan(needs: &[&str]) -> String {
    let phase = |(needs, number): (&&str, usize)| {
        format!(
            "\n## Phase {number}: Add part {number}\nFiles: shop/part{number}.py\nDepends on: {needs}\n\n1. Write it\n\n\
             Exit conditions:\n- `test -s shop/part{number}.py` passes\n"
        )
    };
    format!("# Parts\n{}", String::from_iter(needs.iter().zip(1..).map(phase)))
}

pub fn own_part(request: &Request, text: &str) -> ToolCall {
    write(&format!("shop/part{}.py", phase(request)), text)
}

/// Each implementer writes its part, and the reviewer approves.
pub fn do_well(mind: &Mind) {
    mind.plays(IMPLEMENTER, |request: &Request| work(request, [own_part(request, "pass\n")]));
    mind.plays(REVIEWER, |_: &Request| verdict(&[]));
}

/// With these files committed, and a person who can commit.
pub async fn checkout(files: &[(&str, &str)]) -> (Checkout, Mind) {
    let (checkout, mind) = inquest::checkout().await;
    checkout.git(&["config", "user.name", "Person"]);
    checkout.git(&["config", "user.email", "person@example.com"]);
    checkout.commit(&[&[(".github/conclave.yml", COMMANDS)], files].concat());
    do_well(&mind);
    (checkout, mind)
}

/// A scene with these files on the default branch, and an issue.
pub async fn issue(files: &[(&str, &str)]) -> (Scene, Mind, Issue) {
    let (scene, mind) = inquest::scene(&[], COMMANDS).await;
    let files = [&[(super::sample::PATH, super::sample::AFTER)], files].concat();
    scene
        .repo
        .commit(
            "main",
            "Prepare",
            &Vec::from_iter(files.iter().map(|(path, text)| Change::write(path, text))),
        )
        .unwrap();
    let issue = scene
        .repo
        .open_issue(OUTSIDER, "Better carts", Some("Totals go below zero, and orders take any discount."))
        .await;
    do_well(&mind);
    (scene, mind, issue.unwrap().0)
}

/// Those that the App has opened, as their webhooks have them.
pub fn drafts(scene: &Scene) -> Vec<Value> {
    let opened = scene
        .github
        .deliveries()
        .into_iter()
        .filter(|it| it.event == "pull_request" && it.payload["action"] == "opened");
    let pulls = opened.map(|delivery| delivery.payload["pull_request"].clone());
    pulls.filter(|pull| pull["user"]["login"] == "conclave[bot]").collect()
}

/// Of the App's only pull request, which must be a draft.
pub fn branch(scene: &Scene) -> String {
    let [draft] = &drafts(scene)[..] else { panic!("{} drafts", drafts(scene).len()) };
    assert_eq!(draft["draft"], true);
    draft["head"]["ref"].as_str().unwrap().to_owned()
}

/// What each of the role's calls of a tool has returned.
pub fn results(requests: impl IntoIterator<Item = Request>, tool: &str) -> Vec<String> {
    let results = requests.into_iter().flat_map(|request| request.tool_results);
    results.filter(|result| result.tool == tool).map(|result| result.content).collect()
}

pub fn requests(checkout: &Checkout, role: &str) -> Vec<Request> {
    assert_eq!(checkout.model.rejections(), [""; 0]);
    checkout.requests_of(role).into_iter().map(|exchange| exchange.request).collect()
}
