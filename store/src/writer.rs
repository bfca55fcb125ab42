//! Writes a session as it goes.

use std::fs::File;
use std::path::{Path, PathBuf};

use eegmon_analysis::Selection;
use eegmon_analysis::sleep::SleepWeights;
use rusqlite::{Connection, TransactionBehavior};

use crate::lock::WriterLock;
use crate::rows::{self, Rows};
use crate::{Batch, Draft, Error, Header, hypnogram, schema};

/// A log that a long reader has made grow is cut back to this once the reader has gone.
const LOG_LIMIT_BYTES: i64 = 8 << 20;

/// The one writer of a session. A session that is dropped unfinished reads as interrupted.
pub struct Writer {
    db: Connection,
    path: PathBuf,
    rows: Rows,
    // Last, so that it outlasts the connection.
    _lock: WriterLock,
}

impl Writer {
    /// Starts a new session, readable by its owner alone.
    pub fn create(path: &Path, header: &Header) -> Result<Self, Error> {
        if path.symlink_metadata().is_ok() {
            let is_in_use = WriterLock::is_held(path);
            return Err(if is_in_use {
                Error::InUse(path.to_owned())
            } else {
                Error::SessionExists(path.to_owned())
            });
        }
        // SQLite would apply it to the new file, and it may hold another night's last minutes.
        let log = schema::beside(path, "-wal");
        if log.metadata().is_ok_and(|log| log.len() > 0) {
            return Err(Error::StrayLog(log));
        }
        let lock = WriterLock::take(path)?;

        // Built under another name, so that no crash leaves a file that is not yet a session.
        let draft = Draft::create(path, false)?;
        let build = || {
            let db = Connection::open(draft.temporary_path())?;
            db.execute_batch("PRAGMA journal_mode = MEMORY; BEGIN")?;
            schema::create(&db)?;
            rows::insert_header(&db, header)?;
            db.execute_batch("COMMIT; PRAGMA journal_mode = WAL")?;
            db.close().map_err(|(_, cause)| cause)
        };
        build().map_err(Error::writing(path))?;
        draft.publish()?;
        // Some file systems cannot sync a folder, and have no need to.
        let _ = std::path::absolute(path)
            .and_then(|path| File::open(path.with_file_name(""))?.sync_all());
        Self::open(path, lock, &header.selections)
    }

    /// Opens a session to add to it.
    pub fn resume(path: &Path, selections: &[Selection]) -> Result<Self, Error> {
        Self::open(path, WriterLock::take(path)?, selections)
    }

    fn open(path: &Path, lock: WriterLock, selections: &[Selection]) -> Result<Self, Error> {
        let db = schema::open(path)?;
        let begin = || {
            db.set_prepared_statement_cache_capacity(32);
            db.pragma_update(None, "synchronous", "FULL")?;
            db.pragma_update(None, "journal_size_limit", LOG_LIMIT_BYTES)?;
            let transaction = db.unchecked_transaction()?;
            schema::migrate(&db)?;
            db.execute("UPDATE session SET end_reason = NULL", [])?;
            db.execute("UPDATE epochs SET stage_final = NULL", [])?;
            let rows = Rows::begin(&db, selections)?;
            transaction.commit().map(|()| rows)
        };
        let rows = begin().map_err(Error::writing(path))?;
        Ok(Self { db, path: path.to_owned(), rows, _lock: lock })
    }

    /// Stores a batch durably. After a failure nothing of it is stored, and it can be tried again.
    pub fn write(&mut self, batch: &Batch) -> Result<(), Error> {
        let mut rows = self.rows.clone();
        self.transact(|db| rows.insert(db, batch))?;
        self.rows = rows;
        Ok(())
    }

    /// The size of the write-ahead log.
    pub fn log_bytes(&self) -> u64 {
        schema::beside(&self.path, "-wal").metadata().map_or(0, |log| log.len())
    }

    /// Stages the whole session with hindsight, and marks it as ended.
    pub fn finish(mut self, reason: &str, stager: &SleepWeights) -> Result<(), Error> {
        self.transact(|db| {
            let mut update = db.prepare("UPDATE epochs SET stage_final = ? WHERE onset_s = ?")?;
            for (onset_s, stage) in hypnogram::final_stages(db, stager)? {
                update.execute((<&str>::from(stage), onset_s))?;
            }
            db.execute("UPDATE session SET end_reason = ?", [reason]).map(drop)
        })
    }

    fn transact(
        &mut self,
        work: impl FnOnce(&Connection) -> rusqlite::Result<()>,
    ) -> Result<(), Error> {
        let outcome = self.db.transaction_with_behavior(TransactionBehavior::Immediate).and_then(
            |transaction| {
                work(&transaction)?;
                transaction.commit()
            },
        );
        if outcome.is_err() {
            // If it was the log that could not grow, folding it back in makes room.
            let _ = self.db.execute_batch("PRAGMA wal_checkpoint(PASSIVE)");
        }
        outcome.map_err(Error::writing(&self.path))
    }
}
