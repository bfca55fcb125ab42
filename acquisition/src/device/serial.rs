//! Amplifiers on a serial port.

mod adapter;
mod cyton;
mod port;
mod streaming_devices;
mod thinkgear;

use std::thread;
use std::time::{Duration, Instant};

use serialport::{SerialPortInfo, SerialPortType};

use self::adapter::Adapter;
use self::port::Port;
use super::amplifier::{DeviceConnection, Started};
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
    /// The port's speed, if it is not the device's usual one.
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
            Kind::OpenEeg => streaming_devices::openeeg(port, &settings),
            Kind::Text => streaming_devices::text(port, &settings),
            Kind::Bis => streaming_devices::bis(port),
        }
    };
    let port = Port::open(port_name, baud)?;
    let mut adapter = Adapter::at(port_name);
    let mut started = start(port, None)?;
    started.id = started.id.or_else(|| adapter.id());
    let reconnect = move |accepted: Option<&str>| {
        let mut started = start(adapter.reopen(baud, accepted)?, accepted)?;
        started.id = started.id.or_else(|| adapter.id());
        started.warnings.extend(adapter.warning.take());
        Ok(started)
    };
    Ok(Amplifier::new(started, reconnect, capture))
}

/// The USB and Bluetooth serial ports. None is opened, so each one's kind is only a guess.
pub fn list() -> Vec<FoundDevice> {
    // The crate panics where the kernel lists no terminals at all, as in some containers.
    if cfg!(target_os = "linux") && !std::path::Path::new("/sys/class/tty").is_dir() {
        return Vec::new();
    }
    let ports = serialport::available_ports().unwrap_or_default();
    ports.into_iter().filter_map(guess_device).collect()
}

fn guess_device(SerialPortInfo { port_name, port_type }: SerialPortInfo) -> Option<FoundDevice> {
    let (kind, description) = match port_type {
        SerialPortType::UsbPort(usb) => {
            let kind = match (usb.vid, usb.pid) {
                (0x0403, 0x6015) => "cyton",
                (0x0403, 0x6001) => "openeeg",
                _ => "text",
            };
            let product = usb.product.as_deref().unwrap_or("serial adapter");
            (kind, format!("{product} (USB {:04x}:{:04x})", usb.vid, usb.pid))
        }
        _ if port_name.contains("rfcomm") => ("thinkgear", "Bluetooth serial port".to_owned()),
        _ => return None,
    };
    Some(FoundDevice {
        source: format!("{kind}:{}", Adapter::at(&port_name).stable_name()),
        description: format!("{description}; the kind is a guess"),
    })
}

/// A port, and the decoder of what arrives on it.
struct SerialConnection {
    port: Port,
    decoder: Box<dyn Decoder>,
    /// What was decoded during the handshake.
    handshake_outputs: Vec<Output>,
    /// Sent at the end, to spare the battery. A handshake copes with a device left streaming.
    stop_command: Vec<u8>,
    last_read: Instant,
    /// How long the port may be left alone after the last read.
    pause: Duration,
}

impl SerialConnection {
    fn new(port: Port, decoder: Box<dyn Decoder>) -> Self {
        Self {
            port,
            decoder,
            handshake_outputs: Vec::new(),
            stop_command: Vec::new(),
            last_read: Instant::now(),
            pause: Duration::ZERO,
        }
    }
}

/// Waking for each of an adapter's packets would cost more than all the analysis. So the port is
/// read 16 times a second, or as much sooner as keeps the kernel's 4 KiB well short of full.
fn pause_after(bytes: usize, gathered_over: Duration) -> Duration {
    const TARGET_BYTES: f64 = 1536.0;
    const MAX_PAUSE: Duration = Duration::from_millis(62);
    gathered_over.min(MAX_PAUSE).mul_f64(TARGET_BYTES / bytes as f64).min(MAX_PAUSE)
}

impl DeviceConnection for SerialConnection {
    fn receive(&mut self, out: &mut Vec<Output>) -> Result<(), Error> {
        out.append(&mut self.handshake_outputs);
        thread::sleep(self.pause.saturating_sub(self.last_read.elapsed()));
        match self.port.receive(&mut [0; 4096]) {
            Ok(bytes @ [_, ..]) => {
                self.pause = pause_after(bytes.len(), self.last_read.elapsed());
                self.last_read = Instant::now();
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

impl Drop for SerialConnection {
    fn drop(&mut self) {
        let _ = self.port.send(&self.stop_command);
    }
}

/// A BIS monitor that is set to its text protocol, and gives its index alone.
pub struct ReferenceMonitor {
    adapter: Adapter,
    serial: Option<SerialConnection>,
}

impl ReferenceMonitor {
    const BAUD: u32 = 9600;

    /// Opens the port. The monitor may start to send at any later time.
    pub fn open(port_name: &str) -> Result<Self, Error> {
        let serial = Self::start(Port::open(port_name, Self::BAUD)?)?;
        Ok(Self { adapter: Adapter::at(port_name), serial: Some(serial) })
    }

    fn start(mut port: Port) -> Result<SerialConnection, Error> {
        port.send(b"D")?;
        Ok(SerialConnection::new(port, Protocol::BisAscii.decoder()))
    }

    fn reconnect(&mut self) -> Result<SerialConnection, Error> {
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
        let mut serial = match self.serial.take() {
            Some(serial) => serial,
            None => self.reconnect()?,
        };
        let mut outputs = Vec::new();
        serial.receive(&mut outputs)?;
        self.serial = Some(serial);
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
        let pause_ms = |bytes, ms| pause_after(bytes, Duration::from_millis(ms)).as_millis();
        assert_eq!([pause_ms(33, 4), pause_ms(3072, 40), pause_ms(3072, 9000)], [62, 20, 31]);
    }
}
