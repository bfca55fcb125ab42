//! A serial port whose errors tell the operator what to do.

use std::io::{self, Read, Write};
use std::time::{Duration, Instant};

use serialport::{ErrorKind, SerialPort};

use crate::Error;

/// The longest that one read waits.
const READ_TIMEOUT: Duration = Duration::from_millis(50);

/// An exclusively opened port, 8N1 with no flow control.
pub(crate) struct Port {
    name: String,
    port: Box<dyn SerialPort>,
}

impl Port {
    pub(crate) fn open(name: &str, baud: u32) -> Result<Self, Error> {
        let name = name.to_owned();
        match serialport::new(&name, baud).timeout(READ_TIMEOUT).open() {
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

    pub(crate) fn send(&mut self, bytes: &[u8]) -> Result<(), Error> {
        self.port.write_all(bytes).map_err(|cause| self.failure(&cause))
    }

    /// The bytes that have arrived; none if the port stayed silent for a moment.
    pub(crate) fn receive<'b>(&mut self, buffer: &'b mut [u8]) -> Result<&'b [u8], Error> {
        use io::ErrorKind::{Interrupted, TimedOut, UnexpectedEof};
        match self.port.read(buffer) {
            Ok(0) => Err(self.failure(&UnexpectedEof.into())),
            Ok(length) => Ok(&buffer[..length]),
            Err(cause) if matches!(cause.kind(), TimedOut | Interrupted) => Ok(&[]),
            Err(cause) => Err(self.failure(&cause)),
        }
    }

    /// Collects input until it is `complete` or `patience` runs out.
    pub(crate) fn collect(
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
