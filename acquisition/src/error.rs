//! Why a source cannot be opened or read. Each message names the cause and the remedy.

use std::io;
use std::path::{Path, PathBuf};

/// A failure of a source.
#[derive(Debug, thiserror::Error)]
#[expect(missing_docs, reason = "each message documents its variant")]
pub enum Error {
    #[error("{} does not exist; check the path", .0.display())]
    NoFile(PathBuf),
    #[error("cannot read {}: {cause}", .path.display())]
    Unreadable { path: PathBuf, cause: io::Error },
    #[error("{} is not a recording: {why}; give an EDF or BDF file, a table of samples, or a \
         session", .path.display())]
    NotARecording { path: PathBuf, why: &'static str },
    #[error("{} is damaged: {why}; export or copy the recording again", .path.display())]
    Damaged { path: PathBuf, why: String },
    #[error("{} is beyond what eegmon reads: {why}; export a smaller part", .path.display())]
    TooLarge { path: PathBuf, why: String },

    #[error("{} has no times to take its rate from; give it with --rate", .0.display())]
    NoRate(PathBuf),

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
    #[error("the Cyton on {port} refused a setting ({reply}); check its firmware")]
    SettingRefused { port: String, reply: String },
    #[error(
        "no {device} data arrives on {port}; check the port, the baud rate and that \
             the device is on"
    )]
    NoData { device: &'static str, port: String },
    #[error("{0}")]
    Setting(String),
    #[error("{0} came back with other channels; set it up as it was")]
    Changed(String),

    #[error("Bluetooth's service is not running; start it with `sudo systemctl start bluetooth`")]
    NoBluetoothService,
    #[error(
        "permission denied for Bluetooth; join its group (`sudo usermod -aG bluetooth \
             $USER`) and log in again"
    )]
    BluetoothForbidden,
    #[error("this machine has no Bluetooth adapter; plug one in (a BLED112 dongle is not one)")]
    NoAdapter,
    #[error("the Bluetooth adapter is off; switch it on with `bluetoothctl power on`")]
    AdapterOff,
    #[error(
        "Bluetooth failed at {step} ({cause}); switch the device off and on, and move \
             it closer"
    )]
    Bluetooth { step: &'static str, cause: String },
    #[error(
        "no {0} is in reach; check that it is on and not connected elsewhere, and see \
             `eegmon devices`"
    )]
    NotFound(String),
    #[error("there is more than one to choose from; name one of {0}")]
    Ambiguous(String),
    #[error("the LSL stream {name} cannot be recorded: {why}")]
    Lsl { name: String, why: String },

    #[error("the emulator's pseudo-terminal failed: {0}")]
    Emulator(io::Error),

    #[error(
        "the Cyton on {port} does not confirm {setting}; move the board nearer to its dongle, \
         and check its battery"
    )]
    Unconfirmed { port: String, setting: String },
    #[error("{0}; if this bed's device was moved or replaced, run `eegmon accept BED`")]
    Unidentified(String),
    #[error("{} already exists, and a capture overwrites nothing; choose another name", .0.display())]
    CaptureExists(PathBuf),
    #[error("cannot write the capture {}: {cause}; choose another place", .path.display())]
    CaptureUnwritable { path: PathBuf, cause: io::Error },
    #[error("the capture {} cannot be replayed: {why}", .path.display())]
    Unplayable { path: PathBuf, why: String },
}

impl Error {
    pub(crate) fn reading(path: &Path) -> impl Fn(io::Error) -> Self {
        move |cause| match cause.kind() {
            io::ErrorKind::NotFound => Self::NoFile(path.to_owned()),
            _ => Self::Unreadable { path: path.to_owned(), cause },
        }
    }
}
