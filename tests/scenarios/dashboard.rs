//! `/runs`: who sees what, and what they can do.

use conclave_sim::github::{Conclusion, Fault, Match, Role, Visibility};
use serde_json::json;

use crate::support::browser::{self, PUBLIC_URL, Page, Visit, client};
use crate::support::{
    MAINTAINER, OUTSIDER, PullExt, Scene, assert_has, assert_lacks, own_pull_in, patiently, sample, script,
};

const READER: &str = "reader";

#[tokio::test]
async fn the_summary_and_the_check_lead_to_pages_with_all_that_the_runs_did() {
    let (scene, mind) = Scene::gated(&[("MODEL_PRICES", "anthropic/claude-sonnet-5-5=20/100")], "").await;
    let marked_up =
        sample::with(sample::negative(), json!({ "title": "<script>alert(1)</script> \u{202e}`<b>`" }));
    mind.finds([
        sample::division(),
        marked_up,
        sample::on_deleted_lines(),
        sample::finding("Invented", 3, "no such code"),
    ]);
    mind.judges("no longer free", json!({ "verdict": "drop", "reason": "The subtotal is zero anyway." }));
    mind.reports("solid-reviewer", [sample::blocker()]);
    let pull = scene.reviewed_pull().await;
    scene.say(&pull, "/review --team").await;

    let (review, gate) = (scene.database.last_run("review").await, scene.database.last_run("gate").await);
    assert_has(&pull.summary(), &format!("[Details of this run]({PUBLIC_URL}/runs/{review})"));
    assert_eq!(pull.summary().matches("Details of this run").count(), 1);
    assert_eq!(pull.check().details_url, Some(format!("{PUBLIC_URL}/runs/{gate}")));

    let visit = Visit::of(&scene, MAINTAINER).await;
    let page = visit.get(&format!("/runs/{review}")).await;
    for part in [
        "Review of acme/shop#1",
        "/review by maintainer",
        "Done 1 critical, 1 warning",
        "senior-lead",
        "divides by zero",
        "Dropped by the lead: The subtotal is zero anyway.",
        "No evidence in the code",
        "<script>alert(1)</script> &lt;U+202E>",
    ] {
        assert_has(&page.text(), part);
    }
    let cost =
        regex::Regex::new(r"about \\(\$[\d.]*\d)").unwrap().captures(&pull.summary()).unwrap()[1].to_owned();
    assert_has(&page.text(), &format!("Cost {cost}"));
    assert_lacks(&page.html, "<script>alert");
    assert_has(page.header("content-security-policy"), "default-src 'none'");
    assert_eq!(page.header("cache-control"), "no-store");

    let transcript = visit.get(&format!("/runs/{review}/transcript?task=code-quality")).await.text();
    for part in ["def average(items):", "Role: code-quality", "submit_findings {", "Invented"] {
        assert_has(&transcript, part);
    }
    assert_has(
        &visit.get(&format!("/runs/{gate}")).await.text(),
        "A large discount makes the total negative",
    );
    let list = visit.get("/runs").await.text();
    assert!(list.find("Review of acme/shop#1").unwrap() < list.find("Gate of acme/shop#1").unwrap());
    assert_lacks(&list, "Delivery of");
    assert_lacks(&visit.get("/runs?state=failed").await.text(), "Review of");
}

#[tokio::test]
async fn a_person_sees_only_what_they_can_read_and_transcripts_take_write_access() {
    let scene = Scene::new(script::usual).await;
    scene.reviewed_pull().await;
    let public = format!("/runs/{}", scene.database.last_run("review").await);
    let vault = scene.add_repo("acme/vault", Visibility::Private);
    vault.add_user(READER, Role::Read);
    own_pull_in(&vault).await;
    scene.settle().await;
    let private = format!("/runs/{}", scene.database.last_run("review").await);
    let transcript = |run: &str| format!("{run}/transcript?task=reviewer");
    let paths = [&public, &transcript(&public), &private, &transcript(&private), "/runs/999"];

    for (login, statuses) in [
        (MAINTAINER, [200, 200, 200, 200, 404]),
        (READER, [200, 403, 200, 403, 404]),
        (OUTSIDER, [200, 403, 404, 404, 404]),
    ] {
        let visit = Visit::of(&scene, login).await;
        for path in
            ["/runs", "/runs?repository=acme/vault", "/runs/overview", "/runs/overview?repository=acme/vault"]
        {
            let page = visit.get(path).await.text();
            assert_eq!(page.contains("acme/vault"), login != OUTSIDER, "{login} {path}");
            assert_eq!(
                page.contains("Model calls 0"),
                login == OUTSIDER && path.contains("overview"),
                "{login} {path}"
            );
        }
        for (path, status) in paths.into_iter().zip(statuses) {
            assert_eq!(visit.get(path).await.status, status, "{login} {path}");
        }
        assert_eq!(visit.get(&public).await.html.contains("/transcript"), login == MAINTAINER);
    }
    for path in paths.into_iter().chain(["/runs", "/runs/overview"]) {
        let page = Page::of(client().get(format!("{}{path}", scene.service.url))).await;
        assert_eq!((page.status, page.html.contains("acme")), (401, false), "{path}");
    }
    assert!(scene.database.accounts().await.is_empty(), "signing in links no account");
}

#[tokio::test]
async fn a_draft_is_its_authors_alone_and_counts_in_no_chart() {
    let scene = Scene::new(script::usual).await;
    scene.repo.add_user("colleague", Role::Admin);
    scene.link_maintainer().await;
    scene.pull_after("/review --draft").await.draft();
    let run = format!("/runs/{}", scene.database.last_run("review").await);

    let author = Visit::of(&scene, MAINTAINER).await;
    assert_has(&author.get(&run).await.text(), "divides by zero");
    assert_has(&author.get("/runs").await.text(), "Draft review of acme/shop#2");
    let colleague = Visit::of(&scene, "colleague").await;
    assert_lacks(&colleague.get("/runs").await.text(), "acme/shop#2");
    assert_has(&colleague.get("/runs/overview").await.text(), "No review has posted a finding");
    let transcript = colleague.get(&format!("{run}/transcript?task=reviewer")).await;
    assert_eq!(
        [
            colleague.get(&run).await.status,
            transcript.status,
            colleague.press(&format!("{run}/retry")).await.status
        ],
        [404; 3]
    );
}

#[tokio::test]
async fn cancelling_and_retrying_take_write_access_and_the_visits_own_form() {
    let (scene, gate) = Scene::held(&[]).await;
    scene.repo.add_user("colleague", Role::Write);
    let pull = scene.own_pull().await;
    patiently("the reviewer", gate.reached_by(1)).await;
    let run = format!("/runs/{}", scene.database.last_run("review").await);
    let (cancel, retry) = (format!("{run}/cancel"), format!("{run}/retry"));
    let [visit, outsider, demoted] = [
        Visit::of(&scene, MAINTAINER).await,
        Visit::of(&scene, OUTSIDER).await,
        Visit::of(&scene, "colleague").await,
    ];
    let live = visit.get(&run).await;
    assert_has(&live.html, "data-every");
    assert_has(&live.html, "aria-label=\"running\"");

    assert_has(&demoted.get(&run).await.text(), "Cancel");
    scene.repo.add_user("colleague", Role::Read);
    let refused = [
        visit.post(&cancel, "").await,
        visit.post(&cancel, &outsider.form_token().await).await,
        outsider.press(&cancel).await,
        demoted.press(&cancel).await,
    ];
    assert_eq!(refused.map(|page| page.status), [403; 4]);
    assert_eq!([visit.get(&cancel).await.status, visit.press(&retry).await.status], [405, 409]);

    assert_eq!(visit.press(&cancel).await.header("location"), run);
    scene.settle().await;
    assert_has(&pull.summary(), "**Cancelled** by `maintainer`");
    let stopped = visit.get(&run).await;
    assert_has(&stopped.text(), "Stopped Cancelled by maintainer");
    assert_lacks(&stopped.html, "data-every");

    gate.open();
    let (first, second) = (visit.press(&retry).await, visit.press(&retry).await);
    assert_eq!(first.header("location"), second.header("location"), "a double click is one retry");
    scene.settle().await;
    pull.only_review();
    assert_has(&visit.get(first.header("location")).await.text(), "Done 1 critical");
    assert_has(&visit.get(&run).await.html, &format!("href=\"{}\">Retried as", first.header("location")));
}

#[tokio::test]
async fn a_gate_that_could_not_finish_is_retried_to_a_verdict() {
    let (scene, mind) = Scene::gated(&[], "").await;
    mind.refuses_as(&["solid-reviewer"]);
    let pull = scene.reviewed_pull().await;
    assert_eq!(pull.conclusion(), Some(Conclusion::Failure));
    let (visit, run) = (Visit::of(&scene, MAINTAINER).await, scene.database.last_run("gate").await);
    assert_has(
        &visit.get(&format!("/runs/{run}")).await.text(),
        "Did not finish, because the model refused to answer.",
    );

    mind.refuses_as(&[]);
    visit.press(&format!("/runs/{run}/retry")).await;
    scene.settle().await;
    assert_eq!(pull.conclusion(), Some(Conclusion::Success));
}

#[tokio::test]
async fn the_overview_tells_fixed_from_dismissed() {
    let (scene, mind) = Scene::minded(&[]).await;
    mind.finds([
        sample::division(),
        sample::negative(),
        sample::outside_the_hunks(),
        sample::about_the_whole_file(),
    ]);
    let pull = scene.reviewed_pull().await;
    mind.takes("divides by zero", "addressed");
    scene.push(&pull, &[(sample::PATH, &sample::guarded())]).await;
    scene.say(&pull, "/dismiss 2,3").await;
    let overview = Visit::of(&scene, MAINTAINER).await.get("/runs/overview").await.text();
    assert_has(&overview, "reviewer 25% fixed 50% dismissed of 4");
    assert_has(&overview, &format!("Model calls {} ", scene.model.requests().len()));
}

#[tokio::test]
async fn a_session_ends_with_signing_out_or_revoking_and_leads_nowhere_else() {
    let scene = Scene::new(script::usual).await;
    let [left, revoked, expired] =
        [Visit::of(&scene, "one").await, Visit::of(&scene, "two").await, Visit::of(&scene, "three").await];
    assert!(left.cookie.starts_with("__Host-"));
    assert_lacks(&scene.database.all_text().await, "ghu_");
    assert_has(
        left.press("/runs/sign-out").await.header("set-cookie"),
        "Max-Age=0; HttpOnly; SameSite=Lax; Secure",
    );
    assert_eq!(revoked.get("/runs").await.status, 200);
    scene.github.revoke_authorization("two").await.unwrap();
    scene.github.expire_tokens();
    for visit in [left, revoked, expired] {
        assert_eq!(visit.get("/runs").await.status, 401);
    }

    for (next, lands) in
        [("/runs/7", "/runs/7"), ("//elsewhere.example", "/runs"), ("@elsewhere.example", "/runs")]
    {
        let back =
            browser::consent(&scene, &format!("{PUBLIC_URL}/runs/sign-in?next={next}"), MAINTAINER).await;
        let landing = browser::get(&scene, &back.callback, &back.cookie).await;
        assert_eq!(landing.headers()["location"], format!("{PUBLIC_URL}{lands}"));
    }
}

#[tokio::test]
async fn a_long_list_comes_in_pages_that_miss_nothing() {
    let scene = Scene::new(script::usual).await;
    scene.reviewed_pull().await;
    const COPY: &str = "WITH RECURSIVE n (i) AS (SELECT 1 UNION SELECT i + 1 FROM n WHERE i < 59)
        INSERT INTO runs (key, lane, installation_id, repository_id, job, state, epoch, created_at, finished_at)
        SELECT key || i, lane, installation_id, repository_id, job, state, 1, created_at, finished_at
        FROM runs, n WHERE key LIKE 'review/%' RETURNING key";
    scene.database.column(COPY).await;
    let visit = Visit::of(&scene, MAINTAINER).await;
    let first = visit.get("/runs?repository=ACME/shop").await;
    let second = visit.get(&format!("/runs?{}", first.after("button\" href=\"?"))).await;
    assert_eq!([&first, &second].map(|page| page.html.matches("Review of").count()), [50, 10]);
    assert_lacks(&second.html, "Older runs");
}

#[tokio::test]
async fn a_failed_command_is_listed_and_only_its_author_can_retry_it() {
    let scene = Scene::new(script::usual).await;
    let pull = scene.waiting_pull().await;
    let visit = Visit::of(&scene, MAINTAINER).await;
    for (author, status) in [(OUTSIDER, 409), (MAINTAINER, 303)] {
        scene.github.fail(Match::rest("GET", "/permission"), Fault::Status(400), 1);
        pull.comment(author, &format!("/remember What {author} says")).await.unwrap();
        scene.settle().await;
        let failed =
            scene.database.column("SELECT CAST(MAX(id) AS TEXT) FROM runs WHERE state = 'failed'").await;
        assert_eq!(visit.press(&format!("/runs/{}/retry", failed[0])).await.status, status);
        scene.settle().await;
    }
    assert_has(
        &visit.get("/runs").await.text(),
        "Failed Delivery of acme/shop#1 Gave up: GitHub refused a request",
    );
    assert_eq!(scene.database.column("SELECT text FROM lessons").await, ["What maintainer says"]);
}

#[tokio::test]
async fn a_page_does_not_confirm_a_guess_at_a_secret() {
    let scene = Scene::new(script::usual).await;
    let guess = scene.github.webhook_secret();
    assert_has(&Page::of(client().get(format!("{}/runs?{guess}", scene.service.url))).await.html, &guess);
}
