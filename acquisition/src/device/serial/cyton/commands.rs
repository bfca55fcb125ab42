//! Gets commands to a Cyton over a radio that can lose them. Each is sent until the board shows
//! that it has carried the command out.

use std::thread;
use std::time::{Duration, Instant};

use crate::Error;
use crate::device::cyton::{Board, GAINS, INPUT_NAMES};
use crate::device::serial::port::Port;
use crate::device::wire::Decoder;
use crate::device::wire::cyton::CytonDecoder;

/// The dongle wipes what arrives between a command and the board's next poll, and the board polls
/// every 48 ms. This allows for two polls and for USB.
const COMMAND_PAUSE: Duration = Duration::from_millis(120);
/// Firmware 1 needs this between the bytes of a command. Later versions lose such paced bytes.
const BYTE_PAUSE: Duration = Duration::from_millis(11);
/// The board has stopped once nothing has come for this long, since no stream pauses so long.
const QUIET_TIME: Duration = Duration::from_millis(250);
const REPLY_TIMEOUT: Duration = Duration::from_secs(1);
/// A reset takes about 0.7 s.
const RESET_TIMEOUT: Duration = Duration::from_secs(3);
const COMMAND_TRIES: usize = 5;
const RESET_TRIES: usize = 3;
const END_OF_REPLY: &str = "$$$";
/// The dongle's own reply when the board does not answer it.
const RADIO_TIMEOUT_REPLY: &str = "Communications timeout";
const MAX_QUOTED_CHARACTERS: usize = 80;

/// What the board says of itself after a reset.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct ResetBanner {
    pub(super) board: Board,
    /// The firmware's major and minor version.
    version: (u8, u8),
}

impl ResetBanner {
    /// `None` until the whole banner has come.
    fn parse(reply: &str) -> Option<Self> {
        let (_, banner) = reply.split_once("OpenBCI")?;
        let (banner, _) = banner.split_once(END_OF_REPLY)?;
        // Firmware 1 says "16 channel" with or without a Daisy, so only its own line counts.
        let board = if banner.contains("On Daisy") { Board::Daisy } else { Board::Cyton };
        let version = banner.split_once("Firmware: v").map_or((1, 0), |(_, version)| {
            let mut numbers = version.split('.').map(|number| number.trim().parse().ok());
            (numbers.next().flatten().unwrap_or(2), numbers.next().flatten().unwrap_or(0))
        });
        Some(Self { board, version })
    }

    pub(super) fn confirms_test_signal(self) -> bool {
        self.version >= (3, 1)
    }

    fn is_firmware_1(self) -> bool {
        self.version < (2, 0)
    }
}

/// What an input is connected to.
#[derive(Debug, Clone, Copy)]
pub(super) enum InputMode {
    /// Its electrode and the common reference.
    Referenced,
    /// Its own two pins.
    Unreferenced,
    /// Nothing: it is powered down, and left out of the bias.
    Off,
}

/// A command that changes how the board measures. Inputs count from 0.
#[derive(Debug, Clone, Copy)]
pub(super) enum Setting {
    Input {
        input: usize,
        gain: u8,
        mode: InputMode,
    },
    TestCurrent {
        input: usize,
        is_on: bool,
    },
    /// Connects every input to the converter's square wave.
    TestSignal,
}

impl Setting {
    fn command(self) -> String {
        let name = |input: usize| char::from(INPUT_NAMES[input]);
        match self {
            Self::Input { input, gain, mode } => {
                let code = GAINS.iter().position(|&known| known == gain).unwrap_or(0);
                let (power_down, bias, reference) = match mode {
                    InputMode::Referenced => (0, 1, 1),
                    InputMode::Unreferenced => (0, 1, 0),
                    // One letter would do this too, but the board confirms no such command.
                    InputMode::Off => (1, 0, 0),
                };
                format!("x{}{power_down}{code}0{bias}{reference}0X", name(input))
            }
            Self::TestCurrent { input, is_on } => format!("z{}0{}Z", name(input), u8::from(is_on)),
            Self::TestSignal => "-".to_owned(),
        }
    }

    fn is_confirmed_by(self, reply: &str) -> bool {
        let (success, input) = match self {
            Self::Input { input, .. } => ("Channel set for ", input),
            Self::TestCurrent { input, .. } => ("Lead off set for ", input),
            Self::TestSignal => return reply.contains("Configured internal test signal"),
        };
        let named_input = reply
            .split_once(success)
            .and_then(|(_, rest)| rest.split_once(END_OF_REPLY))
            .and_then(|(number, _)| number.trim().parse::<usize>().ok());
        // Firmware 1 prints each step. These words mark a whole command and its latch.
        let is_latched = reply.contains("done receiving") && reply.contains("updating");
        named_input == Some(input + 1) || is_latched
    }

    fn describe(self) -> String {
        match self {
            Self::Input { input, .. } => format!("the setting of input {}", input + 1),
            Self::TestCurrent { input, .. } => format!("the test current of input {}", input + 1),
            Self::TestSignal => "its test signal".to_owned(),
        }
    }
}

/// Waits until the dongle can take another command. What arrives meanwhile is no reply to that
/// one, and is discarded.
pub(super) fn wait_for_dongle(port: &mut Port) -> Result<(), Error> {
    let since_last = port.last_sent.map_or(COMMAND_PAUSE, |sent| sent.elapsed());
    port.collect(COMMAND_PAUSE.saturating_sub(since_last), |_| false).map(drop)
}

fn send(port: &mut Port, command: &[u8]) -> Result<(), Error> {
    wait_for_dongle(port)?;
    port.send(command)
}

fn send_paced(port: &mut Port, command: &[u8]) -> Result<(), Error> {
    wait_for_dongle(port)?;
    for byte in command.chunks(1) {
        port.send(byte)?;
        thread::sleep(BYTE_PAUSE);
    }
    Ok(())
}

fn reply(
    port: &mut Port,
    timeout: Duration,
    is_whole: impl Fn(&str) -> bool,
) -> Result<String, Error> {
    let bytes = port.collect(timeout, |bytes| is_whole(&String::from_utf8_lossy(bytes)))?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}

/// Stops the stream, and discards the rest of it. A device that still sends after that is detected
/// by the next command, which it does not answer.
pub(super) fn stop(port: &mut Port) -> Result<(), Error> {
    for _ in 0..COMMAND_TRIES {
        send(port, b"s")?;
        let deadline = Instant::now() + REPLY_TIMEOUT;
        while Instant::now() < deadline {
            if port.collect(QUIET_TIME, |bytes| !bytes.is_empty())?.is_empty() {
                return Ok(());
            }
        }
    }
    Ok(())
}

/// Leaves the board stopped, with its default settings and no test current.
pub(super) fn reset(port: &mut Port) -> Result<ResetBanner, Error> {
    // Opening the port resets nothing, and sample bytes can look like the end of a reply.
    stop(port)?;
    let is_failure = |reply: &str| reply.contains("Failure") && reply.ends_with(END_OF_REPLY);
    let mut last_reply = String::new();
    for _ in 0..RESET_TRIES {
        send(port, b"v")?;
        last_reply = reply(port, RESET_TIMEOUT, |text| {
            ResetBanner::parse(text).is_some() || is_failure(text)
        })?;
        if let Some(banner) = ResetBanner::parse(&last_reply) {
            return Ok(banner);
        }
    }
    let name = port.name.clone();
    Err(if is_failure(&last_reply) { Error::BoardOff(name) } else { Error::NoAnswer(name) })
}

/// Changes a setting of a board that is stopped. After [`Error::SettingRefused`] its other
/// settings are in doubt too.
pub(super) fn set(port: &mut Port, banner: ResetBanner, setting: Setting) -> Result<(), Error> {
    let command = setting.command();
    if matches!(setting, Setting::TestSignal) && !banner.confirms_test_signal() {
        send(port, command.as_bytes())?;
        return port.collect(QUIET_TIME, |_| false).map(drop);
    }
    for _ in 0..COMMAND_TRIES {
        if banner.is_firmware_1() {
            send_paced(port, command.as_bytes())?;
        } else {
            send(port, command.as_bytes())?;
        }
        let is_whole = |text: &str| setting.is_confirmed_by(text) || text.ends_with(END_OF_REPLY);
        let reply = reply(port, REPLY_TIMEOUT, is_whole)?;
        if setting.is_confirmed_by(&reply) {
            return Ok(());
        }
        let was_lost = reply.is_empty() || reply.contains(RADIO_TIMEOUT_REPLY);
        if !was_lost {
            return Err(Error::SettingRefused { port: port.name.clone(), reply: quoted(&reply) });
        }
    }
    Err(Error::Unconfirmed { port: port.name.clone(), setting: setting.describe() })
}

/// Starts the stream, and returns its first bytes.
pub(super) fn start(port: &mut Port, board: Board) -> Result<Vec<u8>, Error> {
    let has_sample = |bytes: &[u8]| {
        let mut outputs = Vec::new();
        CytonDecoder::new(board).push(bytes, &mut outputs);
        outputs.iter().any(|output| output.counts().is_some())
    };
    for _ in 0..COMMAND_TRIES {
        send(port, b"b")?;
        let bytes = port.collect(REPLY_TIMEOUT, has_sample)?;
        if has_sample(&bytes) {
            return Ok(bytes);
        }
    }
    let setting = "the start of its stream".to_owned();
    Err(Error::Unconfirmed { port: port.name.clone(), setting })
}

/// The readable start of a reply, on one line.
fn quoted(reply: &str) -> String {
    let text = reply.replace(END_OF_REPLY, "").replace('\n', " ");
    text.chars().filter(|c| (' '..='~').contains(c)).take(MAX_QUOTED_CHARACTERS).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_banner_tells_the_board_and_its_firmware() {
        assert_eq!(
            ResetBanner::parse("OpenBCI V3 16 channel\nADS1299 Device ID: 0x3E\n$$$"),
            Some(ResetBanner { board: Board::Cyton, version: (1, 0) })
        );
        assert_eq!(
            ResetBanner::parse("OpenBCI V3 8-16 channel\nOn Daisy ADS1299\nFirmware: v3.1.2\n$$$"),
            Some(ResetBanner { board: Board::Daisy, version: (3, 1) })
        );
        assert_eq!(ResetBanner::parse("Failure: Communications timeout$$$"), None);
        assert_eq!(ResetBanner::parse("\u{a0}$$$ stray samples, then OpenBCI V3"), None);
    }

    #[test]
    fn commands_are_those_of_the_makers_manual() {
        let command = |input, gain, mode| Setting::Input { input, gain, mode }.command();
        assert_eq!(command(0, 24, InputMode::Referenced), "x1060110X");
        assert_eq!(command(8, 1, InputMode::Unreferenced), "xQ000100X");
        assert_eq!(command(2, 24, InputMode::Off), "x3160000X");
        assert_eq!(Setting::TestCurrent { input: 0, is_on: true }.command(), "z101Z");
    }

    #[test]
    fn only_the_reply_to_that_setting_confirms_it() {
        let setting = Setting::Input { input: 0, gain: 12, mode: InputMode::Referenced };
        for (reply, confirms) in [
            ("Success: Channel set for 1$$$", true),
            ("Success: Channel set for 1\r\n$$$", true),
            ("done receiving settings for channel 1\r\nupdating channel settings\r\n", true),
            ("Success: Channel set for 1", false),
            ("Success: Channel set for 12$$$", false),
            ("Success: Lead off set for 1$$$", false),
            ("updating channel settings\r\n", false),
            ("Failure: too few chars$$$", false),
        ] {
            assert_eq!(setting.is_confirmed_by(reply), confirms, "{reply}");
        }
    }
}
