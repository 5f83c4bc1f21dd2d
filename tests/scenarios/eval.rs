//! `conclave eval`, on small benchmarks about the sample change.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use conclave_sim::github::{Change, GitHub, NewPull, Pull, Role, Visibility};
use conclave_sim::model::{Gate, Reply, Request};
use regex::Regex;
use serde_json::{Value, json};

use crate::support::script::Script;
use crate::support::{
    Checkout, MAINTAINER, Output, assert_has, assert_lacks, assert_nothing_refused, conclave, each, sample,
    script, until,
};

const JUDGE: [&str; 2] = ["--judge-model", "anthropic/claude-haiku-5-5"];
/// In every label, so that a test can see where one went.
const MARK: &str = "LABELLED";

fn label(word: &str, line: u32) -> Value {
    let note = format!("{MARK}: {word}");
    json!({ "note": note, "path": sample::PATH, "side": "right", "from_line": line, "to_line": line })
}

fn url(number: u32) -> String {
    format!("https://github.com/acme/shop/pull/{number}")
}

fn sample_of(number: u32, [base, head]: [&str; 2], comments: &[Value]) -> Value {
    json!({ "githubPrUrl": url(number), "source_commit": base, "target_commit": head, "comments": comments })
}

/// The checkout, with two pull requests in `bench/`. The first has labels on lines 18, 13 and 5, of which
/// the second is not about what [`sample::negative`] is, and a rejected comment on line 1. The other has one on 18.
pub async fn benchmark(script: impl Script) -> Checkout {
    // Nothing listens there, so a fetch that should not happen fails.
    let checkout = Checkout::new(script).await.set("CONCLAVE_GITHUB_URL", "http://127.0.0.1:9");
    checkout.commit(&[("shop/orders.py", "from .cart import average\n")]);
    let commits = checkout.git(&["rev-parse", "main", "feature~", "feature"]);
    let [base, first, second] = Vec::from_iter(commits.lines())[..] else { panic!("{commits}") };
    let labels = [label("zero", 18), label("rounding", 13), label("overflow", 5)];
    let accepted = json!([sample_of(1, [base, first], &labels), sample_of(2, [base, second], &labels[..1])]);
    checkout.write("bench/positive_samples.json", accepted.to_string());
    checkout.write(
        "bench/negative_samples.json",
        json!([sample_of(1, [base, first], &[label("Tax", 1)])]).to_string(),
    );
    checkout
}

async fn eval(checkout: &Checkout, arguments: &[&str]) -> Output {
    let output = checkout.run(&[&["eval", "bench", "--repos", ".."], arguments].concat()).await;
    assert_eq!(checkout.model.rejections(), [""; 0]);
    output
}

async fn scores(checkout: &Checkout, arguments: &[&str]) -> Value {
    let output = eval(checkout, &[&["--format", "json"], arguments].concat()).await;
    assert_eq!(output.status, 0, "{output:#?}");
    output.json()
}

fn posted(card: &Value) -> &Value {
    card["rows"].as_array().unwrap().last().unwrap()
}

fn values(row: &Value) -> Value {
    json!(["precision", "recall", "f1"].map(|name| &row[name]["value"]))
}

/// A judge for whom a finding matches each label whose word it holds.
fn judging(request: &Request) -> Reply {
    let labels = Regex::new(&format!(r"## (L\d+).*\n> {MARK}: (\w+)")).unwrap();
    let matches = request.task.split("\n## ").skip(1).map(|finding| {
        let same = labels.captures_iter(&request.prefix).filter(|label| finding.contains(&label[2]));
        let id = finding.split([',', '\n']).next();
        json!({ "finding": id, "reason": "Compared.", "labels": same.map(|it| it[1].to_owned()).collect::<Value>() })
    });
    script::answer(request, "submit_matches", json!({ "matches": matches.collect::<Value>() }))
}

pub fn usual(request: &Request) -> Reply {
    if request.role == "judge" { judging(request) } else { script::usual(request) }
}

/// Solo finds one thing. The team raises seven, and each stage drops some.
fn thinning(request: &Request) -> Reply {
    let raised = [
        sample::division(),
        sample::negative(),
        sample::outside_the_hunks(),
        sample::about_the_whole_file(),
        sample::finding("Invented", 5, "    return overflow(items)"),
        sample::finding("Said again", 17, "def average(items):"),
    ];
    match request.role.as_str() {
        "judge" => judging(request),
        "reviewer" | "security" => script::findings(request, &raised[..1]),
        "code-quality" => script::findings(request, &raised),
        "senior-lead" => script::verdicts(request, |title| {
            if title.starts_with("Tax") { json!({ "verdict": "drop" }) } else { json!({}) }
        }),
        "challenger" => script::verdicts(request, |title| match title {
            _ if title.starts_with("A large") => json!({ "verdict": "drop" }),
            _ if title.starts_with("Said") => json!({ "verdict": "duplicate" }),
            _ => json!({}),
        }),
        _ => script::findings(request, &[]),
    }
}

#[tokio::test]
async fn each_stage_is_scored_with_what_it_cost_and_no_label_reaches_a_reviewer() {
    let checkout = benchmark(thinning).await;
    checkout.write("strict.yml", "review:\n  min_severity: warning\n");
    let card = scores(&checkout, &["--limit", "1", "--settings", "strict.yml"]).await;
    let rows = &card["rows"];
    assert_eq!(each(rows, "comments"), json!([1, 1, 1, 1, 1, 7, 6, 4, 2, 1]));
    assert_eq!(each(rows, "matched"), json!([1, 1, 1, 1, 1, 3, 2, 2, 1, 1]));
    assert_eq!(each(rows, "rejected"), json!([0, 0, 0, 0, 0, 1, 1, 0, 0, 0]));
    assert_eq!(each(&each(rows, "usage"), "calls"), json!([1, 1, 1, 2, 2, 7, 7, 8, 9, 9]));
    assert_eq!(values(&rows[5]), json!([3.0 / 7.0, 1.0, 0.6]));
    assert_eq!(values(&rows[9]), json!([1.0, 1.0 / 3.0, 0.5]));
    assert_eq!(card["matching"], json!({ "by_place": true, "slack": 2, "judge": null }));
    let prefix_of = |role| checkout.requests_of(role).remove(0).request.prefix;
    assert_ne!(prefix_of("reviewer"), prefix_of("security"), "the team would read solo's cache");
    assert_lacks(&format!("{:?}", checkout.model.requests()), MARK);
}

#[tokio::test]
async fn the_result_reads_as_text_and_markdown() {
    let checkout = benchmark(thinning).await;
    assert_has(
        &eval(&checkout, &["--jobs", "2"]).await.stderr,
        "[2/2] acme/shop#2, team: 2 comments, 1 of 1 label matched",
    );
    let changing = Regex::new(r"[\d,]+( +| \| )\\?\$.* s").unwrap();
    for format in ["text", "markdown"] {
        let output = eval(&checkout, &["--format", format]).await;
        insta::assert_snapshot!(format, changing.replace_all(&output.stdout, "…"));
    }
}

#[tokio::test]
async fn a_clone_is_found_bare_or_not_and_is_never_written_to() {
    let checkout = benchmark(usual).await;
    for (number, layout) in ["acme/shop", "shop.git", "acme+shop/repo"].into_iter().enumerate() {
        let (root, out) = (format!("../clones{number}"), format!("out{number}"));
        let kind = if number == 0 { "--no-checkout" } else { "--bare" };
        checkout.git(&["clone", "--quiet", kind, ".", &format!("{root}/{layout}")]);
        let listing = async || checkout.run_program("find", &[&root, "-printf", "%p %s %T@\n"]).await.stdout;
        let before = listing().await;
        let output = checkout.run(&["eval", "bench", "--solo", "--repos", &root, "--out", &out]).await;
        assert_has(&output.stdout, "Scored 2 pull requests with 4 labels.");
        assert_eq!(listing().await, before);
    }
    checkout.git(&["-C", "../clones1/shop.git", "config", "remote.origin.promisor", "true"]);
    let output = checkout.run(&["eval", "bench", "--solo", "--repos", "../clones1"]).await;
    assert_eq!(output.status, 3);
    assert_has(&output.stderr, "no full clone under --repos has its commits");
}

#[tokio::test]
async fn a_killed_run_goes_on_without_paying_again() {
    let gate = Gate::new();
    let held = gate.clone();
    let checkout = benchmark(move |request: &Request| match request.role.as_str() {
        "reviewer" if request.tool_results.is_empty() => {
            Reply::call("read_file", json!({ "path": sample::PATH }))
        }
        "challenger" => usual(request).start_after(&held),
        _ => usual(request),
    })
    .await;
    let mut command = conclave(checkout.home.path());
    command.current_dir(checkout.path()).args(["eval", "bench", "--repos", "..", "--solo", "--limit", "1"]);
    command.args(["--model", "anthropic/claude-sonnet-5-5", "--model-url", &checkout.model.url()]);
    command.env("CONCLAVE_MODEL_KEY", checkout.model.key()).stderr(std::process::Stdio::null());
    let mut first = command.spawn().unwrap();
    until("the challenger to be asked", async || !checkout.requests_of("challenger").is_empty()).await;
    assert_has(&eval(&checkout, &[]).await.stderr, "another `conclave eval` is using conclave-eval");
    first.kill().await.unwrap();
    gate.open();

    let card = scores(&checkout, &["--solo", "--limit", "1"]).await;
    assert_eq!(checkout.requests_of("reviewer").len(), 2);
    assert_eq!((&card["paid_now"]["calls"], &posted(&card)["usage"]["calls"]), (&json!(1), &json!(3)));
    let review =
        std::fs::read_dir(checkout.path().join("conclave-eval/reviews/solo")).unwrap().next().unwrap();
    let transcript =
        std::fs::read_to_string(review.unwrap().path().join("transcripts/reviewer.2.txt")).unwrap();
    assert_has(&transcript, "divides by zero");
}

#[tokio::test]
async fn rescoring_needs_no_model_and_no_clone_and_another_model_is_not_mixed_in() {
    let checkout = benchmark(usual).await;
    let first = scores(&checkout, &["--solo"]).await;
    let calls = checkout.model.requests().len();
    let again =
        checkout.run(&["eval", "bench", "--rescore", "--model", "none", "--format", "json"]).await.json();
    assert_eq!(values(posted(&again)), json!([0.75, 0.75, 0.75]));
    assert_eq!(
        (each(&again["rows"], "f1"), &again["models"]),
        (each(&first["rows"], "f1"), &first["models"])
    );

    for (arguments, message) in [
        (
            &["--model", "anthropic/claude-haiku-5-5"][..],
            "made with model anthropic/claude-sonnet-5-5, and now it is",
        ),
        (&["--role-models", "challenger=anthropic/claude-haiku-5-5"], "made with role_models none"),
        (&["--rescore", "--team"], "conclave-eval holds no team reviews"),
    ] {
        let output = eval(&checkout, arguments).await;
        assert_eq!(output.status, 2);
        assert_has(&output.stderr, message);
    }
    assert_eq!(checkout.model.requests().len(), calls);
}

#[tokio::test]
async fn a_judge_sees_through_a_match_of_place_alone_and_is_paid_once() {
    let checkout = benchmark(usual).await;
    assert_eq!(posted(&scores(&checkout, &["--solo"]).await)["matched"], 3);
    for paid in [2, 0] {
        let card = scores(&checkout, &[&["--rescore"][..], &JUDGE].concat()).await;
        assert_eq!(values(posted(&card)), json!([0.5, 0.5, 0.5]));
        assert_eq!(
            (&card["matching"]["judge"], &card["paid_now"]["calls"]),
            (&json!(JUDGE[1]), &json!(paid))
        );
    }
    let asked = checkout.requests_of("judge");
    assert_eq!((asked.len(), asked[0].request.model.as_str()), (2, "claude-haiku-5-5"));
    assert_eq!(asked[0].request.tools, ["submit_matches"]);

    let card = scores(&checkout, &[&["--rescore", "--model-tools", "false"][..], &JUDGE].concat()).await;
    assert_eq!(posted(&card)["matched"], 2);
    assert!(checkout.requests_of("judge").last().unwrap().request.wants_json);
}

#[tokio::test]
async fn a_failed_review_or_judge_is_left_out_and_named_and_tried_again() {
    for (role, reply, reason) in [
        ("reviewer", Reply::refusal(), "reviewer did not finish, because the model refused to answer"),
        ("judge", Reply::call("submit_matches", json!({ "matches": [] })), "the judge did not finish"),
    ] {
        let is_mended = Arc::new(AtomicBool::new(false));
        let seen = is_mended.clone();
        let checkout = benchmark(move |request: &Request| {
            let is_first = request.prefix.contains("Pull request #1") || request.prefix.contains("overflow");
            let fails = request.role == role && is_first && !seen.load(Ordering::SeqCst);
            if fails { reply.clone() } else { usual(request) }
        })
        .await;
        let arguments = [&["--solo"][..], &JUDGE].concat();
        let output = eval(&checkout, &arguments).await;
        assert_eq!(output.status, 3);
        assert_has(&output.stdout, "Partial: scored 1 of 2 pull requests, with 1 label.");
        assert_has(&output.stdout, &format!("acme/shop#1, solo: {reason}"));
        is_mended.store(true, Ordering::SeqCst);
        assert_eq!(scores(&checkout, &arguments).await["scored"], 2);
    }
}

#[tokio::test]
async fn a_partial_review_is_scored_and_named_and_with_none_there_are_no_figures() {
    let checkout = benchmark(|request: &Request| match request.role.as_str() {
        "security" | "reviewer" => Reply::refusal(),
        _ => usual(request),
    })
    .await;
    let output = eval(&checkout, &["--team", "--format", "json"]).await;
    let card = output.json();
    assert_eq!((output.status, &card["status"], &card["scored"]), (3, &json!("partial"), &json!(2)));
    assert_eq!(each(&card["partial"], "pull_request"), json!(["acme/shop#1", "acme/shop#2"]));

    let output = eval(&checkout, &["--format", "json"]).await;
    assert_eq!(
        (output.status, &output.json()["status"], &output.json()["rows"]),
        (3, &json!("failed"), &json!([]))
    );
    assert_has(
        &eval(&checkout, &[]).await.stdout,
        "acme/shop#1 and acme/shop#2, solo: reviewer did not finish",
    );
    assert_eq!(checkout.requests_of("code-quality").len(), 2);
}

#[tokio::test]
async fn findings_from_a_file_are_judged_alike() {
    let checkout = benchmark(usual).await;
    let found = |line: u32| json!({ "path": sample::PATH, "line": line, "body": "Division by zero." });
    let other = json!([{ "url": url(1), "findings": [found(16), found(18), found(9)] }, { "url": url(2), "findings": [] }]);
    checkout.write("other.json", other.to_string());
    let card = scores(&checkout, &["--findings", "other.json"]).await;
    assert_eq!(
        (each(&card["rows"], "source"), values(posted(&card))),
        (json!(["other.json"]), json!([1.0 / 3.0, 0.25, 2.0 / 7.0]))
    );
    assert_eq!(posted(&scores(&checkout, &["--findings", "other.json", "--slack", "4"]).await)["matched"], 3);
    assert_eq!(
        values(posted(&scores(&checkout, &["--findings", "bench/positive_samples.json"]).await)),
        json!([1.0, 1.0, 1.0])
    );
    assert!(checkout.model.requests().is_empty());

    // Conclave's own JSON names its commit, and this one is of the second pull request alone.
    checkout.write("own.json", checkout.report(&["--solo"]).await.to_string());
    let output =
        eval(&checkout, &[&["--findings", "own.json", "--solo", "--format", "json"][..], &JUDGE].concat())
            .await;
    let card = output.json();
    assert_eq!(
        (output.status, each(&card["left_out"], "reason")),
        (3, json!(["the file has no entry for it"]))
    );
    assert_eq!(
        [values(&card["rows"][4]), values(posted(&card))],
        [(); 2].map(|()| json!([0.5, 1.0, 2.0 / 3.0]))
    );
}

#[tokio::test]
async fn without_a_model_the_checks_are_scored_only_if_that_is_asked_for() {
    let mut checkout = benchmark(usual).await;
    for variable in ["CONCLAVE_MODEL", "CONCLAVE_MODEL_URL", "CONCLAVE_MODEL_KEY"] {
        checkout = checkout.set(variable, "");
    }
    assert_has(&eval(&checkout, &[]).await.stderr, "no model is set");
    let card = scores(&checkout, &["--model", "none"]).await;
    assert_eq!(
        (each(&card["rows"], "source"), values(posted(&card))),
        (json!(["checks"]), json!([null, 0.0, 0.0]))
    );
}

/// A private pull request on which a label has been posted, and a checkout that is set to its GitHub.
async fn on_github() -> (GitHub, Pull, Checkout) {
    let github = GitHub::start().unwrap();
    let repo = github.create_repo("acme/shop", Visibility::Private, sample::BASE).unwrap();
    repo.add_user(MAINTAINER, Role::Read);
    repo.commit("feature", "Add discounts", &[Change::write(sample::PATH, sample::AFTER)]).unwrap();
    let (pull, _) = repo.open_pull(NewPull { body: Some(MARK.into()), ..NewPull::default() }).await.unwrap();
    pull.comment(MAINTAINER, MARK).await.unwrap();
    let checkout = Checkout::new(usual).await.set("CONCLAVE_GITHUB_URL", &github.url());
    (github, pull, checkout)
}

#[tokio::test]
async fn martians_golden_comments_take_a_judge_and_github() {
    let (github, pull, checkout) = on_github().await;
    let comments = ["zero", "negative", "overflow"]
        .map(|it| json!({ "comment": format!("{MARK}: {it}"), "severity": "High" }));
    let golden =
        json!([{ "pr_title": "Discounts", "url": url(1), "original_url": null, "comments": comments }]);
    checkout.write("bench/shop.json", golden.to_string());
    for (arguments, message) in
        [(&[][..], "only a judge can match them"), (&JUDGE, "gives no commits for acme/shop#1")]
    {
        let output = eval(&checkout, arguments).await;
        assert_eq!(output.status, 2);
        assert_has(&output.stderr, message);
    }

    let checkout = checkout.set("GH_TOKEN", &github.personal_token(MAINTAINER));
    let card = scores(&checkout, &JUDGE).await;
    assert_eq!(
        (values(posted(&card)), &card["matching"]["by_place"]),
        (json!([1.0, 2.0 / 3.0, 0.8]), &json!(false))
    );
    let reviewing = checkout.model.requests().into_iter().filter(|exchange| exchange.request.role != "judge");
    let reviewing = format!("{:?}", Vec::from_iter(reviewing));
    assert_has(&reviewing, "Discounts (#1)");
    assert_lacks(&reviewing, MARK);

    pull.close().await.unwrap();
    let closed = scores(&checkout, &[&["--solo", "--out", "closed"][..], &JUDGE].concat()).await;
    assert_eq!(values(posted(&closed)), values(posted(&card)));
    assert_nothing_refused(&github);
}

#[tokio::test]
async fn a_sample_is_fetched_at_its_own_commits() {
    let (github, pull, checkout) = on_github().await;
    let (base, head) = (pull.base_sha(), pull.head_sha());
    pull.push("Guard", &[Change::write(sample::PATH, sample::guarded())]).await.unwrap();
    let samples = [1, 7].map(|number| sample_of(number, [&base, &head], &[label("zero", 18)]));
    checkout.write("bench.json", json!(samples).to_string());
    let arguments = ["eval", "bench.json", "--solo", "--slack", "0", "--format", "json"];
    assert_has(&checkout.run(&arguments).await.stderr, "name a folder of clones with --repos, or else");

    let output = checkout.set("GH_TOKEN", &github.personal_token(MAINTAINER)).run(&arguments).await;
    let card = output.json();
    assert_eq!((output.status, &posted(&card)["matched"]), (3, &json!(1)));
    assert_has(&card["left_out"][0].to_string(), "has no such pull request");
}

#[tokio::test]
async fn bad_input_is_named_before_anything_is_spent() {
    let checkout = benchmark(usual).await;
    let id = "a".repeat(40);
    let good = sample_of(1, [&id, &id], &[label("zero", 18)]);
    let bad = |fields| json!([good, sample::with(good.clone(), fields)]).to_string();
    let (as_benchmark, as_findings) = (&["it.json"][..], &["bench", "--findings", "it.json"][..]);
    for (arguments, text, message) in [
        (&["absent.json"][..], String::new(), "cannot read absent.json"),
        (&["shop"], String::new(), "there is no .json file in shop"),
        (&["bench/negative_samples.json"], String::new(), "give the accepted ones too"),
        (&["bench", "--repos", "absent"], String::new(), "there is no folder absent"),
        (&["bench", "--rescore"], String::new(), "conclave-eval holds no reviews"),
        (&["bench", "--out", "it.json"], String::new(), "cannot use it.json as the output folder"),
        (&["bench", "--judge-model", "wise"], String::new(), "is not provider/model"),
        (&["bench", "--settings", "it.json"], "review: {max_comments: many}".into(), "review.max_comments"),
        (as_benchmark, "[]".into(), "it.json lists no pull request"),
        (as_benchmark, "[{\n\"url\"".into(), "it.json is not JSON: EOF while parsing an object at line 2"),
        (as_benchmark, "[7]".into(), "entry 1: it has neither `githubPrUrl`"),
        (
            as_benchmark,
            bad(json!({ "githubPrUrl": "https://github.com/a/b" })),
            "entry 2: `githubPrUrl` must be like",
        ),
        (as_benchmark, bad(json!({ "target_commit": "main" })), "`target_commit` must be a commit's full id"),
        (
            as_benchmark,
            bad(json!({ "source_commit": null })),
            "needs both `source_commit` and `target_commit`",
        ),
        (as_benchmark, bad(json!({ "comments": [{}] })), "entry 2: comment 1: it has no text"),
        (as_findings, json!([{ "findings": [] }]).to_string(), "it names no pull request"),
        (as_findings, json!({ "url": url(1) }).to_string(), "`findings` must be a list"),
        (as_findings, json!({ "url": url(9), "findings": [] }).to_string(), "has none of the benchmark's"),
        (
            as_findings,
            json!({ "url": url(1), "findings": [] }).to_string().repeat(2),
            "acme/shop#1 more than once",
        ),
    ] {
        checkout.write("it.json", text);
        let output = checkout.run(&[&["eval"], arguments].concat()).await;
        assert_eq!((output.status, output.stdout.as_str()), (2, ""), "{output:#?}");
        assert_has(&output.stderr, message);
    }
    assert!(checkout.model.requests().is_empty());
}
