//! The alarm for a finding that the profile relies on, and that stays absent.

use super::debounce::rough_duration;
use super::{AlarmKind, Cause};
use crate::detect::training::TaskKind;
use crate::profile::Profile;
use crate::{EPOCH_S, Reason, Second};

/// Twice as long as a classifier takes to warm up.
const ABSENT_DELAY_S: u32 = 30;
/// A turn in bed costs an epoch or two.
const STAGE_ABSENT_DELAY_S: u32 = 4 * EPOCH_S;
const RECOVERY_S: u32 = 10;

/// Follows the findings that are armed.
#[derive(Debug)]
pub(super) struct AbsenceRule {
    profile: Profile,
    seizure: Absence,
    depth: Absence,
    stage: Absence,
    forecast: Absence,
    /// Why the last epoch had no stage.
    stage_reason: Option<Reason>,
    /// When a finding last joined the absent ones, which starts a new alarm.
    last_onset_s: u32,
}

impl AbsenceRule {
    pub(super) fn new(profile: Profile) -> Self {
        Self {
            profile,
            seizure: Absence::new("seizure detection", ABSENT_DELAY_S),
            depth: Absence::new("depth index", ABSENT_DELAY_S),
            stage: Absence::new("sleep stage", STAGE_ABSENT_DELAY_S),
            forecast: Absence::new("forecast", STAGE_ABSENT_DELAY_S),
            stage_reason: None,
            last_onset_s: 0,
        }
    }

    pub(super) fn observe(&mut self, second: &Second) {
        let time_s = second.time_s;
        self.seizure.step(time_s, second.seizure.err());
        if self.profile.has_focus(TaskKind::Depth) {
            self.depth.step(time_s, second.depth.as_ref().err().copied());
        }
        if let Some(epoch) = &second.epoch {
            self.stage_reason = epoch.sleep.as_ref().err().copied();
        }
        if self.profile.has_focus(TaskKind::Sleep) {
            // A seizure and a silent cortex have alarms of their own.
            let has_no_alarm = |why: &Reason| !matches!(why, Reason::Seizure | Reason::Isoelectric);
            self.stage.step(time_s, self.stage_reason.filter(has_no_alarm));
        }
        // A forecaster needs many minutes before its first value.
        let forecast_reason = second.forecast.and_then(|forecast| forecast.risk.err());
        self.forecast.step(time_s, forecast_reason.filter(|&reason| reason != Reason::WarmUp));
    }

    /// Whether the last second lacked an armed seizure or depth finding.
    pub(super) fn is_waiting(&self) -> bool {
        self.seizure.is_absent() || self.depth.is_absent()
    }

    pub(super) fn cause(&mut self) -> Option<Cause> {
        let all = [&self.seizure, &self.depth, &self.stage, &self.forecast];
        let latest_s = all.iter().filter_map(|absence| absence.alarmed_s).max()?;
        self.last_onset_s = self.last_onset_s.max(latest_s);
        let texts: Vec<_> = all.iter().filter_map(|absence| absence.describe()).collect();
        let message = format!("No {}", texts.join("; no "));
        Some(Cause::new(AlarmKind::FindingAbsent, self.last_onset_s, message))
    }

    /// Forgets the absences that another alarm has explained, unless they outlast it.
    pub(super) fn reset_explained(&mut self) {
        for absence in [&mut self.seizure, &mut self.depth] {
            if !absence.is_absent() {
                absence.reset();
            }
        }
        self.stage.reset();
        self.forecast.reset();
    }
}

#[derive(Debug)]
struct Absence {
    name: &'static str,
    delay_s: u32,
    /// Absent seconds less present ones, so that a value now and then does not hide the absence.
    deficit_s: u32,
    present_s: u32,
    alarmed_s: Option<u32>,
    /// The last absent second, and its reason.
    last: Option<(u32, Reason)>,
}

impl Absence {
    fn new(name: &'static str, delay_s: u32) -> Self {
        Self { name, delay_s, deficit_s: 0, present_s: 0, alarmed_s: None, last: None }
    }

    /// `reason` is `None` if the finding is there.
    fn step(&mut self, time_s: u32, reason: Option<Reason>) {
        if let Some(reason) = reason {
            self.deficit_s += 1;
            self.present_s = 0;
            // Warming up follows every fault, and is not why the alarm was raised.
            let keeps_reason = reason == Reason::WarmUp && self.alarmed_s.is_some();
            match &mut self.last {
                Some((last_s, _)) if keeps_reason => *last_s = time_s,
                last => *last = Some((time_s, reason)),
            }
            if self.deficit_s >= self.delay_s {
                self.alarmed_s.get_or_insert(time_s);
            }
        } else {
            self.deficit_s = self.deficit_s.saturating_sub(1);
            self.present_s += 1;
            if self.alarmed_s.is_some() && self.present_s >= RECOVERY_S {
                self.reset();
            }
        }
    }

    fn is_absent(&self) -> bool {
        self.last.is_some() && self.present_s == 0
    }

    fn reset(&mut self) {
        *self = Self::new(self.name, self.delay_s);
    }

    fn describe(&self) -> Option<String> {
        let (alarmed_s, (last_s, reason)) = self.alarmed_s.zip(self.last)?;
        let duration = rough_duration(last_s - alarmed_s + self.delay_s);
        Some(format!("{} for {duration} ({reason})", self.name))
    }
}
