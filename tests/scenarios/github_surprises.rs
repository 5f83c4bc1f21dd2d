//! Answers of GitHub's that are easily misread: an unavailable diff, rulesets, Copilot, a renamed App and more.

use conclave_sim::github::Conclusion::{ActionRequired, Success};
use conclave_sim::github::{Fault, Level, Match, NewPull, Rule, Visibility};
use futures::future::join_all;

use crate::fixes::{FLOOR, blocked, cart};
use crate::support::inquest::{replies, tell};
use crate::support::workshop::{self, plan};
use crate::support::{MAINTAINER, PullExt, Scene, assert_has, script, shown};

#[tokio::test]
async fn without_githubs_diff_comments_stand_on_gits_own_hunks() {
    let scene = Scene::new(script::usual).await;
    scene.link_maintainer().await;
    scene.github.configure(|switches| switches.diffs_unavailable = true);
    let lines =
        |review: conclave_sim::github::Review| Vec::from_iter(review.comments.iter().map(|it| it.line));
    assert_eq!(lines(scene.reviewed_pull().await.only_review()), [Some(18), Some(13)]);

    scene.repo.force_push("again", "feature").unwrap();
    let pull = scene.open(NewPull { head: "again".into(), ..NewPull::default() }).await;
    scene.say(&pull, "/review --draft").await;
    assert_eq!(lines(pull.draft()), [Some(18), Some(13), None]);
}

#[tokio::test]
async fn a_diff_that_times_out_and_suggestions_without_a_diff_fare_the_same() {
    let scene = Scene::new(script::usual).await;
    scene.github.fail(Match::rest("GET", "/pulls/1/files"), Fault::Status(502), 100);
    assert_eq!(scene.reviewed_pull().await.only_review().comments.len(), 2);

    let (scene, _, pull) = blocked(&[], "").await;
    scene.repo.protect("feature");
    scene.github.configure(|switches| switches.diffs_unavailable = true);
    scene.say(&pull, "/fix").await;
    assert_has(&pull.only_review().comments[0].body, FLOOR);
}

#[tokio::test]
async fn a_commit_message_about_a_rate_limit_is_no_rate_limit() {
    let plan = plan(&["none"]).replace("Add part 1", "Add a rate limit like the API rate limit");
    let (scene, _, issue) = workshop::issue(&[(".conclave/plans/parts.md", &plan)]).await;
    assert_has(&tell(&scene, &issue, "/implement --headless").await, "The work is in #2");
    assert_has(&scene.repo.message(&format!("{}~", workshop::branch(&scene))), "API rate limit");
}

#[tokio::test]
async fn work_whose_branch_is_refused_comes_as_a_patch() {
    let (scene, _, issue) = workshop::issue(&[(".conclave/plans/parts.md", &plan(&["none"]))]).await;
    scene.github.fail(Match::rest("POST", "/git/refs"), Fault::Status(403), 100);
    issue.comment(MAINTAINER, "/implement --headless").await.unwrap();
    scene.settle_despite_refusals().await;
    assert_has(&replies(&issue).pop().unwrap(), "+++ b/shop/part1.py");
    assert_has(&scene.service.log(), "`workflows` permission");
}

#[tokio::test]
async fn copilot_is_a_bot_that_the_settings_can_list() {
    let cases = [
        ("Copilot", "Copilot", Success, ""),
        ("copilot-swe-agent", "Copilot", Success, ""),
        ("dependabot", "Copilot", ActionRequired, "`gate.bots` does not list `Copilot`"),
        ("dependabot", "dependabot", ActionRequired, "without write access"),
    ];
    join_all(cases.map(async |(listed, author, conclusion, words)| {
        let (scene, _) = Scene::gated(&[], &format!("gate:\n  bots: [{listed}]\n")).await;
        let pull = scene.open(NewPull { author: author.into(), ..NewPull::default() }).await;
        scene.push(&pull, &[("a.py", "A = 1\n")]).await;
        assert_eq!(pull.conclusion(), Some(conclusion), "{listed} {author}");
        assert_has(&shown(&pull.check()), words);
    }))
    .await;
}

#[tokio::test]
async fn a_fix_is_committed_unless_a_rule_or_classic_protection_forbids_it() {
    let cases =
        [(Rule::Deletion, false, true), (Rule::PullRequest, false, false), (Rule::Deletion, true, false)];
    join_all(cases.map(async |(rule, is_classic, is_committed)| {
        let (scene, _, pull) = blocked(&[], "").await;
        scene.repo.add_rule("feature", Rule::NonFastForward);
        scene.repo.add_rule("feature", rule);
        if is_classic {
            scene.repo.protect("feature");
        }
        scene.say(&pull, "/fix").await;
        assert_eq!(cart(&scene).contains(FLOOR), is_committed, "{rule:?}");
        assert_eq!(pull.public_text().contains("is protected"), !is_committed, "{rule:?}");
    }))
    .await;
}

#[tokio::test]
async fn a_renamed_app_knows_its_summary_and_its_checks() {
    let (scene, _) = Scene::minded(&[]).await;
    scene.github.grant_permission("checks", Level::Write);
    let pull = scene.reviewed_pull().await;
    scene.github.rename_app("Acme Review");
    scene.repo.rerun_suite(&pull.head_sha(), MAINTAINER).await.unwrap();
    scene.settle().await;
    assert_eq!((pull.check_runs().len(), pull.conclusion()), (2, Some(Success)));

    scene.say(&pull, "/review --full").await;
    let own = Vec::from_iter(pull.comments().into_iter().filter(|it| it.author == "acme-review[bot]"));
    assert_eq!((own.len(), pull.reviews().len(), pull.threads().len()), (1, 1, 2));
    assert_has(&own[0].body, "Nothing new");
}

#[tokio::test]
async fn a_renamed_app_answers_in_its_threads_and_to_its_new_name() {
    let (scene, _) = Scene::minded(&[]).await;
    let pull = scene.reviewed_pull().await;
    scene.github.rename_app("Second");
    pull.reply(pull.threads()[0].first.id, MAINTAINER, "Why would a cart be empty here?").await.unwrap();
    scene.settle().await;
    assert_eq!(pull.threads()[0].replies[1].author, "second[bot]");

    scene.github.rename_app("Third");
    let [new, old] = [scene.say(&pull, "@third help").await, scene.say(&pull, "@conclave help").await];
    assert_eq!([pull.reactions_to(new).len(), pull.reactions_to(old).len()], [1, 0]);
}

#[tokio::test]
async fn an_absent_settings_file_is_looked_for_once_an_event_and_a_new_one_counts_at_once() {
    let (scene, _) = Scene::minded(&[]).await;
    scene.settle().await;
    scene.github.grant_permission("checks", Level::Write);
    let looks = || scene.github.requests().iter().filter(|it| it.path.ends_with("/contents/.github")).count();
    let pull = scene.reviewed_pull().await;
    let on_opening = looks();
    scene.push(&pull, &[("a.py", "A = 1\n")]).await;
    let on_push = looks() - on_opening;
    println!("{on_opening} requests on opening, {on_push} on a push");
    // Each look is in the repository and then in its owner's. GitHub sends two events for a push.
    assert!(on_opening == 2 && on_push <= 4);

    // No webhook tells of either file.
    let receiver = scene.github.webhook_url().unwrap();
    for language in ["Dutch", "German"] {
        scene.github.clear_webhook_url();
        let yaml = format!("language: {language}\n");
        match language {
            "Dutch" => drop(
                scene
                    .github
                    .create_repo("acme/.github", Visibility::Public, &[(".github/conclave.yml", &yaml)])
                    .unwrap(),
            ),
            _ => scene.configure(&yaml),
        }
        scene.github.set_webhook_url(&receiver);
        scene.say(&pull, "/review --full").await;
        assert_has(&scene.last_briefing(), &format!("read in {language}"));
    }
}

#[tokio::test]
async fn the_doctor_knows_the_oldest_enterprise_server_that_works() {
    let scene = Scene::with(&[("MODEL", "none")], script::usual).await;
    for (version, status) in [("3.9.20", "failed"), ("3.13.5", "failed"), ("3.14.0", "ok"), ("4.0.1", "ok")] {
        scene.github.configure(|switches| switches.enterprise_version = Some(version.into()));
        let checks = scene.run(&["doctor", "--format", "json"]).await.json()["checks"].take();
        let server = checks.as_array().unwrap().iter().find(|check| check["name"] == "server").unwrap();
        assert_eq!(server["status"], status, "{version}");
        assert_eq!(server["remedy"] == "Upgrade it to 3.14 or later.", status == "failed");
    }
}
