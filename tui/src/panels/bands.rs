//! Band powers of the last two seconds: over the visible channels, and for each of them.

use eegmon_analysis::dsp::BandPowers;
use ratatui::Frame;
use ratatui::layout::Rect;
use ratatui::style::Stylize;
use ratatui::text::{Line, Span, Text};

use super::{caption, framed, label};
use crate::bed::Bed;
use crate::view::View;
use crate::{nearest, theme};

const LETTERS: [&str; 5] = ["δ", "θ", "α", "β", "γ"];
const EIGHTHS: [&str; 8] = ["", "▏", "▎", "▍", "▌", "▋", "▊", "▉"];
const HEIGHTS: [&str; 9] = [" ", "▁", "▂", "▃", "▄", "▅", "▆", "▇", "█"];
/// Powers span decades, so bars are logarithmic, between these powers of ten of a µV².
const DECADES: (f64, f64) = (-0.5, 3.5);

pub(super) fn draw(frame: &mut Frame, area: Rect, bed: &Bed, view: &View, is_stale: bool) {
    let block = framed("Bands").title(caption("µV²"));
    let inner = block.inner(area);
    frame.render_widget(block, area);
    let powers_of =
        |input: usize| Some((input, bed.channel_second(input)?.bands.filter(|_| !is_stale)));
    let channels: Vec<_> = view.visible().into_iter().filter_map(powers_of).collect();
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

    if channels.len() > 1 {
        let band_columns = usize::from(inner.width / 12).max(1);
        let letters = LETTERS
            .iter()
            .zip(theme::BANDS)
            .map(|(letter, color)| format!("{letter:<band_columns$}").fg(color));
        lines.extend([Line::default(), letters.chain([" ".into()]).collect()]);
        let row = |&(input, powers): &(usize, Option<BandPowers>)| -> Line {
            let height = |uv2: f32| {
                HEIGHTS[usize::from(nearest(8.0 * share(uv2.into())))].repeat(band_columns)
            };
            let bars = powers
                .unwrap_or_default()
                .map(height)
                .into_iter()
                .zip(theme::BANDS)
                .map(|(bar, color)| bar.fg(color));
            bars.chain([Span::raw(" "), label(&bed.traces[input]).fg(theme::QUIET)]).collect()
        };
        lines.extend(channels.iter().map(row));
    }
    frame.render_widget(Text::from(lines), inner);
}

fn share(uv2: f64) -> f64 {
    ((uv2.log10() - DECADES.0) / (DECADES.1 - DECADES.0)).clamp(0.0, 1.0)
}

/// At most four characters.
fn figure(uv2: f64) -> String {
    match uv2 {
        ..9.95 => format!("{uv2:.1}"),
        ..9_999.5 => format!("{uv2:.0}"),
        9_999.5.. => format!("{:.0}k", (uv2 / 1e3).min(999.0)),
        _ => "--".to_owned(),
    }
}
