//! RobustSleepNet's layers, with the weights of its makers' file.

use std::io::Read;

use eegmon_learn::learner::network::{Affine, Gru};
use eegmon_learn::numeric::{sigmoid, softmax};
use ndarray::{Array2, Axis, concatenate};

use super::spectrogram::{BINS, FRAMES};
use crate::detect::sleep::STAGES;
use crate::model::ModelError;
use crate::model::torch::StateDict;

const FILTERS: usize = 32;
const HEADS: usize = 4;
const FRAME_UNITS: usize = 64;
const EPOCH_FEATURES: usize = 50;
const EPOCH_UNITS: usize = 50;
/// Where a tar file has its signature.
const TAR_MAGIC_AT: usize = 257;
/// Five times what the weights take.
const MAX_STATE_BYTES: u64 = 4 << 20;

/// One trained network.
#[derive(Debug, Clone)]
pub(crate) struct RobustSleepNet {
    filter_reduction: Affine,
    lead_heads: Vec<Attention>,
    frame_gru: TwoWayGru,
    reduction: Affine,
    frame_attention: Attention,
    /// Each layer's GRU, and the map on the path around it.
    epoch_layers: [(TwoWayGru, Affine); 2],
    classifier: Affine,
}

impl RobustSleepNet {
    /// Whether `bytes` are a tar file, as the makers' `best_model.gz` is in spite of its name.
    pub(crate) fn is_like(bytes: &[u8]) -> bool {
        bytes.get(TAR_MAGIC_AT..).is_some_and(|rest| rest.starts_with(b"ustar"))
    }

    pub(crate) fn read(bytes: &[u8]) -> Result<Self, ModelError> {
        let state = member(bytes, "state.torch").ok_or(ModelError::NotRobustSleepNet)?;
        let network = StateDict::read(&state).and_then(|tensors| Self::of(&tensors));
        network.ok_or(ModelError::NotRobustSleepNet)
    }

    fn of(tensors: &StateDict) -> Option<Self> {
        let encoder = "encoder_eeg.encoder";
        let head = |index| {
            let name = format!("{encoder}.channel_attention.attention_{index}");
            Attention::of(tensors, &name, FILTERS, 30)
        };
        let epoch_layer = |index, inputs| {
            let name = format!("sequence_encoder.encoder.{index}");
            Some((
                TwoWayGru::of(tensors, &format!("{name}.gru"), inputs, EPOCH_UNITS)?,
                linear(tensors, &format!("{name}.residual_connection"), inputs, 2 * EPOCH_UNITS)?,
            ))
        };
        Some(Self {
            filter_reduction: linear(
                tensors,
                &format!("{encoder}.filter_reduction"),
                BINS,
                FILTERS,
            )?,
            lead_heads: (0..HEADS).map(head).collect::<Option<_>>()?,
            frame_gru: TwoWayGru::of(
                tensors,
                &format!("{encoder}.gru"),
                HEADS * FILTERS,
                FRAME_UNITS,
            )?,
            reduction: linear(tensors, "reducer_eeg.reduction", 2 * FRAME_UNITS, EPOCH_FEATURES)?,
            frame_attention: Attention::of(tensors, "reducer_eeg.attention", EPOCH_FEATURES, 25)?,
            epoch_layers: [epoch_layer(0, EPOCH_FEATURES)?, epoch_layer(1, 2 * EPOCH_UNITS)?],
            classifier: linear(tensors, "classifier", 2 * EPOCH_UNITS, STAGES)?,
        })
    }

    /// The probability of each stage in each epoch of a window. `frames` are its standardised
    /// spectra, in order of lead, then of place in the epoch, and then of epoch.
    pub(super) fn run(&self, frames: &Array2<f32>, leads: usize) -> Array2<f32> {
        let epochs = frames.nrows() / (leads * FRAMES);
        let filtered = self.filter_reduction.apply(frames.view());
        let heads: Vec<_> =
            self.lead_heads.iter().map(|head| head.pool(&filtered, leads)).collect();
        let encoded = self.frame_gru.run(&side_by_side(&heads), epochs);
        let mut rows = self.frame_attention.pool(&self.reduction.apply(encoded.view()), FRAMES);
        for (gru, bypass) in &self.epoch_layers {
            rows = (bypass.apply(rows.view()) + gru.run(&rows, 1)) / 2.0;
        }
        softmax(self.classifier.apply(rows.view()))
    }
}

#[derive(Debug, Clone)]
struct Attention {
    context_matrix: Affine,
    context_vector: Array2<f32>,
}

impl Attention {
    fn of(tensors: &StateDict, name: &str, inputs: usize, context: usize) -> Option<Self> {
        Some(Self {
            context_matrix: linear(tensors, &format!("{name}.context_matrix"), inputs, context)?,
            context_vector: tensors
                .matrix(&format!("{name}.context_vector.weight"), [1, context])?,
        })
    }

    /// The weighted mean of `blocks` equal blocks of rows. Each row has its own weight.
    fn pool(&self, rows: &Array2<f32>, blocks: usize) -> Array2<f32> {
        if blocks == 1 {
            return rows.clone();
        }
        let block_rows = rows.nrows() / blocks;
        let tanh = |x: f32| 2.0 * sigmoid(2.0 * x) - 1.0;
        let context = self.context_matrix.apply(rows.view()).mapv_into(tanh);
        let scores = context.dot(&self.context_vector.row(0));
        let score = |(row, block)| scores[block * block_rows + row];
        let weights = softmax(Array2::from_shape_fn((block_rows, blocks), score));

        let mut pooled = Array2::zeros((block_rows, rows.ncols()));
        for (index, row) in rows.rows().into_iter().enumerate() {
            let (block, place) = (index / block_rows, index % block_rows);
            pooled.row_mut(place).scaled_add(weights[(place, block)], &row);
        }
        pooled
    }
}

#[derive(Debug, Clone)]
struct TwoWayGru([Gru; 2]);

impl TwoWayGru {
    fn of(tensors: &StateDict, name: &str, inputs: usize, units: usize) -> Option<Self> {
        let direction = |suffix: &str| {
            let gates = |source: &str, inputs| {
                let names =
                    ["weight", "bias"].map(|part| format!("{name}.{part}_{source}_l0{suffix}"));
                affine(tensors, &names, inputs, 3 * units)
            };
            let backwards = !suffix.is_empty();
            Some(Gru {
                from_input: gates("ih", inputs)?,
                from_state: gates("hh", units)?,
                backwards,
            })
        };
        Some(Self([direction("")?, direction("_reverse")?]))
    }

    fn run(&self, rows: &Array2<f32>, batch: usize) -> Array2<f32> {
        side_by_side(&self.0.each_ref().map(|gru| gru.run(rows, batch)))
    }
}

fn linear(tensors: &StateDict, name: &str, inputs: usize, outputs: usize) -> Option<Affine> {
    affine(tensors, &["weight", "bias"].map(|part| format!("{name}.{part}")), inputs, outputs)
}

/// PyTorch keeps a row for each output, where we keep a column.
fn affine(
    tensors: &StateDict,
    [weight, bias]: &[String; 2],
    inputs: usize,
    outputs: usize,
) -> Option<Affine> {
    Some(Affine {
        weights: tensors.matrix(weight, [outputs, inputs])?.t().as_standard_layout().into_owned(),
        bias: tensors.matrix(bias, [1, outputs])?.remove_axis(Axis(0)),
    })
}

fn side_by_side(matrices: &[Array2<f32>]) -> Array2<f32> {
    let views: Vec<_> = matrices.iter().map(Array2::view).collect();
    concatenate(Axis(1), &views).expect("the matrices have as many rows")
}

/// The contents of one file of a tar archive.
fn member(archive: &[u8], name: &str) -> Option<Vec<u8>> {
    let mut archive = tar::Archive::new(archive);
    let mut entries = archive.entries().ok()?.map_while(Result::ok);
    let entry = entries.find(|entry| entry.path().is_ok_and(|path| path.ends_with(name)))?;
    let mut contents = Vec::new();
    // A sparse entry can claim any size.
    entry.take(MAX_STATE_BYTES).read_to_end(&mut contents).ok()?;
    Some(contents)
}
