//! The two lossy conversions that signal processing needs, each justified once.

/// Filters run in `f64` to carry large offsets; features and findings need no such precision.
#[expect(clippy::cast_possible_truncation, reason = "rounding to the nearest f32 is meant")]
#[inline]
pub fn narrow(value: f64) -> f32 {
    value as f32
}

/// The nearest count. Negative values and NaN give zero.
#[expect(clippy::cast_possible_truncation, clippy::cast_sign_loss, reason = "saturation is meant")]
#[inline]
pub fn nearest(value: f64) -> usize {
    // Without SSE4.1, which a portable build cannot assume, `round` is a call.
    (value + 0.5) as usize
}
