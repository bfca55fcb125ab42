//! Lays the screen out. Each panel has a file of its own.

mod bands;
mod banner;
mod cards;
mod dialog;
mod dots;
mod header;
mod traces;
mod trend;

use eegmon_store::text::printable;
use ratatui::Frame;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::Layout;
use ratatui::style::Stylize;
use ratatui::text::{Line, Span};
use ratatui::widgets::{Block, BorderType, Paragraph, Wrap};

use crate::app::{App, Contact};
use crate::keys::BINDINGS;
use crate::theme;
use crate::trace::Trace;

const MIN_COLUMNS: u16 = 60;
const MIN_ROWS: u16 = 16;

pub(crate) fn draw(frame: &mut Frame, app: &mut App) {
    let area = frame.area();
    let trend_rows = if area.height < 30 { 0 } else { (area.height / 12).min(4) };
    let rows = [Length(1), Length(1), Length(cards::ROWS + trend_rows), Fill(1), Length(1)];
    let [header, banner, cards, signals, hints] = Layout::vertical(rows).areas(area);
    let [traces, bands] =
        Layout::horizontal([Fill(1), Length((area.width / 5).clamp(18, 30))]).areas(signals);

    // However small the terminal, an alarm is shown.
    let fits = area.width >= MIN_COLUMNS && area.height >= MIN_ROWS;
    let [top, rest] = Layout::vertical([Length(1), Fill(1)]).areas(area);
    banner::draw(frame, if fits { banner } else { top }, app);
    let Some((bed, view)) = &mut app.watch else { return };
    app.last_shown_alarm = bed.alarms().iter().map(|alarm| alarm.id).max().unwrap_or(0);

    if fits {
        let staleness = match app.contact {
            Contact::Lost { .. } => Some("no recorder"),
            Contact::Ended(_) => Some("ended"),
            Contact::Live | Contact::Stopping => bed.staleness(),
        };
        header::draw(frame, header, bed, &app.contact);
        cards::draw(frame, cards, bed, staleness);
        traces::draw(frame, traces, bed, view);
        bands::draw(frame, bands, bed, view, staleness.is_some());
        frame.render_widget(
            key_hints(BINDINGS.iter().filter_map(|key| Some((key.label, key.hint?)))),
            hints,
        );
    } else {
        let advice = format!("Enlarge the terminal to {MIN_COLUMNS}×{MIN_ROWS} or more. q quits.");
        frame.render_widget(Paragraph::new(advice).wrap(Wrap { trim: true }), rest);
    }
    if let Some(open) = &app.dialog {
        dialog::draw(frame, if fits { cards.union(signals) } else { rest }, open, bed, view);
    }
}

/// A length of time as hours, minutes and seconds.
pub fn elapsed(time_s: f64) -> String {
    let seconds = std::time::Duration::try_from_secs_f64(time_s).unwrap_or_default().as_secs();
    format!("{}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60)
}

/// Text from a user, a file or a device. All such text is drawn through here.
fn plain(text: &str) -> Span<'static> {
    Span::raw(printable(text).into_owned())
}

fn framed(title: &str) -> Block<'static> {
    let title = format!(" {title} ").fg(ratatui::style::Color::Reset).bold();
    Block::bordered().border_type(BorderType::Rounded).border_style(theme::FRAME).title(title)
}

/// A remark in a frame's edge.
fn caption(text: &str) -> Line<'static> {
    Line::from(plain(&format!(" {text} ")).fg(theme::QUIET)).right_aligned()
}

fn key_hints<'a>(hints: impl IntoIterator<Item = (&'a str, &'a str)>) -> Line<'static> {
    let spans = |(key, what)| {
        [format!(" {key}").fg(theme::ACCENT).bold(), format!(" {what} ").fg(theme::QUIET)]
    };
    hints.into_iter().flat_map(spans).collect()
}

fn label(trace: &Trace) -> Span<'static> {
    plain(trace.channel.name.strip_prefix("EEG ").unwrap_or(&trace.channel.name))
}
