//! The loop that takes in messages and keys, draws, and rings. Whatever can block has a thread of
//! its own: the keyboard, the terminal and the session file.

use std::io;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::sync::mpsc::{Receiver, Sender, SyncSender, channel, sync_channel};
use std::thread;
use std::time::{Duration, Instant};

use eegmon_analysis::sleep::SleepWeights;
use eegmon_store::Session;
use ratatui::buffer::Buffer;

use crate::app::{App, Errand};
use crate::archive::{self, Reply, Request};
use crate::bell::Bell;
use crate::panels::{self, Kept};
use crate::terminal::{Input, Terminal, watch_for_the_end};
use crate::theme::Palette;
use crate::{Command, Exit, Message, Settings};

const MOVING_FRAME: Duration = Duration::from_millis(50);
/// Half the period of the fastest flashing, and the spacing of the bell's pulses.
const STILL_FRAME: Duration = Duration::from_millis(250);
/// A page that is being read is waited for this long, so that paging does not flicker.
const PAGE_PATIENCE: Duration = Duration::from_millis(200);
/// When the screen cannot keep up, messages back up into the socket, and the recorder skips ahead.
const INBOX_MESSAGES: usize = 256;

enum Arrival {
    Message(Message),
    Reply(Reply),
    Input(Input),
}

/// Where messages for a [`Screen`] are put.
#[derive(Clone)]
pub struct Inbox(SyncSender<Arrival>);

impl Inbox {
    /// Waits for room. Returns whether the screen is still there.
    pub fn send(&self, message: Message) -> bool {
        self.0.send(Arrival::Message(message)).is_ok()
    }
}

/// A screen on one recording.
pub struct Screen {
    app: App,
    inbox: Inbox,
    arrivals: Receiver<Arrival>,
    stager: Option<Arc<SleepWeights>>,
}

impl Screen {
    /// A screen for a live bed, which has not yet touched the terminal, and its inbox.
    pub fn new(settings: Settings) -> (Self, Inbox) {
        let (sender, arrivals) = sync_channel(INBOX_MESSAGES);
        let inbox = Inbox(sender);
        (Self { app: App::new(settings), inbox: inbox.clone(), arrivals, stager: None }, inbox)
    }

    /// A screen for a stored session. `stager` gives hindsight to one that is not finished.
    pub fn review(
        settings: Settings,
        session: &Session,
        stager: Arc<SleepWeights>,
    ) -> Result<Self, eegmon_store::Error> {
        let (mut screen, _) = Self::new(settings);
        screen.app.review(session.header()?, session.path().to_owned(), session.summary().state);
        Ok(Self { stager: Some(stager), ..screen })
    }

    /// Shows the recording until the operator leaves or the terminal goes.
    pub fn run(self, mut tell: impl FnMut(Command)) -> io::Result<Exit> {
        let Self { mut app, inbox: Inbox(sender), arrivals, stager } = self;
        let is_over = watch_for_the_end()?;
        let requests = serve_file(stager, sender.clone());
        let mut terminal = Terminal::take(move |input| sender.send(Arrival::Input(input)).is_ok())?;
        let variable = |name: &str| std::env::var(name).ok().filter(|value| !value.is_empty());
        let (colors, is_ascii) = (app.settings.colors(variable), app.settings.is_ascii(variable));
        let (mut bell, mut kept, began) = (Bell::default(), Kept::default(), Instant::now());
        let (mut next_tick, mut due) = (Duration::ZERO, Due::No);
        loop {
            let first = arrivals.recv_timeout(next_tick.saturating_sub(began.elapsed())).ok();
            app.now = began.elapsed();
            let mut count = 0;
            for arrival in first.into_iter().chain(arrivals.try_iter()).take(INBOX_MESSAGES) {
                count += 1;
                due = due.max(take_in(arrival, &mut app, &mut terminal)?);
            }
            if app.now >= next_tick {
                if count < INBOX_MESSAGES {
                    app.on_quiet();
                }
                if bell.rings(app.sound(), app.now) {
                    terminal.ring();
                }
                let frame = if app.is_in_motion() { MOVING_FRAME } else { STILL_FRAME };
                next_tick = frame.mul_f64(app.now.div_duration_f64(frame).floor() + 1.0);
                due = due.max(Due::ToTime);
            }
            app.fetch_page();
            for errand in app.outbox.drain(..) {
                match errand {
                    Errand::Tell(command) => tell(command),
                    Errand::Ask(path, request) => drop(requests.send((path, request))),
                }
            }
            if is_over.load(Ordering::Relaxed) {
                app.leave();
            }
            if let Some(exit) = app.exit() {
                // The other threads may be waiting for room.
                drop(arrivals);
                return Ok(exit);
            }
            let awaits_page =
                app.awaits_page_since().is_some_and(|at| app.now < at + PAGE_PATIENCE);
            if due != Due::No && !awaits_page && terminal.is_ready(due == Due::ToKey) {
                let mut frame = Buffer::empty(terminal.area()?);
                panels::draw(&mut frame, &mut app, &mut kept);
                Palette { theme: app.settings.theme, colors, is_ascii }.paint(&mut frame);
                terminal.show(frame, colors);
                due = Due::No;
            }
        }
    }
}

/// Why a frame is wanted.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Due {
    No,
    ToTime,
    ToKey,
}

fn take_in(arrival: Arrival, app: &mut App, terminal: &mut Terminal) -> io::Result<Due> {
    match arrival {
        Arrival::Message(message) => app.on_message(message),
        Arrival::Reply(reply) => {
            app.on_reply(reply);
            return Ok(Due::ToTime);
        }
        Arrival::Input(Input::Key(key)) => {
            app.on_key(key);
            return Ok(Due::ToKey);
        }
        Arrival::Input(Input::Interrupt) => app.leave(),
        Arrival::Input(Input::Written(outcome)) => outcome.map(|()| terminal.on_written())?,
        Arrival::Input(Input::Receipt) => {}
    }
    Ok(Due::No)
}

fn serve_file(
    stager: Option<Arc<SleepWeights>>,
    replies: SyncSender<Arrival>,
) -> Sender<(PathBuf, Request)> {
    let (sender, requests) = channel::<(PathBuf, Request)>();
    thread::spawn(move || {
        let mut answers = requests
            .iter()
            .map(|(path, request)| archive::answer(&path, stager.as_deref(), request));
        answers.all(|reply| replies.send(Arrival::Reply(reply)).is_ok())
    });
    sender
}
