//! A small shop for a browser to test. Its login is broken, its cart lacks a button, and its offers come and go.

use std::sync::{Arc, Mutex};

use axum::Router;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode, Uri};
use axum::response::{Html, IntoResponse, Redirect, Response};
use tokio::net::TcpListener;

pub const REGIME: &str = r##"metadata:
  application: Shop
  base_url: http://localhost:3000
global_settings:
  timeout: 1s
  discovery_cap: 2
blocking_dependencies:
  - scenario: Sign in
    blocks: [Orders]
scenarios:
  - scenario: Home
    steps:
      - {action: verify, target: h1, value: Shop, flexibility: {type: exact}}
  - scenario: Sign in
    blocking: true
    preconditions: [The account ann exists]
    steps:
      - {action: navigate, target: /login}
      - {action: type, target: "#user", value: ann}
      - {action: click, target: the Sign in button}
      - {action: verify, target: "#message", flexibility: {type: contains, criteria: "Welcome, ann"}}
  - scenario: Orders
    steps:
      - {action: navigate, target: /orders}
      - {action: verify, target: h1, value: Your orders}
  - scenario: Checkout
    steps:
      - {action: navigate, target: /cart}
      - {action: click, target: "#checkout"}
  - scenario: Offers
    steps:
      - {action: navigate, target: "http://localhost:3000/offers"}
  - scenario: Refunds
    skip: {ticket: SHOP-12, reason: Not built yet.}
"##;

const HOME: &str = r#"<title>Shop</title><h1>Shop</h1><a href=/login>Sign in</a> <a href=/cart>Cart</a> <a href=/logout>Leave</a>
<a href=/about>About</a> <a href=/old>Old</a> <a href=/form>Form</a>"#;
const LOGIN: &str = r#"<h1>Sign in</h1><label>User <input id=user value=nobody></label><button onclick="enter()">Sign in</button><p id=message>Who are you?</p>
<script>async function enter() {
  const answer = await fetch("/session", { method: "POST" });
  if (!answer.ok) console.error("No session:", answer.status);
  message.textContent = answer.ok ? `Welcome, ${user.value}` : "Something went wrong";
}</script>"#;
const FORM: &str = r#"<h2>Pay</h2><a id=old href=/old>Old</a><form action=/about><input name=q placeholder=Search><input type=hidden name=children disabled><a href=/>Home</a><a href=/>Start</a></form><select id=size><option>Small<option value=l>Large</select>
<button id=off disabled>Off</button><button id=ask onclick="confirm('Sure?') && setTimeout(() => (out.textContent = size.value + ' chosen'), 500)">Go on</button>
<p id=out>Nothing</p><button id=hang onclick="while (true);">Hang</button><a id=new href=/about target=_blank>New</a>
<div style="position: relative"><button id=under>Under</button><div id=banner style="position: absolute; inset: 0"></div></div>"#;

#[derive(Clone)]
pub struct Site {
    pub url: String,
    state: Arc<Mutex<Record>>,
}

#[derive(Default)]
struct Record {
    asked: Vec<String>,
    is_mended: bool,
}

impl Site {
    pub async fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let site = Self { url: format!("http://{}", listener.local_addr().unwrap()), state: Arc::default() };
        tokio::spawn(
            axum::serve(listener, Router::new().fallback(page).with_state(site.clone())).into_future(),
        );
        site
    }

    pub fn host(&self) -> &str {
        self.url.trim_start_matches("http://")
    }

    pub fn set_login(&self, is_mended: bool) {
        self.state.lock().unwrap().is_mended = is_mended;
    }

    pub fn asked(&self) -> Vec<String> {
        self.state.lock().unwrap().asked.clone()
    }
}

/// `/away` and `/embed` lead to the address that is their query.
async fn page(State(site): State<Site>, uri: Uri, headers: HeaderMap) -> Response {
    let (mut record, other) = (site.state.lock().unwrap(), uri.query().unwrap_or_default());
    record.asked.push(uri.path().to_owned());
    let times = record.asked.iter().filter(|path| *path == uri.path()).count();
    let html = match uri.path() {
        "/" => HOME.to_owned(),
        "/login" => LOGIN.to_owned(),
        "/form" => FORM.to_owned(),
        "/session" if record.is_mended => return [("set-cookie", "user=ann")].into_response(),
        "/orders" if headers.contains_key("cookie") => "<h1>Your orders</h1>".to_owned(),
        "/cart" => "<h1>Cart</h1><button id=empty>Empty the cart</button>".to_owned(),
        "/offers" if times % 2 == 1 => "<h1>Offers</h1>".to_owned(),
        "/about" => "<h1>About</h1>".to_owned(),
        "/away" => return Redirect::to(other).into_response(),
        "/embed" => format!(
            "<h1>Embed</h1><img src={other}/a.png><iframe src={other}></iframe><script>fetch('{other}/b'); new WebSocket('{}')</script>",
            other.replace("http", "ws")
        ),
        "/session" | "/offers" => {
            return (StatusCode::INTERNAL_SERVER_ERROR, Html("<h1>Out of order</h1>")).into_response();
        }
        _ => return (StatusCode::NOT_FOUND, Html("<h1>Not found</h1>")).into_response(),
    };
    Html(html).into_response()
}
