//! Writes the difference of two frames. ratatui's own backend sends both colours whenever one
//! changes, moves only absolutely, and names even the 16 colours as a terminal of 256 does.

use std::fmt::Write;

use ratatui::buffer::{Buffer, Cell};
use ratatui::style::{Color, Modifier};
use ratatui::text::Span;

use crate::Colors;

pub(super) fn changes(shown: &Buffer, frame: &Buffer, colors: Colors) -> String {
    let mut out = String::new();
    let blank = (shown.area != frame.area).then(|| Buffer::empty(frame.area));
    if blank.is_some() {
        out.push_str("\x1b[0m\x1b[2J");
    }
    let mut style = None;
    let mut cursor = None;
    for (x, y, cell) in blank.as_ref().unwrap_or(shown).diff(frame) {
        let _ = match cursor {
            Some(at) if at == (x, y) => Ok(()),
            Some((column, row)) if row == y && column < x => write!(out, "\x1b[{}C", x - column),
            _ => write!(out, "\x1b[{};{}H", y + 1, x + 1),
        };
        style = Some(restyle(&mut out, style, cell, colors));
        out.push_str(cell.symbol());
        // Terminals differ on the width of wide symbols.
        cursor = (Span::raw(cell.symbol()).width() == 1).then_some((x + 1, y));
    }
    out
}

/// The foreground, background and modifier that the terminal is set to.
type SgrState = (Color, Color, Modifier);

fn restyle(out: &mut String, style: Option<SgrState>, cell: &Cell, colors: Colors) -> SgrState {
    let mut codes = Vec::new();
    let style = style.filter(|&(.., modifier)| modifier == cell.modifier);
    if style.is_none() {
        let known = [(Modifier::empty(), "0"), (Modifier::BOLD, "1"), (Modifier::REVERSED, "7")];
        let set = known.into_iter().filter(|&(modifier, _)| cell.modifier.contains(modifier));
        codes.extend(set.map(|(_, code)| code.to_owned()));
    }
    let (mut fg, bg, _) = style.unwrap_or((Color::Reset, Color::Reset, cell.modifier));
    if fg != cell.fg && (cell.symbol() != " " || cell.modifier.contains(Modifier::REVERSED)) {
        fg = cell.fg;
        codes.push(color_code(30, fg, colors));
    }
    if bg != cell.bg {
        codes.push(color_code(40, cell.bg, colors));
    }
    if !codes.is_empty() {
        let _ = write!(out, "\x1b[{}m", codes.join(";"));
    }
    (fg, cell.bg, cell.modifier)
}

/// `base` is 30 for the foreground and 40 for the background.
fn color_code(base: u8, color: Color, colors: Colors) -> String {
    match color {
        Color::Indexed(index) if colors == Colors::Basic => {
            (base + index % 8 + index / 8 * 60).to_string()
        }
        Color::Indexed(index) => format!("{};5;{index}", base + 8),
        Color::Rgb(red, green, blue) => format!("{};2;{red};{green};{blue}", base + 8),
        _ => (base + 9).to_string(),
    }
}

#[cfg(test)]
mod tests {
    use ratatui::style::Stylize;
    use ratatui::text::Line;

    use super::*;

    #[test]
    fn only_what_changed_is_sent() {
        let shown = Buffer::with_lines(["abcdef"]);
        let frame = Buffer::with_lines([Line::from(vec![
            "a".into(),
            "X".fg(Color::Indexed(9)),
            "cd".into(),
            "Y".bold(),
            "f".into(),
        ])]);
        assert_eq!(changes(&shown, &frame, Colors::Basic), "\x1b[1;2H\x1b[0;91mX\x1b[2C\x1b[0;1mY");
        assert_eq!(changes(&frame, &frame, Colors::Basic), "");
    }
}
