//! The worst states of the patient, from the simulator to the screen and the report.
