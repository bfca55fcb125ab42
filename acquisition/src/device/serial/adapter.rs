//! Finds the same serial adapter again after it has been unplugged.
//!
//! `ttyUSB0` may come back as `ttyUSB1`, and another bed's adapter may take its place. udev links
//! each port in `by-id`, after its make and serial number, and in `by-path`, after its USB socket.
//! Adapters with no serial number of their own share one link in `by-id`.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::port::Port;
use crate::{DeviceId, Error};

const UDEV_FOLDER: &str = "/dev/serial";
const BY_ID: &str = "by-id";
const BY_PATH: &str = "by-path";
/// USB recovers from a glitch within seconds. Any later, the socket may hold another adapter.
const MAX_GLITCH: Duration = Duration::from_secs(30);
/// Shorter serial numbers, such as the CP2102's `0001`, are the same on every chip.
const MIN_SERIAL_LENGTH: usize = 6;
/// The serial numbers that all clones of FTDI's chips share.
const CLONED_SERIALS: [&str; 2] = ["A50285BI", "00000000"];

/// A device file. The kernel makes a new one each time that an adapter is plugged in.
#[derive(Debug, Clone, PartialEq, Eq)]
struct DeviceNode {
    path: PathBuf,
    inode: u64,
    ctime: (i64, i64),
}

impl DeviceNode {
    fn at(name: &Path) -> Option<Self> {
        let path = name.canonicalize().ok()?;
        let file = path.metadata().ok()?;
        Some(Self { path, inode: file.ino(), ctime: (file.ctime(), file.ctime_nsec()) })
    }

    fn is_present(&self) -> bool {
        Self::at(&self.path).as_ref() == Some(self)
    }
}

/// What was known of an adapter when it was last opened.
#[derive(Debug)]
pub(super) struct Adapter {
    /// The port as the operator named it.
    given: PathBuf,
    node: Option<DeviceNode>,
    by_id: Option<PathBuf>,
    by_path: Option<PathBuf>,
    /// The other adapters that were plugged in at the time. None of them can be this one.
    neighbours: Vec<DeviceNode>,
    missed_since: Option<Instant>,
    /// A warning for the operator, if the adapter was last recognised by its socket alone.
    pub(super) warning: Option<String>,
}

impl Adapter {
    /// The adapter that is at a port now.
    pub(super) fn at(port_name: &str) -> Self {
        Self::inspect(Path::new(port_name), Path::new(port_name))
    }

    fn inspect(given: &Path, port: &Path) -> Self {
        let node = DeviceNode::at(port);
        let is_ours = |link: &PathBuf| node.is_some() && DeviceNode::at(link) == node;
        let (our_sockets, other_sockets): (Vec<_>, Vec<_>) =
            links(given, BY_PATH).into_iter().partition(is_ours);
        Self {
            given: given.to_owned(),
            by_id: links(given, BY_ID).into_iter().find(is_ours),
            by_path: our_sockets.into_iter().next(),
            neighbours: other_sockets.iter().filter_map(|link| DeviceNode::at(link)).collect(),
            node,
            missed_since: None,
            warning: None,
        }
    }

    /// The port name that is likeliest to lead to this adapter on another day.
    pub(super) fn stable_name(&self) -> String {
        let link = self.serial_link().or(self.by_path.as_ref()).or(self.by_id.as_ref());
        link.unwrap_or(&self.given).display().to_string()
    }

    /// Its make and any serial number, if udev knows them.
    pub(super) fn id(&self) -> Option<DeviceId> {
        let name = self.by_id.as_ref()?.file_name()?.to_str()?;
        Some(DeviceId { name: format!("adapter {name}"), is_unique: has_own_serial(name) })
    }

    /// Opens the same adapter, or else the one whose description the operator has `accepted`.
    pub(super) fn reopen(&mut self, baud: u32, accepted: Option<&str>) -> Result<Port, Error> {
        let name = self.locate(accepted, Instant::now())?;
        let port = Port::open(&name.to_string_lossy(), baud)?;
        *self = Self { warning: self.warning.take(), ..Self::inspect(&self.given, &name) };
        Ok(port)
    }

    fn locate(&mut self, accepted: Option<&str>, now: Instant) -> Result<PathBuf, Error> {
        let is_known_to_udev = self.by_id.is_some() || self.by_path.is_some();
        if !is_known_to_udev && self.given.is_symlink() {
            // The link is the operator's own, and so is the choice of where it leads.
            return Ok(self.given.clone());
        }
        if let Some(node) = self.node.as_ref().filter(|node| node.is_present()) {
            return Ok(node.path.clone());
        }

        let missed_for = now - *self.missed_since.get_or_insert(now);
        if let Some(link) = self.serial_link() {
            if self.is_newly_plugged(link) {
                return Ok(link.clone());
            }
        } else if let Some(socket) = &self.by_path
            && self.is_newly_plugged(socket)
            && missed_for < MAX_GLITCH
            && self.by_id.as_ref().is_none_or(|link| link.exists())
        {
            self.warning = Some(
                "the adapter has no serial number, and was taken to be the same because it was \
                 soon back in the same USB socket"
                    .to_owned(),
            );
            return Ok(socket.clone());
        }

        let candidate = self.candidate().ok_or_else(|| Error::NoPort(self.stable_name()))?;
        let found = format!("found an adapter that may be another bed's, {}", candidate.display());
        if accepted == Some(&found) { Ok(candidate) } else { Err(Error::Unidentified(found)) }
    }

    /// The link in `by-id`, if no other adapter can have the same one.
    fn serial_link(&self) -> Option<&PathBuf> {
        let name = self.by_id.as_ref()?.file_name()?.to_str()?;
        self.by_id.as_ref().filter(|_| has_own_serial(name))
    }

    fn is_newly_plugged(&self, link: &Path) -> bool {
        DeviceNode::at(link).is_some_and(|node| !self.neighbours.contains(&node))
    }

    /// A port that the adapter, or one that replaces it, may have become.
    fn candidate(&self) -> Option<PathBuf> {
        let own_names = self.by_path.iter().chain(&self.by_id).chain([&self.given]).cloned();
        let newcomer = own_names
            .clone()
            .chain(links(&self.given, BY_PATH))
            .find(|link| self.is_newly_plugged(link));
        let link = newcomer.or_else(|| own_names.into_iter().find(|link| link.exists()))?;
        // A link in `by-id` could lead elsewhere by the time that the operator answers.
        let socket = Self::inspect(&self.given, &link).by_path;
        socket.or_else(|| link.canonicalize().ok())
    }
}

/// The links of one kind, from the folder that `port` is in if it is such a link itself.
fn links(port: &Path, kind: &str) -> Vec<PathBuf> {
    let folder = port
        .parent()
        .filter(|parent| parent.ends_with(BY_ID) || parent.ends_with(BY_PATH))
        .and_then(Path::parent)
        .unwrap_or(Path::new(UDEV_FOLDER));
    let entries = folder.join(kind).read_dir().into_iter().flatten().flatten();
    let mut links: Vec<_> = entries.map(|entry| entry.path()).collect();
    links.sort();
    links
}

/// Judges a name such as `usb-FTDI_FT231X_USB_UART_DM00Q0QN-if00-port0`, in which the serial
/// number, if there is one, is the last word before the interface.
fn has_own_serial(by_id_name: &str) -> bool {
    let device = by_id_name.rsplit_once("-if").map_or(by_id_name, |(device, _)| device);
    let words: Vec<_> = device.split('_').collect();
    let [_maker, _model, .., serial] = words[..] else { return false };
    serial.len() >= MIN_SERIAL_LENGTH
        && serial.chars().all(|c| c.is_ascii_alphanumeric() || c == ':')
        && serial.chars().any(|c| c.is_ascii_digit())
        && !CLONED_SERIALS.contains(&serial)
}

#[cfg(test)]
mod tests;
