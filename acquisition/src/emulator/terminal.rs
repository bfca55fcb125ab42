//! The device's end of a raw pseudo-terminal. It never blocks.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, Read, Write};
use std::os::fd::OwnedFd;
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};
use std::thread;
use std::time::Duration;

use rustix::fs::{Mode, OFlags};
use rustix::{pty, termios};

use crate::Error;

/// Packets leave in bursts, as they do from a USB chip.
const TICK: Duration = Duration::from_millis(8);
/// No further sample is taken while this much waits for the client, so none is dropped.
const MAX_UNSENT_BYTES: usize = 16 * 1024;
/// The terminal's speed until a client sets its own. No device is this slow.
const UNOPENED_BAUD: u32 = 50;

pub(super) struct PseudoTerminal {
    master: File,
    port_path: PathBuf,
    /// Held open so that the terminal outlives each client.
    port: OwnedFd,
    unsent: Vec<u8>,
}

impl PseudoTerminal {
    pub(super) fn open() -> Result<Self, Error> {
        Self::try_open().map_err(Error::Emulator)
    }

    fn try_open() -> io::Result<Self> {
        let master = pty::openpt(pty::OpenptFlags::RDWR | pty::OpenptFlags::NOCTTY)?;
        pty::grantpt(&master)?;
        pty::unlockpt(&master)?;
        rustix::io::ioctl_fionbio(&master, true)?;
        let name = pty::ptsname(&master, Vec::new())?;
        let port_path = PathBuf::from(OsString::from_vec(name.into_bytes()));
        let port = rustix::fs::open(&port_path, OFlags::RDWR | OFlags::NOCTTY, Mode::empty())?;
        let mut settings = termios::tcgetattr(&port)?;
        settings.make_raw();
        settings.set_speed(UNOPENED_BAUD)?;
        termios::tcsetattr(&port, termios::OptionalActions::Now, &settings)?;
        Ok(Self { master: master.into(), port_path, port, unsent: Vec::new() })
    }

    pub(super) fn port_path(&self) -> &Path {
        &self.port_path
    }

    /// Whether a client has opened the port and set its speed.
    pub(super) fn has_had_client(&self) -> Result<bool, Error> {
        let settings =
            termios::tcgetattr(&self.port).map_err(|cause| Error::Emulator(cause.into()))?;
        Ok(settings.output_speed() != UNOPENED_BAUD)
    }

    /// Queues bytes for the next exchanges.
    pub(super) fn send(&mut self, bytes: &[u8]) {
        self.unsent.extend(bytes);
    }

    pub(super) fn has_room(&self) -> bool {
        self.unsent.len() < MAX_UNSENT_BYTES
    }

    pub(super) fn discard_unsent(&mut self) {
        self.unsent.clear();
    }

    /// Sends what the client has room for, waits a tick, and returns what the client has sent.
    pub(super) fn exchange(&mut self) -> Result<Vec<u8>, Error> {
        self.try_exchange().map_err(Error::Emulator)
    }

    fn try_exchange(&mut self) -> io::Result<Vec<u8>> {
        let or_nothing = |outcome: io::Result<usize>| match outcome {
            Err(cause) if cause.kind() == io::ErrorKind::WouldBlock => Ok(0),
            other => other,
        };
        while let sent @ 1.. = or_nothing(self.master.write(&self.unsent))? {
            self.unsent.drain(..sent);
        }
        thread::sleep(TICK);
        // A real port loses its exclusive flag when a killed client's descriptor closes. Ours
        // is never the last to close. Clients that also lock the file still exclude each other.
        termios::ioctl_tiocnxcl(&self.port)?;
        let mut commands = [0; 256];
        let length = or_nothing(self.master.read(&mut commands))?;
        Ok(commands[..length].to_vec())
    }
}
