//! Draws in Braille dots, two across and four down in each cell.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Color;

const BLANK: u32 = 0x2800;
/// The bit of each dot, by row and column.
const BITS: [[u32; 2]; 4] = [[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]];

/// An area as a grid of dots. ratatui's canvas takes coordinates, where traces need exact dots.
pub(crate) struct Dots<'a> {
    buffer: &'a mut Buffer,
    area: Rect,
}

impl<'a> Dots<'a> {
    pub(crate) fn new(buffer: &'a mut Buffer, area: Rect) -> Self {
        Self { buffer, area }
    }

    pub(crate) fn width(&self) -> u16 {
        self.area.width.saturating_mul(2)
    }

    pub(crate) fn height(&self) -> u16 {
        self.area.height.saturating_mul(4)
    }

    /// A vertical stroke between two heights, in either order, cut off at the area's edge.
    pub(crate) fn stroke(&mut self, x: u16, ends: [u16; 2], color: Color) {
        let Some(lowest) = self.height().checked_sub(1).filter(|_| x < self.width()) else {
            return;
        };
        let [a, b] = ends.map(|y| y.min(lowest));
        let (top, bottom) = (a.min(b), a.max(b));
        for row in top / 4..=bottom / 4 {
            let cell = &mut self.buffer[(self.area.x + x / 2, self.area.y + row)];
            let drawn = cell.symbol().chars().next().map(u32::from);
            let mut code = drawn.filter(|code| code & !0xFF == BLANK).unwrap_or(BLANK);
            for y in top.max(4 * row)..=bottom.min(4 * row + 3) {
                code |= BITS[usize::from(y % 4)][usize::from(x % 2)];
            }
            cell.set_char(char::from_u32(code).unwrap_or(' ')).set_fg(color);
        }
    }
}
