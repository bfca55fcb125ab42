//! Amplifiers on a serial port.

mod adapter;
mod cyton;
mod port;
mod talkers;
mod thinkgear;

use std::thread;
use std::time::{Duration, Instant};

use serialport::{SerialPortInfo, SerialPortType};

use self::adapter::Adapter;
use self::port::Port;
use super::amplifier::{Connection, Started};
use super::capture::Capture;
use super::wire::{Decoder, Output, Protocol};
use crate::{Amplifier, Error, FoundDevice, Reference};

/// The kinds of serial amplifier, by the word that names each in a SOURCE.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, strum::Display, strum::EnumString, strum::VariantNames,
)]
#[strum(serialize_all = "lowercase")]
pub enum Kind {
    /// OpenBCI's Cyton, with or without a Daisy.
    Cyton,
    /// NeuroSky's modules and headsets.
    ThinkGear,
    /// The ModularEEG and Olimex EEG-SMT, in either protocol.
    OpenEeg,
    /// Lines of numbers.
    Text,
    /// A BIS monitor that is set to its binary protocol.
    Bis,
}

impl Kind {
    fn usual_baud(self) -> u32 {
        match self {
            Self::Cyton | Self::Text => 115_200,
            Self::ThinkGear | Self::OpenEeg | Self::Bis => 57_600,
        }
    }
}

/// What a device cannot say for itself.
#[derive(Debug, Clone, Default)]
pub struct Settings {
    /// If not the device's usual one.
    pub baud: Option<u32>,
    /// Lines a second, for [`Kind::Text`].
    pub rate_hz: Option<f64>,
    /// The µV of one count, for a device with no fixed scale.
    pub uv_per_count: Option<f64>,
    /// A Cyton's gain: one for all inputs, or one for each.
    pub gains: Vec<u8>,
    /// Which of a Cyton's first inputs to leave on, if not all. Later ones are switched off.
    pub inputs_in_use: Vec<bool>,
}

/// Aids for trying out a new amplifier.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Diagnostics {
    /// Where to copy all that passes on the port.
    pub capture: Option<Capture>,
    /// Whether a Cyton is to measure its own square wave instead of its electrodes.
    pub plays_test_signal: bool,
}

/// Starts the device on a port.
pub fn open(kind: Kind, port_name: &str, settings: Settings) -> Result<Amplifier, Error> {
    open_with(kind, port_name, settings, Diagnostics::default())
}

/// The same as [`open`], with diagnostics.
pub fn open_with(
    kind: Kind,
    port_name: &str,
    settings: Settings,
    diagnostics: Diagnostics,
) -> Result<Amplifier, Error> {
    let baud = settings.baud.unwrap_or(kind.usual_baud());
    let capture = diagnostics.capture.clone();
    let mut pairing = thinkgear::Pairing::default();
    let mut start = move |mut port: Port, accepted: Option<&str>| -> Result<Started, Error> {
        port.copy_to(diagnostics.capture.clone());
        match kind {
            Kind::Cyton => cyton::start(port, &settings, diagnostics.plays_test_signal),
            Kind::ThinkGear => thinkgear::start(port, &settings, &mut pairing, accepted),
            Kind::OpenEeg => talkers::openeeg(port, &settings),
            Kind::Text => talkers::text(port, &settings),
            Kind::Bis => talkers::bis(port),
        }
    };
    let port = Port::open(port_name, baud)?;
    let mut adapter = Adapter::at(port_name);
    let mut started = start(port, None)?;
    started.id = started.id.or_else(|| adapter.id());
    let reconnect = move |accepted: Option<&str>| {
        let mut started = start(adapter.reopen(baud, accepted)?, accepted)?;
        started.id = started.id.or_else(|| adapter.id());
        started.warnings.extend(adapter.caveat.take());
        Ok(started)
    };
    Ok(Amplifier::new(started, reconnect, capture))
}

/// The USB and Bluetooth serial ports. None is opened, so each one's kind is only a guess.
pub fn list() -> Vec<FoundDevice> {
    let found = |SerialPortInfo { port_name, port_type }| {
        let (kind, description) = match port_type {
            SerialPortType::UsbPort(usb) => {
                let kind = match (usb.vid, usb.pid) {
                    (0x0403, 0x6015) => "cyton",
                    (0x0403, 0x6001) => "openeeg",
                    _ => "text",
                };
                (
                    kind,
                    format!(
                        "{} (USB {:04x}:{:04x})",
                        usb.product.as_deref().unwrap_or("serial adapter"),
                        usb.vid,
                        usb.pid
                    ),
                )
            }
            _ if port_name.contains("rfcomm") => ("thinkgear", "Bluetooth serial port".to_owned()),
            _ => return None,
        };
        Some(FoundDevice {
            source: format!("{kind}:{}", Adapter::at(&port_name).lasting_name()),
            description: format!("{description}; the kind is a guess"),
        })
    };
    // The crate panics where the kernel lists no terminals at all, as in some containers.
    let can_list = !cfg!(target_os = "linux") || std::path::Path::new("/sys/class/tty").is_dir();
    can_list
        .then(serialport::available_ports)
        .into_iter()
        .flatten()
        .flatten()
        .filter_map(found)
        .collect()
}

/// A port, and the decoder of what arrives on it.
struct Line {
    port: Port,
    decoder: Box<dyn Decoder>,
    /// What was decoded during the handshake.
    early: Vec<Output>,
    /// Sent at the end, to spare the battery. A handshake copes with a device left streaming.
    farewell: Vec<u8>,
    /// When the port was last read, and for how long it may then be left alone.
    rest: (Instant, Duration),
}

impl Line {
    fn new(port: Port, decoder: Box<dyn Decoder>) -> Self {
        Self {
            port,
            decoder,
            early: Vec::new(),
            farewell: Vec::new(),
            rest: (Instant::now(), Duration::ZERO),
        }
    }
}

/// Waking for each of an adapter's packets would cost more than all the analysis. So the port is
/// read 16 times a second, or as much sooner as keeps the kernel's 4 KiB well short of full.
fn rest_after(bytes: usize, gathered_over: Duration) -> Duration {
    const EASY_BYTES: f64 = 1536.0;
    const LONGEST: Duration = Duration::from_millis(62);
    gathered_over.min(LONGEST).mul_f64(EASY_BYTES / bytes as f64).min(LONGEST)
}

impl Connection for Line {
    fn receive(&mut self, out: &mut Vec<Output>) -> Result<(), Error> {
        out.append(&mut self.early);
        let (last_read, rest) = self.rest;
        thread::sleep(rest.saturating_sub(last_read.elapsed()));
        match self.port.receive(&mut [0; 4096]) {
            Ok(bytes @ [_, ..]) => {
                self.rest = (Instant::now(), rest_after(bytes.len(), last_read.elapsed()));
                self.decoder.push(bytes, out);
            }
            quiet_or_broken => {
                self.decoder.flush(out);
                quiet_or_broken?;
            }
        }
        Ok(())
    }

    fn lap_samples(&self) -> u64 {
        self.decoder.lap_samples()
    }
}

impl Drop for Line {
    fn drop(&mut self) {
        let _ = self.port.send(&self.farewell);
    }
}

/// A BIS monitor that is set to its text protocol, and gives its index alone.
pub struct ReferenceMonitor {
    adapter: Adapter,
    line: Option<Line>,
}

impl ReferenceMonitor {
    const BAUD: u32 = 9600;

    /// Opens the port. The monitor may start to speak at any later time.
    pub fn open(port_name: &str) -> Result<Self, Error> {
        let line = Self::start(Port::open(port_name, Self::BAUD)?)?;
        Ok(Self { adapter: Adapter::at(port_name), line: Some(line) })
    }

    fn start(mut port: Port) -> Result<Line, Error> {
        port.send(b"D")?;
        Ok(Line::new(port, Protocol::BisAscii.decoder()))
    }

    fn reconnect(&mut self) -> Result<Line, Error> {
        match self.adapter.reopen(Self::BAUD, None) {
            // Only the amplifier's adapter can be accepted.
            Err(Error::Unidentified(found)) => {
                Err(Error::Setting(format!("{found}; to log from it, stop and use --resume")))
            }
            port => Self::start(port?),
        }
    }

    /// Waits a moment for a record. After an error, the next call opens the same adapter again.
    pub fn read(&mut self) -> Result<Option<Reference>, Error> {
        let mut line = self.line.take().map_or_else(|| self.reconnect(), Ok)?;
        let mut outputs = Vec::new();
        line.receive(&mut outputs)?;
        self.line = Some(line);
        Ok(outputs.into_iter().rev().find_map(|output| {
            if let Output::Reference(reference) = output { Some(reference) } else { None }
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fast_port_is_read_before_its_buffer_fills() {
        let rest_ms = |bytes, ms| rest_after(bytes, Duration::from_millis(ms)).as_millis();
        assert_eq!([rest_ms(33, 4), rest_ms(3072, 40), rest_ms(3072, 9000)], [62, 20, 31]);
    }
}
