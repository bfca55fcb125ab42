//! Reads Python's pickles of protocol 2 as plain data.
//!
//! A pickle is a program for a stack machine, and Python calls whatever it names. Here a call is
//! only recorded. The pickle crates refuse the persistent ids by which tensors name their storage.

use std::collections::HashMap;
use std::rc::Rc;

/// Real files nest five deep. Dropping a far deeper value would overflow the stack.
const MAX_DEPTH: usize = 32;

/// A value of a pickle. Clones share their contents, so a small file cannot unfold into a huge one.
#[derive(Debug, Clone, PartialEq)]
pub(super) enum Value {
    Int(i64),
    Text(Rc<str>),
    /// The module and the name of a class or function, with a line break between them.
    Global(Rc<str>),
    /// A tuple, a list, a dictionary's keys and values in turn, or a callee and its arguments. A
    /// dictionary that a call made has its items after those two.
    Items {
        items: Rc<Vec<Value>>,
        depth: usize,
    },
    /// A value that no reader needs.
    Other,
}

impl Value {
    fn nest(items: Vec<Self>) -> Option<Self> {
        let depth = 1 + items.iter().map(Self::depth).max().unwrap_or(0);
        (depth <= MAX_DEPTH).then(|| Self::Items { items: items.into(), depth })
    }

    fn depth(&self) -> usize {
        if let Self::Items { depth, .. } = self { *depth } else { 0 }
    }

    pub(super) fn items(&self) -> Option<&[Self]> {
        if let Self::Items { items, .. } = self { Some(items) } else { None }
    }

    pub(super) fn text(&self) -> Option<&str> {
        if let Self::Text(text) = self { Some(text) } else { None }
    }

    pub(super) fn size(&self) -> Option<usize> {
        if let Self::Int(int) = self { usize::try_from(*int).ok() } else { None }
    }
}

/// Takes one pickle off the front of `bytes`. `None` if it is cut short or has an unknown opcode.
pub(super) fn read(bytes: &mut &[u8]) -> Option<Value> {
    let mut machine = Machine { bytes, stack: Vec::new(), marks: Vec::new(), memo: HashMap::new() };
    loop {
        match machine.array()? {
            [b'.'] => return machine.stack.pop(),
            [opcode] => machine.step(opcode)?,
        }
    }
}

struct Machine<'a, 'b> {
    bytes: &'a mut &'b [u8],
    stack: Vec<Value>,
    /// The heights of the stack at which open groups began.
    marks: Vec<usize>,
    memo: HashMap<usize, Value>,
}

impl<'b> Machine<'_, 'b> {
    /// The comments give each opcode's name in Python's `pickletools`.
    fn step(&mut self, opcode: u8) -> Option<()> {
        let value = match opcode {
            // PROTO
            0x80 => return self.array::<1>().map(drop),
            // MARK
            b'(' => {
                self.marks.push(self.stack.len());
                return Some(());
            }
            // BINPUT, LONG_BINPUT
            b'q' | b'r' => {
                let key = self.unsigned(if opcode == b'q' { 1 } else { 4 })?;
                self.memo.insert(key, self.stack.last()?.clone());
                return Some(());
            }
            // BINGET, LONG_BINGET
            b'h' | b'j' => {
                let key = self.unsigned(if opcode == b'h' { 1 } else { 4 })?;
                self.memo.get(&key)?.clone()
            }
            // BININT1, BININT2, BININT
            b'K' => Value::Int(u8::from_le_bytes(self.array()?).into()),
            b'M' => Value::Int(u16::from_le_bytes(self.array()?).into()),
            b'J' => Value::Int(i32::from_le_bytes(self.array()?).into()),
            // LONG1
            0x8a => self.counted(1).map(|_| Value::Other)?,
            // NONE, NEWTRUE, NEWFALSE
            b'N' | 0x88 | 0x89 => Value::Other,
            // BINUNICODE
            b'X' => Value::Text(str::from_utf8(self.counted(4)?).ok()?.into()),
            // GLOBAL
            b'c' => Value::Global(self.two_lines()?.into()),
            // EMPTY_TUPLE, EMPTY_LIST, EMPTY_DICT
            b')' | b']' | b'}' => Value::nest(Vec::new())?,
            // TUPLE1, TUPLE2, TUPLE3
            0x85..=0x87 => Value::nest(self.pop(usize::from(opcode - 0x84))?)?,
            // TUPLE
            b't' => Value::nest(self.pop_to_mark()?)?,
            // REDUCE
            b'R' => Value::nest(self.pop(2)?)?,
            // BINPERSID leaves the id in the place of what it names.
            b'Q' => return Some(()),
            // BUILD sets attributes, which no reader needs.
            b'b' => return self.stack.pop().map(drop),
            // APPEND, SETITEM, APPENDS, SETITEMS
            b'a' => return self.pop(1).and_then(|added| self.extend_top(added)),
            b's' => return self.pop(2).and_then(|added| self.extend_top(added)),
            b'e' | b'u' => return self.pop_to_mark().and_then(|added| self.extend_top(added)),
            _ => return None,
        };
        self.stack.push(value);
        Some(())
    }

    fn extend_top(&mut self, added: Vec<Value>) -> Option<()> {
        let Value::Items { items, depth } = self.stack.last_mut()? else { return None };
        *depth = added.iter().map(|value| value.depth() + 1).fold(*depth, usize::max);
        // Only an empty or a new container is shared with the memo, so a long one is never copied.
        if Rc::strong_count(items) > 1 && items.len() > 2 {
            return None;
        }
        Rc::make_mut(items).extend(added);
        (*depth <= MAX_DEPTH).then_some(())
    }

    fn pop(&mut self, count: usize) -> Option<Vec<Value>> {
        Some(self.stack.split_off(self.stack.len().checked_sub(count)?))
    }

    fn pop_to_mark(&mut self) -> Option<Vec<Value>> {
        let count = self.stack.len().checked_sub(self.marks.pop()?)?;
        self.pop(count)
    }

    fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.bytes.split_off(..N)?.try_into().ok()
    }

    fn unsigned(&mut self, width: usize) -> Option<usize> {
        let bytes = self.bytes.split_off(..width)?;
        Some(bytes.iter().rev().fold(0, |number, &byte| number << 8 | usize::from(byte)))
    }

    /// Bytes that follow their count.
    fn counted(&mut self, count_width: usize) -> Option<&'b [u8]> {
        let count = self.unsigned(count_width)?;
        self.bytes.split_off(..count)
    }

    fn two_lines(&mut self) -> Option<&'b str> {
        let (end, _) = self.bytes.iter().enumerate().filter(|&(_, &byte)| byte == b'\n').nth(1)?;
        Some(str::from_utf8(self.bytes.split_off(..=end)?).ok()?.trim_end())
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn a_call_is_recorded_and_what_follows_the_pickle_is_left() {
        let mut bytes = &b"\x80\x02cos\nsystem\nq\x00X\x02\x00\x00\x00lsM\x01\x02\x86R.rest"[..];
        let call = read(&mut bytes).unwrap();
        let [callee, arguments] = call.items().unwrap() else { panic!("{call:?}") };
        assert_eq!(*callee, Value::Global("os\nsystem".into()));
        assert_eq!(arguments.items().unwrap(), [Value::Text("ls".into()), Value::Int(513)]);
        assert_eq!(bytes, b"rest");
    }

    #[test]
    fn deep_nesting_is_refused() {
        let nested = |depth| read(&mut &[&b"N"[..], &vec![0x85; depth], b"."].concat()[..]);
        assert!(nested(MAX_DEPTH).is_some() && nested(1_000_000).is_none());
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::with_cases(2000) })]

        #[test]
        fn any_run_of_opcodes_is_read_or_refused(
            bytes in prop::collection::vec(prop::sample::select(&b"(qhK\0\x01NX)]}\x85\x86tRQbaseu.c\n"[..]), 0..40)
        ) {
            let value = read(&mut &bytes[..]);
            prop_assert!(value.is_none_or(|value| value.depth() <= MAX_DEPTH && bytes.contains(&b'.')));
        }
    }
}
