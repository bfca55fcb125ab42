//! The screen of one recording, joined to its recorder and to its file.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::mpsc::{Sender, channel};
use std::time::Duration;
use std::{io, thread};

use eegmon_analysis::alarm::Sound;
use eegmon_analysis::detect::sleep::SleepWeights;
use eegmon_analysis::profile::Profile;
use eegmon_store::Session;
use eegmon_store::protocol::{Command, Update};
use ratatui::buffer::Buffer;
use termina::event::KeyCode;

use crate::panels::{self, Kept};
use crate::runner::{Face, Runner};
use crate::state::app::{App, Errand};
use crate::state::archive::{self, Reply, Request};
use crate::{Exit, Inbox, Settings};

/// A page that is being read is waited for this long, so that paging does not flicker.
const PAGE_PATIENCE: Duration = Duration::from_millis(200);
/// Samples ask for their own frames, and one in between would make theirs late.
pub(crate) const MOVING_FRAME_LIFE: Duration = Duration::from_millis(150);
/// Only the clock moves.
const FROZEN_FRAME_LIFE: Duration = Duration::from_millis(900);

/// The way to a recorder.
pub type CommandSender = Box<dyn FnMut(Command) + Send>;

/// Shows a live bed until the operator leaves. `connect` is given the screen's inbox.
pub fn watch(settings: Settings, connect: impl FnOnce(Inbox) -> CommandSender) -> io::Result<Exit> {
    let (runner, inbox) = Runner::new();
    runner.run(&mut Screen::new(App::new(settings), &inbox, connect, None))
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
    let ((runner, inbox), mut app) = (Runner::new(), App::new(settings));
    app.review(
        eegmon_store::Header { profile, ..session.header().map_err(io::Error::other)? },
        session.path().to_owned(),
        session.summary().state,
    );
    runner.run(&mut Screen::new(app, &inbox, |_| Box::new(drop), Some(stager)))
}

pub(crate) enum News {
    Message(Message),
    Reply(Reply),
}

pub(crate) struct Screen {
    pub(crate) app: App,
    kept: Kept,
    tell: CommandSender,
    /// To the thread that reads and corrects the file.
    requests: Sender<(PathBuf, Request)>,
}

impl Screen {
    pub(crate) fn new(
        app: App,
        inbox: &Inbox<News>,
        connect: impl FnOnce(Inbox) -> CommandSender,
        stager: Option<Arc<SleepWeights>>,
    ) -> Self {
        let ((requests, asked), replies) =
            (channel::<(PathBuf, Request)>(), inbox.taking(News::Reply));
        thread::spawn(move || {
            asked.iter().all(|(path, request)| {
                replies.send(archive::answer(&path, stager.as_deref(), request))
            })
        });
        Self { app, kept: Kept::default(), tell: connect(inbox.taking(News::Message)), requests }
    }
}

impl Face for Screen {
    type News = News;
    type Exit = Exit;

    fn settings(&self) -> &Settings {
        &self.app.settings
    }

    fn set_time(&mut self, now: Duration) {
        self.app.now = now;
    }

    fn on_news(&mut self, news: News) -> bool {
        let is_urgent = match &news {
            News::Message(Message::Update(Update::Entry(entry))) => {
                entry.span_s().is_some() && self.app.is_in_motion()
            }
            News::Message(_) => false,
            News::Reply(_) => true,
        };
        match news {
            News::Message(message) => self.app.on_message(message),
            News::Reply(reply) => self.app.on_reply(reply),
        }
        is_urgent
    }

    fn on_key(&mut self, key: KeyCode) {
        self.app.on_key(key);
    }

    fn leave(&mut self) {
        self.app.leave();
    }

    fn settle(&mut self) -> Option<Exit> {
        self.app.fetch_page();
        self.app.fetch_absences();
        for errand in self.app.outbox.drain(..) {
            match errand {
                Errand::CommandSender(command) => (self.tell)(command),
                Errand::Ask(path, request) => drop(self.requests.send((path, request))),
            }
        }
        self.app.exit()
    }

    fn draw(&mut self, frame: &mut Buffer) {
        panels::draw(frame, &mut self.app, &mut self.kept);
    }

    fn on_quiet(&mut self) {
        self.app.on_quiet();
    }

    fn sound(&self) -> Option<Sound> {
        self.app.sound()
    }

    fn frame_life(&self) -> Duration {
        match (self.app.is_in_motion(), self.app.is_frozen_and_calm()) {
            (true, _) => MOVING_FRAME_LIFE,
            (_, true) => FROZEN_FRAME_LIFE,
            _ => Duration::ZERO,
        }
    }

    fn is_awaiting(&self) -> bool {
        self.app.awaits_page_since().is_some_and(|at| self.app.now < at + PAGE_PATIENCE)
    }
}

/// To a screen, from whatever connects it to its recorder.
#[derive(Debug)]
pub enum Message {
    /// The recorder has spoken.
    Update(Update),
    /// The connection broke while the session was open.
    Lost,
}
