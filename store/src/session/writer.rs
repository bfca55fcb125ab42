//! Writes a session while it is being recorded.

mod location;
mod relocation;
mod source;

use std::fs::File;
use std::path::Path;

use eegmon_analysis::Selection;
use eegmon_analysis::detect::sleep::SleepWeights;
use rusqlite::{Connection, TransactionBehavior};

pub use self::location::Displacement;
use self::location::Location;
use super::insert::{Inserter, insert_header};
use super::lock::WriterLock;
use super::{hypnogram, schema};
use crate::{Batch, Error, Header, PendingFile, network_file_system};

/// A long read makes the log grow. It is cut back to this size once the reader has gone.
const LOG_LIMIT_BYTES: i64 = 8 << 20;

/// The one writer of a session. A session that is dropped unfinished reads as interrupted.
pub struct Writer {
    db: Connection,
    inserter: Inserter,
    // These two come last, so that they outlast the connection.
    location: Location,
    lock: WriterLock,
}

impl Writer {
    /// Starts a new session, readable by its owner alone.
    pub fn create(path: &Path, header: &Header) -> Result<Self, Error> {
        if path.symlink_metadata().is_ok() {
            let refusal =
                if WriterLock::is_held(path) { Error::InUse } else { Error::SessionExists };
            return Err(refusal(path.to_owned()));
        }
        refuse_stray_log(path)?;
        let lock = WriterLock::take(path)?;

        // It is built under another name, so that no crash leaves a file that is not yet a session.
        let file = PendingFile::create(path, false)?;
        let build = || {
            let db = Connection::open(file.temporary_path())?;
            db.execute_batch("PRAGMA journal_mode = MEMORY; BEGIN")?;
            schema::create(&db)?;
            insert_header(&db, header)?;
            db.execute_batch("COMMIT")?;
            set_journal_mode(&db, path)?;
            db.close().map_err(|(_, cause)| cause)
        };
        build().map_err(Error::writing(path))?;
        publish(file)?;
        Self::open(path, lock, &header.selections)
    }

    /// Opens a session to add to it.
    pub fn resume(path: &Path, selections: &[Selection]) -> Result<Self, Error> {
        Self::open(path, WriterLock::take(path)?, selections)
    }

    fn open(path: &Path, lock: WriterLock, selections: &[Selection]) -> Result<Self, Error> {
        let db = connect(path)?;
        let begin = || {
            let transaction = db.unchecked_transaction()?;
            schema::migrate(&db)?;
            db.execute("UPDATE session SET end_reason = NULL", [])?;
            db.execute("UPDATE epochs SET stage_final = NULL", [])?;
            let inserter = Inserter::begin(&db, selections)?;
            transaction.commit().map(|()| inserter)
        };
        let inserter = begin().map_err(Error::writing(path))?;
        let location = Location::of(path, &db)?;
        Ok(Self { db, inserter, location, lock })
    }

    /// The file, by a path that is free of links.
    pub fn path(&self) -> &Path {
        &self.location.path
    }

    /// Stores a batch durably. After a failure nothing of it is stored, and it can be tried again.
    pub fn write(&mut self, batch: &Batch) -> Result<(), Error> {
        let mut inserter = self.inserter.clone();
        self.transact(|db| inserter.insert(db, batch))?;
        self.inserter = inserter;
        Ok(())
    }

    /// The size of the write-ahead log.
    pub fn log_bytes(&self) -> u64 {
        schema::companion_path(self.path(), "-wal").metadata().map_or(0, |log| log.len())
    }

    /// Stages the whole session with hindsight, and marks it as ended.
    pub fn finish(mut self, reason: &str, stager: &SleepWeights) -> Result<(), Error> {
        self.mark_finished(reason, stager)
    }

    /// Does what [`Self::finish`] does and keeps the file open, so that it can be tried again.
    pub fn mark_finished(&mut self, reason: &str, stager: &SleepWeights) -> Result<(), Error> {
        self.transact(|db| {
            hypnogram::store_final_stages(db, stager)?;
            db.execute("UPDATE session SET end_reason = ?", [reason]).map(drop)
        })
    }

    fn transact(
        &mut self,
        work: impl FnOnce(&Connection) -> rusqlite::Result<()>,
    ) -> Result<(), Error> {
        let failure = Error::writing(&self.location.path);
        let attempt = || {
            let transaction = self
                .db
                .transaction_with_behavior(TransactionBehavior::Immediate)
                .map_err(&failure)?;
            work(&transaction).map_err(&failure)?;
            transaction.commit().map_err(&failure)
        };
        let outcome = attempt();
        if outcome.is_err() {
            // If it was the log that could not grow, a checkpoint makes room.
            let _ = self.db.execute_batch("PRAGMA wal_checkpoint(PASSIVE)");
        }
        outcome
    }
}

/// Opens a session for durable writes.
fn connect(path: &Path) -> Result<Connection, Error> {
    let db = schema::open(path)?;
    db.set_prepared_statement_cache_capacity(32);
    set_journal_mode(&db, path)
        .and_then(|()| db.pragma_update(None, "synchronous", "FULL"))
        .and_then(|()| db.pragma_update(None, "journal_size_limit", LOG_LIMIT_BYTES))
        .map_err(Error::writing(path))?;
    Ok(db)
}

/// A write-ahead log has its index in shared memory, which a reader on another machine cannot see.
fn set_journal_mode(db: &Connection, path: &Path) -> rusqlite::Result<()> {
    let mode = if network_file_system(path).is_some() { "DELETE" } else { "WAL" };
    db.pragma_update(None, "journal_mode", mode)
}

/// SQLite would apply a leftover log to any file at `path`, and it may hold another session's end.
fn refuse_stray_log(path: &Path) -> Result<(), Error> {
    let log = schema::companion_path(path, "-wal");
    if log.metadata().is_ok_and(|log| log.len() > 0) {
        return Err(Error::StrayLog(log));
    }
    Ok(())
}

/// Gives a new session its name, durably.
fn publish(file: PendingFile) -> Result<(), Error> {
    let folder = std::path::absolute(file.path()).map(|path| path.with_file_name(""));
    file.publish()?;
    // Some file systems cannot sync a folder, and have no need to.
    let _ = folder.and_then(|folder| File::open(folder)?.sync_all());
    Ok(())
}
