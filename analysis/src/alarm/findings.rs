//! Causes for alarm in the patient and the electrodes.

use super::delay::Delay;
use super::{AlarmKind, Cause, Limits, Profile};
use crate::{Quality, Second};

/// Five minutes of seizure is status epilepticus (ILAE 2015).
const PROLONGED_SEIZURE_S: u32 = 300;
/// A value must come back this far inside its limit, so that hovering there is one alarm.
const HYSTERESIS: f32 = 3.0;
const DEPTH_DELAY_S: u32 = 15;
/// Longer than the pauses in which amplifiers check their electrodes.
const DEAD_SIGNAL_DELAY_S: u32 = 15;
const RECOVERY_S: u32 = 3;

#[derive(Debug)]
pub(super) struct FindingWatch {
    pub(super) limits: Limits,
    pub(super) eeg_inputs: Vec<usize>,
    profile: Profile,
    /// Each input's name, and whether it has gone dead.
    inputs: Vec<(String, Delay)>,
    /// Since when the dead inputs have been the present ones or more.
    last_failure_s: u32,
    all_dead: Delay,
    poor_signal: Delay,
    depth_high: Delay,
    depth_low: Delay,
    suppression: Delay,
}

impl FindingWatch {
    pub(super) fn new(profile: Profile, limits: Limits, input_names: Vec<String>) -> Self {
        let watched =
            |name| (name, Delay::new(AlarmKind::LeadOff, DEAD_SIGNAL_DELAY_S, RECOVERY_S));
        Self {
            limits,
            eeg_inputs: (0..input_names.len()).collect(),
            profile,
            inputs: input_names.into_iter().map(watched).collect(),
            last_failure_s: 0,
            all_dead: Delay::new(AlarmKind::SignalLost, 1, RECOVERY_S),
            poor_signal: Delay::new(AlarmKind::PoorSignal, 60, 10),
            depth_high: Delay::new(AlarmKind::DepthHigh, DEPTH_DELAY_S, RECOVERY_S),
            depth_low: Delay::new(AlarmKind::DepthLow, DEPTH_DELAY_S, RECOVERY_S),
            suppression: Delay::new(AlarmKind::BurstSuppression, 5, 15),
        }
    }

    pub(super) fn causes(&mut self, second: &Second) -> Vec<Cause> {
        let depth = (self.profile == Profile::Anesthesia).then(|| self.depth_causes(second));
        let others = depth.into_iter().flatten().chain(self.signal_causes(second)).flatten();
        seizure_causes(second).chain(forecast_cause(second)).chain(others).collect()
    }

    fn depth_causes(&mut self, second: &Second) -> [Option<Cause>; 3] {
        let depth = second.depth.as_ref().ok();
        let (index, suppression_pct) =
            depth.map(|depth| (depth.index, depth.suppression_pct)).unzip();
        let check =
            |delay: &mut Delay, name: &str, value: Option<f32>, limit: u8, upwards: bool| {
                let (sign, side, end_of_scale) =
                    if upwards { (1.0, "above", 100) } else { (-1.0, "below", 0) };
                // At most the limit itself, or a suppression ratio could never come back inside it.
                let slack = if delay.is_on() { HYSTERESIS.min(f32::from(limit)) } else { 0.0 };
                let is_beyond =
                    value.map(|value| sign * (value.round() - f32::from(limit)) > -slack);
                let holds = if limit == end_of_scale { Some(false) } else { is_beyond };
                delay.step(second.time_s, holds, || {
                    format!("{name} {:.0} is {side} {limit}", value.unwrap_or_default())
                })
            };
        [
            check(&mut self.depth_high, "Depth", index, self.limits.depth_high, true),
            check(&mut self.depth_low, "Depth", index, self.limits.depth_low, false),
            check(
                &mut self.suppression,
                "Burst suppression: ratio",
                suppression_pct,
                self.limits.suppression_pct,
                true,
            ),
        ]
    }

    fn signal_causes(&mut self, second: &Second) -> [Option<Cause>; 3] {
        let time_s = second.time_s;
        let mut dead = Vec::new();
        for channel in &second.channels {
            let (name, delay) = &mut self.inputs[channel.input];
            // Samples that never came are the health watch's business.
            let is_dead = (channel.quality != Quality::Gap).then(|| !channel.quality.holds_eeg());
            dead.extend(
                delay.step(time_s, is_dead, || format!("{name} ({})", channel.quality.describe())),
            );
        }
        self.last_failure_s =
            dead.iter().map(|cause| cause.since_s).fold(self.last_failure_s, u32::max);

        let are_all_dead = !dead.is_empty() && dead.len() == second.channels.len();
        let lost = self
            .all_dead
            .step(time_s, Some(are_all_dead), || "Signal lost: no channel holds EEG".to_owned());
        let lead_off = (!dead.is_empty()).then(|| {
            let names: Vec<_> = dead.into_iter().map(|cause| cause.message).collect();
            Cause {
                kind: AlarmKind::LeadOff,
                since_s: self.last_failure_s,
                message: format!("Check {}", names.join(", ")),
            }
        });

        let eeg = second.channels.iter().filter(|channel| self.eeg_inputs.contains(&channel.input));
        let best = eeg.map(|channel| channel.quality).min().unwrap_or(Quality::Good);
        let is_poor = (best != Quality::Gap).then_some(best != Quality::Good && !are_all_dead);
        let poor = self.poor_signal.step(time_s, is_poor, || {
            format!("Poor signal on every channel ({})", best.describe())
        });
        [lost, lead_off.filter(|_| !self.all_dead.is_on()), poor]
    }
}

fn forecast_cause(second: &Second) -> Option<Cause> {
    let forecast = second.forecast?;
    let doubt = if forecast.beats_chance { "" } else { ", by a model that did not beat chance" };
    Some(Cause {
        kind: AlarmKind::SeizureForecast,
        since_s: forecast.warned_s?,
        message: format!("Forecast: raised risk for 30 min{doubt}"),
    })
}

fn seizure_causes(second: &Second) -> impl Iterator<Item = Cause> {
    second.seizure_event.iter().filter(|event| event.ongoing).flat_map(|event| {
        let cause = |kind, message| Cause { kind, since_s: event.onset_s, message };
        let is_prolonged = event.end_s - event.onset_s >= PROLONGED_SEIZURE_S;
        let prolonged = is_prolonged
            .then(|| cause(AlarmKind::ProlongedSeizure, "Seizure has lasted 5 min".to_owned()));
        std::iter::once(cause(AlarmKind::Seizure, format!("Seizure on {}", event.leads.join(", "))))
            .chain(prolonged)
    })
}
