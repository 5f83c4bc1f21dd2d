//! A person's browser, on its way to link their account.

use conclave_sim::github::Pull;
use reqwest::header::{COOKIE, LOCATION, SET_COOKIE};

use super::{PullExt, Scene};

/// What the service takes for its own address. Nothing is sent there.
pub const PUBLIC_URL: &str = "https://conclave.example";

/// A browser that GitHub has just sent back to the service.
pub struct Return {
    pub consent_page: String,
    pub callback: String,
    pub cookie: String,
}

/// The link in the App's last reply that has one.
pub fn invitation(pull: &Pull) -> String {
    let reply = pull.replies().into_iter().rfind(|reply| reply.contains(PUBLIC_URL)).expect("no invitation");
    reply[reply.find(PUBLIC_URL).unwrap()..].split(')').next().unwrap().to_owned()
}

pub async fn get(scene: &Scene, url: &str, cookie: &str) -> reqwest::Response {
    let browser = reqwest::Client::builder().redirect(reqwest::redirect::Policy::none()).build().unwrap();
    browser.get(url.replace(PUBLIC_URL, &scene.service.url)).header(COOKIE, cookie).send().await.unwrap()
}

pub async fn consent(scene: &Scene, invitation: &str, login: &str) -> Return {
    let header = |response: &reqwest::Response, name| response.headers()[&name].to_str().unwrap().to_owned();
    let start = get(scene, invitation, "").await;
    let consent_page = header(&start, LOCATION);
    let callback = header(&get(scene, &consent_page, &format!("dotcom_user={login}")).await, LOCATION);
    Return {
        consent_page,
        callback,
        cookie: header(&start, SET_COOKIE).split(';').next().unwrap().to_owned(),
    }
}

/// Follows the pull request's invitation to its end, and waits for all that follows.
pub async fn link(scene: &Scene, pull: &Pull, login: &str) {
    let Return { callback, cookie, .. } = consent(scene, &invitation(pull), login).await;
    assert_eq!(get(scene, &callback, &cookie).await.status(), 200);
    scene.settle_despite_refusals().await;
}
