//! Times eegmon's recurrent and convolutional networks beside the same networks in candle.
//!
//! Both sides start from the same weights and must give the same outputs and gradients. candle
//! gets several implementations of each network, and its fastest counts. Everything runs on one
//! thread, because eegmon spreads networks and batches over the cores itself.

mod convolutional;
mod recurrent;

use std::hint::black_box;

use anyhow::{Result, ensure};
use candle_core::Tensor;
use rustix::time::{ClockId, clock_gettime};

const ROUNDS: usize = 5;
/// A round repeats short work until it has taken this long.
const MIN_ROUND_S: f64 = 0.05;
/// The largest difference allowed, as a share of the largest value.
const TOLERANCE: f32 = 1e-3;
/// candle's backward pass recurses through every operation of every time step.
const STACK_BYTES: usize = 256 << 20;

/// One way to do the work that is timed. It returns outputs or gradients.
type Implementation<'a> = (String, Box<dyn Fn() -> Result<Vec<f32>> + 'a>);

fn main() -> Result<()> {
    for variable in ["RAYON_NUM_THREADS", "CANDLE_NUM_THREADS"] {
        // SAFETY: no other thread exists yet.
        unsafe { std::env::set_var(variable, "1") };
    }
    let benchmark = std::thread::Builder::new().stack_size(STACK_BYTES).spawn(|| {
        // As in the stager's training, this makes glibc keep freed matrices for reuse.
        drop(black_box(Vec::<u8>::with_capacity(30 << 20)));
        println!("{:<34}  ours, ms candle, ms  ratio difference  candle's fastest", "");
        recurrent::run()?;
        convolutional::run()
    })?;
    benchmark.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

/// Checks that all implementations agree with ours, then prints a row of the table.
fn compare(work: &str, ours: impl Fn() -> Vec<f32>, candle: &[Implementation]) -> Result<()> {
    let expected = ours();
    let largest = expected.iter().fold(0.0, |largest, value| value.abs().max(largest));
    let mut difference = 0.0f32;
    for (name, run) in candle {
        let found = run()?;
        ensure!(found.len() == expected.len(), "{work}: {name} gives another number of values");
        for (a, b) in found.iter().zip(&expected) {
            let relative = (a - b).abs() / largest;
            ensure!(relative <= TOLERANCE, "{work}: {name} differs from ours by {relative}");
            difference = difference.max(relative);
        }
    }

    let mut ours_ms = f64::MAX;
    let mut candle_ms = f64::MAX;
    let mut fastest = "";
    // The sides alternate, so that both meet the same load on the machine.
    for _ in 0..ROUNDS {
        ours_ms = ours_ms.min(cpu_ms(|| Ok(ours()))?);
        for (name, run) in candle {
            let ms = cpu_ms(run)?;
            if ms < candle_ms {
                candle_ms = ms;
                fastest = name;
            }
        }
    }
    let ratio = candle_ms / ours_ms;
    println!(
        "{work:<34} {ours_ms:>9.4} {candle_ms:>10.4} {ratio:>6.1} {difference:>10.0e}  {fastest}"
    );
    Ok(())
}

/// The mean CPU time of one call, over one round.
fn cpu_ms(run: impl Fn() -> Result<Vec<f32>>) -> Result<f64> {
    let now_s = || {
        let time = clock_gettime(ClockId::ProcessCPUTime);
        time.tv_sec as f64 + time.tv_nsec as f64 / 1e9
    };
    let start_s = now_s();
    let mut calls = 0;
    while now_s() - start_s < MIN_ROUND_S {
        // Reading the clock is a system call, so short work runs in growing batches.
        for _ in 0..=calls {
            black_box(run()?);
        }
        calls += calls + 1;
    }
    Ok(1e3 * (now_s() - start_s) / f64::from(calls))
}

fn to_vec(tensor: &Tensor) -> Result<Vec<f32>> {
    Ok(tensor.flatten_all()?.to_vec1()?)
}
