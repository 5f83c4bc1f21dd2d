//! The binary starts on the database and the GitHub that a release left when it was killed (see `story.rs`).

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use conclave_sim::github::{Archive, Conclusion, Issue, Pull};
use jiff::Timestamp;
use regex::Regex;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::database::Engine;
use super::story::{self, DRAFTED, HALF_FINISHED, LESSON, REMEMBERED, STANDING_BLOCKER};
use super::{Release, json};
use crate::fixes::FLOOR;
use crate::support::inquest::tell;
use crate::support::{MAINTAINER, Mind, OUTSIDER, PullExt, Scene, sample, shown};

/// How things stood when the release was killed.
#[derive(Serialize, Deserialize)]
pub struct Killed {
    pub at: Timestamp,
    pub markers: BTreeSet<String>,
    pub external_ids: BTreeSet<String>,
    pub unfinished_runs: Vec<UnfinishedRun>,
    /// The model calls with which the release itself finishes the half-finished review.
    pub calls_to_finish_review: usize,
    /// As `conclave runs list` has them.
    pub ended_runs: Vec<Value>,
}

#[derive(Serialize, Deserialize)]
pub struct UnfinishedRun {
    pub id: i64,
    /// Its state after the release itself has carried it out.
    pub ends: String,
    pub job: Value,
}

/// Starts the binary an hour after the release was killed, and waits until it has caught up.
pub async fn resume(release: &Release, engine: Engine, killed_at: Timestamp) -> (Scene, Mind) {
    let mind = Mind::default();
    story::play(&mind);
    mind.finds([sample::negative()]);
    let mut scene = Scene::with(&[("MAX_HOURLY_COMMANDS", "1000")], mind.script()).await;
    scene.service.kill().await;
    engine.empty(&mut scene).await;
    scene.github.configure(|switches| switches.creations_per_minute = 1000);

    let archive: Archive = release.read(&engine.file("github.json"));
    let dump = release.text(&engine.file("database.sql")).replace(&archive.url, &scene.github.url());
    engine.load(&scene.database, dump, Timestamp::now().as_second() - killed_at.as_second() - 3600).await;
    scene.github.restore(archive).unwrap();
    scene.repo = scene.github.repo("acme/shop").unwrap();
    scene.environment.push(("GH_TOKEN".into(), scene.github.personal_token(MAINTAINER)));
    scene.service = scene.another_service().await;
    scene.settle().await;
    (scene, mind)
}

/// As `conclave runs list` has them, by their ids.
pub async fn listed_runs(scene: &Scene) -> BTreeMap<i64, Value> {
    let listed = scene.run(&["runs", "list", "--limit", "1000", "--format", "json"]).await.json();
    listed["runs"].as_array().unwrap().iter().map(|run| (run["id"].as_i64().unwrap(), run.clone())).collect()
}

/// Its state, or else why it cannot be shown.
pub async fn state_of_run(scene: &Scene, id: i64) -> String {
    match scene.run(&["runs", "show", &id.to_string(), "--format", "json"]).await {
        shown if shown.status == 0 => shown.json()["state"].as_str().unwrap().to_owned(),
        shown => shown.stderr,
    }
}

pub fn has_ended(run: &Value) -> bool {
    ["done", "failed", "stopped"].iter().any(|state| run["state"] == *state)
}

/// The roles that were asked about the pull request with this title.
pub fn calls_about(scene: &Scene, title: &str) -> Vec<String> {
    let requests = scene.model.requests().into_iter().map(|exchange| exchange.request);
    requests.filter(|request| request.prefix.contains(title)).map(|request| request.role).collect()
}

/// Each marker on a pull request, drafts included, with the pull request's title.
pub fn markers(scene: &Scene) -> Vec<(String, String)> {
    // Above the number of the last pull request. Issues have numbers too, which leaves gaps.
    const MAX_NUMBER: u64 = 50;
    let (marker, mut markers) = (Regex::new("<!-- conclave:[^>]*-->").unwrap(), Vec::new());
    for pull in (1..MAX_NUMBER).filter_map(|number| scene.repo.pull(number)) {
        let reviews = pull.reviews().into_iter().flat_map(|review| {
            let opening = review.comments.into_iter().filter(|comment| comment.in_reply_to.is_none());
            opening.map(|comment| comment.body).chain([review.body])
        });
        let replies = pull.threads().into_iter().flat_map(|thread| thread.replies).map(|reply| reply.body);
        let text =
            String::from_iter(pull.comments().into_iter().map(|it| it.body).chain(reviews).chain(replies));
        markers.extend(marker.find_iter(&text).map(|found| (pull.title(), found.as_str().to_owned())));
    }
    markers
}

struct Upgraded<'a> {
    release: &'a Release,
    killed: Killed,
    scene: Scene,
    mind: Mind,
}

impl Upgraded<'_> {
    fn issue(&self, title: &str) -> Issue {
        self.scene.repo.issue_titled(title).unwrap()
    }

    fn pull(&self, title: &str) -> Pull {
        self.scene.repo.pull(self.issue(title).number()).unwrap()
    }

    /// Each fact is whether something holds, and what to say if it does not.
    #[track_caller]
    fn assert_kept(&self, promise: &str, facts: &[(bool, &str)]) {
        let broken = facts.iter().filter(|(holds, _)| !holds).map(|(_, fault)| (*fault).to_owned());
        self.release.assert_kept(promise, &Vec::from_iter(broken));
    }

    async fn ended_runs_are_listed_and_shown(&self) {
        let (runs, mut broken) = (listed_runs(&self.scene).await, Vec::new());
        for then in &self.killed.ended_runs {
            let id = then["id"].as_i64().unwrap();
            let now = runs.get(&id).unwrap_or(&Value::Null);
            broken.extend(json::losses(then, now).iter().map(|loss| format!("run {id}: {loss}")));
            for field in ["/kind", "/repository", "/number", "/usage/calls", "/usage/input_tokens"] {
                let (was, is) = (then.pointer(field), now.pointer(field));
                broken
                    .extend((was != is).then(|| format!("run {id} had {was:?} at {field}, and has {is:?}")));
            }
            let state = state_of_run(&self.scene, id).await;
            broken.extend((then["state"] != state).then(|| format!("run {id} is shown as {state}")));
        }
        self.release.assert_kept("its finished runs can be read", &broken);
    }

    async fn every_stored_job_is_carried_out(&self) {
        let mut broken = Vec::new();
        for UnfinishedRun { id, ends, job } in &self.killed.unfinished_runs {
            let state = state_of_run(&self.scene, *id).await;
            broken.extend(
                (state != *ends).then(|| format!("{} should end as {ends}, not {state}", job["work"])),
            );
        }
        self.release.assert_kept("its stored jobs are read", &broken);

        let (repo, commanded) = (&self.scene.repo, self.pull("Commanded"));
        let is_checked = |commit: &str| {
            repo.check_runs().iter().any(|it| it.head_sha == commit && it.conclusion.is_some())
        };
        let says = |title: &str, words: &str| self.pull(title).public_text().contains(words);
        let queue = format!("/pr-{}-", self.pull("Queued").number());
        let queue = repo.branches().into_iter().find(|branch| branch.contains(&queue)).unwrap();
        self.assert_kept(
            "its stored jobs are carried out",
            &[
                (!commanded.threads().is_empty(), "`/review` posted no finding"),
                (says("Commanded", "It is in `total`."), "`/ask` got no answer"),
                (is_checked(&commanded.head_sha()), "`/gate` finished no check"),
                (says("Commanded", "can exceed the subtotal"), "`/diagnose` named no cause"),
                (says("Commanded", "shop/part1.py"), "`/implement --dry-run` showed no plan"),
                (says("Commanded", "The helper has helped."), "`/run` gave no result"),
                (says("Commanded", "extends"), "`/contribute` did not ask for a repository to extend"),
                (says("Commanded", "/e2e run"), "`/e2e report` did not say that there is no run"),
                (repo.read("fixable", sample::PATH).unwrap().contains(FLOOR), "`/fix` committed nothing"),
                (!self.pull("Opened").threads().is_empty(), "the opened pull request got no review"),
                (is_checked(&self.pull("Pushed").head_sha()), "the push got no check"),
                (is_checked(&self.pull("Retargeted").head_sha()), "the new base got no check"),
                (is_checked(&repo.tip(&queue).unwrap()), "the merge queue got no check"),
                (is_checked(&repo.tip("release").unwrap()), "the push to a branch got no check"),
                (self.pull(REMEMBERED).check_runs().len() > 1, "the re-run made no check"),
                (says("Failing", "can exceed the subtotal"), "the failed checks got no diagnosis"),
                (says("Retargeted", "`/cancel`"), "`/help` got no reply"),
                (says(REMEMBERED, "It is in `total`."), "the reply in a thread got no answer"),
            ],
        );
    }

    fn the_half_finished_review_is_not_paid_for_again(&self) {
        let (calls, needed) = (calls_about(&self.scene, HALF_FINISHED), self.killed.calls_to_finish_review);
        self.assert_kept(
            "a half-finished run goes on from its stored model calls",
            &[
                (
                    calls.len() <= needed,
                    &format!("{needed} calls were left to make, and these were made: {calls:?}"),
                ),
                (self.pull(HALF_FINISHED).threads().len() == 2, "the two stored findings were not posted"),
            ],
        );
    }

    async fn parked_questions_are_answered(&self) {
        let (scene, picking) = (&self.scene, self.pull("Picking"));
        let asked = scene.model.requests().len();
        scene.say(&picking, "/post 2").await;
        let diagnosis = tell(scene, &self.issue("Undecided"), "/answer 2").await;
        let is_free = scene.model.requests().len() == asked;
        tell(scene, &self.issue("Planned"), "/answer continue").await;
        let has_part = |branch: &String| scene.repo.read(branch, "shop/part2.py").is_ok();
        let is_redone = scene.requests_of("implementer").iter().any(|it| it.task.contains("> ## Phase 1"));
        self.assert_kept(
            "a run that waits for a person can be answered",
            &[
                (picking.threads().len() == 1, "`/post 2` did not post one finding"),
                (
                    diagnosis.contains("Orders never check the discount."),
                    "the diagnosis did not take the answer",
                ),
                (is_free, "the review or the diagnosis asked the model again"),
                (scene.repo.branches().iter().any(has_part), "the plan's second phase was not committed"),
                (!is_redone, "the plan's first phase was paid for again"),
                (scene.database.parked_runs().await == 0, "a run still waits"),
            ],
        );
    }

    async fn findings_lessons_and_dismissals_are_remembered(&self) {
        let (scene, pull) = (&self.scene, self.pull(REMEMBERED));
        let asked = scene.model.requests().len();
        scene.say(&pull, "/review --full").await;
        let has_lesson = scene.model.requests()[asked..].iter().any(|it| it.request.prefix.contains(LESSON));
        // The model no longer reports either blocker.
        scene.say(&pull, "/gate").await;
        let blocked = pull.check();
        scene.say(&pull, "/dismiss 4").await;
        self.assert_kept(
            "findings, lessons, dismissals and a gate's blockers are remembered",
            &[
                (has_lesson, "the reviewers were not told the lesson"),
                (pull.threads().len() == 2, "a finding was posted again"),
                (blocked.conclusion == Some(Conclusion::Failure), "the open blocker no longer blocks"),
                (shown(&blocked).contains(STANDING_BLOCKER), "the check does not name the open blocker"),
                (
                    pull.conclusion() == Some(Conclusion::Success),
                    "the check fails with both blockers dismissed",
                ),
            ],
        );
    }

    async fn old_checks_can_be_run_again(&self) {
        let (repo, mut broken) = (&self.scene.repo, Vec::new());
        // A pull request's check is run again only on its head.
        for subject in [&format!(" pull {}", self.pull(REMEMBERED).number()), " queue ", " push "] {
            let is_recorded = |id: &String| self.killed.external_ids.contains(id) && id.contains(subject);
            let old = repo
                .check_runs()
                .into_iter()
                .rfind(|it| it.external_id.as_ref().is_some_and(is_recorded))
                .unwrap();
            let id = old.external_id.unwrap();
            let before = repo.check_runs().len();
            repo.rerun_check(old.id, MAINTAINER).await.unwrap();
            self.scene.settle().await;
            let is_run = repo.check_runs()[before..].iter().any(|new| new.head_sha == old.head_sha);
            broken.extend((!is_run).then(|| format!("re-running the check `{id}` does nothing")));
        }
        self.release.assert_kept("its checks are known by their external ids", &broken);
    }

    async fn nothing_is_said_twice(&self) {
        let (scene, pull, drafted) = (&self.scene, self.pull(REMEMBERED), self.pull(DRAFTED));
        pull.comment(OUTSIDER, "/help").await.unwrap();
        scene.settle().await;
        // The terminal has no database, and goes by the markers alone.
        self.mind.finds([sample::division(), sample::negative()]);
        let in_draft = drafted.draft().comments.len();
        scene.run(&["review", &drafted.url(), "--post"]).await;
        let stances = pull.threads()[0].replies.len();
        self.assert_kept(
            "its markers are recognised",
            &[
                (
                    self.pull("Posted").reviews().len() == 1,
                    "a review whose response was lost was posted again",
                ),
                (
                    self.pull("Answered").replies().len() == 1,
                    "an answer whose response was lost was posted again",
                ),
                (pull.public_text().matches("`/cancel`").count() == 1, "an outsider was sent the help again"),
                (stances == 1, "a fixed finding got another reply"),
                (
                    drafted.draft().comments.len() == in_draft,
                    "a draft's findings or overview were added again",
                ),
            ],
        );
        let (markers, mut seen) = (markers(scene), BTreeSet::new());
        let lost = self.killed.markers.iter().filter(|old| markers.iter().all(|(_, it)| it != *old));
        self.release.assert_kept(
            "its posts keep their markers",
            &Vec::from_iter(lost.map(|it| format!("{it} is gone"))),
        );
        let doubled = markers
            .iter()
            .filter(|it| !seen.insert(*it))
            .map(|(title, it)| format!("{title} has {it} twice"));
        self.release.assert_kept("nothing is said twice", &Vec::from_iter(doubled));
    }
}

async fn upgrade(engine: Engine) {
    for release in &Release::all() {
        let killed: Killed = release.read(&engine.file("state.json"));
        let (scene, mind) = resume(release, engine, killed.at).await;
        let upgraded = Upgraded { release, killed, scene, mind };
        upgraded.ended_runs_are_listed_and_shown().await;
        upgraded.every_stored_job_is_carried_out().await;
        upgraded.the_half_finished_review_is_not_paid_for_again();
        // Or the App would wait a minute for GitHub's rate limit.
        upgraded.scene.github.skip_time(Duration::from_mins(1));
        upgraded.parked_questions_are_answered().await;
        upgraded.findings_lessons_and_dismissals_are_remembered().await;
        upgraded.old_checks_can_be_run_again().await;
        upgraded.nothing_is_said_twice().await;
    }
}

#[tokio::test]
#[ignore = "slow"]
async fn a_releases_sqlite_database_opens_whole_and_its_work_goes_on() {
    Box::pin(upgrade(Engine::Sqlite)).await;
}

#[tokio::test]
#[ignore = "slow, and needs PostgreSQL"]
async fn a_releases_postgres_database_opens_whole_and_its_work_goes_on() {
    Box::pin(upgrade(Engine::Postgres)).await;
}
