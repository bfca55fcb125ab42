//! A copy of all that passes on a link, in both directions and with its times.
//!
//! A capture is text. Times are seconds since it began, and bytes are in hexadecimal. On Bluetooth,
//! the UUID of the characteristic stands before the bytes.
//!
//! ```text
//! eegmon capture 1
//! device cyton
//! started 2026-03-01T22:10:05+01:00
//! 0.000412 opened /dev/ttyUSB0
//! 0.251377 sent 76
//! 0.958020 received 4f70656e424349
//! 9.120000 skipped 12
//! ```

mod reader;

use std::fmt::Write as _;
use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, Receiver, SyncSender, TrySendError};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::Duration;

use chrono::{Local, SecondsFormat};
use uuid::Uuid;

pub use self::reader::CaptureFile;
pub(crate) use self::reader::Transfer;
use crate::{Error, uptime};

const SIGNATURE: &str = "eegmon capture ";
const FORMAT_VERSION: u32 = 1;
/// The queue for a slow disk holds minutes of a serial link, in at most 32 MiB.
const MAX_WAITING_LINES: usize = 4096;
/// The longest time that closing waits for the disk.
const CLOSE_TIMEOUT: Duration = Duration::from_secs(2);

/// What happens on a link. A transfer on Bluetooth names its characteristic.
#[derive(Debug, Clone, Copy)]
pub(crate) enum LinkEvent<'a> {
    Opened(&'a str),
    Sent(Option<Uuid>, &'a [u8]),
    Received(Option<Uuid>, &'a [u8]),
}

/// A capture that is being written. A thread of its own writes it, so logging never waits.
#[derive(Debug, Clone)]
pub struct Capture(Arc<Mutex<CaptureWriter>>);

#[derive(Debug)]
struct CaptureWriter {
    path: PathBuf,
    /// The [`uptime`] at the start of the capture.
    began: Duration,
    /// `None` only while closing.
    lines: Option<SyncSender<String>>,
    /// Receives the writing thread's result when that thread ends.
    outcome: Receiver<io::Result<()>>,
    is_empty: bool,
    /// The number of events in a row that found the queue full.
    skipped: u64,
    has_skipped: bool,
    has_reported_skipping: bool,
}

impl Capture {
    /// Makes a new file that only its owner can read. `device` is the word that names the kind of
    /// amplifier in a SOURCE. The file is removed again if no link is ever opened.
    pub fn create(path: &Path, device: &str) -> Result<Self, Error> {
        let failure = |cause: io::Error| match cause.kind() {
            io::ErrorKind::AlreadyExists => Error::CaptureExists(path.to_owned()),
            _ => Error::CaptureUnwritable { path: path.to_owned(), cause },
        };
        let mut file =
            File::options().write(true).create_new(true).mode(0o600).open(path).map_err(failure)?;
        let capture_began = Local::now().to_rfc3339_opts(SecondsFormat::Millis, false);
        let device = device.escape_debug();
        writeln!(file, "{SIGNATURE}{FORMAT_VERSION}\ndevice {device}\nstarted {capture_began}")
            .map_err(failure)?;
        Ok(Self::writing_to(file, path))
    }

    fn writing_to(mut file: impl Write + Send + 'static, path: &Path) -> Self {
        let (lines, waiting) = mpsc::sync_channel::<String>(MAX_WAITING_LINES);
        let (report, outcome) = mpsc::channel();
        thread::spawn(move || {
            let written = waiting.iter().try_for_each(|line| file.write_all(line.as_bytes()));
            // Nobody listens if closing has given up waiting.
            let _ = report.send(written);
        });
        Self(Arc::new(Mutex::new(CaptureWriter {
            path: path.to_owned(),
            began: uptime(),
            lines: Some(lines),
            outcome,
            is_empty: true,
            skipped: 0,
            has_skipped: false,
            has_reported_skipping: false,
        })))
    }

    pub(crate) fn log(&self, event: LinkEvent) {
        let log = &mut *self.lock();
        log.is_empty = false;
        let time_s = uptime().saturating_sub(log.began).as_secs_f64();
        let mut text = format!("{time_s:.6} {}\n", describe(event));
        if log.skipped > 0 {
            text = format!("{time_s:.6} skipped {}\n{text}", log.skipped);
        }
        let Some(lines) = &log.lines else { return };
        if let Err(TrySendError::Full(_)) = lines.try_send(text) {
            log.skipped += 1;
            log.has_skipped = true;
        } else {
            log.skipped = 0;
        }
    }

    /// What has gone wrong with the file. Each kind of problem is returned once.
    pub(crate) fn take_problem(&self) -> Option<String> {
        let log = &mut *self.lock();
        let path = log.path.display();
        if let Ok(Err(cause)) = log.outcome.try_recv() {
            return Some(format!("the capture {path} has ended ({cause}); the recording goes on"));
        }
        if log.has_skipped && !log.has_reported_skipping {
            log.has_reported_skipping = true;
            return Some(format!("the capture {path} has holes, since its disk is too slow"));
        }
        None
    }

    fn lock(&self) -> MutexGuard<'_, CaptureWriter> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Drop for CaptureWriter {
    fn drop(&mut self) {
        // The writer ends when it has written what is waiting.
        self.lines = None;
        let _ = self.outcome.recv_timeout(CLOSE_TIMEOUT);
        if self.is_empty {
            // It would only be in the way of the next try.
            let _ = fs::remove_file(&self.path);
        }
    }
}

fn describe(event: LinkEvent) -> String {
    let (direction, characteristic, bytes) = match event {
        LinkEvent::Opened(name) => return format!("opened {}", name.escape_debug()),
        LinkEvent::Sent(characteristic, bytes) => ("sent", characteristic, bytes),
        LinkEvent::Received(characteristic, bytes) => ("received", characteristic, bytes),
    };
    match characteristic {
        Some(uuid) => format!("{direction} {uuid} {}", hexadecimal(bytes)),
        None => format!("{direction} {}", hexadecimal(bytes)),
    }
}

pub(crate) fn hexadecimal(bytes: &[u8]) -> String {
    let mut digits = String::with_capacity(2 * bytes.len());
    for byte in bytes {
        // Writing to a string cannot fail.
        let _ = write!(digits, "{byte:02x}");
    }
    digits
}

#[cfg(test)]
mod tests;
