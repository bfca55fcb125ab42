//! The session format's identity and version, and opening a file of it.

use std::fmt::Write;
use std::fs::File;
use std::io::Read;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use rusqlite::{Connection, ErrorCode, OpenFlags};

use crate::Error;

const APPLICATION_ID: i32 = i32::from_be_bytes(*b"EEGM");
/// Each script takes a file from the version that is its index to the next. None may change.
/// Those after the first only add tables, which [`emulate_latest`] relies on.
const MIGRATIONS: [&str; 3] =
    [include_str!("schema.sql"), include_str!("schema_2.sql"), include_str!("schema_3.sql")];
const SQLITE_MAGIC: &[u8] = b"SQLite format 3\0";
const LOCK_TIMEOUT: Duration = Duration::from_secs(2);

/// Gives a new, empty database the tables.
pub(crate) fn create(db: &Connection) -> rusqlite::Result<()> {
    db.pragma_update(None, "application_id", APPLICATION_ID)?;
    migrate(db)
}

/// Brings a file up to the latest format, within the caller's transaction.
pub(crate) fn migrate(db: &Connection) -> rusqlite::Result<()> {
    for (script, version) in pending(db)? {
        db.execute_batch(script)?;
        db.pragma_update(None, "user_version", version)?;
    }
    Ok(())
}

/// Makes an earlier format read as the latest, without changing the file. The tables that it
/// lacks are created empty in memory, where SQLite looks last.
pub(crate) fn emulate_latest(db: &Connection) -> rusqlite::Result<()> {
    db.execute_batch("ATTACH ':memory:' AS absent")?;
    for (script, _) in pending(db)? {
        db.execute_batch(&script.replace("CREATE TABLE ", "CREATE TABLE absent."))?;
    }
    Ok(())
}

/// The scripts that a file has not had, each with the version that it makes.
fn pending(db: &Connection) -> rusqlite::Result<impl Iterator<Item = (&'static str, i32)>> {
    let version: i32 = db.pragma_query_value(None, "user_version", |row| row.get(0))?;
    Ok(MIGRATIONS.into_iter().zip(1..).filter(move |&(_, made)| made > version))
}

/// Whether the file starts as an SQLite database does.
///
/// Closing a file drops the locks that this process holds on it, so a process with the session
/// open must not call this.
pub(crate) fn is_database(path: &Path) -> bool {
    let mut start = [0; SQLITE_MAGIC.len()];
    path.is_file()
        && File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
        && start == SQLITE_MAGIC
}

/// Opens a session of a known format. Write access is taken if it is there, since only then does
/// SQLite checkpoint the log and remove it.
pub(crate) fn open(path: &Path) -> Result<Connection, Error> {
    let metadata =
        path.metadata().map_err(|cause| Error::Unreadable { path: path.to_owned(), cause })?;
    if !metadata.is_file() {
        return Err(Error::NotASession(path.to_owned()));
    }
    let identify = |query: &str| {
        let flags = OpenFlags::SQLITE_OPEN_READ_WRITE
            | OpenFlags::SQLITE_OPEN_URI
            | OpenFlags::SQLITE_OPEN_NO_MUTEX;
        let db = Connection::open_with_flags(uri(path) + query, flags)?;
        db.busy_timeout(LOCK_TIMEOUT)?;
        let number = |pragma| db.pragma_query_value(None, pragma, |row| row.get::<_, i32>(0));
        Ok((number("application_id")?, number("user_version")?, db))
    };
    let opened = identify("").or_else(|error: rusqlite::Error| match error.sqlite_error_code() {
        // In a read-only folder, SQLite has nowhere to put the log's index.
        Some(ErrorCode::ReadOnly | ErrorCode::CannotOpen)
            if !companion_path(path, "-wal").exists() =>
        {
            identify("?immutable=1")
        }
        _ => Err(error),
    });
    let (application_id, version, db) = opened.map_err(Error::reading(path))?;
    if application_id != APPLICATION_ID {
        return Err(Error::NotASession(path.to_owned()));
    }
    if !usize::try_from(version).is_ok_and(|version| (1..=MIGRATIONS.len()).contains(&version)) {
        return Err(Error::UnknownFormat { path: path.to_owned(), version });
    }
    Ok(db)
}

/// The companion file whose name adds `suffix`. As in SQLite, it lies beside a link's target.
pub(crate) fn companion_path(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.canonicalize().unwrap_or_else(|_| path.to_owned()).into_os_string();
    name.push(suffix);
    name.into()
}

pub(crate) fn uri(path: &Path) -> String {
    let path = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
    let mut uri = "file:".to_owned();
    for byte in path.as_os_str().as_bytes() {
        let _ = write!(uri, "%{byte:02X}");
    }
    uri
}
