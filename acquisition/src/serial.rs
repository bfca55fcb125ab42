//! Amplifiers on a serial port.

mod cyton;
mod port;
mod talkers;

use serialport::{SerialPortInfo, SerialPortType};

use self::port::Port;
use crate::amplifier::{Connection, Started};
use crate::wire::{Decoder, Output, Protocol};
use crate::{Amplifier, Error, Found, Reference};

/// The kinds of serial amplifier, by the word that names each in a SOURCE.
#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::EnumString, strum::VariantNames)]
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

/// Starts the device on a port.
pub fn open(kind: Kind, port_name: &str, settings: Settings) -> Result<Amplifier, Error> {
    let start = move |port_name: &str| -> Result<Started, Error> {
        let port = |usual_baud| Port::open(port_name, settings.baud.unwrap_or(usual_baud));
        match kind {
            Kind::Cyton => cyton::start(port(115_200)?, &settings),
            Kind::ThinkGear => talkers::thinkgear(port(57_600)?, &settings),
            Kind::OpenEeg => talkers::openeeg(port(57_600)?, &settings),
            Kind::Text => talkers::text(port(115_200)?, &settings),
            Kind::Bis => talkers::bis(port(57_600)?),
        }
    };
    let lasting_name = port::lasting_name(port_name);
    Ok(Amplifier::new(start(port_name)?, move || start(&lasting_name)))
}

/// The USB and Bluetooth serial ports. None is opened, so each one's kind is only a guess.
pub fn list() -> Vec<Found> {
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
        Some(Found {
            source: format!("{kind}:{}", port::lasting_name(&port_name)),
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
}

impl Line {
    fn new(port: Port, decoder: Box<dyn Decoder>) -> Self {
        Self { port, decoder, early: Vec::new(), farewell: Vec::new() }
    }
}

impl Connection for Line {
    fn receive(&mut self, out: &mut Vec<Output>) -> Result<(), Error> {
        out.append(&mut self.early);
        match self.port.receive(&mut [0; 4096]) {
            Ok(bytes @ [_, ..]) => self.decoder.push(bytes, out),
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
    port_name: String,
    line: Option<Line>,
}

impl ReferenceMonitor {
    /// Opens the port. The monitor may start to speak at any later time.
    pub fn open(port_name: &str) -> Result<Self, Error> {
        Ok(Self { line: Some(Self::connect(port_name)?), port_name: port::lasting_name(port_name) })
    }

    fn connect(port_name: &str) -> Result<Line, Error> {
        let mut port = Port::open(port_name, 9600)?;
        port.send(b"D")?;
        Ok(Line::new(port, Protocol::BisAscii.decoder()))
    }

    /// Waits a moment for a record. After an error, the next call opens the port again.
    pub fn read(&mut self) -> Result<Option<Reference>, Error> {
        let mut line = self.line.take().map_or_else(|| Self::connect(&self.port_name), Ok)?;
        let mut outputs = Vec::new();
        line.receive(&mut outputs)?;
        self.line = Some(line);
        Ok(outputs.into_iter().rev().find_map(|output| {
            if let Output::Reference(reference) = output { Some(reference) } else { None }
        }))
    }
}
