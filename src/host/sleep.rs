//! Keeps the machine from suspending, by an inhibitor lock of systemd-logind.

use std::fs::File;
use std::time::Duration;

use dbus::blocking::Connection;

/// The recording starts only after the answer.
const TIMEOUT: Duration = Duration::from_secs(3);

/// The lock. It ends when this is dropped, or with the process.
pub struct Inhibitor {
    _descriptor: File,
}

/// Why there is no lock.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum InhibitError {
    /// There is no system bus, as in a container. No desktop runs without one.
    NoBus,
    /// By default polkit grants the lock only to logins at the machine itself.
    Denied,
    Failed(String),
}

impl Inhibitor {
    /// `reason` is shown by `systemd-inhibit --list`, and to whoever asks for a suspend.
    pub fn take(reason: &str) -> Result<Self, InhibitError> {
        let bus = Connection::new_system().map_err(|_| InhibitError::NoBus)?;
        let logind = bus.with_proxy("org.freedesktop.login1", "/org/freedesktop/login1", TIMEOUT);
        let arguments = ("sleep", "eegmon", reason, "block");
        match logind.method_call("org.freedesktop.login1.Manager", "Inhibit", arguments) {
            Ok((descriptor,)) => Ok(Self { _descriptor: descriptor }),
            Err(error) => Err(match error.name().and_then(|name| name.rsplit('.').next()) {
                Some("AccessDenied" | "InteractiveAuthorizationRequired") => InhibitError::Denied,
                name => InhibitError::Failed(name.unwrap_or("no reply").to_owned()),
            }),
        }
    }
}

impl InhibitError {
    /// The cause and the remedy.
    pub fn warning(&self) -> String {
        let switch_off = "switch off automatic suspend, if it has any";
        let (cause, remedy) = match self {
            Self::NoBus => ("there is no system bus".to_owned(), switch_off),
            Self::Denied => (
                "logind refuses this login an inhibitor".to_owned(),
                "allow org.freedesktop.login1.inhibit-block-sleep in polkit, or run `sudo \
                 systemctl mask sleep.target`",
            ),
            Self::Failed(why) => (format!("logind gives no inhibitor ({why})"), switch_off),
        };
        format!("nothing keeps this machine from suspending, since {cause}; {remedy}")
    }
}
