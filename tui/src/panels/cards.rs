//! A card: one finding, as large as its area allows.

mod content;

use eegmon_analysis::detect::training::TaskKind::{self, Bci, Depth, Forecast, Seizure, Sleep};
use ratatui::buffer::Buffer;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::{Layout, Rect};
use ratatui::style::Stylize;
use ratatui::text::{Line, Text};
use ratatui::widgets::Widget;

use self::content::CardContent;
use super::{captioned, enclose, findings, plain};
use crate::render::{digits, theme};
use crate::state::app::LinkState;
use crate::state::bed::BedState;
use crate::state::view::View;

/// Room for three small digits.
const SMALL_VALUE_COLUMNS: u16 = 11;

pub(super) struct FindingCard {
    title: &'static str,
    leads: String,
    content: CardContent,
    /// Ways to say how much of the session lacks this finding, the fullest first.
    absences: Vec<String>,
}

impl FindingCard {
    /// A live bed shows the present even while its traces are frozen. A review shows its page.
    pub(super) fn of(task: TaskKind, bed: &BedState, view: &View, link: &LinkState) -> Self {
        let second = findings(bed, view, link);
        let page_s = link.is_review().then(|| view.page(bed.position_s));
        let sleep = bed.epoch.as_ref().and_then(|epoch| epoch.sleep.as_ref().ok());
        let depth = second.ok().and_then(|second| second.depth.as_ref().ok());
        let (title, lead_in_use) = match task {
            Sleep => ("Sleep", sleep.map(|sleep| &sleep.lead)),
            Depth => ("Depth", depth.map(|depth| &depth.lead)),
            Seizure => ("Seizure %", None),
            Forecast => ("Risk %", None),
            Bci => ("Task", None),
        };
        let absences = bed.absences(task);
        Self {
            title,
            leads: lead_in_use.cloned().unwrap_or_else(|| chosen_leads(bed, task)),
            content: CardContent::of(task, bed, second, page_s),
            // Under a value, "warming up" would read as the present state.
            absences: if absences.is_only_warm_up() { Vec::new() } else { absences.wordings() },
        }
    }

    pub(super) fn draw(self, frame: &mut Buffer, area: Rect) {
        let room = usize::from(area.width.saturating_sub(2));
        let mut absences =
            self.absences.iter().flat_map(|words| [format!(" {words} "), words.clone()]);
        let absence = absences.find(|words| words.chars().count() <= room).unwrap_or_default();
        let block = captioned(self.title, std::slice::from_ref(&self.leads), area);
        let inner = enclose(block.title_bottom(plain(&absence).fg(theme::QUIET)), area, frame);
        // The AASM's own name for the stage, which is as large as the others.
        let large = self.content.value.replace("REM", "R");
        let CardContent { color, details, .. } = &self.content;
        match inner.height {
            ..3 => self.words().render(inner, frame),
            3..5 => {
                let columns = Layout::horizontal([Length(SMALL_VALUE_COLUMNS), Fill(1)]);
                let [left, right] = columns.spacing(1).areas(inner);
                digits::draw(frame, left, &large, *color);
                Text::from(details.clone()).render(right, frame);
            }
            rows => {
                let [top, below] =
                    Layout::vertical([Fill(1), Length((rows - 5).min(2))]).areas(inner);
                digits::draw(frame, top, &large, *color);
                let lines = flow(details.clone(), below.width.into());
                Text::from(lines).centered().render(below, frame);
            }
        }
    }

    pub(super) fn into_line(self) -> Line<'static> {
        let mut line = Line::from(format!("{:<9}", self.title).fg(theme::QUIET));
        line.extend(self.words());
        line
    }

    fn words(&self) -> Line<'static> {
        let CardContent { value, color, details } = &self.content;
        let mut line = Line::from(format!(" {value:<4}").fg(*color).bold());
        line.extend(details.first().cloned().unwrap_or_default());
        line
    }
}

/// Puts as many details to a line as fit.
fn flow(details: Vec<Line<'static>>, columns: usize) -> Vec<Line<'static>> {
    let mut lines: Vec<Line> = Vec::new();
    for detail in details {
        match lines.last_mut().filter(|line| line.width() + 2 + detail.width() <= columns) {
            Some(line) => line.extend(["  ".into()].into_iter().chain(detail)),
            None => lines.push(detail),
        }
    }
    lines
}

fn chosen_leads(bed: &BedState, task: TaskKind) -> String {
    let selection = bed.header.selections.iter().rfind(|selection| selection.task == task);
    match selection.map_or(&[][..], |selection| &selection.leads) {
        [] => "no lead".to_owned(),
        leads @ [_, _, ..] if matches!(task, Seizure | Forecast) => {
            format!("{} leads", leads.len())
        }
        [best, ..] => best.clone(),
    }
}
