//! `devices`.

use anyhow::Result;
use eegmon_acquisition::device::{ble, lsl, serial};

use crate::console::{self, shell_word};

pub fn devices(as_json: bool) -> Result<()> {
    let (headsets, streams) = std::thread::scope(|scope| {
        let headsets = scope.spawn(ble::list);
        let streams = lsl::list();
        (headsets.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)), streams)
    });
    let mut found = serial::list();
    // A search that fails must not hide what the others find.
    for (what, outcome) in [("Bluetooth headsets", headsets), ("LSL streams", streams)] {
        match outcome {
            Ok(devices) => found.extend(devices),
            Err(error) => console::warn(format!("no {what} can be listed: {error}")),
        }
    }
    found.sort();
    let mut rows = vec![["SOURCE", "DEVICE"].map(str::to_owned)];
    rows.extend(found.iter().map(|found| [shell_word(&found.source), found.description.clone()]));
    match (as_json, found.is_empty()) {
        (true, _) => console::print_json(&found)?,
        (false, true) => console::note("No device is in reach. `eegmon monitor sim` needs none."),
        (false, false) => console::print(console::aligned(&rows))?,
    }
    Ok(())
}
