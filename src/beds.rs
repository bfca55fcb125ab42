//! Beds: the names under which recorders run, and their sockets.
//!
//! A recorder writes its first summary to a marker file beside its socket, and removes that only
//! when it ends well. The marker of a dead recorder outlasts a power cut and failed restarts.

use std::fs::{self, File, TryLockError};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::PathBuf;

use anyhow::{Context, Result, bail, ensure};
use eegmon_store::protocol::BedSummary;
use rustix::fs::{Mode, OFlags};

use crate::host::paths;

const MARKER_EXTENSION: &str = "json";
const MAX_NAME_CHARS: usize = 32;
/// A socket's address holds little more than this.
const MAX_ADDRESS_BYTES: usize = 100;

/// A bed's name, held by this process until it ends, however it ends.
pub struct BedLock {
    pub name: String,
    socket: PathBuf,
    lock: File,
}

impl BedLock {
    /// Takes the name, or else the first that is free.
    pub fn take(name: Option<&str>) -> Result<Self> {
        paths::make_private(&paths::data()?)?;
        paths::make_private(&paths::beds()?)?;
        if let Some(name) = name {
            let bed_lock = Self::try_take(name)?;
            return bed_lock.with_context(|| {
                format!(
                    "bed {name} is already recording; attach to it, stop it, or choose another \
                 --bed"
                )
            });
        }
        for number in 1..10_000 {
            if let Some(bed_lock) = Self::try_take(&format!("bed{number}"))? {
                return Ok(bed_lock);
            }
        }
        bail!("every bed name is taken; give one with --bed")
    }

    fn try_take(name: &str) -> Result<Option<Self>> {
        let socket = socket_of(name)?;
        let path = socket.with_extension("lock");
        let cannot = || format!("cannot lock {}", path.display());
        let lock = File::options()
            .append(true)
            .create(true)
            .mode(0o600)
            .open(&path)
            .with_context(cannot)?;
        match lock.try_lock() {
            Ok(()) => Ok(Some(Self { name: name.to_owned(), socket, lock })),
            Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(cause)) => Err(cause).with_context(cannot),
        }
    }

    /// Neither a deep folder nor a long name would fit in an address. So the socket is made under
    /// a short name, by way of a descriptor of its folder, and then renamed.
    pub fn listen(&self) -> Result<UnixListener> {
        let short_name = format!("{}.new", std::process::id());
        let draft = self.socket.with_file_name(&short_name);
        let bind = || -> io::Result<_> {
            let _ = fs::remove_file(&draft);
            let listener = if draft.as_os_str().len() <= MAX_ADDRESS_BYTES {
                UnixListener::bind(&draft)?
            } else {
                let folder = File::open(self.socket.with_file_name(""))?;
                UnixListener::bind(path_of(&folder).join(&short_name))?
            };
            // A recorder that left a socket there no longer holds the lock.
            fs::rename(&draft, &self.socket)?;
            Ok(listener)
        };
        bind().with_context(|| {
            let socket = self.socket.display();
            format!("cannot listen on {socket}; set XDG_DATA_HOME to a folder on a local disk")
        })
    }

    /// Takes the name again if its folder was deleted or renamed, and gives the new listener.
    pub fn renew(&mut self) -> Option<UnixListener> {
        if !self.is_in_place() {
            *self = Self::take(Some(&self.name)).ok()?;
        } else if self.socket.exists() {
            return None;
        }
        self.listen().ok()
    }

    fn is_in_place(&self) -> bool {
        let id = |file: io::Result<fs::Metadata>| file.ok().map(|file| (file.dev(), file.ino()));
        id(self.socket.with_extension("lock").metadata()) == id(self.lock.metadata())
    }

    /// A full disk is no reason not to record, and even an empty file names the bed.
    pub fn write_marker(&self, summary: &BedSummary) {
        let draft = self.socket.with_extension("draft");
        let _ = fs::write(&draft, serde_json::to_vec(summary).unwrap_or_default());
        let _ = fs::rename(draft, self.socket.with_extension(MARKER_EXTENSION));
    }

    pub fn remove_marker(&self) {
        let _ = fs::remove_file(self.socket.with_extension(MARKER_EXTENSION));
    }
}

impl Drop for BedLock {
    fn drop(&mut self) {
        if self.is_in_place() {
            let _ = fs::remove_file(&self.socket);
        }
    }
}

pub fn is_name(name: &str) -> bool {
    name.chars().all(|c| c.is_alphanumeric() || "-_. ".contains(c))
        && name.starts_with(char::is_alphanumeric)
        && name.chars().count() <= MAX_NAME_CHARS
}

fn socket_of(name: &str) -> Result<PathBuf> {
    ensure!(
        is_name(name),
        "{name:?} cannot name a bed; use up to {MAX_NAME_CHARS} letters, digits, \
             spaces, '-', '_' and '.', beginning with a letter or a digit"
    );
    Ok(paths::beds()?.join(format!("{name}.sock")))
}

/// A short path to an open file.
fn path_of(file: &impl AsRawFd) -> PathBuf {
    format!("/proc/self/fd/{}", file.as_raw_fd()).into()
}

pub fn connect(name: &str) -> Result<UnixStream> {
    let socket = socket_of(name)?;
    if socket.as_os_str().len() <= MAX_ADDRESS_BYTES {
        return Ok(UnixStream::connect(socket)?);
    }
    let socket = rustix::fs::open(socket, OFlags::PATH | OFlags::CLOEXEC, Mode::empty())?;
    Ok(UnixStream::connect(path_of(&socket))?)
}

fn names_with(extension: &str) -> Result<impl Iterator<Item = String>> {
    let files = paths::beds()?.read_dir().into_iter().flatten().flatten().map(|entry| entry.path());
    let files = files.filter(move |file| file.extension().is_some_and(|own| own == extension));
    Ok(files.filter_map(|file| Some(file.file_stem()?.to_str()?.to_owned())))
}

/// The beds whose recordings have begun and not ended well.
pub fn in_use() -> Vec<String> {
    names_with(MARKER_EXTENSION).into_iter().flatten().collect()
}

/// The summary in a bed's marker file.
pub fn read_marker(name: &str) -> Option<BedSummary> {
    let json = fs::read(socket_of(name).ok()?.with_extension(MARKER_EXTENSION)).ok()?;
    Some(BedSummary { bed: name.to_owned(), ..serde_json::from_slice(&json).unwrap_or_default() })
}

/// Removes a dead recorder's marker, unless another recorder has taken the bed.
pub fn forget(name: &str, session: &str) {
    if let Ok(Some(bed_lock)) = BedLock::try_take(name)
        && read_marker(name).is_some_and(|summary| summary.session == session)
    {
        bed_lock.remove_marker();
    }
}

/// The bed that is named if it is running, or else the only one that is.
pub fn choose(name: Option<&str>) -> Result<String> {
    let mut running: Vec<_> = names_with("sock")?
        .filter(|other| name.is_none_or(|name| name != other) && connect(other).is_ok())
        .collect();
    running.sort();
    match (name, running.as_slice()) {
        (Some(name), _) if connect(name).is_ok() => Ok(name.to_owned()),
        (None, [only]) => Ok(only.clone()),
        (_, []) => bail!("no bed is recording; start one with `eegmon monitor SOURCE`"),
        (Some(name), _) => {
            bail!("bed {name} is not recording; those that are: {}", running.join(", "))
        }
        (None, _) => bail!("several beds are recording; name one of {}", running.join(", ")),
    }
}
