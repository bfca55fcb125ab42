//! The colours, all from the palette of 256 that nearly every terminal has. Nothing is told by
//! colour alone.

use eegmon_analysis::alarm::Priority;
use eegmon_analysis::sleep::Stage;
use ratatui::buffer::Buffer;
use ratatui::style::Color;

pub(crate) const FRAME: Color = Color::Indexed(240);
pub(crate) const GRID: Color = Color::Indexed(237);
pub(crate) const QUIET: Color = Color::Indexed(245);
pub(crate) const ACCENT: Color = Color::Indexed(75);
pub(crate) const GOOD: Color = Color::Indexed(78);
pub(crate) const CAUTION: Color = Color::Indexed(220);
pub(crate) const DANGER: Color = Color::Indexed(196);
pub(crate) const SIMULATED: Color = Color::Indexed(213);
/// Neighbouring traces alternate, so that each can be followed where they cross.
pub(crate) const TRACES: [Color; 2] = [Color::Indexed(116), Color::Indexed(150)];
pub(crate) const OTHER_TRACE: Color = Color::Indexed(180);
pub(crate) const BANDS: [Color; 5] = [
    Color::Indexed(69),
    Color::Indexed(80),
    Color::Indexed(114),
    Color::Indexed(221),
    Color::Indexed(209),
];

/// The colours that IEC 60601-1-8 gives the priorities.
pub(crate) fn priority(priority: Priority) -> Color {
    match priority {
        Priority::High => DANGER,
        Priority::Medium => CAUTION,
        Priority::Low => Color::Indexed(51),
    }
}

pub(crate) fn stage(stage: Stage) -> Color {
    Color::Indexed(match stage {
        Stage::Wake => 222,
        Stage::N1 => 123,
        Stage::N2 => 75,
        Stage::N3 => 63,
        Stage::Rem => 177,
    })
}

/// crossterm's own answer to `NO_COLOR` also resets bold and reverse, which alarms rely on.
pub(crate) fn strip_colors(buffer: &mut Buffer) {
    for cell in &mut buffer.content {
        cell.set_fg(Color::Reset).set_bg(Color::Reset);
    }
}
