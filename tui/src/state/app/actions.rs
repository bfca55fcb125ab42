//! What each key does.

use eegmon_analysis::EPOCH_S;
use eegmon_analysis::alarm::{Alarm, AlarmKind};
use eegmon_analysis::detect::seizure::SeizureEvent;
use eegmon_store::protocol::{Command, marker_text};
use eegmon_store::{Correction, CorrectionKind, EventKind, Verdict};
use termina::event::KeyCode;

use super::{App, BackgroundJob, LinkState};
use crate::Theme;
use crate::state::dialog::{Dialog, DialogOutcome};
use crate::state::keys::{self, Action, Mode, Navigation, TimeDirection, ViewAction};
use crate::state::session_file::FileRequest;
use crate::state::timeline::SessionTimeline;
use crate::state::view::Tab;

impl App {
    pub(crate) fn on_key(&mut self, key: KeyCode) {
        self.notice = None;
        let Some((dialog, (bed, view))) = self.dialog.as_mut().zip(self.recording.as_mut()) else {
            if let Some(action) = keys::action(key, self.mode()) {
                self.act(action);
            }
            return;
        };
        let band = view.band;
        let outcome = dialog.on_key(key, view);
        if view.band != band {
            bed.live_traces.refilter(view.band);
            if let Some(buffer) = &mut bed.stored_traces {
                buffer.refilter(view.band);
            }
        }
        match outcome {
            DialogOutcome::StaysOpen => return,
            DialogOutcome::Closes => {}
            DialogOutcome::LeavesRecording => self.leave(),
            DialogOutcome::Marks(time_s, text) => self.mark(time_s, text),
            DialogOutcome::GoesTo(moment) => {
                let time_s = bed.timeline.clock.seconds_at(moment);
                if time_s > bed.position_s {
                    self.notify("The session does not reach that time");
                } else {
                    view.go_to(time_s, bed.position_s);
                }
            }
            DialogOutcome::Sends(command) => self.send_command(command),
        }
        self.dialog = None;
    }

    fn act(&mut self, action: Action) {
        if let Some(why) = action.refusal(self.profile()) {
            return self.notify(why);
        }
        let is_live = self.link == LinkState::Live;
        let is_review = self.mode() == Mode::Review;
        match (action, &mut self.link, &mut self.recording) {
            (Action::Quit, _, recording) if !is_live || recording.is_none() => self.leave(),
            (Action::Acknowledge, LinkState::Lost { is_acknowledged }, _) => {
                *is_acknowledged = true
            }
            (.., None) => {}
            (Action::View(action), ..) => self.change_view(action),
            (Action::Navigate(navigation), ..) => self.navigate(navigation),
            (Action::Enter, _, Some((bed, view))) if view.tab == Tab::Log => {
                if let Some(item) = bed.timeline.log().get(view.selected.unwrap_or(0)) {
                    view.go_to(item.onset_s(), bed.position_s);
                    view.show(Tab::Monitor);
                }
            }

            (Action::Undo, ..) => self.query_file(FileRequest::Undo),
            (Action::Rescore(_) | Action::ReviewSeizure(_), _, Some((_, view)))
                if !view.tab.has_traces() =>
            {
                self.notify("Go to the traces to correct what they show");
            }
            (Action::Rescore(stage), _, Some((bed, view))) => {
                let Some(epoch) = bed.timeline.epoch_at(view.page(bed.position_s).start) else {
                    return self.notify("This page has no whole epoch");
                };
                let onset_s = f64::from(epoch.onset_s);
                // Scoring is by the epoch, whatever the page was.
                view.page_s = EPOCH_S.into();
                view.go_to(onset_s + view.page_s, bed.position_s);
                self.correct(onset_s, CorrectionKind::Stage(stage));
            }
            (Action::ReviewSeizure(verdict), _, Some((bed, view))) => {
                let Some(seizure) = bed.timeline.seizure_in(view.page(bed.position_s)) else {
                    return self.notify("No seizure was detected on this page; j goes to the next");
                };
                let onset_s = seizure.onset_s;
                self.correct(onset_s, CorrectionKind::Seizure(verdict));
            }

            _ if !is_live && !is_review => {}
            (Action::Mark, _, Some((bed, view))) => {
                let middle_s = view.frozen_s.map(|start_s| start_s + view.page_s / 2.0);
                let time_s = middle_s.unwrap_or(f64::MAX).min(bed.position_s);
                self.dialog = Some(Dialog::Marker { time_s, text: String::new() });
            }
            (Action::MarkAs(text), _, Some((bed, view))) => {
                let time_s = view.frozen_s.filter(|_| is_review).unwrap_or(bed.position_s);
                self.mark(time_s, text.to_owned());
            }

            _ if !is_live => {}
            (Action::Quit, ..) => self.dialog = Some(Dialog::Quit),
            (Action::Acknowledge, ..) => {
                self.send_command(Command::Acknowledge(self.last_shown_alarm))
            }
            (Action::RejectSeizure, ..) => self.reject_seizure(),
            (Action::RestoreSeizure, ..) => self.restore_seizure(),
            (Action::PauseAudio, ..) => self.send_command(Command::ToggleAudioPause),
            (Action::EditLimits, _, Some((bed, _))) => {
                self.dialog = Some(Dialog::Limits { limits: bed.limits, cursor: 0 })
            }
            (Action::Enter, _, Some((_, view))) => {
                if view.tab == Tab::Electrodes {
                    self.send_command(Command::CheckImpedances);
                }
            }
        }
    }

    fn change_view(&mut self, action: ViewAction) {
        let Some((bed, view)) = &mut self.recording else { return };
        match action {
            ViewAction::NextTab(steps) => {
                let tabs = Tab::ALL.len();
                view.show(Tab::ALL[(view.tab as usize + tabs).saturating_add_signed(steps) % tabs]);
            }
            ViewAction::ToggleTab(tab) => {
                view.show(if view.tab == tab { Tab::Monitor } else { tab })
            }
            ViewAction::Back if view.tab.has_traces() && view.selected.is_some() => {
                view.selected = None
            }
            ViewAction::Back => view.show(Tab::Monitor),
            ViewAction::Scale(steps) => view.step_scale(steps),
            ViewAction::Page(steps) => view.step_page(steps),
            ViewAction::TrendSpan(steps) => view.step_trend_span(steps, bed.position_s),
            ViewAction::Select(steps) => view.select(steps),
            ViewAction::NextMontage if view.montages.all.len() == 1 => {
                self.notify("These channels allow no other montage")
            }
            ViewAction::NextMontage => view.next_montage(),
            ViewAction::ChooseChannels => self.dialog = Some(Dialog::Channels { cursor: 0 }),
            ViewAction::ChooseFilters => self.dialog = Some(Dialog::Filters { cursor: 0 }),
            ViewAction::ToggleSweep => view.is_sweeping ^= true,
            ViewAction::NextTheme => {
                self.settings.theme = match self.settings.theme {
                    Theme::Standard => Theme::Night,
                    Theme::Night => Theme::ColorBlind,
                    Theme::ColorBlind => Theme::Standard,
                };
                self.notify(format!("Theme: {}", self.settings.theme));
            }
            ViewAction::Help => self.dialog = Some(Dialog::Help),
        }
    }

    fn navigate(&mut self, navigation: Navigation) {
        let is_review = self.mode() == Mode::Review;
        let Some((bed, view)) = &mut self.recording else { return };
        let page_s = view.page(bed.position_s);
        let SessionTimeline { events, alarms, epochs, .. } = &bed.timeline;
        let nearest = |direction, times_s: &mut dyn Iterator<Item = f64>| match direction {
            TimeDirection::Later => times_s.filter(|&time_s| time_s >= page_s.end).reduce(f64::min),
            TimeDirection::Earlier => {
                times_s.filter(|&time_s| time_s < page_s.start).reduce(f64::max)
            }
        };
        match navigation {
            Navigation::ToTime => {
                self.dialog = Some(Dialog::GoTo { text: String::new(), was_refused: false })
            }
            Navigation::ToggleFreeze => {
                view.frozen_s = view.frozen_s.xor(Some(page_s.start.max(0.0)))
            }
            Navigation::Start => view.go_to(0.0, bed.position_s),
            Navigation::End if is_review => view.go_to(bed.position_s, bed.position_s),
            Navigation::End => view.frozen_s = None,
            Navigation::Pages(pages) => {
                let start_s = (page_s.start + f64::from(pages) * view.page_s).max(0.0);
                if is_review {
                    view.go_to(start_s, bed.position_s);
                } else {
                    // A live page ignores the grid, and follows again when it reaches the present.
                    let is_past = pages < 0 || start_s + view.page_s < bed.position_s;
                    view.frozen_s = is_past.then_some(start_s);
                }
            }
            Navigation::Alarm(direction) => {
                // A seizure is best seen from its onset, which lies before its alarm.
                let seizures = events.iter().filter(|event| event.kind == EventKind::Seizure);
                let others = alarms.values().filter(|alarm| alarm.kind != AlarmKind::Seizure);
                let onsets_s = seizures.map(|event| event.onset_s);
                match nearest(direction, &mut onsets_s.chain(others.map(|alarm| alarm.raised_s))) {
                    Some(time_s) => view.go_to(time_s, bed.position_s),
                    None => self.notify("There is no further alarm that way"),
                }
            }
            Navigation::UnsureEpoch(direction) => {
                let unsure =
                    epochs.values().filter(|epoch| epoch.is_doubtful && epoch.reviewed.is_none());
                match nearest(direction, &mut unsure.map(|epoch| epoch.onset_s.into())) {
                    Some(time_s) => view.go_to(time_s, bed.position_s),
                    None => self.notify("There is no further unsure epoch that way"),
                }
            }
        }
    }

    fn mark(&mut self, time_s: f64, text: String) {
        if self.mode() == Mode::Live {
            return self.send_command(Command::Mark { time_s, text });
        }
        self.correct(time_s, CorrectionKind::Marker(marker_text(&text)));
    }

    /// Only a seizure whose alarm has been on the screen can be rejected, so that a stray key
    /// cannot silence one that nobody has seen.
    fn reject_seizure(&mut self) {
        let Some((bed, _)) = &self.recording else { return };
        let present = bed.second.as_ref().and_then(|second| second.seizure_event.as_ref());
        let alarm = bed.timeline.alarms.values().rfind(|alarm| alarm.kind == AlarmKind::Seizure);
        let is_seen =
            |alarm: &&Alarm| alarm.id <= self.last_shown_alarm || alarm.acknowledged_s.is_some();
        let Some((&SeizureEvent { onset_s, .. }, _)) = present.zip(alarm.filter(is_seen)) else {
            return self.notify("No seizure is under way; `eegmon review` rejects an earlier one");
        };
        self.send_command(Command::RejectSeizure { onset_s });
        self.correct(onset_s.into(), CorrectionKind::Seizure(Verdict::Rejected));
    }

    /// Takes back the latest rejection that still stands, whatever has been detected since.
    fn restore_seizure(&mut self) {
        let Some((bed, _)) = &self.recording else { return };
        let corrections = &bed.timeline.corrections;
        let mut onsets_s = corrections.0.iter().rev().map(|correction| correction.onset_s);
        let Some(onset_s) =
            onsets_s.find(|&onset_s| corrections.verdict(onset_s) == Some(Verdict::Rejected))
        else {
            return self.notify("No seizure has been rejected, so there is nothing to undo");
        };
        self.send_command(Command::RestoreSeizure { onset_s: crate::whole_s(onset_s) });
        self.correct(onset_s, CorrectionKind::Seizure(Verdict::Confirmed));
    }

    fn correct(&mut self, onset_s: f64, ruling: CorrectionKind) {
        self.query_file(FileRequest::Correct(Correction { onset_s, ruling }));
    }

    fn send_command(&mut self, command: Command) {
        if command == Command::Stop {
            self.link = LinkState::Stopping;
        }
        self.outbox.push(BackgroundJob::SendCommand(command));
    }
}
