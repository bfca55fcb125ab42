//! Beds: the names under which recorders run, and their sockets.

use std::fs::{self, File, TryLockError};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::OpenOptionsExt;
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

use crate::paths;

const MAX_NAME_CHARS: usize = 32;
/// A socket's address holds little more than this.
const MAX_ADDRESS_BYTES: usize = 100;

/// A bed's name, held by this process until it ends, however it ends.
pub struct Claim {
    pub name: String,
    socket: PathBuf,
    _lock: File,
}

impl Claim {
    /// Takes the name, or else the first that is free.
    pub fn take(name: Option<&str>) -> Result<Self> {
        paths::make_private(&paths::data()?)?;
        paths::make_private(&paths::beds()?)?;
        if let Some(name) = name {
            let claim = Self::try_take(name)?;
            return claim.with_context(|| {
                format!(
                    "bed {name} is already recording; attach to it, stop it, or choose another \
                 --bed"
                )
            });
        }
        let mut claims = (1..10_000).map(|number| Self::try_take(&format!("bed{number}")));
        claims
            .find_map(Result::transpose)
            .context("every bed name is taken; give one with --bed")?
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
            Ok(()) => Ok(Some(Self { name: name.to_owned(), socket, _lock: lock })),
            Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(cause)) => Err(cause).with_context(cannot),
        }
    }

    pub fn listen(&self) -> Result<UnixListener> {
        // Whoever left one there no longer holds the lock.
        let _ = fs::remove_file(&self.socket);
        at_address(&self.socket, |address| UnixListener::bind(address))
            .with_context(|| format!("cannot listen on {}", self.socket.display()))
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.socket);
    }
}

fn socket_of(name: &str) -> Result<PathBuf> {
    let is_allowed = |c: char| c.is_alphanumeric() || "-_. ".contains(c);
    ensure!(
        name.chars().all(is_allowed)
            && name.starts_with(char::is_alphanumeric)
            && name.chars().count() <= MAX_NAME_CHARS,
        "{name:?} cannot name a bed; use up to {MAX_NAME_CHARS} letters, digits, \
             spaces, '-', '_' and '.'"
    );
    Ok(paths::beds()?.join(format!("{name}.sock")))
}

/// Reaches a socket in a deep folder by way of a descriptor of that folder.
fn at_address<T>(socket: &Path, open: impl FnOnce(&Path) -> io::Result<T>) -> io::Result<T> {
    if socket.as_os_str().len() <= MAX_ADDRESS_BYTES {
        return open(socket);
    }
    let folder = File::open(socket.with_file_name(""))?;
    open(
        &Path::new(&format!("/proc/self/fd/{}", folder.as_raw_fd()))
            .join(socket.file_name().unwrap_or_default()),
    )
}

pub fn connect(name: &str) -> Result<UnixStream> {
    Ok(at_address(&socket_of(name)?, |address| UnixStream::connect(address))?)
}

/// The bed that is named if it is running, or else the only one that is.
pub fn choose(name: Option<&str>) -> Result<String> {
    let sockets =
        paths::beds()?.read_dir().into_iter().flatten().flatten().map(|entry| entry.file_name());
    let names = sockets.filter_map(|file| Some(file.to_str()?.strip_suffix(".sock")?.to_owned()));
    let mut running: Vec<_> = names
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
