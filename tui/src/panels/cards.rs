//! A finding, as large as its place allows.

use eegmon_analysis::alarm::Profile;
use eegmon_analysis::sleep::Stage;
use eegmon_analysis::training::TaskKind::{self, Bci, Depth, Forecast, Seizure, Sleep};
use eegmon_analysis::{Finding, Reason, Second};
use eegmon_store::Staging;
use eegmon_store::text::elapsed;
use ratatui::buffer::Buffer;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::{Layout, Rect};
use ratatui::style::{Color, Stylize};
use ratatui::text::{Line, Text};
use ratatui::widgets::Widget;

use super::{captioned, digits, enclose, plain};
use crate::app::Contact;
use crate::bed::Bed;
use crate::theme;
use crate::view::View;

/// Room for three small digits.
const SMALL_VALUE_COLUMNS: u16 = 11;

pub(super) struct Card {
    title: &'static str,
    leads: String,
    reading: Reading,
}

struct Reading {
    value: String,
    ink: Color,
    /// The most telling first, since not all may fit.
    details: Vec<Line<'static>>,
}

/// Why the findings that the bed holds must not be shown.
pub(super) fn staleness(bed: &Bed, contact: &Contact) -> Option<&'static str> {
    match contact {
        Contact::Lost { .. } => Some("no recorder"),
        Contact::Ended(_) => Some("ended"),
        Contact::Live | Contact::Stopping | Contact::Review(_) => bed.status.as_ref()?.staleness(),
    }
}

impl Card {
    /// A live bed shows the present even while its traces are frozen. A review shows its page.
    pub(super) fn of(task: TaskKind, bed: &Bed, view: &View, contact: &Contact) -> Self {
        let page_s = matches!(contact, Contact::Review(_)).then(|| view.page(bed.position_s));
        let second = bed.second.as_ref().ok_or(Reason::WarmUp);
        let reading = match (task, &page_s) {
            (Sleep, Some(page_s)) => reviewed_sleep(bed, bed.timeline.epoch_at(page_s.start)),
            (Sleep, None) => second.and_then(|second| live_sleep(bed, second)),
            (Depth, _) => second.and_then(|second| depth(bed, second)),
            (Forecast, _) => second.and_then(forecast),
            (Bci, _) => Err(Reason::NoChannel),
            (Seizure, _) => second.and_then(|second| {
                let stored = page_s.and_then(|page_s| bed.timeline.seizure_in(page_s));
                let ongoing =
                    second.seizure_event.as_ref().filter(|event| event.ongoing).map(Into::into);
                seizure(second, stored.or(ongoing.as_ref()).and_then(|event| event.duration_s))
            }),
        };
        let stale = staleness(bed, contact).map(|why| Err(why.to_owned()));
        let mut reading = stale
            .unwrap_or(reading.map_err(|reason| reason.to_string()))
            .unwrap_or_else(|why| Reading {
                value: "--".to_owned(),
                ink: theme::FRAME,
                details: vec![why.fg(theme::QUIET).into()],
            });
        if let Some(index) = bed.reference().filter(|_| task == Depth) {
            reading.details.insert(1, detail("ref. BIS", &index));
        }
        if task == Forecast
            && second.is_ok_and(|second| second.forecast.is_some_and(|f| !f.beats_chance))
        {
            reading.details.insert(0, "UNPROVEN".fg(theme::CAUTION).bold().into());
        }
        let (title, lead_in_use) = match task {
            Sleep => (
                "Sleep",
                bed.epoch.as_ref().and_then(|epoch| Some(&epoch.sleep.as_ref().ok()?.lead)),
            ),
            Depth => {
                ("Depth", second.ok().and_then(|second| Some(&second.depth.as_ref().ok()?.lead)))
            }
            Seizure => ("Seizure %", None),
            Forecast => ("Risk %", None),
            Bci => ("Task", None),
        };
        Self {
            title,
            leads: lead_in_use.cloned().unwrap_or_else(|| chosen_leads(bed, task)),
            reading,
        }
    }

    pub(super) fn draw(self, frame: &mut Buffer, area: Rect) {
        let inner =
            enclose(captioned(self.title, std::slice::from_ref(&self.leads), area), area, frame);
        // The AASM's own name for the stage, which is as large as the others.
        let large = self.reading.value.replace("REM", "R");
        let Reading { ink, details, .. } = &self.reading;
        match inner.height {
            ..3 => self.words().render(inner, frame),
            3..5 => {
                let [left, right] = Layout::horizontal([Length(SMALL_VALUE_COLUMNS), Fill(1)])
                    .spacing(1)
                    .areas(inner);
                digits::draw(frame, left, &large, *ink);
                Text::from(details.clone()).render(right, frame);
            }
            rows => {
                let [top, below] =
                    Layout::vertical([Fill(1), Length((rows - 5).min(2))]).areas(inner);
                digits::draw(frame, top, &large, *ink);
                Text::from(flow(details.clone(), below.width.into()))
                    .centered()
                    .render(below, frame);
            }
        }
    }

    pub(super) fn in_a_line(self) -> Line<'static> {
        let mut line = Line::from(format!("{:<9}", self.title).fg(theme::QUIET));
        line.extend(self.words());
        line
    }

    fn words(&self) -> Line<'static> {
        let Reading { value, ink, details } = &self.reading;
        let mut line = Line::from(format!(" {value:<4}").fg(*ink).bold());
        line.extend(details.first().cloned().unwrap_or_default());
        line
    }
}

/// As many details to a line as fit.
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

fn chosen_leads(bed: &Bed, task: TaskKind) -> String {
    let selection = bed.header.selections.iter().rfind(|selection| selection.task == task);
    match selection.map_or(&[][..], |selection| &selection.leads) {
        [] => "no lead".to_owned(),
        leads @ [_, _, ..] if matches!(task, Seizure | Forecast) => {
            format!("{} leads", leads.len())
        }
        [best, ..] => best.clone(),
    }
}

fn detail(name: &str, value: &str) -> Line<'static> {
    Line::from(vec![format!("{name} ").fg(theme::QUIET), plain(value)])
}

fn live_sleep(bed: &Bed, second: &Second) -> Finding<Reading> {
    if let Some(fault) = second.fault_of_all() {
        return Err(Reason::Signal(fault));
    }
    let sleep =
        bed.epoch.as_ref().ok_or(Reason::WarmUp)?.sleep.as_ref().map_err(|&reason| reason)?;
    let mut ranked: Vec<_> = Stage::ALL.into_iter().zip(sleep.probabilities).collect();
    ranked.sort_by(|(_, a), (_, b)| b.total_cmp(a));
    let chances =
        ranked[..3].iter().map(|(stage, p)| detail(stage.into(), &format!("{:.0}%", 100.0 * p)));
    Ok(Reading {
        value: sleep.stage.to_string(),
        ink: if sleep.is_doubtful() { theme::QUIET } else { theme::stage(sleep.stage) },
        details: sleep.is_doubtful().then(unsure).into_iter().chain(chances).collect(),
    })
}

fn unsure() -> Line<'static> {
    "unsure?".fg(theme::CAUTION).bold().into()
}

fn reviewed_sleep(bed: &Bed, epoch: Option<&Staging>) -> Finding<Reading> {
    let call = bed
        .epoch
        .as_ref()
        .map_or(Err(Reason::WarmUp), |epoch| epoch.sleep.as_ref().map_err(|&r| r));
    let (epoch, stage) = epoch
        .and_then(|epoch| Some((epoch, epoch.stage()?)))
        .ok_or(call.err().unwrap_or(Reason::WarmUp))?;
    let remark = match epoch.reviewed {
        Some(_) => Some("reviewed".fg(theme::ACCENT).bold().into()),
        None => epoch.is_doubtful.then(unsure),
    };
    let hindsight = epoch.hindsight.map(|stage| detail("final", stage.into()));
    let live = call
        .ok()
        .map(|call| detail("live", &format!("{} {:.0}%", call.stage, 100.0 * call.confidence())));
    let details = [remark, hindsight, live].into_iter().flatten().collect();
    Ok(Reading { value: stage.to_string(), ink: theme::stage(stage), details })
}

fn depth(bed: &Bed, second: &Second) -> Finding<Reading> {
    let depth = second.depth.as_ref().map_err(|&reason| reason)?;
    let range = f32::from(bed.limits.depth_low)..=f32::from(bed.limits.depth_high);
    Ok(Reading {
        value: format!("{:.0}", depth.index),
        ink: match bed.header.profile {
            Profile::Anesthesia if !range.contains(&depth.index.round()) => theme::CAUTION,
            _ => theme::GOOD,
        },
        details: vec![
            detail("SR", &format!("{:.0}%", depth.suppression_pct)),
            detail("SEF", &format!("{:.1} Hz", depth.sef95_hz)),
            detail("MF", &format!("{:.1} Hz", depth.median_hz)),
            detail("entropy", &format!("{:.2}", depth.spectral_entropy)),
        ],
    })
}

fn forecast(second: &Second) -> Finding<Reading> {
    let forecast = second.forecast.ok_or(Reason::WarmUp)?;
    let (ink, details) = match forecast.warned_s {
        Some(warned_s) => (
            theme::CAUTION,
            vec![
                "WARNING".fg(theme::CAUTION).bold().into(),
                detail("from", &elapsed(warned_s.into())),
            ],
        ),
        None => (theme::GOOD, vec!["no warning".fg(theme::QUIET).into()]),
    };
    Ok(Reading { value: format!("{:.0}", 100.0 * forecast.risk?), ink, details })
}

/// `lasted_s` is that of the seizure on show, if there is one.
fn seizure(second: &Second, lasted_s: Option<f64>) -> Finding<Reading> {
    let probability = second.seizure?.probability;
    let mut details = match lasted_s {
        Some(lasted_s) => {
            vec!["SEIZURE".fg(theme::DANGER).bold().into(), detail("for", &elapsed(lasted_s))]
        }
        None => vec!["no seizure".fg(theme::QUIET).into()],
    };
    details.push(detail("burden", &format!("{:.0}%", second.seizure_burden_pct)));
    Ok(Reading {
        value: format!("{:.0}", 100.0 * probability),
        ink: match lasted_s {
            Some(_) => theme::DANGER,
            None if probability > 0.5 => theme::CAUTION,
            None => theme::GOOD,
        },
        details,
    })
}
