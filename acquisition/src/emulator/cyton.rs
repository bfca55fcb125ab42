//! The Cyton's firmware, as far as clients use it.

mod dongle;

use std::f64::consts::TAU;
use std::time::{Duration, Instant};

use self::dongle::Dongle;
use super::Firmware;
use crate::Channel;
use crate::device::cyton::{
    self, Board, DEFAULT_GAIN, GAINS, INPUT_NAMES, INPUTS_PER_CONVERTER, SERIES_KOHM, SWITCH_OFF,
    SWITCH_ON, TEST_CURRENT_HZ, TEST_CURRENT_NA, TEST_SIGNAL_HZ, TEST_SIGNAL_UV,
};
use crate::device::wire::cyton::encode;

/// The first electrode's impedance. The second has twice that, and so on.
const IMPEDANCE_STEP_KOHM: f64 = 5.0;
/// A command of several bytes that is not whole by then is given up.
const COMMAND_TIMEOUT: Duration = Duration::from_secs(1);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Version {
    One,
    Three,
}

/// What a converter's input is switched to.
#[derive(Debug, Clone, Copy)]
enum InputSource {
    Electrode,
    Ground,
    TestSignal,
}

struct EmulatedInput {
    channel: Channel,
    source: InputSource,
    is_off: bool,
    has_test_current: bool,
}

pub(super) struct CytonFirmware {
    board: Board,
    version: Version,
    dongle: Dongle,
    inputs: Vec<EmulatedInput>,
    is_streaming: bool,
    /// Samples since conversion last started.
    samples: u64,
    /// The bytes so far of a command that has several, and when the first came.
    command: Vec<u8>,
    command_began: Instant,
}

fn default_inputs(board: Board) -> Vec<EmulatedInput> {
    let input = |site: &&str| EmulatedInput {
        channel: cyton::channel(site, board.rate_hz(), DEFAULT_GAIN),
        source: InputSource::Electrode,
        is_off: false,
        has_test_current: false,
    };
    board.usual_sites().iter().map(input).collect()
}

impl CytonFirmware {
    pub(super) fn new(board: Board, version: Version) -> Self {
        Self {
            board,
            version,
            dongle: Dongle::default(),
            inputs: default_inputs(board),
            is_streaming: false,
            samples: 0,
            command: Vec::new(),
            command_began: Instant::now(),
        }
    }

    fn input_named(&self, name: u8, names: &[u8; 16]) -> Option<usize> {
        names[..self.inputs.len()].iter().position(|&known| known == name)
    }

    fn banner(&self) -> String {
        let daisy =
            if self.board == Board::Daisy { "On Daisy ADS1299 Device ID: 0x3E\n" } else { "" };
        let (channels, firmware) = match self.version {
            Version::One => ("16", ""),
            Version::Three => ("8-16", "Firmware: v3.1.2\n"),
        };
        format!(
            "OpenBCI V3 {channels} channel\nOn Board ADS1299 Device ID: 0x3E\n\
             {daisy}LIS3DH Device ID: 0x33\n{firmware}$$$"
        )
    }

    /// Carries out a whole command, and returns its reply.
    fn execute(&mut self, command: &[u8]) -> Option<String> {
        match *command {
            [b'v'] => {
                self.inputs = default_inputs(self.board);
                self.is_streaming = false;
                Some(self.banner())
            }
            [b'V'] if self.version == Version::Three => Some("v3.1.2$$$".to_owned()),
            [b'D'] => Some("060110$$$".to_owned()),
            [run @ (b'b' | b's')] => {
                if !self.is_streaming {
                    self.samples = 0;
                }
                self.is_streaming = run == b'b';
                None
            }
            _ => {
                let reply = self.change_setting(command)?;
                // A setting restarts conversion, and is not confirmed in mid-stream.
                self.samples = 0;
                (!self.is_streaming).then_some(reply)
            }
        }
    }

    /// `None` if the command is not known.
    fn change_setting(&mut self, command: &[u8]) -> Option<String> {
        let is_firmware_1 = self.version == Version::One;
        Some(match *command {
            [b'd'] => {
                self.inputs = default_inputs(self.board);
                "updating channel settings to default$$$".to_owned()
            }
            [code @ (b'0' | b'-')] => {
                let source =
                    if code == b'0' { InputSource::Ground } else { InputSource::TestSignal };
                for input in &mut self.inputs {
                    input.source = source;
                }
                let reply = "Success: Configured internal test signal.$$$";
                if is_firmware_1 { String::new() } else { reply.to_owned() }
            }
            [b'x', name, power_down, gain, source, _, _, _, b'X'] => {
                let index = self.input_named(name, INPUT_NAMES)?;
                let gain = *GAINS.get(usize::from(gain.wrapping_sub(b'0')))?;
                let input = &mut self.inputs[index];
                input.channel = cyton::channel("", self.board.rate_hz(), gain);
                input.is_off = power_down == b'1';
                input.source = match source {
                    b'0' => InputSource::Electrode,
                    b'5' => InputSource::TestSignal,
                    _ => InputSource::Ground,
                };
                self.confirmation(index, "Channel", "settings", "channel settings")
            }
            [b'z', name, p_pin, n_pin, b'Z'] => {
                let index = self.input_named(name, INPUT_NAMES)?;
                self.inputs[index].has_test_current = [p_pin, n_pin].contains(&b'1');
                let updated = "impedance detect settings";
                self.confirmation(index, "Lead off", "leadOff settings", updated)
            }
            [b'x', .., b'X'] | [b'z', .., b'Z'] => "Failure: too few chars$$$".to_owned(),
            [b'x', ..] => "Failure: Err: 9th char not X$$$".to_owned(),
            [b'z', ..] => "Failure: Err: 5th char not Z$$$".to_owned(),
            [switch] => {
                let off = self.input_named(switch, SWITCH_OFF);
                let index = off.or(self.input_named(switch, SWITCH_ON))?;
                self.inputs[index].is_off = off.is_some();
                String::new()
            }
            _ => return None,
        })
    }

    /// The reply to a setting. Firmware 3 calls the setting `set`; firmware 1 uses the other names.
    fn confirmation(&self, index: usize, set: &str, received: &str, updated: &str) -> String {
        let number = index + 1;
        match self.version {
            Version::One => {
                format!("done receiving {received} for channel {number}\r\nupdating {updated}\r\n")
            }
            Version::Three => format!("Success: {set} set for {number}$$$"),
        }
    }

    fn is_command_whole(&self) -> bool {
        match self.command[..] {
            [b'x', .., b'X'] | [b'z', .., b'Z'] => true,
            [b'x', ..] => self.command.len() == 9,
            [b'z', ..] => self.command.len() == 5,
            _ => true,
        }
    }

    /// The mean of a wave over the conversions that make this sample, which are two with a Daisy.
    fn converted(&self, wave: impl Fn(f64) -> f64) -> f64 {
        let conversions = u64::from(self.board.packets_per_sample());
        let time_s = |n: u64| (self.samples * conversions + n) as f64 / Board::Cyton.rate_hz();
        (0..conversions).map(time_s).map(wave).sum::<f64>() / conversions as f64
    }

    fn count(&self, index: usize, electrode_uv: f64) -> i32 {
        let input = &self.inputs[index];
        let uv = match input.source {
            _ if input.is_off => 0.0,
            InputSource::Ground => 0.0,
            InputSource::TestSignal => {
                TEST_SIGNAL_UV
                    * self.converted(|time_s| (TAU * TEST_SIGNAL_HZ * time_s).sin().signum())
            }
            InputSource::Electrode if input.has_test_current => {
                let tone = self.converted(|time_s| (TAU * TEST_CURRENT_HZ * time_s).sin());
                let kohm = SERIES_KOHM + IMPEDANCE_STEP_KOHM * (index + 1) as f64;
                electrode_uv + TEST_CURRENT_NA * tone * kohm
            }
            InputSource::Electrode => electrode_uv,
        };
        input.channel.count_of(uv)
    }

    fn sample_packets(&mut self, counts: &[i32]) -> Vec<Vec<u8>> {
        let first = self.samples.to_le_bytes()[0].wrapping_mul(self.board.packets_per_sample());
        self.samples += 1;
        let halves = counts.chunks(INPUTS_PER_CONVERTER).rev();
        halves.zip(0..).map(|(half, index)| encode(first + index, half)).collect()
    }
}

impl Firmware for CytonFirmware {
    fn channels(&self) -> Vec<Channel> {
        self.inputs.iter().map(|input| input.channel.clone()).collect()
    }

    fn handle_commands(&mut self, commands: &[u8], now: Instant) -> Vec<u8> {
        let mut answer = String::new();
        let is_overdue = now.saturating_duration_since(self.command_began) > COMMAND_TIMEOUT;
        if self.version == Version::Three && !self.command.is_empty() && is_overdue {
            self.command.clear();
            answer += "Timeout processing multi byte message - please send all commands at once \
                       as of v2$$$";
        }
        for &byte in self.dongle.pass(commands, self.version, now) {
            if self.command.is_empty() {
                self.command_began = now;
            }
            self.command.push(byte);
            if self.is_command_whole() {
                let command = std::mem::take(&mut self.command);
                answer += &self.execute(&command).unwrap_or_default();
            }
        }
        answer.into_bytes()
    }

    fn is_streaming(&self) -> bool {
        self.is_streaming
    }

    fn packets(&mut self, sample_uv: &[f64]) -> Vec<Vec<u8>> {
        let mut packets = Vec::new();
        if self.samples == 0 {
            // The converter's first output after a start is no measurement.
            packets = self.sample_packets(&vec![0; self.inputs.len()]);
        }
        let count = |index| self.count(index, sample_uv.get(index).copied().unwrap_or(0.0));
        let counts: Vec<_> = (0..self.inputs.len()).map(count).collect();
        packets.extend(self.sample_packets(&counts));
        packets
    }

    fn answer_when_off(&self) -> &'static [u8] {
        b"Failure: Communications timeout - Device failed to poll Host$$$"
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The answer to a gain command that is written in pieces of this size, 11 ms apart.
    fn answer(version: Version, piece_bytes: usize) -> String {
        let mut firmware = CytonFirmware::new(Board::Cyton, version);
        let began = Instant::now();
        let mut answer = Vec::new();
        for (piece, n) in b"x1050110X".chunks(piece_bytes).zip(0..) {
            answer.extend(firmware.handle_commands(piece, began + Duration::from_millis(11 * n)));
        }
        answer.extend(firmware.handle_commands(&[], began + 2 * COMMAND_TIMEOUT));
        String::from_utf8(answer).unwrap()
    }

    #[test]
    fn firmware_3_takes_only_whole_commands_and_firmware_1_only_paced_ones() {
        assert_eq!(answer(Version::Three, 9), "Success: Channel set for 1$$$");
        assert!(answer(Version::Three, 1).starts_with("Timeout processing"));
        assert!(answer(Version::One, 1).contains("updating channel settings"));
        assert_eq!(answer(Version::One, 9), "");
    }
}
