//! Users' text: from the bytes that editors save, and into markup.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// Decodes UTF-8, UTF-16 or Windows-1252, and ends every line with `\n`.
pub fn decode(bytes: &[u8]) -> String {
    decode_or(bytes, WINDOWS_1252)
}

/// The same, with another code page for bytes that are not Unicode.
pub(crate) fn decode_or(bytes: &[u8], legacy: &'static Encoding) -> String {
    let zeros =
        |parity: usize| bytes.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count();
    let encoding = match Encoding::for_bom(bytes) {
        Some((marked, _)) => marked,
        // Without a mark, UTF-16 shows in the zero byte of every ASCII character.
        None if zeros(1) > bytes.len() / 4 => UTF_16LE,
        None if zeros(0) > bytes.len() / 4 => UTF_16BE,
        None if str::from_utf8(bytes).is_ok() => UTF_8,
        None => legacy,
    };
    let text = encoding.decode_with_bom_removal(bytes).0;
    text.trim_end_matches('\u{1a}')
        .replace("\r\r\n", "\n")
        .replace("\r\n", "\n")
        .replace(['\r', '\u{85}', '\u{2028}', '\u{2029}'], "\n")
}

/// Text that stays text in HTML and SVG, also in an attribute.
pub fn escape_markup(text: &str) -> String {
    let visible = text.replace(
        |c: char| (c.is_control() && c != '\n') || matches!(c, '\u{fffe}' | '\u{ffff}'),
        " ",
    );
    visible.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}
