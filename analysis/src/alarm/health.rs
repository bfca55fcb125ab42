//! Causes for alarm in the link, the disk and the recorder itself.

use std::collections::VecDeque;

use super::debounce::Debounce;
use super::{AlarmKind, Cause};

const LOSS_WINDOW_S: usize = 10;
/// Shares of the window's samples at which the alarm begins, and below which it ends.
const LOSS_BEGINS_SHARE: f32 = 0.05;
const LOSS_ENDS_SHARE: f32 = 0.02;
const BATTERY_BEGINS_PCT: f32 = 15.0;
const BATTERY_ENDS_PCT: f32 = 20.0;

/// What is wrong, in words for the operator; `None` if nothing is.
pub type Trouble = Option<String>;

/// The recorder's state at the end of one second of signal.
#[derive(Debug, Clone, Default)]
pub struct Health {
    /// The end of the second.
    pub time_s: u32,
    /// The share of the second for which samples arrived.
    pub received_share: f32,
    /// Whether the device says that it is off the skin.
    pub lacks_contact: bool,
    /// The amplifier's charge, if it reports one.
    pub battery_pct: Option<f32>,
    /// The disk will soon be full.
    pub disk_low: Trouble,
    /// The session cannot be written.
    pub disk_failing: Trouble,
    /// Analysis is late or has failed.
    pub analysis: Trouble,
}

#[derive(Debug)]
pub(super) struct HealthRules {
    /// The share lost of each of the last seconds that brought any samples.
    losses: VecDeque<f32>,
    /// The highest share lost since the alarm for it was last off.
    worst_loss: f32,
    pub(super) link_failure: Trouble,
    signal: Debounce,
    loss: Debounce,
    battery: Debounce,
    disk_low: Debounce,
    disk_failing: Debounce,
    analysis: Debounce,
    /// The troubles that were reported apart from [`Health`], each with the time when it began.
    reported: Vec<(AlarmKind, String, Option<u32>)>,
}

impl Default for HealthRules {
    fn default() -> Self {
        Self {
            losses: VecDeque::new(),
            worst_loss: 0.0,
            link_failure: None,
            signal: Debounce::new(AlarmKind::SignalLost, 1, 3),
            loss: Debounce::new(AlarmKind::PacketLoss, 5, 30),
            battery: Debounce::new(AlarmKind::BatteryLow, 5, 5),
            disk_low: Debounce::new(AlarmKind::DiskLow, 1, 10),
            disk_failing: Debounce::new(AlarmKind::DiskFailing, 1, 3),
            analysis: Debounce::new(AlarmKind::AnalysisBehind, 1, 10),
            reported: Vec::new(),
        }
    }
}

impl HealthRules {
    pub(super) fn report(&mut self, kind: AlarmKind, trouble: Trouble) {
        let earlier = self.reported.iter().position(|(other, ..)| *other == kind);
        let since_s = earlier.and_then(|index| self.reported.remove(index).2);
        if let Some(message) = trouble {
            self.reported.push((kind, message, since_s));
        }
    }

    pub(super) fn causes(&mut self, health: &Health) -> Vec<Cause> {
        let time_s = health.time_s;
        let is_silent = health.received_share <= 0.0;
        let why = || match &self.link_failure {
            _ if !is_silent => "the headset has no contact with the skin".to_owned(),
            Some(failure) => format!("no data is arriving ({failure})"),
            None => "no data is arriving".to_owned(),
        };
        let outage = self.signal.step(time_s, Some(is_silent || health.lacks_contact), || {
            format!("Signal lost: {}", why())
        });

        // The ragged edges of an outage are part of that outage.
        if outage.is_some() {
            self.losses.clear();
        } else {
            self.losses.push_front(1.0 - health.received_share);
            self.losses.truncate(LOSS_WINDOW_S);
        }
        let loss = self.losses.iter().sum::<f32>() / LOSS_WINDOW_S as f32;
        let loss_limit = if self.loss.is_on() { LOSS_ENDS_SHARE } else { LOSS_BEGINS_SHARE };
        self.worst_loss =
            if self.loss.is_on_or_pending() { self.worst_loss.max(loss) } else { loss };
        let lossy = self.loss.step(time_s, Some(loss > loss_limit), String::new).map(|cause| {
            let [now_pct, worst_pct] = [loss, self.worst_loss].map(|share| 100.0 * share);
            let message = format!(
                "{now_pct:.0}% of packets lost (at worst {worst_pct:.0}%); move the receiver closer"
            );
            Cause { message, ..cause }
                .closing_with(format!("Up to {worst_pct:.0}% of packets lost"))
        });

        let limit_pct = if self.battery.is_on() { BATTERY_ENDS_PCT } else { BATTERY_BEGINS_PCT };
        let battery =
            self.battery.step(time_s, health.battery_pct.map(|pct| pct < limit_pct), || {
                format!("Amplifier battery at {:.0}%", health.battery_pct.unwrap_or_default())
            });

        let troubles = [
            (&mut self.disk_low, &health.disk_low),
            (&mut self.disk_failing, &health.disk_failing),
            (&mut self.analysis, &health.analysis),
        ];
        let troubles = troubles.map(|(debounce, trouble)| {
            debounce.step(time_s, Some(trouble.is_some()), || trouble.clone().unwrap_or_default())
        });
        let reported = self.reported.iter_mut().map(|(kind, message, since_s)| {
            Cause::new(*kind, *since_s.get_or_insert(time_s), message.clone())
        });
        [outage, lossy, battery].into_iter().chain(troubles).flatten().chain(reported).collect()
    }
}
