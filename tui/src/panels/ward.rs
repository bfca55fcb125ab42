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

use super::banner::{AlarmBanner, alarming, marks};
use super::{draw_ends, enclose, framed, key_hints, plain};
use crate::render::theme;
use crate::ward::row::{RowStatus, WardAlert};
use crate::ward::state::WardState;
use crate::{BedId, cells};

const MIN_ROWS: u16 = 8;
/// The alarm list needs a frame and one line.
const MIN_LOG_ROWS: u16 = 3;

pub(crate) fn draw(frame: &mut Buffer, ward: &mut WardState) {
    let cursor = ward.show_cursor();
    let edge = Length((frame.area.height >= MIN_ROWS).into());
    let [header, banner, body, detail, footer] =
        Layout::vertical([edge, Length(1), Fill(1), edge, edge]).areas(frame.area);
    draw_header(frame, header, ward);
    let calm = || AlarmBanner::quiet("No alarm".to_owned());
    let alarm = most_urgent(ward, None).map(|banner| AlarmBanner { note: String::new(), ..banner });
    alarm.unwrap_or_else(calm).draw(frame, banner);
    draw_footer(frame, footer, ward);
    if let Some(scroll) = ward.log_scroll {
        return draw_log(frame, body.union(detail), ward, scroll);
    }

    let body = draw_outage(frame, body, ward);
    let ranked = ward.ranked();
    if ranked.is_empty() {
        let advice =
            " No bed is recording. `eegmon monitor SOURCE` starts one, and it appears here.";
        return Paragraph::new(advice.fg(theme::QUIET))
            .wrap(Wrap { trim: false })
            .render(body, frame);
    }
    let [table, rest] = Layout::vertical([Length(cells(ranked.len() + 1)), Fill(1)]).areas(body);
    beds::draw(frame, table, &ranked, cursor, ward);
    if rest.height >= MIN_LOG_ROWS {
        draw_log(frame, rest, ward, 0);
    }
    let Some((_, chosen)) = cursor.and_then(|index| ranked.get(index)) else { return };
    let mut texts: Vec<_> = match &chosen.attach {
        Some(command) => vec![command.clone()],
        None => chosen.alerts().into_iter().map(|alert| alert.text).collect(),
    };
    texts.extend(findings::caveats(chosen).map(|caveats| caveats.content.into_owned()));
    plain(&format!(" {}", texts.join(" · "))).render(detail, frame);
}

/// Spells out a broker's error that the banner cuts off. Returns the area that is left.
fn draw_outage(frame: &mut Buffer, area: Rect, ward: &WardState) -> Rect {
    let Some((outage, Err(why))) = ward.outage().zip(ward.broker.as_ref()) else { return area };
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
pub(crate) fn draw_other_beds(frame: &mut Buffer, area: Rect, ward: &WardState, open: &BedId) {
    let calm = || AlarmBanner::quiet("No alarm at another bed".to_owned());
    let banner = most_urgent(ward, Some(open)).unwrap_or_else(calm);
    AlarmBanner { note: "Esc: back to the ward".to_owned(), ..banner }.draw(frame, area);
}

fn name(id: &BedId) -> String {
    id.host.as_ref().map_or_else(|| id.bed.clone(), |host| format!("{host}/{}", id.bed))
}

/// The bed's name, with the time at which its session was made if another row has that name too.
fn distinct_name(id: &BedId, ward: &WardState) -> String {
    let created = |id: &BedId, format| match DateTime::parse_from_rfc3339(&id.session) {
        Ok(time) => time.with_timezone(&Local).format(format).to_string(),
        Err(_) => id.session.clone(),
    };
    // Rows are in order of host, bed and session.
    let before = ward.rows.range(..id).next_back();
    let after = ward.rows.range((Excluded(id), Unbounded)).next();
    let neighbours = before.into_iter().chain(after).map(|(other, _)| other);
    let namesakes: Vec<_> =
        neighbours.filter(|other| other.host == id.host && other.bed == id.bed).collect();
    if namesakes.is_empty() {
        return name(id);
    }
    let second = created(id, "%T");
    let shares_second = namesakes.iter().any(|other| created(other, "%T") == second);
    format!("{} {}", name(id), if shares_second { created(id, "%T%.3f") } else { second })
}

fn most_urgent(ward: &WardState, except: Option<&BedId>) -> Option<AlarmBanner> {
    let others = ward.ranked().into_iter().filter(|(id, _)| Some(*id) != except);
    let of_beds = others.filter_map(|(id, row)| {
        let mut alert = row.most_urgent_alert()?;
        alert.text = format!("{}: {}", distinct_name(id, ward), alert.text);
        Some(alert)
    });
    let alerts = ward.outage().into_iter().chain(of_beds);
    let WardAlert { needs_attention, priority, text, .. } =
        alerts.min_by_key(|alert| Reverse(alert.urgency()))?;
    Some(alarming(priority, &text, needs_attention, ward.now))
}

fn draw_header(frame: &mut Buffer, area: Rect, ward: &WardState) {
    let recording = ward.rows.values().filter(|row| row.status == RowStatus::Live).count();
    let alarming = ward.rows.values().filter(|row| row.top_alert().is_some()).count();
    let color = if alarming > 0 { theme::CAUTION } else { theme::QUIET };
    let left = vec![
        " Ward ".fg(theme::ACCENT).bold(),
        format!(" {recording} of {} recording ", ward.rows.len()).into(),
        format!(" {alarming} in alarm").fg(color),
    ];
    let ignored =
        (ward.ignored > 0).then(|| format!("{} ignored  ", ward.ignored).fg(theme::CAUTION));
    let broker = ward.broker.as_ref().map(|state| match state {
        Ok(()) => "● broker ".fg(theme::GOOD),
        Err(_) => "✕ broker ".fg(theme::DANGER),
    });
    draw_ends(frame, area, left.into(), ignored.into_iter().chain(broker).collect());
}

fn draw_footer(frame: &mut Buffer, area: Rect, ward: &WardState) {
    let hints = match (ward.notice(), ward.log_scroll) {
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

fn draw_log(frame: &mut Buffer, area: Rect, ward: &WardState, scroll: usize) {
    let log = ward.alarm_list();
    let inner = enclose(framed(&format!("Alarms: {}", log.len())), area, frame);
    let shown = &log[scroll.min(log.len())..log.len().min(scroll + usize::from(inner.height))];
    let name_columns =
        shown.iter().map(|(id, _)| plain(&distinct_name(id, ward)).width()).max().unwrap_or(0);
    let rows = shown.iter().map(|(id, alarm)| {
        let time = alarm.time.map(|time| time.format(" %H:%M:%S").to_string()).unwrap_or_default();
        Row::new([
            Line::from(time.fg(theme::QUIET)),
            plain(&distinct_name(id, ward)).into(),
            marks(alarm.priority).fg(theme::priority(alarm.priority)).into(),
            plain(&alarm.message).into(),
        ])
    });
    let widths = [Length(9), Length(cells(name_columns).min(area.width / 3)), Length(3), Fill(1)];
    Table::new(rows, widths).column_spacing(2).render(inner, frame);
}
