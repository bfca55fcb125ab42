//! Lossless compression of a block's samples: differences in Rice codes, as FLAC has them.
//! Audio crates stop at eight channels of one rate, so the coding is written here.
//!
//! Each run is, most significant bit first: its first sample's index (48 bits), its length (32),
//! the order of differencing (2), the Rice parameter k (6), and its values. The first value is
//! the count itself (32). Each other is a difference, mapped to 0, -1, 1, -2 … = 0, 1, 2, 3 …,
//! as its top bits in unary (zeros, then a one) and its low k bits. Differences wrap at 32 bits.

mod bits;

use eegmon_acquisition::SampleRun;

use self::bits::{BitReader, BitWriter};

/// The number in a row's `encoding` column.
pub(crate) const RICE: i64 = 1;
const MAX_ORDER: u8 = 3;

pub(crate) fn encode(runs: &[SampleRun]) -> Vec<u8> {
    let mut bits = BitWriter::default();
    for run in runs {
        let (order, values) = smallest_differences(&run.counts);
        let k = (magnitude(&values) / values.len().max(1) as u64).checked_ilog2().unwrap_or(0);
        bits.write(48, run.first_sample);
        bits.write(32, values.len() as u64);
        bits.write(8, u64::from(order) << 6 | u64::from(k));
        if let Some((&first, rest)) = values.split_first() {
            bits.write(32, first.cast_unsigned().into());
            for &value in rest {
                bits.write_rice(zigzag(value), k);
            }
        }
    }
    bits.finish()
}

/// Returns `None` unless the bytes hold a valid run for each channel.
pub(crate) fn decode(bytes: &[u8], channels: usize) -> Option<Vec<SampleRun>> {
    let mut bits = BitReader::new(bytes);
    (0..channels).map(|_| decode_run(&mut bits, 8 * bytes.len())).collect()
}

fn decode_run(bits: &mut BitReader, max_length: usize) -> Option<SampleRun> {
    let first_sample = u64::from(bits.read(16)?) << 32 | u64::from(bits.read(32)?);
    let length = bits.read(32)? as usize;
    let order = bits.read(2)? as usize;
    let k = bits.read(6)?;
    if k > 32 || length > max_length {
        return None;
    }
    let mut counts = vec![0; length];
    if let Some((first, rest)) = counts.split_first_mut() {
        *first = bits.read(32)?.cast_signed();
        for count in rest {
            let code = bits.read_rice(k)?;
            *count = (code >> 1).cast_signed() ^ -(code & 1).cast_signed();
        }
    }
    for order in (1..=order).rev() {
        let mut sum = 0i32;
        for count in counts.iter_mut().skip(order - 1) {
            sum = sum.wrapping_add(*count);
            *count = sum;
        }
    }
    Some(SampleRun { first_sample, counts })
}

/// Takes differences for as long as that makes the values smaller, and returns their order too.
/// Each round leaves one more value at the start unchanged.
fn smallest_differences(counts: &[i32]) -> (u8, Vec<i32>) {
    let mut values = counts.to_vec();
    for order in 0..MAX_ORDER {
        let mut next = values.clone();
        let later = next.iter_mut().skip(usize::from(order) + 1);
        for (value, before) in later.zip(values.get(usize::from(order)..).unwrap_or_default()) {
            *value = value.wrapping_sub(*before);
        }
        if magnitude(&next) >= magnitude(&values) {
            return (order, values);
        }
        values = next;
    }
    (MAX_ORDER, values)
}

fn magnitude(values: &[i32]) -> u64 {
    values.get(1..).unwrap_or_default().iter().map(|&value| u64::from(zigzag(value))).sum()
}

fn zigzag(value: i32) -> u32 {
    ((value << 1) ^ (value >> 31)).cast_unsigned()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn the_stored_bits_are_as_documented() {
        let runs = [SampleRun { first_sample: 5, counts: vec![100, 103, 101] }];
        // Order 1 and k = 1; then 100, and +3 and -2 as 0001 0 and 01 1.
        let bytes = [0, 0, 0, 0, 0, 5, 0, 0, 0, 3, 0b0100_0001, 0, 0, 0, 100, 0b0001_0011];
        assert_eq!(encode(&runs), bytes);
        assert_eq!(decode(&bytes, 1).unwrap(), runs);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn any_counts_come_back_exactly(
            noise in prop::collection::vec(prop_oneof![9 => -3..3, 1 => any::<i32>()], 0..80),
            curvature in 0..900i32,
            shift in 0..32,
        ) {
            let smooth = (0..).zip(&noise).map(|(n, noise): (i32, &i32)| (curvature * n.pow(3)).wrapping_add(noise >> shift));
            let runs = [SampleRun { first_sample: 1 << 40, counts: smooth.collect() }, SampleRun { first_sample: 0, counts: noise }];
            prop_assert_eq!(decode(&encode(&runs), 2).unwrap(), runs);
        }

        #[test]
        fn damaged_bytes_never_give_more_samples_than_bits(tail in prop::collection::vec(any::<u8>(), 0..60)) {
            let bytes = [&[0; 9], &tail[..]].concat();
            let runs = decode(&bytes, 1).unwrap_or_default();
            prop_assert!(runs.iter().all(|run| run.counts.len() <= 8 * bytes.len()));
        }
    }
}
