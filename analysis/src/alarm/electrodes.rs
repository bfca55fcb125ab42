//! Causes for alarm in the signal itself: dead electrodes, noise, and no activity.

use super::debounce::{Debounce, rough_duration};
use super::{AlarmKind, Cause};
use crate::{ChannelSecond, Quality, Second};

/// Longer than the pauses in which amplifiers check their electrodes.
const DEAD_SIGNAL_DELAY_S: u32 = 15;
const RECOVERY_S: u32 = 3;
/// Once the signal is back, its alarm stands at most this long for the classifiers to warm up.
const WARM_UP_S: u32 = 20;
/// A channel is called silent after 12 s without activity. With this delay that makes 20 s.
const SILENT_BEFORE_S: u32 = 12;
const ISOELECTRIC_DELAY_S: u32 = 8;
/// A lone burst does not end the alarm.
const ISOELECTRIC_RECOVERY_S: u32 = 30;

#[derive(Debug)]
pub(super) struct ElectrodeRules {
    inputs: Vec<ElectrodeInput>,
    /// When an input last joined the dead ones, and the message at that time.
    last_failure: (u32, String),
    all_dead: Debounce,
    /// The last second in which all EEG was dead.
    all_dead_s: u32,
    poor_signal: Debounce,
    isoelectric: Debounce,
}

#[derive(Debug)]
struct ElectrodeInput {
    name: String,
    is_eeg: bool,
    dead: Debounce,
}

impl ElectrodeRules {
    pub(super) fn new(input_names: Vec<String>) -> Self {
        let input = |name| ElectrodeInput {
            name,
            is_eeg: true,
            dead: Debounce::new(AlarmKind::LeadOff, DEAD_SIGNAL_DELAY_S, RECOVERY_S),
        };
        Self {
            inputs: input_names.into_iter().map(input).collect(),
            last_failure: (0, String::new()),
            all_dead: Debounce::new(AlarmKind::SignalLost, 1, RECOVERY_S),
            all_dead_s: 0,
            poor_signal: Debounce::new(AlarmKind::PoorSignal, 60, 10),
            isoelectric: Debounce::new(
                AlarmKind::Isoelectric,
                ISOELECTRIC_DELAY_S,
                ISOELECTRIC_RECOVERY_S,
            ),
        }
    }

    pub(super) fn set_eeg_inputs(&mut self, eeg_inputs: &[usize]) {
        for (index, input) in self.inputs.iter_mut().enumerate() {
            input.is_eeg = eeg_inputs.contains(&index);
        }
    }

    /// Whether an alarm already says that no channel holds EEG, and why.
    pub(super) fn is_signal_lost(&self) -> bool {
        self.all_dead.is_on()
    }

    /// `awaits_findings` says that an armed finding was absent in this second.
    pub(super) fn causes(&mut self, second: &Second, awaits_findings: bool) -> [Option<Cause>; 4] {
        let time_s = second.time_s;
        let lead_off = self.lead_off(second);

        let is_eeg = |channel: &&ChannelSecond| self.inputs[channel.input].is_eeg;
        let eeg = second.channels.iter().filter(is_eeg);
        let qualities: Vec<_> = eeg.clone().map(|channel| channel.quality).collect();
        let best = qualities.iter().copied().min().unwrap_or(Quality::Good);
        let are_all_dead =
            !qualities.is_empty() && eeg.clone().all(|eeg| self.inputs[eeg.input].dead.is_on());

        let all_dead = if are_all_dead {
            self.all_dead_s = time_s;
            // In the first seconds of a recovery, the alarm's text keeps the fault.
            (!best.holds_eeg()).then_some(true)
        } else {
            let is_warming_up = awaits_findings && time_s - self.all_dead_s < WARM_UP_S;
            (!is_warming_up).then_some(false)
        };
        let lost = self.all_dead.step(time_s, all_dead, || {
            format!("Signal lost: no channel holds EEG ({})", best.describe())
        });
        let is_poor = (best != Quality::Gap).then_some(!best.is_clean() && !are_all_dead);
        let poor = self.poor_signal.step(time_s, is_poor, || {
            format!("Poor signal on every channel ({})", best.describe())
        });
        let isoelectric = self.isoelectric(time_s, &qualities);
        [isoelectric, lost, lead_off.filter(|_| !self.all_dead.is_on()), poor]
    }

    fn lead_off(&mut self, second: &Second) -> Option<Cause> {
        let mut dead = Vec::new();
        for &ChannelSecond { input, quality, .. } in &second.channels {
            let ElectrodeInput { name, dead: debounce, .. } = &mut self.inputs[input];
            // The health rules report samples that never came.
            let is_dead = (quality != Quality::Gap).then(|| !quality.holds_eeg());
            let describe = || format!("{name} ({})", quality.describe());
            dead.extend(debounce.step(second.time_s, is_dead, describe));
        }
        let latest_s = dead.iter().map(|cause| cause.since_s).max()?;
        let names: Vec<_> = dead.into_iter().map(|cause| cause.message).collect();
        let message = format!("Check {}", names.join(", "));
        if latest_s > self.last_failure.0 {
            self.last_failure = (latest_s, message.clone());
        }
        let (since_s, closing_message) = self.last_failure.clone();
        Some(Cause::new(AlarmKind::LeadOff, since_s, message).closing_with(closing_message))
    }

    fn isoelectric(&mut self, time_s: u32, qualities: &[Quality]) -> Option<Cause> {
        let readable = qualities.iter().filter(|quality| quality.holds_eeg()).count();
        let silent = qualities.iter().filter(|&&quality| quality == Quality::Silent).count();
        let is_silent = (readable > 0).then_some(2 * silent >= readable);
        let duration = rough_duration(SILENT_BEFORE_S + self.isoelectric.observed_duration_s());
        self.isoelectric.step(time_s, is_silent, || {
            format!(
                "Little or no EEG activity for {duration}: check the patient and the electrodes"
            )
        })
    }
}
