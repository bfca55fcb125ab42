//! Talks to a Cyton through its dongle: the handshake, its settings, and the impedance check.

use std::f64::consts::{PI, TAU};
use std::time::Duration;

use super::port::Port;
use super::{Line, Settings};
use crate::Error;
use crate::amplifier::{Connection, Started};
use crate::cyton::{
    self, Board, DEFAULT_GAIN, GAINS, INPUT_NAMES, SERIES_KOHM, SWITCH_OFF, TEST_CURRENT_HZ,
    TEST_CURRENT_NA,
};
use crate::stream::whole;
use crate::wire::cyton::CytonDecoder;
use crate::wire::{Decoder, Output};

/// Packets under way when the board is told to stop are gone after this.
const DRAIN_TIME: Duration = Duration::from_millis(300);
/// A reset takes about 0.7 s.
const REPLY_PATIENCE: Duration = Duration::from_secs(3);
/// Firmware 1 needs this between the bytes of a command, and no other minds it.
const BYTE_PAUSE: Duration = Duration::from_millis(11);
/// An electrode is driven for this long, and measured over the last whole cycles.
const TEST_TIME: Duration = Duration::from_millis(900);
const TEST_CYCLES: f64 = 12.0;

struct Cyton {
    line: Line,
    board: Board,
    /// Each input's gain; `None` if it is switched off.
    gains: Vec<Option<u8>>,
}

pub(super) fn start(mut port: Port, settings: &Settings) -> Result<Started, Error> {
    // Opening the port resets nothing, and sample bytes can look like the end of a reply.
    port.send(b"s")?;
    port.collect(DRAIN_TIME, |_| false)?;
    port.send(b"v")?;
    let name = port.name.clone();
    let reply = port.collect(REPLY_PATIENCE, |reply| identify(reply, &name).is_some())?;
    let board = identify(&reply, &name).ok_or_else(|| Error::NoAnswer(name.clone()))??;

    let gains = gains(board, &settings.gains)?;
    let is_on = |input: usize| {
        settings.inputs_in_use.is_empty() || settings.inputs_in_use.get(input) == Some(&true)
    };
    for (input, &gain) in gains.iter().enumerate() {
        if !is_on(input) {
            send_slowly(&mut port, &SWITCH_OFF[input..=input])?;
        } else if gain != DEFAULT_GAIN {
            send_slowly(&mut port, &input_settings(input, gain, true))?;
            let reply = port.collect(DRAIN_TIME, |reply| reply.ends_with(b"$$$"))?;
            if reply.starts_with(b"Failure") {
                return Err(Error::SettingRefused {
                    port: name,
                    reply: String::from_utf8_lossy(&reply).replace('$', ""),
                });
            }
        }
    }
    port.send(b"b")?;

    let mut line = Line::new(port, Box::new(CytonDecoder::new(board)));
    line.farewell = b"s".to_vec();
    Ok(Started {
        description: format!(
            "{} on {name}",
            if board == Board::Daisy { "Cyton+Daisy" } else { "Cyton" }
        ),
        channels: board
            .usual_sites()
            .iter()
            .zip(&gains)
            .map(|(site, &gain)| cyton::channel(site, board.rate_hz(), gain))
            .collect(),
        connection: Box::new(Cyton {
            line,
            board,
            gains: (0..).zip(gains).map(|(input, gain)| is_on(input).then_some(gain)).collect(),
        }),
        is_calibrated: true,
    })
}

/// What the reply to a reset says, once it is whole.
fn identify(reply: &[u8], port_name: &str) -> Option<Result<Board, Error>> {
    let reply = String::from_utf8_lossy(reply);
    let (reply, _) = reply.rsplit_once("$$$")?;
    if let Some((_, banner)) = reply.split_once("OpenBCI") {
        // Firmware 1 says "16 channel" with or without a Daisy, so only its own line counts.
        Some(Ok(if banner.contains("On Daisy") { Board::Daisy } else { Board::Cyton }))
    } else {
        reply.contains("Failure").then(|| Err(Error::BoardOff(port_name.to_owned())))
    }
}

fn gains(board: Board, asked: &[u8]) -> Result<Vec<u8>, Error> {
    let inputs = board.usual_sites().len();
    if asked.len() > inputs || !asked.iter().all(|gain| GAINS.contains(gain)) {
        return Err(Error::Setting(format!(
            "give --gain one of {GAINS:?}, for all inputs or for each of up to {inputs}"
        )));
    }
    let others = if let &[all] = asked { all } else { DEFAULT_GAIN };
    Ok((0..inputs).map(|input| *asked.get(input).unwrap_or(&others)).collect())
}

/// The command that puts an input on its electrode, with or without the common reference.
fn input_settings(input: usize, gain: u8, is_referenced: bool) -> Vec<u8> {
    let code = GAINS.iter().position(|&known| known == gain).unwrap_or(0);
    format!("x{}0{code}01{}0X", char::from(INPUT_NAMES[input]), u8::from(is_referenced))
        .into_bytes()
}

fn send_slowly(port: &mut Port, command: &[u8]) -> Result<(), Error> {
    command.chunks(1).try_for_each(|byte| port.send(byte).map(|()| std::thread::sleep(BYTE_PAUSE)))
}

impl Cyton {
    /// As the maker's program does it: at gain 1, off the common reference, through the N pin.
    fn measure_kohm(&mut self, input: usize, gain: u8) -> Result<Option<f32>, Error> {
        let port = &mut self.line.port;
        let current = |is_on: bool| {
            format!("z{}0{}Z", char::from(INPUT_NAMES[input]), u8::from(is_on)).into_bytes()
        };
        send_slowly(port, &[input_settings(input, 1, false), current(true)].concat())?;
        let bytes = port.collect(TEST_TIME, |_| false)?;
        send_slowly(port, &[current(false), input_settings(input, gain, true)].concat())?;

        let mut outputs = Vec::new();
        CytonDecoder::new(self.board).push(&bytes, &mut outputs);
        let calibrate = cyton::channel("", 0.0, 1).calibration();
        let sample_uv = |output: &Output| {
            if let Output::Sample(counts) = output { Some(calibrate(counts[input])) } else { None }
        };
        let length = usize::try_from(whole(TEST_CYCLES * self.board.rate_hz() / TEST_CURRENT_HZ))
            .unwrap_or(0);
        // The last stretch in which no packet was lost.
        let unbroken = outputs
            .windows(length)
            .rev()
            .find_map(|window| window.iter().map(sample_uv).collect::<Option<Vec<_>>>());
        Ok(unbroken.map(|samples_uv| impedance_kohm(&samples_uv, self.board)))
    }
}

fn impedance_kohm(samples_uv: &[f64], board: Board) -> f32 {
    let phase = |n: usize| TAU * TEST_CURRENT_HZ * n as f64 / board.rate_hz();
    let part = |wave: fn(f64) -> f64| {
        samples_uv.iter().enumerate().map(|(n, uv)| uv * wave(phase(n))).sum::<f64>()
    };
    // With a Daisy each sample is the mean of two, which weakens the tone.
    let passed = if board == Board::Daisy {
        (PI * TEST_CURRENT_HZ / Board::Cyton.rate_hz()).cos()
    } else {
        1.0
    };
    let peak_uv = 2.0 * part(f64::sin).hypot(part(f64::cos)) / samples_uv.len() as f64 / passed;
    #[expect(clippy::cast_possible_truncation, reason = "rounding to the nearest f32 is meant")]
    let kohm = (peak_uv / TEST_CURRENT_NA - SERIES_KOHM).max(0.0) as f32;
    kohm
}

impl Connection for Cyton {
    fn receive(&mut self, out: &mut Vec<Output>) -> Result<(), Error> {
        self.line.receive(out)
    }

    fn lap_samples(&self) -> u64 {
        self.line.lap_samples()
    }

    fn can_measure_impedances(&self) -> bool {
        true
    }

    fn measure_impedances_kohm(&mut self) -> Result<Vec<Option<f32>>, Error> {
        let gains = self.gains.clone();
        let measure = |(input, gain): (usize, Option<u8>)| {
            gain.map_or(Ok(None), |gain| self.measure_kohm(input, gain))
        };
        let impedances = gains.into_iter().enumerate().map(measure).collect::<Result<_, _>>()?;
        // What was sampled under the test's settings is no EEG, and each command restarted the counter.
        self.line.port.collect(DRAIN_TIME, |_| false)?;
        self.line.decoder = Box::new(CytonDecoder::new(self.board));
        Ok(impedances)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_banner_tells_the_board() {
        let board = |reply: &str| identify(reply.as_bytes(), "p").map(Result::ok);
        assert_eq!(
            board("OpenBCI V3 16 channel\nADS1299 Device ID: 0x3E\n$$$"),
            Some(Some(Board::Cyton))
        );
        assert_eq!(
            board("OpenBCI V3 8-16 channel\nOn Daisy ADS1299\n$$$"),
            Some(Some(Board::Daisy))
        );
        assert_eq!(board("Failure: Communications timeout$$$"), Some(None));
        assert_eq!(board("\u{a0}$$$ stray samples, then OpenBCI V3"), None);
    }

    #[test]
    fn commands_are_those_of_the_makers_manual() {
        assert_eq!(input_settings(0, 24, true), b"x1060110X");
        assert_eq!(input_settings(8, 1, false), b"xQ000100X");
    }

    #[test]
    fn ten_kilohms_show_as_73_microvolts_whatever_the_offset() {
        let samples_uv: Vec<_> =
            (0..96).map(|n| 40_000.0 + 73.2 * (TAU * f64::from(n) / 8.0 + 1.0).sin()).collect();
        assert!((impedance_kohm(&samples_uv, Board::Cyton) - 10.0).abs() < 1e-3);
    }
}
