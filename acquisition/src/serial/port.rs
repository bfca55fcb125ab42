//! A serial port whose errors tell the operator what to do.

use std::io::{self, Read, Write};
use std::path::Path;
use std::time::{Duration, Instant};

use serialport::{ErrorKind, SerialPort};

use crate::Error;
use crate::amplifier::POLL;

/// Where udev names ports after the adapter's serial number and, failing that, its socket.
const LASTING_NAMES: [&str; 2] = ["/dev/serial/by-id", "/dev/serial/by-path"];

/// A name that finds the same adapter after it has been unplugged. `ttyUSB0` may come back as
/// `ttyUSB1`, and another bed's dongle may take its place.
pub(super) fn lasting_name(name: &str) -> String {
    link_to(Path::new(name), &LASTING_NAMES.map(Path::new)).unwrap_or_else(|| name.to_owned())
}

/// The first link in `folders` that leads to `port`, unless that is already a link of the user's.
fn link_to(port: &Path, folders: &[&Path]) -> Option<String> {
    let device = port.canonicalize().ok().filter(|_| !port.is_symlink())?;
    let mut links = folders
        .iter()
        .flat_map(|folder| folder.read_dir().into_iter().flatten().flatten())
        .map(|entry| entry.path());
    links
        .find(|link| link.canonicalize().is_ok_and(|target| target == device))?
        .into_os_string()
        .into_string()
        .ok()
}

/// An exclusively opened port, 8N1 with no flow control.
pub(super) struct Port {
    pub(super) name: String,
    port: Box<dyn SerialPort>,
}

impl Port {
    pub(super) fn open(name: &str, baud: u32) -> Result<Self, Error> {
        let name = name.to_owned();
        match serialport::new(&name, baud).timeout(POLL).open() {
            Ok(port) => Ok(Self { name, port }),
            Err(error) => Err(match error.kind() {
                ErrorKind::Io(io::ErrorKind::NotFound) => Error::NoPort(name),
                ErrorKind::Io(io::ErrorKind::PermissionDenied) => Error::PortForbidden(name),
                // serialport reports both EBUSY and a held lock under this name.
                ErrorKind::NoDevice => Error::PortBusy(name),
                _ => Error::Port { port: name, cause: error.description },
            }),
        }
    }

    pub(super) fn send(&mut self, bytes: &[u8]) -> Result<(), Error> {
        self.port.write_all(bytes).map_err(|cause| self.failure(&cause))
    }

    /// The bytes that have arrived; none if the port stayed silent for a moment.
    pub(super) fn receive<'b>(&mut self, buffer: &'b mut [u8]) -> Result<&'b [u8], Error> {
        use io::ErrorKind::{Interrupted, TimedOut, UnexpectedEof};
        match self.port.read(buffer) {
            Ok(0) => Err(self.failure(&UnexpectedEof.into())),
            Ok(length) => Ok(&buffer[..length]),
            Err(cause) if matches!(cause.kind(), TimedOut | Interrupted) => Ok(&[]),
            Err(cause) => Err(self.failure(&cause)),
        }
    }

    /// Collects input until it is `complete` or `patience` runs out.
    pub(super) fn collect(
        &mut self,
        patience: Duration,
        complete: impl Fn(&[u8]) -> bool,
    ) -> Result<Vec<u8>, Error> {
        let deadline = Instant::now() + patience;
        let mut input = Vec::new();
        while Instant::now() < deadline && !complete(&input) {
            input.extend(self.receive(&mut [0; 4096])?);
        }
        Ok(input)
    }

    fn failure(&self, cause: &io::Error) -> Error {
        Error::Port { port: self.name.clone(), cause: cause.to_string() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_port_is_known_by_the_link_that_leads_to_it() {
        let dev = tempfile::tempdir().unwrap();
        let by_id = dev.path().join("by-id");
        std::fs::create_dir(&by_id).unwrap();
        for (port, id) in [("ttyUSB0", "other-bed"), ("ttyUSB1", "ours")] {
            std::fs::write(dev.path().join(port), "").unwrap();
            std::os::unix::fs::symlink(Path::new("..").join(port), by_id.join(id)).unwrap();
        }
        let found = link_to(&dev.path().join("ttyUSB1"), &[Path::new("/missing"), &by_id]);
        assert_eq!(found.as_deref(), by_id.join("ours").to_str());
    }
}
