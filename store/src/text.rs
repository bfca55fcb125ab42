//! Formats figures for people, and makes users' text safe for terminals and spreadsheets.

pub mod impedance;

use std::borrow::Cow;

/// A length of time as hours, minutes and seconds.
pub fn elapsed(time_s: f64) -> String {
    let seconds = std::time::Duration::try_from_secs_f64(time_s).unwrap_or_default().as_secs();
    format!("{}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60)
}

/// A length of time in the unit that suits it.
pub fn length(time_s: f64) -> String {
    match time_s {
        ..0.005 => "0 s".to_owned(),
        ..0.995 => format!("{time_s:.2} s"),
        ..119.5 => format!("{time_s:.0} s"),
        ..7_200.0 => format!("{:.1} min", time_s / 60.0),
        ..360_000.0 => format!("{:.1} h", time_s / 3_600.0),
        _ => format!("{:.1} days", time_s / 86_400.0),
    }
}

/// A share in whole percent, which is 0% or 100% only if it is exactly that.
pub fn share(pct: f64) -> String {
    if pct > 0.0 && pct < 1.0 {
        "<1%".to_owned()
    } else if pct > 99.0 && pct < 100.0 {
        ">99%".to_owned()
    } else {
        format!("{pct:.0}%")
    }
}

/// A count with its noun, whose plural ends in s.
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// The text with every control and direction-override character replaced.
pub fn printable(text: &str) -> Cow<'_, str> {
    let is_unsafe =
        |c: char| c.is_control() || matches!(c, '\u{2028}'..='\u{202E}' | '\u{2066}'..='\u{2069}');
    if !text.contains(is_unsafe) {
        return text.into();
    }
    let replace = |c: char| match c {
        _ if !is_unsafe(c) => c,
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
    fn rounding_never_turns_some_into_none_or_all() {
        assert_eq!([0.0, 0.2, 50.4, 99.8, 100.0].map(share), ["0%", "<1%", "50%", ">99%", "100%"]);
        assert_eq!(
            [0.4, 90.0, 300.0, 3e7].map(length),
            ["0.40 s", "90 s", "5.0 min", "347.2 days"]
        );
    }

    #[test]
    fn escapes_and_formulas_become_plain_text() {
        assert_eq!(printable("a\x1b[2J\tµ\u{9b}\u{202e}"), "a�[2J µ��");
        assert_eq!(cell("\t=1+1"), "' =1+1");
        assert_eq!(cell("Fp1-F7"), "Fp1-F7");
    }
}
