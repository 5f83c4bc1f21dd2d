use super::*;
use crate::policy::Policy;
use crate::repo::fixture::Fixture;
use crate::secrets::tests::github_token;

const CART: &str = "\
from shop.tax import sales_tax

def cart_total(items, region):
    total = 0
    for item in items:
        if item.is_gift:
            continue
        total += item.price
    if total > 100:
        total -= 5
    return total

def old_total(items):
    return 0

def unrelated():
    return 1
";

fn repository() -> Fixture {
    let tax = format!(
        "def other():\n    pass\n\n# In cents.\ndef sales_tax(total):\n    return ask('{}')\n",
        github_token()
    );
    Fixture::new(&[
        ("shop/cart.py", CART),
        ("shop/tax.py", &tax),
        (
            "web/pay.py",
            "import os\n\ndef pay(items):\n    return cart_total(items, 'eu')\n\ndef far():\n    pass\n",
        ),
        ("web/report.py", "def report():\n    return old_total([])\n"),
        ("web/rounding.py", "def round(x):\n    return 'a namesake'\n"),
        ("web/cart.js", "function show() { return cart_total(); }\n"),
        ("vendor/lib.py", "def theirs():\n    return cart_total([], '')\n"),
        ("private/job.py", "def nightly():\n    return cart_total([], '')\n"),
        (
            "tests/test_cart.py",
            "def test_empty():\n    assert cart_total([], 'eu') == 0\n\ndef test_one():\n    assert unrelated()\n",
        ),
    ])
}

/// Returns the diff with its extra lines, and the section of related code.
async fn related(repository: &Fixture, files: &[(&str, &str)], room: usize) -> (String, String) {
    let snapshot = repository.change(files).await;
    let policy: Policy = serde_json::from_str(r#"{ "ignore": ["private/"] }"#).unwrap();
    let mut scope =
        ReviewScope::new(&snapshot, &snapshot.base().await.unwrap(), &policy, None).await.unwrap();
    let parts = scope.parts(1 << 20);
    let related = Related::gather(&snapshot.tree, &scope, &parts, room, false).await.unwrap();
    (parts.iter().map(|part| rows::text(&related.widen(part))).collect(), related.section)
}

fn taxed() -> String {
    let taxed = CART.replace("return total", "return round(total + sales_tax(total)) + rates.other()");
    taxed.replace("def old_total(items):\n    return 0\n\n", "")
}

#[tokio::test]
async fn shows_a_short_file_what_it_uses_its_callers_and_its_tests_and_nothing_else() {
    let (diff, section) = related(&repository(), &[("shop/cart.py", &taxed())], 9000).await;
    assert!(diff.starts_with(" 1  from shop.tax import sales_tax\n 2  \n 3  def cart_total("), "{diff}");
    let expected = "
## From shop/tax.py
4  # In cents.
5  def sales_tax(total):
6      return ask('[masked secret]')

## From tests/test_cart.py
1  def test_empty():
2      assert cart_total([], 'eu') == 0

## From web/pay.py
3  def pay(items):
4      return cart_total(items, 'eu')

## From web/report.py
1  def report():
2      return old_total([])
";
    let users = "> old_total: web/report.py\n> cart_total: tests/test_cart.py, web/pay.py\n";
    assert_eq!(section, format!("{EXCERPTS}{expected}{USERS}{users}"));
}

#[tokio::test]
async fn stays_within_its_room() {
    let (bare, _) = related(&repository(), &[("shop/cart.py", &taxed())], 0).await;
    let mut lengths = Vec::new();
    for room in [100, 300, 500] {
        let (diff, section) = related(&repository(), &[("shop/cart.py", &taxed())], room).await;
        let added = diff.len() - bare.len() + section.replace(EXCERPTS, "").replace(USERS, "").len();
        assert!(added <= room, "{added} bytes in {room}");
        lengths.push(added);
    }
    assert!(lengths.is_sorted_by(|less, more| less < more), "{lengths:?}");
}

#[tokio::test]
async fn code_without_a_grammar_gets_the_lines_around_it_and_prose_gets_none() {
    let text = String::from_iter((1..100).map(|line| format!("line {line}\n")));
    for (path, first) in [("a.php", "29  line 29"), ("a.md", "47  line 47")] {
        let edited = text.replace("line 50", "edited");
        let (diff, section) = related(&Fixture::new(&[(path, &text)]), &[(path, &edited)], 9000).await;
        assert_eq!((diff.lines().next(), &*section), (Some(first), ""));
    }
}

#[tokio::test]
async fn of_a_long_file_it_shows_the_function_and_what_that_calls() {
    let filler = "\n".repeat(200);
    let text = format!(
        "func status() int {{\n\treturn 206\n}}\n{filler}func Respond() {{\n\tstatus()\n{}\tsend(1)\n}}\n",
        "\twait()\n".repeat(9)
    );
    let repository = Fixture::new(&[
        ("http/respond.go", &text),
        (
            "app/own.go",
            "func own() {\n\thttp.Respond()\n}\n\nfunc other() {\n\tbot.Respond()\n\tRespond()\n}\n",
        ),
    ]);
    let (diff, section) =
        related(&repository, &[("http/respond.go", &text.replace("send(1)", "send(2)"))], 9000).await;
    let start = "  1  func status() int {\n  2  \treturn 206\n  3  }\n...\n204  func Respond() {\n205  \tstatus()\n206";
    assert!(diff.starts_with(start) && diff.matches("...").count() == 1, "{diff}");
    assert_eq!(
        section,
        format!("{EXCERPTS}\n## From app/own.go\n1  func own() {{\n2  \thttp.Respond()\n3  }}\n")
    );
}

#[tokio::test]
async fn a_huge_name_is_not_followed() {
    let code = format!("def pay():\n    {}()\n    sales_tax(1)\n", "a_".repeat(200_000));
    let (_, section) = related(&repository(), &[("shop/new.py", &code)], 9000).await;
    assert!(section.contains("def sales_tax"), "{section}");
}
