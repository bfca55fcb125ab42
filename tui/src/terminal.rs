//! Takes the terminal over, sends it frames no faster than its link carries them, and gives it
//! back however the screen ends.

pub(crate) mod bell;
mod escapes;
mod keyboard;
mod pacer;

use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Sender, channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use crossterm::style::ResetColor;
use crossterm::terminal::{
    DisableLineWrap, EnableLineWrap, EnterAlternateScreen, LeaveAlternateScreen, disable_raw_mode,
    enable_raw_mode,
};
use crossterm::{cursor, execute};
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::termios::{Winsize, tcgetwinsize};
use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM};
use termina::event::KeyCode;

use self::pacer::FramePacer;
use crate::Colors;

const WATCH_INTERVAL: Timespec = Timespec { tv_sec: 0, tv_nsec: 100_000_000 };
/// How long the screen has to leave in good order. It may be stuck writing to a stalled link.
const EXIT_TIMEOUT: Duration = Duration::from_secs(1);
/// Receipts that came after the end would be typed into the shell.
const RECEIPT_TIMEOUT: Duration = Duration::from_millis(800);
/// Asks where the cursor is. The answer comes once all that was sent before has been drawn.
const RECEIPT_REQUEST: &[u8] = b"\x1b[6n";
/// No terminal is larger, and a wrong size must not take all memory.
const MAX_CELLS_ACROSS: u16 = 1000;
/// The columns and rows of a terminal that reports no size, as a serial console does.
const USUAL_SIZE: (u16, u16) = (80, 24);

/// What comes from the terminal.
#[derive(Debug)]
pub(crate) enum TerminalInput {
    Key(KeyCode),
    /// Ctrl-C.
    Interrupt,
    /// The terminal has drawn a frame.
    Receipt,
    /// The write of a frame has returned.
    Written(io::Result<()>),
}

/// The terminal in raw mode, on its alternate screen.
pub(crate) struct RawTerminal {
    shown: Buffer,
    writer: Option<(Sender<Vec<u8>>, JoinHandle<()>)>,
    unwritten: usize,
    pacer: Arc<Mutex<FramePacer>>,
}

impl RawTerminal {
    /// `deliver` is called from other threads, and says whether anyone still listens.
    pub(crate) fn take(
        deliver: impl Fn(TerminalInput) -> bool + Clone + Send + 'static,
    ) -> io::Result<Self> {
        let report = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            restore();
            report(panic);
            // Whichever thread it was, the screen is no longer to be trusted.
            std::process::exit(101);
        }));
        let (sender, frames) = channel::<Vec<u8>>();
        let writer = thread::spawn({
            let deliver = deliver.clone();
            move || {
                for bytes in frames {
                    let mut out = io::stdout();
                    deliver(TerminalInput::Written(
                        out.write_all(&bytes).and_then(|()| out.flush()),
                    ));
                }
            }
        });
        let writer = Some((sender, writer));
        let terminal =
            Self { shown: Buffer::default(), writer, unwritten: 0, pacer: Arc::default() };
        enable_raw_mode()?;
        execute!(io::stdout(), EnterAlternateScreen, DisableLineWrap, cursor::Hide)?;
        let pacer = Arc::clone(&terminal.pacer);
        thread::spawn(move || {
            keyboard::read(|input| {
                if matches!(input, TerminalInput::Receipt) {
                    lock(&pacer).on_receipt();
                }
                deliver(input) || lock(&pacer).is_owed()
            })
        });
        Ok(terminal)
    }

    #[expect(clippy::unused_self, reason = "only a terminal that was taken is measured")]
    pub(crate) fn area(&self) -> io::Result<Rect> {
        // crossterm would measure `/dev/tty`, which need not be the terminal that is drawn on.
        let Winsize { ws_col, ws_row, .. } = tcgetwinsize(io::stdout())?;
        let (columns, rows) =
            if ws_col == 0 || ws_row == 0 { USUAL_SIZE } else { (ws_col, ws_row) };
        Ok(Rect::new(0, 0, columns.min(MAX_CELLS_ACROSS), rows.min(MAX_CELLS_ACROSS)))
    }

    /// Whether the link has room for a frame.
    pub(crate) fn is_ready(&self, answers_a_key: bool) -> bool {
        self.unwritten == 0 && lock(&self.pacer).has_room(answers_a_key, Instant::now())
    }

    /// Sends what differs from the last frame.
    pub(crate) fn show(&mut self, frame: Buffer, colors: Colors) {
        let mut bytes = escapes::changes(&self.shown, &frame, colors).into_bytes();
        self.shown = frame;
        if !bytes.is_empty() {
            if lock(&self.pacer).on_frame(Instant::now()) {
                bytes.extend(RECEIPT_REQUEST);
            }
            self.send(bytes);
        }
    }

    /// Bells do not pile up behind a stalled link.
    pub(crate) fn ring(&mut self) {
        if self.unwritten < 2 {
            self.send(b"\x07".to_vec());
        }
    }

    fn send(&mut self, bytes: Vec<u8>) {
        let is_sent = self.writer.as_ref().is_some_and(|(frames, _)| frames.send(bytes).is_ok());
        self.unwritten += usize::from(is_sent);
    }

    pub(crate) fn on_written(&mut self, result: io::Result<()>) -> io::Result<()> {
        self.unwritten -= 1;
        result
    }
}

fn lock(pacer: &Mutex<FramePacer>) -> MutexGuard<'_, FramePacer> {
    pacer.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Drop for RawTerminal {
    fn drop(&mut self) {
        let writer = self.writer.take().map(|(_, writer)| writer);
        let began = Instant::now();
        let is_busy =
            || writer.as_ref().is_some_and(|w| !w.is_finished()) || lock(&self.pacer).is_owed();
        while is_busy() && began.elapsed() < RECEIPT_TIMEOUT {
            thread::sleep(Duration::from_millis(5));
        }
        restore();
    }
}

/// A terminal that cannot be restored is gone, and there is nobody left to tell.
fn restore() {
    let _ = disable_raw_mode();
    let _ = execute!(io::stdout(), ResetColor, EnableLineWrap, LeaveAlternateScreen, cursor::Show);
}

/// Returns a flag that is set when the terminal hangs up or a signal asks the screen to close.
/// The process then ends shortly, whatever it is doing.
pub(crate) fn watch_for_exit() -> io::Result<Arc<AtomicBool>> {
    let is_over = Arc::new(AtomicBool::new(false));
    for signal in [SIGHUP, SIGINT, SIGQUIT, SIGTERM] {
        signal_hook::flag::register(signal, Arc::clone(&is_over))?;
    }
    let flag = Arc::clone(&is_over);
    thread::spawn(move || {
        let input = io::stdin();
        while !flag.load(Ordering::Relaxed) {
            // With no event asked for, only a hang-up or an error is reported.
            if poll(&mut [PollFd::new(&input, PollFlags::empty())], Some(&WATCH_INTERVAL)) == Ok(1)
            {
                flag.store(true, Ordering::Relaxed);
            }
        }
        thread::sleep(EXIT_TIMEOUT);
        let _ = disable_raw_mode();
        signal_hook::low_level::exit(1);
    });
    Ok(is_over)
}
