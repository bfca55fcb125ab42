//! Lossless compression of a block's samples: differences in Rice codes, as FLAC has them.
//! Audio crates stop at eight channels of one rate, so the coding is written here.
//!
//! Each run is, most significant bit first: its first sample's index (48 bits), its length (32),
//! the order of differencing (2), the Rice parameter k (6), and its values. The first value is
//! the count itself (32). Each other is a difference, mapped to 0, -1, 1, -2 … = 0, 1, 2, 3 …,
//! as its top bits in unary (zeros, then a one) and its low k bits. Differences wrap at 32 bits.

use std::io;

use bitstream_io::{BigEndian, BitRead, BitReader, BitWrite, BitWriter};
use eegmon_acquisition::Run;

/// The number in a row's `encoding` column.
pub(crate) const RICE: i64 = 1;
const MAX_ORDER: u8 = 3;

pub(crate) fn encode(runs: &[Run]) -> io::Result<Vec<u8>> {
    let mut bits = BitWriter::endian(Vec::new(), BigEndian);
    for run in runs {
        let (order, values) = smallest_differences(&run.counts);
        let k = (size(&values) / values.len().max(1) as u64).checked_ilog2().unwrap_or(0);
        bits.write::<48, u64>(run.first_sample)?;
        bits.write::<32, u64>(values.len() as u64)?;
        bits.write::<2, u8>(order)?;
        bits.write::<6, u32>(k)?;
        if let Some((&first, rest)) = values.split_first() {
            bits.write::<32, u32>(first.cast_unsigned())?;
            for code in rest.iter().copied().map(zigzag) {
                bits.write_unary::<1>(code >> k)?;
                bits.write_var(k, code & ((1 << k) - 1))?;
            }
        }
    }
    bits.byte_align()?;
    Ok(bits.into_writer())
}

pub(crate) fn decode(bytes: &[u8], channels: usize) -> io::Result<Vec<Run>> {
    let mut bits = BitReader::endian(bytes, BigEndian);
    let mut run = || {
        let (first_sample, length) = (bits.read::<48, u64>()?, bits.read::<32, u32>()?);
        let (order, k) = (bits.read::<2, u8>()?, bits.read::<6, u32>()?);
        let mut value = |index| -> io::Result<i32> {
            if index == 0 {
                return bits.read::<32, u32>().map(u32::cast_signed);
            }
            let top = bits.read_unary::<1>()?.wrapping_shl(k);
            let code = top | bits.read_var::<u32>(k)?;
            Ok((code >> 1).cast_signed() ^ -(code & 1).cast_signed())
        };
        let mut counts = (0..length).map(&mut value).collect::<io::Result<Vec<_>>>()?;
        for order in (1..=usize::from(order)).rev() {
            for index in order..counts.len() {
                counts[index] = counts[index].wrapping_add(counts[index - 1]);
            }
        }
        Ok(Run { first_sample, counts })
    };
    (0..channels).map(|_| run()).collect()
}

/// Differences again for as long as that makes the values smaller. Each round leaves one more
/// value at the start as it is.
fn smallest_differences(counts: &[i32]) -> (u8, Vec<i32>) {
    let mut values = counts.to_vec();
    for order in 0..MAX_ORDER {
        let (kept, _) = values.split_at(values.len().min(usize::from(order) + 1));
        let differences =
            values.array_windows().skip(order.into()).map(|[a, b]| b.wrapping_sub(*a));
        let next: Vec<_> = kept.iter().copied().chain(differences).collect();
        if size(&next) >= size(&values) {
            return (order, values);
        }
        values = next;
    }
    (MAX_ORDER, values)
}

fn size(values: &[i32]) -> u64 {
    values.iter().skip(1).map(|&value| u64::from(zigzag(value))).sum()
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
        let runs = [Run { first_sample: 5, counts: vec![100, 103, 101] }];
        // Order 1 and k = 1; then 100, and +3 and -2 as 0001 0 and 01 1.
        let bytes = [0, 0, 0, 0, 0, 5, 0, 0, 0, 3, 0b0100_0001, 0, 0, 0, 100, 0b0001_0011];
        assert_eq!(encode(&runs).unwrap(), bytes);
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
            let runs = [Run { first_sample: 1 << 40, counts: smooth.collect() }, Run { first_sample: 0, counts: noise }];
            prop_assert_eq!(decode(&encode(&runs).unwrap(), 2).unwrap(), runs);
        }

        #[test]
        fn damaged_bytes_never_give_more_samples_than_bits(tail in prop::collection::vec(any::<u8>(), 0..60)) {
            let bytes = [&[0; 9], &tail[..]].concat();
            let runs = decode(&bytes, 1).unwrap_or_default();
            prop_assert!(runs.iter().all(|run| run.counts.len() <= 8 * bytes.len()));
        }
    }
}
