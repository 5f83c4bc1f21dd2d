//! The rule-based half of the privacy filter: it finds known private names, and patterns such as addresses.

use std::collections::BTreeSet;
use std::sync::LazyLock;

use regex::Regex;

use crate::policy::ContributePolicy;
use crate::repo::{GitError, Tree};
use crate::secrets;
use crate::util::text::is_standard;

const AUTHORS_OF_COMMITS: usize = 2000;
const SHORT_NAME: usize = 4;
/// Common words in the names of repositories, people and mail providers, which identify nobody.
const PLAIN_WORDS: &str = "admin agent agents and api app backend bot client code com core dev docs example frontend github gmail hotmail icloud mail main mark noreply outlook server service skills test tests the tools user users van von web will yahoo";

/// Strings that look like a local file, a host or a person, but are common to all projects.
const COMMONPLACES: &str = "README.md SKILL.md package.json package-lock.json tsconfig.json Cargo.toml pyproject.toml go.mod requirements.txt __init__.py \
    index.js index.ts index.html main.py main.rs lib.rs mod.rs main.go ASP.NET example.com example.org 127.0.0.1 0.0.0.0 \
    @param @return @returns @throws @see @todo @deprecated @Override @Test @media @import @property";
const DOMAINS: &str =
    "com|net|org|io|dev|app|ai|co|cloud|internal|intranet|local|corp|lan|test|example|de|uk|fr|eu|jp|cn";

/// Patterns for private details. The first capture group is the detail, and the context around it rules out
/// lookalikes such as `cart.test.ts` or `checkout@v4`.
static PRIVATE_PATTERNS: LazyLock<[(&str, Regex); 8]> = LazyLock::new(|| {
    [
        (
            "an address",
            r"(?i)\b([a-z][a-z0-9+]*://[^\s)>`'\x22]+|[\w-]+(?:\.[\w-]+)+\.[a-z]{2,6}/[\w-]+)".to_owned(),
        ),
        ("a host", format!(r"(?i)(?:^|[^\w./-])((?:[\w-]+\.)+(?:{DOMAINS}))(?:$|[^\w.-]|\.$|\.\W)")),
        ("an e-mail address", r"([\w.+-]+@[\w-]+\.[a-zA-Z][\w.-]*)".to_owned()),
        ("a person", r"(?:^|\W)(@\w[\w/-]*)".to_owned()),
        (
            "an IP address",
            r"(?i)\b(\d{1,3}(?:\.\d{1,3}){3}|f[cde][0-9a-f]{2}:[0-9a-f:]+:[0-9a-f]+)\b".to_owned(),
        ),
        (
            "a path of a machine",
            r"(?i)(?:^|[^\w.])((?:~/|/(?:home|users|root|srv|opt|mnt|var|etc)/|[a-z]:\\)[\w.-][\w./\\-]*)"
                .to_owned(),
        ),
        ("a reference to an issue", r"([\w./-]+#\d+|#\d{2,})\b".to_owned()),
        ("a ticket's key", r"\b([A-Z][A-Z0-9]{1,9}-\d{2,})\b".to_owned()),
    ]
    .map(|(what, pattern)| (what, fixed(&pattern)))
});
static PLACEHOLDER_URL: LazyLock<Regex> =
    LazyLock::new(|| fixed(r"^https?://(localhost|example\.com)(:\d+)?/?$"));
/// Matches a non-ASCII character with any joiner after it, which emoji and some scripts need.
static JOINED: LazyLock<Regex> = LazyLock::new(|| {
    fixed(r"([^\p{ASCII}\p{Cf}\p{Default_Ignorable_Code_Point}])\x{FE0F}?[\x{200C}\x{200D}]?")
});
static INVISIBLE: LazyLock<Regex> =
    LazyLock::new(|| fixed(r"[\p{Cf}\p{Default_Ignorable_Code_Point}\p{Cc}--[\n\t]]"));

fn fixed(pattern: &str) -> Regex {
    Regex::new(pattern).expect("the pattern is fixed")
}

/// The names and paths that would identify the local repository.
pub(crate) struct Identity {
    /// The names of the repository, its owner and its people, and their e-mail addresses.
    pub names: BTreeSet<String>,
    settings: ContributePolicy,
    paths: BTreeSet<String>,
}

impl Identity {
    pub(crate) async fn of(tree: &Tree, settings: &ContributePolicy) -> Result<Self, GitError> {
        let paths = tree
            .paths()
            .filter(|path| path.contains('/') && !path.starts_with('.'))
            .map(str::to_owned)
            .collect();
        Ok(Self { names: tree.authors(AUTHORS_OF_COMMITS).await?, settings: settings.clone(), paths })
    }
}

pub(super) struct Filter {
    /// Private names, each as given and as its lower-case words concatenated.
    names: Vec<(String, String)>,
    /// Short parts of people's names, such as Max and Long, which match only when capitalised.
    short_names: BTreeSet<String>,
    /// Local file names, and each pair of adjacent components in a local path.
    paths: BTreeSet<String>,
    /// Text that upstream already has or that the settings declare public.
    public: String,
}

impl Filter {
    pub(super) fn new(identity: &Identity, upstream: &str, public: &str) -> Self {
        let public = format!("{upstream}\n{public}\n{}", identity.settings.public.join("\n"));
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
                .settings
                .private
                .iter()
                .map(|name| (name.clone(), words(name).concat()))
                .filter(|(_, run)| !run.is_empty()),
        );
        let is_short = |(name, run): &(String, String)| {
            run.len() <= SHORT_NAME
                && identity.names.iter().any(|whole| {
                    whole.contains(' ') && whole.split(' ').any(|part| part.eq_ignore_ascii_case(name))
                })
                && !identity.settings.private.contains(name)
        };
        let (short, names): (Vec<_>, _) = names.into_iter().partition(is_short);
        let short_names = short
            .into_iter()
            .map(|(name, _)| name)
            .filter(|name| name.starts_with(char::is_uppercase))
            .collect();
        let paths = identity.paths.iter().flat_map(|path| pieces(path)).collect();
        Self { names, short_names, paths, public }
    }

    /// Returns a sentence for each thing in the text that must not go upstream.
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
        let short =
            text.split(|it: char| !it.is_alphanumeric()).filter(|word| self.short_names.contains(*word));
        leaks.extend(short.map(|name| format!("`{name}` is a private name.")));
        leaks.extend(
            INVISIBLE
                .is_match(&JOINED.replace_all(text, "$1"))
                .then(|| "It holds invisible characters.".to_owned()),
        );
        let is_private = |it: &str| {
            !self.public.contains(it)
                && !is_standard(it)
                && !PLACEHOLDER_URL.is_match(it)
                && !COMMONPLACES.split_whitespace().any(|known| known == it)
        };
        for (what, pattern) in &*PRIVATE_PATTERNS {
            let found = pattern
                .captures_iter(text)
                .filter_map(|it| Some(it.get(1)?.as_str().trim_end_matches(['.', ','])));
            leaks.extend(found.filter(|it| is_private(it)).map(|it| format!("`{it}` is {what}.")));
        }
        let tokens = text
            .split(|it: char| !(it.is_alphanumeric() || "_-./\\".contains(it)))
            .map(|it| it.trim_end_matches('.').replace('\\', "/"));
        let own =
            tokens.flat_map(|token| pieces(&token)).filter(|it| self.paths.contains(it) && is_private(it));
        leaks.extend(own.map(|it| format!("`{it}` is a path in the local repository.")));
        leaks.into_iter().collect()
    }
}

fn pieces(path: &str) -> Vec<String> {
    let names = Vec::from_iter(path.split('/').filter(|name| !name.is_empty() && *name != "."));
    let file = names.last().filter(|name| name.contains('.'));
    names.windows(2).map(|pair| pair.join("/")).chain(file.map(ToString::to_string)).collect()
}

/// Splits text into lower-case words, also at camelCase boundaries and between letters and digits.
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

/// Whether some consecutive words, concatenated, equal `run` or its plural.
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
        let names = [
            "Ngozi Okafor",
            "nokafor@zephyrpay.example",
            "ledger-core",
            "acme",
            "Test",
            "山田太郎",
            "Max Long",
        ]
        .map(String::from)
        .into();
        let identity = Identity {
            names,
            settings: ContributePolicy {
                private: vec!["Blue Heron".into()],
                public: vec!["@Inject".into()],
                ..Default::default()
            },
            paths: ["services/billing/sync_job.py", "web/package.json"].map(String::from).into(),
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
            "Ask Max",
            "wiki.kestrel.se/runbook",
            "bo@kestrel.se",
            "in /etc/kestrel/keys",
            "fd00:12::1",
            "Be exact.\u{E007A}",
            "a\u{200B}b",
            &token,
        ] {
            assert!(!filter().leaks(text).is_empty(), "{text}");
        }
    }

    #[test]
    fn plain_words_and_what_upstream_says_itself_pass() {
        let text = "Test the core of each acme ledger and/or `README.md` as UTF-16, as https://docs.example/guide says.\n## Steps\n1. Look in `services/`.";
        let more = "Keep long lines to a max. Read package.json, cart.test.ts and .env.local (step #1), use actions/checkout@v4, @param and @Inject, on http://localhost:3000. ❤️‍🔥";
        assert_eq!([text, more].map(|text| filter().leaks(text)).concat(), [""; 0]);
    }

    proptest! {
        #![proptest_config(crate::seeded(100))]

        #[test]
        fn a_name_is_found_however_it_is_spelt(first in "[bB]lue|BLUE", joint in "[ _./-]?|\n", second in "[hH]eron|HERON", around in "[ (`_/-]") {
            let text = format!("for{around}{first}{joint}{second}{around}only");
            prop_assert_eq!(filter().leaks(&text), ["`Blue Heron` is a private name."]);
        }
    }
}
