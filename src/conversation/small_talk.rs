//! Detects comments that say nothing about the code. In doubt a comment is kept, for a model to judge.

use crate::slash;

const PLEASANTRIES: &str = "1 a ack addressed agree agreed ah all and appreciate appreciated awesome bot bump call \
    catch cheers cool do done excellent find fixed for good got great help helpful i indeed it job lgtm looks lot \
    makes many me much nice noted now oh ok okay perfect ping point sense ship so spot thank thanks that the this \
    thx to ty updated very will yeah yep yes you";

/// Whether a comment holds only thanks, agreement, mentions, quoted text and commands.
pub(crate) fn is_small_talk(comment: &str) -> bool {
    let own_lines =
        comment.lines().filter(|line| !line.trim_start().starts_with('>') && slash::find(line).is_empty());
    let is_shortcode = |word: &str| word.len() > 2 && word.starts_with(':') && word.ends_with(':');
    let mut words = own_lines
        .flat_map(str::split_whitespace)
        .filter(|word| !word.starts_with('@') && !is_shortcode(word));
    words.all(|word| {
        let bare = word.trim_matches(|character: char| !character.is_alphanumeric());
        !word.contains('?')
            && (bare.is_empty() || PLEASANTRIES.split(' ').any(|known| known.eq_ignore_ascii_case(bare)))
    })
}

#[cfg(test)]
mod tests {
    use super::is_small_talk;

    #[test]
    fn tells_thanks_from_substance() {
        for comment in
            ["Thanks!", "Good catch, fixed. :tada:", "👍", "+1", "> Why?\n\nDone @bob", "LGTM\r\n/review", ""]
        {
            assert!(is_small_talk(comment), "{comment}");
        }
        for comment in [
            "Thanks, but it cannot be empty.",
            "This will work.",
            "Fixed?",
            "Not fixed",
            "这里有问题",
            "// TODO",
        ] {
            assert!(!is_small_talk(comment), "{comment}");
        }
    }
}
