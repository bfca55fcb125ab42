//! The screen's state, and how a recorder and the file change it. Time is passed in, and what is
//! to be done outside is put in an outbox.

mod actions;

use std::ops::Range;
use std::path::PathBuf;
use std::time::Duration;

use eegmon_analysis::EPOCH_S;
use eegmon_analysis::alarm::{Priority, Sound};
use eegmon_analysis::profile::Profile;
use eegmon_store::protocol::{Command, Update};
use eegmon_store::text::elapsed;
use eegmon_store::{Correction, CorrectionKind, Header, State};

use super::archive::{Reply, Request};
use super::bed::Bed;
use super::dialog::Dialog;
use super::keys::Mode;
use super::tape::LEAD_IN_S;
use super::view::{Tab, View};
use crate::{HISTORY_S, Message, Settings};

/// A recorder that says nothing for this long has hung.
pub(crate) const SILENCE_PATIENCE: Duration = Duration::from_secs(3);
pub(crate) const NOTICE_LIFE: Duration = Duration::from_secs(4);
/// How often a review looks for more of a session that is still being recorded.
const REFRESH: Duration = Duration::from_secs(5);
/// Before a page that the file lacked is asked for again.
const RETRY_PAUSE: Duration = Duration::from_millis(500);
/// Findings reach the file later than their samples.
const REFRESH_OVERLAP_S: f64 = 60.0;

/// How the screen ended.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Exit {
    /// The recording, if there is one, goes on.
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
    /// The screen has only the file, which is in this state.
    Review(State),
}

/// Something to be done outside.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Errand {
    CommandSender(Command),
    Ask(PathBuf, Request),
}

pub(crate) struct App {
    pub(crate) settings: Settings,
    /// `None` until the recorder has said hello.
    pub(crate) watch: Option<(Bed, View)>,
    session: PathBuf,
    pub(crate) contact: Contact,
    pub(crate) dialog: Option<Dialog>,
    pub(crate) now: Duration,
    exit: Option<Exit>,
    pub(crate) outbox: Vec<Errand>,
    /// The answer to a key, and when it was given.
    notice: Option<(String, Duration)>,
    /// From the recorder, or in a review from the file.
    last_heard: Duration,
    /// The page that was last asked for, when, and whether the answer is still to come.
    fetch: Option<(Range<f64>, Duration, bool)>,
    /// Corrections that are on their way to the file. The screen does not leave before them.
    unsaved: usize,
    /// The newest alarm that has been drawn. Only what was seen can be acknowledged.
    pub(crate) last_shown_alarm: u32,
}

impl App {
    /// A screen that waits for its recorder.
    pub(crate) fn new(settings: Settings) -> Self {
        Self {
            settings,
            watch: None,
            session: PathBuf::new(),
            contact: Contact::Live,
            dialog: None,
            now: Duration::ZERO,
            exit: None,
            outbox: Vec::new(),
            notice: None,
            last_heard: Duration::ZERO,
            fetch: None,
            unsaved: 0,
            last_shown_alarm: 0,
        }
    }

    /// The same, on a clock that is already running.
    pub(crate) fn opened_at(settings: Settings, now: Duration) -> Self {
        Self { now, last_heard: now, ..Self::new(settings) }
    }

    /// Turns to a stored session, at its first page.
    pub(crate) fn review(&mut self, header: Header, session: PathBuf, state: State) {
        self.open(header, session);
        self.contact = Contact::Review(state);
        if let Some((bed, view)) = &mut self.watch {
            bed.position_s = bed.header.stream.duration_s.unwrap_or(0.0);
            view.frozen_s = Some(0.0);
            view.page_s = bed.header.profile.settings().review_page_s;
        }
        self.ask(Request::History { since_s: 0.0 });
    }

    fn open(&mut self, header: Header, session: PathBuf) {
        let view = View::new(&header, &self.settings);
        if let Some(name) =
            self.settings.montage.as_ref().filter(|name| *name != view.montage_name())
        {
            self.notify(format!("These channels have no montage {name:?}"));
        }
        (self.watch, self.session) = (Some((Bed::new(header, view.band), view)), session);
    }

    pub(crate) fn mode(&self) -> Mode {
        if matches!(self.contact, Contact::Review(_)) { Mode::Review } else { Mode::Live }
    }

    pub(crate) fn profile(&self) -> Profile {
        self.watch.as_ref().map(|(bed, _)| bed.header.profile).unwrap_or_default()
    }

    pub(crate) fn on_message(&mut self, message: Message) {
        let Message::Update(update) = message else { return self.lose_contact() };
        self.last_heard = self.now;
        if matches!(self.contact, Contact::Lost { .. }) {
            self.contact = Contact::Live;
        }
        match (update, &mut self.watch) {
            (Update::Hello { header, session }, watch) => {
                match watch {
                    Some((bed, view)) if bed.header.stream.channels == header.stream.channels => {
                        bed.header = *header;
                        bed.start_over(view.band);
                        self.session = session;
                    }
                    _ => self.open(*header, session),
                }
                self.ask(Request::History { since_s: -f64::from(HISTORY_S) });
            }
            (Update::Entry(entry), Some((bed, _))) => bed.apply(entry),
            (Update::Status(status), Some((bed, _))) => {
                (bed.limits, bed.status) = (status.limits, Some(status))
            }
            (Update::Entry(_) | Update::Status(_), None) | (Update::Bulletin(_), _) => {}
            (Update::Ended(outcome), _) => {
                if self.contact == Contact::Stopping {
                    self.exit = Some(Exit::Ended(outcome.clone()));
                }
                (self.contact, self.dialog) = (Contact::Ended(outcome), None);
            }
        }
    }

    pub(crate) fn on_reply(&mut self, reply: Reply) {
        let is_review = self.mode() == Mode::Review;
        let Some((bed, view)) = &mut self.watch else { return };
        if let (Reply::Page(_) | Reply::Failed(Request::Page { .. }, _), Some((.., is_awaited))) =
            (&reply, &mut self.fetch)
        {
            *is_awaited = false;
        }
        match reply {
            Reply::History(history) if is_review => {
                self.contact = Contact::Review(history.state);
                bed.review(*history);
            }
            Reply::History(history) => bed.timeline.recall(*history, true),
            Reply::Absences { task, reasons, analysed_s } => {
                let absences = bed.absences_mut(task);
                absences.stored = reasons;
                // The file lags behind the recorder.
                if !is_review && analysed_s < absences.stored_until_s {
                    absences.ask_at = Some(self.now + REFRESH);
                }
            }
            Reply::Page(page) => {
                let mut second = bed.load(*page, view.band);
                if is_review {
                    bed.epoch = second.as_mut().and_then(|second| second.epoch.take());
                    bed.second = second;
                }
            }
            Reply::Corrected(correction) => {
                self.on_saved(format!("Saved: {}", describe(&correction)))
            }
            Reply::Undone(Some(correction)) => {
                view.go_to(correction.onset_s, bed.position_s);
                self.on_saved(format!("Undone: {}", describe(&correction)));
            }
            Reply::Undone(None) => self.on_saved("There is nothing to undo".to_owned()),
            Reply::Failed(Request::Correct(_) | Request::Undo, why) => {
                (self.unsaved, self.exit) = (self.unsaved - 1, None);
                self.notify(format!("NOT SAVED: {why}"));
            }
            Reply::Failed(_, why) => self.notify(why),
        }
    }

    /// What is on the screen is read back, so that it is only what the file really holds.
    fn on_saved(&mut self, notice: String) {
        self.unsaved -= 1;
        self.notify(notice);
        if self.unsaved == 0 {
            self.refresh();
        }
    }

    fn refresh(&mut self) {
        let known_s = self.watch.as_ref().map_or(0.0, |(bed, _)| bed.position_s);
        self.last_heard = self.now;
        self.ask(Request::History { since_s: (known_s - REFRESH_OVERLAP_S).max(0.0) });
    }

    /// To be called when no message is waiting.
    pub(crate) fn on_quiet(&mut self) {
        let silence = self.now.saturating_sub(self.last_heard);
        match self.contact {
            Contact::Review(State::Recording) if silence > REFRESH => self.refresh(),
            _ if silence > SILENCE_PATIENCE => self.lose_contact(),
            _ => {}
        }
    }

    /// Asks for a frozen page that is not at hand, or soon will not be. One is asked for at a
    /// time, so that a key that is held down leaves no backlog.
    pub(crate) fn fetch_page(&mut self) {
        let Some((bed, view)) = self.watch.as_ref().filter(|(_, view)| view.frozen_s.is_some())
        else {
            return;
        };
        let page_s = view.page(bed.position_s);
        let needed_s = page_s.start..page_s.end.min(bed.position_s);
        let is_held = bed.past.as_ref().is_some_and(|tape| tape.covers(&needed_s));
        let is_due = match &self.fetch {
            Some((.., true)) => false,
            Some((asked_s, at, _)) if *asked_s == page_s => {
                !is_held && self.now > *at + RETRY_PAUSE
            }
            _ => true,
        };
        if is_due {
            let epoch_end_s =
                ((page_s.start / f64::from(EPOCH_S)).floor() + 1.0) * f64::from(EPOCH_S);
            let span_s = (page_s.start - LEAD_IN_S).max(0.0)..page_s.end;
            self.ask(Request::Page { span_s, time_s: page_s.end.min(epoch_end_s) });
            self.fetch = Some((page_s, self.now, true));
        }
    }

    /// Asks the file why each finding was absent, where that is due.
    pub(crate) fn fetch_absences(&mut self) {
        let Some((bed, _)) = &mut self.watch else { return };
        for task in bed.shown_tasks() {
            let absences = bed.absences_mut(task);
            if absences.ask_at.take_if(|at| *at <= self.now).is_some() {
                let request = Request::Absences { task, until_s: absences.stored_until_s };
                self.outbox.push(Errand::Ask(self.session.clone(), request));
            }
        }
    }

    /// When the page that is awaited was asked for.
    pub(crate) fn awaits_page_since(&self) -> Option<Duration> {
        self.fetch.as_ref().and_then(|&(_, at, is_awaited)| is_awaited.then_some(at))
    }

    fn ask(&mut self, request: Request) {
        self.unsaved += usize::from(matches!(request, Request::Correct(_) | Request::Undo));
        self.outbox.push(Errand::Ask(self.session.clone(), request));
    }

    fn notify(&mut self, text: impl Into<String>) {
        self.notice = Some((text.into(), self.now));
    }

    pub(crate) fn notice(&self) -> Option<&str> {
        self.notice
            .as_ref()
            .filter(|(_, at)| self.now < *at + NOTICE_LIFE)
            .map(|(text, _)| text.as_str())
    }

    fn lose_contact(&mut self) {
        if matches!(self.contact, Contact::Live | Contact::Stopping) {
            (self.contact, self.dialog) = (Contact::Lost { is_acknowledged: false }, None);
        }
    }

    /// Closes the screen, and leaves the recorder as it is.
    pub(crate) fn leave(&mut self) {
        self.exit = Some(match &self.contact {
            Contact::Live | Contact::Stopping | Contact::Review(_) => Exit::Detached,
            Contact::Lost { .. } => Exit::Lost,
            Contact::Ended(outcome) => Exit::Ended(outcome.clone()),
        });
    }

    pub(crate) fn exit(&self) -> Option<Exit> {
        self.exit.clone().filter(|_| self.unsaved == 0)
    }

    /// Whether there is nothing for Esc to close or leave.
    pub(crate) fn is_at_rest(&self) -> bool {
        let is_plain =
            |(_, view): &(Bed, View)| view.tab == Tab::Monitor && view.selected.is_none();
        self.dialog.is_none() && self.watch.as_ref().is_none_or(is_plain)
    }

    /// Whether traces are moving on the screen.
    pub(crate) fn is_in_motion(&self) -> bool {
        let follows = |(_, view): &(Bed, View)| view.tab.has_traces() && view.frozen_s.is_none();
        self.contact == Contact::Live && self.watch.as_ref().is_some_and(follows)
    }

    /// Whether the traces stand still, and nothing flashes.
    pub(crate) fn is_frozen_and_calm(&self) -> bool {
        let is_calm =
            |(bed, view): &(Bed, View)| view.frozen_s.is_some() && bed.alarms().is_empty();
        matches!(self.contact, Contact::Live | Contact::Review(_))
            && self.watch.as_ref().is_some_and(is_calm)
    }

    pub(crate) fn sound(&self) -> Option<Sound> {
        match self.contact {
            Contact::Live | Contact::Stopping => self.watch.as_ref()?.0.status.as_ref()?.sound,
            Contact::Lost { is_acknowledged: false } | Contact::Ended(Err(_)) => {
                Some(Sound::Alarm(Priority::High))
            }
            Contact::Lost { is_acknowledged: true } => Some(Sound::Reminder),
            Contact::Ended(Ok(_)) | Contact::Review(_) => None,
        }
    }
}

fn describe(Correction { onset_s, ruling }: &Correction) -> String {
    let (kind, value) = ruling.words();
    let separator = if matches!(ruling, CorrectionKind::Marker(_)) { ": " } else { " " };
    format!("{} {kind}{separator}{value}", elapsed(*onset_s))
}
