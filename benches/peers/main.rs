//! The release binary beside its peers and its limits, on real recordings.
//!
//! It needs `EEGMON_REFERENCE` and `EEGMON_PYTHON`, as the tests do. Names of parts, as in
//! `cargo bench --bench peers -- analyze export`, run those alone.

#![allow(clippy::unwrap_used)]

mod batch;
mod link;
mod live;
mod recordings;
#[expect(dead_code, unused_imports, reason = "the tests use the rest")]
#[path = "../../tests/binary/support/mod.rs"]
mod support;

use self::support::TestEnv;

type Part = (&'static str, fn(&TestEnv));

const PARTS: [Part; 8] = [
    ("analyze", batch::analyze),
    ("filters", batch::filters),
    ("read", batch::read),
    ("export", batch::export),
    ("scaling", batch::scaling),
    ("review", live::review),
    ("serial", live::serial),
    ("link", live::slow_link),
];

fn main() {
    let named: Vec<_> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    for (name, part) in PARTS {
        if named.is_empty() || named.iter().any(|word| word == name) {
            println!("{name}");
            part(&TestEnv::with_reference());
        }
    }
}

/// Prints a ratio or a share with what it is made of, and whether it reaches its goal.
fn report(
    what: &str,
    figure: f64,
    goal: impl std::ops::RangeBounds<f64> + std::fmt::Debug,
    from: &str,
) {
    let verdict = if goal.contains(&figure) { "reached" } else { "MISSED" };
    let goal = format!("{goal:?}");
    let goal = if goal == ".." { String::new() } else { format!("{verdict} {goal}") };
    println!("  {what:<52}{figure:>8.2}  {goal:<18}{from}");
}

/// The value that this share of the values lies at or under.
fn quantile(mut values: Vec<f64>, share: f64) -> f64 {
    values.sort_by(f64::total_cmp);
    let count = values.len() as f64;
    (1..).zip(values).find(|&(rank, _)| f64::from(rank) >= share * count).unwrap().1
}
