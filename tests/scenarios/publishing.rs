//! A review survives whatever GitHub does to its comments.

use conclave_sim::github::{Change, CommentMatch, Fault, Match, Moment, Pull, Rejection};
use serde_json::json;

use crate::support::{MAINTAINER, PullExt, Scene, assert_has, assert_lacks, patiently, sample, script};

const NEGATIVE: &str = "A discount of 10 on a cart worth 4";
const DIVISION: &str = "raises `ZeroDivisionError`";

async fn review_despite_refusals(scene: &Scene, pull: &Pull) {
    pull.comment(MAINTAINER, "/review").await.unwrap();
    scene.settle_despite_refusals().await;
}

#[tokio::test]
async fn one_refused_comment_loses_no_other_and_moves_to_the_body() {
    for rejection in [Rejection::Refuse, Rejection::Drop, Rejection::DropOnSubmit] {
        let scene = Scene::new(script::usual).await;
        let pull = scene.waiting_pull().await;
        scene.github.reject_comment(CommentMatch::BodyContains(NEGATIVE.into()), rejection, usize::MAX);
        review_despite_refusals(&scene, &pull).await;

        let review = pull.only_review();
        assert_eq!(review.comments.len(), 1, "{rejection:?}");
        assert_has(&review.comments[0].body, DIVISION);
        assert_has(&review.body, NEGATIVE);
        assert_lacks(&review.body, DIVISION);
    }
}

#[tokio::test]
async fn anchors_follow_githubs_hunks_where_they_differ_from_gits() {
    let on_context = sample::finding("On a context line", 9, "    return not items");
    let scene = Scene::new(script::reporting([on_context, sample::division()])).await;
    scene.github.configure(|switches| switches.context_lines = 1);
    let review = scene.pull_after("/review").await.only_review();
    assert_eq!(review.comments.len(), 1);
    assert_has(&review.body, "On a context line");
}

#[tokio::test]
async fn a_file_without_a_patch_has_its_findings_in_the_body() {
    let scene = Scene::new(script::usual).await;
    scene.github.omit_patch(sample::PATH);
    let review = scene.pull_after("/review").await.only_review();
    assert!(review.comments.is_empty() && review.body.contains(NEGATIVE) && review.body.contains(DIVISION));
}

#[tokio::test]
async fn a_range_that_leaves_its_hunk_is_cut_and_offers_no_suggestion() {
    let wide = sample::finding("Wide", 8, "def is_empty(items):\n    return not items");
    let scene =
        Scene::new(script::reporting([sample::with(wide, json!({ "replacement": "is_empty = not_" }))]))
            .await;
    let comment = scene.pull_after("/review").await.only_review().comments.remove(0);
    assert_eq!((comment.start_line, comment.line), (None, Some(9)));
    assert_has(&comment.body, "is_empty = not_");
    assert_lacks(&comment.body, "```suggestion");
}

#[tokio::test]
async fn a_suggestion_written_into_the_prose_is_offered_once() {
    let block = "```suggestion\n    return mean(items)\n```";
    let found = sample::with(sample::division(), json!({ "fix": format!("Use the helper.\n{block}") }));
    let scene = Scene::new(script::reporting([found])).await;
    let comment = scene.pull_after("/review").await.only_review().comments.remove(0);
    assert_has(&comment.body, &format!("**Fix:** Use the helper.\n\n{block}\n\n<!--"));
}

#[tokio::test]
async fn a_force_push_while_posting_loses_no_finding() {
    for operation in ["addPullRequestReview", "submitPullRequestReview"] {
        let scene = Scene::new(script::usual).await;
        let pull = scene.waiting_pull().await;
        let reviewed = pull.head_sha();
        let hold = scene.github.hold(Match::graphql(operation), 1, Moment::BeforeEffect);
        pull.comment(MAINTAINER, "/review").await.unwrap();
        patiently(operation, hold.reached()).await;
        pull.force_push("Start again", &[Change::write("other.py", "pass\n")]).await.unwrap();
        hold.release();
        scene.settle_despite_refusals().await;

        let body = pull.only_review().body;
        assert!(
            body.contains(NEGATIVE) && body.contains(DIVISION) && body.contains(&reviewed[..7]),
            "{body}"
        );
    }
}

#[tokio::test]
async fn a_draft_that_a_failed_run_left_blocks_nothing() {
    let scene = Scene::new(script::usual).await;
    let pull = scene.waiting_pull().await;
    scene.github.fail(Match::graphql("submitPullRequestReview"), Fault::Status(400), 1);
    let command = scene.say(&pull, "/review").await;
    assert_has(&pull.summary(), "**The comments could not be posted:** GitHub refused a request");
    assert_has(&pull.summary(), "`average` divides by zero");
    assert_eq!(scene.database.records().await.len(), 1);
    assert_eq!(pull.reactions_to(command), ["eyes", "confused"]);

    scene.say(&pull, "/review").await;
    assert_eq!(pull.only_review().comments.len(), 2);
}

#[tokio::test]
async fn a_flood_of_long_findings_fits_githubs_limits() {
    let line = |number: usize| format!("value_{number} = {number}");
    let long = json!({ "path": "big.py", "explanation": "Wordy é. ".repeat(400) });
    let found = (1..=120)
        .map(|at| sample::with(sample::finding(&format!("Fault {at}."), at, &line(at)), long.clone()));
    let scene =
        Scene::with(&[("MAX_OUTPUT_TOKENS", "128000")], script::reporting(found.collect::<Vec<_>>())).await;
    let pull = scene.waiting_pull().await;
    let file: String = (1..=120).map(|number| line(number) + "\n").collect();
    pull.push("Big", &[Change::write("big.py", file)]).await.unwrap();
    scene.say(&pull, "/review").await;

    let review = pull.only_review();
    assert_eq!(review.comments.len(), 15);
    let posted = review.comments.iter().fold(review.body.clone(), |all, comment| all + &comment.body);
    for number in 1..=120 {
        assert_eq!(posted.matches(&format!("Fault {number}.")).count(), 1, "finding {number}");
    }
}

#[tokio::test]
async fn a_pull_request_past_the_diff_limits_is_read_whole() {
    let last = sample::with(sample::finding("Last", 1, "number = 349"), json!({ "path": "many/349.py" }));
    let scene = Scene::new(script::reporting([last])).await;
    let files: Vec<_> =
        (0..350).map(|at| Change::write(&format!("many/{at:03}.py"), format!("number = {at}\n"))).collect();
    scene.repo.commit("feature", "Many", &files).unwrap();
    let pull = scene.pull_after("/review --solo").await;
    assert_eq!(pull.only_review().comments[0].path, "many/349.py");
    assert_has(&pull.summary(), "351 files reviewed");
}
