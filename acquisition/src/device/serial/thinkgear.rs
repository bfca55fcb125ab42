//! Starts a ThinkGear module, or pairs the MindWave's dongle with one headset and keeps to that.

use std::time::Duration;

use super::port::Port;
use super::streaming_devices::{self, MIN_RECOGNISED_SAMPLES};
use super::{SerialConnection, Settings};
use crate::device::amplifier::Started;
use crate::device::wire::thinkgear::{
    self, DONGLE_BAUD, PAIR_WITH, PAIR_WITH_ANY, ThinkGear, UNPAIR,
};
use crate::device::wire::{Decoder, Output};
use crate::{DeviceId, Error};

/// The packets of an earlier pairing are gone after this.
const UNPAIRING_TIME: Duration = Duration::from_millis(400);
const PAIRING_TIMEOUT: Duration = Duration::from_secs(12);

/// The headset that the session records.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Pairing {
    /// The session has not begun, and any headset will do.
    #[default]
    Any,
    Headset(u16),
    /// Samples came with no headset id, as they do from a module that is wired to the port.
    Unnamed,
}

pub(super) fn start(
    port: Port,
    settings: &Settings,
    pairing: &mut Pairing,
    accepted: Option<&str>,
) -> Result<Started, Error> {
    let earlier = *pairing;
    let serial = if settings.baud == Some(DONGLE_BAUD) {
        pair(port, pairing, accepted)?
    } else {
        streaming_devices::thinkgear(port)?
    };
    let device = match pairing {
        Pairing::Headset(id) => format!("ThinkGear headset {id:04X}"),
        Pairing::Any | Pairing::Unnamed => "ThinkGear".to_owned(),
    };
    let uv_per_count = settings.uv_per_count.unwrap_or(thinkgear::NOMINAL_UV_PER_COUNT);
    let channels = vec![thinkgear::channel(uv_per_count)];
    let mut started =
        streaming_devices::started(serial, &device, channels, settings.uv_per_count.is_some());
    if let Pairing::Headset(id) = pairing {
        started.id = Some(DeviceId::unique(format!("headset {id:04X}")));
    }
    if earlier != Pairing::Any && earlier != *pairing {
        started.warnings.push(format!("the recording goes on with {}", started.description));
    }
    Ok(started)
}

fn pair(
    mut port: Port,
    pairing: &mut Pairing,
    accepted: Option<&str>,
) -> Result<SerialConnection, Error> {
    // Looking for other headsets to offer would take one away from its own bed.
    let missing = match *pairing {
        Pairing::Headset(id) => Some((id, format!("headset {id:04X} does not answer"))),
        Pairing::Any | Pairing::Unnamed => None,
    };
    let missing = missing.filter(|(_, question)| accepted != Some(question));
    let wanted_id = missing.as_ref().map(|(id, _)| *id);

    // A dongle names its headset only as it pairs.
    port.send(&[UNPAIR])?;
    port.collect(UNPAIRING_TIME, |_| false)?;
    match wanted_id {
        Some(id) => port.send(&[&[PAIR_WITH][..], &id.to_be_bytes()].concat())?,
        None => port.send(&[PAIR_WITH_ANY])?,
    }
    let bytes = port.collect(PAIRING_TIMEOUT, |bytes| {
        let reply = PairingReply::decode(bytes);
        reply.has_given_up || reply.is_streaming_from(wanted_id)
    })?;
    let reply = PairingReply::decode(&bytes);
    if !reply.is_streaming_from(wanted_id) {
        return Err(match missing {
            Some((_, question)) => Error::Unidentified(question),
            None => Error::NoData { device: "raw ThinkGear", port: port.name.clone() },
        });
    }
    if let (Pairing::Unnamed, Some(id)) = (*pairing, reply.id) {
        let found = format!("found headset {id:04X}, but the earlier one gave no name");
        if accepted != Some(&found) {
            return Err(Error::Unidentified(found));
        }
    }

    *pairing = reply.id.map_or(Pairing::Unnamed, Pairing::Headset);
    let decoder = HeadsetFilter { decoder: reply.decoder, id: reply.id, is_paired: true };
    let mut serial = SerialConnection::new(port, Box::new(decoder));
    serial.handshake_outputs = reply.outputs;
    Ok(serial)
}

/// What has come since the dongle was told to pair.
struct PairingReply {
    decoder: ThinkGear,
    id: Option<u16>,
    has_given_up: bool,
    /// The outputs from the dongle's last pairing report on.
    outputs: Vec<Output>,
}

impl PairingReply {
    fn decode(bytes: &[u8]) -> Self {
        let mut decoder = ThinkGear::default();
        let mut outputs = Vec::new();
        decoder.push(bytes, &mut outputs);
        let last_report = outputs.iter().rposition(|output| matches!(output, Output::Headset(_)));
        outputs.drain(..last_report.unwrap_or(0));
        let (id, has_given_up) = match outputs.first() {
            Some(&Output::Headset(id)) => (id, id.is_none()),
            _ => (None, false),
        };
        Self { decoder, id, has_given_up, outputs }
    }

    fn is_streaming_from(&self, wanted_id: Option<u16>) -> bool {
        let samples = self.outputs.iter().filter_map(Output::counts);
        samples.count() >= MIN_RECOGNISED_SAMPLES && (wanted_id.is_none() || self.id == wanted_id)
    }
}

/// Passes on nothing while the dongle is paired with another headset. The silence then leads to
/// pairing anew.
struct HeadsetFilter {
    decoder: ThinkGear,
    id: Option<u16>,
    is_paired: bool,
}

impl Decoder for HeadsetFilter {
    fn push(&mut self, bytes: &[u8], out: &mut Vec<Output>) {
        let mut outputs = Vec::new();
        self.decoder.push(bytes, &mut outputs);
        for output in outputs {
            if let Output::Headset(id) = output {
                self.is_paired = id.is_some() && id == self.id;
            } else if self.is_paired {
                out.push(output);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::device::wire::thinkgear::{encode_paired, encode_sample};

    #[test]
    fn samples_of_another_headset_are_not_passed_on() {
        let bytes = [
            encode_sample(1),
            encode_paired(0xBEEF),
            encode_sample(2),
            encode_paired(0x7B04),
            encode_sample(3),
        ];
        let mut decoder =
            HeadsetFilter { decoder: ThinkGear::default(), id: Some(0x7B04), is_paired: true };
        let mut outputs = Vec::new();
        decoder.push(&bytes.concat(), &mut outputs);
        assert_eq!(outputs, [Output::Sample(vec![1]), Output::Sample(vec![3])]);
    }
}
