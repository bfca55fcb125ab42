//! When the terminal's bell rings. It is the one sound that crosses SSH.

use std::time::Duration;

use eegmon_analysis::alarm::{Priority, Sound};

const PULSE_SPACING: Duration = Duration::from_millis(250);

#[derive(Debug, Default)]
pub(crate) struct Bell {
    /// What is sounding, when its present burst starts, and the pulses of it that have rung.
    burst: Option<(Sound, Duration, u32)>,
}

impl Bell {
    /// Whether to ring now.
    pub(crate) fn rings(&mut self, sound: Option<Sound>, now: Duration) -> bool {
        self.burst.take_if(|(sounding, ..)| Some(*sounding) != sound);
        let Some(sound) = sound else { return false };
        let (pulses, period_s) = match sound {
            Sound::Alarm(Priority::High) => (10, 10),
            Sound::Alarm(Priority::Medium) => (3, 25),
            Sound::Alarm(Priority::Low) => (1, 30),
            Sound::Reminder => (1, 180),
        };
        let period = Duration::from_secs(period_s);
        let first = if sound == Sound::Reminder { now + period } else { now };
        let (_, start, rung) = self.burst.get_or_insert((sound, first, 0));
        if now < *start + PULSE_SPACING * *rung {
            return false;
        }
        *rung += 1;
        if *rung == pulses {
            // After a stall, the bursts that were missed are not made up for.
            *start = (*start + period).max(now + period / 2);
            *rung = 0;
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rings_ms(sound: Sound, until_s: u64) -> Vec<u64> {
        let mut bell = Bell::default();
        let times_ms = (0..until_s * 1000).step_by(50);
        times_ms.filter(|&ms| bell.rings(Some(sound), Duration::from_millis(ms))).collect()
    }

    #[test]
    fn each_sound_has_its_own_rhythm() {
        assert_eq!(rings_ms(Sound::Alarm(Priority::High), 30).len(), 30);
        assert_eq!(
            rings_ms(Sound::Alarm(Priority::Medium), 30),
            [0, 250, 500, 25_000, 25_250, 25_500]
        );
        assert_eq!(rings_ms(Sound::Alarm(Priority::Low), 40), [0, 30_000]);
        assert_eq!(rings_ms(Sound::Reminder, 400), [180_000, 360_000]);
    }
}
