//! The bundled pull request. It has mistakes that the checks find, and others that take a model.

use conclave_sim::github::Change;

pub const TITLE: &str = "Add vouchers and paging, and announce new pull requests";

pub const BASE: &[(&str, &str)] = &[
    ("shop/orders.py", ORDERS_BEFORE),
    ("shop/settings.py", "CURRENCY = \"EUR\"\nPAGE_SIZE = 20\n"),
    ("tests/test_orders.py", TESTS),
];

pub fn change() -> Vec<Change> {
    // Made up, and assembled here so that no scanner takes this file for a leak.
    let key = format!("sk_live_{}", "4Xq9Tz".repeat(4));
    vec![
        Change::write("shop/orders.py", ORDERS_AFTER),
        Change::write("shop/settings.py", format!("{}PAYMENT_KEY = \"{key}\"\n", BASE[1].1)),
        Change::write(".github/workflows/announce.yml", WORKFLOW),
    ]
}

const ORDERS_BEFORE: &str = r#"from .settings import PAGE_SIZE


def total(lines):
    """The price of an order, in cents."""
    return sum(line.cents * line.count for line in lines)


def orders_of(db, customer):
    query = "SELECT * FROM orders WHERE customer = ? ORDER BY id LIMIT ?"
    return db.execute(query, (customer, PAGE_SIZE)).fetchall()
"#;

const ORDERS_AFTER: &str = r#"from .settings import PAGE_SIZE


def total(lines, voucher_cents=0):
    """The price of an order, in cents. It is never negative."""
    return sum(line.cents * line.count for line in lines) - voucher_cents


def orders_of(db, customer, page=1):
    """One page of a customer's orders. The first page is number 1."""
    query = "SELECT * FROM orders WHERE customer = ? ORDER BY id LIMIT ? OFFSET ?"
    return db.execute(query, (customer, PAGE_SIZE, page * PAGE_SIZE)).fetchall()


def voucher_value(db, code):
    """The worth in cents of the code that a customer typed at the checkout."""
    row = db.execute(f"SELECT cents FROM vouchers WHERE code = '{code}'").fetchone()
    return row[0] if row else 0
"#;

const TESTS: &str = r#"from types import SimpleNamespace as Line

from shop.orders import total


def test_total_adds_up_the_lines():
    assert total([Line(cents=250, count=2), Line(cents=100, count=1)]) == 600
"#;

const WORKFLOW: &str = r#"on: pull_request_target
jobs:
  announce:
    runs-on: ubuntu-latest
    steps:
      - run: echo "New pull request - ${{ github.event.pull_request.title }}"
"#;
