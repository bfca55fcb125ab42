//! Beds: the names under which recorders run, and their sockets.
//!
//! Beside its socket, a recorder posts its first bulletin, and withdraws it only when it ends
//! well. One that dies so leaves a trace, which outlasts a power cut and failed restarts.

use std::fs::{self, File, TryLockError};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::OpenOptionsExt;
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

use eegmon_tui::Bulletin;

use crate::paths;

const POSTED: &str = "json";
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

    /// A full disk is no reason not to record, and even an empty file names the bed.
    pub fn post(&self, bulletin: &Bulletin) {
        let (draft, json) = (self.socket.with_extension("draft"), serde_json::to_vec(bulletin));
        let _ = fs::write(&draft, json.unwrap_or_default());
        let _ = fs::rename(draft, self.socket.with_extension(POSTED));
    }

    pub fn withdraw(&self) {
        let _ = fs::remove_file(self.socket.with_extension(POSTED));
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.socket);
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

fn names_with(extension: &str) -> Result<impl Iterator<Item = String>> {
    let files = paths::beds()?.read_dir().into_iter().flatten().flatten().map(|entry| entry.path());
    let files = files.filter(move |file| file.extension().is_some_and(|own| own == extension));
    Ok(files.filter_map(|file| Some(file.file_stem()?.to_str()?.to_owned())))
}

/// The beds whose recordings have begun and not ended well.
pub fn in_use() -> Vec<String> {
    names_with(POSTED).into_iter().flatten().collect()
}

/// What the recorder of such a bed posted.
pub fn posted(name: &str) -> Option<Bulletin> {
    let json = fs::read(socket_of(name).ok()?.with_extension(POSTED)).ok()?;
    Some(Bulletin { bed: name.to_owned(), ..serde_json::from_slice(&json).unwrap_or_default() })
}

/// Withdraws what a dead recorder posted, unless another has taken its place.
pub fn forget(name: &str, session: &str) {
    if let Ok(Some(claim)) = Claim::try_take(name)
        && posted(name).is_some_and(|bulletin| bulletin.session == session)
    {
        claim.withdraw();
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
