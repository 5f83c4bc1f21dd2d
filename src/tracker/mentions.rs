//! Finds the tickets that a pull request names.

use std::fmt;
use std::sync::LazyLock;

use pulldown_cmark::{Event, Parser, Tag, TagEnd};
use regex::Regex;

use crate::github::PullRef;
use crate::repo::Description;

/// Prefixes that look like Jira project keys but name a standard, an algorithm or a product.
const NOT_PROJECTS: &str = "AES AGPL API ARM BSD CP CRC CVE CWE ECMA ES FIPS GHSA GPL GPT HTTP IEC IEEE ISO JDK JEP \
    JSR LGPL MD MPL PEP PKCS RFC RSA RUSTSEC SHA SSL TLS UCS USB UTC UTF WCAG X86";

static KEY: LazyLock<Regex> =
    LazyLock::new(|| Regex::new("(?i-u)[a-z][a-z0-9_]+-[1-9][0-9]{0,8}").expect("fixed and valid"));
static HTML_COMMENT: LazyLock<Regex> =
    LazyLock::new(|| Regex::new("(?s)<!--.*?-->").expect("fixed and valid"));
static CLOSES: LazyLock<Regex> = LazyLock::new(|| {
    let name = r"[\w.-]+/[\w.-]+";
    let issue =
        format!(r"(?:(?<short>{name})?#|https?://[^/\s]+/(?<long>{name})/issues/)(?<number>[0-9]{{1,9}})\b");
    Regex::new(&format!(r"(?i)\b(?:close[sd]?|fix(?:e[sd])?|resolve[sd]?):?\s+{issue}"))
        .expect("fixed and valid")
});

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Mention {
    Jira(String),
    Issue(u64),
    ForeignIssue(String),
}

impl fmt::Display for Mention {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Jira(name) | Self::ForeignIssue(name) => formatter.write_str(name),
            Self::Issue(number) => write!(formatter, "#{number}"),
        }
    }
}

/// Finds the mentioned tickets. A Jira key that `is_readable` accepts counts anywhere, in any letter case.
/// Other keys count only in capitals in the title or branch, where they are unlikely to be anything else.
pub(super) fn find(
    description: &Description,
    branch: &str,
    pull: &PullRef,
    is_readable: impl Fn(&str) -> bool,
) -> Vec<Mention> {
    let body = prose(&description.body);
    let mut mentions = Vec::new();
    for (text, is_prominent) in [(description.title.as_str(), true), (branch, true), (&body, false)] {
        for found in KEY.find_iter(text).filter(|found| ends_key(&text[found.end()..])) {
            let written = found.as_str();
            // An underscore can be part of a project's key, or stand before one in a branch's name.
            let readings = [written, written.rsplit('_').next().unwrap_or(written)].map(str::to_uppercase);
            let is_standard =
                |key: &str| NOT_PROJECTS.split(' ').any(|name| key.split('-').next() == Some(name));
            let unreadable = Some(readings[1].clone())
                .filter(|key| is_prominent && written.ends_with(key) && !is_standard(key));
            mentions.extend(
                readings.iter().find(|key| is_readable(key)).cloned().or(unreadable).map(Mention::Jira),
            );
        }
    }
    let own = format!("{}/{}", pull.owner, pull.repository);
    for closes in CLOSES.captures_iter(&body) {
        let repository = closes.name("short").or(closes.name("long")).map(|name| name.as_str());
        mentions.extend(match repository.filter(|name| !name.eq_ignore_ascii_case(&own)) {
            Some(other) => Some(Mention::ForeignIssue(format!("{other}#{}", &closes["number"]))),
            None => closes["number"].parse().ok().map(Mention::Issue),
        });
    }
    let mut distinct = Vec::new();
    for mention in mentions.into_iter().take(100) {
        distinct.extend((!distinct.contains(&mention)).then_some(mention));
    }
    distinct
}

/// Whether a key can end where `rest` begins. For example, `core-7.24.0` is a version, not the key `CORE-7`.
fn ends_key(rest: &str) -> bool {
    !rest.starts_with(char::is_alphanumeric)
        && !rest.strip_prefix('.').is_some_and(|rest| rest.starts_with(char::is_numeric))
}

/// Returns the Markdown's text without code blocks and HTML comments, where templates put their examples.
fn prose(markdown: &str) -> String {
    let (mut prose, mut in_code) = (String::new(), false);
    for event in Parser::new(&HTML_COMMENT.replace_all(markdown, " ")) {
        match event {
            Event::Start(Tag::CodeBlock(_)) => in_code = true,
            Event::End(TagEnd::CodeBlock) => in_code = false,
            Event::Text(text) if !in_code => prose += &text,
            // Keep the backticks, so that a `Fixes #1` quoted as code is not read as closing an issue.
            Event::Code(text) => prose += &format!(" `{}` ", text.replace(' ', "`")),
            Event::Html(text) => prose += &text,
            Event::Start(Tag::Link { dest_url, .. }) => prose += &format!("{dest_url} "),
            _ => prose.push(' '),
        }
    }
    prose
}

#[cfg(test)]
mod tests {
    use super::*;

    fn named(title: &str, branch: &str, body: &str) -> Vec<String> {
        let pull = PullRef { owner: "acme".into(), repository: "shop".into(), number: 1 };
        let description = Description { title: title.into(), body: body.into() };
        find(&description, branch, &pull, |key| key.starts_with("SHOP-"))
            .iter()
            .map(Mention::to_string)
            .collect()
    }

    #[test]
    fn finds_keys_and_closed_issues_once_each() {
        assert_eq!(
            named(
                "[SHOP-1] Fix OPS-9",
                "bob/fix_shop-2_cart",
                "See [it](https://j.test/browse/SHOP-3), SHOP-1"
            ),
            ["SHOP-1", "OPS-9", "SHOP-2", "SHOP-3"]
        );
        assert_eq!(named("", "", "Ticket: `SHOP-5`\n\n<p>Jira: SHOP-6.</p>"), ["SHOP-5", "SHOP-6"]);
        let body = "Fixes #4, closes: Acme/Shop#5\r\nResolved https://github.com/acme/shop/issues/6 and fixes acme/web#7";
        assert_eq!(named("", "", body), ["#4", "#5", "#6", "acme/web#7"]);
    }

    #[test]
    fn passes_over_what_only_looks_like_one() {
        let body = "Like OPS-9; see #3, prefixes #4, `fixes #5`.\n\n<!-- Fixes #1, SHOP-123 -->\n\n```\ncloses #2\n```";
        assert_eq!(
            named("Use UTF-8 and SHA-256 (CVE-2026-1234) for WORKSHOP-1a", "bump/shop-7.24.0", body),
            [""; 0]
        );
    }
}
