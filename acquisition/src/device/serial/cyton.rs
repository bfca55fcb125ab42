//! Sets a Cyton up through its dongle, and restores its settings after an impedance check.

mod commands;
mod impedance;

use std::sync::atomic::{AtomicBool, Ordering};

use self::commands::{InputMode, ResetBanner, Setting};
use super::port::Port;
use super::{SerialConnection, Settings};
use crate::Error;
use crate::device::amplifier::{DeviceConnection, Started};
use crate::device::cyton::{self, Board, DEFAULT_GAIN, GAINS, TEST_SIGNAL_HZ, TEST_SIGNAL_UV};
use crate::device::wire::cyton::CytonDecoder;
use crate::device::wire::{Decoder, Output};

/// How often the board is set up from a reset before a refused setting is an error.
const SET_UP_TRIES: usize = 3;

struct Cyton {
    serial: SerialConnection,
    banner: ResetBanner,
    inputs: Vec<InputSetup>,
    plays_test_signal: bool,
}

#[derive(Debug, Clone, Copy)]
struct InputSetup {
    gain: u8,
    is_on: bool,
}

pub(super) fn start(
    mut port: Port,
    settings: &Settings,
    plays_test_signal: bool,
) -> Result<Started, Error> {
    let banner = commands::reset(&mut port)?;
    let board = banner.board;
    let inputs = inputs(board, settings)?;
    let model = if board == Board::Daisy { "Cyton+Daisy" } else { "Cyton" };
    let description = format!("{model} on {}", port.name);
    let channels = board
        .usual_sites()
        .iter()
        .zip(&inputs)
        .map(|(site, input)| cyton::channel(site, board.rate_hz(), input.gain))
        .collect();
    let warnings = if plays_test_signal { vec![test_signal_warning(banner)] } else { Vec::new() };

    let mut serial = SerialConnection::new(port, Box::new(CytonDecoder::new(board)));
    serial.stop_command = b"s".to_vec();
    let mut cyton = Cyton { serial, banner, inputs, plays_test_signal };
    cyton.set_up()?;
    cyton.stream()?;
    let connection = Box::new(cyton);
    Ok(Started { connection, description, id: None, channels, is_calibrated: true, warnings })
}

fn inputs(board: Board, settings: &Settings) -> Result<Vec<InputSetup>, Error> {
    let Settings { gains, inputs_in_use, .. } = settings;
    let count = board.usual_sites().len();
    if gains.len() > count || !gains.iter().all(|gain| GAINS.contains(gain)) {
        return Err(Error::Setting(format!(
            "give --gain one of {GAINS:?}, for all inputs or for each of up to {count}"
        )));
    }
    let other_gain = if let [for_all] = gains[..] { for_all } else { DEFAULT_GAIN };
    let input = |index: usize| InputSetup {
        gain: gains.get(index).copied().unwrap_or(other_gain),
        is_on: inputs_in_use.is_empty() || inputs_in_use.get(index) == Some(&true),
    };
    Ok((0..count).map(input).collect())
}

fn test_signal_warning(banner: ResetBanner) -> String {
    let doubt = if banner.confirms_test_signal() {
        ""
    } else {
        "; this firmware does not confirm that, so look at the traces"
    };
    format!(
        "the inputs carry the board's test signal, not EEG: a square wave of \
         ±{TEST_SIGNAL_UV:.0} µV at {TEST_SIGNAL_HZ:.2} Hz{doubt}"
    )
}

impl Cyton {
    /// Takes a board that has just been reset to the session's settings.
    fn set_up(&mut self) -> Result<(), Error> {
        for _ in 1..SET_UP_TRIES {
            match self.send_settings() {
                // The bytes of a garbled command are commands too, and may have changed any input.
                Err(Error::SettingRefused { .. }) => self.reset()?,
                outcome => return outcome,
            }
        }
        self.send_settings()
    }

    fn send_settings(&mut self) -> Result<(), Error> {
        for (input, InputSetup { gain, is_on }) in self.inputs.clone().into_iter().enumerate() {
            if !is_on {
                self.set(Setting::Input { input, gain, mode: InputMode::Off })?;
            } else if gain != DEFAULT_GAIN {
                self.set(Setting::Input { input, gain, mode: InputMode::Referenced })?;
            }
        }
        if self.plays_test_signal {
            self.set(Setting::TestSignal)?;
        }
        Ok(())
    }

    fn reset(&mut self) -> Result<(), Error> {
        let port = &mut self.serial.port;
        if commands::reset(port)? == self.banner {
            Ok(())
        } else {
            Err(Error::Changed(format!("the Cyton on {}", port.name)))
        }
    }

    fn set(&mut self, setting: Setting) -> Result<(), Error> {
        commands::set(&mut self.serial.port, self.banner, setting)
    }

    /// Starts the board, whose counter then begins anew.
    fn stream(&mut self) -> Result<(), Error> {
        let bytes = commands::start(&mut self.serial.port, self.banner.board)?;
        let mut decoder = CytonDecoder::new(self.banner.board);
        self.serial.handshake_outputs.clear();
        decoder.push(&bytes, &mut self.serial.handshake_outputs);
        self.serial.decoder = Box::new(decoder);
        Ok(())
    }

    /// Measures as the maker's program does: at gain 1, off the common reference, through the N
    /// pin. The board confirms settings only while it is stopped, and is left stopped.
    fn measure_kohm(&mut self, input: usize, gain: u8) -> Result<Option<f32>, Error> {
        self.set(Setting::Input { input, gain: 1, mode: InputMode::Unreferenced })?;
        self.set(Setting::TestCurrent { input, is_on: true })?;
        let port = &mut self.serial.port;
        let mut bytes = commands::start(port, self.banner.board)?;
        bytes.extend(port.collect(impedance::TEST_TIME, |_| false)?);
        commands::stop(port)?;
        self.set(Setting::TestCurrent { input, is_on: false })?;
        self.set(Setting::Input { input, gain, mode: InputMode::Referenced })?;
        Ok(impedance::from_packets_kohm(&bytes, self.banner.board, input))
    }
}

impl DeviceConnection for Cyton {
    fn receive(&mut self, out: &mut Vec<Output>) -> Result<(), Error> {
        self.serial.receive(out)
    }

    fn lap_samples(&self) -> u64 {
        self.serial.lap_samples()
    }

    fn can_measure_impedances(&self) -> bool {
        !self.plays_test_signal
    }

    fn measure_impedances_kohm(
        &mut self,
        is_cancelled: &AtomicBool,
    ) -> Result<Vec<Option<f32>>, Error> {
        commands::stop(&mut self.serial.port)?;
        let mut impedances_kohm = vec![None; self.inputs.len()];
        for (input, InputSetup { gain, is_on }) in self.inputs.clone().into_iter().enumerate() {
            if !is_on || is_cancelled.load(Ordering::Relaxed) {
                continue;
            }
            if let Ok(kohm) = self.measure_kohm(input, gain) {
                impedances_kohm[input] = kohm;
            } else {
                // Nothing is known of the board's state. A reset also ends the test current.
                self.reset()?;
                self.set_up()?;
            }
        }
        self.stream()?;
        Ok(impedances_kohm)
    }
}

impl Drop for Cyton {
    /// The connection stops the board as it is dropped, and the dongle must be ready for that.
    fn drop(&mut self) {
        let _ = commands::wait_for_dongle(&mut self.serial.port);
    }
}
