//! Messages, as words of eight bytes. All ranks run the same program, so there is no version.

use bytemuck::Pod;

#[derive(Default)]
pub(crate) struct Writer(pub Vec<u64>);

impl Writer {
    pub fn number(&mut self, number: usize) -> &mut Self {
        self.0.push(number as u64);
        self
    }

    pub fn float(&mut self, value: f64) -> &mut Self {
        self.0.push(value.to_bits());
        self
    }

    pub fn list<T: Pod>(&mut self, items: &[T]) -> &mut Self {
        let (bytes, start): (&[u8], usize) = (bytemuck::cast_slice(items), self.0.len() + 1);
        self.number(bytes.len()).0.resize(start + bytes.len().div_ceil(8), 0);
        bytemuck::cast_slice_mut(&mut self.0[start..])[..bytes.len()].copy_from_slice(bytes);
        self
    }

    pub fn numbers(&mut self, numbers: impl IntoIterator<Item = usize>) -> &mut Self {
        self.list(&numbers.into_iter().map(|number| number as u64).collect::<Vec<_>>())
    }

    pub fn text(&mut self, text: &str) -> &mut Self {
        self.list(text.as_bytes())
    }
}

/// What is left of a message.
pub(crate) struct Reader<'a>(pub &'a [u64]);

impl<'a> Reader<'a> {
    pub fn number(&mut self) -> usize {
        self.words(1)[0] as usize
    }

    pub fn float(&mut self) -> f64 {
        f64::from_bits(self.words(1)[0])
    }

    pub fn list<T: Pod>(&mut self) -> &'a [T] {
        let bytes = self.number();
        bytemuck::cast_slice(
            &bytemuck::cast_slice::<u64, u8>(self.words(bytes.div_ceil(8)))[..bytes],
        )
    }

    pub fn numbers(&mut self) -> impl Iterator<Item = usize> + use<'a> {
        self.list::<u64>().iter().map(|&number| number as usize)
    }

    pub fn text(&mut self) -> String {
        String::from_utf8_lossy(self.list()).into_owned()
    }

    fn words(&mut self, count: usize) -> &'a [u64] {
        let words;
        (words, self.0) = self.0.split_at(count);
        words
    }
}
