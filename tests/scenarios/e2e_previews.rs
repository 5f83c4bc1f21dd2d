//! `/e2e`: real Chromium in the sandbox, on a pull request's deployment.

use conclave_sim::github::{Change, Conclusion, DeploymentState, Level, Pull};

use crate::support::browser::{PUBLIC_URL, Visit};
use crate::support::site::{REGIME, Site};
use crate::support::{MAINTAINER, Mind, OUTSIDER, PullExt, Scene, assert_has, evened, inquest, workshop};

const PATH: &str = "tests/e2e/test_regime.yml";

async fn start() -> (Scene, Mind, Site) {
    let site = Site::start().await;
    let (scene, mind) = inquest::scene(&[("E2E_HOSTS", site.host())], "").await;
    scene.github.grant_permission("deployments", Level::Read);
    (scene, mind, site)
}

fn deploy(scene: &Scene, pull: &Pull, environment: &str, url: &str) {
    scene.repo.add_deployment(&pull.head_sha(), environment, DeploymentState::Success, url).unwrap();
}

async fn reply_to(scene: &Scene, pull: &Pull, command: &str) -> String {
    scene.say(pull, command).await;
    pull.replies().pop().unwrap()
}

#[tokio::test]
#[ignore = "slow"]
async fn a_preview_gets_a_check_with_its_evidence_on_the_dashboard_and_a_failure_can_be_diagnosed() {
    let (scene, _, site) = start().await;
    let pull = scene.own_pull().await;
    scene.push(&pull, &[(PATH, REGIME)]).await;
    deploy(&scene, &pull, "preview", &site.url);
    let reply = reply_to(&scene, &pull, "/e2e run").await;
    let (check, run) = (pull.check(), reply.split(PUBLIC_URL).nth(1).unwrap().split(')').next().unwrap());
    assert_eq!((&*check.name, check.conclusion), ("Conclave / e2e", Some(Conclusion::Failure)));
    insta::assert_snapshot!(evened(&reply.replace(&site.url, "SITE").replace(run, "/runs/N")));
    assert_eq!(reply_to(&scene, &pull, "/e2e report").await, reply);

    let visit = Visit::of(&scene, MAINTAINER).await;
    let picture = visit.get(run).await.after("<img class=\"screenshot\" src=\"").replace(PUBLIC_URL, "");
    assert_eq!(visit.get(&picture).await.header("content-type"), "image/png");
    let dom = visit.get(&picture.replace("screenshot.png", "dom.html")).await;
    assert_eq!(
        (dom.header("content-type"), dom.html.contains("Something went wrong")),
        ("text/plain; charset=utf-8", true)
    );
    assert_ne!(Visit::of(&scene, OUTSIDER).await.get(&picture).await.status, 200);

    assert_has(&reply_to(&scene, &pull, "/e2e").await, "| Offers | fail | regression |");
    scene.say(&pull, "/diagnose Checkout").await;
    assert_has(&scene.requests_of(inquest::A)[0].prefix, "`#checkout` is not on the page.");
}

#[tokio::test]
#[ignore = "slow"]
async fn the_browser_reaches_no_other_host_by_a_step_a_redirect_or_a_part_of_a_page() {
    let ((scene, _, site), other) = (start().await, Site::start().await);
    let scenario = |name: &str, path: &str| {
        format!("  - scenario: {name}\n    steps: [{{action: navigate, target: '{path}{}'}}]\n", other.url)
    };
    let regime = format!(
        "base_url: {}\nscenarios:\n{}{}{}",
        site.url,
        scenario("Parts", "/embed?"),
        scenario("Redirect", "/away?"),
        scenario("Step", "")
    );
    scene.repo.commit("main", "Add tests", &[Change::write(PATH, &regime)]).unwrap();
    let pull = scene.waiting_pull().await;
    scene
        .push(
            &pull,
            &[(
                PATH,
                "base_url: a.test\nscenarios: [{scenario: Mine, steps: [{action: wait, value: 1ms}]}]\n",
            )],
        )
        .await;
    deploy(&scene, &pull, "preview", &site.url);
    let reply = reply_to(&scene, &pull, "/e2e run").await;
    for words in [
        "3 scenarios: 1 passed, 2 failed",
        &format!("The browser was kept from `{}`", other.url),
        "the default branch's was run",
    ] {
        assert_has(&reply, words);
    }
    assert_eq!((site.asked().contains(&"/away".into()), other.asked()), (true, Vec::new()));
}

#[tokio::test]
#[ignore = "slow"]
async fn what_stands_in_the_way_is_named_and_skips_alone_pass_no_check() {
    let ((mut scene, _, site), other) = (start().await, Site::start().await);
    let pull = scene.own_pull().await;
    deploy(&scene, &pull, "Production", &site.url);
    assert_has(&reply_to(&scene, &pull, "/e2e run").await, "has no finished deployment");
    deploy(&scene, &pull, "elsewhere", &other.url);
    assert_has(&reply_to(&scene, &pull, "/e2e run").await, "has not allowed");
    deploy(&scene, &pull, "preview", &site.url);
    assert_has(&reply_to(&scene, &pull, "/e2e run").await, "comment `/e2e setup`");
    assert_has(&reply_to(&scene, &pull, "/diagnose e2e").await, "No scenario failed");

    scene.push(&pull, &[(PATH, "base_url: a.test\nscenarios: [{scenario: Later, skip: SHOP-1}]\n")]).await;
    deploy(&scene, &pull, "preview", &site.url);
    scene.say(&pull, "/e2e run").await;
    assert_eq!(pull.conclusion(), Some(Conclusion::ActionRequired));
    assert_has(&scene.run(&["doctor"]).await.stdout, "Chromium started in the sandbox.");

    scene.set("SANDBOX", "false");
    scene.restart().await;
    assert_has(&reply_to(&scene, &pull, "/e2e run").await, "the sandbox is switched off");
    assert_eq!((site.asked(), other.asked()), (Vec::new(), Vec::new()));
}

#[tokio::test]
#[ignore = "slow"]
async fn setup_stacks_its_regime_on_the_pull_request_and_that_regime_passes() {
    let (scene, mind, site) = start().await;
    mind.refuses_as(&["e2e-author"]);
    let pull = scene.own_pull().await;
    deploy(&scene, &pull, "preview", &site.url);
    let reply = reply_to(&scene, &pull, "/e2e setup").await;
    ["It is in #2.", "the author did not finish"].iter().for_each(|words| assert_has(&reply, words));
    scene.push(&pull, &[(PATH, &scene.repo.read(&workshop::branch(&scene), PATH).unwrap())]).await;
    deploy(&scene, &pull, "preview", &site.url);
    scene.say(&pull, "/e2e run preview").await;
    assert_eq!(pull.conclusion(), Some(Conclusion::Success));
}
