//! `/review --pick` and `/post`.

use conclave_sim::github::{Match, Moment, Role};

use crate::support::{
    MAINTAINER, OUTSIDER, PullExt, Scene, assert_has, assert_lacks, evened, patiently, sample, until,
};

#[tokio::test]
async fn nothing_is_posted_until_it_is_picked_and_a_receipt_says_what_was() {
    let (mut scene, mind) = Scene::minded(&[]).await;
    mind.finds([sample::division(), sample::negative(), sample::on_deleted_lines()]);
    let pull = scene.waiting_pull().await;
    pull.comment_on_line(OUTSIDER, sample::PATH, 12, "Callers that pass no discount will break.")
        .await
        .unwrap();
    scene.say(&pull, "/review --pick").await;
    assert!(pull.reviews().is_empty());
    let (offer, calls) = (pull.summary(), scene.model.requests().len());
    scene.service.kill().await;
    scene.service = scene.another_service().await;

    pull.comment(OUTSIDER, "/post all").await.unwrap();
    for command in ["/post 1-4", "/post first", "/post 1,3", "/post 2"] {
        scene.say(&pull, command).await;
    }
    insta::assert_snapshot!(evened(&[vec![offer], pull.replies()].concat().join("\n\n-----\n\n")));
    assert_eq!((pull.only_review().comments.len(), scene.model.requests().len()), (3, calls));
}

#[tokio::test]
async fn each_form_of_choice() {
    for (command, numbers) in
        [("/post 2-3", &["2", "3"][..]), ("/post all", &["1", "2", "3"]), ("/post none", &[])]
    {
        let (scene, mind) = Scene::minded(&[]).await;
        mind.finds([sample::division(), sample::negative(), sample::on_deleted_lines()]);
        let pull = scene.pull_after("/review --pick").await;
        scene.say(&pull, command).await;
        let posted = pull
            .threads()
            .into_iter()
            .map(|thread| thread.first.body.split("conclave:finding ").nth(1).unwrap()[..1].to_owned());
        assert_eq!(Vec::from_iter(posted), numbers);
        assert_eq!(pull.reviews().len(), usize::from(!numbers.is_empty()));
        assert_lacks(&pull.summary(), "Nothing is posted yet");
    }
}

#[tokio::test]
async fn what_was_not_picked_comes_back_only_with_a_full_review() {
    let (scene, _) = Scene::minded(&[]).await;
    let pull = scene.pull_after("/review --pick").await;
    scene.say(&pull, "/post 1").await;
    scene.push(&pull, &[(sample::PATH, &format!("{}# More\n", sample::AFTER))]).await;
    scene.say(&pull, "/review").await;
    assert_eq!(pull.threads().len(), 1);
    scene.say(&pull, "/review --full").await;
    assert_eq!(pull.threads().len(), 2);
}

#[tokio::test]
async fn an_offer_ends_with_a_later_review_or_a_cancel() {
    for (command, summary, threads) in
        [("/review", "1 critical, 1 warning", 2), ("/cancel", "**Cancelled**", 0)]
    {
        let (scene, _) = Scene::minded(&[]).await;
        let pull = scene.pull_after("/review --pick").await;
        scene.say(&pull, command).await;
        scene.say(&pull, "/post all").await;
        assert_has(&pull.replies()[0], "No findings are waiting");
        assert_has(&pull.summary(), summary);
        assert_eq!((pull.threads().len(), scene.database.parked_runs().await), (threads, 0));
    }
}

#[tokio::test]
async fn only_its_owner_picks_for_a_draft() {
    let (scene, _) = Scene::minded(&[]).await;
    scene.link_maintainer().await;
    scene.repo.add_user("colleague", Role::Write);
    let pull = scene.pull_after("/review --pick").await;
    pull.comment("colleague", "/post all").await.unwrap();
    scene.say(&pull, "/post 2").await;
    assert_has(&pull.replies()[0], "only they can pick");
    assert_has(&pull.replies()[1], "- Posted into the draft of `maintainer`: 2\n");
    assert_eq!(pull.draft().comments.len(), 2, "the finding and the summary");
    assert_lacks(&pull.summary(), "divides by zero");
}

#[tokio::test]
async fn a_choice_that_comes_after_a_push_or_the_end_is_told_so() {
    let (scene, mind) = Scene::minded(&[]).await;
    scene.configure("review:\n  on_open: false\n");
    let pull = scene.own_pull().await;
    scene.say(&pull, "/review --pick").await;
    mind.takes("divides by zero", "addressed");
    scene.push(&pull, &[(sample::PATH, &sample::guarded())]).await;
    scene.say(&pull, "/post 1").await;
    assert_has(&pull.replies()[0], "There has been a push since");
    assert_eq!(pull.stances(), [["Fixed."]]);

    scene.say(&pull, "/review --pick --full").await;
    pull.close().await.unwrap();
    scene.say(&pull, "/post all").await;
    assert_has(&pull.replies()[1], "has been closed");
    assert_eq!(pull.threads().len(), 1);
}

#[tokio::test]
async fn a_choice_that_a_later_review_overtakes_posts_nothing() {
    let (scene, _) = Scene::minded(&[]).await;
    let pull = scene.pull_after("/review --pick").await;
    let reading = scene.github.hold(Match::rest("GET", "/pulls/1"), 1, Moment::BeforeEffect);
    pull.comment(MAINTAINER, "/review").await.unwrap();
    patiently("the later review", reading.reached()).await;
    pull.comment(MAINTAINER, "/post all").await.unwrap();
    until("the choice", async || scene.database.parked_runs().await == 0).await;
    reading.release();
    scene.settle().await;
    assert_has(&pull.replies()[0], "A later review has taken the place");
    assert_eq!(pull.only_review().comments.len(), 2);
}
