//! Model files: versioned data, never code.
//!
//! A file is the line `eegmon model 1`, the [`Card`] as one line of JSON, the weights in
//! postcard's encoding, and the SHA-256 of all that. `head -2` shows what a model is.

use std::marker::PhantomData;
use std::sync::Arc;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::RATE_HZ;
use crate::detect::sleep::{RobustSleepNet, SleepTask};
use crate::detect::training::{Task, TaskKind, Trained};
use crate::recipe::Reader;

const MAGIC: &str = "eegmon model ";
const FORMAT_VERSION: &str = "1";
/// What a card says of the features of a model that was trained from a recipe.
const RECIPE_FEATURES: &str = "recipe-1";
const DIGEST_BYTES: usize = 32;

/// Why bytes are not a usable model. Each message continues "the file …".
#[derive(Debug, thiserror::Error)]
#[expect(missing_docs, reason = "each message documents its variant")]
pub enum ModelError {
    #[error(
        "is not an eegmon model; make one with `eegmon train`, or fetch RobustSleepNet's raw file"
    )]
    NotAModel,
    #[error("is in model format {0:?}, which this version does not know; upgrade eegmon")]
    UnknownFormat(String),
    #[error("is damaged; copy or train it again")]
    Damaged,
    #[error("is a {found} model, but a {wanted} model is needed")]
    WrongTask { found: TaskKind, wanted: TaskKind },
    #[error(
        "uses the features {0:?}, which this version does not have; upgrade eegmon or train it again"
    )]
    UnknownFeatures(String),
    #[error("is an archive, but not an intact best_model.gz of RobustSleepNet; fetch it again")]
    NotRobustSleepNet,
    #[error("is RobustSleepNet, which cannot vote with a recipe; give one or the other")]
    BesideRecipe,
    #[error(
        "is an archive like RobustSleepNet's, which can only vote on stages; give a model from `eegmon train`"
    )]
    OnlyVotes,
}

/// What a model says about itself.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Card {
    /// The classifier that it is for.
    pub task: TaskKind,
    /// The definition of its features.
    pub features: String,
    /// The rate that its features are computed at.
    pub rate_hz: f64,
    /// How it was trained.
    #[serde(flatten)]
    pub provenance: Provenance,
}

/// Where a model came from.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Provenance {
    /// The learner.
    pub method: String,
    /// Its settings, if it is a recipe.
    #[serde(default, skip_serializing_if = "serde_json::Value::is_null")]
    pub recipe: serde_json::Value,
    /// The seed of the training run.
    pub seed: u64,
    /// The names of the data sets.
    pub data: Vec<String>,
    /// The subjects that it learned from.
    pub subjects: Vec<String>,
    /// The subjects that were kept out, and scored.
    pub held_out: Vec<String>,
    /// Its scores on the held-out subjects; null if there were none.
    pub scores: serde_json::Value,
}

/// Something that a model file can hold.
pub trait Kind {
    /// What the file is for.
    const TASK: TaskKind;
    /// The rate that its features are computed at.
    const RATE_HZ: f64;
    /// What training learns.
    type Learned;

    /// The definition of its features, and its bytes.
    fn pack(learned: &Self::Learned) -> (&'static str, postcard::Result<Vec<u8>>);

    /// Decodes what [`Self::pack`] gave, and checks its shape.
    fn unpack(features: &str, bytes: &[u8]) -> Result<Self::Learned, ModelError>;
}

impl<T: Task> Kind for T {
    const TASK: TaskKind = T::KIND;
    const RATE_HZ: f64 = RATE_HZ;
    type Learned = Trained<T>;

    fn pack(trained: &Trained<T>) -> (&'static str, postcard::Result<Vec<u8>>) {
        match trained {
            Trained::Own(weights) => (T::FEATURE_SET, postcard::to_stdvec(weights)),
            Trained::Recipe(reader) => (RECIPE_FEATURES, postcard::to_stdvec(reader)),
        }
    }

    fn unpack(features: &str, bytes: &[u8]) -> Result<Trained<T>, ModelError> {
        if features == RECIPE_FEATURES {
            let reader = checked(features, features, bytes, |reader: &Reader| {
                reader.is_well_formed(T::CLASSES)
            });
            return reader.map(|reader| Trained::Recipe(reader.into()));
        }
        if let Some(upgraded) = T::upgrade(features, bytes) {
            let weights = upgraded.ok().filter(T::is_well_formed);
            return weights.map(Trained::Own).ok_or(ModelError::Damaged);
        }
        checked(features, T::FEATURE_SET, bytes, T::is_well_formed).map(Trained::Own)
    }
}

/// The kind of a model that is trained for one person. No such model ships.
pub struct Personal<W>(PhantomData<W>);

/// The weights of a [`Personal`] model.
pub trait Standalone: Serialize + DeserializeOwned {
    /// What they are for.
    const KIND: TaskKind;
    /// The definition of their features.
    const FEATURE_SET: &'static str;
    /// The rate that their features are computed at.
    const RATE: usize;

    /// Whether weights from a file have the shape that the detector indexes into.
    fn is_well_formed(&self) -> bool;
}

impl<W: Standalone> Kind for Personal<W> {
    const TASK: TaskKind = W::KIND;
    const RATE_HZ: f64 = W::RATE as f64;
    type Learned = W;

    fn pack(weights: &W) -> (&'static str, postcard::Result<Vec<u8>>) {
        (W::FEATURE_SET, postcard::to_stdvec(weights))
    }

    fn unpack(features: &str, bytes: &[u8]) -> Result<W, ModelError> {
        checked(features, W::FEATURE_SET, bytes, W::is_well_formed)
    }
}

fn checked<W: DeserializeOwned>(
    features: &str,
    known: &str,
    bytes: &[u8],
    is_well_formed: impl Fn(&W) -> bool,
) -> Result<W, ModelError> {
    if features != known {
        return Err(ModelError::UnknownFeatures(features.to_owned()));
    }
    postcard::from_bytes(bytes).ok().filter(is_well_formed).ok_or(ModelError::Damaged)
}

/// A trained model.
pub struct Model<T: Kind> {
    id: String,
    card: Card,
    weights: Arc<T::Learned>,
}

impl<T: Kind> Model<T> {
    /// The contents of a model file.
    pub fn encode(weights: &T::Learned, provenance: Provenance) -> Result<Vec<u8>, ModelError> {
        let (features, body) = T::pack(weights);
        let card =
            Card { task: T::TASK, features: features.to_owned(), rate_hz: T::RATE_HZ, provenance };
        let card = serde_json::to_string(&card).map_err(|_| ModelError::Damaged)?;
        let mut bytes = format!("{MAGIC}{FORMAT_VERSION}\n{card}\n").into_bytes();
        bytes.extend(body.map_err(|_| ModelError::Damaged)?);
        bytes.extend(Sha256::digest(&bytes));
        Ok(bytes)
    }

    /// A model from the contents of its file.
    pub fn decode(bytes: &[u8]) -> Result<Self, ModelError> {
        if RobustSleepNet::is_like(bytes) {
            return Err(ModelError::OnlyVotes);
        }
        let (id, card, weights) = unpack(bytes)?;
        if card.task != T::TASK {
            return Err(ModelError::WrongTask { found: card.task, wanted: T::TASK });
        }
        Ok(Self { id, weights: Arc::new(T::unpack(&card.features, weights)?), card })
    }

    /// The model that is built into the program.
    pub fn shipped() -> Result<Self, ModelError> {
        Self::decode(match T::TASK {
            TaskKind::Sleep => include_bytes!("../../models/sleep.model"),
            TaskKind::Depth => include_bytes!("../../models/depth.model"),
            TaskKind::Seizure => include_bytes!("../../models/seizure.model"),
            TaskKind::Forecast | TaskKind::Bci => &[],
        })
    }

    /// The task and the start of the file's digest, as in `sleep-3fa9c01b`.
    pub fn id(&self) -> &str {
        &self.id
    }

    /// What the model says about itself.
    pub fn card(&self) -> &Card {
        &self.card
    }

    /// What it learned.
    pub fn weights(&self) -> &Arc<T::Learned> {
        &self.weights
    }
}

impl Model<SleepTask> {
    /// Whether `bytes` may be RobustSleepNet's `best_model.gz`, and are no model file of ours.
    pub fn is_robust_sleep_net(bytes: &[u8]) -> bool {
        RobustSleepNet::is_like(bytes)
    }

    /// This model with a RobustSleepNet voting beside it, from the contents of the makers' file.
    /// Its id gains `+rsn-` and the start of that file's digest.
    pub fn with_robust_sleep_net(&self, bytes: &[u8]) -> Result<Self, ModelError> {
        Ok(Self {
            weights: Arc::new(self.weights.with_robust_sleep_net(bytes)?),
            id: format!("{}+rsn-{}", self.id, short_digest(&Sha256::digest(bytes))),
            card: self.card.clone(),
        })
    }
}

fn short_digest(digest: &[u8]) -> String {
    format!("{:08x}", u32::from_be_bytes([digest[0], digest[1], digest[2], digest[3]]))
}

/// The id, the card and the undecoded weights of an intact file.
pub(super) fn unpack(bytes: &[u8]) -> Result<(String, Card, &[u8]), ModelError> {
    fn line(bytes: &[u8]) -> Result<(&[u8], &[u8]), ModelError> {
        let end = bytes.iter().position(|&byte| byte == b'\n').ok_or(ModelError::Damaged)?;
        Ok((&bytes[..end], &bytes[end + 1..]))
    }
    let (version, rest) = line(bytes.strip_prefix(MAGIC.as_bytes()).ok_or(ModelError::NotAModel)?)?;
    if version.trim_ascii() != FORMAT_VERSION.as_bytes() {
        let version = String::from_utf8_lossy(version).chars().take(8).collect();
        return Err(ModelError::UnknownFormat(version));
    }
    let (body, digest) = rest.split_last_chunk::<DIGEST_BYTES>().ok_or(ModelError::Damaged)?;
    if Sha256::digest(&bytes[..bytes.len() - DIGEST_BYTES])[..] != digest[..] {
        return Err(ModelError::Damaged);
    }
    let (card, weights) = line(body)?;
    let card: Card = serde_json::from_slice(card).map_err(|_| ModelError::Damaged)?;
    Ok((format!("{}-{}", card.task, short_digest(digest)), card, weights))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::detect::depth::DepthTask;

    const DEPTH: &[u8] = include_bytes!("../../models/depth.model");

    fn refusal(bytes: &[u8]) -> String {
        Model::<DepthTask>::decode(bytes).err().unwrap().to_string()
    }

    #[test]
    fn a_model_encodes_back_to_its_file() {
        let model = Model::<DepthTask>::shipped().unwrap();
        let bytes = Model::<DepthTask>::encode(model.weights(), model.card().provenance.clone());
        assert!(bytes.unwrap() == DEPTH);
    }

    #[test]
    fn each_kind_of_wrong_file_is_named() {
        let mut flipped = DEPTH.to_vec();
        flipped[DEPTH.len() / 2] ^= 1;
        assert!(refusal(&flipped).starts_with("is damaged"));
        assert!(refusal(&DEPTH[..DEPTH.len() - 1]).starts_with("is damaged"));
        assert!(refusal(b"time,Fp1\n").starts_with("is not an eegmon model"));
        assert!(refusal(b"eegmon model 2\n").starts_with("is in model format \"2\""));
        assert!(
            refusal(include_bytes!("../../models/sleep.model")).starts_with("is a sleep model")
        );
    }
}
