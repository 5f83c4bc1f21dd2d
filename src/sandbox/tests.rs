//! These run real commands in the real sandbox, against files and listeners that they set up themselves.

use std::time::Instant;

use tempfile::TempDir;

use super::*;
use crate::repo::fixture::Fixture;

fn sandbox(data: &TempDir) -> Sandbox {
    Sandbox {
        is_on: true,
        folder: data.path().join("data/work"),
        mounts: Vec::new(),
        private: vec![data.path().join("data")],
        environment: Vec::new(),
        registries: Vec::new(),
        limits: SandboxLimits {
            time: Duration::from_secs(30),
            memory_bytes: 64 << 20,
            processes: 20,
            output_bytes: 1 << 20,
        },
    }
}

async fn open(sandbox: &Sandbox) -> Workspace<'_> {
    let repo = Fixture::new(&[]);
    let snapshot = repo.change(&[("src/a b.txt", "one\r\n"), (".gitattributes", "* export-ignore\n")]).await;
    sandbox.open(&snapshot.tree).await.expect("these tests need bubblewrap 0.8 and user namespaces")
}

#[tokio::test]
async fn a_command_has_the_commit_and_an_environment_of_its_own() {
    let data = TempDir::new().unwrap();
    let sandbox = Sandbox { environment: vec![("EXTRA".into(), "given".into())], ..sandbox(&data) };
    let workspace = open(&sandbox).await;
    assert_eq!(workspace.read("src/a b.txt").await.unwrap().unwrap(), b"one\r\n");

    let ran = workspace
        .run("cat /proc/[0-9]*/environ | tr '\\0' '\\n' | cut -d= -f1 | sort -u; exit 3")
        .await
        .unwrap();
    let names = Vec::from_iter(
        ran.output.lines().filter(|name| !["PWD", "SHLVL", "_"].contains(name) && !name.starts_with("cat:")),
    );
    assert_eq!(names, ["CI", "EXTRA", "HOME", "LANG", "NO_COLOR", "PATH", "TMPDIR"]);
    assert_eq!(ran.end, ExitReason::Exited(3));
}

#[tokio::test]
async fn a_planted_secret_cannot_be_read_even_inside_a_mount() {
    let (data, elsewhere) = (TempDir::new().unwrap(), TempDir::new().unwrap());
    std::fs::create_dir(data.path().join("data")).unwrap();
    let [tool, key, database] = ["tool", "app.pem", "data/conclave.db"].map(|name| data.path().join(name));
    let unmounted = elsewhere.path().join("secret");
    for (path, text) in
        [(&tool, "a tool"), (&key, "planted"), (&database, "planted"), (&unmounted, "planted")]
    {
        std::fs::write(path, text).unwrap();
    }
    let mut sandbox = Sandbox { mounts: vec![data.path().to_owned()], ..sandbox(&data) };
    sandbox.private.push(key.clone());
    let workspace = open(&sandbox).await;

    assert_eq!(workspace.run(&format!("cat {}", tool.display())).await.unwrap().output, "a tool");
    assert!(!workspace.run(&format!("echo more >> {}", tool.display())).await.unwrap().passed());
    for path in [key, database, unmounted] {
        let ran = workspace.run(&format!("cat {}", path.display())).await.unwrap();
        assert!(!ran.output.contains("planted"), "{}", path.display());
    }
}

#[tokio::test]
async fn a_listener_on_loopback_cannot_be_reached() {
    let (data, listener) = (TempDir::new().unwrap(), std::net::TcpListener::bind("127.0.0.1:0").unwrap());
    listener.set_nonblocking(true).unwrap();
    let connect = format!("bash -c 'echo > /dev/tcp/127.0.0.1/{}'", listener.local_addr().unwrap().port());
    let sandbox = sandbox(&data);

    let ran = open(&sandbox).await.run(&connect).await.unwrap();
    assert!(ran.output.contains("Connection refused"), "{ran:?}");
    assert!(listener.accept().is_err());

    assert!(std::process::Command::new("sh").args(["-c", &connect]).status().unwrap().success());
    assert!(listener.accept().is_ok(), "outside, the same command gets through");
}

#[tokio::test]
async fn nothing_outlives_the_time_limit_or_its_command() {
    let data = TempDir::new().unwrap();
    let mut sandbox = sandbox(&data);
    sandbox.limits.time = Duration::from_secs(2);
    let workspace = open(&sandbox).await;
    let ticker =
        "(trap '' TERM HUP; setsid sh -c 'for i in $(seq 200); do echo >> ticks; sleep 0.05; done' &)";

    for (rest, end) in [("sleep 20", ExitReason::OutOfTime), ("sleep 0.3", ExitReason::Exited(0))] {
        let started = Instant::now();
        assert_eq!(workspace.run(&format!("rm -f ticks; {ticker}; {rest}")).await.unwrap().end, end);
        assert!(started.elapsed() < Duration::from_secs(8));
        tokio::time::sleep(Duration::from_millis(200)).await;
        let ticks = workspace.read("ticks").await.unwrap().expect("it has ticked");
        tokio::time::sleep(Duration::from_millis(300)).await;
        assert_eq!(workspace.read("ticks").await.unwrap(), Some(ticks));
    }
}

#[tokio::test]
async fn memory_processes_and_output_are_limited_for_all_of_a_command() {
    let data = TempDir::new().unwrap();
    let sandbox = sandbox(&data);
    let workspace = open(&sandbox).await;
    for (command, end) in [
        (
            "for i in 1 2 3; do (head -c 30m /dev/zero; sleep 10) | tail -c 30m > /dev/null & done; wait",
            ExitReason::OutOfMemory,
        ),
        ("for i in $(seq 30); do sleep 10 & done; wait", ExitReason::TooManyProcesses),
        ("yes | head -c 3m", ExitReason::TooMuchOutput),
    ] {
        let ran = workspace.run(command).await.unwrap();
        assert_eq!(ran.end, end, "{command}");
        assert!(ran.output.len() <= KEPT_OUTPUT + 3);
    }
}

#[tokio::test]
async fn a_link_that_a_command_leaves_is_not_followed() {
    let (data, outside) = (TempDir::new().unwrap(), TempDir::new().unwrap());
    let target = outside.path().join("a b.txt");
    std::fs::write(&target, "planted").unwrap();
    let sandbox = sandbox(&data);
    let repo = Fixture::new(&[]);
    let tree = repo.change(&[("src/a b.txt", "new")]).await.tree;

    for link in [
        format!("ln -sf '{}' 'src/a b.txt'", target.display()),
        format!("rm -r src; ln -s {} src", outside.path().display()),
    ] {
        let workspace = open(&sandbox).await;
        assert!(workspace.run(&link).await.unwrap().passed());
        assert_eq!(workspace.read("src/a b.txt").await.unwrap(), None);
        let _ = workspace.load(&tree).await;
    }
    while std::fs::read_dir(&sandbox.folder).unwrap().next().is_some() {
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
    assert_eq!(std::fs::read_to_string(target).unwrap(), "planted");
}
