//! The event loop of every screen: it handles messages and keys, draws, and rings. The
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
use crate::terminal::{RawTerminal, TerminalInput, watch_for_exit};
use crate::{Message, Settings};

/// A little less than the 62 ms between a recorder's blocks, so that each is drawn as it comes.
const FRAME_SPACING: Duration = Duration::from_millis(56);
/// Half the period of the fastest flashing, and the spacing of the bell's pulses.
const TICK: Duration = Duration::from_millis(250);
/// When the screen cannot keep up, messages back up into the socket, and the recorder skips ahead.
const INBOX_MESSAGES: usize = 256;

/// Something that fills the terminal, and that a [`Runner`] can show.
pub(crate) trait Screen {
    /// What other threads send to the screen.
    type Event: Send + 'static;
    /// How the screen ended.
    type Exit;

    fn settings(&self) -> &Settings;
    /// Sets the time since the screen opened. It is called before each batch of events.
    fn set_time(&mut self, now: Duration);
    /// Returns whether a frame is wanted ahead of the next tick.
    fn on_event(&mut self, event: Self::Event) -> bool;
    fn on_key(&mut self, key: KeyCode);
    /// Called on Ctrl-C, a signal or a hang-up.
    fn leave(&mut self);
    /// Does the I/O that events and keys have queued. Returns `Some` once the screen has ended.
    fn run_jobs(&mut self) -> Option<Self::Exit>;
    fn draw(&mut self, frame: &mut Buffer);

    /// Called at a tick when no event is waiting.
    fn on_idle(&mut self) {}

    fn sound(&self) -> Option<Sound> {
        None
    }

    /// A tick redraws only a frame that is this old.
    fn max_frame_age(&self) -> Duration {
        Duration::ZERO
    }

    /// Whether the next frame should wait for data that is on its way.
    fn is_awaiting(&self) -> bool {
        false
    }
}

enum LoopEvent<Event> {
    Screen(Event),
    Terminal(TerminalInput),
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

    /// An inbox that converts each message with `wrap`, and passes it on to this one.
    pub(crate) fn map_from<N>(&self, wrap: impl Fn(N) -> M + Send + Sync + 'static) -> Inbox<N> {
        let send = Arc::clone(&self.0);
        Inbox(Arc::new(move |message| send(wrap(message))))
    }

    /// Makes the inbox close once `lease` is dropped.
    pub(crate) fn leased(self, lease: &Arc<()>) -> Self {
        let lease = Arc::downgrade(lease);
        Self(Arc::new(move |message| lease.strong_count() > 0 && self.send(message)))
    }
}

/// How soon a frame is wanted.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Redraw {
    No,
    /// Once [`FRAME_SPACING`] has passed.
    Paced,
    /// At once, for a key or for the first frame.
    Immediate,
}

/// The event loop. It leaves the terminal alone until it is run.
pub(crate) struct Runner<Event> {
    sender: SyncSender<LoopEvent<Event>>,
    events: Receiver<LoopEvent<Event>>,
}

impl<Event: Send + 'static> Runner<Event> {
    pub(crate) fn new() -> (Self, Inbox<Event>) {
        let (sender, events) = sync_channel(INBOX_MESSAGES);
        let copy = sender.clone();
        let inbox = Inbox(Arc::new(move |event| copy.send(LoopEvent::Screen(event)).is_ok()));
        (Self { sender, events }, inbox)
    }

    /// Shows `screen` until it ends or the terminal goes.
    pub(crate) fn run<F: Screen<Event = Event>>(self, screen: &mut F) -> io::Result<F::Exit> {
        let Self { sender, events } = self;
        let is_over = watch_for_exit()?;
        let mut terminal =
            RawTerminal::take(move |input| sender.send(LoopEvent::Terminal(input)).is_ok())?;
        let (colors, is_ascii) = screen.settings().abilities();

        let began = Instant::now();
        let mut bell = Bell::default();
        let mut next_tick = Duration::ZERO;
        let mut last_frame = Duration::ZERO;
        let mut redraw = Redraw::Immediate;
        loop {
            let until = |time: Duration| time.saturating_sub(began.elapsed());
            let spacing = until(last_frame + FRAME_SPACING);
            let is_held = redraw == Redraw::Paced && !spacing.is_zero();
            let first = events.recv_timeout(if is_held { spacing } else { until(next_tick) }).ok();
            let now = began.elapsed();
            let mut count = 0;
            screen.set_time(now);
            for event in first.into_iter().chain(events.try_iter()).take(INBOX_MESSAGES) {
                count += 1;
                match event {
                    LoopEvent::Screen(event) => {
                        if screen.on_event(event) {
                            redraw = redraw.max(Redraw::Paced);
                        }
                    }
                    LoopEvent::Terminal(TerminalInput::Key(key)) => {
                        screen.on_key(key);
                        redraw = Redraw::Immediate;
                    }
                    LoopEvent::Terminal(TerminalInput::Interrupt) => screen.leave(),
                    LoopEvent::Terminal(TerminalInput::Written(result)) => {
                        terminal.on_written(result)?
                    }
                    LoopEvent::Terminal(TerminalInput::Receipt) => {}
                }
            }
            if now >= next_tick {
                if count < INBOX_MESSAGES {
                    screen.on_idle();
                }
                if bell.rings(screen.sound(), now) {
                    terminal.ring();
                }
                next_tick = TICK.mul_f64(now.div_duration_f64(TICK).floor() + 1.0);
                if now >= last_frame + screen.max_frame_age() {
                    redraw = redraw.max(Redraw::Paced);
                }
            }
            if is_over.load(Ordering::Relaxed) {
                screen.leave();
            }
            if let Some(exit) = screen.run_jobs() {
                // The other threads may be waiting for room.
                drop(events);
                return Ok(exit);
            }
            let is_time = redraw == Redraw::Immediate
                || redraw == Redraw::Paced && now >= last_frame + FRAME_SPACING;
            if is_time && !screen.is_awaiting() && terminal.is_ready(redraw == Redraw::Immediate) {
                let mut frame = Buffer::empty(terminal.area()?);
                screen.draw(&mut frame);
                Palette { theme: screen.settings().theme, colors, is_ascii }.paint(&mut frame);
                terminal.show(frame, colors);
                last_frame = now;
                redraw = Redraw::No;
            }
        }
    }
}
