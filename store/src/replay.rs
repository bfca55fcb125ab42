//! A session's raw samples, played back as any other source is.

use std::collections::VecDeque;
use std::io;

use eegmon_acquisition::{
    self as acquisition, Annotation, Block, Gap, Origin, Reading, Source, StreamInfo,
};

use crate::rows::microseconds;
use crate::{Error, Event, EventKind, Session, codec};

/// The samples, gaps, markers and annotations that a session held when it was opened.
pub struct Replay {
    session: Session,
    info: StreamInfo,
    notes: VecDeque<Event>,
    gaps: VecDeque<Event>,
    position_s: f64,
}

impl Replay {
    /// Starts at the beginning.
    pub fn new(session: Session) -> Result<Self, Error> {
        let mut info = session.summary().stream.clone();
        // What was simulated stays so, however often it is played.
        if info.origin == Origin::Amplifier {
            info.origin = Origin::File;
        }
        let events = session.events()?;
        let of = |kinds: &[EventKind]| {
            events.iter().filter(|event| kinds.contains(&event.kind)).cloned().collect()
        };
        let (notes, gaps) =
            (of(&[EventKind::Marker, EventKind::Annotation]), of(&[EventKind::Gap]));
        Ok(Self { session, info, notes, gaps, position_s: 0.0 })
    }

    /// The next reading, with the store's own errors.
    pub(crate) fn next(&mut self) -> Result<Option<Reading>, Error> {
        let (start_s, end_s) = (self.position_s, self.session.summary().duration_s);
        let is_at_end = microseconds(start_s) >= microseconds(end_s);
        if let Some(Event { onset_s, duration_s, text, .. }) =
            self.notes.pop_front_if(|note| is_at_end || note.onset_s <= start_s)
        {
            return Ok(Some(Reading::Annotation(Annotation { onset_s, duration_s, text })));
        }
        if is_at_end {
            return Ok(None);
        }
        let block = self.block_after(start_s)?;
        let resumes_s = block.as_ref().map_or(end_s, |block| block.start_s.min(end_s));
        if let Some(block) = block.filter(|_| microseconds(resumes_s) <= microseconds(start_s)) {
            // A writer may have joined the block with those before or after it since the last read.
            let block = block.slice(start_s, end_s, &self.info.channels);
            self.position_s = block.end_s;
            return Ok(Some(Reading::Samples(block)));
        }
        self.position_s = resumes_s;
        let passed = std::iter::from_fn(|| self.gaps.pop_front_if(|gap| gap.onset_s < resumes_s));
        let cause = passed.last().map_or_else(|| "not in the session".to_owned(), |gap| gap.text);
        Ok(Some(Reading::Gap(Gap { start_s, end_s: resumes_s, cause })))
    }

    fn block_after(&self, time_s: f64) -> Result<Option<Block>, Error> {
        let sql = "SELECT start_s, end_s, encoding, data FROM blocks WHERE end_us > ? ORDER BY \
             end_us LIMIT 1";
        let row = self.session.all(sql, [microseconds(time_s)], |row| row.try_into())?.pop();
        let decode = |(start_s, end_s, encoding, data): (f64, f64, i64, Vec<u8>)| {
            let is_sound = encoding == codec::RICE && microseconds(end_s) > microseconds(time_s);
            let runs = codec::decode(&data, self.info.channels.len()).ok().filter(|_| is_sound);
            let cause = format!("the samples at {start_s} s cannot be read");
            Ok(Block {
                start_s,
                end_s,
                runs: runs.ok_or_else(|| Error::Damaged {
                    path: self.session.path().to_owned(),
                    cause,
                })?,
            })
        };
        row.map(decode).transpose()
    }
}

impl Source for Replay {
    fn info(&self) -> &StreamInfo {
        &self.info
    }

    fn read(&mut self) -> Result<Option<Reading>, acquisition::Error> {
        let path = self.session.path().to_owned();
        self.next().map_err(|error| acquisition::Error::Unreadable {
            path,
            cause: io::Error::other(error),
        })
    }
}
