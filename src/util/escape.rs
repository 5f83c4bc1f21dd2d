//! Makes untrusted text safe to post. It is parsed as Markdown and written anew with only paragraphs,
//! lists and code, so it can hold no mention, reference, link, image, HTML, command or marker.

use std::sync::LazyLock;

use pulldown_cmark::{CodeBlockKind, Event, Parser, Tag, TagEnd};
use regex::Regex;

use super::text::is_bidirectional_control;

/// A zero-width space, which keeps GitHub and other bots from recognizing a mention or a command.
const BREAK: char = '\u{200B}';

const MAX_BACKTICK_RUN_LEN: usize = 16;
const MAX_SUBJECT_LEN: usize = 72;

/// Matches the URLs that GitHub would autolink.
static ADDRESS: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r"(?i)(?:[a-z][a-z0-9+.-]*://|www\.)(?:[^\s`]*[^\s`.,;:!?)])?").expect("fixed and valid")
});
static REFERENCE: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r"(?i)(#|gh-)([0-9])").expect("fixed and valid"));

/// Writes control characters that could affect a terminal or reorder a line as `<U+XXXX>`.
pub(crate) fn visible(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in text.replace("\r\n", "\n").chars() {
        if is_bidirectional_control(character)
            || (character.is_control() && !matches!(character, '\n' | '\t'))
        {
            shown += &format!("<U+{:04X}>", u32::from(character));
        } else {
            shown.push(character);
        }
    }
    shown
}

/// Breaks up `<!--` in code, since bots read a comment's source although GitHub ignores code. Also breaks up
/// long backtick runs, since GitHub's parser gives up on the fence that they would need.
fn escape_code(code: &str) -> String {
    let run = "`".repeat(MAX_BACKTICK_RUN_LEN);
    visible(code).replace("<!--", &format!("<{BREAK}!--")).replace(&run, &format!("{run}{BREAK}"))
}

fn backticks_to_enclose(code: &str, least: usize) -> String {
    let longest = code.split(|character| character != '`').map(str::len).max().unwrap_or(0);
    "`".repeat(least.max(longest + 1))
}

pub(crate) fn code_span(code: &str) -> String {
    let code = escape_code(code).replace('\n', " ");
    let ticks = backticks_to_enclose(&code, 1);
    let pad = if code.is_empty() || code.starts_with('`') || code.ends_with('`') { " " } else { "" };
    format!("{ticks}{pad}{code}{pad}{ticks}")
}

pub(crate) fn code_block(language: &str, code: &str) -> String {
    let code = escape_code(code);
    let fence = backticks_to_enclose(&code, 3);
    // Markdown strips a fence's indentation from its lines, so an indented block renders the same, yet no
    // line of the source starts with a slash command.
    let indent = if code.lines().any(looks_like_command) { " " } else { "" };
    let lines: String = code.lines().map(|line| format!("{indent}{line}\n")).collect();
    format!("{indent}{fence}{language}\n{lines}{indent}{fence}")
}

/// Returns a GitHub suggestion block, or `None` if escaping would change the code.
pub(crate) fn suggestion(code: &str) -> Option<String> {
    (escape_code(code) == code && !code.lines().any(looks_like_command))
        .then(|| code_block("suggestion", code))
}

/// Sanitizes a commit subject or pull request title, where GitHub would act on a reference, a mention or a
/// tag such as `[skip ci]`.
pub(crate) fn subject(text: &str) -> String {
    let is_plain = |character: char| character.is_alphanumeric() || " -_.,'()/+".contains(character);
    let text = REFERENCE.replace_all(&text.replace('`', ""), " $2").replace(|it| !is_plain(it), " ");
    super::text::clip(&super::text::collapse_whitespace(&text), MAX_SUBJECT_LEN)
}

fn looks_like_command(line: &str) -> bool {
    line.strip_prefix('/').is_some_and(|rest| rest.starts_with(char::is_alphabetic))
}

/// Escapes Markdown, keeping only paragraphs, lists and code.
pub(crate) fn block(markdown: &str) -> String {
    Writer::default().write(&visible(markdown))
}

/// Escapes Markdown into one line, for a title or a list item.
pub(crate) fn line(markdown: &str) -> String {
    let one_line = visible(markdown).split_whitespace().collect::<Vec<_>>().join(" ");
    // A leading character keeps the line from being read as a heading, a list or a fence.
    let written = Writer::default().write(&format!("{BREAK}{one_line}"));
    let written = written.strip_prefix(BREAK).unwrap_or(&written);
    guard_start(written.trim_start())
}

/// Keeps the start of a paragraph from meaning anything to Markdown or to a bot.
fn guard_start(text: &str) -> String {
    let after_digits = text.trim_start_matches(|character: char| character.is_ascii_digit());
    let numbered = after_digits.len() < text.len() && after_digits.starts_with(['.', ')']);
    let special = text.starts_with(['/', '-', '+', '=', '#', '_']) || text.starts_with("```");
    if numbered || special { format!("{BREAK}{text}") } else { text.to_owned() }
}

#[derive(Default)]
struct Writer {
    blocks: Vec<String>,
    /// The paragraph so far, already escaped.
    paragraph: String,
    /// Text not yet escaped. It is gathered first, since a mention can be split across events.
    pending: String,
    bullet: Option<String>,
    /// For each open list, its next number.
    lists: Vec<Option<u64>>,
}

impl Writer {
    fn write(mut self, markdown: &str) -> String {
        let mut link_targets = Vec::new();
        let mut language = String::new();
        for (event, source) in Parser::new(markdown).into_offset_iter() {
            match event {
                Event::Text(text) | Event::Html(text) | Event::InlineHtml(text) => self.pending += &text,
                Event::Code(code) => self.code(&code),
                Event::SoftBreak | Event::HardBreak => self.pending.push(' '),
                // `__init__` and `a*b*c` are likelier than emphasis, so the marks stay as text.
                Event::Start(Tag::Emphasis) | Event::End(TagEnd::Emphasis) => {
                    self.pending.extend(markdown[source].chars().next());
                }
                Event::Start(Tag::Strong) | Event::End(TagEnd::Strong) => {
                    self.pending += if markdown[source].starts_with('_') { "__" } else { "" };
                }
                Event::Start(Tag::Link { dest_url, .. }) => link_targets.push(dest_url),
                Event::End(TagEnd::Link) => {
                    // The target is kept as text, since code like `handlers[name](request)` parses as a link.
                    let target = link_targets.pop().filter(|target| !self.pending.ends_with(&**target));
                    self.pending.extend(target.map(|target| format!(" ({target})")));
                }
                Event::Start(Tag::Image { .. }) | Event::End(TagEnd::Image) => {}
                Event::Start(Tag::CodeBlock(kind)) => {
                    self.end_paragraph();
                    language = match kind {
                        CodeBlockKind::Fenced(info) => plain_language(&info).to_owned(),
                        CodeBlockKind::Indented => String::new(),
                    };
                }
                Event::End(TagEnd::CodeBlock) => {
                    self.blocks.push(code_block(&language, &std::mem::take(&mut self.pending)));
                }
                Event::Start(Tag::List(first)) => {
                    self.end_paragraph();
                    self.lists.push(first);
                }
                Event::End(TagEnd::List(_)) => drop(self.lists.pop()),
                Event::Start(Tag::Item) => {
                    self.bullet = Some(match self.lists.last_mut() {
                        Some(Some(number)) => format!("{}. ", std::mem::replace(number, *number + 1)),
                        _ => "- ".to_owned(),
                    });
                }
                _ => self.end_paragraph(),
            }
        }
        self.end_paragraph();
        self.blocks.join("\n\n")
    }

    fn code(&mut self, code: &str) {
        self.flush();
        self.push_code(code);
    }

    fn push_code(&mut self, code: &str) {
        // Two spans that touch would read as one run of backticks.
        if self.paragraph.ends_with('`') {
            self.paragraph.push(' ');
        }
        self.paragraph += &code_span(code);
    }

    fn flush(&mut self) {
        // Entities such as `&#27;` have been decoded since the first pass.
        let text = visible(&std::mem::take(&mut self.pending)).replace(['\n', '\t'], " ");
        let mut written = 0;
        for address in ADDRESS.find_iter(&text) {
            self.paragraph += &escape(&text[written..address.start()]);
            self.push_code(address.as_str());
            written = address.end();
        }
        self.paragraph += &escape(&text[written..]);
    }

    fn end_paragraph(&mut self) {
        self.flush();
        let paragraph = std::mem::take(&mut self.paragraph);
        if !paragraph.trim().is_empty() {
            self.blocks.push(self.bullet.take().unwrap_or_default() + &guard_start(paragraph.trim()));
        }
    }
}

/// Returns a fence's language, or `""` if GitHub does more with that language than highlight it.
fn plain_language(info: &str) -> &str {
    const ACTIVE: &[&str] = &["suggestion", "mermaid", "math", "geojson", "topojson", "stl"];
    let name = info.split(|character: char| !character.is_ascii_alphanumeric()).next().unwrap_or_default();
    if ACTIVE.iter().any(|active| name.to_ascii_lowercase().starts_with(active)) { "" } else { name }
}

fn escape(text: &str) -> String {
    let characters: Vec<char> = REFERENCE.replace_all(text, format!("${{1}}{BREAK}${{2}}")).chars().collect();
    let mut escaped = String::with_capacity(text.len());
    for (at, character) in characters.iter().copied().enumerate() {
        let in_word = || {
            at > 0
                && characters[at - 1].is_alphanumeric()
                && characters.get(at + 1).is_some_and(|next| next.is_alphanumeric())
        };
        match character {
            '<' => escaped += "&lt;",
            '>' => escaped += "&gt;",
            '&' => escaped += "&amp;",
            '@' => escaped.extend(['@', BREAK]),
            '_' if in_word() => escaped.push('_'),
            '\\' | '`' | '*' | '_' | '[' | ']' | '~' | '|' | '$' => escaped.extend(['\\', character]),
            _ => escaped.push(character),
        }
    }
    escaped
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use pulldown_cmark::{Options, TextMergeStream};

    use super::*;

    #[test]
    fn ordinary_writing_is_unchanged() {
        let text =
            "With `n = 0`, page_size is 0 (see `Vec<T>`).\n\n- one\n\n- two\n\n```rust\nlet a = &b[0];\n```";
        assert_eq!(block(text), text);
        assert_eq!(line("`parse` drops the\nlast row"), "`parse` drops the last row");
    }

    #[test]
    fn active_text_stays_readable() {
        for (text, expected) in [
            ("ask @octo about #12", "ask @\u{200B}octo about #\u{200B}12"),
            ("![logo](https://x.test/a.png) <img src=a>", "logo &lt;img src=a&gt;"),
            ("[docs](https://x.test/a) or www.x.test.", "docs (`https://x.test/a`) or `www.x.test`."),
            ("/review", "\u{200B}/review"),
            ("```suggestion\n/lgtm\n```", " ```\n /lgtm\n ```"),
            ("__init__ and a*b*c", r"\_\_init\_\_ and a\*b\*c"),
            ("a\u{202E}b\u{1b}[31m", r"a&lt;U+202E&gt;b&lt;U+001B&gt;\[31m"),
        ] {
            assert_eq!(block(text), expected);
        }
    }

    #[test]
    fn a_subject_closes_and_skips_nothing() {
        let text = "Add `a_b()`\n\nfixes #1, GH-2, https://x.test/3 [skip ci] @octo";
        assert_eq!(subject(text), "Add a_b() fixes 1, 2, https //x.test/3 skip ci octo");
    }

    #[test]
    fn a_suggestion_is_exact_or_absent() {
        assert_eq!(suggestion("// ```\n@cached").as_deref(), Some("````suggestion\n// ```\n@cached\n````"));
        assert_eq!(suggestion("<!-- conclave:summary -->"), None);
        assert_eq!(suggestion("/merge"), None);
    }

    #[test]
    fn no_fence_is_longer_than_githubs_parser_reads() {
        for length in [15, 16, 17, 80, 300] {
            let code = format!("{} @octo", "`".repeat(length));
            for safe in [code_span(&code), code_block("", &code), block(&format!("~~~\n{code}\n~~~"))] {
                assert!(!safe.contains(&"`".repeat(MAX_BACKTICK_RUN_LEN + 2)), "{safe}");
            }
        }
    }

    fn hostile_text() -> impl Strategy<Value = String> {
        let pieces = vec![
            "@",
            "octo",
            "#",
            "1",
            "`",
            "```",
            "~~~",
            "suggestion",
            "\n",
            "\n\n",
            "\r",
            " ",
            "    ",
            "\t",
            "<!--",
            "-->",
            "<img src=a>",
            "<",
            ">",
            "![",
            "[",
            "]",
            "(",
            ")",
            ":",
            "https://",
            "x.test",
            "www.",
            "/review",
            "*",
            "**",
            "_",
            "\\",
            "&#64;",
            "&#10;",
            "&lt;",
            "- ",
            "1. ",
            "# ",
            "|",
            "---",
            "=",
            "[^1]",
            "\u{202E}",
        ];
        prop::collection::vec(prop::sample::select(pieces), 0..24).prop_map(|pieces| pieces.concat())
    }

    proptest! {
        #![proptest_config(crate::seeded(2000))]

        #[test]
        fn nothing_active_survives(text in hostile_text()) {
            for safe in [block(&text), line(&text), format!("**A {}**", line(&text)), format!("A {}", code_span(&text))] {
                prop_assert!(!safe.contains("<!--") && !safe.contains('\u{202E}'), "{safe:?}");
                prop_assert!(!safe.lines().any(looks_like_command), "{safe:?}");
                // What follows must not be swallowed by a fence that was left open.
                let document = format!("{safe}\n\nend");
                let (mut in_code, mut last) = (false, String::new());
                let options = Options::ENABLE_TABLES | Options::ENABLE_FOOTNOTES | Options::ENABLE_STRIKETHROUGH;
                for event in TextMergeStream::new(Parser::new_ext(&document, options)) {
                    match event {
                        Event::Start(Tag::CodeBlock(kind)) => {
                            prop_assert!(!format!("{kind:?}").contains("suggestion"), "{safe:?}");
                            in_code = true;
                        }
                        Event::End(TagEnd::CodeBlock) => in_code = false,
                        Event::Text(text) if !in_code => {
                            let active = ["@octo", "#1", "https://", "www."].iter().any(|active| text.contains(active));
                            prop_assert!(!active, "{safe:?}");
                            last = text.to_string();
                        }
                        Event::Start(Tag::Paragraph | Tag::List(_) | Tag::Item | Tag::Strong)
                        | Event::End(_) | Event::Code(_) | Event::Text(_) => {}
                        other => prop_assert!(false, "{other:?} in {safe:?}"),
                    }
                }
                prop_assert_eq!(last, "end");
            }
        }
    }
}
