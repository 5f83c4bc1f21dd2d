//! Real projects, from a failed check to a green one, with their own tests in the real sandbox.

use std::path::PathBuf;

use axum::Router;
use conclave_sim::github::Change;
use conclave_sim::github::Conclusion::{Failure, Success};
use serde_json::json;

use crate::fixes::blocked;
use crate::support::{PullExt, Scene, assert_has, assert_lacks, sample};

struct Project {
    files: &'static [(&'static str, &'static str)],
    /// In the first file: the line that the push breaks, and what it becomes.
    lines: [&'static str; 2],
    /// Prints the folder of its toolchain.
    locate: [&'static str; 3],
    commands: &'static [&'static str],
}

async fn goes_from_red_to_green(project: Project) {
    let located = std::process::Command::new(project.locate[0]).args(&project.locate[1..]).output().unwrap();
    let toolchain = PathBuf::from(String::from_utf8(located.stdout).unwrap().trim());
    let path = format!("PATH={}/bin:/usr/bin:/bin", toolchain.display());
    let (scene, mind) =
        Scene::gated(&[("SANDBOX_MOUNTS", toolchain.to_str().unwrap()), ("SANDBOX_ENV", &path)], "").await;
    let pull = scene.own_pull().await;
    scene.push(&pull, project.files).await;
    assert_eq!(pull.conclusion(), Some(Success));

    // The suite alone holds back a fix that breaks it.
    let ((path, good), [right, wrong]) = (project.files[0], project.lines);
    let harmful = json!({ "path": path, "severity": "suggestion", "replacement": wrong });
    mind.reports("slop-cleaner", [sample::with(sample::finding("Add it", 2, right), harmful)]);
    scene.say(&pull, "/gate --full\n/fix nitpicks").await;
    assert_has(&pull.replies()[0], "**Nothing was pushed**, because a command fails with the fixes");
    mind.reports("slop-cleaner", []);

    let finding = sample::with(sample::finding("The discount is added", 2, wrong), json!({ "path": path }));
    mind.reports("solid-reviewer", [sample::breach("solid/wrong-result", finding)]);
    pull.push("Break it", &[Change::write(path, good.replace(right, wrong))]).await.unwrap();
    scene.settle().await;
    assert_eq!(pull.conclusion(), Some(Failure));

    // The tests really run: a wrong fix fails them.
    mind.writes("is added", &[[path, wrong, &right.replace('-', "*")]]);
    mind.objects(&["It multiplies."]);
    scene.say(&pull, "/fix").await;
    assert_has(
        &pull.replies()[1],
        &format!("`{}` failed, as it does without the fixes.", project.commands.last().unwrap()),
    );
    assert_has(&pull.replies()[1], "30");

    mind.writes("is added", &[[path, wrong, right]]);
    mind.objects(&[]);
    mind.takes("is added", "addressed");
    scene.say(&pull, "/fix").await;
    for command in project.commands {
        assert_has(&pull.replies()[2], &format!("`{command}` passed."));
    }
    assert_eq!(
        (scene.repo.read("feature", path).unwrap().as_str(), pull.conclusion()),
        (good, Some(Success))
    );
}

#[tokio::test]
#[ignore = "slow"]
async fn a_rust_project() {
    const CODE: &str = "pub fn price(cost: i32, discount: i32) -> i32 {\n    cost - discount\n}\n";
    goes_from_red_to_green(Project {
        files: &[
            ("src/lib.rs", CODE),
            ("tests/price.rs", "#[test]\nfn takes_off() {\n    assert_eq!(shop::price(10, 3), 7);\n}\n"),
            ("Cargo.toml", "[package]\nname = \"shop\"\nversion = \"0.1.0\"\nedition = \"2024\"\n"),
        ],
        lines: ["    cost - discount", "    cost + discount"],
        locate: ["rustc", "--print", "sysroot"],
        commands: &["cargo fmt --all", "cargo clippy --workspace --all-targets", "cargo test --workspace"],
    })
    .await;
}

#[tokio::test]
#[ignore = "slow"]
async fn a_node_project() {
    goes_from_red_to_green(Project {
        files: &[
            ("price.js", "exports.price = (cost, discount) => {\n  return cost - discount;\n};\n"),
            ("price.test.js", "require('node:assert').strictEqual(require('./price').price(10, 3), 7);\n"),
            (
                "package.json",
                r#"{"scripts": {"lint": "node --check price.js", "test": "node price.test.js"}}"#,
            ),
        ],
        lines: ["  return cost - discount;", "  return cost + discount;"],
        locate: ["node", "-p", "path.resolve(process.execPath, '../..')"],
        commands: &["npm run lint", "npm run test"],
    })
    .await;
}

/// A server on loopback that answers every request with these words, and its address.
async fn registry(words: &'static str) -> String {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap().to_string();
    tokio::spawn(async move { axum::serve(listener, Router::new().fallback(async move || words)).await });
    address
}

#[tokio::test]
#[ignore = "slow"]
async fn only_the_set_up_step_reaches_out_and_only_to_a_listed_registry() {
    let (listed, unlisted) = (registry("a package").await, registry("a private page").await);
    let fetch = |how: &str, address: &str| format!("curl -sS --max-time 10 {how} http://{address}/");
    let setup = [
        fetch("", &listed),
        fetch("--proxytunnel", &listed),
        fetch("", &unlisted),
        fetch("--proxytunnel", &unlisted),
        fetch("--noproxy '*'", &listed),
    ];
    let yaml = format!(
        "commands:\n  setup: ({}) > fetched 2>&1; true\n  test: cat fetched; {}\n",
        setup.join("; "),
        fetch("", &listed)
    );
    let (scene, _, pull) = blocked(&[("SANDBOX_REGISTRIES", &listed)], &yaml).await;
    scene.say(&pull, "/fix").await;
    let reply = &pull.replies()[0];
    assert_has(reply, "a packagea packageConclave's sandbox may not reach this host.");
    assert_eq!(reply.matches("a package").count(), 2, "{reply}");
    assert_lacks(reply, "a private page");
}

#[tokio::test]
#[ignore = "slow"]
async fn a_command_sees_nothing_of_the_service_and_leaves_nothing_that_is_run() {
    let (scene, _, pull) = blocked(&[], "").await;
    let (data, mark) = (scene.home.path().join("data"), scene.home.path().join("mark"));
    let plant = format!(
        "mkdir -p .git/hooks; echo 'touch {}' | tee .git/hooks/pre-commit .git/hooks/post-checkout >/dev/null; chmod +x .git/hooks/*",
        mark.display()
    );
    let format = format!("{plant}; ln -sf {}/conclave.db shop/cart.py", data.display());
    scene.configure(&format!("commands:\n  format: {format}\n  test: env; ls {}; false\n", data.display()));
    scene.say(&pull, "/fix").await;

    let reply = &pull.replies()[0];
    assert_has(reply, "No such file or directory");
    assert_lacks(reply, "CONCLAVE_");
    assert_eq!(scene.repo.file("feature", sample::PATH).unwrap().0, "100644");
    assert_has(&crate::fixes::cart(&scene), crate::fixes::FLOOR);
    crate::support::until("the work trees to go", async || {
        std::fs::read_dir(data.join("work")).unwrap().next().is_none()
    })
    .await;
    assert!(!mark.exists());
}
