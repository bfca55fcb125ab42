//! Text for people: lengths of time, and users' words made inert for terminals and spreadsheets.

use std::borrow::Cow;

/// A length of time as hours, minutes and seconds.
pub fn elapsed(time_s: f64) -> String {
    let seconds = std::time::Duration::try_from_secs_f64(time_s).unwrap_or_default().as_secs();
    format!("{}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60)
}

/// The text with every control and direction-override character replaced.
pub fn printable(text: &str) -> Cow<'_, str> {
    let is_active =
        |c: char| c.is_control() || matches!(c, '\u{2028}'..='\u{202E}' | '\u{2066}'..='\u{2069}');
    if !text.contains(is_active) {
        return text.into();
    }
    let replace = |c: char| match c {
        _ if !is_active(c) => c,
        _ if c.is_whitespace() => ' ',
        _ => char::REPLACEMENT_CHARACTER,
    };
    text.chars().map(replace).collect()
}

/// The text as a CSV cell that no spreadsheet takes for a formula.
pub(crate) fn cell(text: &str) -> Cow<'_, str> {
    let text = printable(text);
    let is_formula = text.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
    if is_formula { format!("'{text}").into() } else { text }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn escapes_and_formulas_become_plain_text() {
        assert_eq!(printable("a\x1b[2J\tµ\u{9b}\u{202e}"), "a�[2J µ��");
        assert_eq!(cell("\t=1+1"), "' =1+1");
        assert_eq!(cell("Fp1-F7"), "Fp1-F7");
    }
}
