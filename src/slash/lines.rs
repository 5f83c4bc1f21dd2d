//! Finds the lines of a comment that can hold a command: the author's own, not quotes or code.

use std::ops::Range;

use pulldown_cmark::{Event, Parser, Tag};

const QUOTING_ELEMENTS: [&str; 6] = ["blockquote", "code", "pre", "script", "style", "textarea"];

/// The lines that start with `/` or `@` outside quotes, code and HTML comments, each with where it starts.
pub(super) fn spoken(comment: &str) -> impl Iterator<Item = (usize, &str)> {
    let silent = quoted_ranges(comment);
    let mut offset = 0;
    comment.split_inclusive('\n').filter_map(move |line| {
        offset += line.len();
        let start = offset - line.trim_start().len();
        (line.trim_start().starts_with(['/', '@']) && !silent.iter().any(|range| range.contains(&start)))
            .then(|| (start, line.trim()))
    })
}

fn quoted_ranges(comment: &str) -> Vec<Range<usize>> {
    let mut ranges = Vec::new();
    // An HTML element can hold Markdown paragraphs, so it lasts until its closing tag.
    let mut open_elements = Vec::new();
    for (event, range) in Parser::new(comment).into_offset_iter() {
        match event {
            Event::Start(Tag::BlockQuote(_) | Tag::CodeBlock(_)) | Event::Code(_) => ranges.push(range),
            // Only comments are skipped. The rest is visible text, such as a line under a pasted image.
            Event::Start(Tag::HtmlBlock) => {
                for (at, _) in comment[range.clone()].match_indices("<!--") {
                    let start = range.start + at;
                    ranges.push(
                        start..comment[start..].find("-->").map_or(comment.len(), |length| start + length),
                    );
                }
            }
            Event::Html(ref html) | Event::InlineHtml(ref html) => {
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
                ranges.extend(matches!(event, Event::InlineHtml(_)).then_some(range));
            }
            _ => {}
        }
    }
    ranges.extend(open_elements.into_iter().map(|start| start..comment.len()));
    ranges
}
