//! What each card says.

use std::ops::Range;

use eegmon_analysis::alarm::Limits;
use eegmon_analysis::detect::depth::{Depth, EMG, SQI};
use eegmon_analysis::detect::sleep::Stage;
use eegmon_analysis::detect::training::TaskKind;
use eegmon_analysis::{EPOCH_S, Finding, Reason, Second};
use eegmon_store::Event;
use eegmon_store::text::elapsed;
use ratatui::style::{Color, Stylize};
use ratatui::text::Line;

use crate::is_marked_suppression;
use crate::panels::plain;
use crate::render::theme;
use crate::state::bed::BedState;

/// SEF, MF and entropy, which end the depth card.
const SPECTRUM_DETAILS: usize = 3;

/// The findings on show, or why there are none.
type Shown<'a> = Result<&'a Second, &'static str>;

pub(super) struct CardContent {
    pub(super) value: String,
    pub(super) color: Color,
    /// The details, the most important first, since not all may fit.
    pub(super) details: Vec<Line<'static>>,
}

impl CardContent {
    /// `page_s` is the page of a review.
    pub(super) fn of(
        task: TaskKind,
        bed: &BedState,
        second: Shown,
        page_s: Option<Range<f64>>,
    ) -> Self {
        let read = |finding: &dyn Fn(&Second) -> Finding<Self>| match second {
            Ok(second) => finding(second).unwrap_or_else(Self::withheld),
            Err(why) => Self::absent(why),
        };
        match task {
            TaskKind::Sleep => match page_s {
                Some(page_s) => reviewed_sleep(bed, second, page_s.start),
                None => read(&|second| live_sleep(bed, second)),
            },
            TaskKind::Depth => {
                let mut content = read(&|second| depth(second, bed.target()));
                if let Ok(second) = second {
                    // They come before the spectrum's figures, and after any warning.
                    let has_spectrum = second.depth.as_ref().is_ok_and(Depth::has_spectrum);
                    let place =
                        content.details.len() - if has_spectrum { SPECTRUM_DETAILS } else { 0 };
                    content.details.splice(place..place, signal_details(bed, second.time_s));
                }
                if let Some(index) = bed.reference() {
                    content.details.insert(1, detail("ref. BIS", &index));
                }
                content
            }
            TaskKind::Seizure => {
                let content = read(&|second| seizure(bed, second));
                match (page_s, second) {
                    (Some(page_s), _) => content.during(bed.timeline.seizure_in(page_s)),
                    (None, Ok(second)) => {
                        let ongoing = second.seizure_event.as_ref().filter(|event| event.ongoing);
                        content.during(ongoing.map(Event::from).as_ref())
                    }
                    (None, Err(_)) => content.after(bed.second.as_ref()),
                }
            }
            TaskKind::Forecast => {
                let mut content = read(&forecast);
                let forecast = bed.second.as_ref().and_then(|second| second.forecast);
                if forecast.is_some_and(|forecast| !forecast.beats_chance) {
                    content.details.insert(0, warning("UNPROVEN", theme::CAUTION));
                }
                content
            }
            TaskKind::Bci => Self::withheld(Reason::NoChannel),
        }
    }

    /// Not knowing is a reason for caution.
    fn absent(why: &str) -> Self {
        let details = vec![why.to_owned().fg(theme::CAUTION).into()];
        Self { value: "--".to_owned(), color: theme::CAUTION, details }
    }

    fn withheld(reason: Reason) -> Self {
        Self::absent(&reason.to_string())
    }

    /// The seizure card while a seizure is on show, whether or not this second could be read.
    fn during(mut self, seizure: Option<&Event>) -> Self {
        let Some(seizure) = seizure else { return self };
        let lasted = elapsed(seizure.duration_s.unwrap_or(0.0));
        // The verdict on the one second gives way. A reason for its absence stays.
        let replaced = usize::from(self.value != "--");
        self.details
            .splice(..replaced, [warning("SEIZURE", theme::DANGER), detail("for", &lasted)]);
        Self { color: theme::DANGER, ..self }
    }

    /// The seizure card when findings have stopped coming, perhaps in the middle of a seizure.
    fn after(mut self, last: Option<&Second>) -> Self {
        if last.is_some_and(Second::is_seizing) {
            self.details.insert(0, warning("WAS SEIZING", theme::DANGER));
            self.color = theme::DANGER;
        }
        self
    }
}

fn detail(name: &str, value: &str) -> Line<'static> {
    Line::from(vec![format!("{name} ").fg(theme::QUIET), plain(value)])
}

fn warning(words: &str, color: Color) -> Line<'static> {
    words.to_owned().fg(color).bold().into()
}

fn unsure() -> Line<'static> {
    warning("unsure?", theme::CAUTION)
}

fn live_sleep(bed: &BedState, second: &Second) -> Finding<CardContent> {
    if let Some(reason) = second.stage_withheld() {
        return Err(reason);
    }
    // After analysis has skipped ahead, the epoch at hand is not the last one.
    let epoch = bed.epoch.as_ref().filter(|epoch| second.time_s < epoch.onset_s + 2 * EPOCH_S);
    let sleep = epoch.ok_or(Reason::WarmUp)?.sleep.as_ref().map_err(|&reason| reason)?;
    let mut ranked: Vec<_> = Stage::ALL.into_iter().zip(sleep.probabilities).collect();
    ranked.sort_by(|(_, a), (_, b)| b.total_cmp(a));
    let chances =
        ranked[..3].iter().map(|(stage, p)| detail(stage.into(), &format!("{:.0}%", 100.0 * p)));
    Ok(CardContent {
        value: sleep.stage.to_string(),
        color: if sleep.is_doubtful() { theme::QUIET } else { theme::stage(sleep.stage) },
        details: sleep.is_doubtful().then(unsure).into_iter().chain(chances).collect(),
    })
}

fn reviewed_sleep(bed: &BedState, second: Shown, time_s: f64) -> CardContent {
    let Some(epoch) = bed.timeline.epoch_at(time_s) else {
        return CardContent::absent(second.err().unwrap_or("no whole epoch"));
    };
    let stored = bed.epoch.as_ref().filter(|stored| stored.onset_s == epoch.onset_s);
    let staged = stored.map(|stored| stored.sleep.as_ref());
    let Some(stage) = epoch.stage() else {
        return match staged {
            Some(Err(&reason)) => CardContent::withheld(reason),
            _ => CardContent::absent(second.err().unwrap_or("not analysed")),
        };
    };
    let remark = match epoch.reviewed {
        Some(_) => Some(warning("reviewed", theme::ACCENT)),
        None => epoch.is_doubtful.then(unsure),
    };
    let hindsight = epoch.hindsight.map(|stage| detail("final", stage.into()));
    let live = staged.map(|staged| match staged {
        Ok(staged) => {
            detail("live", &format!("{} {:.0}%", staged.stage, 100.0 * staged.confidence()))
        }
        Err(reason) => detail("live", &reason.to_string()),
    });
    let details = [remark, hindsight, live].into_iter().flatten().collect();
    CardContent { value: stage.to_string(), color: theme::stage(stage), details }
}

/// The suppression ratio, if it is high enough to be shown under any profile.
fn marked_suppression_pct(second: &Second) -> Option<f32> {
    let pct = second.depth.as_ref().ok()?.suppression_pct;
    is_marked_suppression(pct).then_some(pct)
}

fn depth(second: &Second, target: Option<Limits>) -> Finding<CardContent> {
    let depth = second.depth.as_ref().map_err(|&reason| reason)?;
    let mut details = Vec::new();
    if second.is_seizing() {
        details.push(warning("UNRELIABLE", theme::CAUTION));
        details.push("seizure".fg(theme::CAUTION).into());
    }
    let ratio = format!("{:.0}%", depth.suppression_pct);
    let is_suppressed = marked_suppression_pct(second).is_some();
    if is_suppressed {
        details.push(warning(&format!("SR {ratio}"), theme::CAUTION));
    } else {
        details.push(detail("SR", &ratio));
    }
    if depth.has_spectrum() {
        details.push(detail("SEF", &format!("{:.1} Hz", depth.sef95_hz)));
        details.push(detail("MF", &format!("{:.1} Hz", depth.median_hz)));
        details.push(detail("entropy", &format!("{:.2}", depth.spectral_entropy)));
    } else {
        details.push(warning("no activity", theme::DANGER));
    }

    let is_within = |limits: Limits| {
        (f32::from(limits.depth_low)..=f32::from(limits.depth_high)).contains(&depth.index.round())
    };
    let color = match target.map(is_within) {
        _ if second.is_seizing() => theme::QUIET,
        _ if !depth.has_spectrum() => theme::DANGER,
        _ if is_suppressed => theme::CAUTION,
        Some(true) => theme::GOOD,
        Some(false) => theme::CAUTION,
        None => theme::TEXT,
    };
    Ok(CardContent { value: format!("{:.0}", depth.index), color, details })
}

/// The EMG level and the signal-quality index. One that casts doubt comes first, in a warning
/// colour. They have no units, so that both fit a small card.
fn signal_details(bed: &BedState, time_s: u32) -> Vec<Line<'static>> {
    let mut details = Vec::new();
    for (measure, name) in [(&EMG, "EMG"), (&SQI, "SQI")] {
        // A second's measures arrive just after its other findings.
        let at = |end_s: u32| bed.timeline.pooled(measure, end_s.checked_sub(1)?..end_s);
        let Some(value) = at(time_s).or_else(|| at(time_s.checked_sub(1)?)) else { continue };
        if measure.normal.contains(&value) {
            details.push(detail(name, &format!("{value:.0}")));
        } else {
            details.insert(0, warning(&format!("{name} {value:.0}"), theme::CAUTION));
        }
    }
    details
}

fn forecast(second: &Second) -> Finding<CardContent> {
    let forecast = second.forecast.ok_or(Reason::WarmUp)?;
    let (color, details) = match forecast.warned_s {
        Some(warned_s) => (
            theme::CAUTION,
            vec![warning("WARNING", theme::CAUTION), detail("from", &elapsed(warned_s.into()))],
        ),
        None => (theme::GOOD, vec!["no warning".fg(theme::QUIET).into()]),
    };
    Ok(CardContent { value: format!("{:.0}", 100.0 * forecast.risk?), color, details })
}

/// The card outside a seizure. Its first detail is the verdict on this second.
fn seizure(bed: &BedState, second: &Second) -> Finding<CardContent> {
    let probability = second.seizure?.probability;
    let mut details = vec![detail("burden", &format!("{:.0}%", second.seizure_burden_pct))];
    // Where there is no depth card to show it, suppression must not pass for a calm EEG.
    let suppression_pct =
        marked_suppression_pct(second).filter(|_| !bed.header.profile.shows(TaskKind::Depth));
    let (color, verdict) = match suppression_pct {
        _ if probability > 0.5 => (theme::CAUTION, warning("possible", theme::CAUTION)),
        Some(pct) => {
            details.insert(0, warning(&format!("SR {pct:.0}%"), theme::CAUTION));
            (theme::CAUTION, warning("SUPPRESSED", theme::CAUTION))
        }
        None => (theme::GOOD, "no seizure".fg(theme::QUIET).into()),
    };
    details.insert(0, verdict);
    Ok(CardContent { value: format!("{:.0}", 100.0 * probability), color, details })
}
