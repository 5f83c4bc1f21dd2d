//! What must hold once it is all over.

use std::collections::HashSet;
use std::time::{Duration, Instant};

use conclave_sim::github::{Conclusion, ReviewState};

use super::people::{People, Work};
use crate::support::{PullExt, Scene, assert_has, assert_lacks};

/// Without any run ending in this time, something is stuck. It outlasts the longest pause between retries.
const LONGEST_STANDSTILL: Duration = Duration::from_secs(150);

async fn stored_deliveries(scene: &Scene) -> HashSet<String> {
    HashSet::from_iter(
        scene.database.column("SELECT substr(key, 10) FROM runs WHERE key LIKE 'delivery/%'").await,
    )
}

/// The test sends nothing again from here on, so what is still missing must be asked for by the service.
pub async fn wait_for_calm(scene: &Scene, people: &People) {
    let (mut last, mut since) = (None, Instant::now());
    loop {
        scene.github.webhooks_settled().await;
        let stored = stored_deliveries(scene).await;
        let missing = people.deliveries.iter().filter(|id| !stored.contains(*id)).count();
        let unfinished =
            scene.database.column("SELECT key || ' ' || state FROM runs WHERE finished_at IS NULL").await;
        if missing == 0 && unfinished.is_empty() {
            return;
        }
        if last.replace((missing, unfinished.clone())) != Some((missing, unfinished.clone())) {
            since = Instant::now();
        }
        assert!(
            since.elapsed() < LONGEST_STANDSTILL,
            "{missing} deliveries are missing, and these are stuck: {unfinished:?}"
        );
        tokio::time::sleep(Duration::from_millis(500)).await;
    }
}

/// Returns some figures.
pub async fn audit(scene: &Scene, people: &People) -> String {
    let (attempts, stored) = (scene.github.deliveries(), stored_deliveries(scene).await);
    for attempt in attempts.iter().filter(|attempt| attempt.status == Some(202)) {
        assert!(stored.contains(&attempt.guid), "{} was acknowledged and lost", attempt.guid);
    }
    let failed = scene
        .database
        .column("SELECT key || ' ' || COALESCE(note, '') FROM runs WHERE state = 'failed'")
        .await;
    assert_eq!(failed, [""; 0]);
    people.pulls.iter().for_each(audit_pull);
    let runs = scene.database.column("SELECT key FROM runs").await;
    for (_, run) in people.pulls.iter().flat_map(|work| &work.commands) {
        assert!(runs.iter().any(|key| key.starts_with(run)), "the command for {run} led to no run");
    }

    let mut checks = 0;
    for repo in &people.repos {
        let mut runs = HashSet::new();
        for check in repo.check_runs() {
            assert!(check.conclusion.is_some(), "left in progress: {check:?}");
            assert!(runs.insert(check.external_id.clone()), "opened twice: {check:?}");
            checks += 1;
        }
    }
    let resumed = scene.database.column("SELECT key FROM runs WHERE epoch > 1").await.len();
    let late = people
        .deliveries
        .iter()
        .filter(|id| attempts.iter().any(|it| it.guid == **id && !it.redelivery && it.status != Some(202)));
    let faults = [scene.github.requests(), scene.github.git_requests()]
        .concat()
        .iter()
        .filter(|it| it.fault.is_some())
        .count();
    let broken_calls = scene.model.requests().iter().filter(|exchange| !exchange.completed()).count();
    let lagged = scene.github.requests().iter().filter(|request| request.lagged).count();
    let comments = people.pulls.iter().flat_map(|work| work.pull.replies());
    let notices = comments.filter(|reply| reply.contains("It will go on by itself")).count();
    let figures = [people.repeated, late.count(), resumed, faults, lagged, broken_calls];
    assert!(!figures.contains(&0), "a kind of fault never struck: {figures:?}");
    let [repeated, late, resumed, faults, lagged, broken_calls] = figures;
    format!(
        "{} deliveries on {} pull requests ({repeated} repeated, {late} late), {checks} checks, {resumed} runs resumed, \
         {faults} faults from GitHub, {lagged} requests refused by lag, {broken_calls} broken model calls, \
         {notices} notices of waiting",
        people.deliveries.len(),
        people.pulls.len(),
    )
}

fn audit_pull(Work { pull, questions, commands }: &Work) {
    let (url, reviews) = (pull.url(), pull.reviews());
    let comments = pull
        .comments()
        .into_iter()
        .filter(|comment| comment.author == "conclave[bot]")
        .map(|comment| comment.body);
    // A question that has long waited for the model gets one notice of that, before its answer.
    let (notices, comments): (Vec<_>, Vec<_>) =
        comments.partition(|body| questions.iter().any(|id| body.contains(&format!("waiting/{id}"))));
    for delivery in questions {
        let about = |bodies: &[String]| bodies.iter().filter(|body| body.contains(delivery)).count();
        assert_eq!(about(&comments), 1, "replies to {delivery} on {url}: {comments:#?}");
        assert!(about(&notices) <= 1, "notices for {delivery} on {url}: {notices:#?}");
    }
    assert_eq!(comments.len(), questions.len() + 1, "{comments:#?}");
    for (command, _) in commands {
        assert!(pull.reactions_to(*command).contains(&"eyes".into()), "{command} on {url}");
    }
    // A status, of a run that is under way or was stopped, has no small print of its own.
    assert_has(&pull.summary(), "<sub>Commit ");
    assert_lacks(&pull.summary(), "The last result");

    assert!(reviews.iter().all(|review| review.state == ReviewState::Commented), "{reviews:#?}");
    let markers: HashSet<_> = reviews.iter().map(|review| review.body.rsplit("<!--").next()).collect();
    assert_eq!(markers.len(), reviews.len(), "{reviews:#?}");
    let threads = pull.threads();
    assert_eq!(threads.len(), 2, "each finding once: {threads:#?}");
    for thread in threads {
        assert_eq!(
            HashSet::<&String>::from_iter(thread.replies.iter().map(|reply| &reply.body)).len(),
            thread.replies.len(),
            "{thread:#?}"
        );
    }
    assert_eq!(pull.conclusion(), Some(Conclusion::Success), "{url}: {:#?}", pull.check_runs());
}
