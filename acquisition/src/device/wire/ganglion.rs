//! The OpenBCI Ganglion: an id, and two samples of four channels in 18 or 19 bits each.
//!
//! Firmware 2 sends differences, with a whole sample before every 200. Firmware 3 sends the top
//! bits of each sample. Their packets look alike, so the version must be known.

use bitstream_io::{BigEndian, BitRead, BitReader};

use super::{Counter, Decoder, Output, i24};
use crate::Channel;

const MAX_COUNT: i32 = (1 << 23) - 1;
/// The place in the cycle of the sample that [`GanglionFirmware::Three`] never sends.
const UNSENT_POSITION: u64 = 200;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum GanglionFirmware {
    Two,
    /// Up to 3.0.2, which converts 201 samples in a cycle and sends 200.
    Three,
    /// With the maker's pending fix, which makes the cycle 200 samples.
    ThreeFixed,
}

pub(crate) fn channel(number: usize) -> Channel {
    let uv_per_count = 1_200_000.0 / (f64::from(MAX_COUNT) * 1.5 * 51.0);
    // Firmware 3 drops the lowest bits, and so rails this far short of the converter.
    let rail = MAX_COUNT - 127;
    Channel::microvolts(&format!("ch{number}"), 200.0, uv_per_count, 0.0, -rail..=rail)
}

pub(crate) struct Ganglion {
    firmware: GanglionFirmware,
    counter: Counter,
    /// The last sample, unless packets may have been lost since.
    last: Option<[i32; 4]>,
}

/// Two samples' fields. A field's lowest bit is its sign.
fn fields(body: &[u8], width: u32) -> Option<[[i32; 4]; 2]> {
    let mut bits = BitReader::endian(body, BigEndian);
    let mut values = [[0; 4]; 2];
    for value in values.as_flattened_mut() {
        let field = bits.read_var::<u32>(width).ok()?.cast_signed();
        *value = field - ((field & 1) << width);
    }
    Some(values)
}

impl Ganglion {
    pub(crate) fn new(firmware: GanglionFirmware) -> Self {
        Self { firmware, counter: Counter::default(), last: None }
    }

    /// The samples of a packet, and the first one's place in the cycle.
    fn samples(&mut self, id: u8, body: &[u8; 19]) -> Option<(u64, Vec<[i32; 4]>)> {
        let width = |index: u8| if index < 100 { 18 } else { 19 };
        match (self.firmware, id) {
            (GanglionFirmware::Three | GanglionFirmware::ThreeFixed, 0..200) => {
                let [first, second] = fields(body, width(id))?
                    .map(|sample| sample.map(|top| top << (24 - width(id))));
                let position = 2 * u64::from(id % 100);
                let follows_unsent = self.firmware == GanglionFirmware::Three
                    && position == 0
                    && self.counter.expected == Some(UNSENT_POSITION);
                // As a gap, the unsent sample would break the signal every second.
                match self.last.replace(second).filter(|_| follows_unsent) {
                    Some(last) => {
                        let unsent = std::array::from_fn(|n| last[n].midpoint(first[n]));
                        Some((UNSENT_POSITION, vec![unsent, first, second]))
                    }
                    None => Some((position, vec![first, second])),
                }
            }
            (GanglionFirmware::Two, 0) => {
                let sample = std::array::from_fn(|n| i24(body.as_chunks().0[n]));
                self.last = Some(sample);
                Some((0, vec![sample]))
            }
            (GanglionFirmware::Two, 1..=200) => {
                let position = 1 + 2 * u64::from((id - 1) % 100);
                // After a loss the level is unknown until the next whole sample.
                if self.counter.expected != Some(position) {
                    self.last = None;
                }
                let last = self.last.as_mut()?;
                let samples = fields(body, width(id - 1))?.map(|differences| {
                    *last = std::array::from_fn(|n| last[n] - differences[n]);
                    *last
                });
                Some((position, samples.to_vec()))
            }
            // The other ids carry impedances and text.
            _ => None,
        }
    }
}

impl Decoder for Ganglion {
    fn push(&mut self, bytes: &[u8], out: &mut Vec<Output>) {
        if let [_, id, body @ ..] = bytes
            && let Ok(body) = body.try_into()
            && let Some((position, samples)) = self.samples(*id, body)
        {
            let samples = samples.into_iter().map(Vec::from);
            self.counter.place(position, self.lap_samples(), samples, out);
        }
    }

    /// After a silence, a packet that seems to follow on may be of a later cycle.
    fn flush(&mut self, _: &mut Vec<Output>) {
        self.last = None;
    }

    fn lap_samples(&self) -> u64 {
        match self.firmware {
            GanglionFirmware::Two | GanglionFirmware::Three => 201,
            GanglionFirmware::ThreeFixed => 200,
        }
    }
}
