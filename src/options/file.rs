//! The preset for files.

use super::encode::Options;

impl Options {
    /// These options, with a window that suits a file or any other stream that is seldom flushed.
    ///
    /// For [`Algorithm::Wire`](crate::Algorithm::Wire) that is 2 MiB at the default level, from
    /// 512 KiB at level 1 to 8 MiB at level 9, and no more than an input of `len` bytes can use. Pass
    /// `None` if the length is unknown. Every such stream opens under a decoder's default memory limit.
    /// Nothing changes for other algorithms, or if a window, a parse or a dictionary was named.
    ///
    /// ```
    /// use cutpoint::{Options, compress};
    ///
    /// let page: Vec<u8> = (0..30_000u32).flat_map(|n| n.wrapping_pow(5).to_le_bytes()).collect();
    /// let file = page.repeat(4);
    /// let options = Options::default().for_file(Some(file.len() as u64));
    /// assert!(compress(&file, &options).len() < compress(&file, &Options::default()).len() / 3);
    /// ```
    #[must_use]
    pub fn for_file(mut self, len: Option<u64>) -> Self {
        let is_free = !self.has_named_size && self.parse.is_none() && self.dictionary.is_none();
        let method = self.algorithm.method();
        if let Some(logs) = method.abilities.file_parameters.filter(|_| is_free) {
            let useful =
                len.map_or(u64::BITS, |len| u64::BITS - len.saturating_sub(1).leading_zeros());
            self.parameter =
                logs[usize::from(self.level) - 1].min(useful as u8).max(method.default_parameter);
        }
        self
    }
}
