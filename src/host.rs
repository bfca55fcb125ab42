//! What this machine may do to a night's recording: suspend, or end it at log-out.

pub mod account;
pub mod logout;
pub mod paths;
pub mod sleep;

use std::path::Path;

/// A warning if sessions in `folder` depend on the network.
pub fn network_warning(folder: &Path) -> Option<String> {
    let kind = eegmon_store::network_file_system(folder)?;
    Some(format!(
        "{} is on the network ({kind}), so an outage stops the writing and a reader delays it; \
         use a local disk, with --db or XDG_DATA_HOME",
        folder.display()
    ))
}
