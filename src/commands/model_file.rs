//! The file that a trained model is written to.

use std::path::{Path, PathBuf};

use anyhow::Result;
use eegmon_analysis::detect::training::TaskKind;
use eegmon_analysis::model::{Kind, Model, Provenance};
use eegmon_store::PendingFile;

use crate::console;

/// A model's file, claimed before the training that may take long.
pub struct ModelFile(PendingFile);

impl ModelFile {
    pub fn create(out: Option<&Path>, task: TaskKind, overwrite: bool) -> Result<Self> {
        let usual = PathBuf::from(format!("{task}.model"));
        Ok(Self(PendingFile::create(out.unwrap_or(&usual), overwrite)?))
    }

    pub fn write<K: Kind>(
        self,
        learned: &K::Learned,
        provenance: Provenance,
        remark: &str,
    ) -> Result<()> {
        let bytes = Model::<K>::encode(learned, provenance)?;
        let path = self.0.path().to_owned();
        let id = Model::<K>::decode(&bytes)?.id().to_owned();
        self.0.holding(&bytes)?.publish()?;
        console::note(format!("Wrote {id} to {}: {remark}", path.display()));
        Ok(())
    }
}
