//! Moves a writer to another file, with all that it has stored.

use std::path::Path;

use rusqlite::Connection;
use rusqlite::config::DbConfig;

use super::{Displacement, Location, Writer, connect, publish, refuse_stray_log, set_journal_mode};
use crate::error::LOCKED;
use crate::session::schema;
use crate::{Error, PendingFile};

impl Writer {
    /// What has happened to the file, if it is no longer in place. Writes still succeed then, but
    /// nobody can read them until the writer is moved.
    pub fn displacement(&self) -> Option<Displacement> {
        self.location.displacement()
    }

    /// Whether the file is gone and a copy could take its name, on the same disk.
    pub fn is_name_free(&self) -> bool {
        self.location.is_name_free()
    }

    /// Whether all that was stored can still be read, and so copied. It reads the whole session.
    pub fn is_readable(&self) -> bool {
        let sql = "SELECT quick_check FROM pragma_quick_check, session";
        let verdict = || self.db.query_row(sql, [], |row| row.get::<_, String>(0));
        self.displacement() != Some(Displacement::Overwritten)
            && verdict().is_ok_and(|verdict| verdict == "ok")
    }

    /// Continues in the same file, whose name is now `path`.
    pub fn follow(&mut self, path: &Path) -> Result<(), Error> {
        let has_its_logs = self.location.has_logs_beside(path);
        if !has_its_logs && path != self.location.path {
            refuse_stray_log(path)?;
        }
        self.lock.move_to(path)?;
        // With its log left behind, the file is whole only after a checkpoint.
        if let Err(error) = self.checkpoint()
            && !has_its_logs
        {
            return Err(error);
        }
        // SQLite would share the old log's index with a second connection to the same file.
        self.db = Connection::open_in_memory().map_err(Error::writing(path))?;
        if !has_its_logs {
            self.location.remove_logs_beside(&self.location.path);
            self.location.remove_logs_beside(path);
        }
        self.db = connect(path)?;
        self.location.move_to(path);
        Ok(())
    }

    /// Copies the session to a new file, and continues there.
    pub fn copy_to(&mut self, path: &Path) -> Result<(), Error> {
        let file = PendingFile::create(path, false)?;
        let copy = || {
            self.db.execute("VACUUM INTO ?", [schema::uri(file.temporary_path())])?;
            let db = Connection::open(file.temporary_path())?;
            set_journal_mode(&db, path)?;
            db.close().map_err(|(_, cause)| cause)
        };
        copy().map_err(Error::writing(path))?;
        self.lock.move_to(path)?;
        // A file in the trash or on a disk that was unmounted is left as whole as it can be.
        let _ = self.checkpoint();
        self.location.remove_logs_beside(&self.location.path);
        refuse_stray_log(path)?;
        publish(file)?;
        let db = connect(path)?;
        let location = Location::of(path, &db)?;
        self.db = db;
        self.location = location;
        Ok(())
    }

    /// Gives up a file that cannot be read, and writes nothing more to it.
    pub fn abandon(self) {
        // Whatever is there now must not be given this session's last pages.
        let _ = self.db.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true);
        if self.displacement() == Some(Displacement::Overwritten) {
            self.location.remove_logs_beside(&self.location.path);
        }
    }

    fn checkpoint(&self) -> Result<(), Error> {
        let is_blocked: bool = self
            .db
            .query_row("PRAGMA wal_checkpoint(TRUNCATE)", [], |row| row.get(0))
            .map_err(Error::writing(self.path()))?;
        if is_blocked {
            return Err(Error::Unwritable {
                path: self.path().to_owned(),
                cause: LOCKED.to_owned(),
            });
        }
        Ok(())
    }
}
