//! Large characters, at whatever size there is room for. A pixel is a cell wide and half as high,
//! and so square.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Color;

use crate::cells;

const HEIGHT: u16 = 5;

/// The rows of a character, from the top.
fn glyph(c: char) -> &'static str {
    match c {
        '0' => "### #.# #.# #.# ###",
        '1' => ".#. ##. .#. .#. ###",
        '2' => "### ..# ### #.. ###",
        '3' => "### ..# ### ..# ###",
        '4' => "#.# #.# ### ..# ..#",
        '5' => "### #.. ### ..# ###",
        '6' => "### #.. ### #.# ###",
        '7' => "### ..# ..# ..# ..#",
        '8' => "### #.# ### #.# ###",
        '9' => "### #.# ### ..# ###",
        'N' => "#..# ##.# #.## #..# #..#",
        'R' => "###. #..# ###. #.#. #..#",
        'W' => "#...# #...# #.#.# #.#.# .#.#.",
        _ => "... ... ### ... ...",
    }
}

/// Draws `text` in the middle of the area.
pub(crate) fn draw(frame: &mut Buffer, area: Rect, text: &str, color: Color) {
    let row = |y: usize| -> Vec<u8> {
        let parts: Vec<_> = text.chars().filter_map(|c| glyph(c).split(' ').nth(y)).collect();
        parts.join(".").into_bytes()
    };
    let rows: Vec<_> = (0..HEIGHT.into()).map(row).collect();
    let width = cells(rows[0].len());
    let size = (area.width / width.max(1)).min(2 * area.height / HEIGHT).max(1);
    let left = area.x + area.width.saturating_sub(width * size) / 2;
    let top = 2 * area.y + (2 * area.height).saturating_sub(HEIGHT * size).div_ceil(2);
    let is_lit = |x: u16, y: u16| {
        let row = y.checked_sub(top).and_then(|y| rows.get(usize::from(y / size)));
        row.and_then(|row| row.get(usize::from(x / size))) == Some(&b'#')
    };
    for cell in area.positions().filter(|cell| cell.x >= left) {
        let (x, y) = (cell.x - left, 2 * cell.y);
        let symbol =
            [' ', '▀', '▄', '█'][usize::from(is_lit(x, y)) + 2 * usize::from(is_lit(x, y + 1))];
        frame[cell].set_char(symbol).set_fg(color);
    }
}
