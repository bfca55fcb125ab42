//! The screen's state, and how messages and keys change it. Time is passed in.

use std::time::Duration;

use crossterm::event::{KeyCode, KeyEvent, KeyModifiers};
use eegmon_analysis::alarm::{Priority, Sound};

use crate::bed::Bed;
use crate::dialog::{Dialog, Outcome};
use crate::keys::{self, Action};
use crate::view::View;
use crate::{Command, Message, Update};

/// A recorder that says nothing for this long has hung.
const SILENCE_PATIENCE: Duration = Duration::from_secs(3);

/// How the screen ended.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Exit {
    /// The recording goes on.
    Detached,
    /// The recorder was not answering.
    Lost,
    /// The session is closed, with the recorder's last words.
    Ended(Result<String, String>),
}

/// How things stand with the recorder.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Contact {
    Live,
    /// It has been told to stop, and the screen goes when it has.
    Stopping,
    Lost {
        is_acknowledged: bool,
    },
    Ended(Result<String, String>),
}

pub(crate) struct App {
    /// `None` until the recorder has said hello.
    pub(crate) watch: Option<(Bed, View)>,
    pub(crate) contact: Contact,
    pub(crate) dialog: Option<Dialog>,
    pub(crate) now: Duration,
    pub(crate) exit: Option<Exit>,
    last_heard: Duration,
    /// The newest alarm that has been drawn. Only what was seen can be acknowledged.
    pub(crate) last_shown_alarm: u32,
}

impl App {
    pub(crate) fn new() -> Self {
        Self {
            watch: None,
            contact: Contact::Live,
            dialog: None,
            now: Duration::ZERO,
            exit: None,
            last_heard: Duration::ZERO,
            last_shown_alarm: 0,
        }
    }

    pub(crate) fn on_message(&mut self, message: Message) {
        let update = match message {
            Message::Update(update) => update,
            Message::History(history) => {
                return self
                    .watch
                    .iter_mut()
                    .zip([history])
                    .for_each(|((bed, _), history)| bed.recall(history));
            }
            Message::Lost => return self.lose_contact(),
        };
        self.last_heard = self.now;
        if matches!(self.contact, Contact::Lost { .. }) {
            self.contact = Contact::Live;
        }
        match (update, &mut self.watch) {
            (Update::Hello { header, .. }, watch) => {
                let bed = Bed::new(*header);
                let view = watch
                    .take()
                    .map(|(_, view)| view)
                    .filter(|view| view.chosen.len() == bed.traces.len());
                let view = view.unwrap_or_else(|| View::new(&bed));
                *watch = Some((bed, view));
            }
            (Update::Entry(entry), Some((bed, _))) => bed.apply(entry),
            (Update::Status(status), Some((bed, _))) => bed.status = Some(status),
            (Update::Entry(_) | Update::Status(_), None) => {}
            (Update::Ended(outcome), _) => {
                if self.contact == Contact::Stopping {
                    self.exit = Some(Exit::Ended(outcome.clone()));
                }
                (self.contact, self.dialog) = (Contact::Ended(outcome), None);
            }
        }
    }

    /// To be called when no message is waiting.
    pub(crate) fn on_quiet(&mut self) {
        if self.now.saturating_sub(self.last_heard) > SILENCE_PATIENCE {
            self.lose_contact();
        }
    }

    fn lose_contact(&mut self) {
        if matches!(self.contact, Contact::Live | Contact::Stopping) {
            (self.contact, self.dialog) = (Contact::Lost { is_acknowledged: false }, None);
        }
    }

    /// Closes the screen, and leaves the recorder as it is.
    pub(crate) fn leave(&mut self) {
        self.exit = Some(match &self.contact {
            Contact::Live | Contact::Stopping => Exit::Detached,
            Contact::Lost { .. } => Exit::Lost,
            Contact::Ended(outcome) => Exit::Ended(outcome.clone()),
        });
    }

    pub(crate) fn on_key(&mut self, key: KeyEvent) -> Option<Command> {
        if key.modifiers == KeyModifiers::CONTROL {
            if key.code == KeyCode::Char('c') {
                self.leave();
            }
            return None;
        }
        let Some((dialog, (_, view))) = self.dialog.as_mut().zip(self.watch.as_mut()) else {
            return self.act(keys::action(key.code)?);
        };
        match dialog.on_key(key.code, &mut view.chosen) {
            Outcome::StaysOpen => {}
            Outcome::Closes => self.dialog = None,
            Outcome::LeavesRecording => self.leave(),
            Outcome::Sends(command) => {
                // The results of a check appear in the dialog that asked for it.
                self.dialog.take_if(|_| command != Command::CheckImpedances);
                if command == Command::Stop {
                    self.contact = Contact::Stopping;
                }
                return Some(command);
            }
        }
        None
    }

    fn act(&mut self, action: Action) -> Option<Command> {
        let is_live = self.contact == Contact::Live && self.watch.is_some();
        match (action, &mut self.contact, &mut self.watch) {
            (Action::Quit, ..) if !is_live => self.leave(),
            (Action::Acknowledge, Contact::Lost { is_acknowledged }, _) => *is_acknowledged = true,
            (.., None) => {}
            (Action::Scale(steps), _, Some((_, view))) => view.step_scale(steps),
            (Action::Page(steps), _, Some((_, view))) => view.step_page(steps),
            (Action::Scroll(lanes), _, Some((_, view))) => view.scroll(lanes),
            (Action::ChooseChannels, ..) => self.dialog = Some(Dialog::Channels { cursor: 0 }),
            (Action::Help, ..) => self.dialog = Some(Dialog::Help),
            // The rest need a recorder.
            _ if !is_live => {}
            (Action::Quit, ..) => self.dialog = Some(Dialog::Quit),
            (Action::Acknowledge, ..) => return Some(Command::Acknowledge(self.last_shown_alarm)),
            (Action::ShowImpedances, ..) => self.dialog = Some(Dialog::Impedances),
            (Action::PauseAudio, ..) => return Some(Command::ToggleAudioPause),
            (Action::Mark, _, Some((bed, _))) => {
                self.dialog = Some(Dialog::Marker { time_s: bed.position_s, text: String::new() })
            }
            (Action::EditLimits, _, Some((bed, _))) => {
                self.dialog =
                    Some(Dialog::Limits { limits: bed.status.as_ref()?.limits, cursor: 0 })
            }
        }
        None
    }

    pub(crate) fn sound(&self) -> Option<Sound> {
        match self.contact {
            Contact::Live | Contact::Stopping => self.watch.as_ref()?.0.status.as_ref()?.sound,
            Contact::Lost { is_acknowledged: false } | Contact::Ended(Err(_)) => {
                Some(Sound::Alarm(Priority::High))
            }
            Contact::Lost { is_acknowledged: true } => Some(Sound::Reminder),
            Contact::Ended(Ok(_)) => None,
        }
    }
}
