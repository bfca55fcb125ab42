//! `accept`: the operator confirms that a device which cannot be identified is the patient's.

use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};
use eegmon_acquisition::Link;
use eegmon_store::Entry;
use eegmon_store::protocol::framing::NOTHING_TO_ACCEPT;
use eegmon_store::protocol::{Command, Update};

use crate::client::BedConnection;
use crate::{beds, console};

/// Longer than any amplifier takes to start.
const START_TIMEOUT: Duration = Duration::from_secs(45);

pub fn accept(bed: Option<&str>) -> Result<()> {
    let bed = beds::choose(bed)?;
    let mut connection = BedConnection::open(&bed)?;
    let mut sent_at: Option<Instant> = None;
    while let Some(update) = connection.receive() {
        match (update, sent_at) {
            (Update::Status(status), None) => {
                ensure!(
                    status.link != Link::Up,
                    "bed {bed} has its device, so there is none to accept"
                );
                connection.send(&Command::AcceptDevice);
                sent_at = Some(Instant::now());
            }
            (Update::Status(status), Some(sent_at)) => {
                let Link::Down(why) = status.link else {
                    return Ok(console::print(format!("Bed {bed} is recording again."))?);
                };
                ensure!(sent_at.elapsed() < START_TIMEOUT, "bed {bed} still has no signal: {why}");
            }
            (Update::Entry(Entry::Event(event)), Some(_)) if event.text == NOTHING_TO_ACCEPT => {
                bail!(
                    "bed {bed} has found no device to accept; `eegmon attach {bed}` shows why it has no signal"
                )
            }
            _ => {}
        }
    }
    bail!("the recorder of bed {bed} has gone; see `eegmon sessions`")
}
