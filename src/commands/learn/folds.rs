//! Splits subjects into the groups that are left out of training together.

use std::collections::{BTreeSet, HashMap};

use anyhow::{Result, ensure};

use crate::research::dataset::{DataSet, Labelled};

/// Assigns each set's subjects to the folds in turn, so that every fold draws on every set.
pub fn by_subject<T: Labelled>(sets: &[DataSet<T>], folds: usize) -> HashMap<&str, usize> {
    let mut fold_of = HashMap::new();
    for subject in sets.iter().flat_map(DataSet::subjects) {
        let next = fold_of.len() % folds;
        fold_of.entry(subject).or_insert(next);
    }
    fold_of
}

/// Gives each set a fold of its own. Sets that share a subject share a fold, since they come from
/// one lab.
pub fn by_set<T: Labelled>(sets: &[DataSet<T>]) -> Result<HashMap<&str, usize>> {
    let mut fold_of = HashMap::new();
    for (own_fold, set) in sets.iter().enumerate() {
        let subjects = set.subjects();
        let joined: BTreeSet<usize> =
            subjects.iter().filter_map(|subject| fold_of.get(subject).copied()).collect();
        for fold in fold_of.values_mut().filter(|fold| joined.contains(fold)) {
            *fold = own_fold;
        }
        fold_of.extend(subjects.into_iter().map(|subject| (subject, own_fold)));
    }
    ensure!(
        fold_of.values().collect::<BTreeSet<_>>().len() > 1,
        "--leave-set-out needs two DATA that share no subject; add a set, or use --folds"
    );
    Ok(fold_of)
}
