//! How each headset is recognised, subscribed to and started.

use std::time::Duration;

use uuid::Uuid;

use crate::device::wire::ganglion::{self, Ganglion, GanglionFirmware};
use crate::device::wire::{Decoder, Protocol, athena, muse};
use crate::{Channel, Error};

pub(super) const FIRMWARE_VERSION: Uuid =
    Uuid::from_u128(0x0000_2a28_0000_1000_8000_0080_5f9b_34fb);
const GANGLION_DATA: Uuid = Uuid::from_u128(0x2d30_c082_f39f_4ce6_923f_3484_ea48_0596);
const GANGLION_CONTROL: Uuid = Uuid::from_u128(0x2d30_c083_f39f_4ce6_923f_3484_ea48_0596);

/// The commands that start a Muse, each after a pause in milliseconds. Preset 21 is the four EEG
/// channels without optics, which spares the battery and the link.
const MUSE_START: &[(u64, &str)] = &[(0, "h"), (50, "p21"), (50, "s"), (50, "d")];
#[rustfmt::skip]
const ATHENA_START: &[(u64, &str)] = &[
    (0, "v6"), (200, "s"), (200, "h"), (200, "p21"), (200, "s"), (200, "dc001"), (50, "dc001"),
    (50, "L1"),
];

/// The kinds of headset, by the word that names each in a SOURCE.
#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::Display, strum::EnumString)]
#[strum(serialize_all = "lowercase")]
pub enum Kind {
    /// Muse 2016, 2, S and S Athena.
    Muse,
    /// OpenBCI's Ganglion.
    Ganglion,
}

impl Kind {
    pub(super) fn of(advertised_name: &str) -> Option<Self> {
        let kinds =
            [("Muse", Self::Muse), ("Ganglion", Self::Ganglion), ("Simblee", Self::Ganglion)];
        let (_, kind) = kinds.iter().find(|(prefix, _)| advertised_name.starts_with(prefix))?;
        Some(*kind)
    }
}

fn muse_uuid(number: u8) -> Uuid {
    Uuid::from_u128(0x273e_0000_4c4d_454d_96be_f03b_ac82_1358 | u128::from(number) << 96)
}

/// The byte by which decoders know a characteristic.
pub(super) fn number(uuid: Uuid) -> u8 {
    uuid.as_bytes()[3]
}

/// The characteristics and commands of one model.
pub(super) struct GattProfile {
    pub(super) model: &'static str,
    pub(super) channels: Vec<Channel>,
    pub(super) decoder: Box<dyn Decoder>,
    pub(super) control: Uuid,
    pub(super) notifying: Vec<Uuid>,
    /// Each command with the pause before it.
    pub(super) start: Vec<(Duration, Vec<u8>)>,
    pub(super) keep_alive: Option<Vec<u8>>,
    pub(super) stop: Vec<u8>,
    pub(super) warning: Option<String>,
}

impl GattProfile {
    /// `has` says whether the device has a characteristic. A Muse's name does not tell its model.
    pub(super) fn of(
        kind: Kind,
        has: &dyn Fn(Uuid) -> bool,
        firmware_version: &str,
    ) -> Result<Self, Error> {
        match kind {
            Kind::Muse => Ok(Self::of_muse(has)),
            Kind::Ganglion => Self::of_ganglion(firmware_version),
        }
    }

    fn of_muse(has: &dyn Fn(Uuid) -> bool) -> Self {
        let is_athena = has(muse_uuid(athena::DATA[0]));
        let (model, protocol, start) = if is_athena {
            ("Athena", Protocol::Athena, ATHENA_START)
        } else {
            ("Muse", Protocol::Muse, MUSE_START)
        };
        let (needed, optional) = if is_athena {
            (&athena::DATA[..1], athena::DATA[1])
        } else {
            (&muse::EEG[..], muse::TELEMETRY)
        };
        let mut notifying = vec![muse_uuid(muse::CONTROL)];
        notifying.extend(needed.iter().copied().map(muse_uuid));
        if has(muse_uuid(optional)) {
            notifying.push(muse_uuid(optional));
        }
        let command = |&(ms, text): &(u64, &str)| (Duration::from_millis(ms), muse::command(text));
        Self {
            model,
            channels: muse::SITES
                .map(if is_athena { athena::channel } else { muse::channel })
                .into(),
            decoder: protocol.decoder(),
            control: muse_uuid(muse::CONTROL),
            notifying,
            start: start.iter().map(command).collect(),
            keep_alive: Some(muse::command("k")),
            stop: muse::command("h"),
            warning: None,
        }
    }

    fn of_ganglion(version: &str) -> Result<Self, Error> {
        let numbers: Vec<u32> = version
            .split(|c: char| !c.is_ascii_digit())
            .filter_map(|digits| digits.parse().ok())
            .collect();
        let (model, firmware, warning) = match numbers[..] {
            [1 | 2, ..] => ("firmware 2", GanglionFirmware::Two, None),
            [3] | [3, 0] | [3, 0, 0..=2, ..] => {
                let warning = "this firmware leaves out one sample in 201; to keep time, it is \
                               stored as the mean of its neighbours";
                ("firmware 3", GanglionFirmware::Three, Some(warning.to_owned()))
            }
            [3, ..] => {
                let warning = format!(
                    "firmware {version:?} is newer than this driver, and is taken to send every \
                     sample; if the screen's measured rate is 199 Hz, time runs 0.5% short"
                );
                ("firmware 3", GanglionFirmware::ThreeFixed, Some(warning))
            }
            // Their packets look alike, and a wrong guess would give plausible nonsense.
            _ => {
                return Err(Error::Setting(format!(
                    "the Ganglion gives its firmware as {version:?}; only 2 and 3 can be decoded"
                )));
            }
        };
        Ok(Self {
            model,
            channels: (1..=4).map(ganglion::channel).collect(),
            decoder: Box::new(Ganglion::new(firmware)),
            control: GANGLION_CONTROL,
            notifying: vec![GANGLION_DATA],
            start: vec![(Duration::ZERO, b"b".to_vec())],
            keep_alive: None,
            stop: b"s".to_vec(),
            warning,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ganglions_version_tells_how_many_samples_its_cycle_has() {
        let lap = |version| GattProfile::of_ganglion(version).ok().map(|p| p.decoder.lap_samples());
        assert_eq!(["2.0.1", "v3.0.0", "3.0.2\0"].map(lap), [Some(201); 3]);
        assert_eq!(["3.0.3", "3.1.0"].map(lap), [Some(200); 2]);
        assert_eq!(["", "4.0.0"].map(lap), [None; 2]);
    }
}
