//! The screen of one recording, connected to its recorder and to its file.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::mpsc::{Sender, channel};
use std::time::Duration;
use std::{io, thread};

use eegmon_analysis::alarm::Sound;
use eegmon_analysis::detect::sleep::SleepWeights;
use eegmon_analysis::profile::Profile;
use eegmon_store::protocol::{Command, Update};
use eegmon_store::{Header, Session};
use ratatui::buffer::Buffer;
use termina::event::KeyCode;

use crate::panels::{self, TrendCache};
use crate::runner::{Runner, Screen};
use crate::state::app::{App, BackgroundJob};
use crate::state::session_file::{self, FileReply, FileRequest};
use crate::{Exit, Inbox, Settings};

/// A page that is being read is waited for this long, so that paging does not flicker.
const PAGE_TIMEOUT: Duration = Duration::from_millis(200);
/// Each block of samples triggers a frame, and a tick's frame in between would delay it.
pub(crate) const MOVING_FRAME_AGE: Duration = Duration::from_millis(150);
/// On a frozen page, only the clock moves.
const FROZEN_FRAME_AGE: Duration = Duration::from_millis(900);

/// Sends commands to a recorder.
pub type CommandSender = Box<dyn FnMut(Command) + Send>;

/// Shows a live bed until the operator leaves. `connect` is given the screen's inbox.
pub fn watch(settings: Settings, connect: impl FnOnce(Inbox) -> CommandSender) -> io::Result<Exit> {
    let (runner, inbox) = Runner::new();
    runner.run(&mut BedScreen::new(App::new(settings), &inbox, connect, None))
}

/// Shows a stored session. `stager` gives hindsight to one that is not finished.
pub fn review(
    settings: Settings,
    session: &Session,
    stager: Arc<SleepWeights>,
) -> io::Result<Exit> {
    review_as(session.summary().profile, settings, session, stager)
}

/// Shows a stored session as [`review`] does, under any profile.
pub fn review_as(
    profile: Profile,
    settings: Settings,
    session: &Session,
    stager: Arc<SleepWeights>,
) -> io::Result<Exit> {
    let header = Header { profile, ..session.header().map_err(io::Error::other)? };
    let mut app = App::new(settings);
    app.review(header, session.path().to_owned(), session.summary().state);
    let (runner, inbox) = Runner::new();
    runner.run(&mut BedScreen::new(app, &inbox, |_| Box::new(drop), Some(stager)))
}

pub(crate) enum BedInput {
    Message(Message),
    File(FileReply),
}

pub(crate) struct BedScreen {
    pub(crate) app: App,
    trend_cache: TrendCache,
    commands: CommandSender,
    /// The queue of the thread that reads and corrects the file.
    requests: Sender<(PathBuf, FileRequest)>,
}

impl BedScreen {
    pub(crate) fn new(
        app: App,
        inbox: &Inbox<BedInput>,
        connect: impl FnOnce(Inbox) -> CommandSender,
        stager: Option<Arc<SleepWeights>>,
    ) -> Self {
        let (requests, queue) = channel::<(PathBuf, FileRequest)>();
        let replies = inbox.map_from(BedInput::File);
        thread::spawn(move || {
            for (path, request) in queue {
                if !replies.send(session_file::answer(&path, stager.as_deref(), request)) {
                    break;
                }
            }
        });
        Self {
            app,
            trend_cache: TrendCache::default(),
            commands: connect(inbox.map_from(BedInput::Message)),
            requests,
        }
    }
}

impl Screen for BedScreen {
    type Event = BedInput;
    type Exit = Exit;

    fn settings(&self) -> &Settings {
        &self.app.settings
    }

    fn set_time(&mut self, now: Duration) {
        self.app.now = now;
    }

    fn on_event(&mut self, event: BedInput) -> bool {
        let is_urgent = match &event {
            BedInput::Message(Message::Update(Update::Entry(entry))) => {
                entry.span_s().is_some() && self.app.is_in_motion()
            }
            BedInput::Message(_) => false,
            BedInput::File(_) => true,
        };
        match event {
            BedInput::Message(message) => self.app.on_message(message),
            BedInput::File(reply) => self.app.on_reply(reply),
        }
        is_urgent
    }

    fn on_key(&mut self, key: KeyCode) {
        self.app.on_key(key);
    }

    fn leave(&mut self) {
        self.app.leave();
    }

    fn run_jobs(&mut self) -> Option<Exit> {
        self.app.fetch_page();
        self.app.fetch_absences();
        for job in self.app.outbox.drain(..) {
            match job {
                BackgroundJob::SendCommand(command) => (self.commands)(command),
                BackgroundJob::QueryFile(path, request) => {
                    drop(self.requests.send((path, request)))
                }
            }
        }
        self.app.exit()
    }

    fn draw(&mut self, frame: &mut Buffer) {
        panels::draw(frame, &mut self.app, &mut self.trend_cache);
    }

    fn on_idle(&mut self) {
        self.app.on_idle();
    }

    fn sound(&self) -> Option<Sound> {
        self.app.sound()
    }

    fn max_frame_age(&self) -> Duration {
        match (self.app.is_in_motion(), self.app.is_frozen_and_calm()) {
            (true, _) => MOVING_FRAME_AGE,
            (_, true) => FROZEN_FRAME_AGE,
            _ => Duration::ZERO,
        }
    }

    fn is_awaiting(&self) -> bool {
        self.app.awaits_page_since().is_some_and(|at| self.app.now < at + PAGE_TIMEOUT)
    }
}

/// What a screen is told by its connection to a recorder.
#[derive(Debug)]
pub enum Message {
    /// An update from the recorder.
    Update(Update),
    /// The connection broke while the session was open.
    Lost,
}
