//! Starts the devices that have next to no handshake. Each is listened to until its data shows
//! that it is what the operator said, and what was heard meanwhile is kept.

use std::time::Duration;

use super::port::Port;
use super::{SerialConnection, Settings};
use crate::device::amplifier::Started;
use crate::device::wire::lines::{LineDecoder, LineShape};
use crate::device::wire::openeeg::{self, OpenEeg};
use crate::device::wire::{Decoder, Output, Protocol, bis_binary};
use crate::{Channel, Error};

/// Opening a port resets many boards, which then need time to start.
const RECOGNITION_TIMEOUT: Duration = Duration::from_secs(6);
/// A protocol is recognised once this many samples have been decoded.
pub(super) const MIN_RECOGNISED_SAMPLES: usize = 16;

/// A decoder that has recognised a device's first bytes, with its outputs and channel count.
struct Recognition {
    decoder: Box<dyn Decoder>,
    outputs: Vec<Output>,
    channels: usize,
}

fn try_decoder(bytes: &[u8], mut decoder: Box<dyn Decoder>) -> Option<Recognition> {
    let mut outputs = Vec::new();
    decoder.push(bytes, &mut outputs);
    let channels = outputs.iter().filter_map(Output::counts).nth(MIN_RECOGNISED_SAMPLES - 1)?.len();
    Some(Recognition { decoder, outputs, channels })
}

/// Listens until `recognise` makes sense of all that has arrived.
fn listen<T>(
    mut port: Port,
    device: &'static str,
    recognise: impl Fn(&[u8]) -> Option<(Recognition, T)>,
) -> Result<(SerialConnection, usize, T), Error> {
    let bytes = port.collect(RECOGNITION_TIMEOUT, |bytes| recognise(bytes).is_some())?;
    let (Recognition { decoder, outputs, channels }, found) =
        recognise(&bytes).ok_or_else(|| Error::NoData { device, port: port.name.clone() })?;
    let mut serial = SerialConnection::new(port, decoder);
    serial.handshake_outputs = outputs;
    Ok((serial, channels, found))
}

pub(super) fn started(
    serial: SerialConnection,
    device: &str,
    channels: Vec<Channel>,
    is_calibrated: bool,
) -> Started {
    Started {
        description: format!("{device} on {}", serial.port.name),
        id: None,
        connection: Box::new(serial),
        channels,
        is_calibrated,
        warnings: Vec::new(),
    }
}

/// A ThinkGear module that is wired to the port, or bound to it by Bluetooth.
pub(super) fn thinkgear(port: Port) -> Result<SerialConnection, Error> {
    let recognise = |bytes: &[u8]| Some((try_decoder(bytes, Protocol::ThinkGear.decoder())?, ()));
    Ok(listen(port, "raw ThinkGear", recognise)?.0)
}

pub(super) fn openeeg(port: Port, settings: &Settings) -> Result<Started, Error> {
    use openeeg::{P2, p3};
    let formats = [(P2, "P2"), (p3(3), "P3"), (p3(2), "P3"), (p3(1), "P3")];
    let recognise = |bytes: &[u8]| {
        formats.iter().find_map(|&(format, name)| {
            Some((try_decoder(bytes, Box::new(OpenEeg::new(format)))?, name))
        })
    };
    let (serial, count, name) = listen(port, "OpenEEG", recognise)?;
    let uv_per_count = settings.uv_per_count.unwrap_or(openeeg::NOMINAL_UV_PER_COUNT);
    let mut channels: Vec<_> =
        (1..=count).map(|number| openeeg::channel(number, uv_per_count)).collect();
    // Most boards have two amplifiers, and the other inputs look like signals but are not.
    for (channel, number) in channels.iter_mut().zip(1..).skip(2) {
        channel.name = format!("{} {number}", Channel::UNUSED);
    }
    Ok(started(serial, &format!("OpenEEG {name}"), channels, settings.uv_per_count.is_some()))
}

pub(super) fn text(port: Port, settings: &Settings) -> Result<Started, Error> {
    let rate_hz = settings.rate_hz.ok_or_else(|| {
        Error::Setting("lines of text do not say their rate; give it with --rate".to_owned())
    })?;
    let recognise = |bytes: &[u8]| {
        let (shape, names) = LineShape::of(bytes)?;
        Some((try_decoder(bytes, Box::new(LineDecoder::new(shape)))?, (shape, names)))
    };
    let (serial, _, (shape, names)) = listen(port, "text", recognise)?;
    let uv_per_count = settings.uv_per_count.unwrap_or(1.0) / 10_f64.powi(shape.decimals);
    let mut channels = Vec::new();
    for (name, number) in names.into_iter().zip(1..) {
        let label = name.unwrap_or_else(|| format!("ch{number}"));
        channels.push(Channel::microvolts(&label, rate_hz, uv_per_count, 0.0, i32::MIN..=i32::MAX));
    }
    Ok(started(serial, "Text", channels, settings.uv_per_count.is_some()))
}

pub(super) fn bis(mut port: Port) -> Result<Started, Error> {
    use bis_binary::{
        RATE_HZ, START_INDICES, START_RAW_EEG, STOP_INDICES, STOP_RAW_EEG, USUAL_SCALE, encode,
    };
    let start_indices = encode([0, 0], START_INDICES, &[0]);
    let start_eeg = encode([1, 0], START_RAW_EEG, &RATE_HZ.to_le_bytes());
    port.send(&[start_indices, start_eeg].concat())?;
    let recognise = |bytes: &[u8]| {
        let recognition = try_decoder(bytes, Protocol::BisBinary.decoder())?;
        let scale = recognition.outputs.iter().find_map(|output| {
            if let &Output::Scale(gain, zero) = output { Some((gain, zero)) } else { None }
        });
        // The scale comes with the indices, each second. It is not waited for beyond three.
        let is_ready = scale.is_some() || recognition.outputs.len() > 3 * usize::from(RATE_HZ);
        is_ready.then_some((recognition, scale))
    };
    let (mut serial, count, scale) = listen(port, "binary BIS", recognise)?;
    serial.stop_command =
        [encode([2, 0], STOP_RAW_EEG, &[]), encode([3, 0], STOP_INDICES, &[])].concat();
    let channels = (1..=count)
        .map(|number| bis_binary::channel(number, scale.unwrap_or(USUAL_SCALE)))
        .collect();
    let mut started = started(serial, "BIS monitor", channels, true);
    if scale.is_none() {
        let usual_uv = USUAL_SCALE.0;
        let warning =
            format!("the monitor gave no scale, so its usual {usual_uv} µV a count is assumed");
        started.warnings.push(warning);
    }
    Ok(started)
}
