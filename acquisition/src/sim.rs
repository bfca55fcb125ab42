//! A seeded simulator of scalp EEG, as a Cyton would record it.
//!
//! It makes signals, never findings: what the classifiers say of it shows that the monitor is
//! wired up, and nothing about their accuracy. `scenario` scripts the patient's state, `brain`
//! turns a state into rhythms and transients, and `electrode` adds place and amplifier.

mod brain;
mod electrode;
mod scenario;
mod state;
mod waves;

pub use scenario::Scenario;

use rand::SeedableRng;

use self::brain::Brain;
use self::electrode::Electrode;
use self::waves::Rng;
use crate::cyton::{self, USUAL_SITES};
use crate::{Block, Error, Origin, Reading, Source, StreamInfo};

const RATE_HZ: f64 = 250.0;
const BLOCK_SAMPLES: u64 = 250;
const DEFAULT_CHANNELS: usize = 8;

/// An endless simulated patient.
pub struct Simulator {
    info: StreamInfo,
    scenario: Scenario,
    brain: Brain,
    electrodes: Vec<Electrode>,
    rng: Rng,
    next_sample: u64,
}

impl Simulator {
    /// A patient with an electrode at each of `sites`, or at the Cyton's usual eight if there
    /// are none. The same arguments give the same samples.
    pub fn new(scenario: Scenario, seed: u64, sites: &[String]) -> Self {
        let sites: Vec<&str> = match sites {
            [] => USUAL_SITES[..DEFAULT_CHANNELS].to_vec(),
            _ => sites.iter().map(String::as_str).collect(),
        };
        let mut rng = Rng::seed_from_u64(seed);
        Self {
            info: StreamInfo {
                description: format!("SIMULATED {scenario}, seed {seed}"),
                origin: Origin::Simulator,
                channels: sites.iter().map(|site| cyton::channel(site, RATE_HZ)).collect(),
                started: None,
                duration_s: None,
                warnings: Vec::new(),
            },
            scenario,
            brain: Brain::new(scenario.state_at(0.0)),
            electrodes: sites.iter().map(|site| Electrode::new(site, &mut rng)).collect(),
            rng,
            next_sample: 0,
        }
    }
}

impl Source for Simulator {
    fn info(&self) -> &StreamInfo {
        &self.info
    }

    fn read(&mut self) -> Result<Option<Reading>, Error> {
        let first_sample = self.next_sample;
        self.next_sample += BLOCK_SAMPLES;
        let second_s = first_sample as f64 / RATE_HZ;
        let state = self.scenario.state_at(second_s);
        let loose_electrodes = self.scenario.loose_electrodes(second_s);

        let mut channels = vec![Vec::new(); self.electrodes.len()];
        for sample in first_sample..self.next_sample {
            let time_s = sample as f64 / RATE_HZ;
            let activity = self.brain.step(state, self.scenario.seizure_at(time_s), &mut self.rng);
            for (index, (electrode, counts)) in
                self.electrodes.iter_mut().zip(&mut channels).enumerate()
            {
                let attached = index >= loose_electrodes;
                let microvolts = electrode.step(&activity, attached, time_s, &mut self.rng);
                counts.push(cyton::count_of(microvolts));
            }
        }
        Ok(Some(Reading::Samples(Block::uniform(first_sample, RATE_HZ, channels))))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn first_seconds(seed: u64) -> Vec<Option<Reading>> {
        let mut simulator = Simulator::new(Scenario::Demo, seed, &[]);
        (0..3).map(|_| simulator.read().unwrap()).collect()
    }

    #[test]
    fn the_seed_decides_the_samples() {
        assert_eq!(first_seconds(7), first_seconds(7));
        assert_ne!(first_seconds(7), first_seconds(8));
    }
}
