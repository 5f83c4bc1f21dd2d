//! The program's half of the privacy filter: names that it knows, and things that it knows by their form.

use std::collections::BTreeSet;
use std::sync::LazyLock;

use regex::Regex;
use serde::{Deserialize, Serialize};

use crate::repo::{GitError, Tree};
use crate::secrets;

const AUTHORS_OF_COMMITS: usize = 2000;
/// Repositories, people and mail providers are called these, and they give nobody away.
const PLAIN_WORDS: &str = "admin agent agents and api app backend bot client code com core dev docs example frontend github gmail hotmail icloud mail main mark noreply outlook server service skills test tests the tools user users van von web will yahoo";

static FORMS: LazyLock<[(&str, Regex); 6]> = LazyLock::new(|| {
    [
        ("an address", r"(?i)\b[a-z][a-z0-9+]*://[^\s)>`'\x22]+|\b[\w-]+(\.[\w-]+)*\.(com|net|org|io|dev|app|ai|co|cloud|internal|intranet|local|corp|lan|test|example|de|uk|fr|eu|jp|cn)\b"),
        ("a person or an e-mail address", r"[\w.+-]*@\w[\w./-]*\w"),
        ("an IP address", r"\b\d{1,3}(\.\d{1,3}){3}\b"),
        ("a path of a machine", r"(?i)(~|/home|/users|/root|/srv|/opt|/mnt|/var|\b[a-z]:\\)[/\\]?[\w.-]+[/\\][\w./\\-]*"),
        ("a reference to an issue", r"[\w./-]*#\d+\b"),
        ("a ticket's key", r"\b[A-Z][A-Z0-9]{1,9}-\d{2,}\b"),
    ]
    .map(|(what, pattern)| (what, Regex::new(pattern).expect("the pattern is fixed")))
});
static STANDARD: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r"^(UTF|SHA|ISO|RFC|AES|CWE|CVE|PEP|IEEE|RSA)-").expect("the pattern is fixed")
});

/// What would give the local repository away.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Identity {
    /// Of it, its owner and its people, with their e-mail addresses.
    pub names: BTreeSet<String>,
    /// The maintainers' own list.
    pub listed: Vec<String>,
    paths: BTreeSet<String>,
}

impl Identity {
    pub(crate) async fn of(tree: &Tree, listed: &[String]) -> Result<Self, GitError> {
        let paths = tree.paths().filter(|path| path.contains('/')).map(str::to_owned).collect();
        Ok(Self { names: tree.authors(AUTHORS_OF_COMMITS).await?, listed: listed.to_vec(), paths })
    }
}

pub(super) struct Filter {
    /// Each as it was given, and as its words run together.
    names: Vec<(String, String)>,
    /// Files' names, and every two neighbours in a path.
    paths: BTreeSet<String>,
    /// What upstream says already, which is no secret from it.
    public: String,
}

impl Filter {
    pub(super) fn new(identity: &Identity, upstream: &str, public: &str) -> Self {
        let public = format!("{upstream}\n{public}");
        let known = words(&public);
        let mut names = Vec::new();
        for name in &identity.names {
            let (own, domain) = name.split_once('@').unwrap_or((name, ""));
            let labels = domain.rsplit('.').skip(1);
            let parts = [own].into_iter().chain(own.split(|it: char| !it.is_alphanumeric())).chain(labels);
            names.extend(parts.map(|part| (part.to_owned(), words(part).concat())));
        }
        names.retain(|(_, run)| {
            run.len() > 2
                && run.contains(char::is_alphabetic)
                && !PLAIN_WORDS.split(' ').any(|it| it == run)
                && !spells(&known, run)
        });
        names.extend(
            identity
                .listed
                .iter()
                .map(|name| (name.clone(), words(name).concat()))
                .filter(|(_, run)| !run.is_empty()),
        );
        let paths = identity.paths.iter().flat_map(|path| pieces(path)).collect();
        Self { names, paths, public }
    }

    /// A sentence for each thing in the text that must not go upstream.
    pub(super) fn leaks(&self, text: &str) -> Vec<String> {
        let (mut leaks, said) = (BTreeSet::new(), words(text));
        if secrets::mask(text).contains(secrets::MASK) {
            leaks.insert("It holds a credential, or the place of one.".to_owned());
        }
        // A name can be written in a script without spaces, or with something joined on.
        let lower = text.to_lowercase();
        let is_said = |run: &str| {
            spells(&said, run)
                || ((run.len() > 6 || !run.is_ascii())
                    && lower.contains(run)
                    && !self.public.to_lowercase().contains(run))
        };
        leaks.extend(
            self.names
                .iter()
                .filter(|(_, run)| is_said(run))
                .map(|(name, _)| format!("`{name}` is a private name.")),
        );
        for (what, pattern) in &*FORMS {
            let found = pattern.find_iter(text).map(|it| it.as_str().trim_end_matches(['.', ',']));
            leaks.extend(
                found
                    .filter(|it| !self.public.contains(it) && !STANDARD.is_match(it))
                    .map(|it| format!("`{it}` is {what}.")),
            );
        }
        let tokens = text
            .split(|it: char| !(it.is_alphanumeric() || "_-./\\".contains(it)))
            .map(|it| it.trim_end_matches('.').replace('\\', "/"));
        let own = tokens
            .flat_map(|token| pieces(&token))
            .filter(|it| self.paths.contains(it) && !self.public.contains(it));
        leaks.extend(own.map(|it| format!("`{it}` is a path in the local repository.")));
        leaks.into_iter().collect()
    }
}

fn pieces(path: &str) -> Vec<String> {
    let names = Vec::from_iter(path.split('/').filter(|name| !name.is_empty() && *name != "."));
    let file = names.last().filter(|name| name.contains('.') && !["README.md", "SKILL.md"].contains(name));
    names.windows(2).map(|pair| pair.join("/")).chain(file.map(ToString::to_string)).collect()
}

/// In lower case, and split also where a capital or a digit follows a small letter.
fn words(text: &str) -> Vec<String> {
    let (mut words, mut last) = (Vec::<String>::new(), ' ');
    for character in text.chars() {
        let is_joined = last.is_alphanumeric()
            && last.is_numeric() == character.is_numeric()
            && !(last.is_lowercase() && character.is_uppercase());
        match words.last_mut() {
            _ if !character.is_alphanumeric() => {}
            Some(word) if is_joined => word.extend(character.to_lowercase()),
            _ => words.push(character.to_lowercase().collect()),
        }
        last = character;
    }
    words
}

/// Whether some words in a row are `run`, or its plural.
fn spells(words: &[String], run: &str) -> bool {
    (0..words.len()).any(|start| {
        let mut rest = run;
        for word in &words[start..] {
            if word == rest || word.strip_suffix('s') == Some(rest) {
                return true;
            }
            let Some(shorter) = rest.strip_prefix(word.as_str()) else { break };
            rest = shorter;
        }
        false
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn filter() -> Filter {
        let names = ["Ngozi Okafor", "nokafor@zephyrpay.example", "ledger-core", "acme", "Test", "山田太郎"]
            .map(String::from)
            .into();
        let identity = Identity {
            names,
            listed: vec!["Blue Heron".into()],
            paths: ["services/billing/sync_job.py".into()].into(),
        };
        Filter::new(&identity, "acme/agents", "See https://docs.example/guide and the ledger.")
    }

    #[test]
    fn each_kind_of_private_thing_is_found() {
        let token = secrets::tests::github_token();
        for text in [
            "Ask Okafor's team",
            "as ZephyrPay does",
            "improve/fix-ledger-core",
            "山田太郎に聞く",
            "see services/billing",
            "run `sync_job.py`",
            "at https://wiki.example/a",
            "on db1.internal",
            "cc @someone",
            "host 10.1.2.3",
            "in /home/me/notes",
            r"in C:\Users\me\a",
            "see #12",
            "PAY-1234",
            &token,
        ] {
            assert!(!filter().leaks(text).is_empty(), "{text}");
        }
    }

    #[test]
    fn plain_words_and_what_upstream_says_itself_pass() {
        let text = "Test the core of each acme ledger and/or `README.md` as UTF-16, as https://docs.example/guide says.\n## Steps\n1. Look in `services/`.";
        assert_eq!(filter().leaks(text), [""; 0]);
    }

    proptest! {
        #![proptest_config(crate::seeded(100))]

        #[test]
        fn a_name_is_found_however_it_is_spelt(first in "[bB]lue|BLUE", joint in "[ _./\u{200b}-]?|\n", second in "[hH]eron|HERON", around in "[ (`_/-]") {
            let text = format!("for{around}{first}{joint}{second}{around}only");
            prop_assert_eq!(filter().leaks(&text), ["`Blue Heron` is a private name."]);
        }
    }
}
