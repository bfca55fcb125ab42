//! The screen's state, and how a recorder and the file change it. Time is passed in, and I/O is
//! queued in an outbox.

mod actions;

use std::ops::Range;
use std::path::PathBuf;
use std::time::Duration;

use eegmon_analysis::EPOCH_S;
use eegmon_analysis::alarm::{Priority, Sound};
use eegmon_analysis::profile::Profile;
use eegmon_store::protocol::{Command, Update};
use eegmon_store::text::elapsed;
use eegmon_store::{Correction, CorrectionKind, Header, State, Verdict};

use super::bed::BedState;
use super::dialog::Dialog;
use super::keys::Mode;
use super::session_file::{FileReply, FileRequest};
use super::trace_buffer::LEAD_IN_S;
use super::view::{Tab, View};
use crate::{HISTORY_S, Message, Settings};

/// A recorder that says nothing for this long has hung.
pub(crate) const SILENCE_TIMEOUT: Duration = Duration::from_secs(3);
pub(crate) const NOTICE_DURATION: Duration = Duration::from_secs(4);
/// How often a review looks for more of a session that is still being recorded.
const REFRESH_PERIOD: Duration = Duration::from_secs(5);
/// The pause before a page that the file lacked is asked for again.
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
    /// The session is closed, with the recorder's final message.
    Ended(Result<String, String>),
}

/// The state of the screen's connection to its recorder.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum LinkState {
    Live,
    /// The recorder has been told to stop, and the screen closes when it has.
    Stopping,
    Lost {
        is_acknowledged: bool,
    },
    Ended(Result<String, String>),
    /// The screen has only the file, which is in this state.
    Review(State),
}

impl LinkState {
    pub(crate) fn is_review(&self) -> bool {
        matches!(self, Self::Review(_))
    }
}

/// I/O that the state leaves to its screen.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum BackgroundJob {
    SendCommand(Command),
    QueryFile(PathBuf, FileRequest),
}

/// A request for a page of the file.
struct PageFetch {
    page_s: Range<f64>,
    sent: Duration,
    is_pending: bool,
}

pub(crate) struct App {
    pub(crate) settings: Settings,
    /// `None` until the recorder has said hello.
    pub(crate) recording: Option<(BedState, View)>,
    session: PathBuf,
    pub(crate) link: LinkState,
    pub(crate) dialog: Option<Dialog>,
    pub(crate) now: Duration,
    exit: Option<Exit>,
    pub(crate) outbox: Vec<BackgroundJob>,
    /// The answer to a key, and when it was given.
    notice: Option<(String, Duration)>,
    /// When the recorder last sent anything, or when a review last asked its file.
    last_received: Duration,
    last_fetch: Option<PageFetch>,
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
            recording: None,
            session: PathBuf::new(),
            link: LinkState::Live,
            dialog: None,
            now: Duration::ZERO,
            exit: None,
            outbox: Vec::new(),
            notice: None,
            last_received: Duration::ZERO,
            last_fetch: None,
            unsaved: 0,
            last_shown_alarm: 0,
        }
    }

    /// A screen that waits for its recorder, on a clock that is already running.
    pub(crate) fn opened_at(settings: Settings, now: Duration) -> Self {
        Self { now, last_received: now, ..Self::new(settings) }
    }

    /// Turns to a stored session, at its first page.
    pub(crate) fn review(&mut self, header: Header, session: PathBuf, state: State) {
        self.open(header, session);
        self.link = LinkState::Review(state);
        if let Some((bed, view)) = &mut self.recording {
            bed.position_s = bed.header.stream.duration_s.unwrap_or(0.0);
            view.frozen_s = Some(0.0);
            view.page_s = bed.header.profile.settings().review_page_s;
        }
        self.query_file(FileRequest::History { since_s: 0.0 });
    }

    fn open(&mut self, header: Header, session: PathBuf) {
        let view = View::new(&header, &self.settings);
        if let Some(name) =
            self.settings.montage.as_ref().filter(|name| *name != view.montage_name())
        {
            self.notify(format!("These channels have no montage {name:?}"));
        }
        self.recording = Some((BedState::new(header, view.band), view));
        self.session = session;
    }

    pub(crate) fn mode(&self) -> Mode {
        if self.link.is_review() { Mode::Review } else { Mode::Live }
    }

    pub(crate) fn profile(&self) -> Profile {
        self.recording.as_ref().map(|(bed, _)| bed.header.profile).unwrap_or_default()
    }

    pub(crate) fn on_message(&mut self, message: Message) {
        let Message::Update(update) = message else { return self.lose_link() };
        self.last_received = self.now;
        if matches!(self.link, LinkState::Lost { .. }) {
            self.link = LinkState::Live;
        }
        match (update, &mut self.recording) {
            (Update::Hello { header, session }, recording) => {
                match recording {
                    Some((bed, view)) if bed.header.stream.channels == header.stream.channels => {
                        bed.header = *header;
                        bed.start_over(view.band);
                        self.session = session;
                    }
                    _ => self.open(*header, session),
                }
                self.query_file(FileRequest::History { since_s: -f64::from(HISTORY_S) });
            }
            (Update::Entry(entry), Some((bed, _))) => bed.apply(entry),
            (Update::Status(status), Some((bed, _))) => {
                bed.limits = status.limits;
                bed.status = Some(status);
            }
            (Update::Entry(_) | Update::Status(_), None) | (Update::Bulletin(_), _) => {}
            (Update::Ended(outcome), _) => {
                if self.link == LinkState::Stopping {
                    self.exit = Some(Exit::Ended(outcome.clone()));
                }
                self.link = LinkState::Ended(outcome);
                self.dialog = None;
            }
        }
    }

    pub(crate) fn on_reply(&mut self, reply: FileReply) {
        let is_review = self.mode() == Mode::Review;
        let Some((bed, view)) = &mut self.recording else { return };
        if matches!(reply, FileReply::Page(_) | FileReply::Failed(FileRequest::Page { .. }, _))
            && let Some(fetch) = &mut self.last_fetch
        {
            fetch.is_pending = false;
        }
        match reply {
            FileReply::History(history) if is_review => {
                self.link = LinkState::Review(history.state);
                bed.review(*history);
            }
            FileReply::History(history) => bed.timeline.merge_history(*history, true),
            FileReply::Absences { task, reasons, analysed_s } => {
                let absences = bed.absences_mut(task);
                absences.stored = reasons;
                // The file lags behind the recorder.
                if !is_review && analysed_s < absences.stored_until_s {
                    absences.query_at = Some(self.now + REFRESH_PERIOD);
                }
            }
            FileReply::Page(page) => {
                let mut second = bed.load(*page, view.band);
                if is_review {
                    bed.epoch = second.as_mut().and_then(|second| second.epoch.take());
                    bed.second = second;
                }
            }
            FileReply::Corrected(correction) => {
                let is_silenced =
                    !is_review && correction.ruling == CorrectionKind::Seizure(Verdict::Rejected);
                let effect = if is_silenced { ". Only a new pattern rings; y undoes" } else { "" };
                self.on_saved(format!("Saved: {}{effect}", describe(&correction)))
            }
            FileReply::Undone(Some(correction)) => {
                view.go_to(correction.onset_s, bed.position_s);
                self.on_saved(format!("Undone: {}", describe(&correction)));
            }
            FileReply::Undone(None) => self.on_saved("There is nothing to undo".to_owned()),
            FileReply::Failed(FileRequest::Correct(_) | FileRequest::Undo, why) => {
                self.unsaved -= 1;
                self.exit = None;
                self.notify(format!("NOT SAVED: {why}"));
            }
            FileReply::Failed(_, why) => self.notify(why),
        }
    }

    /// Reads the corrections back, so that the screen shows only what the file really holds.
    fn on_saved(&mut self, notice: String) {
        self.unsaved -= 1;
        self.notify(notice);
        if self.unsaved == 0 {
            self.refresh();
        }
    }

    fn refresh(&mut self) {
        let known_s = self.recording.as_ref().map_or(0.0, |(bed, _)| bed.position_s);
        self.last_received = self.now;
        self.query_file(FileRequest::History { since_s: (known_s - REFRESH_OVERLAP_S).max(0.0) });
    }

    /// Notices a silent recorder, or refreshes a review. Call it only when no message is waiting.
    pub(crate) fn on_idle(&mut self) {
        let silence = self.now.saturating_sub(self.last_received);
        match self.link {
            LinkState::Review(State::Recording) if silence > REFRESH_PERIOD => self.refresh(),
            _ if silence > SILENCE_TIMEOUT => self.lose_link(),
            _ => {}
        }
    }

    /// Asks for a frozen page that is not in memory, or soon will not be. One is asked for at a
    /// time, so that a key that is held down leaves no backlog.
    pub(crate) fn fetch_page(&mut self) {
        let Some((bed, view)) = self.recording.as_ref().filter(|(_, view)| view.frozen_s.is_some())
        else {
            return;
        };
        let page_s = view.page(bed.position_s);
        let needed_s = page_s.start..page_s.end.min(bed.position_s);
        let is_held = bed.stored_traces.as_ref().is_some_and(|buffer| buffer.covers(&needed_s));
        let is_due = match &self.last_fetch {
            Some(fetch) if fetch.is_pending => false,
            Some(fetch) if fetch.page_s == page_s => {
                !is_held && self.now > fetch.sent + RETRY_PAUSE
            }
            _ => true,
        };
        if is_due {
            let epoch_end_s =
                ((page_s.start / f64::from(EPOCH_S)).floor() + 1.0) * f64::from(EPOCH_S);
            let span_s = (page_s.start - LEAD_IN_S).max(0.0)..page_s.end;
            self.query_file(FileRequest::Page { span_s, time_s: page_s.end.min(epoch_end_s) });
            self.last_fetch = Some(PageFetch { page_s, sent: self.now, is_pending: true });
        }
    }

    /// Asks the file why each finding was absent, where that is due.
    pub(crate) fn fetch_absences(&mut self) {
        let Some((bed, _)) = &mut self.recording else { return };
        for task in bed.shown_tasks() {
            let absences = bed.absences_mut(task);
            if absences.query_at.take_if(|at| *at <= self.now).is_some() {
                let request = FileRequest::Absences { task, until_s: absences.stored_until_s };
                self.outbox.push(BackgroundJob::QueryFile(self.session.clone(), request));
            }
        }
    }

    /// When the page that is awaited was asked for.
    pub(crate) fn awaits_page_since(&self) -> Option<Duration> {
        self.last_fetch.as_ref().filter(|fetch| fetch.is_pending).map(|fetch| fetch.sent)
    }

    fn query_file(&mut self, request: FileRequest) {
        self.unsaved += usize::from(matches!(request, FileRequest::Correct(_) | FileRequest::Undo));
        self.outbox.push(BackgroundJob::QueryFile(self.session.clone(), request));
    }

    fn notify(&mut self, text: impl Into<String>) {
        self.notice = Some((text.into(), self.now));
    }

    pub(crate) fn notice(&self) -> Option<&str> {
        let (text, given) = self.notice.as_ref()?;
        (self.now < *given + NOTICE_DURATION).then_some(text)
    }

    fn lose_link(&mut self) {
        if matches!(self.link, LinkState::Live | LinkState::Stopping) {
            self.link = LinkState::Lost { is_acknowledged: false };
            self.dialog = None;
        }
    }

    /// Closes the screen, and leaves the recorder as it is.
    pub(crate) fn leave(&mut self) {
        self.exit = Some(match &self.link {
            LinkState::Live | LinkState::Stopping | LinkState::Review(_) => Exit::Detached,
            LinkState::Lost { .. } => Exit::Lost,
            LinkState::Ended(outcome) => Exit::Ended(outcome.clone()),
        });
    }

    pub(crate) fn exit(&self) -> Option<Exit> {
        self.exit.clone().filter(|_| self.unsaved == 0)
    }

    /// Whether there is nothing for Esc to close or leave.
    pub(crate) fn is_at_top_level(&self) -> bool {
        let is_plain =
            |(_, view): &(BedState, View)| view.tab == Tab::Monitor && view.selected.is_none();
        self.dialog.is_none() && self.recording.as_ref().is_none_or(is_plain)
    }

    /// Whether traces are moving on the screen.
    pub(crate) fn is_in_motion(&self) -> bool {
        let follows =
            |(_, view): &(BedState, View)| view.tab.has_traces() && view.frozen_s.is_none();
        self.link == LinkState::Live && self.recording.as_ref().is_some_and(follows)
    }

    /// Whether the traces stand still, and nothing flashes.
    pub(crate) fn is_frozen_and_calm(&self) -> bool {
        let is_calm =
            |(bed, view): &(BedState, View)| view.frozen_s.is_some() && bed.alarms().is_empty();
        matches!(self.link, LinkState::Live | LinkState::Review(_))
            && self.recording.as_ref().is_some_and(is_calm)
    }

    pub(crate) fn sound(&self) -> Option<Sound> {
        match self.link {
            LinkState::Live | LinkState::Stopping => {
                self.recording.as_ref()?.0.status.as_ref()?.sound
            }
            LinkState::Lost { is_acknowledged: false } | LinkState::Ended(Err(_)) => {
                Some(Sound::Alarm(Priority::High))
            }
            LinkState::Lost { is_acknowledged: true } => Some(Sound::Reminder),
            LinkState::Ended(Ok(_)) | LinkState::Review(_) => None,
        }
    }
}

fn describe(Correction { onset_s, ruling }: &Correction) -> String {
    let (kind, value) = ruling.words();
    let separator = if matches!(ruling, CorrectionKind::Marker(_)) { ": " } else { " " };
    format!("{} {kind}{separator}{value}", elapsed(*onset_s))
}
