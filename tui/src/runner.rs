//! The loop that takes in messages and keys, draws, and rings, whatever is being shown. The
//! keyboard and the terminal can block, and have threads of their own.

use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::time::{Duration, Instant};

use eegmon_analysis::alarm::Sound;
use ratatui::buffer::Buffer;
use termina::event::KeyCode;

use crate::render::theme::Palette;
use crate::terminal::bell::Bell;
use crate::terminal::{Input, Terminal, watch_for_the_end};
use crate::{Message, Settings};

/// A little less than the 62 ms between a recorder's blocks, so that each is drawn as it comes.
const FRAME_SPACING: Duration = Duration::from_millis(56);
/// Half the period of the fastest flashing, and the spacing of the bell's pulses.
const TICK: Duration = Duration::from_millis(250);
/// When the screen cannot keep up, messages back up into the socket, and the recorder skips ahead.
const INBOX_MESSAGES: usize = 256;

/// Something that fills the terminal.
pub(crate) trait Face {
    /// What other threads tell it.
    type News: Send + 'static;
    /// How it ended.
    type Exit;

    fn settings(&self) -> &Settings;
    /// Tells it the time since it opened, before anything else is told.
    fn set_time(&mut self, now: Duration);
    /// Returns whether a frame is wanted ahead of the next tick.
    fn on_news(&mut self, news: Self::News) -> bool;
    fn on_key(&mut self, key: KeyCode);
    /// Ctrl-C, a signal or a hang-up.
    fn leave(&mut self);
    /// Does what it has to do outside, and says whether it has ended.
    fn settle(&mut self) -> Option<Self::Exit>;
    fn draw(&mut self, frame: &mut Buffer);

    /// Called at a tick when no news is waiting.
    fn on_quiet(&mut self) {}

    fn sound(&self) -> Option<Sound> {
        None
    }

    /// A tick redraws only a frame that is this old.
    fn frame_life(&self) -> Duration {
        Duration::ZERO
    }

    /// Whether a frame had better wait for something that is on its way.
    fn is_awaiting(&self) -> bool {
        false
    }
}

enum Arrival<News> {
    News(News),
    Input(Input),
}

/// Where messages for a screen are put, from any thread.
pub struct Inbox<M = Message>(Arc<dyn Fn(M) -> bool + Send + Sync>);

impl<M> Clone for Inbox<M> {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }
}

impl<M: 'static> Inbox<M> {
    /// Waits for room. Returns whether the screen is still there.
    pub fn send(&self, message: M) -> bool {
        self.0(message)
    }

    /// The same inbox, for what `wrap` makes messages of.
    pub(crate) fn taking<N>(&self, wrap: impl Fn(N) -> M + Send + Sync + 'static) -> Inbox<N> {
        let send = Arc::clone(&self.0);
        Inbox(Arc::new(move |message| send(wrap(message))))
    }

    /// The same inbox, closed once nobody else holds `lease`.
    pub(crate) fn leased(self, lease: &Arc<()>) -> Self {
        let lease = Arc::downgrade(lease);
        Self(Arc::new(move |message| lease.strong_count() > 0 && self.send(message)))
    }
}

/// Why a frame is wanted.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Due {
    No,
    ToTime,
    /// Or to the opening of the screen.
    ToKey,
}

/// It has not touched the terminal until it is run.
pub(crate) struct Runner<News> {
    sender: SyncSender<Arrival<News>>,
    arrivals: Receiver<Arrival<News>>,
}

impl<News: Send + 'static> Runner<News> {
    pub(crate) fn new() -> (Self, Inbox<News>) {
        let (sender, arrivals) = sync_channel(INBOX_MESSAGES);
        let copy = sender.clone();
        (
            Self { sender, arrivals },
            Inbox(Arc::new(move |news| copy.send(Arrival::News(news)).is_ok())),
        )
    }

    /// Shows `face` until it ends or the terminal goes.
    pub(crate) fn run<F: Face<News = News>>(self, face: &mut F) -> io::Result<F::Exit> {
        let Self { sender, arrivals } = self;
        let is_over = watch_for_the_end()?;
        let mut terminal = Terminal::take(move |input| sender.send(Arrival::Input(input)).is_ok())?;
        let (colors, is_ascii) = face.settings().abilities();

        let (mut bell, began) = (Bell::default(), Instant::now());
        let (mut next_tick, mut last_frame, mut due) = (Duration::ZERO, Duration::ZERO, Due::ToKey);
        loop {
            let until = |time: Duration| time.saturating_sub(began.elapsed());
            let spacing = until(last_frame + FRAME_SPACING);
            let is_held = due == Due::ToTime && !spacing.is_zero();
            let first =
                arrivals.recv_timeout(if is_held { spacing } else { until(next_tick) }).ok();
            let (now, mut count) = (began.elapsed(), 0);
            face.set_time(now);
            for arrival in first.into_iter().chain(arrivals.try_iter()).take(INBOX_MESSAGES) {
                count += 1;
                due = due.max(take_in(arrival, face, &mut terminal)?);
            }
            if now >= next_tick {
                if count < INBOX_MESSAGES {
                    face.on_quiet();
                }
                if bell.rings(face.sound(), now) {
                    terminal.ring();
                }
                next_tick = TICK.mul_f64(now.div_duration_f64(TICK).floor() + 1.0);
                if now >= last_frame + face.frame_life() {
                    due = due.max(Due::ToTime);
                }
            }
            if is_over.load(Ordering::Relaxed) {
                face.leave();
            }
            if let Some(exit) = face.settle() {
                // The other threads may be waiting for room.
                drop(arrivals);
                return Ok(exit);
            }
            let is_time =
                due == Due::ToKey || due == Due::ToTime && now >= last_frame + FRAME_SPACING;
            if is_time && !face.is_awaiting() && terminal.is_ready(due == Due::ToKey) {
                let mut frame = Buffer::empty(terminal.area()?);
                face.draw(&mut frame);
                Palette { theme: face.settings().theme, colors, is_ascii }.paint(&mut frame);
                terminal.show(frame, colors);
                (last_frame, due) = (now, Due::No);
            }
        }
    }
}

fn take_in<F: Face>(
    arrival: Arrival<F::News>,
    face: &mut F,
    terminal: &mut Terminal,
) -> io::Result<Due> {
    match arrival {
        Arrival::News(news) => return Ok(if face.on_news(news) { Due::ToTime } else { Due::No }),
        Arrival::Input(Input::Key(key)) => {
            face.on_key(key);
            return Ok(Due::ToKey);
        }
        Arrival::Input(Input::Interrupt) => face.leave(),
        Arrival::Input(Input::Written(outcome)) => outcome.map(|()| terminal.on_written())?,
        Arrival::Input(Input::Receipt) => {}
    }
    Ok(Due::No)
}
