//! `devices`.

use anyhow::Result;
use eegmon_acquisition::FoundDevice;
use eegmon_acquisition::device::{ble, lsl, serial};

use crate::console::{self, shell_word};

pub fn devices(as_json: bool) -> Result<()> {
    let (headsets, streams) = std::thread::scope(|scope| {
        let headsets = scope.spawn(ble::list);
        let streams = lsl::list();
        (headsets.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)), streams)
    });
    let mut found = serial::list();
    // One way of looking that fails must not hide what the others find.
    for (what, outcome) in [("Bluetooth headsets", headsets), ("LSL streams", streams)] {
        found.extend(
            outcome
                .inspect_err(|error| console::warn(format!("no {what} can be listed: {error}")))
                .unwrap_or_default(),
        );
    }
    found.sort();
    let row = |FoundDevice { source, description }: &FoundDevice| {
        [shell_word(source), description.clone()]
    };
    match (as_json, found.is_empty()) {
        (true, _) => console::print_json(&found)?,
        (false, true) => console::note("No device is in reach. `eegmon monitor sim` needs none."),
        (false, false) => console::print(console::aligned(
            &[vec![["SOURCE", "DEVICE"].map(str::to_owned)], found.iter().map(row).collect()]
                .concat(),
        ))?,
    }
    Ok(())
}
