//! An Enterprise Server whose certificate is from a private CA.

use std::path::Path;

use serde_json::Value;

use crate::support::{MAINTAINER, PullExt, Scene, TlsFront, assert_has, assert_lacks, script};

async fn behind_tls() -> (Scene, TlsFront) {
    let mut scene = Scene::new(script::usual).await;
    let front = TlsFront::start(&scene.github.url()).await;
    scene.set("GITHUB_URL", &front.url);
    (scene, front)
}

async fn restart_with(scene: &mut Scene, variables: &[(&str, &Path)]) {
    scene.environment.retain(|(name, _)| !name.contains("SSL_"));
    scene
        .environment
        .extend(variables.iter().map(|(name, path)| ((*name).into(), path.display().to_string())));
    scene.restart().await;
}

/// The doctor's exit status, and its check of git's access.
async fn doctor(scene: &Scene) -> (i32, Value) {
    let output = scene.run(&["doctor", "--model", "none", "--sandbox", "false", "--format", "json"]).await;
    let checks = output.json()["checks"].take();
    (output.status, checks.as_array().unwrap().iter().find(|check| check["name"] == "fetch").unwrap().clone())
}

#[tokio::test]
async fn git_trusts_what_the_api_client_trusts() {
    let (mut scene, front) = behind_tls().await;
    let pull = scene.waiting_pull().await;
    let home = scene.home.path().to_owned();
    for (folder, certificate) in [("others", front.other_ca()), ("ours", front.ca())] {
        std::fs::create_dir(home.join(folder)).unwrap();
        std::fs::copy(certificate, home.join(folder).join("no-hashed-name.crt")).unwrap();
    }
    let (ca, other_ca) = (front.ca(), front.other_ca());
    let relative = Path::new("ours/no-hashed-name.crt");
    let settings: [&[(&str, &Path)]; 5] = [
        &[("SSL_CERT_FILE", &ca)],
        &[("SSL_CERT_FILE", relative)],
        &[("SSL_CERT_DIR", Path::new("others:ours"))],
        &[("SSL_CERT_FILE", &other_ca), ("SSL_CERT_DIR", &home.join("ours"))],
        &[("SSL_CERT_FILE", &ca), ("GIT_SSL_CAINFO", relative)],
    ];
    for (variables, reviews) in settings.into_iter().zip(1..) {
        restart_with(&mut scene, variables).await;
        scene.say(&pull, "/review --full").await;
        assert_eq!(scene.requests_of("reviewer").len(), reviews, "{variables:?}: {}", pull.summary());
    }
    assert_eq!(pull.threads().len(), 2);

    restart_with(&mut scene, settings[0]).await;
    let (status, fetch) = doctor(&scene).await;
    assert_eq!((status, &fetch["detail"]), (0, &format!("Git can read {}/acme/shop.git.", front.url).into()));
    scene.environment.push(("GH_TOKEN".into(), scene.github.personal_token(MAINTAINER)));
    let in_a_terminal = scene.run(&["review", "1", "acme/shop", "--format", "json"]).await;
    assert_eq!(in_a_terminal.json()["status"], "complete");
}

#[tokio::test]
async fn gits_own_variable_wins_and_a_certificate_that_it_distrusts_ends_the_review_and_fails_the_doctor() {
    let (mut scene, front) = behind_tls().await;
    restart_with(&mut scene, &[("SSL_CERT_FILE", &front.ca()), ("GIT_SSL_CAINFO", &front.other_ca())]).await;
    let pull = scene.reviewed_pull().await;
    assert_has(&pull.summary(), "**The review failed:** git does not trust GitHub's certificate");
    assert_has(&scene.service.log(), "SSL_CERT_FILE");
    assert_lacks(&scene.service.log(), "will try again");

    let (status, fetch) = doctor(&scene).await;
    assert_eq!((status, fetch["status"].as_str()), (1, Some("failed")));
    assert_has(fetch["remedy"].as_str().unwrap(), "GIT_SSL_CAINFO");
}

#[tokio::test]
async fn the_doctor_tries_the_host_even_where_the_app_is_not_installed() {
    let (mut scene, front) = behind_tls().await;
    scene.repo.uninstall().await.unwrap();
    restart_with(&mut scene, &[("SSL_CERT_FILE", &front.ca())]).await;
    assert_has(doctor(&scene).await.1["detail"].as_str().unwrap(), "Git reaches https://127.0.0.1");
    restart_with(&mut scene, &[("SSL_CERT_FILE", &front.ca()), ("GIT_SSL_CAINFO", Path::new("missing.pem"))])
        .await;
    assert_has(doctor(&scene).await.1["detail"].as_str().unwrap(), "Git does not trust");
}
