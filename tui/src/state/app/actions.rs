//! What each key does.

use eegmon_analysis::EPOCH_S;
use eegmon_analysis::alarm::AlarmKind;
use eegmon_store::protocol::Command;
use eegmon_store::{Correction, CorrectionKind, EventKind};
use termina::event::KeyCode;

use super::{App, Contact, Errand};
use crate::Theme;
use crate::state::archive::Request;
use crate::state::dialog::{Dialog, Outcome};
use crate::state::keys::{self, Action, Going, Mode, Seeing, Way};
use crate::state::view::Tab;

impl App {
    pub(crate) fn on_key(&mut self, key: KeyCode) {
        self.notice = None;
        let Some((dialog, (bed, view))) = self.dialog.as_mut().zip(self.watch.as_mut()) else {
            return keys::action(key, self.mode()).into_iter().for_each(|action| self.act(action));
        };
        let band = view.band;
        let outcome = dialog.on_key(key, view);
        if view.band != band {
            [&mut bed.present]
                .into_iter()
                .chain(&mut bed.past)
                .for_each(|tape| tape.refilter(view.band));
        }
        match outcome {
            Outcome::StaysOpen => return,
            Outcome::Closes => {}
            Outcome::LeavesRecording => self.leave(),
            Outcome::Marks(time_s, text) => self.mark(time_s, text),
            Outcome::GoesTo(moment) => {
                let time_s = bed.timeline.clock.seconds_at(moment);
                if time_s > bed.position_s {
                    self.notify("The session does not reach that time");
                } else {
                    view.go_to(time_s, bed.position_s);
                }
            }
            Outcome::Sends(command) => self.tell(command),
        }
        self.dialog = None;
    }

    fn act(&mut self, action: Action) {
        if let Some(why) = action.refusal(self.profile()) {
            return self.notify(why);
        }
        let (is_live, is_review) = (self.contact == Contact::Live, self.mode() == Mode::Review);
        match (action, &mut self.contact, &mut self.watch) {
            (Action::Quit, _, watch) if !is_live || watch.is_none() => self.leave(),
            (Action::Acknowledge, Contact::Lost { is_acknowledged }, _) => *is_acknowledged = true,
            (.., None) => {}
            (Action::See(seeing), ..) => self.see(seeing),
            (Action::Go(going), ..) => self.go(going),
            (Action::Enter, _, Some((bed, view))) if view.tab == Tab::Log => {
                if let Some(item) = bed.timeline.log().get(view.selected.unwrap_or(0)) {
                    view.go_to(item.onset_s(), bed.position_s);
                    view.show(Tab::Monitor);
                }
            }

            (Action::Undo, ..) => self.ask(Request::Undo),
            (Action::Rescore(_) | Action::Judge(_), _, Some((_, view)))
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
                self.ask(Request::Correct(Correction {
                    onset_s,
                    ruling: CorrectionKind::Stage(stage),
                }));
            }
            (Action::Judge(verdict), _, Some((bed, view))) => {
                let Some(seizure) = bed.timeline.seizure_in(view.page(bed.position_s)) else {
                    return self.notify("No seizure was detected on this page; j goes to the next");
                };
                let correction = Correction {
                    onset_s: seizure.onset_s,
                    ruling: CorrectionKind::Seizure(verdict),
                };
                self.ask(Request::Correct(correction));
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
            (Action::Acknowledge, ..) => self.tell(Command::Acknowledge(self.last_shown_alarm)),
            (Action::PauseAudio, ..) => self.tell(Command::ToggleAudioPause),
            (Action::EditLimits, _, Some((bed, _))) => {
                self.dialog = Some(Dialog::Limits { limits: bed.limits, cursor: 0 })
            }
            (Action::Enter, _, Some((_, view))) => {
                if view.tab == Tab::Electrodes {
                    self.tell(Command::CheckImpedances);
                }
            }
        }
    }

    fn see(&mut self, seeing: Seeing) {
        let Some((bed, view)) = &mut self.watch else { return };
        match seeing {
            Seeing::NextTab(steps) => {
                let tabs = Tab::ALL.len();
                view.show(Tab::ALL[(view.tab as usize + tabs).saturating_add_signed(steps) % tabs]);
            }
            Seeing::ToggleTab(tab) => view.show(if view.tab == tab { Tab::Monitor } else { tab }),
            Seeing::Back if view.tab.has_traces() && view.selected.is_some() => {
                view.selected = None
            }
            Seeing::Back => view.show(Tab::Monitor),
            Seeing::Scale(steps) => view.step_scale(steps),
            Seeing::Page(steps) => view.step_page(steps),
            Seeing::TrendSpan(steps) => view.step_trend_span(steps, bed.position_s),
            Seeing::Select(steps) => view.select(steps),
            Seeing::NextMontage if view.montages.all.len() == 1 => {
                self.notify("These channels allow no other montage")
            }
            Seeing::NextMontage => view.next_montage(),
            Seeing::ChooseChannels => self.dialog = Some(Dialog::Channels { cursor: 0 }),
            Seeing::ChooseFilters => self.dialog = Some(Dialog::Filters { cursor: 0 }),
            Seeing::ToggleSweep => view.is_sweeping ^= true,
            Seeing::NextTheme => {
                self.settings.theme = match self.settings.theme {
                    Theme::Standard => Theme::Night,
                    Theme::Night => Theme::ColorBlind,
                    Theme::ColorBlind => Theme::Standard,
                };
                self.notify(format!("Theme: {}", self.settings.theme));
            }
            Seeing::Help => self.dialog = Some(Dialog::Help),
        }
    }

    fn go(&mut self, going: Going) {
        let is_review = self.mode() == Mode::Review;
        let Some((bed, view)) = &mut self.watch else { return };
        let (page_s, timeline) = (view.page(bed.position_s), &bed.timeline);
        let nearest = |way, times_s: &mut dyn Iterator<Item = f64>| match way {
            Way::Later => times_s.filter(|&time_s| time_s >= page_s.end).reduce(f64::min),
            Way::Earlier => times_s.filter(|&time_s| time_s < page_s.start).reduce(f64::max),
        };
        let (target_s, lack) = match going {
            Going::Ask => {
                return self.dialog =
                    Some(Dialog::GoTo { text: String::new(), was_refused: false });
            }
            Going::ToggleFreeze => {
                return view.frozen_s = view.frozen_s.is_none().then_some(page_s.start.max(0.0));
            }
            Going::End if !is_review => return view.frozen_s = None,
            Going::Pages(pages) if !is_review => {
                // From wherever it was frozen, and back to following once the present is reached.
                let start_s = (page_s.start + f64::from(pages) * view.page_s).max(0.0);
                let is_past = pages < 0 || start_s + view.page_s < bed.position_s;
                return view.frozen_s = is_past.then_some(start_s);
            }
            Going::Pages(pages) => (Some(page_s.start + f64::from(pages) * view.page_s), ""),
            Going::Start => (Some(0.0), ""),
            Going::End => (Some(bed.position_s), ""),
            Going::Alarm(way) => {
                // A seizure is best seen from its onset, which lies before its alarm.
                let seizures =
                    timeline.events.iter().filter(|event| event.kind == EventKind::Seizure);
                let others =
                    timeline.alarms.values().filter(|alarm| alarm.kind != AlarmKind::Seizure);
                let mut times_s =
                    seizures.map(|event| event.onset_s).chain(others.map(|alarm| alarm.raised_s));
                (nearest(way, &mut times_s), "There is no further alarm that way")
            }
            Going::Doubt(way) => {
                let epochs = timeline
                    .epochs
                    .values()
                    .filter(|epoch| epoch.is_doubtful && epoch.reviewed.is_none());
                (
                    nearest(way, &mut epochs.map(|epoch| epoch.onset_s.into())),
                    "There is no further unsure epoch that way",
                )
            }
        };
        match target_s {
            Some(time_s) => view.go_to(time_s, bed.position_s),
            None => self.notify(lack),
        }
    }

    fn mark(&mut self, time_s: f64, text: String) {
        if self.mode() == Mode::Live {
            return self.tell(Command::Mark { time_s, text });
        }
        let text = eegmon_store::protocol::marker_text(&text);
        self.ask(Request::Correct(Correction {
            onset_s: time_s,
            ruling: CorrectionKind::Marker(text),
        }));
    }

    fn tell(&mut self, command: Command) {
        if command == Command::Stop {
            self.contact = Contact::Stopping;
        }
        self.outbox.push(Errand::CommandSender(command));
    }
}
