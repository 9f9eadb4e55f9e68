//! The little-endian numbers and arrays that a policy file is made of.

use std::io::{self, Write};

/// A number with a fixed-width stored form.
pub trait Word: Copy {
    const BYTES: usize;
    fn store(self, bytes: &mut [u8]);
    fn load(bytes: &[u8]) -> Self;
    /// A stored policy holds no NaN.
    fn is_valid(self) -> bool;
}

macro_rules! word {
    ($($kind:ty),*) => {$(
        impl Word for $kind {
            const BYTES: usize = size_of::<$kind>();

            fn store(self, bytes: &mut [u8]) {
                bytes.copy_from_slice(&self.to_le_bytes());
            }

            fn load(bytes: &[u8]) -> Self {
                Self::from_le_bytes(std::array::from_fn(|index| bytes[index]))
            }

            fn is_valid(self) -> bool {
                self.partial_cmp(&self).is_some()
            }
        }
    )*};
}
word!(u8, u16, u32, u64, f32, f64);

/// Writes words and keeps their checksum.
pub struct Writer<'a> {
    out: &'a mut dyn Write,
    checksum: crc32fast::Hasher,
    buffer: Vec<u8>,
}

impl<'a> Writer<'a> {
    pub fn new(out: &'a mut dyn Write) -> Self {
        Self { out, checksum: crc32fast::Hasher::new(), buffer: Vec::new() }
    }

    /// Words without their count.
    #[inline]
    pub fn words<T: Word>(&mut self, words: &[T]) -> io::Result<()> {
        let start = self.buffer.len();
        self.buffer.resize(start + words.len() * T::BYTES, 0);
        for (bytes, word) in self.buffer[start..].chunks_exact_mut(T::BYTES).zip(words) {
            word.store(bytes);
        }
        if self.buffer.len() < 1 << 18 { Ok(()) } else { self.flush() }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.checksum.update(&self.buffer);
        self.out.write_all(&self.buffer)?;
        self.buffer.clear();
        Ok(())
    }

    pub fn count(&mut self, count: usize) -> io::Result<()> {
        self.words(&[count as u64])
    }

    pub fn array<T: Word>(&mut self, words: &[T]) -> io::Result<()> {
        self.count(words.len())?;
        self.words(words)
    }

    /// Numbers in single precision, as their upper halves alone if all the lower ones are 0.
    pub fn singles(&mut self, values: &[f64]) -> io::Result<()> {
        let singles: Vec<f32> = values.iter().map(|&value| value as f32).collect();
        if singles.iter().any(|single| single.to_bits() as u16 != 0) {
            return self.words(&[4u8]).and_then(|()| self.words(&singles));
        }
        self.words(&[2u8])?;
        self.words(&singles.iter().map(|single| (single.to_bits() >> 16) as u16).collect::<Vec<_>>())
    }

    pub fn finish(mut self) -> io::Result<()> {
        self.flush()?;
        self.out.write_all(&self.checksum.finalize().to_le_bytes())
    }
}

/// Reads what a [`Writer`] wrote. `None` means that the bytes are not that.
pub struct Reader<'a>(pub &'a [u8]);

impl Reader<'_> {
    pub fn words<T: Word>(&mut self, count: usize) -> Option<Vec<T>> {
        let bytes = self.0.split_off(..count.checked_mul(T::BYTES)?)?;
        let words: Vec<T> = bytes.chunks_exact(T::BYTES).map(T::load).collect();
        words.iter().all(|word| word.is_valid()).then_some(words)
    }

    pub fn count(&mut self) -> Option<usize> {
        u32::try_from(self.words::<u64>(1)?[0]).ok().map(|count| count as usize)
    }

    pub fn singles(&mut self, count: usize) -> Option<Vec<f64>> {
        let singles: Vec<f32> = match self.words::<u8>(1)?[0] {
            2 => self.words::<u16>(count)?.into_iter().map(|half| f32::from_bits(u32::from(half) << 16)).collect(),
            4 => self.words(count)?,
            _ => return None,
        };
        singles.into_iter().map(|single| single.is_valid().then_some(single.into())).collect()
    }

    pub fn array<T: Word>(&mut self) -> Option<Vec<T>> {
        let count = self.count()?;
        self.words(count)
    }
}
