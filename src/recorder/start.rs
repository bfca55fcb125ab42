//! Where a session stands when a run of the recorder begins.

use chrono::{Local, TimeDelta};
use eegmon_analysis::alarm::{Alarm, Limits};
use eegmon_store::{Anchor, Event, Header};

pub(super) struct StartState {
    pub(super) is_resumed: bool,
    pub(super) was_interrupted: bool,
    /// Set if the session is resumed with a device that may be another.
    pub(super) identity_warning: Option<String>,
    pub(super) stored_s: f64,
    pub(super) analysed_s: u32,
    /// From here on, the stored samples are analysed again.
    pub(super) replay_from_s: f64,
    pub(super) alarms: Vec<Alarm>,
    pub(super) annotations: Vec<Event>,
    pub(super) limits: Limits,
    /// The clock at `stored_s`.
    pub(super) anchor: Anchor,
}

impl StartState {
    pub(super) fn new(header: &Header, limits: Limits) -> Self {
        let anchor = Anchor { time_s: 0.0, time: header.started };
        Self {
            is_resumed: false,
            was_interrupted: false,
            identity_warning: None,
            stored_s: 0.0,
            analysed_s: 0,
            replay_from_s: 0.0,
            alarms: Vec::new(),
            annotations: Vec::new(),
            limits,
            anchor,
        }
    }

    /// For how long nothing has been recorded.
    pub(super) fn break_length(&self) -> TimeDelta {
        (Local::now().fixed_offset() - self.anchor.time).max(TimeDelta::zero())
    }
}
