//! The MindWave's dongle, with one headset in reach.

use std::time::Instant;

use super::streaming_devices::StreamingDevice;
use super::{Firmware, Model};
use crate::Channel;
use crate::device::wire::thinkgear::{
    NOT_FOUND, PAIR_WITH, PAIR_WITH_ANY, UNPAIR, UNPAIRED, encode_paired, encode_report,
};

pub(super) struct MindWave {
    headset: StreamingDevice,
    headset_id: u16,
    is_paired: bool,
    /// The bytes so far of a command that has several.
    command: Vec<u8>,
}

impl MindWave {
    pub(super) fn new(headset_id: u16) -> Self {
        let headset = StreamingDevice::new(Model::ThinkGear);
        Self { headset, headset_id, is_paired: false, command: Vec::new() }
    }

    fn pair(&mut self, wanted_id: u16) -> Vec<u8> {
        self.is_paired = wanted_id == self.headset_id;
        if self.is_paired { encode_paired(wanted_id) } else { encode_report(NOT_FOUND, wanted_id) }
    }
}

impl Firmware for MindWave {
    fn channels(&self) -> Vec<Channel> {
        self.headset.channels()
    }

    fn handle_commands(&mut self, commands: &[u8], _: Instant) -> Vec<u8> {
        let mut answer = Vec::new();
        for &byte in commands {
            self.command.push(byte);
            match self.command[..] {
                [PAIR_WITH] | [PAIR_WITH, _] => continue,
                [UNPAIR] if self.is_paired => {
                    self.is_paired = false;
                    answer.extend(encode_report(UNPAIRED, self.headset_id));
                }
                // A dongle that is paired does not say with whom.
                _ if self.is_paired => {}
                [PAIR_WITH, high, low] => answer.extend(self.pair(u16::from_be_bytes([high, low]))),
                [PAIR_WITH_ANY] => answer.extend(self.pair(self.headset_id)),
                _ => {}
            }
            self.command.clear();
        }
        answer
    }

    fn is_streaming(&self) -> bool {
        self.is_paired
    }

    fn packets(&mut self, sample_uv: &[f64]) -> Vec<Vec<u8>> {
        self.headset.packets(sample_uv)
    }
}
