//! Reads and writes bits a word at a time, the most significant first. General bit streams take
//! five times as long over Rice codes, and every sample goes through here.

#[derive(Default)]
pub(super) struct BitWriter {
    bytes: Vec<u8>,
    /// Its low `count` bits are not yet in `bytes`.
    pending: u64,
    count: u32,
}

impl BitWriter {
    /// Writes a value of up to 63 bits.
    #[inline]
    pub(super) fn write(&mut self, bits: u32, value: u64) {
        let room = 64 - self.count;
        if bits < room {
            self.pending = self.pending << bits | value;
            self.count += bits;
        } else {
            self.bytes.extend((self.pending << room | value >> (bits - room)).to_be_bytes());
            self.pending = value;
            self.count = bits - room;
        }
    }

    #[inline]
    pub(super) fn write_rice(&mut self, code: u32, k: u32) {
        let mut zeros = code >> k;
        while zeros > 24 {
            self.write(24, 0);
            zeros -= 24;
        }
        self.write(zeros + 1 + k, 1 << k | u64::from(code) & ((1 << k) - 1));
    }

    pub(super) fn finish(mut self) -> Vec<u8> {
        let last = self.pending.unbounded_shl(64 - self.count).to_be_bytes();
        self.bytes.extend(&last[..self.count.div_ceil(8) as usize]);
        self.bytes
    }
}

pub(super) struct BitReader<'a> {
    bytes: &'a [u8],
    bit_position: usize,
}

impl<'a> BitReader<'a> {
    pub(super) fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, bit_position: 0 }
    }

    /// The next 57 bits or more, from the top. Beyond the end they are zero.
    #[inline]
    fn peek(&self) -> u64 {
        let rest = &self.bytes[self.bit_position / 8..];
        let word = rest
            .first_chunk()
            .copied()
            .unwrap_or_else(|| std::array::from_fn(|n| rest.get(n).copied().unwrap_or(0)));
        u64::from_be_bytes(word) << (self.bit_position % 8)
    }

    #[inline]
    fn skip(&mut self, bits: u32) -> Option<()> {
        self.bit_position += bits as usize;
        (self.bit_position <= 8 * self.bytes.len()).then_some(())
    }

    /// Reads a value of up to 32 bits.
    pub(super) fn read(&mut self, bits: u32) -> Option<u32> {
        let value = self.peek().unbounded_shr(64 - bits);
        self.skip(bits).and(value.try_into().ok())
    }

    #[inline]
    pub(super) fn read_rice(&mut self, k: u32) -> Option<u32> {
        let mut word = self.peek();
        let mut zeros = 0u64;
        while word.leading_zeros() > 24 {
            self.skip(24)?;
            word = self.peek();
            zeros += 24;
        }
        let length = word.leading_zeros() + 1 + k;
        self.skip(length)?;
        let quotient = zeros + u64::from(word.leading_zeros());
        let remainder = word >> (64 - length) & ((1 << k) - 1);
        (quotient << k | remainder).try_into().ok()
    }
}
