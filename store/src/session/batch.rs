//! Entries that are waiting to be written, held compactly.

use eegmon_acquisition::{Block, Gap};

use crate::Entry;

/// A block stops growing at this length, which keeps each row quick to read.
const MAX_BLOCK_S: f64 = 10.0;
/// An estimate of each allocation's overhead and spare capacity.
const OVERHEAD_BYTES: usize = 64;

/// The entries of one transaction. Adjacent blocks of samples are joined, and so are gaps.
#[derive(Debug, Default)]
pub struct Batch {
    entries: Vec<Entry>,
    /// The index of the last entry that is samples or a gap.
    latest: Option<usize>,
    bytes: usize,
}

impl Batch {
    /// Adds an entry.
    pub fn push(&mut self, entry: Entry) {
        if let Entry::Samples(block) = &entry {
            self.bytes += block.runs.iter().map(|run| size_of_val(&run.counts[..])).sum::<usize>();
        }
        let latest = self.latest.map(|index| &mut self.entries[index]);
        let allocations = match (latest, &entry) {
            (Some(Entry::Samples(last)), Entry::Samples(block)) if can_join(last, block) => {
                last.append(block);
                return;
            }
            (Some(Entry::Gap(last)), Entry::Gap(gap)) if continues(last, gap) => {
                last.end_s = gap.end_s;
                return;
            }
            (last, Entry::Samples(block)) => {
                if let Some(Entry::Samples(full)) = last {
                    for run in &mut full.runs {
                        run.counts.shrink_to_fit();
                    }
                }
                block.runs.len()
            }
            (_, Entry::Second(second)) => {
                (size_of_val(&**second) + size_of_val(&second.channels[..])) / OVERHEAD_BYTES
            }
            (_, Entry::Named(findings)) => findings.measures.len() + 2 * findings.detections.len(),
            _ => 0,
        };
        if entry.end_s().is_some() {
            self.latest = Some(self.entries.len());
        }
        self.bytes += size_of::<Entry>() + (1 + allocations) * OVERHEAD_BYTES;
        self.entries.push(entry);
    }

    /// The entries, in the order of their beginnings.
    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    /// About how much memory it takes. Zero means that it is empty.
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// The time up to which its samples and gaps reach.
    pub fn end_s(&self) -> Option<f64> {
        self.entries[self.latest?].end_s()
    }
}

/// Whether two times are the same but for rounding.
fn is_same_time(end_s: f64, start_s: f64) -> bool {
    (end_s - start_s).abs() < 1e-6
}

pub(crate) fn continues(gap: &Gap, next: &Gap) -> bool {
    is_same_time(gap.end_s, next.start_s) && gap.cause == next.cause
}

pub(crate) fn can_join(block: &Block, next: &Block) -> bool {
    let mut runs = block.runs.iter().zip(&next.runs);
    next.end_s - block.start_s <= MAX_BLOCK_S
        && is_same_time(block.end_s, next.start_s)
        && runs.all(|(run, next)| run.end_sample() == next.first_sample)
}
