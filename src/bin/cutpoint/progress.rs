//! A progress bar for long work on a terminal.

use std::io::{self, IsTerminal, Read};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// Work that ends sooner than this shows no bar.
const DELAY: Duration = Duration::from_millis(500);

/// A reader that counts its bytes, and shows how far it has got once that is worth showing.
pub struct Metered<R> {
    pub inner: R,
    pub count: u64,
    /// The bar's label and length, and when to show it.
    due: Option<(String, Option<u64>, Instant)>,
    bar: Option<ProgressBar>,
}

impl<R> Metered<R> {
    pub fn new(inner: R) -> Self {
        Self { inner, count: 0, due: None, bar: None }
    }

    pub fn show(&mut self, label: &str, len: Option<u64>) {
        if io::stderr().is_terminal() {
            self.due = Some((label.into(), len, Instant::now() + DELAY));
        }
    }
}

impl<R: Read> Read for Metered<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.inner.read(buffer)?;
        self.count += len as u64;
        if let Some((label, len, _)) = self.due.take_if(|(_, _, time)| Instant::now() >= *time) {
            let (bar, template) = match len {
                Some(len) => {
                    (ProgressBar::new(len), "{msg} {wide_bar} {bytes}/{total_bytes} {eta}")
                }
                None => (ProgressBar::no_length(), "{msg} {bytes} {bytes_per_sec}"),
            };
            let style = ProgressStyle::with_template(template).expect("the templates are valid");
            self.bar = Some(
                bar.with_style(style).with_message(label).with_finish(ProgressFinish::AndClear),
            );
        }
        if let Some(bar) = &self.bar {
            bar.set_position(self.count);
        }
        Ok(len)
    }
}
