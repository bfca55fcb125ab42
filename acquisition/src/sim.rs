//! A seeded simulator of scalp EEG, as a Cyton would record it.
//!
//! It makes signals, never findings: what the classifiers say of it shows that the monitor is
//! wired up, and nothing about their accuracy. `scenario` scripts the patient's state, `brain`
//! turns a state into rhythms and transients, and `electrode` adds place and amplifier.

mod brain;
mod electrode;
mod not_eeg;
mod scenario;
mod state;
mod waves;

use std::collections::VecDeque;

use rand::SeedableRng;
pub use scenario::Scenario;

use self::brain::Brain;
use self::electrode::Electrode;
use self::waves::SimRng;
use crate::device::cyton::{self, Board};
use crate::{Block, Error, Link, Origin, Reading, Source, StreamInfo};

const RATE_HZ: f64 = 250.0;
const BLOCK_SAMPLES: u64 = 250;
const OUTAGE: &str = "simulated loss of the link";

/// An endless simulated patient.
pub struct Simulator {
    info: StreamInfo,
    scenario: Scenario,
    brain: Brain,
    electrodes: Vec<Electrode>,
    rng: SimRng,
    next_sample: u64,
    is_link_up: bool,
    ready: VecDeque<Reading>,
}

impl Simulator {
    /// A patient with an electrode at each of `sites`, or at the Cyton's usual eight if there
    /// are none. The same arguments give the same samples.
    pub fn new(scenario: Scenario, seed: u64, sites: &[String]) -> Self {
        let named: Vec<_> = sites.iter().map(String::as_str).collect();
        let sites = if named.is_empty() { Board::Cyton.usual_sites() } else { &named };
        let mut rng = SimRng::seed_from_u64(seed);
        Self {
            info: StreamInfo {
                description: format!("SIMULATED {scenario}, seed {seed}"),
                origin: Origin::Simulator,
                channels: sites
                    .iter()
                    .map(|site| cyton::channel(site, RATE_HZ, cyton::DEFAULT_GAIN))
                    .collect(),
                started: None,
                duration_s: None,
                is_calibrated: true,
                warnings: Vec::new(),
            },
            scenario,
            brain: Brain::new(scenario.state_at(0.0)),
            electrodes: sites.iter().map(|site| Electrode::new(site, &mut rng)).collect(),
            rng,
            next_sample: 0,
            is_link_up: true,
            ready: VecDeque::new(),
        }
    }

    /// Queues one second, as it arrives over the scenario's link.
    fn transmit(&mut self, block: &Block) {
        let lost_share = self.scenario.lost_share(block.start_s);
        let is_link_up = lost_share < 1.0;
        if is_link_up != self.is_link_up {
            self.is_link_up = is_link_up;
            let link = if is_link_up { Link::Up } else { Link::Down(OUTAGE.to_owned()) };
            self.ready.push_back(Reading::Link(link));
        }
        self.ready.extend(self.scenario.battery_pct(block.start_s).map(Reading::BatteryPct));
        let cut_s = block.end_s - lost_share;
        if is_link_up {
            let received = block.slice(block.start_s, cut_s, &self.info.channels);
            self.ready.push_back(Reading::Samples(received));
        }
        if cut_s < block.end_s {
            self.ready.push_back(Reading::gap(cut_s, block.end_s, OUTAGE));
        }
    }

    fn next_second(&mut self) -> Block {
        let first_sample = self.next_sample;
        self.next_sample += BLOCK_SAMPLES;
        let second_s = first_sample as f64 / RATE_HZ;
        let state = self.scenario.state_at(second_s);
        let not_eeg = self.scenario.not_eeg_at(second_s);
        let loose_electrodes = self.scenario.loose_electrodes(second_s);

        let mut channels = vec![Vec::new(); self.electrodes.len()];
        for sample in first_sample..self.next_sample {
            let time_s = sample as f64 / RATE_HZ;
            let mut activity =
                self.brain.step(state, self.scenario.seizure_at(time_s), &mut self.rng);
            activity.drift_uv = state.drift_uv(time_s);
            activity.not_eeg_uv = not_eeg.map(|signal| signal.voltage_uv(time_s));
            for (index, electrode) in self.electrodes.iter_mut().enumerate() {
                let attached = index >= loose_electrodes;
                let microvolts = electrode.step(&activity, attached, time_s, &mut self.rng);
                channels[index].push(self.info.channels[index].count_of(microvolts));
            }
        }
        Block::uniform(first_sample, RATE_HZ, channels)
    }
}

impl Source for Simulator {
    fn info(&self) -> &StreamInfo {
        &self.info
    }

    fn read(&mut self) -> Result<Option<Reading>, Error> {
        if self.ready.is_empty() {
            let block = self.next_second();
            self.transmit(&block);
        }
        Ok(self.ready.pop_front())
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
