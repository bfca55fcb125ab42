//! Windows of a lead's samples, from which a classifier's features are computed.

use super::training::Task;
use crate::Finding;
use crate::signal::front_end::FrontEnd;
use crate::signal::montage::Lead;

/// The samples that a task's features are computed from. Copying them is quick, and the features
/// of many are then computed together, several to a vector and on every core.
pub(crate) trait SignalWindow: Sized + Send + Sync + 'static {
    type Task: Task;

    fn read(front_end: &FrontEnd, lead: &Lead) -> Finding<Self>;

    fn features(windows: &[&Self]) -> Vec<<Self::Task as Task>::Features>;

    /// The features of one lead's latest window.
    fn measure(front_end: &FrontEnd, lead: &Lead) -> Finding<<Self::Task as Task>::Features> {
        Ok(Self::features(&[&Self::read(front_end, lead)?]).remove(0))
    }
}
