//! `conclave doctor`, the forms of a private key, and completions.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use conclave_sim::github::Level;
use conclave_sim::model::{Reply, Request};
use serde_json::Value;

use crate::support::{Scene, assert_has, assert_lacks, evened, script};

async fn healthy() -> Scene {
    let scene = Scene::new(|it: &Request| {
        if it.role == "trial" {
            Reply::call("submit_ready", serde_json::json!({ "ready": true }))
        } else {
            script::usual(it)
        }
    })
    .await;
    for name in ["checks", "contents", "issues"] {
        scene.github.grant_permission(name, Level::Write);
    }
    for name in ["actions", "merge_queues", "deployments"] {
        scene.github.grant_permission(name, Level::Read);
    }
    scene.repo.commit("other", "Send an event", &[]).unwrap();
    scene.settle().await;
    scene
}

/// The exit status, and a line for each check that is not plainly well.
async fn complaints(scene: &Scene) -> (i32, String) {
    let output = scene.run(&["doctor", "--format", "json"]).await;
    let checks = output.json()["checks"].take();
    let line = |it: &Value| {
        let [status, name, detail, remedy] =
            ["status", "name", "detail", "remedy"].map(|field| it[field].as_str());
        assert!(remedy.is_some(), "{it}");
        format!("{} {}: {} {}\n", status.unwrap(), name.unwrap(), detail.unwrap(), remedy.unwrap())
    };
    let complaints =
        checks.as_array().unwrap().iter().filter(|it| it["status"] == "failed" || it["status"] == "warning");
    (output.status, complaints.map(line).collect())
}

#[tokio::test]
async fn a_healthy_service_passes_for_two_model_calls() {
    let scene = healthy().await;
    let output = scene.run(&["doctor"]).await;
    let changing = [
        (r"127.0.0.1:\d+", "HOST"),
        (r"\d{4}-\S+Z", "TIME"),
        (r"\d+\.\d+[.\d]*\d|\d+\.\d+", "N"),
        (r"/\S+/data", "FOLDER"),
    ];
    let even = |text: String, (pattern, even)| {
        regex::Regex::new(pattern).unwrap().replace_all(&text, even).into_owned()
    };
    insta::assert_snapshot!(changing.into_iter().fold(evened(&output.stdout), even));
    assert_eq!((output.status, scene.model.requests().len(), scene.model.rejections().len()), (0, 2, 0));
}

#[tokio::test]
async fn each_wrong_setting_is_found_with_its_remedy() {
    let mut scene = healthy().await;
    let usual = scene.environment.clone();
    std::fs::write(
        scene.home.path().join("junk.db"),
        "This is no database, but long enough to be read as one.",
    )
    .unwrap();
    for (name, value, status, complaint) in [
        ("WORKERS", "many", 2, "failed settings: CONCLAVE_WORKERS"),
        (
            "PRIVATE_KEY",
            "no key at all",
            1,
            "failed key: CONCLAVE_PRIVATE_KEY: it is not the RSA private key",
        ),
        (
            "PUBLIC_URL",
            "conclave.example",
            2,
            "failed settings: CONCLAVE_PUBLIC_URL: it must start with http",
        ),
        ("CLIENT_SECRET", "", 0, "warning dashboard: Nobody can sign in"),
        ("APP_ID", "1", 1, "failed key: GitHub refused (401)"),
        (
            "WEBHOOK_SECRET",
            "not the service's own",
            1,
            "with 401. Give the App and the running service the same",
        ),
        (
            "MODEL_KEY",
            "a-key-that-is-wrong",
            1,
            "failed model: anthropic/claude-sonnet-5-5: the model's server refused the key",
        ),
        (
            "MODEL",
            "anthropic/claude-sonnet-9",
            0,
            "warning model: anthropic/claude-sonnet-9 answered, but has no known price",
        ),
        ("DATABASE_URL", "sqlite:junk.db", 1, "failed database:"),
        ("ALLOWED_OWNERS", "other", 0, "warning installations: acme's is ignored"),
    ] {
        scene.environment.clone_from(&usual);
        scene.set(name, value);
        let found = complaints(&scene).await;
        assert_has(&found.1, complaint);
        assert_eq!((found.0, found.1.lines().count()), (status, 1), "{}", found.1);
        assert_lacks(&found.1, "a-key-that-is-wrong");
    }
    scene.environment = usual;
    scene.environment.push(("PATH".into(), scene.home.path().display().to_string()));
    let (_, without_programs) = complaints(&scene).await;
    assert_has(&without_programs, "failed git:");
    assert_has(&without_programs, "failed sandbox: bubblewrap is not installed");
}

#[tokio::test]
async fn what_is_wrong_on_github_is_found_with_its_remedy() {
    let mut scene = healthy().await;
    scene.github.configure_app(|app| {
        app.permissions.remove("issues");
        app.permissions.insert("actions".into(), Level::Read);
        app.events.retain(|event| event != "pull_request");
    });
    scene.service.kill().await;
    scene.repo.set_suspended(true).await.unwrap();
    let (status, found) = complaints(&scene).await;
    assert_eq!(status, 1);
    for complaint in [
        "failed permissions: It cannot hear slash commands and read tickets. Add Issues (Read)",
        "failed events: It does not receive pull_request.",
        "warning installations: acme's is suspended",
        "cannot be reached from here",
        "got no answer. Start the service",
    ] {
        assert_has(&found, complaint);
    }

    scene.github.configure(|switches| switches.clock_lag_secs = 300);
    let (_, found) = complaints(&scene).await;
    assert_has(&found, "failed key: GitHub refused (401)");
    assert_has(&found, "seconds ahead of GitHub's. Keep it in step");
}

#[tokio::test]
async fn a_private_key_works_in_each_form_that_survives_a_variable() {
    let mut scene = healthy().await;
    let pem = scene.github.private_key_pem();
    let encoded = BASE64_STANDARD.encode(&pem);
    let wrapped =
        Vec::from_iter(encoded.as_bytes().chunks(76).map(|line| str::from_utf8(line).unwrap())).join("\n");
    let escaped = pem.replace("\r", "").replace('\n', "\\n");
    scene.set("MODEL", "none");
    for form in [&format!("\"{escaped}\""), &escaped, &encoded, &wrapped, &pem.replace(['\r', '\n'], " ")] {
        scene.set("PRIVATE_KEY", form);
        assert_eq!(complaints(&scene).await, (0, String::new()), "{form:.60}");
    }
    scene.set("PRIVATE_KEY", "");
    scene.set("PRIVATE_KEY_FILE", "key");
    for form in [pem.replace('\n', "\r\n"), encoded] {
        std::fs::write(scene.home.path().join("key"), form).unwrap();
        assert_eq!(complaints(&scene).await, (0, String::new()));
    }
}

#[tokio::test]
async fn completions_know_the_subcommands_and_the_settings() {
    let scene = Scene::new(script::usual).await;
    for shell in ["zsh", "fish"] {
        assert_has(&scene.run(&["completions", shell]).await.stdout, "max-daily-cost");
    }
    let script = scene.run(&["completions", "bash"]).await.stdout;
    let ask = "COMP_WORDS=(conclave serve --max-da); COMP_CWORD=2; _conclave conclave --max-da serve; echo ${COMPREPLY[*]}";
    let file = scene.home.path().join("completions");
    std::fs::write(&file, format!("{script}\n{ask}")).unwrap();
    let offered = std::process::Command::new("bash").arg(file).output().unwrap().stdout;
    assert_eq!(String::from_utf8(offered).unwrap(), "--max-daily-cost --max-daily-tokens\n");
}

#[tokio::test]
async fn a_model_that_calls_no_tool_is_noticed() {
    let scene = Scene::new(|_: &Request| Reply::text("Ready.")).await;
    assert_has(
        &complaints(&scene).await.1,
        "did not call the tool that it was asked to. If it cannot call tools",
    );
}

#[tokio::test]
async fn the_rehearsal_has_the_reviews_tools_and_a_second_turn() {
    let refuses_later = |request: &Request| match request.turn {
        0 => Reply::call("read_file", serde_json::json!({ "path": "ready.txt" })),
        _ => Reply::http(400, serde_json::json!({ "error": { "message": "The history is malformed." } })),
    };
    let scene = Scene::new(refuses_later).await;
    assert_has(&complaints(&scene).await.1, "rejected the request (HTTP 400: The history is malformed.)");
    let second = scene.requests_of("trial").remove(1);
    assert_eq!(second.tool_results[0].tool, "read_file");
    for tool in ["search", "submit_findings", "submit_verdicts"] {
        assert!(second.tools.contains(&tool.to_owned()), "{tool}");
    }
}

#[tokio::test]
async fn ollamas_default_context_is_noticed() {
    let halving = |request: &Request| {
        let reply = Reply::call("submit_ready", serde_json::json!({ "ready": true }));
        if request.prefix.len() > 4 * 4096 { reply.reporting_prompt_tokens(2050) } else { reply }
    };
    let scene = Scene::with(&[("MODEL", "ollama/qwen3")], halving).await;
    assert_has(&complaints(&scene).await.1, "Start the server with a longer context");
}
