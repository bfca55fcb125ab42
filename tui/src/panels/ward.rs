//! Lays the ward out: the most urgent alarm, a line a bed, and the latest alarms of all.

mod beds;
mod findings;

use std::cmp::Reverse;
use std::ops::Bound::{Excluded, Unbounded};

use chrono::{DateTime, Local};
use ratatui::buffer::Buffer;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::{Layout, Rect};
use ratatui::style::Stylize;
use ratatui::text::Line;
use ratatui::widgets::{Paragraph, Row, Table, Widget, Wrap};

use super::banner::{Banner, alarming, marks};
use super::{draw_ends, enclose, framed, key_hints, plain};
use crate::render::theme;
use crate::ward::board::Board;
use crate::ward::row::{Concern, Contact};
use crate::{BedId, cells};

const MIN_ROWS: u16 = 8;
/// A frame and one line.
const MIN_LOG_ROWS: u16 = 3;

pub(crate) fn draw(frame: &mut Buffer, board: &mut Board) {
    let cursor = board.show_cursor();
    let edge = Length((frame.area.height >= MIN_ROWS).into());
    let [header, banner, body, detail, footer] =
        Layout::vertical([edge, Length(1), Fill(1), edge, edge]).areas(frame.area);
    draw_header(frame, header, board);
    let calm = || Banner::quiet("No alarm".to_owned());
    let alarm = most_urgent(board, None).map(|banner| Banner { note: String::new(), ..banner });
    alarm.unwrap_or_else(calm).draw(frame, banner);
    draw_footer(frame, footer, board);
    if let Some(scroll) = board.log_scroll {
        return draw_log(frame, body.union(detail), board, scroll);
    }

    let body = draw_outage(frame, body, board);
    let ranked = board.ranked();
    if ranked.is_empty() {
        let advice =
            " No bed is recording. `eegmon monitor SOURCE` starts one, and it appears here.";
        return Paragraph::new(advice.fg(theme::QUIET))
            .wrap(Wrap { trim: false })
            .render(body, frame);
    }
    let [table, rest] = Layout::vertical([Length(cells(ranked.len() + 1)), Fill(1)]).areas(body);
    beds::draw(frame, table, &ranked, cursor, board);
    if rest.height >= MIN_LOG_ROWS {
        draw_log(frame, rest, board, 0);
    }
    let Some((_, chosen)) = cursor.and_then(|place| ranked.get(place)) else { return };
    let mut texts: Vec<_> = match &chosen.attach {
        Some(command) => vec![command.clone()],
        None => chosen.concerns().into_iter().map(|concern| concern.text).collect(),
    };
    texts.extend(findings::caveats(chosen).map(|caveats| caveats.content.into_owned()));
    plain(&format!(" {}", texts.join(" · "))).render(detail, frame);
}

/// Spells out a broker's error that the banner cuts off. Returns the area that is left.
fn draw_outage(frame: &mut Buffer, area: Rect, board: &Board) -> Rect {
    let Some((outage, Err(why))) = board.outage().zip(board.broker.as_ref()) else { return area };
    let banner_columns = plain(&format!(" *** {}  ", outage.text)).width();
    if banner_columns <= area.width.into() {
        return area;
    }
    // Breaking at words may take a line more.
    let rows = cells(plain(why).width()).div_ceil(area.width.max(1)) + 1;
    let [rest, own] = Layout::vertical([Fill(1), Length(rows.min(area.height / 2))]).areas(area);
    Paragraph::new(plain(why).fg(theme::CAUTION)).wrap(Wrap { trim: true }).render(own, frame);
    rest
}

/// The line under a bed that is open.
pub(crate) fn draw_other_beds(frame: &mut Buffer, area: Rect, board: &Board, open: &BedId) {
    let calm = || Banner::quiet("No alarm at another bed".to_owned());
    let banner = most_urgent(board, Some(open)).unwrap_or_else(calm);
    Banner { note: "Esc: back to the ward".to_owned(), ..banner }.draw(frame, area);
}

fn name(at: &BedId) -> String {
    at.host.as_ref().map_or_else(|| at.bed.clone(), |host| format!("{host}/{}", at.bed))
}

/// The bed's name, with the time at which its session was made if another row has that name too.
fn distinct_name(at: &BedId, board: &Board) -> String {
    let created = |at: &BedId, format| match DateTime::parse_from_rfc3339(&at.session) {
        Ok(time) => time.with_timezone(&Local).format(format).to_string(),
        Err(_) => at.session.clone(),
    };
    // Rows are in order of host, bed and session.
    let before = board.rows.range(..at).next_back();
    let after = board.rows.range((Excluded(at), Unbounded)).next();
    let neighbours = before.into_iter().chain(after).map(|(other, _)| other);
    let namesakes: Vec<_> =
        neighbours.filter(|other| other.host == at.host && other.bed == at.bed).collect();
    if namesakes.is_empty() {
        return name(at);
    }
    let second = created(at, "%T");
    let shares_second = namesakes.iter().any(|other| created(other, "%T") == second);
    format!("{} {}", name(at), if shares_second { created(at, "%T%.3f") } else { second })
}

fn most_urgent(board: &Board, except: Option<&BedId>) -> Option<Banner> {
    let others = board.ranked().into_iter().filter(|(at, _)| Some(*at) != except);
    let of_beds = others.filter_map(|(at, row)| {
        let mut concern = row.most_urgent_concern()?;
        concern.text = format!("{}: {}", distinct_name(at, board), concern.text);
        Some(concern)
    });
    let concerns = board.outage().into_iter().chain(of_beds);
    let Concern { needs_attention, priority, text, .. } =
        concerns.min_by_key(|concern| Reverse(concern.urgency()))?;
    Some(alarming(priority, &text, needs_attention, board.now))
}

fn draw_header(frame: &mut Buffer, area: Rect, board: &Board) {
    let recording = board.rows.values().filter(|row| row.contact == Contact::Live).count();
    let alarming = board.rows.values().filter(|row| row.top_concern().is_some()).count();
    let left = vec![
        " Ward ".fg(theme::ACCENT).bold(),
        format!(" {recording} of {} recording ", board.rows.len()).into(),
        format!(" {alarming} in alarm").fg(if alarming > 0 {
            theme::CAUTION
        } else {
            theme::QUIET
        }),
    ];
    let ignored =
        (board.ignored > 0).then(|| format!("{} ignored  ", board.ignored).fg(theme::CAUTION));
    let broker = board.broker.as_ref().map(|state| match state {
        Ok(()) => "● broker ".fg(theme::GOOD),
        Err(_) => "✕ broker ".fg(theme::DANGER),
    });
    draw_ends(frame, area, left.into(), ignored.into_iter().chain(broker).collect());
}

fn draw_footer(frame: &mut Buffer, area: Rect, board: &Board) {
    let hints = match (board.notice(), board.log_scroll) {
        (Some(notice), _) => format!(" {notice}").bold().into(),
        (None, Some(_)) => key_hints([("↑↓", "scroll"), ("Tab", "beds")]),
        (None, None) => key_hints([
            ("↑↓", "choose"),
            ("Enter", "open"),
            ("a", "acknowledge"),
            ("d", "dismiss"),
            ("Tab", "alarms"),
        ]),
    };
    draw_ends(frame, area, hints, key_hints([("q", "quit")]));
}

fn draw_log(frame: &mut Buffer, area: Rect, board: &Board, scroll: usize) {
    let log = board.alarm_list();
    let inner = enclose(framed(&format!("Alarms: {}", log.len())), area, frame);
    let shown = &log[scroll.min(log.len())..log.len().min(scroll + usize::from(inner.height))];
    let name_columns =
        shown.iter().map(|(at, _)| plain(&distinct_name(at, board)).width()).max().unwrap_or(0);
    let rows = shown.iter().map(|(at, call)| {
        let time = call.time.map(|time| time.format(" %H:%M:%S").to_string()).unwrap_or_default();
        Row::new([
            Line::from(time.fg(theme::QUIET)),
            plain(&distinct_name(at, board)).into(),
            marks(call.priority).fg(theme::priority(call.priority)).into(),
            plain(&call.message).into(),
        ])
    });
    let widths = [Length(9), Length(cells(name_columns).min(area.width / 3)), Length(3), Fill(1)];
    Table::new(rows, widths).column_spacing(2).render(inner, frame);
}
