//! A small change, and findings about it of each kind of place.

use serde_json::{Value, json};

pub const PATH: &str = "shop/cart.py";

pub const BASE: &[(&str, &str)] = &[(PATH, BEFORE), ("shop/orders.py", "from .cart import total\n")];

const BEFORE: &str = "\
TAX_RATE = 0.2


def subtotal(items):
    return sum(item.price * item.count for item in items)


def is_empty(items):
    return not items


def total(items):
    if is_empty(items):
        return 0
    return subtotal(items) * (1 + TAX_RATE)
";

pub const AFTER: &str = "\
TAX_RATE = 0.2


def subtotal(items):
    return sum(item.price * item.count for item in items)


def is_empty(items):
    return not items


def total(items, discount):
    price = subtotal(items) - discount
    return price * (1 + TAX_RATE)


def average(items):
    return subtotal(items) / len(items)
";

/// [`AFTER`] without the problem of [`division`].
pub fn guarded() -> String {
    AFTER.replace("def average(items):\n", "def average(items):\n    if not items:\n        return 0\n")
}

/// Assembled at run time, so that no scanner takes this file for a leak.
pub fn leaked_token() -> String {
    format!("ghp_{}", "q7Zr2K".repeat(6))
}

pub fn finding(title: &str, line: usize, quote: &str) -> Value {
    json!({
        "path": PATH,
        "start_line": line,
        "line": line + quote.lines().count() - 1,
        "quote": quote,
        "severity": "warning",
        "title": title,
        "explanation": "It goes wrong.",
        "fix": "Mend it.",
    })
}

/// `value` with these fields set.
pub fn with(mut value: Value, fields: Value) -> Value {
    value.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
    value
}

/// On an added line.
pub fn division() -> Value {
    with(
        finding("`average` divides by zero for an empty cart", 18, "    return subtotal(items) / len(items)"),
        json!({
            "severity": "critical",
            "explanation": "With `items = []`, `len(items)` is 0 and the call raises `ZeroDivisionError`.",
            "fix": "Return 0 for an empty cart.",
        }),
    )
}

/// On an added line, with a replacement.
pub fn negative() -> Value {
    with(
        finding("A large discount makes the total negative", 13, "    price = subtotal(items) - discount"),
        json!({
            "explanation": "A discount of 10 on a cart worth 4 gives a total of -7.2.",
            "fix": "Stop the price at zero.",
            "replacement": "    price = max(subtotal(items) - discount, 0)",
        }),
    )
}

pub fn on_deleted_lines() -> Value {
    with(
        finding("An empty cart is no longer free", 13, "    if is_empty(items):\n        return 0"),
        json!({ "explanation": "Without this guard an empty cart is charged its discount.", "fix": "Put it back." }),
    )
}

pub fn outside_the_hunks() -> Value {
    with(
        finding("Tax is now taken after the discount", 1, "TAX_RATE = 0.2"),
        json!({ "explanation": "Invoices still show tax on the whole subtotal.", "fix": "Use one rule for both." }),
    )
}

pub fn about_the_whole_file() -> Value {
    json!({
        "path": PATH,
        "start_line": null,
        "line": null,
        "quote": null,
        "severity": "suggestion",
        "title": "Discounts have no test",
        "explanation": "No test passes a discount.",
        "fix": "Test a discount that is larger than the subtotal.",
    })
}

/// A gate's item under this rule.
pub fn breach(rule: &str, finding: Value) -> Value {
    with(finding, json!({ "rule": rule }))
}

/// [`negative`], as a FIX item that blocks.
pub fn blocker() -> Value {
    breach("solid/wrong-result", negative())
}

pub fn nitpick() -> Value {
    let fields = json!({
        "severity": "suggestion",
        "explanation": "The other functions here are named for what they give, as `subtotal` is.",
        "fix": "Call it `average_price`.",
        "replacement": "def average_price(items):",
    });
    breach(
        "slop/foreign-style",
        with(finding("`average` does not say of what", 17, "def average(items):"), fields),
    )
}
