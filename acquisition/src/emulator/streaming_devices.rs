//! The devices that stream with little or no handshake.

use std::time::Instant;

use super::{Firmware, Model, counts};
use crate::Channel;
use crate::device::wire::bis_binary::{
    self, Frames, INDICES, RAW_EEG, START_RAW_EEG, STOP_RAW_EEG,
};
use crate::device::wire::{bis_ascii, openeeg, thinkgear};

const BIS_SAMPLES_PER_FRAME: usize = 16;
const BIS_ASCII_PERIOD_S: u64 = 5;

pub(super) struct StreamingDevice {
    model: Model,
    channels: Vec<Channel>,
    is_streaming: bool,
    samples: u64,
    /// For a BIS monitor: its commands, the number of its next frame, and that frame's counts.
    commands: Frames,
    sequence: u16,
    gathered: Vec<u8>,
}

impl StreamingDevice {
    pub(super) fn new(model: Model) -> Self {
        let channels = match model {
            Model::ThinkGear => vec![thinkgear::channel(thinkgear::NOMINAL_UV_PER_COUNT)],
            Model::OpenEeg | Model::OpenEegP3 => (1..=6)
                .map(|number| openeeg::channel(number, openeeg::NOMINAL_UV_PER_COUNT))
                .collect(),
            Model::Bis | Model::BisAscii => {
                (1..=2).map(|number| bis_binary::channel(number, bis_binary::USUAL_SCALE)).collect()
            }
            _ => ["ch1", "ch2"]
                .map(|label| Channel::microvolts(label, 250.0, 0.01, 0.0, i32::MIN..=i32::MAX))
                .into(),
        };
        Self {
            model,
            channels,
            is_streaming: model != Model::Bis,
            samples: 0,
            commands: Frames::default(),
            sequence: 0,
            gathered: Vec::new(),
        }
    }

    fn bis_frame(&mut self, id: u8, data: &[u8]) -> Vec<u8> {
        self.sequence = self.sequence.wrapping_add(1);
        let samples_per_message =
            if id == RAW_EEG { BIS_SAMPLES_PER_FRAME as u64 } else { bis_binary::RATE_HZ.into() };
        let [low, high, ..] = (self.samples / samples_per_message).to_le_bytes();
        bis_binary::encode([self.sequence, u16::from_le_bytes([low, high])], id, data)
    }

    /// Gives a value at the end of every `period_s`: an index that falls from 100 by 0.1 a second.
    fn bis_index_tenths(&self, period_s: u64) -> Option<u16> {
        let rate = u64::from(bis_binary::RATE_HZ);
        let tenths = u16::try_from(1000 - self.samples / rate % 1000).ok()?;
        self.samples.is_multiple_of(period_s * rate).then_some(tenths)
    }

    fn bis_packets(&mut self, counts: &[i32]) -> Vec<Vec<u8>> {
        for count in counts {
            self.gathered.extend(&count.to_le_bytes()[..2]);
        }
        let mut packets = Vec::new();
        if self.gathered.len() == 2 * counts.len() * BIS_SAMPLES_PER_FRAME {
            let mut data = [2, bis_binary::RATE_HZ].map(u16::to_le_bytes).concat();
            data.append(&mut self.gathered);
            packets.push(self.bis_frame(RAW_EEG, &data));
        }
        if let Some(tenths) = self.bis_index_tenths(1) {
            packets.push(self.bis_frame(INDICES, &bis_binary::encode_indices(tenths)));
        }
        packets
    }
}

impl Firmware for StreamingDevice {
    fn channels(&self) -> Vec<Channel> {
        self.channels.clone()
    }

    fn handle_commands(&mut self, commands: &[u8], _: Instant) -> Vec<u8> {
        if self.model == Model::Bis {
            self.commands.push(commands, |_, id, _| match id {
                Some(START_RAW_EEG) => self.is_streaming = true,
                Some(STOP_RAW_EEG) => self.is_streaming = false,
                _ => {}
            });
        }
        Vec::new()
    }

    fn is_streaming(&self) -> bool {
        self.is_streaming
    }

    fn packets(&mut self, sample_uv: &[f64]) -> Vec<Vec<u8>> {
        let counts = counts(&self.channels, sample_uv);
        let counter = self.samples.to_le_bytes()[0];
        self.samples += 1;
        match self.model {
            Model::ThinkGear => {
                // An input at its limit is taken to be off the skin.
                let has_contact = counts[0].abs() < self.channels[0].max_count;
                let mut packets = vec![thinkgear::encode_sample(counts[0])];
                if self.samples.is_multiple_of(thinkgear::SAMPLES_PER_SUMMARY) {
                    packets.push(thinkgear::encode_summary(has_contact));
                }
                packets
            }
            Model::OpenEeg => vec![openeeg::encode_p2(counter, &counts)],
            Model::OpenEegP3 => vec![openeeg::encode_p3(counter, &counts)],
            Model::BisAscii => match self.bis_index_tenths(BIS_ASCII_PERIOD_S) {
                Some(tenths) => vec![bis_ascii::encode(f32::from(tenths) / 10.0)],
                None => Vec::new(),
            },
            Model::Bis => self.bis_packets(&counts),
            _ => {
                let uv = |input: usize| f64::from(counts[input]) / 100.0;
                vec![format!("{:.2},{:.2}\r\n", uv(0), uv(1)).into_bytes()]
            }
        }
    }
}
