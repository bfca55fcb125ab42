//! Text from Arduino-class boards: a sample a line, as decimal numbers or `name:value` fields.

use super::{Decoder, LineBuffer, Output};

/// What every line of a stream looks like.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Shape {
    pub(crate) fields: usize,
    /// A count is a unit of the last decimal.
    pub(crate) decimals: i32,
}

const MAX_DECIMALS: usize = 4;
/// So many lines in a row must agree, since a board that has just been reset prints junk.
const CONVINCING_LINES: usize = 16;

impl Shape {
    /// The shape that a stream's first bytes end in, and the fields' names where they have any.
    pub(crate) fn of(bytes: &[u8]) -> Option<(Self, Vec<Option<String>>)> {
        let mut lines = Vec::new();
        LineBuffer::default().push(bytes, |line| lines.push(line.to_owned()));
        let lines: Vec<_> = lines
            .last_chunk::<CONVINCING_LINES>()?
            .iter()
            .map(|line| fields(line))
            .collect::<Option<_>>()?;
        let decimals = |field: &Field| {
            field.text.split_once('.').map_or(0, |(_, decimals)| decimals.len().min(MAX_DECIMALS))
        };
        let shape = Self {
            fields: lines[0].len(),
            decimals: lines.iter().flatten().map(decimals).max()?.try_into().ok()?,
        };
        lines
            .iter()
            .all(|line| line.len() == shape.fields)
            .then(|| (shape, lines[0].iter().map(|field| field.name.map(str::to_owned)).collect()))
    }
}

struct Field<'a> {
    name: Option<&'a str>,
    text: &'a str,
    value: f64,
}

fn fields(line: &str) -> Option<Vec<Field<'_>>> {
    let (mut fields, mut name) = (Vec::new(), None);
    for word in line.split([',', ';', '\t', ' ']).filter(|word| !word.is_empty()) {
        let (label, text) =
            word.rsplit_once(':').map_or((None, word), |(label, text)| (Some(label), text));
        name = label.or(name);
        if !text.is_empty() {
            fields.push(Field {
                name: name.take(),
                text,
                value: text.parse().ok().filter(|value: &f64| value.is_finite())?,
            });
        }
    }
    Some(fields)
}

pub(crate) struct Lines {
    shape: Shape,
    buffer: LineBuffer,
    /// The first line is usually only the end of one.
    is_past_first: bool,
}

impl Lines {
    pub(crate) fn new(shape: Shape) -> Self {
        Self { shape, buffer: LineBuffer::default(), is_past_first: false }
    }
}

impl Decoder for Lines {
    fn push(&mut self, bytes: &[u8], out: &mut Vec<Output>) {
        self.buffer.push(bytes, |line| {
            #[expect(clippy::cast_possible_truncation, reason = "saturation is meant")]
            let count =
                |field: &Field| (field.value * 10_f64.powi(self.shape.decimals)).round() as i32;
            let fields = fields(line).filter(|fields| fields.len() == self.shape.fields);
            if std::mem::replace(&mut self.is_past_first, true) {
                out.push(fields.map_or(Output::Lost(1), |fields| {
                    Output::Sample(fields.iter().map(count).collect())
                }));
            }
        });
    }
}
