//! Starts the devices that have next to no handshake. Each is listened to until its data shows
//! that it is what the operator said, and what was heard meanwhile is kept.

use std::time::Duration;

use super::port::Port;
use super::{Line, Settings};
use crate::device::amplifier::Started;
use crate::device::wire::lines::{Lines, Shape};
use crate::device::wire::openeeg::{self, OpenEeg};
use crate::device::wire::{Decoder, Output, Protocol, bis_binary};
use crate::{Channel, Error};

/// Opening a port resets many boards.
const PATIENCE: Duration = Duration::from_secs(6);
pub(super) const CONVINCING_SAMPLES: usize = 16;

/// A decoder that has been given `bytes`, and what it made of them.
struct Trial {
    decoder: Box<dyn Decoder>,
    outputs: Vec<Output>,
    channels: usize,
}

fn try_on(bytes: &[u8], mut decoder: Box<dyn Decoder>) -> Option<Trial> {
    let mut outputs = Vec::new();
    decoder.push(bytes, &mut outputs);
    let mut widths = outputs.iter().filter_map(|output| {
        if let Output::Sample(counts) = output { Some(counts.len()) } else { None }
    });
    Some(Trial { channels: widths.nth(CONVINCING_SAMPLES - 1)?, decoder, outputs })
}

/// Listens until `recognise` makes sense of all that has arrived.
fn listen<T>(
    mut port: Port,
    device: &'static str,
    recognise: impl Fn(&[u8]) -> Option<(Trial, T)>,
) -> Result<(Line, usize, T), Error> {
    let bytes = port.collect(PATIENCE, |bytes| recognise(bytes).is_some())?;
    let (Trial { decoder, outputs, channels }, found) =
        recognise(&bytes).ok_or_else(|| Error::NoData { device, port: port.name.clone() })?;
    let mut line = Line::new(port, decoder);
    line.early = outputs;
    Ok((line, channels, found))
}

pub(super) fn started(
    line: Line,
    device: &str,
    channels: Vec<Channel>,
    is_calibrated: bool,
) -> Started {
    Started {
        description: format!("{device} on {}", line.port.name),
        id: None,
        connection: Box::new(line),
        channels,
        is_calibrated,
        warnings: Vec::new(),
    }
}

/// A ThinkGear module that is wired to the port, or bound to it by Bluetooth.
pub(super) fn thinkgear(port: Port) -> Result<Line, Error> {
    let recognise = |bytes: &[u8]| Some((try_on(bytes, Protocol::ThinkGear.decoder())?, ()));
    Ok(listen(port, "raw ThinkGear", recognise)?.0)
}

pub(super) fn openeeg(port: Port, settings: &Settings) -> Result<Started, Error> {
    let formats = [
        (openeeg::P2, "P2"),
        (openeeg::p3(3), "P3"),
        (openeeg::p3(2), "P3"),
        (openeeg::p3(1), "P3"),
    ];
    let recognise = |bytes: &[u8]| {
        formats.iter().find_map(|&(format, name)| {
            Some((try_on(bytes, Box::new(OpenEeg::new(format)))?, name))
        })
    };
    let (line, count, name) = listen(port, "OpenEEG", recognise)?;
    let uv_per_count = settings.uv_per_count.unwrap_or(openeeg::NOMINAL_UV_PER_COUNT);
    let mut channels: Vec<_> =
        (1..=count).map(|number| openeeg::channel(number, uv_per_count)).collect();
    // Most boards have two amplifiers, and the other inputs look like signals but are not.
    for (channel, number) in channels.iter_mut().zip(1..).skip(2) {
        channel.name = format!("{} {number}", Channel::UNUSED);
    }
    Ok(started(line, &format!("OpenEEG {name}"), channels, settings.uv_per_count.is_some()))
}

pub(super) fn text(port: Port, settings: &Settings) -> Result<Started, Error> {
    let rate_hz = settings.rate_hz.ok_or_else(|| {
        Error::Setting("lines of text do not say their rate; give it with --rate".to_owned())
    })?;
    let recognise = |bytes: &[u8]| {
        let (shape, names) = Shape::of(bytes)?;
        Some((try_on(bytes, Box::new(Lines::new(shape)))?, (shape, names)))
    };
    let (line, _, (shape, names)) = listen(port, "text", recognise)?;
    let uv_per_count = settings.uv_per_count.unwrap_or(1.0) / 10_f64.powi(shape.decimals);
    let labels = names
        .into_iter()
        .zip(1..)
        .map(|(name, number)| name.unwrap_or_else(|| format!("ch{number}")));
    let channels = labels
        .map(|label| Channel::microvolts(&label, rate_hz, uv_per_count, 0.0, i32::MIN..=i32::MAX))
        .collect();
    Ok(started(line, "Text", channels, settings.uv_per_count.is_some()))
}

pub(super) fn bis(mut port: Port) -> Result<Started, Error> {
    use bis_binary::{
        RATE_HZ, START_INDICES, START_RAW_EEG, STOP_INDICES, STOP_RAW_EEG, USUAL_SCALE, encode,
    };
    port.send(
        &[
            encode([0, 0], START_INDICES, &[0]),
            encode([1, 0], START_RAW_EEG, &RATE_HZ.to_le_bytes()),
        ]
        .concat(),
    )?;
    let recognise = |bytes: &[u8]| {
        let trial = try_on(bytes, Protocol::BisBinary.decoder())?;
        let scale = trial.outputs.iter().find_map(|output| {
            if let &Output::Scale(gain, zero) = output { Some((gain, zero)) } else { None }
        });
        // The scale comes with the indices, each second. It is not waited for beyond three.
        (scale.is_some() || trial.outputs.len() > 3 * usize::from(RATE_HZ))
            .then_some((trial, scale))
    };
    let (mut line, count, scale) = listen(port, "binary BIS", recognise)?;
    line.farewell = [encode([2, 0], STOP_RAW_EEG, &[]), encode([3, 0], STOP_INDICES, &[])].concat();
    let channels = (1..=count)
        .map(|number| bis_binary::channel(number, scale.unwrap_or(USUAL_SCALE)))
        .collect();
    let mut started = started(line, "BIS monitor", channels, true);
    if scale.is_none() {
        let usual_uv = USUAL_SCALE.0;
        let warning =
            format!("the monitor gave no scale, so its usual {usual_uv} µV a count is assumed");
        started.warnings.push(warning);
    }
    Ok(started)
}
