//! Where eegmon keeps its files.

use std::fs::{self, DirBuilder, Permissions};
use std::os::unix::fs::{DirBuilderExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use anyhow::{Context, Result};

const OWNER_ONLY: u32 = 0o700;

fn xdg(variable: &str, under_home: &str) -> Option<PathBuf> {
    let set = std::env::var_os(variable).map(PathBuf::from).filter(|path| path.is_absolute());
    Some(set.or_else(|| Some(std::env::home_dir()?.join(under_home)))?.join("eegmon"))
}

pub fn config_file() -> Option<PathBuf> {
    xdg("XDG_CONFIG_HOME", ".config").map(|folder| folder.join("config.toml"))
}

/// The folder of sessions, which may not exist yet.
pub fn data() -> Result<PathBuf> {
    xdg("XDG_DATA_HOME", ".local/share").context("there is no home folder; set XDG_DATA_HOME")
}

/// The folder of sockets. `XDG_RUNTIME_DIR` would vanish at log-out.
pub fn beds() -> Result<PathBuf> {
    // Computed once, since a ward looks into the folder all the time.
    static NAME: OnceLock<String> = OnceLock::new();
    let data = data()?;
    // A socket works only on the machine that made it, so each that shares a home has its own.
    let name = NAME.get_or_init(|| match eegmon_store::network_file_system(&data) {
        Some(_) => format!("beds-{}", rustix::system::uname().nodename().to_string_lossy()),
        None => "beds".to_owned(),
    });
    Ok(data.join(name))
}

/// Makes a folder if need be, and closes it to other users.
pub fn make_private(folder: &Path) -> Result<()> {
    let made = DirBuilder::new().recursive(true).mode(OWNER_ONLY).create(folder);
    let closed =
        made.and_then(|()| fs::set_permissions(folder, Permissions::from_mode(OWNER_ONLY)));
    closed.with_context(|| {
        let folder = folder.display();
        format!("cannot make {folder} a private folder; set XDG_DATA_HOME to one of your own")
    })
}
