//! `/contribute` and `conclave contribute`.

use conclave_sim::github::{Change, Fault, GitHub, Issue, Match, Repo, Role, Visibility};
use conclave_sim::model::Request;
use serde_json::{Value, json};

use crate::support::inquest::{self, replies, tell};
use crate::support::{
    Checkout, MAINTAINER, Mind, Output, Scene, assert_has, assert_lacks, each, evened, script,
};

const SORTER: &str = "contribution-sorter";
const WRITER: &str = "contribution-writer";
const SCREENER: &str = "contribution-screener";
const AGENT: &str = ".github/conclave/agents/migrations.md";
const ORIGINAL: &str = "---\ndescription: Checks migrations.\n---\n\nRead each migration.\nLook for dropped columns.\nLook for missing indexes.\nAllow 100 rows.\nName the file.\nBe brief.\n";
const PLANTED: [&str; 8] =
    ["zephyr", "okafor", "ngozi", "wiki.", "shop/cart.py", "PAY-4411", "Bluebird", "ghp_"];

/// With a correction that is full of private things, a customisation, and a second correction.
fn local() -> String {
    let correction = format!(
        "Look for dropped and renamed columns, as Ngozi Okafor of ZephyrPay found in shop/cart.py (PAY-4411, https://wiki.zephyr.example/x, ghp_{}).",
        "aB3dE5gH7jK9".repeat(3)
    );
    ORIGINAL
        .replace("Look for dropped columns.", &correction)
        .replace("100 rows", "5 rows for Bluebird")
        .replace("Be brief.", "Be brief and exact.")
}

const SETTINGS: &str = "extends: acme/agents\ncontribute:\n  private: [ZephyrPay]\n";

fn upstream(github: &GitHub, more: &[(&str, &str)]) -> Repo {
    let files = [&[(AGENT, ORIGINAL), ("CONTRIBUTING.md", "Write in the imperative.\n")], more].concat();
    github.create_repo("acme/agents", Visibility::Public, &files).unwrap()
}

fn wording(number: usize, text: &str, title: &str) -> Value {
    json!({ "hunks": [{ "number": number, "text": text }], "title": title, "why": "The old text let that pass." })
}

/// The writer leaks what the program knows, then what only a model can know, and then nothing.
fn play(mind: &Mind) {
    let classes = [(1, "correction"), (2, "customisation"), (3, "unclear")];
    let hunks = classes.map(|(number, class)| json!({ "number": number, "class": class, "reason": "It reads so", "topic": number.to_string() }));
    mind.says(SORTER, [json!({ "hunks": hunks })]);
    mind.plays(WRITER, |request: &Request| {
        let (clean, rounds) = (
            "Look for dropped and renamed columns.",
            request.task.matches("# A wording that was turned down").count(),
        );
        let answer = match request.task.split("\n> +").nth(1).unwrap().lines().next().unwrap() {
            line if request.task.contains("## Hunk 3") => wording(3, line, "Ask for exactness"),
            line if rounds == 0 => wording(1, line, "Fix what zephyr-pay found"),
            _ if rounds == 1 => wording(1, clean, "Catch renames like Bluebird's"),
            _ => wording(1, clean, "Catch renamed columns"),
        };
        script::as_asked(request, answer)
    });
    mind.plays(SCREENER, |request: &Request| {
        let objections =
            Vec::from_iter(request.task.contains("Bluebird").then_some("`Bluebird` is a customer"));
        script::as_asked(request, json!({ "objections": objections }))
    });
}

/// In any object, whether or not a branch came to lead to it, or in a branch's name or a pull request.
fn assert_nothing_private(repo: &Repo) {
    let pulls = (1..).map_while(|number| repo.pull(number)).flat_map(|pull| [pull.title(), pull.body()]);
    let all = String::from_iter(repo.branches().into_iter().chain(pulls).chain([repo.all_objects()]))
        .to_lowercase();
    // A commit has its sender as its author.
    let all = String::from_iter(
        all.lines().filter(|line| !line.starts_with("author ") && !line.starts_with("committer ")),
    );
    assert_has(&all, "dropped and renamed");
    PLANTED.iter().for_each(|name| assert_lacks(&all, &name.to_lowercase()));
}

async fn on_github(more: &[(&str, &str)]) -> (Scene, Mind, Repo, Issue) {
    let (scene, mind) = inquest::scene(&[], SETTINGS).await;
    let upstream = upstream(&scene.github, more);
    upstream.add_user(MAINTAINER, Role::Write);
    scene.repo.commit("main", "Tune the agent", &[Change::write(AGENT, local())]).unwrap();
    play(&mind);
    let issue = scene.repo.open_issue(MAINTAINER, "Give back", None).await.unwrap().0;
    (scene, mind, upstream, issue)
}

pub async fn in_a_terminal() -> (Checkout, Mind, GitHub, Repo) {
    let ((checkout, mind), github) = (inquest::checkout().await, GitHub::start().unwrap());
    let upstream = upstream(&github, &[]);
    let checkout = checkout
        .set("CONCLAVE_GITHUB_URL", &github.url())
        .set("GITHUB_TOKEN", &github.personal_token("ngozi"))
        .set("CONCLAVE_WRITE_INTERVAL_MS", "0");
    checkout.git(&["config", "user.name", "Ngozi Okafor"]);
    checkout.commit(&[(".github/conclave.yml", SETTINGS), (AGENT, &local().replace('\n', "\r\n"))]);
    play(&mind);
    (checkout, mind, github, upstream)
}

async fn answering(checkout: &Checkout, flags: &str, answers: &str) -> Output {
    checkout
        .run_program(
            "sh",
            &["-c", &format!("printf '{answers}' | script -qec 'conclave contribute {flags}' /dev/null")],
        )
        .await
}

#[tokio::test]
async fn planted_private_names_reach_nothing_upstream_and_each_change_gets_its_own_pull_request() {
    let (scene, _, upstream, issue) = on_github(&[]).await;
    tell(&scene, &issue, "/contribute").await;
    tell(&scene, &issue, "/answer pick 1,3").await;
    assert_eq!(upstream.branches(), ["main"]);

    // Someone who may write only here cannot approve a write there.
    scene.repo.add_user("colleague", Role::Write);
    issue.comment("colleague", "/answer send").await.unwrap();
    scene.settle().await;
    assert_eq!(upstream.branches(), ["main"]);

    scene.github.fail(Match::rest("POST", "/agents/pulls"), Fault::StatusAfterEffect(502), 1);
    // The second of these is made before the next text is shown, and arrives after it.
    let url = scene.github.webhook_url().unwrap();
    scene.github.set_webhook_url(&format!("{url}/nowhere"));
    let twice = [
        issue.comment(MAINTAINER, "/answer send").await.unwrap(),
        issue.comment(MAINTAINER, "/answer send").await.unwrap(),
    ];
    scene.github.set_webhook_url(&url);
    for posted in twice {
        scene.github.redeliver(&posted.delivery.guid).await.unwrap();
        scene.settle().await;
    }
    assert!(upstream.pull(2).is_none());
    tell(&scene, &issue, "/answer send").await;
    insta::assert_snapshot!(
        evened(&replies(&issue).join("\n\n=====\n\n")).replace(&scene.github.url(), "GITHUB")
    );

    let (first, second) = (upstream.pull(1).unwrap(), upstream.pull(2).unwrap());
    assert_eq!(
        (first.title(), second.title(), upstream.pull(3).is_none()),
        ("Catch renamed columns".into(), "Ask for exactness".into(), true)
    );
    assert!(first.head_label().starts_with("acme:improve/catch-renamed-columns-"));
    assert_eq!(
        upstream.read(&first.head_sha(), AGENT).unwrap(),
        ORIGINAL.replace("dropped", "dropped and renamed")
    );
    assert_eq!(
        upstream.read(&second.head_sha(), AGENT).unwrap(),
        ORIGINAL.replace("brief", "brief and exact")
    );
    assert_nothing_private(&upstream);
    assert_has(&scene.requests_of(WRITER)[0].prefix, "Write in the imperative.");
    assert_eq!([SORTER, WRITER, SCREENER].map(|role| scene.requests_of(role).len()), [1, 4, 3]);
}

#[tokio::test]
async fn source_mode_rebases_onto_what_upstream_did_meanwhile_and_never_over_it() {
    let (scene, _, upstream, issue) = on_github(&[]).await;
    assert_has(
        &tell(&scene, &issue, "/contribute --headless --mode source").await,
        "Should exactly this be sent?",
    );
    let moved = ORIGINAL.replace("Read each", "Take care.\nRead each");
    upstream.commit("main", "Add a line", &[Change::write(AGENT, &moved)]).unwrap();
    let report = tell(&scene, &issue, "/answer send").await;
    assert_has(&report, &format!("Upstream's head is now `{}`", upstream.tip("main").unwrap()));
    assert_eq!(upstream.read("main", AGENT).unwrap(), moved.replace("dropped", "dropped and renamed"));
    assert_nothing_private(&upstream);

    tell(&scene, &issue, "/contribute --mode source").await;
    tell(&scene, &issue, "/answer pick 3").await;
    let theirs =
        upstream.commit("main", "Reword", &[Change::write(AGENT, moved.replace("brief", "short"))]).unwrap();
    assert_has(&tell(&scene, &issue, "/answer send").await, "upstream has changed the same lines meanwhile");
    assert_eq!(upstream.tip("main"), Some(theirs));
}

#[tokio::test]
async fn a_sibling_edition_is_pointed_out_and_someone_who_cannot_write_upstream_is_told_to_fork() {
    let (scene, _, upstream, issue) = on_github(&[("skills/migrations/SKILL.md", ORIGINAL)]).await;
    tell(&scene, &issue, "/contribute").await;
    assert_has(
        &tell(&scene, &issue, "/answer corrections").await,
        "`skills/migrations/SKILL.md` is another edition of that file, and needs hunk 1 too.",
    );
    assert_has(&tell(&scene, &issue, "/answer stop").await, "Nothing was sent");
    assert!(scene.requests_of(WRITER).is_empty());

    scene.configure(&SETTINGS.replace("private", "privat"));
    assert_has(&tell(&scene, &issue, "/contribute").await, "did you mean `private`?");
    scene.configure(SETTINGS);
    upstream.remove_user(MAINTAINER);
    assert_has(&tell(&scene, &issue, "/contribute").await, "gh repo fork acme/agents");
}

#[tokio::test]
async fn in_the_terminal_a_reader_forks_and_nothing_goes_without_a_person() {
    let (checkout, _, github, upstream) = in_a_terminal().await;
    let reader = checkout.run(&["contribute"]).await;
    assert_eq!((reader.status, checkout.model.requests().len()), (2, 0));
    assert_has(&reader.stderr, "gh repo fork acme/agents");

    let fork = upstream.fork("ngozi");
    let headless = checkout.run(&["contribute", "--headless", "--format", "json"]).await;
    let report = headless.json();
    assert_eq!((headless.status, each(&report["changes"], "status")), (3, json!(["unapproved"])));
    assert_eq!(each(&report["hunks"], "class"), json!(["correction", "customisation", "unclear"]));
    assert!(github.requests().iter().all(|it| it.method == "GET"));
    assert_has(&checkout.requests_of(WRITER)[1].request.task, "`Okafor` is a private name.");

    let sent = answering(&checkout, "", r"\nsend\n").await;
    assert_eq!(sent.status, 0, "{sent:#?}");
    assert_eq!(
        upstream.pull(1).unwrap().head_label(),
        format!("ngozi:{}", report["changes"][0]["branch"].as_str().unwrap())
    );
    assert_eq!((upstream.branches().len(), fork.branches().len()), (1, 2));
    assert_nothing_private(&fork);
    let again = checkout.run(&["contribute", "--format", "json"]).await;
    assert_eq!((again.status, each(&again.json()["changes"], "status")), (0, json!(["earlier"])));
}

#[tokio::test]
async fn a_push_records_upstreams_head_and_a_wording_that_keeps_failing_is_withheld() {
    let (checkout, mind, _github, upstream) = in_a_terminal().await;
    upstream.add_user("ngozi", Role::Write);
    assert_eq!(answering(&checkout, "--mode source", r"\nsend\n").await.status, 0);
    let head = upstream.tip("main").unwrap();
    assert_eq!(checkout.git(&["config", "conclave.upstreamHead"]).trim(), head);
    assert_nothing_private(&upstream);

    checkout.write(AGENT, upstream.read("main", AGENT).unwrap().replace("migrations.", "SQL migrations."));
    for (text, words) in [
        ("descripton: Checks SQL.", "`agent check` fails"),
        ("description: Ngozi's check.", "`Ngozi` is a private name"),
    ] {
        mind.says(WRITER, [wording(1, text, "Say SQL")]);
        let output = checkout.run(&["contribute", "--format", "json"]).await;
        assert_eq!((output.status, &output.json()["changes"][0]["status"]), (3, &json!("withheld")));
        assert_has(output.json()["changes"][0]["reason"].as_str().unwrap(), words);
    }
    let moved = upstream.read("main", AGENT).unwrap();
    let head = upstream
        .commit(
            "main",
            "Move",
            &[Change::delete(AGENT), Change::write(&AGENT.replace("migrations", "sql"), &moved)],
        )
        .unwrap();
    checkout.write(&AGENT.replace("migrations", "sql"), ORIGINAL);
    let behind = checkout.run(&["contribute"]).await;
    assert_eq!((behind.status, upstream.tip("main")), (0, Some(head)));
    assert_has(&behind.stdout, "only lacks upstream's newer text");
}
