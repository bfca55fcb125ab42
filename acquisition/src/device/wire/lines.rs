//! Text from Arduino-class boards: a sample a line, as decimal numbers or `name:value` fields.

use super::{Decoder, LineBuffer, Output};

/// What every line of a stream looks like.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct LineShape {
    pub(crate) fields: usize,
    /// A count is a unit of the last decimal.
    pub(crate) decimals: i32,
}

const MAX_DECIMALS: usize = 4;
/// This many lines in a row must agree, since a board that has just been reset prints junk.
const MIN_AGREEING_LINES: usize = 16;

impl LineShape {
    /// The shape that a stream's first bytes end in, and the fields' names where they have any.
    pub(crate) fn of(bytes: &[u8]) -> Option<(Self, Vec<Option<String>>)> {
        let mut lines = Vec::new();
        LineBuffer::default().push(bytes, |line| lines.push(line.to_owned()));
        let last_lines = lines.last_chunk::<MIN_AGREEING_LINES>()?;
        let lines: Vec<_> = last_lines.iter().map(|line| fields(line)).collect::<Option<_>>()?;
        let decimals = |field: &Field| {
            field.text.split_once('.').map_or(0, |(_, decimals)| decimals.len().min(MAX_DECIMALS))
        };
        let shape = Self {
            fields: lines[0].len(),
            decimals: lines.iter().flatten().map(decimals).max()?.try_into().ok()?,
        };
        if lines.iter().any(|line| line.len() != shape.fields) {
            return None;
        }
        Some((shape, lines[0].iter().map(|field| field.name.map(str::to_owned)).collect()))
    }
}

struct Field<'a> {
    name: Option<&'a str>,
    text: &'a str,
    value: f64,
}

fn fields(line: &str) -> Option<Vec<Field<'_>>> {
    let mut fields = Vec::new();
    let mut name = None;
    for word in line.split([',', ';', '\t', ' ']).filter(|word| !word.is_empty()) {
        let (label, text) =
            word.rsplit_once(':').map_or((None, word), |(label, text)| (Some(label), text));
        name = label.or(name);
        if !text.is_empty() {
            let value = text.parse().ok().filter(|value: &f64| value.is_finite())?;
            fields.push(Field { name: name.take(), text, value });
        }
    }
    Some(fields)
}

pub(crate) struct LineDecoder {
    shape: LineShape,
    buffer: LineBuffer,
    /// The first line is usually only the end of one.
    is_past_first: bool,
}

impl LineDecoder {
    pub(crate) fn new(shape: LineShape) -> Self {
        Self { shape, buffer: LineBuffer::default(), is_past_first: false }
    }
}

impl Decoder for LineDecoder {
    fn push(&mut self, bytes: &[u8], out: &mut Vec<Output>) {
        self.buffer.push(bytes, |line| {
            #[expect(clippy::cast_possible_truncation, reason = "saturation is meant")]
            let count =
                |field: &Field| (field.value * 10_f64.powi(self.shape.decimals)).round() as i32;
            match fields(line) {
                _ if !self.is_past_first => self.is_past_first = true,
                Some(fields) if fields.len() == self.shape.fields => {
                    out.push(Output::Sample(fields.iter().map(count).collect()))
                }
                _ => out.push(Output::Lost(1)),
            }
        });
    }
}
