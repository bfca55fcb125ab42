//! The bottom line: the views, and the keys or the answer to one.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Stylize;
use ratatui::text::Line;

use super::{draw_ends, key_hints, plain};
use crate::render::theme;
use crate::state::app::App;
use crate::state::keys;
use crate::state::view::Tab;

/// A narrower terminal shows only the view that is open.
const ALL_TABS_COLUMNS: u16 = 110;

pub(super) fn draw(frame: &mut Buffer, area: Rect, app: &App) {
    let Some((_, view)) = &app.recording else { return };
    if let Some(notice) = app.notice() {
        return draw_ends(frame, area, plain(&format!(" {notice}")).bold().into(), Line::default());
    }
    let tabs =
        Tab::ALL.into_iter().filter(|&tab| tab == view.tab || area.width >= ALL_TABS_COLUMNS);
    let mut left = Line::from(" Tab ".fg(theme::ACCENT).bold());
    left.extend(tabs.map(|tab| {
        let name = format!(" {} ", <&str>::from(tab)).fg(theme::QUIET);
        if tab == view.tab { name.reversed() } else { name }
    }));

    let offered = keys::offered(app.mode(), app.profile());
    let hints: Vec<_> = offered.filter(|key| !key.hint.is_empty()).collect();
    let line = |count: usize| {
        let hints = hints[..count].iter().map(|key| (key.label, key.hint));
        key_hints(hints.chain([("?", "help"), ("q", "quit")]))
    };
    let room = usize::from(area.width).saturating_sub(left.width());
    let right = (0..=hints.len()).rev().map(line).find(|line| line.width() <= room);
    draw_ends(frame, area, left, right.unwrap_or_default());
}
