//! Linking a GitHub account, and the life of its tokens.

use conclave_sim::github::{Change, Fault, Match, NewPull};

use crate::support::browser::{self, Return};
use crate::support::{
    MAINTAINER, OUTSIDER, PullExt, Scene, assert_has, assert_lacks, patiently, sample, script,
};

fn token_requests(scene: &Scene) -> usize {
    scene.github.requests().iter().filter(|request| request.path.ends_with("/oauth/access_token")).count()
}

#[tokio::test]
async fn a_draft_waits_for_the_link_across_a_restart_and_then_goes_on() {
    let mut scene = Scene::new(script::usual).await;
    let pull = scene.pull_after("/review --draft").await;
    assert!(scene.model.requests().is_empty());
    scene.say(&pull, "/review --draft").await;
    assert_eq!(scene.database.parked_runs().await, 1, "asking again takes the first one's place");
    scene.service.kill().await;
    scene.service = scene.another_service().await;
    scene.push(&pull, &[("notes.txt", "Meanwhile.\n")]).await;

    browser::link(&scene, &pull, MAINTAINER).await;
    scene.settle().await;
    assert_eq!((pull.draft().commit, pull.reviews().len()), (pull.head_sha(), 1));
    assert_eq!(scene.database.parked_runs().await, 0);

    let kept = [scene.database.all_text().await, scene.service.log()].concat();
    for secret in ["ghu_", "ghr_", &scene.github.client_secret()] {
        assert_lacks(&kept, secret);
    }
}

#[tokio::test]
async fn only_the_account_that_asked_is_linked_and_only_from_its_own_browser() {
    let scene = Scene::new(script::usual).await;
    let pull = scene.pull_after("/review --draft").await;
    let invitation = browser::invitation(&pull);
    assert_eq!(browser::get(&scene, &format!("{invitation}A"), "").await.status(), 400);

    let theirs = browser::consent(&scene, &invitation, OUTSIDER).await;
    let Return { consent_page, callback, cookie } = browser::consent(&scene, &invitation, MAINTAINER).await;
    assert_has(&consent_page, "code_challenge_method=S256");
    let state = |callback: &str| callback.split_once("state=").unwrap().1.to_owned();
    let stolen_code = callback.replace(&state(&callback), &state(&theirs.callback));
    for (callback, cookie, status) in [
        (&callback, "", 400),
        (&callback, &theirs.cookie, 400),
        (&stolen_code, &theirs.cookie, 400),
        (&theirs.callback, &theirs.cookie, 403),
        (&callback.replace("code=", "error=access_denied&x="), &cookie, 403),
    ] {
        assert_eq!(browser::get(&scene, callback, cookie).await.status(), status, "{callback}");
    }
    assert!(scene.database.accounts().await.is_empty() && pull.reviews().is_empty());
    assert_eq!(scene.database.parked_runs().await, 1);
}

#[tokio::test]
async fn a_token_that_ends_during_two_runs_is_refreshed_once() {
    let (scene, mind) = Scene::minded(&[]).await;
    scene.link_maintainer().await;
    scene.repo.commit("twin", "The same", &[Change::write(sample::PATH, sample::AFTER)]).unwrap();
    let pulls =
        [scene.waiting_pull().await, scene.open(NewPull { head: "twin".into(), ..NewPull::default() }).await];
    let gate = mind.hold("challenger");
    for pull in &pulls {
        pull.comment(MAINTAINER, "/review").await.unwrap();
    }
    patiently("both challengers", gate.reached_by(2)).await;
    let before = token_requests(&scene);
    scene.github.expire_tokens();

    gate.open();
    scene.settle_despite_refusals().await;
    assert_eq!(pulls.map(|pull| pull.draft().comments.len()), [3, 3]);
    assert_eq!(token_requests(&scene), before + 1);
}

#[tokio::test]
async fn revoking_deletes_the_tokens_and_a_review_under_way_stays_private() {
    let (scene, mind) = Scene::minded(&[]).await;
    scene.link_maintainer().await;
    let (pull, gate) = (scene.waiting_pull().await, mind.hold("challenger"));
    pull.comment(MAINTAINER, "/review").await.unwrap();
    patiently("the challenger", gate.reached_by(1)).await;
    scene.github.revoke_authorization(MAINTAINER).await.unwrap();
    assert!(scene.database.accounts().await.is_empty());

    gate.open();
    scene.settle().await;
    assert_has(&pull.summary(), "**Waiting**");
    let calls = scene.model.requests().len();
    browser::link(&scene, &pull, MAINTAINER).await;
    assert_eq!((pull.draft().comments.len(), scene.model.requests().len()), (3, calls));
    assert_lacks(&pull.public_text(), "divides by zero");
}

#[tokio::test]
async fn where_linking_is_not_set_up_a_draft_is_refused_and_not_published() {
    let scene = Scene::with(&[("CLIENT_SECRET", "")], script::usual).await;
    let pull = scene.pull_after("/review --draft").await;
    assert_has(&pull.replies()[0], "not set up to link accounts");
    assert!(pull.reviews().is_empty() && scene.model.requests().is_empty());
}

#[tokio::test]
async fn a_refresh_outlasts_an_outage_and_a_spent_one_asks_for_a_new_link() {
    let (scene, _) = Scene::minded(&[]).await;
    scene.link_maintainer().await;
    let pull = scene.waiting_pull().await;
    let endpoint = || Match::rest("POST", "/oauth/access_token");
    scene.github.expire_tokens();
    scene.github.fail(endpoint(), Fault::Status(502), 1);
    pull.comment(MAINTAINER, "/review").await.unwrap();
    scene.settle_despite_refusals().await;
    assert_eq!(pull.draft().comments.len(), 3);

    // The answer with the new tokens is lost, and GitHub has ended the old ones.
    scene.github.expire_tokens();
    scene.github.fail(endpoint(), Fault::DisconnectAfterEffect, 1);
    pull.comment(MAINTAINER, "/review").await.unwrap();
    scene.settle_despite_refusals().await;
    assert_has(&pull.replies()[0], "link your GitHub account");
    assert!(scene.database.accounts().await.is_empty());
}

#[tokio::test]
async fn each_wait_gets_its_own_invitation_and_lapses_with_it() {
    let (scene, _) = Scene::minded(&[]).await;
    let pull = scene.pull_after("/review --draft --pick").await;
    browser::link(&scene, &pull, MAINTAINER).await;
    scene.github.revoke_authorization(MAINTAINER).await.unwrap();
    scene.say(&pull, "/post all").await;
    assert_eq!(pull.replies().concat().matches("link your GitHub account").count(), 2);

    scene.database.age_invitations().await;
    browser::link(&scene, &pull, MAINTAINER).await;
    assert!(pull.reviews().is_empty());
    assert_has(&pull.summary(), "**Stopped**");
}
