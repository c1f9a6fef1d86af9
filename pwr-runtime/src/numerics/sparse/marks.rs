//! A set of positions that is emptied in order.

const BITS: usize = u64::BITS as usize;

/// A bit for each position, and one for each word of those, so that long gaps are passed quickly.
pub(crate) struct Marks {
    words: Vec<u64>,
    summary: Vec<u64>,
}

impl Marks {
    /// For positions below `size`.
    pub fn new(size: usize) -> Self {
        let words = size / BITS + 1;
        Self { words: vec![0; words], summary: vec![0; words / BITS + 1] }
    }

    #[inline(always)]
    pub fn insert(&mut self, position: usize) {
        let word = position / BITS;
        if self.words[word] == 0 {
            self.summary[word / BITS] |= 1 << (word % BITS);
        }
        self.words[word] |= 1 << (position % BITS);
    }

    /// Removes the least position. None may lie below `from`.
    #[inline(always)]
    pub fn pop_first(&mut self, from: usize) -> Option<usize> {
        let group = (from / BITS / BITS..self.summary.len()).find(|&at| self.summary[at] != 0)?;
        let word = BITS * group + self.summary[group].trailing_zeros() as usize;
        Some(self.remove(word, self.words[word].trailing_zeros()))
    }

    /// Removes the greatest position. None may lie above `from`.
    #[inline(always)]
    pub fn pop_last(&mut self, from: usize) -> Option<usize> {
        let group = (0..=from / BITS / BITS).rfind(|&at| self.summary[at] != 0)?;
        let word = BITS * group + self.summary[group].ilog2() as usize;
        Some(self.remove(word, self.words[word].ilog2()))
    }

    #[inline(always)]
    fn remove(&mut self, word: usize, bit: u32) -> usize {
        self.words[word] &= !(1 << bit);
        if self.words[word] == 0 {
            self.summary[word / BITS] &= !(1 << (word % BITS));
        }
        BITS * word + bit as usize
    }
}
