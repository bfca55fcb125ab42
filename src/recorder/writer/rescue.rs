//! Moves a session to a usable file after its own was deleted, renamed, replaced or unmounted.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, bail};
use eegmon_acquisition::Gap;
use eegmon_store::text::elapsed;
use eegmon_store::{Batch, Displacement, Entry, Writer};

use crate::recorder::hub::Hub;
use crate::sessions;

/// An attempt reads the whole session, which must not take all of the disk's time.
const RETRY_PAUSE: Duration = Duration::from_secs(5);

#[derive(Default)]
pub(super) struct Rescuer {
    /// When the last attempt failed, and why.
    failure: Option<(Instant, String)>,
    /// What could not be saved, if anything.
    loss: Option<String>,
}

impl Rescuer {
    /// Does nothing while the file is in place. Until the session has a file again, it fails with
    /// the text of an alarm.
    pub(super) fn rescue(
        &mut self,
        writer: &mut Writer,
        stored_s: f64,
        hub: &Hub,
    ) -> Result<(), String> {
        let Some(displacement) = writer.displacement() else {
            if self.failure.take().is_some() {
                hub.report(|condition| condition.session_displaced = None);
            }
            return Ok(());
        };
        if let Some((at, trouble)) = &self.failure
            && at.elapsed() < RETRY_PAUSE
        {
            return Err(trouble.clone());
        }
        let old_path = writer.path().to_owned();
        match relocate(writer, &displacement, stored_s, hub) {
            Ok(is_whole) => {
                self.failure = None;
                let path = writer.path().display();
                let outcome = if is_whole {
                    format!("it is whole, and now {path}")
                } else {
                    let length = elapsed(stored_s);
                    let old_path = old_path.display();
                    self.loss = Some(format!(
                        "its first {length} were in {old_path}, which {displacement}"
                    ));
                    format!("its first {length} cannot be read, and the rest goes to {path}")
                };
                // Being listed is a convenience, and the data folder may be what is unusable.
                let _ = sessions::link(writer.path());
                let text = format!("The session file {displacement}; {outcome}");
                hub.move_session(writer.path(), text);
                Ok(())
            }
            Err(error) => {
                let trouble =
                    format!("The session file {displacement}, and is not rescued: {error:#}");
                hub.report(|condition| condition.session_displaced = Some(trouble.clone()));
                self.failure = Some((Instant::now(), trouble.clone()));
                Err(trouble)
            }
        }
    }

    /// Fails if part of the session was lost on the way to `path`.
    pub(super) fn check_whole(&self, path: &Path) -> Result<()> {
        match &self.loss {
            Some(loss) => bail!("{} is not complete: {loss}", path.display()),
            None => Ok(()),
        }
    }
}

/// Returns whether all that was stored is in the new file.
fn relocate(
    writer: &mut Writer,
    displacement: &Displacement,
    stored_s: f64,
    hub: &Hub,
) -> Result<bool> {
    let present_path = match displacement {
        Displacement::Renamed(path) => Some(path.clone()),
        Displacement::LogRemoved => Some(writer.path().to_owned()),
        _ => None,
    };
    // A file that cannot be followed is copied like one that is gone.
    if present_path.is_some_and(|path| writer.follow(&path).is_ok()) {
        return Ok(true);
    }
    let is_readable = writer.is_readable();
    let mut first_error = None;
    for path in destinations(writer) {
        let outcome = if is_readable {
            writer.copy_to(&path)
        } else {
            start_again(&path, stored_s, displacement, hub)
                .map(|fresh| std::mem::replace(writer, fresh).abandon())
        };
        match outcome {
            Ok(()) => return Ok(is_readable),
            Err(error) => first_error = first_error.or(Some(error)),
        }
    }
    Err(first_error.map_or_else(|| anyhow!("there is no folder for it"), Into::into))
}

/// Paths to try, in order: the old name, the data folder, and the folders that any user can write.
fn destinations(writer: &Writer) -> Vec<PathBuf> {
    let label = format!("rescued-{}", std::process::id());
    let old_name = writer.is_name_free().then(|| writer.path().to_owned());
    let in_data_folder = sessions::new_paths("rescued").ok().and_then(|mut paths| paths.next());
    let stem = sessions::name_of(writer.path());
    let elsewhere = [PathBuf::from("/var/tmp"), std::env::temp_dir()]
        .map(|folder| folder.join(format!("{stem}-{label}.db")));
    old_name.into_iter().chain(in_data_folder).chain(elsewhere).collect()
}

/// A new file for the rest of the session, in which the time so far is a gap.
fn start_again(
    path: &Path,
    stored_s: f64,
    displacement: &Displacement,
    hub: &Hub,
) -> Result<Writer, eegmon_store::Error> {
    let mut batch = Batch::default();
    if stored_s > 0.0 {
        let cause = format!("lost: the session file {displacement}");
        batch.push(Entry::Gap(Gap { start_s: 0.0, end_s: stored_s, cause }));
    }
    for entry in hub.entries_in_force() {
        batch.push(entry);
    }
    let mut writer = Writer::create(path, &hub.header)?;
    hub.source_facts().store(&mut writer)?;
    writer.write(&batch)?;
    Ok(writer)
}
