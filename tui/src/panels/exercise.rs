//! A calibration's cue, and the cursor's field.

use eegmon_analysis::detect::bci::{CursorPath, Direction, Point};
use ratatui::buffer::Buffer;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::{Layout, Rect};
use ratatui::style::{Color, Stylize};
use ratatui::text::{Line, Text};
use ratatui::widgets::Widget;

use super::{captioned, draw_ends, enclose, framed, key_hints, plain};
use crate::nearest;
use crate::render::dots::Dots;
use crate::render::{digits, theme};
use crate::state::exercise::{Cue, Exercise, ExerciseKind};

/// The field shows at least this far around all that is on it.
const MARGIN: f64 = 2.0 * CursorPath::TARGET_RADIUS;

pub(crate) fn draw(frame: &mut Buffer, exercise: &Exercise) {
    let [top, body, foot] = Layout::vertical([Length(1), Fill(1), Length(1)]).areas(frame.area);
    let channels = exercise.second.as_ref().map_or(&[][..], |second| &second.channels);
    let good = channels.iter().filter(|channel| channel.quality.holds_eeg()).count();
    let color = if good == channels.len() { theme::QUIET } else { theme::DANGER };
    let signal = format!("{good} of {} channels hold EEG ", channels.len()).fg(color);
    let status = match &exercise.drill {
        ExerciseKind::Calibration(cues) => {
            draw_cue(frame, body, cues, exercise.time_s());
            Line::from(" Keep still, with your eyes open".fg(theme::QUIET))
        }
        ExerciseKind::Cursor { course, start_s, tasks, gate } => {
            let waiting_s = start_s.checked_sub(exercise.time_s()).filter(|&left_s| left_s > 0);
            let asked = tasks.iter().find(|&&(_, direction)| Some(direction) == course.cue());
            let title = match (waiting_s, asked) {
                (Some(left_s), _) => format!("Ready in {left_s} s"),
                (None, Some((task, direction))) => format!("Now {} {task}", arrow(*direction)),
                (None, None) => "Cursor".to_owned(),
            };
            let field = enclose(captioned(&title, &[course.to_string()], body), body, frame);
            draw_field(frame, field, course);
            tasks_line(exercise, tasks, *gate)
        }
    };
    status.render(top, frame);
    draw_ends(frame, foot, key_hints([("q", "stop")]), signal.into());
}

fn arrow(direction: Direction) -> char {
    ['↑', '→', '←', '↓'][direction as usize]
}

fn draw_cue(frame: &mut Buffer, area: Rect, cues: &[Cue], time_s: u32) {
    let Some((nth, cue)) = cues.iter().enumerate().find(|(_, cue)| time_s < cue.span_s.end) else {
        return;
    };
    let inner = enclose(framed(&format!("Trial {} of {}", nth + 1, cues.len())), area, frame);
    let (heading, text, until_s, color) = if cue.span_s.contains(&time_s) {
        (cue.task.to_uppercase(), cue.instruction.clone(), cue.span_s.end, theme::ACCENT)
    } else {
        ("Rest".to_owned(), format!("Next: {}", cue.task), cue.span_s.start, theme::QUIET)
    };
    let [_, words, count, _] =
        Layout::vertical([Fill(1), Length(4), Length(5), Fill(1)]).areas(inner);
    Text::from_iter([plain(&heading).fg(color).bold(), "".into(), plain(&text)])
        .centered()
        .render(words, frame);
    digits::draw(frame, count, &(until_s - time_s).to_string(), color);
}

/// Every task with its direction. The one that was just decoded is highlighted.
fn tasks_line(exercise: &Exercise, tasks: &[(String, Direction)], gate: f32) -> Line<'static> {
    let finding = exercise.second.as_ref().and_then(|second| second.decision.as_ref());
    let decision = finding.and_then(|finding| finding.as_ref().ok());
    let entry = |(task, direction): &(String, Direction)| {
        let span = plain(&format!(" {} {task} ", arrow(*direction)));
        match decision.filter(|decision| decision.direction == *direction) {
            Some(decision) if decision.confidence >= gate => span.fg(theme::GOOD).reversed(),
            Some(_) => span.fg(theme::CAUTION),
            None => span.fg(theme::QUIET),
        }
    };
    let remark = finding.map(|finding| match finding {
        Ok(decision) => format!(" {:.0}% sure", 100.0 * decision.confidence).into(),
        Err(reason) => format!(" {reason}").fg(theme::CAUTION),
    });
    tasks.iter().map(entry).chain(remark).collect()
}

fn draw_field(frame: &mut Buffer, area: Rect, course: &CursorPath) {
    let mut dots = Dots::new(frame, area);
    let size = [dots.width(), dots.height()].map(f64::from);
    let [across, up] = [0, 1].map(|axis| {
        let values = course.trail.iter().chain(&course.reference).map(|point| point[axis]);
        values.fold(0.0..0.0f64, |range, value| value.min(range.start)..value.max(range.end))
    });
    let scale = (size[0] / (across.end - across.start + 2.0 * MARGIN))
        .min(size[1] / (up.end - up.start + 2.0 * MARGIN));
    let dot_of = |[x, y]: Point| {
        [
            size[0] / 2.0 + scale * (x - across.start.midpoint(across.end)),
            size[1] / 2.0 - scale * (y - up.start.midpoint(up.end)),
        ]
        .map(nearest)
    };
    let mut path = |points: &[Point], color: Color| {
        for [[x, y], [to_x, to_y]] in points.array_windows().map(|ends| ends.map(dot_of)) {
            (x.min(to_x)..=x.max(to_x)).for_each(|x| dots.stroke(x, [y, to_y], color));
        }
    };
    match course.mark().filter(|_| course.has_targets()) {
        Some([x, y]) => {
            let corners = [[1.0, 1.0], [1.0, -1.0], [-1.0, -1.0], [-1.0, 1.0], [1.0, 1.0]];
            let radius = CursorPath::TARGET_RADIUS;
            path(&corners.map(|[a, b]| [x + a * radius, y + b * radius]), theme::DANGER);
        }
        None if course.has_targets() => {}
        None => path(&course.reference, theme::DANGER),
    }
    path(&course.trail, theme::GOOD);
    let target = course.mark().map(|point| (point, '+', theme::DANGER));
    let cursor = course.trail.last().map(|&point| (point, '●', theme::EDGE));
    for (point, sign, color) in [target, cursor].into_iter().flatten() {
        let [x, y] = dot_of(point);
        if let Some(cell) = frame.cell_mut((area.x + x / 2, area.y + y / 4)) {
            cell.set_char(sign).set_fg(color);
        }
    }
}
