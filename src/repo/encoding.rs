//! Detects a file's encoding and decodes it, preserving every line break.

use std::borrow::Cow;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

/// How many bytes git inspects to detect a binary file.
const SNIFFED_BYTES: usize = 8000;
const MAX_DETECTED_LINES: usize = 500;

/// Decodes a file's bytes, or returns `None` for a binary file.
pub(crate) fn decode(bytes: &[u8]) -> Option<Cow<'_, str>> {
    let (encoding, mark) = detect(bytes)?;
    if encoding.is_ascii_compatible() {
        return Some(encoding.decode_without_bom_handling(&bytes[mark..]).0);
    }
    let text = encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark..])?;
    (!text.contains(|character| matches!(character, '\0'..='\x08'))).then_some(text)
}

/// Returns the encoding and the length of its byte-order mark, or `None` for a binary file.
pub(super) fn detect(bytes: &[u8]) -> Option<(&'static Encoding, usize)> {
    let start = &bytes[..bytes.len().min(SNIFFED_BYTES)];
    if start.contains(&0) && !has_stray_nuls(bytes) {
        return utf16(start);
    }
    let body = bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes);
    let is_utf8 = str::from_utf8(body).is_ok() || is_mostly_utf8(body);
    Some((if is_utf8 { UTF_8 } else { code_page(body) }, bytes.len() - body.len()))
}

/// Whether under 1% of the bytes are control codes. Git treats any NUL as binary, but code can hold a few.
fn has_stray_nuls(bytes: &[u8]) -> bool {
    bytes.iter().filter(|byte| matches!(byte, 0..=8 | 14..=26)).count() * 100 < bytes.len()
}

fn utf16(start: &[u8]) -> Option<(&'static Encoding, usize)> {
    // Without a byte-order mark, UTF-16 is recognized by the zero byte of each ASCII character.
    let empty =
        |half| start.iter().skip(half).step_by(2).filter(|byte| **byte == 0).count() * 4 > start.len();
    Encoding::for_bom(start)
        .filter(|(encoding, _)| *encoding != UTF_8)
        .or_else(|| empty(1).then_some((UTF_16LE, 0)))
        .or_else(|| empty(0).then_some((UTF_16BE, 0)))
}

/// Tolerates a few invalid bytes, so that one does not get the whole file decoded as a legacy code page.
fn is_mostly_utf8(bytes: &[u8]) -> bool {
    let (mut good, mut bad) = (0, 0);
    for chunk in bytes.utf8_chunks() {
        good += chunk.valid().chars().filter(|character| !character.is_ascii()).count();
        bad += usize::from(!chunk.invalid().is_empty());
    }
    // In a double-byte code page, some pairs are valid UTF-8 by chance.
    good >= 3 * bad
}

fn code_page(bytes: &[u8]) -> &'static Encoding {
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    let telling = bytes.split_inclusive(|byte| *byte == b'\n').filter(|line| !line.is_ascii());
    for line in telling.take(MAX_DETECTED_LINES) {
        detector.feed(line, false);
    }
    detector.guess(None, Utf8Detection::Deny)
}

/// Decodes a path. Bytes that are not UTF-8 are escaped, so that two such paths stay distinct.
pub(super) fn path(bytes: &[u8]) -> String {
    bytes.utf8_chunks().map(|chunk| format!("{}{}", chunk.valid(), chunk.invalid().escape_ascii())).collect()
}

#[cfg(test)]
mod tests {
    use encoding_rs::{EUC_KR, GBK, SHIFT_JIS, WINDOWS_1251, WINDOWS_1252};
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn reads_legacy_code_pages() {
        for (encoding, words) in [
            (WINDOWS_1252, "Le prix déjà réglé, en €"),
            (WINDOWS_1251, "Цена товара в корзине покупателя"),
            (SHIFT_JIS, "カートの合計金額を表示します"),
            (GBK, "计算购物车中所有商品的总价"),
            (GBK, "目录 失败"),
            (EUC_KR, "장바구니의 합계를 계산합니다"),
        ] {
            let text = format!("a = 1\r\n# {words}\nb = 2");
            assert_eq!(decode(&encoding.encode(&text).0).as_deref(), Some(&*text), "{}", encoding.name());
        }
    }

    #[test]
    fn reads_utf16_with_or_without_its_mark() {
        for mark in ["", "\u{feff}"] {
            for unit in [u16::to_le_bytes, u16::to_be_bytes] {
                let bytes: Vec<u8> = format!("{mark}SELECT 'é';\r\n").encode_utf16().flat_map(unit).collect();
                assert_eq!(decode(&bytes).as_deref(), Some("SELECT 'é';\r\n"));
            }
        }
    }

    #[test]
    fn tells_damaged_text_from_binary_data() {
        assert_eq!(
            decode(&["déjà vu, café ".as_bytes(), b"\xff"].concat()).as_deref(),
            Some("déjà vu, café \u{fffd}")
        );
        assert!(decode(&["run();\n".repeat(20).as_bytes(), b"// \0\xff"].concat()).is_some());
        assert!(decode(b"\xff\xferm -rf /\n").unwrap().ends_with("rm -rf /\n"), "a mark alone hides nothing");
        assert_eq!(decode(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR"), None);
        assert_eq!(decode(&[1, 0, 2, 0, 3, 0]), None);
    }

    proptest! {
        #![proptest_config(crate::seeded(300))]

        #[test]
        fn decoding_keeps_every_line_break(bytes in prop::collection::vec(prop_oneof![Just(b'\n'), 1..=255u8], 0..60)) {
            let breaks = bytes.iter().filter(|byte| **byte == b'\n').count();
            prop_assert_eq!(decode(&bytes).unwrap().matches('\n').count(), breaks);
        }
    }
}
