//! The client's end of a bed's socket.

use std::io::{BufReader, Read, Write};
use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use eegmon_store::protocol::{Command, Update, framing};
use eegmon_tui::{CommandSender, Inbox, Message};

use crate::beds;
use crate::recorder::SavedSession;

const RECONNECT_PAUSE: Duration = Duration::from_millis(500);
/// A live recorder sends its status several times a second.
const READ_TIMEOUT: Duration = Duration::from_secs(10);

pub struct BedConnection(BufReader<UnixStream>);

impl BedConnection {
    pub fn open(bed: &str) -> Result<Self> {
        let mut stream = beds::connect(bed).with_context(|| format!("cannot reach bed {bed}"))?;
        stream.set_read_timeout(Some(READ_TIMEOUT))?;
        stream.set_write_timeout(Some(RECONNECT_PAUSE))?;
        let mut greeting = [0; framing::GREETING.len()];
        stream.read_exact(&mut greeting).ok().with_context(|| {
            format!("the recorder of bed {bed} does not answer; it may be suspended")
        })?;
        ensure!(
            [framing::GREETING, framing::EARLIER_GREETING].contains(&greeting),
            "bed {bed} is recorded by another version of eegmon; use that one, or end it with SIGTERM"
        );
        Ok(Self(BufReader::with_capacity(1 << 16, stream)))
    }

    /// The next update, or `None` if the recorder has gone.
    pub fn receive(&mut self) -> Option<Update> {
        framing::read(&mut self.0).ok()
    }

    pub fn send(&self, command: &Command) {
        send(self.0.get_ref(), command);
    }

    /// A handle by which another thread can send commands.
    pub fn writer(&self) -> Option<UnixStream> {
        self.0.get_ref().try_clone().ok()
    }
}

/// A failure shows as a lost connection on the reading side.
pub fn send(mut stream: &UnixStream, command: &Command) {
    let mut bytes = Vec::new();
    let _ = framing::encode(command, &mut bytes).and_then(|()| stream.write_all(&bytes));
}

/// Relays a bed's updates to a screen, through restarts of its recorder. Returns the sender of the
/// screen's commands.
pub fn relay(bed: String, first: Option<BedConnection>, inbox: Inbox) -> CommandSender {
    let writer = Arc::new(Mutex::new(None));
    let shared = Arc::clone(&writer);
    thread::spawn(move || {
        let mut session = None;
        let mut next = first.or_else(|| BedConnection::open(&bed).ok());
        while let Some(mut connection) = next.take().or_else(|| reconnect(&bed, &inbox)) {
            *shared.lock().unwrap_or_else(PoisonError::into_inner) = connection.writer();
            let mut is_first = true;
            while let Some(update) = connection.receive() {
                if !forward(update, is_first, &mut session, &inbox) {
                    return;
                }
                is_first = false;
            }
            if !inbox.send(Message::Lost) {
                return;
            }
            // A screen that was stalled has missed the final status of a recording that ended well.
            if let Some(saved_session) = session.as_deref().and_then(SavedSession::of_finished) {
                inbox.send(Message::Update(Update::Ended(Ok(saved_session.to_string()))));
                return;
            }
        }
    });
    Box::new(move |command| {
        if let Some(stream) = &*writer.lock().unwrap_or_else(PoisonError::into_inner) {
            send(stream, &command);
        }
    })
}

/// Tries until the bed answers or the screen has closed.
fn reconnect(bed: &str, inbox: &Inbox) -> Option<BedConnection> {
    loop {
        thread::sleep(RECONNECT_PAUSE);
        match BedConnection::open(bed) {
            Ok(connection) => return Some(connection),
            Err(_) if inbox.send(Message::Lost) => {}
            Err(_) => return None,
        }
    }
}

/// Returns whether more can follow. `session` is the file of the recording that the screen shows.
fn forward(update: Update, is_first: bool, session: &mut Option<PathBuf>, inbox: &Inbox) -> bool {
    let is_last = matches!(update, Update::Ended(_));
    if let Update::Hello { session: path, .. } = &update {
        // A freed name may have gone to another patient, who must not appear in this one's place.
        // Later in a connection, another path means that the file was moved.
        if is_first && session.as_ref().is_some_and(|known| known != path) {
            let why =
                "The recorder was lost, and its bed now records another session; attach again";
            inbox.send(Message::Update(Update::Ended(Err(why.to_owned()))));
            return false;
        }
        *session = Some(path.clone());
    }
    inbox.send(Message::Update(update)) && !is_last
}
