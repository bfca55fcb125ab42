//! The loop that takes in messages and keys, draws, and rings.

use std::io::{self, Write};
use std::sync::atomic::Ordering;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::thread;
use std::time::{Duration, Instant};

use crossterm::event::{self, Event};

use crate::app::App;
use crate::bell::Bell;
use crate::terminal::{Terminal, watch_for_the_end};
use crate::{Command, Exit, Message, panels, theme};

const FRAME: Duration = Duration::from_millis(50);
/// When the terminal stalls, messages back up into the socket, and the recorder skips ahead.
const INBOX_MESSAGES: usize = 256;

/// Where messages for a [`Screen`] are put.
#[derive(Clone)]
pub struct Inbox(SyncSender<Message>);

impl Inbox {
    /// Waits for room. Returns whether the screen is still there.
    pub fn send(&self, message: Message) -> bool {
        self.0.send(message).is_ok()
    }
}

/// A screen on one bed.
pub struct Screen {
    messages: Receiver<Message>,
}

impl Screen {
    /// A screen that has not yet touched the terminal, and its inbox.
    pub fn new() -> (Self, Inbox) {
        let (inbox, messages) = sync_channel(INBOX_MESSAGES);
        (Self { messages }, Inbox(inbox))
    }

    /// Shows the bed until the operator leaves or the terminal goes.
    pub fn run(self, mut send: impl FnMut(Command)) -> io::Result<Exit> {
        let is_over = watch_for_the_end()?;
        let mut terminal = Terminal::take()?;
        let keys = read_keys();
        let is_monochrome = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty());
        let (mut app, mut bell, began) = (App::new(), Bell::default(), Instant::now());
        loop {
            app.now = began.elapsed();
            let next_frame = Instant::now() + FRAME;
            while let Some(left) = next_frame.checked_duration_since(Instant::now()) {
                if let Ok(message) = self.messages.recv_timeout(left) {
                    app.on_message(message);
                } else {
                    app.on_quiet();
                    // Only if the inbox has been dropped is there any time left.
                    thread::sleep(next_frame.saturating_duration_since(Instant::now()));
                }
            }
            keys.try_iter().filter_map(|key| app.on_key(key)).for_each(&mut send);
            if is_over.load(Ordering::Relaxed) {
                app.leave();
            }
            if let Some(exit) = app.exit.take() {
                return Ok(exit);
            }
            terminal.ratatui.draw(|frame| {
                panels::draw(frame, &mut app);
                if is_monochrome {
                    theme::strip_colors(frame.buffer_mut());
                }
            })?;
            if bell.rings(app.sound(), app.now) {
                io::stdout().write_all(b"\x07").and_then(|()| io::stdout().flush())?;
            }
        }
    }
}

/// Keys are read aside, so that nothing else depends on that read returning.
fn read_keys() -> Receiver<event::KeyEvent> {
    let (sender, keys) = sync_channel(1024);
    thread::spawn(move || {
        while let Ok(event) = event::read() {
            if let Event::Key(key) = event
                && key.is_press()
                && sender.send(key).is_err()
            {
                break;
            }
        }
    });
    keys
}
