//! Estimates whether the disk has room for a recording.

use std::path::Path;

use eegmon_acquisition::StreamInfo;
use eegmon_store::text::elapsed;

/// The length that is assumed for a recording without a duration.
pub const NIGHT_S: f64 = 12.0 * 3600.0;
/// An upper estimate: most signals compress better.
const BYTES_PER_SAMPLE: f64 = 2.0;
const FINDINGS_BYTES_PER_S: f64 = 150.0;
/// What SQLite's log takes up between checkpoints.
const LOG_BYTES: f64 = 5e6;
/// The alarm comes this long before the disk is full, so that someone can make room.
const NOTICE_S: f64 = 3600.0;
/// The log grows past this only while another program holds a transaction open.
const MAX_LOG_BYTES: u64 = 64 << 20;

/// How much signal the disk that holds `path` has room for.
pub fn room_s(path: &Path, samples_per_s: f64) -> Option<f64> {
    let disk = path.ancestors().find_map(|path| rustix::fs::statvfs(path).ok())?;
    let free_bytes = disk.f_bavail as f64 * disk.f_frsize as f64;
    let bytes_per_s = BYTES_PER_SAMPLE * samples_per_s + FINDINGS_BYTES_PER_S;
    Some((free_bytes - LOG_BYTES).max(0.0) / bytes_per_s)
}

fn samples_per_s(stream: &StreamInfo) -> f64 {
    stream.channels.iter().map(|channel| channel.rate_hz).sum()
}

/// A warning, if a recording of `planned_s` will not fit.
pub(super) fn shortfall(folder: &Path, stream: &StreamInfo, planned_s: f64) -> Option<String> {
    let room_s = room_s(folder, samples_per_s(stream)).filter(|&room_s| room_s < planned_s)?;
    Some(format!(
        "the disk has room for about {} of {}; make room, or use --db on another disk",
        elapsed(room_s),
        elapsed(planned_s)
    ))
}

/// The text of an alarm, if the disk is on its way to being full.
pub(super) fn running_low(session: &Path, stream: &StreamInfo, log_bytes: u64) -> Option<String> {
    match room_s(session, samples_per_s(stream)) {
        Some(room_s) if room_s < NOTICE_S => {
            Some(format!("The disk has room for about {:.0} min more", room_s / 60.0))
        }
        _ if log_bytes > MAX_LOG_BYTES => {
            Some("Another program is holding the session open, and its log is growing".to_owned())
        }
        _ => None,
    }
}
