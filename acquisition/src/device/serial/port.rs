//! A serial port whose errors tell the operator what to do.

use std::io::{self, Read, Write};
use std::time::{Duration, Instant};

use serialport::{ErrorKind, SerialPort};

use crate::Error;
use crate::device::amplifier::POLL_TIMEOUT;
use crate::device::capture::{Capture, LinkEvent};

/// An exclusively opened port, 8N1 with no flow control.
pub(super) struct Port {
    pub(super) name: String,
    pub(super) last_sent: Option<Instant>,
    device: Box<dyn SerialPort>,
    capture: Option<Capture>,
}

impl Port {
    pub(super) fn open(name: &str, baud: u32) -> Result<Self, Error> {
        let name = name.to_owned();
        match serialport::new(&name, baud).timeout(POLL_TIMEOUT).open() {
            Ok(device) => Ok(Self { name, last_sent: None, device, capture: None }),
            Err(error) => Err(match error.kind() {
                ErrorKind::Io(io::ErrorKind::NotFound) => Error::NoPort(name),
                ErrorKind::Io(io::ErrorKind::PermissionDenied) => Error::PortForbidden(name),
                // serialport reports both EBUSY and a held lock under this name.
                ErrorKind::NoDevice => Error::PortBusy(name),
                _ => Error::Port { port: name, cause: error.description },
            }),
        }
    }

    /// From now on, copies all that passes.
    pub(super) fn copy_to(&mut self, capture: Option<Capture>) {
        self.capture = capture;
        self.log(LinkEvent::Opened(&self.name));
    }

    pub(super) fn send(&mut self, bytes: &[u8]) -> Result<(), Error> {
        if bytes.is_empty() {
            return Ok(());
        }
        self.log(LinkEvent::Sent(None, bytes));
        self.last_sent = Some(Instant::now());
        self.device.write_all(bytes).map_err(|cause| self.failure(&cause))
    }

    /// The bytes that have arrived; none if the port stayed silent for a moment.
    pub(super) fn receive<'b>(&mut self, buffer: &'b mut [u8]) -> Result<&'b [u8], Error> {
        use io::ErrorKind::{Interrupted, TimedOut, UnexpectedEof};
        match self.device.read(buffer) {
            Ok(0) => Err(self.failure(&UnexpectedEof.into())),
            Ok(length) => {
                self.log(LinkEvent::Received(None, &buffer[..length]));
                Ok(&buffer[..length])
            }
            Err(cause) if matches!(cause.kind(), TimedOut | Interrupted) => Ok(&[]),
            Err(cause) => Err(self.failure(&cause)),
        }
    }

    /// Collects input until it is `complete` or `timeout` has passed.
    pub(super) fn collect(
        &mut self,
        timeout: Duration,
        complete: impl Fn(&[u8]) -> bool,
    ) -> Result<Vec<u8>, Error> {
        let deadline = Instant::now() + timeout;
        let mut input = Vec::new();
        while Instant::now() < deadline && !complete(&input) {
            input.extend(self.receive(&mut [0; 4096])?);
        }
        Ok(input)
    }

    fn log(&self, event: LinkEvent) {
        if let Some(capture) = &self.capture {
            capture.log(event);
        }
    }

    fn failure(&self, cause: &io::Error) -> Error {
        Error::Port { port: self.name.clone(), cause: cause.to_string() }
    }
}
