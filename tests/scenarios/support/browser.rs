//! A person's browser, on its way to link their account or on the dashboard.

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

/// It follows no redirect.
pub fn client() -> reqwest::Client {
    reqwest::Client::builder()
        .tls_certs_only([])
        .no_proxy()
        .redirect(reqwest::redirect::Policy::none())
        .build()
        .unwrap()
}

pub async fn get(scene: &Scene, url: &str, cookie: &str) -> reqwest::Response {
    client().get(url.replace(PUBLIC_URL, &scene.service.url)).header(COOKIE, cookie).send().await.unwrap()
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

#[derive(Debug)]
pub struct Page {
    pub status: u16,
    pub headers: reqwest::header::HeaderMap,
    pub html: String,
}

impl Page {
    pub async fn of(request: reqwest::RequestBuilder) -> Self {
        let response = request.send().await.unwrap();
        Self {
            status: response.status().as_u16(),
            headers: response.headers().clone(),
            html: response.text().await.unwrap(),
        }
    }

    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).unwrap_or_else(|| panic!("no {name} in {self:?}")).to_str().unwrap()
    }

    /// As a browser would send it back.
    pub fn cookie(&self) -> String {
        self.header("set-cookie").split(';').next().unwrap().to_owned()
    }

    /// The attribute's value that follows `start`.
    pub fn after(&self, start: &str) -> String {
        let (_, rest) = self.html.split_once(start).unwrap_or_else(|| panic!("no {start} in {}", self.html));
        unescaped(rest.split('"').next().unwrap())
    }

    pub fn field(&self, name: &str) -> String {
        self.after(&format!("name=\"{name}\" value=\""))
    }

    /// As it reads, on one line.
    pub fn text(&self) -> String {
        let text = regex::Regex::new("<[^>]*>").unwrap().replace_all(&self.html, " ");
        unescaped(&Vec::from_iter(text.split_whitespace()).join(" "))
    }
}

fn unescaped(html: &str) -> String {
    ['"', '\'', '<', '>', '&']
        .into_iter()
        .fold(html.to_owned(), |text, it| text.replace(&format!("&#{};", it as u8), &it.to_string()))
}

pub fn post(url: &str, fields: &[(&str, &str)]) -> reqwest::RequestBuilder {
    let form = url::form_urlencoded::Serializer::new(String::new()).extend_pairs(fields).finish();
    client().post(url).header("content-type", "application/x-www-form-urlencoded").body(form)
}

/// Someone who has signed in to the dashboard.
pub struct Visit {
    url: String,
    pub cookie: String,
}

impl Visit {
    pub async fn of(scene: &Scene, login: &str) -> Self {
        let Return { callback, cookie, .. } =
            consent(scene, &format!("{PUBLIC_URL}/runs/sign-in"), login).await;
        let url = scene.service.url.clone();
        Self {
            cookie: Page::of(client().get(callback.replace(PUBLIC_URL, &url)).header(COOKIE, cookie))
                .await
                .cookie(),
            url,
        }
    }

    pub async fn get(&self, path: &str) -> Page {
        Page::of(client().get(format!("{}{path}", self.url)).header(COOKIE, &self.cookie)).await
    }

    pub async fn form_token(&self) -> String {
        self.get("/runs").await.field("form_token")
    }

    pub async fn press(&self, path: &str) -> Page {
        self.post(path, &self.form_token().await).await
    }

    pub async fn post(&self, path: &str, form_token: &str) -> Page {
        Page::of(
            post(&format!("{}{path}", self.url), &[("form_token", form_token)]).header(COOKIE, &self.cookie),
        )
        .await
    }
}
