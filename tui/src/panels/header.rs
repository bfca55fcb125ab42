//! The top line: who and what is being recorded, the source's state, and the time.

use eegmon_acquisition::{Link, Origin};
use eegmon_store::State;
use eegmon_store::protocol::Status;
use eegmon_store::text::elapsed;
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Stylize;
use ratatui::text::{Line, Span};

use super::{draw_ends, plain};
use crate::render::theme;
use crate::state::app::LinkState;
use crate::state::bed::BedState;
use crate::state::view::View;

pub(super) fn draw(frame: &mut Buffer, area: Rect, bed: &BedState, view: &View, link: &LinkState) {
    let header = &bed.header;
    let mut left = vec![plain(header.bed.as_deref().unwrap_or("eegmon")).fg(theme::ACCENT).bold()];
    let mut source = header.stream.description.as_str();
    if header.stream.origin == Origin::Simulator {
        left.push(" SIMULATED ".fg(theme::MARKER).bold().reversed());
        source = source.trim_start_matches("SIMULATED ");
    }
    if !header.stream.is_calibrated {
        left.push("UNCALIBRATED".fg(theme::CAUTION));
    }
    left.extend(header.subject.as_deref().map(|subject| plain(subject).bold()));
    left.push(plain(source).fg(theme::QUIET));

    let status = bed.status.as_ref();
    let mut right = Vec::new();
    if let Some(Status { battery_pct, measured_rate_hz, speed, .. }) = status {
        right.extend(battery_pct.map(|pct| format!("battery {pct:.0}%").fg(theme::QUIET)));
        right.extend(measured_rate_hz.map(|hz| format!("{hz:.2} Hz").fg(theme::QUIET)));
        if (speed - 1.0).abs() > 1e-9 {
            right.push(format!("×{speed}").fg(theme::CAUTION));
        }
    }
    right.push(match (link, status.map(|status| &status.link)) {
        (LinkState::Review(State::Finished), _) => " REVIEW ".fg(theme::ACCENT).bold().reversed(),
        (LinkState::Review(state), _) => {
            format!(" REVIEW, {state} ").fg(theme::CAUTION).bold().reversed()
        }
        (LinkState::Ended(_), _) => "■ ended".fg(theme::QUIET),
        (LinkState::Lost { .. }, _) => "✕ no recorder".fg(theme::DANGER),
        (LinkState::Stopping, _) => "■ stopping".fg(theme::CAUTION),
        (LinkState::Live, Some(Link::Down(_))) => "✕ reconnecting".fg(theme::DANGER),
        (LinkState::Live, _) => "● recording".fg(theme::GOOD),
    });
    if let Some(start_s) = view.frozen_s.filter(|_| link.is_review()) {
        right.push(format!("{} of {}", elapsed(start_s), elapsed(bed.position_s)).bold());
        right.push(bed.timeline.clock.format(start_s, "at %H:%M:%S").fg(theme::QUIET));
    } else {
        right.push(elapsed(bed.position_s).bold());
    }
    if let Some(time) = status.and_then(|status| status.time) {
        right.push(time.format("at %H:%M").to_string().fg(theme::QUIET));
    }

    let spaced = |spans: Vec<Span<'static>>| -> Line {
        spans.into_iter().flat_map(|span| [" ".into(), span, " ".into()]).collect()
    };
    draw_ends(frame, area, spaced(left), spaced(right));
}
