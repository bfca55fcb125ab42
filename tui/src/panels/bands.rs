//! Band powers of the last two seconds: over the chosen channels, and for each of them.

use std::collections::BTreeSet;

use eegmon_analysis::Modality;
use ratatui::buffer::Buffer;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::{Layout, Margin, Rect};
use ratatui::style::Stylize;
use ratatui::text::{Line, Span, Text};
use ratatui::widgets::Widget;

use super::{captioned, enclose, plain, spectrum};
use crate::render::theme;
use crate::state::bed::BedState;
use crate::state::lanes::short_name;
use crate::state::view::View;
use crate::{cells, nearest};

pub(super) const MIN_ROWS: u16 = 6;
pub(super) const LETTERS: [&str; 5] = ["δ", "θ", "α", "β", "γ"];
const EIGHTHS: [&str; 8] = ["", "▏", "▎", "▍", "▌", "▋", "▊", "▉"];
const HEIGHTS: [&str; 9] = [" ", "▁", "▂", "▃", "▄", "▅", "▆", "▇", "█"];
/// Powers span decades, so bars are logarithmic, between these powers of ten of a µV².
const DECADES: (f64, f64) = (-0.5, 3.5);

/// Returns the rows that it has left for the spectrum.
pub(super) fn draw(
    frame: &mut Buffer,
    area: Rect,
    bed: &BedState,
    view: &View,
    is_stale: bool,
) -> Rect {
    if area.height < MIN_ROWS {
        return Rect::ZERO;
    }
    let inner = area.inner(Margin::new(1, 1));
    let powers_of =
        |input: usize| Some((input, bed.channel_second(input)?.bands.filter(|_| !is_stale)));
    let inputs: BTreeSet<_> =
        view.chosen().filter_map(|lane| Some(view.lanes()[lane].lead.ok()?.0)).collect();
    let is_eeg = |&input: &usize| bed.live_traces.traces[input].modality == Modality::Eeg;
    let channels: Vec<_> = inputs.into_iter().filter(is_eeg).filter_map(powers_of).collect();
    let measured: Vec<_> = channels.iter().filter_map(|&(_, powers)| powers).collect();

    let bar_columns = usize::from(inner.width.saturating_sub(7));
    let mean = |band: usize| {
        let uv2 = measured.iter().map(|powers| f64::from(powers[band])).sum::<f64>()
            / measured.len() as f64;
        let eighths = usize::from(nearest(8.0 * bar_columns as f64 * share(uv2)));
        let bar = format!("{:<bar_columns$}", "█".repeat(eighths / 8) + EIGHTHS[eighths % 8]);
        Line::from(vec![
            format!("{} {bar}", LETTERS[band]).fg(theme::BANDS[band]),
            format!("{:>5}", figure(uv2)).into(),
        ])
    };
    let mut lines: Vec<_> = (0..LETTERS.len()).map(mean).collect();

    if channels.len() > 1 && lines.len() + 2 + channels.len() <= inner.height.into() {
        let band_columns = usize::from(inner.width / 12).max(1);
        let colored = |texts: [String; 5]| -> Line {
            let spans = texts.into_iter().zip(theme::BANDS).map(|(text, color)| text.fg(color));
            spans.chain([Span::raw(" ")]).collect()
        };
        lines.push(Line::default());
        lines.push(colored(LETTERS.map(|letter| format!("{letter:<band_columns$}"))));
        let height = |uv2: f32| HEIGHTS[usize::from(nearest(8.0 * share(uv2.into())))];
        for (input, powers) in channels {
            let bars = powers.unwrap_or_default().map(|uv2| height(uv2).repeat(band_columns));
            let mut line = colored(bars);
            line.push_span(plain(short_name(&bed.header.stream.channels[input])).fg(theme::QUIET));
            lines.push(line);
        }
    }
    let spare_rows = inner.height.saturating_sub(cells(lines.len()));
    let spare_rows = if spare_rows < spectrum::MIN_ROWS { 0 } else { spare_rows };
    let [own, rest] = Layout::vertical([Fill(1), Length(spare_rows)]).areas(area);
    let inner = enclose(captioned("Bands", &["µV²".to_owned()], own), own, frame);
    Text::from(lines).render(inner, frame);
    rest
}

fn share(uv2: f64) -> f64 {
    ((uv2.log10() - DECADES.0) / (DECADES.1 - DECADES.0)).clamp(0.0, 1.0)
}

/// Formats a power in at most four characters.
fn figure(uv2: f64) -> String {
    match uv2 {
        ..9.95 => format!("{uv2:.1}"),
        ..9_999.5 => format!("{uv2:.0}"),
        9_999.5.. => format!("{:.0}k", (uv2 / 1e3).min(999.0)),
        _ => "--".to_owned(),
    }
}
