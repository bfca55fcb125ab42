//! The spectrum of the last ten seconds, in the bands' colours.

use eegmon_analysis::signal::dsp::Band;
use eegmon_analysis::{PooledSlices, Slice};
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Stylize;

use super::{captioned, enclose};
use crate::nearest;
use crate::render::dots::Dots;
use crate::render::theme;
use crate::state::bed::BedState;

pub(super) const MIN_ROWS: u16 = 5;

pub(super) fn draw(frame: &mut Buffer, area: Rect, bed: &BedState, is_stale: bool) {
    if area.height < MIN_ROWS {
        return;
    }
    let range_db = PooledSlices::RANGE_DB;
    let top_hz = PooledSlices::RANGE_HZ.end;
    let remarks = [format!("{} to {} dB", range_db.start, range_db.end)];
    let inner = enclose(captioned("Spectrum", &remarks, area), area, frame);
    for (hz, label) in [(0.0, "┴0 Hz"), (10.0, "┴10"), (20.0, "┴20")] {
        let x = inner.x + nearest(f64::from(inner.width) * hz / top_hz);
        frame.set_span(x, inner.bottom(), &label.fg(theme::QUIET), inner.right() - x);
    }

    let Some(end_s) = bed.second.as_ref().map(|second| second.time_s).filter(|_| !is_stale) else {
        return;
    };
    let slices = bed.timeline.slices.range(end_s.saturating_sub(2 * Slice::LENGTH_S - 1)..=end_s);
    let Some(pooled_slices) = PooledSlices::of(slices.map(|(_, slice)| slice)) else { return };
    let mut dots = Dots::new(frame, inner);
    let step_hz = top_hz / f64::from(dots.width());
    let lowest = dots.height() - 1;
    for x in 0..dots.width() {
        let hz = (f64::from(x) * step_hz).max(PooledSlices::RANGE_HZ.start);
        let band = Band::ALL.iter().take_while(|band| band.range_hz().end <= hz).count();
        let top = nearest((1.0 - pooled_slices.strength(hz..hz + step_hz)) * f64::from(lowest));
        dots.stroke(x, [top, lowest], theme::BANDS[band]);
    }
}
