//! Reviews that go into a person's own pending review.

use conclave_sim::github::{
    Change, CommentMatch, Fault, Match, Moment, Pull, Rejection, ReviewEvent, ReviewState,
};
use reqwest::Method;
use serde_json::{Value, json};

use crate::support::{
    MAINTAINER, Mind, OUTSIDER, PullExt, Scene, assert_has, assert_lacks, evened, patiently, sample,
};

async fn linked() -> (Scene, Mind, Pull) {
    let (scene, mind) = Scene::minded(&[]).await;
    scene.link_maintainer().await;
    let pull = scene.waiting_pull().await;
    (scene, mind, pull)
}

async fn as_maintainer(scene: &Scene, method: Method, path: &str, body: Value) {
    let request = reqwest::Client::new()
        .request(method, format!("{}/api/v3/repos/acme/shop/{path}", scene.github.url()));
    let request =
        request.bearer_auth(scene.github.personal_token(MAINTAINER)).header("user-agent", "a person");
    request.json(&body).send().await.unwrap().error_for_status().unwrap();
}

async fn start_own_draft(scene: &Scene, pull: &Pull) {
    let comments =
        json!([{ "path": sample::PATH, "line": 14, "body": "Should tax come before the discount?" }]);
    let path = format!("pulls/{}/reviews", pull.number());
    as_maintainer(scene, Method::POST, &path, json!({ "body": "My notes", "comments": comments })).await;
}

fn lines(pull: &Pull) -> Vec<Option<u32>> {
    pull.draft().comments.iter().map(|comment| comment.line).collect()
}

#[tokio::test]
async fn everything_joins_the_persons_own_draft_and_nothing_shows_in_public() {
    let (scene, mind, pull) = linked().await;
    mind.finds([sample::division(), sample::outside_the_hunks(), sample::about_the_whole_file()]);
    pull.comment_on_line(OUTSIDER, sample::PATH, 12, "Callers that pass no discount will break.")
        .await
        .unwrap();
    start_own_draft(&scene, &pull).await;
    let own = pull.draft();
    scene.say(&pull, "/review").await;

    let draft = pull.draft();
    assert_eq!((draft.id, &draft.body, &draft.comments[0].body), (own.id, &own.body, &own.comments[0].body));
    assert_has(&scene.last_briefing(), "Should tax come before the discount?");
    let added = draft.comments[1..].iter().map(|comment| {
        format!("===== line {:?}, reply {}\n{}", comment.line, comment.in_reply_to.is_some(), comment.body)
    });
    insta::assert_snapshot!(evened(
        &[pull.summary()].into_iter().chain(added).collect::<Vec<_>>().join("\n\n")
    ));

    assert_eq!((pull.reviews().len(), pull.threads().len(), pull.threads()[0].replies.len()), (1, 1, 0));
    for finding in ["divides by zero", "critical", "Adds a discount"] {
        assert_lacks(&pull.public_text(), finding);
    }
}

#[tokio::test]
async fn asking_again_adds_nothing_before_or_after_submitting() {
    let (scene, _, pull) = linked().await;
    scene.say(&pull, "/review").await;
    assert_eq!(lines(&pull), [Some(18), Some(13), None]);
    scene.say(&pull, "/review --full").await;
    assert_eq!(lines(&pull).len(), 3);
    assert_has(&pull.summary(), "There is nothing new");

    pull.submit_review(MAINTAINER, ReviewEvent::Comment, "").await.unwrap();
    scene.say(&pull, "/review --full").await;
    scene.say(&pull, "/review --full --publish").await;
    assert_eq!(pull.threads().len(), 3);
    assert!(pull.reviews().iter().all(|review| review.state != ReviewState::Pending));
    assert_has(&pull.summary(), "**Nothing new.** 2 earlier findings are still open.");
}

#[tokio::test]
async fn a_finding_that_was_only_drafted_has_not_been_said() {
    for is_discarded in [true, false] {
        let (scene, _, pull) = linked().await;
        scene.say(&pull, "/review").await;
        if is_discarded {
            pull.discard_draft(MAINTAINER).unwrap();
        }
        scene.say(&pull, "/review --publish").await;
        assert_lacks(&scene.last_briefing(), "divides by zero");
        assert_eq!(pull.threads().iter().filter(|thread| thread.first.author == "conclave[bot]").count(), 2);
    }
}

#[tokio::test]
async fn the_repository_sets_the_default_and_automatic_reviews_are_the_apps() {
    let (scene, _) = Scene::minded(&[]).await;
    scene.configure("review:\n  delivery: draft\n");
    let pull = scene.reviewed_pull().await;
    assert_eq!(pull.only_review().author, "conclave[bot]");
    scene.say(&pull, "/review").await;
    assert_has(&pull.replies()[0], "link your GitHub account");

    let (scene, _, pull) = linked().await;
    scene.configure("review:\n  delivery: publish\n");
    scene.say(&pull, "/review").await;
    assert_eq!(pull.only_review().author, "conclave[bot]");
}

#[tokio::test]
async fn a_head_that_moves_while_drafting_puts_no_comment_on_the_wrong_line() {
    for (has_own_draft, force) in [(true, false), (false, false), (false, true)] {
        let (scene, _, pull) = linked().await;
        if has_own_draft {
            start_own_draft(&scene, &pull).await;
        }
        let reviewed = pull.head_sha();
        let posting = scene.github.hold(Match::rest("GET", "/files"), 1, Moment::BeforeEffect);
        pull.comment(MAINTAINER, "/review").await.unwrap();
        patiently("the posting", posting.reached()).await;
        let shifted = [Change::write(sample::PATH, format!("import os\n\n{}", sample::AFTER))];
        if force { pull.force_push("Shift", &shifted).await } else { pull.push("Shift", &shifted).await }
            .unwrap();
        posting.release();
        scene.settle_despite_refusals().await;

        let findings = Vec::from_iter(
            pull.draft().comments.into_iter().filter(|comment| comment.body.contains("conclave:finding")),
        );
        assert_eq!(findings.len(), 2);
        assert!(
            findings.iter().all(|comment| comment.line.is_none() || comment.commit == reviewed),
            "{findings:#?}"
        );
    }
}

#[tokio::test]
async fn a_comment_that_github_drops_or_may_have_taken_lands_once() {
    let (scene, _, pull) = linked().await;
    start_own_draft(&scene, &pull).await;
    scene.github.reject_comment(CommentMatch::BodyContains("negative".into()), Rejection::Drop, 1);
    scene.github.fail(Match::graphql("addPullRequestReviewThread"), Fault::StatusAfterEffect(502), 1);
    pull.comment(MAINTAINER, "/review").await.unwrap();
    scene.settle_despite_refusals().await;
    assert_eq!(lines(&pull), [Some(14), Some(18), None, None]);
}

#[tokio::test]
async fn a_draft_that_cannot_be_written_is_not_made_public() {
    let (scene, _, pull) = linked().await;
    scene.github.configure(|switches| switches.user_tokens_can_draft = false);
    let command = pull.comment(MAINTAINER, "/review").await.unwrap().id;
    scene.settle_despite_refusals().await;
    assert_has(&pull.summary(), "**The review failed:** GitHub refused");
    assert_has(&pull.summary(), "`/review --publish`");
    assert_lacks(&pull.public_text(), "divides by zero");
    assert_eq!(pull.reactions_to(command), ["eyes", "confused"]);
}

#[tokio::test]
async fn a_finding_that_the_person_takes_out_stays_out() {
    for deleted in [&[0][..], &[0, 2]] {
        let (scene, _, pull) = linked().await;
        scene.say(&pull, "/review").await;
        let comments = pull.draft().comments;
        for at in deleted {
            as_maintainer(&scene, Method::DELETE, &format!("pulls/comments/{}", comments[*at].id), json!({}))
                .await;
        }
        pull.submit_review(MAINTAINER, ReviewEvent::Comment, "").await.unwrap();
        scene.say(&pull, "/review --publish").await;
        ["divides by zero", "ritical"].into_iter().for_each(|part| assert_lacks(&pull.public_text(), part));
    }
}

#[tokio::test]
async fn nothing_of_a_draft_reaches_the_apps_own_posts() {
    let (scene, mind, pull) = linked().await;
    mind.finds([]);
    start_own_draft(&scene, &pull).await;
    scene.say(&pull, "/review").await;
    for command in ["/review --publish", "/review --pick --full"] {
        let calls = scene.model.requests().len();
        scene.say(&pull, command).await;
        assert_eq!(scene.model.requests().len(), calls + 1, "it does not build on the draft");
        assert_lacks(&scene.last_briefing(), "Should tax come before");
    }
}

#[tokio::test]
async fn a_second_summary_gives_no_all_clear_beside_a_drafted_finding() {
    let (scene, _, pull) = linked().await;
    scene.say(&pull, "/review").await;
    pull.comment_on_line("ann", sample::PATH, 12, "Nice name.").await.unwrap();
    scene.say(&pull, "/review").await;
    assert_eq!(lines(&pull).len(), 5, "a reply and a summary more");
    pull.draft().comments.iter().for_each(|comment| assert_lacks(&comment.body, "Nothing found"));
}

#[tokio::test]
async fn a_draft_that_a_force_push_has_stranded_is_said_to_be() {
    let (scene, _, pull) = linked().await;
    start_own_draft(&scene, &pull).await;
    pull.force_push("Again", &[Change::write(sample::PATH, sample::AFTER)]).await.unwrap();
    scene.say(&pull, "/review").await;
    assert_has(&pull.summary(), "GitHub may refuse to submit it");

    pull.discard_draft(MAINTAINER).unwrap();
    scene.say(&pull, "/review").await;
    assert_lacks(&pull.summary(), "may refuse");
    pull.submit_review(MAINTAINER, ReviewEvent::Comment, "").await.unwrap();
    assert_eq!(pull.threads().len(), 3);
}

#[tokio::test]
async fn whatever_happens_halfway_each_finding_is_there_once() {
    futures::future::join_all(["submit", "discard", "kill"].map(async |event| {
        let (mut scene, _) = Scene::minded(&[("LEASE_SECONDS", "3")]).await;
        scene.link_maintainer().await;
        let pull = scene.waiting_pull().await;
        start_own_draft(&scene, &pull).await;
        let adding = scene.github.hold(Match::graphql("addPullRequestReviewThread"), 1, Moment::AfterEffect);
        pull.comment(MAINTAINER, "/review").await.unwrap();
        patiently("the first comment", adding.reached()).await;
        match event {
            "submit" => drop(pull.submit_review(MAINTAINER, ReviewEvent::Comment, "").await.unwrap()),
            "discard" => pull.discard_draft(MAINTAINER).unwrap(),
            _ => {
                scene.service.kill().await;
                scene.service = scene.another_service().await;
            }
        }
        adding.release();
        scene.settle_despite_refusals().await;

        let all: String = pull
            .reviews()
            .into_iter()
            .flat_map(|review| review.comments)
            .map(|comment| comment.body)
            .collect();
        assert_eq!(
            ["finding 1 ", "finding 2 ", "overview "]
                .map(|marker| all.matches(&format!("conclave:{marker}")).count()),
            [1; 3],
            "{event}"
        );
    }))
    .await;
}

#[tokio::test]
async fn a_submitted_finding_is_told_that_it_is_fixed_and_a_submitted_withdrawal_counts() {
    let (scene, mind) = Scene::minded(&[]).await;
    scene.link_maintainer().await;
    scene.configure("review:\n  on_open: false\n");
    let pull = scene.own_pull().await;
    scene.say(&pull, "/review").await;
    pull.submit_review(MAINTAINER, ReviewEvent::Comment, "").await.unwrap();
    mind.finds([]);
    mind.takes("divides by zero", "addressed");
    mind.takes("negative", "disagree");
    scene.push(&pull, &[(sample::PATH, &sample::guarded())]).await;
    pull.reply(pull.threads()[1].first.id, "ann", "Refunds are negative totals.").await.unwrap();
    scene.say(&pull, "/review").await;
    let drafted = String::from_iter(pull.draft().comments.into_iter().map(|comment| comment.body));
    assert_has(&drafted, "**Fixed.**");
    assert_has(&drafted, "**Withdrawn.**");

    pull.submit_review(MAINTAINER, ReviewEvent::Comment, "").await.unwrap();
    scene.say(&pull, "/review --publish").await;
    assert_lacks(&pull.summary(), "still open");
}

#[tokio::test]
async fn an_offer_tells_nothing_of_what_is_in_the_draft() {
    let (scene, mind, pull) = linked().await;
    scene.say(&pull, "/review").await;
    mind.finds([sample::about_the_whole_file()]);
    scene.say(&pull, "/review --pick --full").await;
    assert_has(&pull.summary(), "Discounts have no test");
    assert_lacks(&pull.summary(), "critical");
}
