//! The other end of a bed's socket.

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
use crate::recorder::Ending;

const RECONNECT_PAUSE: Duration = Duration::from_millis(500);
/// A live recorder speaks several times a second.
const PATIENCE: Duration = Duration::from_secs(10);

pub struct Connection(BufReader<UnixStream>);

impl Connection {
    pub fn open(bed: &str) -> Result<Self> {
        let mut stream = beds::connect(bed).with_context(|| format!("cannot reach bed {bed}"))?;
        stream.set_read_timeout(Some(PATIENCE))?;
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

    /// The way back, for another thread.
    pub fn writer(&self) -> Option<UnixStream> {
        self.0.get_ref().try_clone().ok()
    }
}

/// A failure shows as a lost connection on the reading side.
pub fn send(mut stream: &UnixStream, command: &Command) {
    let mut bytes = Vec::new();
    let _ = framing::encode(command, &mut bytes).and_then(|()| stream.write_all(&bytes));
}

/// Keeps a screen supplied from a bed, through restarts of its recorder. Returns the way back.
pub fn relay(bed: String, first: Option<Connection>, inbox: Inbox) -> CommandSender {
    let writer = Arc::new(Mutex::new(None));
    let shared = Arc::clone(&writer);
    thread::spawn(move || {
        // It tries for as long as the screen is there to be told that it cannot.
        let reconnections = std::iter::from_fn(|| {
            thread::sleep(RECONNECT_PAUSE);
            let connection = Connection::open(&bed).ok();
            (connection.is_some() || inbox.send(Message::Lost)).then_some(connection)
        })
        .flatten();
        let mut session = None;
        for mut connection in
            first.or_else(|| Connection::open(&bed).ok()).into_iter().chain(reconnections)
        {
            *shared.lock().unwrap_or_else(PoisonError::into_inner) = connection.writer();
            let mut updates = std::iter::from_fn(|| connection.receive()).enumerate();
            if !updates.all(|(nth, update)| forward(update, nth == 0, &mut session, &inbox))
                || !inbox.send(Message::Lost)
            {
                return;
            }
            // A screen that was stalled has missed the last words of a recording that ended well.
            if let Some(ending) = session.as_deref().and_then(Ending::of_finished) {
                inbox.send(Message::Update(Update::Ended(Ok(ending.to_string()))));
                return;
            }
        }
    });
    Box::new(move |command| {
        writer
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .iter()
            .for_each(|stream| send(stream, &command))
    })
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
