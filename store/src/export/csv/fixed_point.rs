//! Numbers rounded to some decimals, without trailing zeros. The standard formatter is exact for
//! any float, and ten times slower for it.

const EIGHT_DIGITS: u64 = 100_000_000;
const ZEROS: u64 = u64::from_le_bytes([b'0'; 8]);

#[derive(Clone, Copy)]
pub(super) struct FixedPoint {
    decimals: u8,
    mark: u8,
    scale: f64,
    /// The factor that extends the scaled value to eight decimals.
    padding: u64,
}

impl FixedPoint {
    pub(super) fn new(decimals: u8, mark: u8) -> Self {
        Self {
            decimals,
            mark,
            scale: 10_f64.powi(decimals.into()),
            padding: 10_u64.pow(8_u32.saturating_sub(decimals.into())),
        }
    }

    #[expect(clippy::inline_always, reason = "it runs for every sample, and a hint is not taken")]
    #[inline(always)]
    pub(super) fn write(self, value: f64, text: &mut Vec<u8>) {
        if self.decimals > 8 || !(-1e7..1e7).contains(&value) {
            return self.write_any(value, text);
        }
        #[expect(
            clippy::cast_possible_truncation,
            reason = "it is in range, and rounding is meant"
        )]
        let scaled = ((value.abs() * self.scale + 0.5) as i64).cast_unsigned();
        let (whole, fraction) = self.digits_around_mark(scaled);
        let leading_zeros = (whole | 1 << 56).trailing_zeros() / 8;
        let decimals = 8 - fraction.leading_zeros() as usize / 8;
        // Every part is written whole and then cut, which needs no branch.
        let start = text.len();
        text.extend_from_slice(&[b'-'; 24]);
        let cell = &mut text[start..];
        let mut end = usize::from(value < 0.0 && scaled > 0);
        cell[end..][..8].copy_from_slice(&((whole | ZEROS) >> (8 * leading_zeros)).to_le_bytes());
        end += 8 - leading_zeros as usize;
        cell[end] = self.mark;
        cell[end + 1..][..8].copy_from_slice(&(fraction | ZEROS).to_le_bytes());
        text.truncate(start + end + decimals + usize::from(decimals > 0));
    }

    /// Eight digits before the mark, and eight after it.
    #[inline]
    fn digits_around_mark(self, scaled: u64) -> (u64, u64) {
        // Most samples fit in eight digits, which halves the work.
        if scaled < EIGHT_DIGITS {
            let all = digits(scaled);
            let fraction_bits = 8 * u32::from(self.decimals);
            return (all.unbounded_shl(fraction_bits), all.unbounded_shr(64 - fraction_bits));
        }
        let padded = scaled * self.padding;
        (digits(padded / EIGHT_DIGITS), digits(padded % EIGHT_DIGITS))
    }

    #[cold]
    fn write_any(self, value: f64, text: &mut Vec<u8>) {
        let number = format!("{value:.*}", usize::from(self.decimals).max(1));
        let number = number.trim_end_matches('0').trim_end_matches('.');
        let number = if number == "-0" { "0" } else { number };
        text.extend(number.bytes().map(|byte| if byte == b'.' { self.mark } else { byte }));
    }
}

/// Eight decimal digits, one to a byte with the first in the lowest. The number is split into
/// groups of four, two and one, and each step handles all groups in one word.
fn digits(number: u64) -> u64 {
    let fours = (number / 10_000) | (number % 10_000) << 32;
    let hundreds = (fours * 10_486) >> 20 & 0x7F_0000_007F;
    let twos = hundreds | (fours - 100 * hundreds) << 16;
    let tens = (twos * 103) >> 10 & 0xF_000F_000F_000F;
    tens | (twos - 10 * tens) << 8
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn written(value: f64, decimals: u8) -> String {
        let mut text = Vec::new();
        FixedPoint::new(decimals, b'.').write(value, &mut text);
        String::from_utf8(text).unwrap()
    }

    #[test]
    fn numbers_are_rounded_and_trimmed() {
        for (value, decimals, expected) in [
            (0.0, 3, "0"),
            (-0.0004, 3, "0"),
            (-1e-12, 9, "0"),
            (-0.0406, 3, "-0.041"),
            (120.5, 6, "120.5"),
            (99.9996, 3, "100"),
            (7.4, 0, "7"),
            (1e19, 2, "10000000000000000000"),
        ] {
            assert_eq!(written(value, decimals), expected);
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::with_cases(5000) })]

        #[test]
        fn a_decimal_is_written_as_the_standard_library_writes_it(whole in -99_999_999_999_i64..99_999_999_999, cut in 0..11_u32, decimals in 0..12_u8) {
            let value = (whole / 10_i64.pow(cut)) as f64 / 10_f64.powi(decimals.into());
            prop_assert_eq!(written(value, decimals), value.to_string());
        }
    }
}
