//! Which lines of a comment its author is saying, rather than quoting or showing.

use std::ops::Range;

use pulldown_cmark::{Event, Parser, Tag};

const QUOTING_ELEMENTS: [&str; 3] = ["blockquote", "code", "pre"];

/// The lines that start with `/` or `@` outside quotes, code and HTML, without their indentation.
pub(super) fn spoken(comment: &str) -> impl Iterator<Item = &str> {
    let silent = silent_ranges(comment);
    let mut offset = 0;
    comment.split_inclusive('\n').filter_map(move |line| {
        offset += line.len();
        let start = offset - line.trim_start().len();
        (line.trim_start().starts_with(['/', '@']) && !silent.iter().any(|range| range.contains(&start)))
            .then(|| line.trim())
    })
}

fn silent_ranges(comment: &str) -> Vec<Range<usize>> {
    let mut ranges = Vec::new();
    // An HTML element can hold Markdown paragraphs, so it lasts until its closing tag.
    let mut open_elements = Vec::new();
    for (event, range) in Parser::new(comment).into_offset_iter() {
        match event {
            Event::Start(Tag::BlockQuote(_) | Tag::CodeBlock(_) | Tag::HtmlBlock) | Event::Code(_) => {
                ranges.push(range);
            }
            Event::Html(html) | Event::InlineHtml(html) => {
                for tag in html.to_ascii_lowercase().split('<').skip(1) {
                    let name = tag.split(['>', ' ']).next().unwrap_or_default();
                    match name.strip_prefix('/') {
                        None if QUOTING_ELEMENTS.contains(&name) => open_elements.push(range.start),
                        Some(name) if QUOTING_ELEMENTS.contains(&name) => {
                            ranges.extend(open_elements.pop().map(|start| start..range.end));
                        }
                        _ => {}
                    }
                }
                ranges.push(range);
            }
            _ => {}
        }
    }
    ranges.extend(open_elements.into_iter().map(|start| start..comment.len()));
    ranges
}
