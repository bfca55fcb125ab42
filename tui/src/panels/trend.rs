//! The small trend under each finding.

use eegmon_analysis::EPOCH_S;
use eegmon_analysis::sleep::Stage;
use eegmon_analysis::training::TaskKind;
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Color;

use super::dots::Dots;
use crate::bed::Bed;
use crate::{HISTORY_S, nearest, theme};

/// The shortest span that holds the whole session is taken.
const SPANS_S: [u32; 8] = [300, 900, 1800, 3600, 2 * 3600, 4 * 3600, 8 * 3600, HISTORY_S];
/// The order of a hypnogram, from the top.
const HYPNOGRAM: [Stage; 5] = [Stage::Wake, Stage::Rem, Stage::N1, Stage::N2, Stage::N3];

/// Returns the span that was drawn, in words, if there is room to draw.
pub(super) fn draw(buffer: &mut Buffer, area: Rect, bed: &Bed, task: TaskKind) -> Option<String> {
    let mut dots = Dots::new(buffer, area);
    let lowest = f64::from(dots.height().checked_sub(1)?);
    let now_s = bed.trends.last_key_value().map_or(0, |(&time_s, _)| time_s);
    let span_s = SPANS_S.into_iter().find(|&span_s| span_s >= now_s).unwrap_or(HISTORY_S);
    let columns = u32::from(dots.width());
    let edge_s = |x: u16| now_s.saturating_sub(span_s) + span_s * u32::from(x) / columns;

    let mut previous = None;
    for x in 0..dots.width() {
        let level = level(bed, task, edge_s(x), edge_s(x + 1).max(edge_s(x) + 1));
        let y = level.map(|(share, _)| nearest((1.0 - share) * lowest));
        if let Some((y, (_, color))) = y.zip(level) {
            dots.stroke(x, [previous.unwrap_or(y), y], color);
        }
        previous = y;
    }
    Some(if span_s < 3600 {
        format!("{} min", span_s / 60)
    } else {
        format!("{} h", span_s / 3600)
    })
}

/// The height, from 0 to 1, that stands for a stretch of time.
fn level(bed: &Bed, task: TaskKind, start_s: u32, end_s: u32) -> Option<(f64, Color)> {
    let trends = bed.trends.range(start_s + 1..=end_s).map(|(_, trend)| trend);
    match task {
        TaskKind::Sleep => {
            let stages = bed.stages.range(start_s - start_s % EPOCH_S..end_s);
            let epochs_of =
                |stage: Stage| stages.clone().filter(|&(_, &called)| called == stage).count();
            let (row, stage) = (0..)
                .zip(HYPNOGRAM)
                .filter(|&(_, stage)| epochs_of(stage) > 0)
                .max_by_key(|&(_, stage)| epochs_of(stage))?;
            Some((1.0 - f64::from(row) / 4.0, theme::stage(stage)))
        }
        TaskKind::Depth => {
            let (count, sum) = trends
                .filter_map(|trend| trend.depth)
                .fold((0.0, 0.0), |(count, sum), depth| (count + 1.0, sum + f64::from(depth)));
            (count > 0.0).then(|| (sum / count / 100.0, theme::GOOD))
        }
        // The highest, so that a short seizure does not vanish from a long night.
        TaskKind::Seizure => {
            let peak = trends.filter_map(|trend| trend.seizure_p).reduce(f32::max)?;
            Some((peak.into(), if peak > 0.5 { theme::DANGER } else { theme::GOOD }))
        }
    }
}
