//! Causal EEG analysis: filters, spectra, classifiers and alarms.
