//! What a screen can tell the recorder to do.

use eegmon_analysis::alarm::{AUDIO_PAUSE_S, Limits};
use eegmon_store::protocol::{Command, Impedances, marker_text};
use eegmon_store::{Entry, Event, EventKind};

use super::{Hub, HubState};

impl Hub {
    pub(in crate::recorder) fn execute(&self, command: Command) {
        let state = &mut *self.lock();
        let now_s = state.coverage.position_s();
        match command {
            Command::Stop => state.condition.should_stop = true,
            Command::CheckImpedances => state.condition.impedances = Impedances::Asked,
            Command::AcceptDevice => state.condition.should_accept_device = true,
            Command::Acknowledge(last_id) => {
                for alarm in state.alarms.acknowledge(last_id, now_s) {
                    self.dispatch(state, Entry::Alarm(alarm));
                }
            }
            Command::ToggleAudioPause => {
                let text = if state.alarms.toggle_audio_pause(now_s) {
                    format!("audio paused for {AUDIO_PAUSE_S} s")
                } else {
                    "audio pause ended".to_owned()
                };
                self.dispatch(state, state.event(EventKind::Setting, text));
            }
            Command::SetLimits(limits) => self.set_limits(state, limits),
            Command::Mark { time_s, text } => {
                let onset_s = time_s.min(now_s).max(0.0);
                let marker = Event::at(onset_s, EventKind::Marker, marker_text(&text));
                self.dispatch(state, Entry::Event(marker));
            }
        }
    }

    fn set_limits(&self, state: &mut HubState, limits: Limits) {
        let earlier = state.alarms.limits();
        let Some(limits) = limits.checked().ok().filter(|&limits| limits != earlier) else {
            return;
        };
        state.alarms.set_limits(limits);
        self.dispatch(state, Entry::Limits(limits));
        let text = format!("alarm limits: {limits} (were {earlier})");
        self.dispatch(state, state.event(EventKind::Setting, text));
    }
}
