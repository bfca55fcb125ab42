//! An electrode's impedance, from the voltage that the board's test current makes across it.

use std::f64::consts::{PI, TAU};
use std::time::Duration;

use crate::device::cyton::{self, Board, SERIES_KOHM, TEST_CURRENT_HZ, TEST_CURRENT_NA};
use crate::device::wire::cyton::CytonDecoder;
use crate::device::wire::{Decoder, Output};
use crate::stream::whole;

/// An electrode is driven for this long, and measured over the last whole cycles.
pub(super) const TEST_TIME: Duration = Duration::from_millis(900);
const TEST_CYCLES: f64 = 12.0;

/// The impedance, from packets sent with the input at gain 1. `None` if too many were lost.
pub(super) fn from_packets_kohm(bytes: &[u8], board: Board, input: usize) -> Option<f32> {
    let mut outputs = Vec::new();
    CytonDecoder::new(board).push(bytes, &mut outputs);
    let calibrate = cyton::channel("", 0.0, 1).calibration();
    let sample_uv = |output: &Output| Some(calibrate(output.counts()?[input]));
    let length = usize::try_from(whole(TEST_CYCLES * board.rate_hz() / TEST_CURRENT_HZ)).ok()?;
    // The last window in which no packet was lost.
    let samples_uv: Vec<_> =
        outputs.windows(length).rev().find_map(|window| window.iter().map(sample_uv).collect())?;
    Some(impedance_kohm(&samples_uv, board))
}

fn impedance_kohm(samples_uv: &[f64], board: Board) -> f32 {
    let phase = |n: usize| TAU * TEST_CURRENT_HZ * n as f64 / board.rate_hz();
    let correlation = |wave: fn(f64) -> f64| {
        samples_uv.iter().enumerate().map(|(n, uv)| uv * wave(phase(n))).sum::<f64>()
    };
    // With a Daisy each sample is the mean of two, which weakens the tone.
    let tone_gain = if board == Board::Daisy {
        (PI * TEST_CURRENT_HZ / Board::Cyton.rate_hz()).cos()
    } else {
        1.0
    };
    let peak_uv = 2.0 * correlation(f64::sin).hypot(correlation(f64::cos))
        / samples_uv.len() as f64
        / tone_gain;
    #[expect(clippy::cast_possible_truncation, reason = "rounding to the nearest f32 is meant")]
    let kohm = (peak_uv / TEST_CURRENT_NA - SERIES_KOHM).max(0.0) as f32;
    kohm
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ten_kilohms_show_as_73_microvolts_whatever_the_offset() {
        let samples_uv: Vec<_> =
            (0..96).map(|n| 40_000.0 + 73.2 * (TAU * f64::from(n) / 8.0 + 1.0).sin()).collect();
        assert!((impedance_kohm(&samples_uv, Board::Cyton) - 10.0).abs() < 1e-3);
    }
}
