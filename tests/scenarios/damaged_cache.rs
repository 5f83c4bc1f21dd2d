//! A git cache that a power cut or a bad disk has damaged.

use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use conclave_sim::github::{Change, Fault, Match, NewPull, Pull};
use conclave_sim::model::{Gate, Reply, Request, ToolCall};
use serde_json::json;

use crate::support::inquest::ORDERS;
use crate::support::{
    MAINTAINER, Output, PullExt, Scene, assert_has, assert_lacks, patiently, sample, script, until,
};

const DISCARDING: &str = "discarding the damaged cache";

#[derive(Debug, Clone, Copy)]
enum Damage {
    /// Of the files whose paths hold this.
    Empty(&'static str),
    Halved(&'static str),
    Deleted(&'static str),
    /// Their first halves read as zeros.
    Zeroed(&'static str),
    /// A file of this name, which makes no sense to git.
    Garbage(&'static str),
    /// A few bytes inside the packed object of this name. Git notices only when it unpacks that.
    Garbled(&'static str),
}

const DAMAGES: [Damage; 16] = [
    Damage::Empty("refs/"),
    Damage::Halved("refs/"),
    Damage::Empty(".pack"),
    Damage::Halved(".pack"),
    Damage::Deleted(".pack"),
    Damage::Empty(".idx"),
    Damage::Halved(".idx"),
    Damage::Empty("HEAD"),
    Damage::Empty("config"),
    Damage::Garbage("config"),
    Damage::Garbage("packed-refs"),
    Damage::Empty(""),
    Damage::Garbled(""),
    Damage::Garbled(":shop"),
    Damage::Garbled(":shop/cart.py"),
    Damage::Garbled(":shop/orders.py"),
];

fn files(folder: &Path) -> Vec<PathBuf> {
    let paths = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths.flat_map(|path| if path.is_dir() { files(&path) } else { vec![path] }).collect()
}

fn git(mirror: &Path, arguments: &[&str]) -> String {
    let output = std::process::Command::new("git").env("GIT_DIR", mirror).args(arguments).output().unwrap();
    String::from_utf8(output.stdout).unwrap()
}

fn rewrite(path: &Path, change: impl FnOnce(&mut Vec<u8>)) {
    let mut bytes = std::fs::read(path).unwrap();
    change(&mut bytes);
    std::fs::set_permissions(path, PermissionsExt::from_mode(0o644)).unwrap();
    std::fs::write(path, bytes).unwrap();
}

impl Damage {
    fn inflict(self, scene: &Scene, pull: &Pull) {
        let mirror = scene.mirror_of(&scene.repo);
        let named = |part: &str| {
            let mut found = files(&mirror);
            found.retain(|path| path.strip_prefix(&mirror).unwrap().to_str().unwrap().contains(part));
            assert!(!found.is_empty(), "the mirror has no {part}");
            found
        };
        match self {
            Self::Empty(part) => named(part).iter().for_each(|path| rewrite(path, Vec::clear)),
            Self::Halved(part) => {
                named(part).iter().for_each(|path| rewrite(path, |it| it.truncate(it.len() / 2)));
            }
            Self::Deleted(part) => named(part).iter().for_each(|path| std::fs::remove_file(path).unwrap()),
            Self::Zeroed(part) => {
                let zero = |bytes: &mut Vec<u8>| {
                    let half = bytes.len() / 2;
                    bytes[..half].fill(0);
                };
                named(part).iter().for_each(|path| rewrite(path, zero));
            }
            Self::Garbage(name) => std::fs::write(mirror.join(name), "[cor").unwrap(),
            Self::Garbled(object) => {
                let id = git(&mirror, &["rev-parse", &format!("{}{object}", pull.head_sha())]);
                let places = named(".pack").into_iter().filter_map(|pack| {
                    let listing = git(&mirror, &["verify-pack", "--verbose", pack.to_str().unwrap()]);
                    let row = listing.lines().find(|row| row.starts_with(id.trim()))?;
                    let [length, start] =
                        [3, 4].map(|at| row.split_whitespace().nth(at).unwrap().parse::<usize>().unwrap());
                    Some((pack, start + length))
                });
                let places = Vec::from_iter(places);
                assert!(!places.is_empty(), "{object} is in no pack");
                for (pack, end) in places {
                    rewrite(&pack, |bytes| bytes[end - 8..end].iter_mut().for_each(|byte| *byte ^= 0xff));
                }
            }
        }
    }
}

/// Its reviewer waits at the gate, and then reads a file outside the change in two ways.
async fn with_a_reader(settings: &[(&str, &str)], gate: &Gate) -> Scene {
    let gate = gate.clone();
    let script = move |request: &Request| match (request.role.as_str(), request.turn) {
        ("reviewer", 0) => Reply::calls([
            ToolCall::new("read_file", json!({ "path": ORDERS })),
            ToolCall::new("search", json!({ "pattern": "cart import" })),
        ])
        .end_after(&gate),
        _ => script::usual(request),
    };
    let mut scene = Scene::with(settings, script).await;
    scene.environment.push(("GH_TOKEN".into(), scene.github.personal_token(MAINTAINER)));
    scene
}

fn open_gate() -> Gate {
    let gate = Gate::new();
    gate.open();
    gate
}

/// So many reviews have each asked the reviewer twice, and its tools never failed.
#[track_caller]
fn assert_all_was_read(scene: &Scene, reviews: usize, damage: Damage) {
    let requests = scene.requests_of("reviewer");
    assert_eq!(requests.len(), 2 * reviews, "{damage:?}");
    for result in requests.iter().flat_map(|request| &request.tool_results) {
        assert!(result.content.contains("from .cart import total"), "{damage:?}: {result:?}");
    }
}

async fn in_a_terminal(scene: &Scene, pull: &Pull) -> Output {
    scene.run(&["review", &pull.url(), "--format", "json"]).await
}

#[tokio::test]
#[ignore = "slow"]
async fn the_service_discards_it_once_and_reviews() {
    let scene = with_a_reader(&[], &open_gate()).await;
    let pull = scene.reviewed_pull().await;
    for (damage, reviews) in DAMAGES.into_iter().zip(2..) {
        let earlier = scene.service.log().len();
        damage.inflict(&scene, &pull);
        // Every other fetch has something to add.
        if reviews % 2 == 0 {
            scene.repo.commit("main", "Go on", &[Change::write("NEWS", format!("{reviews}\n"))]).unwrap();
        }
        scene.say(&pull, "/review --full").await;
        assert_all_was_read(&scene, reviews, damage);
        let log = scene.service.log().split_off(earlier);
        assert!(log.matches(DISCARDING).count() <= 1 && !log.contains("will try again"), "{damage:?}: {log}");
        assert_lacks(&pull.summary(), "failed");
    }
    assert_eq!(pull.threads().len(), 2);
}

#[tokio::test]
#[ignore = "slow"]
async fn a_sound_cache_outlives_an_outage_a_missing_file_and_a_mistake_in_gits_settings() {
    let script = |request: &Request| match (request.role.as_str(), request.turn) {
        ("reviewer", 0) => {
            Reply::calls(["git_blame", "git_log"].map(|it| ToolCall::new(it, json!({ "path": "gone.py" }))))
        }
        _ => script::usual(request),
    };
    let scene = Scene::new(script).await;
    let pull = scene.reviewed_pull().await;
    scene.github.fail(Match::Git, Fault::Status(503), 2);
    pull.comment(MAINTAINER, "/review --full").await.unwrap();
    scene.settle_despite_refusals().await;
    assert_lacks(&pull.summary(), "failed");

    std::fs::write(scene.home.path().join(".gitconfig"), "[core").unwrap();
    pull.comment(MAINTAINER, "/review --full").await.unwrap();
    scene.settle_despite_refusals().await;
    assert_has(&scene.service.log(), "bad config line");
    assert_lacks(&scene.service.log(), DISCARDING);
}

#[tokio::test]
#[ignore = "slow"]
async fn the_terminal_does_too() {
    let scene = with_a_reader(&[], &open_gate()).await;
    let pull = scene.waiting_pull().await;
    in_a_terminal(&scene, &pull).await;
    for (damage, reviews) in DAMAGES.into_iter().zip(2..) {
        damage.inflict(&scene, &pull);
        let output = in_a_terminal(&scene, &pull).await;
        assert_eq!(output.json()["status"], "complete", "{damage:?}: {output:#?}");
        assert_all_was_read(&scene, reviews, damage);
        assert!(output.stderr.matches(DISCARDING).count() <= 1, "{damage:?}: {}", output.stderr);
    }
}

#[tokio::test]
#[ignore = "slow"]
async fn a_search_misses_nothing_when_the_uncompressed_texts_are_damaged() {
    const TEXTS: &str = "conclave-texts";
    let scene = with_a_reader(&[], &open_gate()).await;
    // Only a repository with over 4 MB of text has that file.
    let large =
        ["a", "b", "c"].map(|name| Change::write(&format!("tables/{name}.txt"), name.repeat(3 << 19)));
    scene.repo.commit("main", "Add tables", &large).unwrap();
    scene.repo.force_push("feature", "main").unwrap();
    scene.repo.commit("feature", "Add discounts", &[Change::write(sample::PATH, sample::AFTER)]).unwrap();
    let pull = scene.reviewed_pull().await;
    for (damage, reviews) in
        [Damage::Empty(TEXTS), Damage::Halved(TEXTS), Damage::Zeroed(TEXTS)].into_iter().zip(2..)
    {
        damage.inflict(&scene, &pull);
        scene.say(&pull, "/review --full").await;
        assert_all_was_read(&scene, reviews, damage);
    }
    assert_eq!(scene.service.log().matches(DISCARDING).count(), 1);
}

#[tokio::test]
#[ignore = "slow"]
async fn damage_in_the_middle_of_three_reviews_costs_none_of_them_a_call() {
    for damage in [Damage::Empty(".pack"), Damage::Garbled(":shop/orders.py")] {
        let gate = Gate::new();
        let scene = with_a_reader(&[], &gate).await;
        scene.repo.commit("other", "Guard it", &[Change::write(sample::PATH, sample::guarded())]).unwrap();
        let first = scene.own_pull().await;
        let second = scene
            .open(NewPull { author: MAINTAINER.into(), head: "other".into(), ..NewPull::default() })
            .await;
        let harm = async {
            patiently("the reviewers", gate.reached_by(3)).await;
            damage.inflict(&scene, &first);
            gate.open();
        };
        let (output, ()) = tokio::join!(in_a_terminal(&scene, &first), harm);
        scene.settle().await;
        assert_all_was_read(&scene, 3, damage);
        assert_eq!((&output.json()["status"], first.threads().len()), (&json!("complete"), 2));
        second.only_review();
        assert_eq!((scene.service.log() + &output.stderr).matches(DISCARDING).count(), 1, "{damage:?}");
    }
}

#[tokio::test]
#[ignore = "slow"]
async fn a_resumed_run_repairs_it_too_or_starts_again_if_github_fails_just_then() {
    for (damage, faults) in [(Damage::Garbled(":shop/orders.py"), 0), (Damage::Garbled(":shop/cart.py"), 1)] {
        let gate = Gate::new();
        let mut scene = with_a_reader(&[], &gate).await;
        let pull = scene.own_pull().await;
        patiently("the reviewer", gate.reached_by(1)).await;
        scene.service.signal("TERM");
        until("the drain", async || scene.service.status_of("/readyz").await == 503).await;
        gate.open();
        scene.service.exit_status().await;

        damage.inflict(&scene, &pull);
        scene.github.fail(Match::Git, Fault::Status(503), faults);
        scene.service = scene.another_service().await;
        scene.settle().await;
        assert_all_was_read(&scene, 1, damage);
        assert_eq!(pull.only_review().comments.len(), 2);
        assert_eq!(scene.service.log().matches("will try again: the cached repository").count(), faults);
    }
}

#[tokio::test]
#[ignore = "slow"]
async fn a_disk_that_damages_every_fetch_is_named_after_the_second() {
    let mut scene = with_a_reader(&[], &open_gate()).await;
    let (path, wrapper) = (std::env::var("PATH").unwrap(), scene.home.path().join("git"));
    let script = format!(
        "#!/bin/sh\nPATH='{path}'\ngit \"$@\" || exit\n\
         case \"$*\" in *' fetch '*) for pack in objects/pack/*.pack; do rm -f \"$pack\"; : >\"$pack\"; done;; esac\n"
    );
    std::fs::write(&wrapper, script).unwrap();
    std::fs::set_permissions(&wrapper, PermissionsExt::from_mode(0o755)).unwrap();
    scene.environment.push(("PATH".into(), format!("{}:{path}", scene.home.path().display())));
    scene.restart().await;

    let pull = scene.reviewed_pull().await;
    assert_has(&pull.summary(), "**The review failed:** Conclave's copy of the code was damaged");
    assert_eq!(scene.service.log().matches(DISCARDING).count(), 2);
    let output = in_a_terminal(&scene, &pull).await;
    assert_eq!(output.status, 3);
    assert_has(&output.stderr, "damaged again after a fresh fetch, so check its disk");
}
