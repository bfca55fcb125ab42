//! Values computed by `generate.py`, for the unit tests.

/// The script keeps at most 25 evenly spaced values of each result.
#[track_caller]
pub(crate) fn assert_matches(name: &str, actual: &[f64], tolerance: f64) {
    let all: serde_json::Value = serde_json::from_str(include_str!("values.json")).unwrap();
    let expected: Vec<f64> = serde_json::from_value(all[name].clone()).unwrap();
    let actual: Vec<_> = actual.iter().step_by(actual.len().div_ceil(25)).collect();
    assert_eq!(actual.len(), expected.len(), "{name}");
    for (actual, expected) in actual.into_iter().zip(expected) {
        let allowed = tolerance * expected.abs().max(1.0);
        assert!((actual - expected).abs() <= allowed, "{name}: {actual} is not {expected}");
    }
}
