//! The arguments of the modes that run several codecs side by side.

use crate::inputs;

#[derive(clap::Args)]
pub struct Comparison {
    #[arg(help = inputs::HELP)]
    pub input: String,
    /// The codecs, if not the usual ones. The others are compared with the first
    codecs: Vec<String>,
    /// Runs of each codec on each file; the fastest counts
    #[arg(long, default_value_t = 5)]
    pub rounds: usize,
    /// Also prints a table for each file
    #[arg(long)]
    files: bool,
}

impl Comparison {
    /// The codecs that were named, or else `usual`, which has spaces between them.
    pub fn codecs(&self, usual: &str) -> Vec<String> {
        match &self.codecs[..] {
            [] => usual.split_whitespace().map(String::from).collect(),
            given => given.to_vec(),
        }
    }

    /// Measures each file, prints the tables, and returns the row of each codec for all files.
    pub fn tabulate<R: Row>(
        &self,
        codecs: &[String],
        mut measure: impl FnMut(&inputs::Input) -> Vec<R>,
    ) -> Vec<R> {
        let measure_one = |input: &inputs::Input| {
            let rows = measure(input);
            if self.files {
                R::print(&input.name, codecs, &rows);
            }
            rows
        };
        let files: Vec<_> = inputs::load(&self.input).iter().map(measure_one).collect();
        let totals = totals(&files);
        R::print("all files", codecs, &totals);
        totals
    }
}

/// The figures of one codec, on one file or on several.
pub trait Row: Copy {
    fn total(files: &[Self]) -> Self;
    fn print(title: &str, codecs: &[String], rows: &[Self]);
}

/// The row of each codec for all files, from its row for each.
pub fn totals<R: Row>(files: &[Vec<R>]) -> Vec<R> {
    let total = |codec| R::total(&files.iter().map(|rows| rows[codec]).collect::<Vec<_>>());
    (0..files[0].len()).map(total).collect()
}

/// The width of a column of names.
pub fn width(codecs: &[String]) -> usize {
    codecs.iter().map(String::len).max().unwrap_or(0)
}
