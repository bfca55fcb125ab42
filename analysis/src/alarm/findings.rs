//! Causes for alarm in what analysis reports.

use super::absence::AbsenceRule;
use super::depth::DepthRules;
use super::electrodes::ElectrodeRules;
use super::{AlarmKind, Cause, Limits};
use crate::Second;
use crate::detect::seizure::SeizureEvent;
use crate::profile::Profile;

/// Five minutes of seizure is status epilepticus (ILAE 2015).
const PROLONGED_SEIZURE_S: u32 = 300;
/// More leads than this would not fit a banner. The seizure's event names them all.
const NAMED_LEADS: usize = 4;

#[derive(Debug)]
pub(super) struct FindingRules {
    pub(super) limits: Limits,
    pub(super) electrodes: ElectrodeRules,
    /// `None` where the profile does not arm it.
    depth: Option<DepthRules>,
    absence: AbsenceRule,
    /// The times of the seconds without a readable lead since the present seizure was detected.
    unreadable_times_s: Vec<u32>,
}

impl FindingRules {
    pub(super) fn new(profile: Profile, limits: Limits, input_names: Vec<String>) -> Self {
        Self {
            limits,
            electrodes: ElectrodeRules::new(input_names),
            depth: profile.has_depth_range().then(DepthRules::new),
            absence: AbsenceRule::new(profile),
            unreadable_times_s: Vec::new(),
        }
    }

    pub(super) fn causes(&mut self, second: &Second) -> Vec<Cause> {
        if second.seizure_event.is_none() {
            self.unreadable_times_s.clear();
        } else if second.seizure.is_err() {
            self.unreadable_times_s.push(second.time_s);
        }

        let mut causes = Vec::new();
        if let Some(event) = second.seizure_event.as_ref().filter(|event| event.ongoing) {
            causes.push(seizure_cause(event));
            causes.extend(prolonged_seizure_cause(event, &self.unreadable_times_s));
        }
        causes.extend(forecast_cause(second));
        if let Some(depth) = &mut self.depth {
            causes.extend(depth.causes(second, self.limits).into_iter().flatten());
        }
        self.absence.observe(second);
        let electrodes = self.electrodes.causes(second, self.absence.is_waiting());
        causes.extend(electrodes.into_iter().flatten());
        if self.electrodes.is_signal_lost() {
            self.absence.reset_explained();
        } else {
            causes.extend(self.absence.cause());
        }
        causes
    }
}

fn forecast_cause(second: &Second) -> Option<Cause> {
    let forecast = second.forecast?;
    let doubt = if forecast.beats_chance { "" } else { ", by a model that did not beat chance" };
    let message = format!("Forecast: raised risk for 30 min{doubt}");
    Some(Cause::new(AlarmKind::SeizureForecast, forecast.warned_s?, message))
}

fn seizure_cause(event: &SeizureEvent) -> Cause {
    let (named, others) = event.leads.split_at(event.leads.len().min(NAMED_LEADS));
    let more =
        if others.is_empty() { String::new() } else { format!(" and {} more", others.len()) };
    Cause::new(AlarmKind::Seizure, event.onset_s, format!("Seizure on {}{more}", named.join(", ")))
}

fn prolonged_seizure_cause(event: &SeizureEvent, unreadable_times_s: &[u32]) -> Option<Cause> {
    let length_s = event.end_s - event.onset_s;
    if length_s < PROLONGED_SEIZURE_S {
        return None;
    }
    let span_s = event.onset_s..event.end_s;
    let minutes = length_s / 60;
    let length = match unreadable_times_s.iter().filter(|time_s| span_s.contains(time_s)).count() {
        0 => format!("{minutes} min"),
        unreadable_s => format!("{minutes} min, {unreadable_s} s of it unobserved"),
    };
    let message = format!("Seizure has lasted {length}");
    let cause = Cause::new(AlarmKind::ProlongedSeizure, event.onset_s, message);
    Some(cause.closing_with(format!("Seizure lasted {length}")))
}
