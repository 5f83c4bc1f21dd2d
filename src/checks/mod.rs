//! Checks that need no model. They run on the added lines of every text file, and favour precision over
//! recall, as no challenger reviews their findings.

mod workflow;

use std::collections::HashMap;

use crate::finding::{Concern, Confidence, Finding, MAX_QUOTE_LEN, Place, Rule, Severity, Span};
use crate::repo::ChangedFile;
use crate::util::text::{clip, is_bidirectional_control};

/// `Finding::raised_by` of a check starts with this.
const PREFIX: &str = "check/";
/// The most findings of one check in one file. The last of them says how many more there are.
const MAX_PER_FILE: usize = 3;

struct Hit {
    line: u32,
    title: String,
}

struct Check {
    name: &'static str,
    severity: Severity,
    concern: Concern,
    /// Looks at the whole file, for context. Hits on lines that the change did not add are left out.
    find: fn(&ChangedFile) -> Vec<Hit>,
    explanation: &'static str,
    fix: &'static str,
}

const CHECKS: &[Check] = &[
    Check {
        name: "credentials",
        concern: Concern::Security,
        severity: Severity::Critical,
        find: credentials,
        explanation: "This line holds what looks like a real credential. Anyone who can read the repository \
            can use it, and it stays in the history after the line is removed.",
        fix: "Revoke it and issue a new one. Read the new one from the environment or a secret store.",
    },
    Check {
        name: "conflict-markers",
        concern: Concern::Correctness,
        severity: Severity::Critical,
        find: conflict_markers,
        explanation: "Both sides of a merge conflict were committed, with git's markers around them.",
        fix: "Keep the right side, or combine the two, and remove the marker lines.",
    },
    Check {
        name: "bidirectional-text",
        concern: Concern::Security,
        severity: Severity::Warning,
        find: bidirectional_controls,
        explanation: "This invisible character changes the order in which text is shown, so the line can read \
            one way to a reviewer and another to a compiler.",
        fix: "Remove it. If the text needs it, write it as an escape sequence.",
    },
    Check {
        name: "workflow-injection",
        concern: Concern::Security,
        severity: Severity::Critical,
        find: workflow::untrusted_expressions,
        explanation: "An outsider chooses this value, and Actions pastes it into the script before the script \
            runs. A value such as `$(env)` or one that closes the quotes runs as code, with the job's token.",
        fix: "Put the expression in an `env:` entry of the step, and read that variable in the script.",
    },
];

pub(crate) fn rules() -> impl Iterator<Item = Rule> {
    CHECKS.iter().map(Check::rule)
}

/// Whether a check raised the finding, rather than a model.
pub(crate) fn raised(finding: &Finding) -> bool {
    finding.raised_by.iter().any(|source| source.starts_with(PREFIX))
}

pub(crate) fn is_leak(finding: &Finding) -> bool {
    finding.raised_by.contains(&format!("{PREFIX}credentials"))
}

/// Whether the check that raised a finding still has a hit in `span`, where its lines now are.
pub(crate) fn still_finds(finding: &Finding, file: &ChangedFile, span: Span) -> bool {
    let checks = CHECKS.iter().filter(|check| finding.raised_by.contains(&check.rule().id));
    checks.flat_map(|check| (check.find)(file)).any(|hit| {
        span.overlaps(Span::new_line(hit.line)) && fingerprint(file, hit.line) == finding.fingerprint
    })
}

fn fingerprint(file: &ChangedFile, line: u32) -> Option<u16> {
    file.after
        .leaks
        .iter()
        .find(|leak| (leak.line..=leak.last_line).contains(&line))
        .map(|leak| leak.fingerprint)
}

/// Runs all checks. Settled findings do not count towards `MAX_PER_FILE`, or they would hide later ones.
pub(crate) fn run(files: &[ChangedFile], is_settled: impl Fn(&Finding) -> bool) -> Vec<Finding> {
    let mut findings = Vec::new();
    for file in files {
        let added: HashMap<u32, &str> = file
            .lines()
            .filter(|line| line.is_added())
            .filter_map(|line| Some((line.new?, &*line.text)))
            .collect();
        for check in CHECKS {
            let mut hits = (check.find)(file);
            hits.retain(|hit| added.contains_key(&hit.line));
            hits.dedup_by_key(|hit| hit.line);
            let (mut hits, mut room) = (hits.into_iter(), MAX_PER_FILE);
            while room > 0
                && let Some(hit) = hits.next()
            {
                let finding = check.finding(file, added[&hit.line], hit);
                room -= usize::from(!is_settled(&finding));
                findings.push(finding);
            }
            if let Some(last) = findings.last_mut().filter(|_| hits.len() > 0) {
                last.explanation +=
                    &format!(" The change adds {} more further down in this file.", hits.len());
            }
        }
    }
    findings
}

impl Check {
    fn rule(&self) -> Rule {
        Rule::new(format!("{PREFIX}{}", self.name), self.concern)
    }

    fn finding(&self, file: &ChangedFile, text: &str, hit: Hit) -> Finding {
        Finding {
            number: 0,
            severity: self.severity,
            confidence: Confidence::High,
            place: Place { path: file.path.clone(), span: Some(Span::new_line(hit.line)) },
            quote: Some(clip(text, MAX_QUOTE_LEN)),
            fingerprint: fingerprint(file, hit.line),
            title: hit.title,
            explanation: self.explanation.to_owned(),
            fix: self.fix.to_owned(),
            replacement: None,
            returns: None,
            proof: None,
            raised_by: vec![self.rule().id],
            rule: Some(self.rule()),
        }
    }
}

/// Reports each leak at its first added line: a new key can start with the same line as the old one.
fn credentials(file: &ChangedFile) -> Vec<Hit> {
    let added: Vec<u32> = file.lines().filter(|line| line.is_added()).filter_map(|line| line.new).collect();
    let hits = file.after.leaks.iter().filter_map(|leak| {
        let line = *added.get(added.partition_point(|line| *line < leak.line))?;
        (line <= leak.last_line).then(|| Hit { line, title: format!("Committed {}", leak.kind) })
    });
    hits.collect()
}

/// A row of `=` alone is also a heading's underline, so only the outer markers count. A whole
/// conflict is reported once, at its start.
fn conflict_markers(file: &ChangedFile) -> Vec<Hit> {
    let mut hits = Vec::new();
    let mut open = false;
    for (text, line) in file.after.text.lines().zip(1..) {
        let is_marker = |marker: &str| {
            text.strip_prefix(marker).is_some_and(|label| label.len() > 1 && label.starts_with(' '))
        };
        let (starts, ends) = (is_marker("<<<<<<<"), is_marker(">>>>>>>"));
        if starts || (ends && !open) {
            hits.push(Hit { line, title: "Unresolved merge conflict".into() });
        }
        open = starts || (open && !ends);
    }
    hits
}

fn bidirectional_controls(file: &ChangedFile) -> Vec<Hit> {
    let hit = |(text, line): (&str, u32)| {
        let control = text.chars().find(|character| is_bidirectional_control(*character))?;
        Some(Hit { line, title: format!("Bidirectional control character U+{:04X}", u32::from(control)) })
    };
    file.after.text.lines().zip(1..).filter_map(hit).collect()
}

#[cfg(test)]
mod tests {
    use crate::repo::fixture::Fixture;
    use crate::secrets::tests::github_token;

    pub(super) async fn found(before: &[(&str, &str)], after: &[(&str, &str)]) -> Vec<String> {
        let snapshot = Fixture::new(before).change(after).await;
        super::run(&snapshot.files, |_| false)
            .iter()
            .map(|finding| format!("{} {}", finding.place, finding.title))
            .collect()
    }

    #[tokio::test]
    async fn only_added_lines_count() {
        let old = format!("old = \"{}\"\n", github_token());
        let new = format!("{old}new = \"{}\"\nif admin \u{202E} {{\n", github_token());
        assert_eq!(
            found(&[("a.py", &old)], &[("a.py", &new)]).await,
            ["a.py:2 Committed GitHub token", "a.py:3 Bidirectional control character U+202E"]
        );
    }

    #[tokio::test]
    async fn a_replaced_key_is_reported_once() {
        let key = |rest: &str| {
            format!("-----BEGIN PRIVATE {}-----\n{}\n{1}\n", "KEY", "b3Bl".repeat(16))
                + &format!("{}\n", rest.repeat(16)).repeat(2)
        };
        assert_eq!(
            found(&[("id", &key("b2xk"))], &[("id", &key("bmV3"))]).await,
            ["id:4 Committed private key"]
        );
    }

    #[tokio::test]
    async fn a_stray_nul_or_a_binary_past_hides_nothing() {
        let text = format!("// \0\n{}key = '{}'\n", "step();\n".repeat(20), github_token());
        let before = [("a.js", "step();\n"), ("b.js", "\0\x01")];
        assert_eq!(
            found(&before, &[("a.js", &text), ("b.js", &text[5..])]).await,
            ["a.js:22 Committed GitHub token", "b.js:21 Committed GitHub token"]
        );
    }

    #[tokio::test]
    async fn a_conflict_is_one_finding_and_a_heading_is_none() {
        let text = "Title\n=======\n<<<<<<< HEAD\na\n=======\nb\n>>>>>>> topic\n>>>>>>> stray\n";
        assert_eq!(
            found(&[], &[("a.md", text)]).await,
            ["a.md:3 Unresolved merge conflict", "a.md:8 Unresolved merge conflict"]
        );
    }

    #[tokio::test]
    async fn a_file_full_of_hits_is_summed_up() {
        let snapshot = Fixture::new(&[]).change(&[("a.po", &"\u{2066}x\n".repeat(50))]).await;
        let findings = super::run(&snapshot.files, |_| false);
        assert_eq!(findings.len(), 3);
        assert!(findings[2].explanation.ends_with("47 more further down in this file."));
    }
}
