//! The alarms of an anesthetic: a value that lies beyond one of its limits.

use super::debounce::Debounce;
use super::{AlarmKind, Cause, Limits};
use crate::Second;

/// A value must come back this far inside its limit, so that hovering there is one alarm.
const HYSTERESIS: f32 = 3.0;
const DEPTH_DELAY_S: u32 = 15;
const DEPTH_RECOVERY_S: u32 = 3;

#[derive(Debug)]
pub(super) struct DepthRules {
    high: LimitRule,
    low: LimitRule,
    suppression: LimitRule,
}

impl DepthRules {
    pub(super) fn new() -> Self {
        let depth = |kind, side| {
            LimitRule::new("Depth", side, Debounce::new(kind, DEPTH_DELAY_S, DEPTH_RECOVERY_S))
        };
        let suppression = Debounce::new(AlarmKind::BurstSuppression, 5, 15);
        Self {
            high: depth(AlarmKind::DepthHigh, Side::Above),
            low: depth(AlarmKind::DepthLow, Side::Below),
            suppression: LimitRule::new("Burst suppression: ratio", Side::Above, suppression),
        }
    }

    pub(super) fn causes(&mut self, second: &Second, limits: Limits) -> [Option<Cause>; 3] {
        let depth = second.depth.as_ref().ok();
        let index = depth.map(|depth| depth.index);
        let suppression_pct = depth.map(|depth| depth.suppression_pct);
        [
            self.high.step(second, index, limits.depth_high),
            self.low.step(second, index, limits.depth_low),
            self.suppression.step(second, suppression_pct, limits.suppression_pct),
        ]
    }
}

/// The side of a limit on which a value raises an alarm.
#[derive(Debug, Clone, Copy)]
enum Side {
    Above,
    Below,
}

impl Side {
    /// How far a value lies beyond another.
    fn excess(self, value: f32, other: f32) -> f32 {
        match self {
            Self::Above => value - other,
            Self::Below => other - value,
        }
    }

    /// The limit that switches the alarm off.
    fn end_of_scale(self) -> u8 {
        match self {
            Self::Above => 100,
            Self::Below => 0,
        }
    }

    fn words(self) -> (&'static str, &'static str) {
        match self {
            Self::Above => ("above", "highest"),
            Self::Below => ("below", "lowest"),
        }
    }
}

#[derive(Debug)]
struct LimitRule {
    name: &'static str,
    side: Side,
    debounce: Debounce,
    /// The value that lay furthest beyond the limit, and the last limit that a value lay beyond.
    worst: Option<(f32, u8)>,
}

impl LimitRule {
    fn new(name: &'static str, side: Side, debounce: Debounce) -> Self {
        Self { name, side, debounce, worst: None }
    }

    fn step(&mut self, second: &Second, value: Option<f32>, limit: u8) -> Option<Cause> {
        let Self { name, side, .. } = *self;
        let value = value.map(f32::round);
        let beyond = value.filter(|&value| side.excess(value, limit.into()) > 0.0);
        if !self.debounce.is_on_or_pending() {
            self.worst = None;
        }
        if let Some(value) = beyond {
            let worst = match self.worst {
                Some((worst, _)) if side.excess(worst, value) > 0.0 => worst,
                _ => value,
            };
            self.worst = Some((worst, limit));
        }
        let holds = self.holds(second, value, limit);
        let cause = self.debounce.step(second.time_s, holds, String::new)?;

        let (worst, crossed) = self.worst?;
        let (side, extreme) = side.words();
        let history = format!("{side} {crossed} ({extreme} {worst:.0})");
        let message = match value {
            Some(value) if beyond.is_some() => format!("{name} {value:.0} is {history}"),
            Some(value) => format!("{name} {value:.0}, was {history}"),
            None => format!("{name} unknown, was {history}"),
        };
        Some(Cause { message, ..cause }.closing_with(format!("{name} was {history}")))
    }

    fn holds(&self, second: &Second, value: Option<f32>, limit: u8) -> Option<bool> {
        if limit == self.side.end_of_scale() {
            return Some(false);
        }
        // A seizure's discharges move the index, which is no reason to end an alarm.
        if second.is_seizing() && self.debounce.is_on() {
            return None;
        }
        // At most the limit itself, or a suppression ratio could never come back inside it.
        let slack = if self.debounce.is_on() { HYSTERESIS.min(limit.into()) } else { 0.0 };
        value.map(|value| self.side.excess(value, limit.into()) > -slack)
    }
}
