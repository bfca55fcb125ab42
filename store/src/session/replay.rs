//! A session's raw samples, played back as any other source is.

use std::collections::VecDeque;
use std::io;
use std::ops::Range;

use eegmon_acquisition as acquisition;
use eegmon_acquisition::{Annotation, Block, Gap, Origin, Reading, Source, StreamInfo};

use super::codec;
use super::sql::microseconds;
use crate::{Error, Event, EventKind, Session};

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
        // A simulated session stays marked as simulated when it is replayed.
        if info.origin == Origin::Amplifier {
            info.origin = Origin::File;
        }
        let events = session.events()?;
        let notes = events.iter().filter(|event| event.is_note()).cloned().collect();
        let gaps = events.into_iter().filter(|event| event.kind == EventKind::Gap).collect();
        Ok(Self { session, info, notes, gaps, position_s: 0.0 })
    }

    fn next(&mut self) -> Result<Option<Reading>, Error> {
        let start_s = self.position_s;
        let end_s = self.session.summary().duration_s;
        let is_at_end = microseconds(start_s) >= microseconds(end_s);
        if let Some(Event { onset_s, duration_s, text, .. }) =
            self.notes.pop_front_if(|note| is_at_end || note.onset_s <= start_s)
        {
            return Ok(Some(Reading::Annotation(Annotation { onset_s, duration_s, text })));
        }
        if is_at_end {
            return Ok(None);
        }
        let block = self.session.block_within(start_s..end_s)?;
        let resumes_s = block.as_ref().map_or(end_s, |block| block.start_s);
        if let Some(block) = block.filter(|_| microseconds(resumes_s) <= microseconds(start_s)) {
            self.position_s = block.end_s;
            return Ok(Some(Reading::Samples(block)));
        }
        self.position_s = resumes_s;
        let passed = std::iter::from_fn(|| self.gaps.pop_front_if(|gap| gap.onset_s < resumes_s));
        let cause = passed.last().map_or_else(|| "not in the session".to_owned(), |gap| gap.text);
        Ok(Some(Reading::Gap(Gap { start_s, end_s: resumes_s, cause })))
    }
}

impl Session {
    /// The samples within `span_s`, in order. What lies between two blocks is a gap.
    pub fn blocks(&self, span_s: Range<f64>) -> impl Iterator<Item = Result<Block, Error>> {
        let mut start_s = span_s.start;
        let end_s = span_s.end.min(self.summary().duration_s);
        std::iter::from_fn(move || {
            let block = self.block_within(start_s..end_s).transpose()?;
            start_s = block.as_ref().map_or(end_s, |block| block.end_s);
            Some(block)
        })
    }

    /// The stretches of `span_s` whose samples are lost or lie beyond the session's end.
    pub(crate) fn gaps(&self, span_s: &Range<f64>) -> Result<Vec<Range<f64>>, Error> {
        let sql = "SELECT max(onset_s, ?1), min(onset_s + duration_s, ?2) FROM events
            WHERE kind = 'gap' UNION ALL SELECT ?2, ?3 ORDER BY 1";
        let values = [span_s.start, span_s.end.min(self.summary().duration_s), span_s.end];
        let mut gaps_s = self.query_all(sql, values, |row| Ok(row.get(0)?..row.get(1)?))?;
        gaps_s.retain(|gap_s: &Range<f64>| microseconds(gap_s.end - gap_s.start) > 0);
        Ok(gaps_s)
    }

    /// The first samples within `span_s`. They are cut to it, since a writer may have joined a
    /// block with those before or after it since the last read.
    fn block_within(&self, span_s: Range<f64>) -> Result<Option<Block>, Error> {
        let [start_us, end_us] = [span_s.start, span_s.end].map(microseconds);
        let sql = "SELECT start_s, end_s, encoding, data FROM blocks WHERE end_us > ?
            ORDER BY end_us LIMIT 1";
        let row =
            self.query_last(sql, [start_us], |row| <(f64, f64, i64, Vec<u8>)>::try_from(row))?;
        let Some((start_s, end_s, encoding, data)) = row else { return Ok(None) };
        if microseconds(start_s).max(start_us) >= end_us {
            return Ok(None);
        }
        let channels = &self.summary().stream.channels;
        let is_valid = encoding == codec::RICE && microseconds(end_s) > start_us;
        let runs = codec::decode(&data, channels.len()).filter(|_| is_valid);
        let runs = runs.ok_or_else(|| Error::Damaged {
            path: self.path().to_owned(),
            cause: format!("the samples at {start_s} s cannot be read"),
        })?;
        Ok(Some(Block { start_s, end_s, runs }.slice(span_s.start, span_s.end, channels)))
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
