//! What the roles of a diagnosis say of the sample, whose total can be negative.

use conclave_sim::github::{Change, Issue, Level};
use serde_json::{Value, json};

use super::sample::{self, PATH, with};
use super::{Checkout, MAINTAINER, Mind, Scene};

pub const A: &str = "investigator-a";
pub const B: &str = "investigator-b";
pub const LEAD: &str = "diagnosis-lead";
pub const ORDERS: &str = "shop/orders.py";
/// It names a line, so the lead is not asked whether it is clear.
pub const PROBLEM: &str = "A total of -7.2 comes from shop/cart.py:14";

pub fn quote(path: &str, line: usize, quote: &str) -> Value {
    json!({ "path": path, "line": line, "quote": quote, "note": "It has no lower bound." })
}

pub fn subtraction() -> Value {
    quote(PATH, 13, "    price = subtotal(items) - discount")
}

pub fn import() -> Value {
    with(quote(ORDERS, 1, "from .cart import total"), json!({ "note": "Orders pass any discount on." }))
}

pub fn in_cart() -> Value {
    json!({
        "evidence": [subtraction()],
        "is_bug": true,
        "root_cause": "`total` subtracts a discount that can exceed the subtotal.",
        "affected_files": [PATH],
        "fix_direction": "Stop the price at zero in `total`.",
        "confidence_notes": "Refunds may be meant to be negative.",
    })
}

pub fn in_orders() -> Value {
    json!({
        "evidence": [import()],
        "is_bug": true,
        "root_cause": "Orders never check the discount.",
        "affected_files": [ORDERS],
        "fix_direction": "Refuse a large discount where an order is made.",
        "confidence_notes": "No caller was found.",
    })
}

pub fn no_bug() -> Value {
    json!({ "evidence": [], "is_bug": false, "root_cause": "A negative total is a refund.", "affected_files": [] })
}

pub fn ruling(outcome: &str) -> Value {
    json!({
        "evidence": [subtraction()],
        "reason": "Only `total` sees both numbers.",
        "outcome": outcome,
        "doubt": "Whether a discount may exceed the subtotal.",
        "leaning": "second",
    })
}

/// The investigators agree that the fault is in the cart.
pub fn agree(mind: &Mind) {
    mind.says(A, [in_cart()]);
    mind.says(B, [with(in_cart(), json!({ "root_cause": "The discount is not bounded." }))]);
    mind.says(LEAD, [ruling("same")]);
}

/// They differ, and the lead cannot decide.
pub fn differ(mind: &Mind) {
    mind.says(A, [in_cart()]);
    mind.says(B, [in_orders()]);
    mind.says(LEAD, [ruling("undecided")]);
}

/// A test in shell, which fails until the cart's file holds `wanted`.
pub fn test_for(wanted: &str) -> Value {
    let (path, sign) = (format!("tests/{wanted}.sh"), format!("the cart lacks {wanted}"));
    let code = format!("grep -q {wanted} shop/cart.py || {{ echo '{sign}'; exit 1; }}\n");
    json!({ "tests": [{ "code": code, "command": format!("sh {path}"), "path": path, "sign": sign }] })
}

pub fn edit(path: &str, old: &str, new: &str) -> Value {
    json!({ "edits": [{ "path": path, "line": null, "old": old, "new": new }] })
}

pub fn floor() -> Value {
    edit(PATH, "subtotal(items) - discount", "max(subtotal(items) - discount, 0)")
}

pub async fn checkout() -> (Checkout, Mind) {
    let mind = Mind::default();
    agree(&mind);
    (Checkout::new(mind.script()).await, mind)
}

/// A scene with no automatic review or gate, whose App may do all that a diagnosis and its fix take.
pub async fn scene(settings: &[(&str, &str)], yaml: &str) -> (Scene, Mind) {
    let (scene, mind) = Scene::gated(settings, &format!("gate:\n  enabled: false\n{yaml}")).await;
    scene.github.grant_permission("issues", Level::Write);
    scene.github.grant_permission("actions", Level::Read);
    agree(&mind);
    (scene, mind)
}

/// An issue about the fault, which is on the default branch.
pub async fn issue(scene: &Scene) -> Issue {
    scene.repo.commit("main", "Add discounts", &[Change::write(PATH, sample::AFTER)]).unwrap();
    scene.repo.open_issue(super::OUTSIDER, "Negative total", Some(PROBLEM)).await.unwrap().0
}

/// Comments as the maintainer, waits for all that follows, and returns the App's last comment.
pub async fn tell(scene: &Scene, issue: &Issue, text: &str) -> String {
    issue.comment(MAINTAINER, text).await.unwrap();
    scene.settle().await;
    replies(issue).pop().unwrap_or_default()
}

pub fn replies(issue: &Issue) -> Vec<String> {
    let own = issue.comments().into_iter().filter(|comment| comment.author == "conclave[bot]");
    own.map(|comment| comment.body.rsplit_once("\n\n<!--").unwrap().0.to_owned()).collect()
}
