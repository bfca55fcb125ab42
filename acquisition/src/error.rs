//! Why a source cannot be opened or read. Each message names the cause and the remedy.

use std::io;
use std::path::PathBuf;

/// A failure of a source.
#[derive(Debug, thiserror::Error)]
#[expect(missing_docs, reason = "each message documents its variant")]
pub enum Error {
    #[error("{} does not exist; check the path", .0.display())]
    NoFile(PathBuf),
    #[error("cannot read {}: {cause}", .path.display())]
    Unreadable { path: PathBuf, cause: io::Error },
    #[error("{} is not a recording: {why}; give an EDF, EDF+ or BDF file", .path.display())]
    NotARecording { path: PathBuf, why: &'static str },
    #[error("{} is damaged: {why}; export or copy the recording again", .path.display())]
    Damaged { path: PathBuf, why: String },
    #[error("{} is beyond what eegmon reads: {why}; export a smaller part", .path.display())]
    TooLarge { path: PathBuf, why: String },

    #[error(
        "serial port {0} does not exist; plug the dongle in and look for it in /dev/serial/by-id"
    )]
    NoPort(String),
    #[error("serial port {0} is busy; close the other program or recorder that has it open")]
    PortBusy(String),
    #[error(
        "permission denied for serial port {0}; join the port's group \
         (`sudo usermod -aG dialout $USER`) and log in again"
    )]
    PortForbidden(String),
    #[error("{port} does not work as a serial port ({cause}); check the name and the cable")]
    Port { port: String, cause: String },
    #[error(
        "the dongle on {0} answers but the board does not; switch the board on (to PC), \
         and check its battery and radio channel"
    )]
    BoardOff(String),
    #[error("no Cyton answers on {0}; check the port, and that the dongle's switch is on GPIO 6")]
    NoAnswer(String),
    #[error("the board on {0} came back with another number of channels; refit it as it was")]
    BoardChanged(String),
    #[error("the emulator's pseudo-terminal failed: {0}")]
    Emulator(io::Error),
}
