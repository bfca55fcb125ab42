//! What a screen can tell the recorder to do.

use eegmon_analysis::alarm::{AUDIO_PAUSE_S, AlarmKind, Limits};
use eegmon_analysis::detect::Instruction;
use eegmon_store::protocol::{Command, Impedances, marker_text};
use eegmon_store::text::elapsed;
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
            Command::RejectSeizure { onset_s } => self.reject_seizure(state, onset_s),
            Command::RestoreSeizure { onset_s } => self.restore_seizure(state, onset_s),
            Command::SetLimits(limits) => self.set_limits(state, limits),
            Command::Mark { time_s, text } => {
                let onset_s = time_s.min(now_s).max(0.0);
                let marker = Event::at(onset_s, EventKind::Marker, marker_text(&text));
                self.dispatch(state, Entry::Event(marker));
            }
        }
    }

    fn reject_seizure(&self, state: &mut HubState, onset_s: u32) {
        let from = elapsed(onset_s.into());
        if state.seizure_onset_s != Some(onset_s) {
            let text = format!(
                "not a seizure: the event from {from} was over, so its pattern can still ring"
            );
            return self.dispatch(state, state.event(EventKind::Setting, text));
        }
        if !state.rejected_onsets_s.insert(onset_s) {
            return;
        }
        state.condition.instructions.push(Instruction::RejectSeizure { onset_s });
        let text = format!("not a seizure: the pattern of the event from {from} no longer rings");
        self.dispatch(state, state.event(EventKind::Setting, text));
        let kinds = [AlarmKind::Seizure, AlarmKind::ProlongedSeizure];
        for alarm in state.alarms.acknowledge_kinds(&kinds, state.coverage.position_s()) {
            self.dispatch(state, Entry::Alarm(alarm));
        }
    }

    fn restore_seizure(&self, state: &mut HubState, onset_s: u32) {
        if state.rejected_onsets_s.remove(&onset_s) {
            state.condition.instructions.push(Instruction::RestoreSeizure { onset_s });
            let from = elapsed(onset_s.into());
            let text =
                format!("a seizure after all: the pattern of the event from {from} rings again");
            self.dispatch(state, state.event(EventKind::Setting, text));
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
