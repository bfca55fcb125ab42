//! The models that one session runs.

use super::file::{Model, ModelError, Personal, unpack};
use crate::detect::bci::Decoder;
use crate::detect::depth::DepthTask;
use crate::detect::forecast::Forecaster;
use crate::detect::seizure::SeizureTask;
use crate::detect::sleep::SleepTask;
use crate::detect::training::TaskKind;

/// One model for each classifier.
pub struct Models {
    /// For sleep staging.
    pub sleep: Model<SleepTask>,
    /// For the depth of anesthesia.
    pub depth: Model<DepthTask>,
    /// For seizure detection.
    pub seizure: Model<SeizureTask>,
    /// For forecasting, if one was given.
    pub forecast: Option<Model<Personal<Forecaster>>>,
    /// For mental tasks, if one was given.
    pub bci: Option<Model<Personal<Decoder>>>,
}

impl Models {
    /// The models that are built into the program.
    pub fn shipped() -> Result<Self, ModelError> {
        Ok(Self {
            sleep: Model::shipped()?,
            depth: Model::shipped()?,
            seizure: Model::shipped()?,
            forecast: None,
            bci: None,
        })
    }

    /// Decodes a model file, and replaces the model for the same task with it. A file of
    /// RobustSleepNet instead joins the sleep model that is in place.
    pub fn replace(&mut self, bytes: &[u8]) -> Result<(), ModelError> {
        if Model::is_robust_sleep_net(bytes) {
            self.sleep = self.sleep.with_robust_sleep_net(bytes)?;
            return Ok(());
        }
        match unpack(bytes)?.1.task {
            TaskKind::Sleep => self.sleep = Model::decode(bytes)?,
            TaskKind::Depth => self.depth = Model::decode(bytes)?,
            TaskKind::Seizure => self.seizure = Model::decode(bytes)?,
            TaskKind::Forecast => self.forecast = Some(Model::decode(bytes)?),
            TaskKind::Bci => self.bci = Some(Model::decode(bytes)?),
        }
        Ok(())
    }
}
