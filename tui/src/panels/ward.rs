//! Lays the ward out: the most urgent alarm, a line a bed, and the latest alarms of all.

mod beds;

use ratatui::buffer::Buffer;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::{Layout, Rect};
use ratatui::style::Stylize;
use ratatui::text::Line;
use ratatui::widgets::{Paragraph, Row, Table, Widget, Wrap};

use super::banner::{Banner, alarming, marks};
use super::{draw_ends, enclose, framed, key_hints, plain};
use crate::ward::board::Board;
use crate::ward::row::{Concern, Contact};
use crate::{Whereabouts, cells, theme};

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

    let ranked = board.ranked();
    let Some((_, chosen)) = ranked.get(cursor) else {
        let advice =
            " No bed is recording. `eegmon monitor SOURCE` starts one, and it appears here.";
        return Paragraph::new(advice.fg(theme::QUIET))
            .wrap(Wrap { trim: false })
            .render(body, frame);
    };
    let [table, rest] = Layout::vertical([Length(cells(ranked.len() + 1)), Fill(1)]).areas(body);
    beds::draw(frame, table, &ranked, cursor, board.now);
    if rest.height >= MIN_LOG_ROWS {
        draw_log(frame, rest, board, 0);
    }
    let concerns = chosen.concerns().into_iter().map(|concern| concern.text);
    let text = chosen.attach.clone().unwrap_or_else(|| concerns.collect::<Vec<_>>().join(" · "));
    plain(&format!(" {text}")).render(detail, frame);
}

/// The line under a bed that is open.
pub(crate) fn draw_other_beds(frame: &mut Buffer, area: Rect, board: &Board, open: &Whereabouts) {
    let calm = || Banner::quiet("No alarm at another bed".to_owned());
    let banner = most_urgent(board, Some(open)).unwrap_or_else(calm);
    Banner { note: "Esc: back to the ward".to_owned(), ..banner }.draw(frame, area);
}

fn name(at: &Whereabouts) -> String {
    at.host.as_ref().map_or_else(|| at.bed.clone(), |host| format!("{host}/{}", at.bed))
}

fn most_urgent(board: &Board, except: Option<&Whereabouts>) -> Option<Banner> {
    let of_a_bed =
        board.ranked().into_iter().find(|(at, _)| Some(*at) != except).and_then(|(at, row)| {
            let concern = row.top_concern()?;
            Some(Concern { text: format!("{}: {}", name(at), concern.text), ..concern })
        });
    let Concern { needs_attention, priority, text } =
        of_a_bed.into_iter().chain(board.outage()).max_by_key(Concern::urgency)?;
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
    let hints = match (board.notice, board.log_scroll) {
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
    let log = board.log();
    let inner = enclose(framed(&format!("Alarms: {}", log.len())), area, frame);
    let shown = &log[scroll.min(log.len())..log.len().min(scroll + usize::from(inner.height))];
    let name_columns = shown.iter().map(|(at, _)| plain(&name(at)).width()).max().unwrap_or(0);
    let rows = shown.iter().map(|(at, call)| {
        let time = call.time.map(|time| time.format(" %H:%M:%S").to_string()).unwrap_or_default();
        Row::new([
            Line::from(time.fg(theme::QUIET)),
            plain(&name(at)).into(),
            marks(call.priority).fg(theme::priority(call.priority)).into(),
            plain(&call.message).into(),
        ])
    });
    let widths = [Length(9), Length(cells(name_columns).min(area.width / 3)), Length(3), Fill(1)];
    Table::new(rows, widths).column_spacing(2).render(inner, frame);
}
