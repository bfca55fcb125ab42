//! The Cyton's firmware, as far as clients use it.

use std::f64::consts::TAU;

use super::{Firmware, counts};
use crate::Channel;
use crate::cyton::{
    self, Board, DEFAULT_GAIN, GAINS, INPUT_NAMES, SERIES_KOHM, SWITCH_OFF, SWITCH_ON,
    TEST_CURRENT_HZ, TEST_CURRENT_NA,
};
use crate::wire::cyton::encode;

/// The first electrode's impedance. The second has twice that, and so on.
const IMPEDANCE_STEP_KOHM: f64 = 5.0;

pub(super) struct CytonFirmware {
    board: Board,
    channels: Vec<Channel>,
    is_off: [bool; 16],
    is_driven: [bool; 16],
    is_streaming: bool,
    /// Samples since conversion last started.
    samples: u64,
    /// The bytes so far of a command that has several.
    command: Vec<u8>,
}

impl CytonFirmware {
    pub(super) fn new(board: Board) -> Self {
        let channels = board
            .usual_sites()
            .iter()
            .map(|site| cyton::channel(site, board.rate_hz(), DEFAULT_GAIN))
            .collect();
        Self {
            board,
            channels,
            is_off: [false; 16],
            is_driven: [false; 16],
            is_streaming: false,
            samples: 0,
            command: Vec::new(),
        }
    }

    fn input_named(&self, name: u8, names: &[u8; 16]) -> Option<usize> {
        names[..self.channels.len()].iter().position(|&known| known == name)
    }

    /// Carries out a whole command, and returns its reply.
    fn execute(&mut self, command: &[u8]) -> Option<String> {
        let confirmation = match *command {
            [b'v'] => {
                *self = Self::new(self.board);
                let daisy = if self.board == Board::Daisy {
                    "On Daisy ADS1299 Device ID: 0x3E\n"
                } else {
                    ""
                };
                return Some(format!(
                    "OpenBCI V3 8-16 channel\nOn Board ADS1299 Device ID: \
                         0x3E\n{daisy}LIS3DH Device ID: 0x33\nFirmware: v3.1.2\n$$$"
                ));
            }
            [b'V'] => return Some("v3.1.2$$$".to_owned()),
            [b'D'] => return Some("060110$$$".to_owned()),
            [run @ (b'b' | b's')] => {
                self.samples *= u64::from(self.is_streaming);
                self.is_streaming = run == b'b';
                return None;
            }
            [b'd'] => {
                *self = Self { is_streaming: self.is_streaming, ..Self::new(self.board) };
                "updating channel settings to default$$$".to_owned()
            }
            [b'x', name, power, gain, .., b'X'] => {
                let input = self.input_named(name, INPUT_NAMES)?;
                self.is_off[input] = power == b'1';
                self.channels[input] = cyton::channel(
                    "",
                    self.board.rate_hz(),
                    *GAINS.get(usize::from(gain.wrapping_sub(b'0')))?,
                );
                format!("Success: Channel set for {}$$$", input + 1)
            }
            [b'z', name, p_pin, n_pin, b'Z'] => {
                let input = self.input_named(name, INPUT_NAMES)?;
                self.is_driven[input] = [p_pin, n_pin].contains(&b'1');
                format!("Success: Lead off set for {}$$$", input + 1)
            }
            [b'x', ..] => "Failure: Err: 9th char not X$$$".to_owned(),
            [b'z', ..] => "Failure: Err: 5th char not Z$$$".to_owned(),
            [switch] => {
                let off = self.input_named(switch, SWITCH_OFF);
                self.is_off[off.or(self.input_named(switch, SWITCH_ON))?] = off.is_some();
                return None;
            }
            _ => return None,
        };
        // A setting restarts conversion, and is not confirmed in mid-stream.
        self.samples = 0;
        (!self.is_streaming).then_some(confirmation)
    }

    fn sample_packets(&mut self, counts: &[i32]) -> Vec<Vec<u8>> {
        let first = self.samples.to_le_bytes()[0].wrapping_mul(self.board.packets_per_sample());
        self.samples += 1;
        counts.chunks(8).rev().zip(0..).map(|(half, index)| encode(first + index, half)).collect()
    }
}

impl Firmware for CytonFirmware {
    fn channels(&self) -> Vec<Channel> {
        self.channels.clone()
    }

    fn obey(&mut self, commands: &[u8]) -> Vec<u8> {
        let mut answer = Vec::new();
        for &byte in commands {
            self.command.push(byte);
            if !matches!((self.command[0], self.command.len()), (b'x', ..9) | (b'z', ..5)) {
                let command = std::mem::take(&mut self.command);
                answer.extend(self.execute(&command).unwrap_or_default().bytes());
            }
        }
        answer
    }

    fn is_streaming(&self) -> bool {
        self.is_streaming
    }

    fn packets(&mut self, sample_uv: &[f64]) -> Vec<Vec<u8>> {
        // The converter's first output after a start is no measurement.
        let mut packets = if self.samples == 0 {
            self.sample_packets(&vec![0; self.channels.len()])
        } else {
            Vec::new()
        };
        // With a Daisy, a sample is the mean of two conversions.
        let conversions = u64::from(self.board.packets_per_sample());
        let tone = |n: u64| {
            (TAU * TEST_CURRENT_HZ * (self.samples * conversions + n) as f64
                / Board::Cyton.rate_hz())
            .sin()
        };
        let current_na =
            TEST_CURRENT_NA * (0..conversions).map(tone).sum::<f64>() / conversions as f64;
        let voltage = |input: usize| match (
            self.is_off[input],
            self.is_driven[input],
            sample_uv.get(input).copied().unwrap_or(0.0),
        ) {
            (true, ..) => 0.0,
            (_, true, uv) => {
                uv + current_na * (SERIES_KOHM + IMPEDANCE_STEP_KOHM * (input + 1) as f64)
            }
            (.., uv) => uv,
        };
        let sample_uv: Vec<_> = (0..self.channels.len()).map(voltage).collect();
        packets.extend(self.sample_packets(&counts(&self.channels, &sample_uv)));
        packets
    }

    fn answer_when_off(&self) -> &'static [u8] {
        b"Failure: Communications timeout - Device failed to poll Host$$$"
    }
}
