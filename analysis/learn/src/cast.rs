//! The two lossy conversions that signal processing needs, each justified once.

/// Rounds to `f32`. Filters need `f64` for large offsets, but features and findings do not.
#[expect(clippy::cast_possible_truncation, reason = "rounding to the nearest f32 is meant")]
#[inline]
pub fn narrow(value: f64) -> f32 {
    value as f32
}

/// The nearest count. Negative values and NaN give zero.
#[expect(clippy::cast_possible_truncation, clippy::cast_sign_loss, reason = "saturation is meant")]
#[inline]
pub fn nearest(value: f64) -> usize {
    // Without SSE4.1, which a portable build cannot assume, `round` is a slow library call.
    (value + 0.5) as usize
}
