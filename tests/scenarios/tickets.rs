//! Tickets from Jira and from GitHub's issues.

use conclave_sim::github::{Change, NewPull, Pull};
use serde_json::{Value, json};

use crate::support::{Jira, MAINTAINER, PullExt, Scene, assert_has, assert_lacks, evened, sample};

pub fn settings(jira: &Jira) -> Vec<(&str, &str)> {
    vec![
        ("JIRA_URL", &jira.url),
        ("JIRA_TOKEN", Jira::TOKEN),
        ("JIRA_REPOSITORIES", "acme"),
        ("JIRA_PROJECTS", "SHOP"),
        ("JIRA_ACCEPTANCE_FIELD", Jira::ACCEPTANCE_FIELD),
    ]
}

pub fn requirements(ticket: &str) -> [Value; 3] {
    let at = |quote| json!({ "path": sample::PATH, "line": 1, "quote": quote });
    [
        ("A cart takes a discount", "addressed", "", at("def total(items, discount):")),
        (
            "A total is never below zero",
            "partial",
            "Nothing stops it at zero.",
            at("price = subtotal(items) - discount"),
        ),
        ("Invoices show it", "missing", "No invoice code changes.", json!({})),
    ]
    .map(|(text, status, lacking, place)| {
        sample::with(
            place,
            json!({ "ticket": ticket, "requirement": text, "status": status, "lacking": lacking }),
        )
    })
}

async fn reviewed(scene: &Scene, title: &str, body: &str, command: &str) -> Pull {
    let new = NewPull { title: title.into(), body: Some(body.into()), ..NewPull::default() };
    let pull = scene.repo.open_pull(new).await.unwrap().0;
    scene.say(&pull, command).await;
    pull
}

#[tokio::test]
async fn each_requirement_of_a_jira_ticket_is_judged_with_its_place() {
    for (user, command, role) in
        [(Jira::USER, "/review --team", "ticket-compliance"), ("", "/review --solo", "reviewer")]
    {
        let jira = Jira::start().await;
        let (scene, mind) = Scene::minded(&[settings(&jira), vec![("JIRA_USER", user)]].concat()).await;
        mind.sees(requirements("SHOP-7"));
        let pull = reviewed(&scene, "SHOP-7: hash with SHA-256, in UTF-8", "", command).await;

        let task = &scene.requests_of(role)[0].task;
        assert_has(task, "> Acceptance criteria:\n> A total is never below zero.");
        assert_has(task, "> A cart can have a discount.");
        let section = |summary: String| {
            evened(summary[summary.find("### Ticket").unwrap()..].split("<details>").next().unwrap())
        };
        let judged = section(pull.summary());
        insta::allow_duplicates!(insta::assert_snapshot!(judged));
        assert_eq!(jira.asked(), ["SHOP-7"]);
        assert_lacks(&[scene.database.all_text().await, scene.service.log()].concat(), Jira::TOKEN);

        scene.say(&pull, "/review").await;
        assert_eq!(section(pull.summary()), judged, "it stands while the code does");
    }
}

#[tokio::test]
async fn an_issue_that_it_closes_is_a_ticket_even_if_it_is_named_after_the_first_review() {
    let (scene, mind) = Scene::minded(&[]).await;
    scene.repo.open_issue("ann", "Discounts", Some("A cart should take a discount.")).await.unwrap();
    mind.sees(requirements("#1"));
    let pull = reviewed(&scene, "Add discounts", "See #1", "/review --team").await;
    assert!(scene.requests_of("ticket-compliance").is_empty());

    pull.as_issue().edit(MAINTAINER, "Add discounts", Some("Closes #1")).await.unwrap();
    scene.say(&pull, "/review --team").await;
    assert_has(&scene.requests_of("ticket-compliance")[0].task, "> A cart should take a discount.");
    assert_has(&pull.summary(), "- **Missing:** Invoices show it");
}

#[tokio::test]
async fn a_pull_request_reads_no_ticket_that_it_has_no_claim_to() {
    for (repositories, title) in
        [("acme/shop", "HR-7 Add discounts"), ("acme/other,rival", "SHOP-7 Add discounts")]
    {
        let jira = Jira::start().await;
        let (scene, _) =
            Scene::minded(&[settings(&jira), vec![("JIRA_REPOSITORIES", repositories)]].concat()).await;
        let pull = reviewed(&scene, title, "Fixes acme/secret#1", "/review").await;
        assert!(jira.asked().is_empty());
        assert_has(&pull.summary(), "not set up to read that Jira project");
        assert_has(&pull.summary(), "it is in another repository");
    }
}

#[tokio::test]
async fn a_ticket_that_cannot_be_read_is_noted_and_the_review_goes_on() {
    for (token, why) in [(Jira::TOKEN, "Jira has no such ticket"), ("stale", "Jira does not accept")] {
        let jira = Jira::start().await;
        let (scene, _) = Scene::minded(&[settings(&jira), vec![("JIRA_TOKEN", token)]].concat()).await;
        let pull = reviewed(&scene, "Add discounts", "For shop-8.", "/review").await;
        assert_has(&pull.summary(), &format!("**Ticket** `SHOP-8` was not checked: {why}"));
        assert_has(&pull.summary(), "**1 critical, 1 warning.**");
    }
}

#[tokio::test]
async fn a_ticket_is_judged_anew_once_it_is_edited_unless_the_role_is_off() {
    let (scene, mind) = Scene::minded(&[]).await;
    let issue = scene.repo.open_issue("ann", "Discounts", Some("Old words.")).await.unwrap().0;
    mind.sees(requirements("#1"));
    let pull = reviewed(&scene, "Add discounts", "Closes #1", "/review").await;
    issue.edit("ann", "Discounts", Some("New words.")).await.unwrap();
    scene.say(&pull, "/review").await;
    assert_has(&scene.requests_of("reviewer")[1].task, "> New words.");

    scene.configure("review:\n  roles:\n    ticket-compliance: off\n");
    scene.say(&pull, "/review --full").await;
    assert_lacks(&(scene.requests_of("reviewer")[2].task.clone() + &pull.summary()), "Ticket");
}

#[tokio::test]
async fn five_tickets_are_read_and_fit_a_small_window_beside_long_house_rules() {
    let (scene, _) = Scene::minded(&[("CONTEXT_WINDOW", "20000")]).await;
    let long = "It must do this too.\n".repeat(2000);
    for _ in 0..6 {
        scene.repo.open_issue("ann", "Much", Some(&long)).await.unwrap();
    }
    scene.repo.commit("main", "Add rules", &[Change::write("AGENTS.md", &long)]).unwrap();
    let body = String::from_iter((1..=6).map(|number| format!("Fixes #{number}\n")));
    let pull = reviewed(&scene, "Q3-2026 COVID-19 form", &body, "/review").await;

    let first = scene.model.requests().remove(0);
    assert_eq!(first.request.task.matches("## Ticket #").count(), 5);
    assert!(first.body.to_string().len() / 4 + first.body["max_tokens"].as_u64().unwrap() as usize <= 20_000);
    assert_has(&pull.summary(), "`#6` was not checked: only the first five");
    assert_has(&pull.summary(), "The house rules were too long");
}

#[tokio::test]
async fn a_ticket_that_has_moved_to_another_project_is_not_shown() {
    let jira = Jira::start().await;
    let (scene, _) = Scene::minded(&settings(&jira)).await;
    let pull = reviewed(&scene, "SHOP-9 Add discounts", "", "/review").await;
    assert_has(&pull.summary(), "it has been moved");
    assert_lacks(&scene.database.all_text().await, "A cart can have a discount.");
}
