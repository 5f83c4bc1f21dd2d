//! Logs, from GitHub Actions and in the terminal.

use conclave_sim::github::Conclusion::{Failure, Success};
use conclave_sim::github::Level;

use crate::support::inquest::{self, A, LEAD};
use crate::support::{PullExt, assert_has, assert_lacks, sample};

const TRACE: &str = "\x1b[31mTraceback (most recent call last):\x1b[0m
  File \"/build/shop/shop/cart.py\", line 14, in total
AssertionError: -7.2 is negative
";

#[tokio::test]
async fn the_failed_jobs_logs_are_the_problem_cleaned_and_mapped_to_files() {
    let (scene, _) = inquest::scene(&[], "").await;
    scene.github.configure(|switches| switches.job_id_is_check_run_id = false);
    let pull = scene.reviewed_pull().await;
    scene.say(&pull, "/diagnose").await;
    assert_has(&pull.replies()[0], "No check has failed");

    let log = format!("token={}\n{TRACE}", sample::leaked_token());
    let jobs = ["test (1)", "test (2)", "test (3)", "test (4)", "build"].map(|name| (name, Failure, &*log));
    for (name, conclusion, log) in [("lint", Success, "A clean log")].into_iter().chain(jobs) {
        scene.repo.add_job(&pull.head_sha(), name, conclusion, log).await.unwrap();
    }
    scene.say(&pull, "/diagnose").await;
    let prefix = &scene.requests_of(A)[0].prefix;
    assert_has(
        prefix,
        "> build\nIts text:\n> token=[masked secret]\n> Traceback (most recent call last):\n>   File",
    );
    assert_has(prefix, "# Paths that may bear on it\n\n> shop/cart.py:14\n");
    assert_lacks(prefix, "A clean log");
    assert_has(&pull.replies()[1], "Not read: the logs of 1 further failed check.");
    assert_lacks(&scene.database.all_text().await, &sample::leaked_token());
}

#[tokio::test]
async fn a_log_that_cannot_be_had_is_named_as_a_gap() {
    for (is_permitted, gap) in
        [(true, "The log of `test` has expired"), (false, "takes the `actions: read` permission")]
    {
        let (scene, mind) = crate::support::Scene::gated(&[], "gate:\n  enabled: false\n").await;
        inquest::agree(&mind);
        mind.says(LEAD, [serde_json::json!({ "paths": [] }), inquest::ruling("same")]);
        let pull = scene.reviewed_pull().await;
        scene.repo.add_job(&pull.head_sha(), "test", Failure, TRACE).await.unwrap();
        if is_permitted {
            scene.github.grant_permission("actions", Level::Read);
            let fault = conclave_sim::github::Fault::Status(410);
            scene.github.fail(conclave_sim::github::Match::rest("GET", "/logs"), fault, 1);
        }
        scene.say(&pull, "/diagnose").await;
        assert_has(&pull.replies()[0], gap);
    }
}

/// The simulator's log host refuses a request that carries a token, and `say` fails on any refusal.
#[tokio::test]
async fn a_log_of_200_megabytes_takes_little_memory_and_its_host_gets_no_token() {
    let (scene, _) = inquest::scene(&[], "").await;
    let pull = scene.reviewed_pull().await;
    scene.repo.add_job(&pull.head_sha(), "test", Failure, TRACE).await.unwrap();
    scene.say(&pull, "/diagnose").await;
    let before = scene.service.peak_megabytes();

    let chatter = format!("{}\n", "All is well. ".repeat(20)).repeat(300_000);
    let log = format!("{chatter}{TRACE}{}\n{chatter}", "x".repeat(50 << 20));
    assert!(log.len() > 200_000_000);
    scene.push(&pull, &[("a.py", "A = 1\n")]).await;
    scene.repo.add_job(&pull.head_sha(), "test", Failure, &log).await.unwrap();
    scene.say(&pull, "/diagnose").await;

    let prefix = &scene.requests_of(A)[1].prefix;
    assert_has(prefix, "-7.2 is negative");
    assert!(prefix.len() < 40_000, "{}", prefix.len());
    let growth = scene.service.peak_megabytes() - before;
    assert!(growth < 20, "{growth} MB");
    assert_eq!(
        scene.github.requests().iter().filter(|request| request.path.starts_with("/job-logs/")).count(),
        2
    );
}

#[tokio::test]
async fn the_terminal_takes_a_log_from_a_file_or_from_standard_input() {
    let (checkout, _) = inquest::checkout().await;
    let wide = Vec::from_iter(
        format!("\u{feff}{}", TRACE.replace('\n', "\r\n")).encode_utf16().flat_map(u16::to_le_bytes),
    );
    checkout.write("ci.log", wide);
    for (arguments, input) in
        [(&["--log", "ci.log"][..], ""), (&["It fails"], TRACE), (&["--log", "-"], TRACE)]
    {
        let output = checkout.run_with_input(&[&["diagnose"], arguments].concat(), input).await;
        assert_eq!(output.status, 0, "{output:#?}");
        assert_has(
            &checkout.requests_of(A).pop().unwrap().request.prefix,
            "> AssertionError: -7.2 is negative\n\n# Paths that may",
        );
    }
}

#[tokio::test]
async fn the_terminal_refuses_what_it_cannot_work_with() {
    let (checkout, _) = inquest::checkout().await;
    checkout.write("empty.log", "\n");
    checkout.write("logs.zip", b"PK\x03\x04");
    for (arguments, words) in [
        (&[][..], "say what goes wrong"),
        (&["--log", "missing.log"], "cannot read missing.log"),
        (&["--log", "empty.log"], "empty.log is empty"),
        (&["--log", "logs.zip"], "unpack it first"),
        (&["--log", "shop"], "cannot read shop"),
        (&["It fails", "--model", "none"], "takes a model"),
    ] {
        let output = checkout.run(&[&["diagnose"], arguments].concat()).await;
        assert_has(&output.stderr, words);
        assert_eq!(output.status, 2);
    }
    assert!(checkout.model.requests().is_empty());
}
