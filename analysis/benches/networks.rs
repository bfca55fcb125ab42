//! Peker's four anesthesia networks on 3113 rows of 44 features: ours, a plain scalar loop, and
//! NumPy, all from the same weights. `EEGMON_PYTHON` names an interpreter that has NumPy.

use std::error::Error;
use std::io::Write;
use std::process::{Command, Stdio};
use std::time::Instant;

use eegmon_analysis::recipe::{Descent, Perceptron};
use ndarray::{Array2, Axis};
use rand::{RngExt, SeedableRng};

const NETWORKS: [&[usize]; 4] = [&[44, 10, 1], &[44, 10, 10, 1], &[44, 20, 20, 1], &[44, 50, 1]];
const DESCENT: Descent = Descent { epochs: 500, rate: 0.7, momentum: 0.7, batch: usize::MAX };
const ROWS: usize = 3113;
const RUNS: usize = 3;

/// The training time in seconds, and the last epoch's loss.
type Outcome = (f64, f32);

fn main() -> Result<(), Box<dyn Error>> {
    let mut rng = rand::rngs::Xoshiro256PlusPlus::seed_from_u64(1);
    let inputs = Array2::from_shape_simple_fn((ROWS, 44), || rng.random::<f32>());
    let targets = inputs.map_axis(Axis(1), |row| ((row[0] + row[1] * row[2]) * 2.5).round() / 5.0);
    let wide_inputs = inputs.mapv(f64::from);
    let wide_targets = targets.mapv(f64::from).insert_axis(Axis(1));
    let targets = targets.to_vec();

    println!("network      ms/epoch  × scalar  × NumPy  loss: ours, scalar, NumPy");
    for widths in NETWORKS {
        let start = Perceptron::new(widths, 1);
        let ours =
            fastest(|| start.clone().descend(wide_inputs.view(), wide_targets.view(), DESCENT, 1));
        let plain = fastest(|| scalar(widths, start.weights().to_vec(), &inputs, &targets));
        let data = [start.weights(), inputs.as_slice().ok_or("not contiguous")?, &targets].concat();
        let one_thread = numpy(widths, &data, Some("1"))?;
        let all_threads = numpy(widths, &data, None)?;
        let numpy = if one_thread.0 < all_threads.0 { one_thread } else { all_threads };
        let name = widths.iter().map(usize::to_string).collect::<Vec<_>>().join("-");
        let ms = 1e3 * ours.0 / DESCENT.epochs as f64;
        let [by_plain, by_numpy] = [plain, numpy].map(|(seconds, _)| seconds / ours.0);
        println!(
            "{name:<12} {ms:>8.3} {by_plain:>9.1} {by_numpy:>8.2}  {:.6}, {:.6}, {:.6}",
            ours.1, plain.1, numpy.1
        );
        if [plain, numpy].iter().any(|(_, loss)| (loss / ours.1 - 1.0).abs() > 1e-3) {
            return Err("the losses differ".into());
        }
    }
    Ok(())
}

fn fastest(train: impl Fn() -> f32) -> Outcome {
    let run = |(least_s, _): Outcome, _| {
        let start_time = Instant::now();
        let loss = train();
        (start_time.elapsed().as_secs_f64().min(least_s), loss)
    };
    (0..RUNS).fold((f64::MAX, 0.0), run)
}

/// Back-propagation as a textbook writes it, one case at a time.
fn scalar(widths: &[usize], mut weights: Vec<f32>, inputs: &Array2<f32>, targets: &[f32]) -> f32 {
    let mut values: Vec<_> = widths.iter().map(|&width| vec![1.0f32; width + 1]).collect();
    let mut errors = values.clone();
    let mut velocity = vec![0.0; weights.len()];
    let mut loss = 0.0;
    let last = widths.len() - 1;
    for _ in 0..DESCENT.epochs {
        let mut gradient = vec![0.0; weights.len()];
        loss = 0.0;
        for (row, target) in inputs.rows().into_iter().zip(targets) {
            values[0].iter_mut().zip(row).for_each(|(value, input)| *value = *input);
            let mut start = 0;
            for layer in 1..=last {
                for unit in 0..widths[layer] {
                    let sum: f32 =
                        values[layer - 1].iter().zip(&weights[start..]).map(|(x, w)| x * w).sum();
                    values[layer][unit] = 1.0 / (1.0 + (-sum).exp());
                    start += widths[layer - 1] + 1;
                }
            }
            errors[last][0] = values[last][0] - target;
            loss += errors[last][0].powi(2) / 2.0;
            for layer in (1..=last).rev() {
                errors[layer - 1].fill(0.0);
                for unit in (0..widths[layer]).rev() {
                    start -= widths[layer - 1] + 1;
                    let delta =
                        errors[layer][unit] * values[layer][unit] * (1.0 - values[layer][unit]);
                    let pairs = gradient[start..].iter_mut().zip(&values[layer - 1]);
                    pairs.for_each(|(sum, value)| *sum += delta * value);
                    if layer > 1 {
                        let pairs = errors[layer - 1].iter_mut().zip(&weights[start..]);
                        pairs.for_each(|(error, weight)| *error += delta * weight);
                    }
                }
            }
        }
        for ((weight, velocity), slope) in weights.iter_mut().zip(&mut velocity).zip(gradient) {
            *velocity = DESCENT.momentum * *velocity - DESCENT.rate * slope / ROWS as f32;
            *weight += *velocity;
        }
    }
    loss / ROWS as f32
}

fn numpy(widths: &[usize], data: &[f32], threads: Option<&str>) -> Result<Outcome, Box<dyn Error>> {
    let Descent { epochs, rate, momentum, .. } = DESCENT;
    let settings = serde_json::json!([widths, ROWS, epochs, rate, momentum, RUNS]);
    let mut python = Command::new(std::env::var_os("EEGMON_PYTHON").unwrap_or("python3".into()))
        .args(["-c", include_str!("networks.py"), &settings.to_string()])
        .envs(threads.map(|threads| ("OPENBLAS_NUM_THREADS", threads)))
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()?;
    let bytes: Vec<u8> = data.iter().flat_map(|value| value.to_le_bytes()).collect();
    python.stdin.take().ok_or("no pipe")?.write_all(&bytes)?;
    Ok(serde_json::from_slice(&python.wait_with_output()?.stdout)?)
}
