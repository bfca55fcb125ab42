//! What amplifiers send, as plain functions of bytes. Nothing here knows a port or a clock.
//!
//! A serial decoder takes its bytes in reads of any size. A Bluetooth decoder takes one
//! notification at a time, after a byte that says which characteristic it came from.

pub(crate) mod athena;
pub(crate) mod bis_ascii;
pub(crate) mod bis_binary;
pub(crate) mod cyton;
mod framer;
pub(crate) mod ganglion;
pub(crate) mod lines;
pub(crate) mod muse;
pub(crate) mod openeeg;
pub(crate) mod thinkgear;

use super::cyton::Board;
use crate::Reference;

/// One item that a decoder has found in a device's bytes.
#[derive(Debug, Clone, PartialEq)]
pub enum Output {
    /// The next sample, with a count for each channel.
    Sample(Vec<i32>),
    /// This many samples are missing here, plus any whole laps of the device's counter.
    Lost(u64),
    /// The battery's charge.
    BatteryPct(f32),
    /// Whether the electrode touches the skin.
    Contact(bool),
    /// A BIS monitor's index.
    Reference(Reference),
    /// The µV of a count, and the count of zero volts.
    Scale(f64, f64),
    /// Bytes that the device must be sent in answer.
    Reply(Vec<u8>),
    /// The id of the headset that a dongle has paired with; `None` if it found none.
    Headset(Option<u16>),
    /// Something that the operator should be told.
    Notice(String),
}

impl Output {
    /// The counts, if this is a sample.
    pub(crate) fn counts(&self) -> Option<&[i32]> {
        if let Self::Sample(counts) = self { Some(counts) } else { None }
    }
}

/// Turns a device's bytes into samples and other outputs.
pub trait Decoder: Send {
    /// Decodes more bytes, and appends what they complete.
    fn push(&mut self, bytes: &[u8], out: &mut Vec<Output>);

    /// Releases what was waiting for further bytes to confirm it, now that none are coming.
    fn flush(&mut self, _: &mut Vec<Output>) {}

    /// The samples in one lap, or period, of the device's counter; 1 if it has none.
    fn lap_samples(&self) -> u64 {
        1
    }
}

/// The wire formats, by name.
#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::VariantArray)]
#[expect(missing_docs, reason = "the decoders' modules describe them")]
pub enum Protocol {
    Cyton,
    Daisy,
    ThinkGear,
    OpenEegP2,
    /// With six channels.
    OpenEegP3,
    /// With two fields and two decimals.
    Lines,
    BisAscii,
    BisBinary,
    Muse,
    Athena,
    Ganglion2,
    Ganglion3,
}

impl Protocol {
    /// A decoder at the start of a stream.
    pub fn decoder(self) -> Box<dyn Decoder> {
        match self {
            Self::Cyton => Box::new(cyton::CytonDecoder::new(Board::Cyton)),
            Self::Daisy => Box::new(cyton::CytonDecoder::new(Board::Daisy)),
            Self::ThinkGear => Box::new(thinkgear::ThinkGear::default()),
            Self::OpenEegP2 => Box::new(openeeg::OpenEeg::new(openeeg::P2)),
            Self::OpenEegP3 => Box::new(openeeg::OpenEeg::new(openeeg::p3(3))),
            Self::Lines => {
                Box::new(lines::LineDecoder::new(lines::LineShape { fields: 2, decimals: 2 }))
            }
            Self::BisAscii => Box::new(bis_ascii::BisAscii::default()),
            Self::BisBinary => Box::new(bis_binary::BisBinary::default()),
            Self::Muse => Box::new(muse::Muse::default()),
            Self::Athena => Box::new(athena::Athena::default()),
            Self::Ganglion2 => Box::new(ganglion::Ganglion::new(ganglion::GanglionFirmware::Two)),
            Self::Ganglion3 => Box::new(ganglion::Ganglion::new(ganglion::GanglionFirmware::Three)),
        }
    }
}

/// Follows a device's counter, in samples.
#[derive(Debug, Default)]
struct Counter {
    expected: Option<u64>,
}

impl Counter {
    /// Passes on samples that begin at `position` of a counter that wraps at `lap`.
    fn place(
        &mut self,
        position: u64,
        lap: u64,
        samples: impl IntoIterator<Item = Vec<i32>>,
        out: &mut Vec<Output>,
    ) {
        let lost = self.expected.map_or(0, |expected| (position + lap - expected % lap) % lap);
        if lost > 0 {
            out.push(Output::Lost(lost));
        }
        let before = out.len();
        out.extend(samples.into_iter().map(Output::Sample));
        self.expected = Some(position + (out.len() - before) as u64);
    }
}

/// Cuts a stream of bytes into lines, whatever ends them.
#[derive(Debug, Default)]
struct LineBuffer {
    pending: Vec<u8>,
}

impl LineBuffer {
    /// A longer line is noise, and is cut here.
    const MAX_BYTES: usize = 4096;

    fn push(&mut self, bytes: &[u8], mut on_line: impl FnMut(&str)) {
        for &byte in bytes {
            let ends_line = matches!(byte, b'\r' | b'\n');
            if !ends_line && self.pending.len() < Self::MAX_BYTES {
                self.pending.push(byte);
            } else if ends_line && !self.pending.is_empty() {
                on_line(&String::from_utf8_lossy(&self.pending));
                self.pending.clear();
            }
        }
    }
}

/// A signed 24-bit big-endian number. Placing it high and shifting down extends the sign.
fn i24([high, middle, low]: [u8; 3]) -> i32 {
    i32::from_be_bytes([high, middle, low, 0]) >> 8
}
