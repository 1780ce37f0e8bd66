//! Our sizes and ratios in the manual's tables are those that the encoders give today.
//!
//! `CUTPOINT_UPDATE=1 cargo test --all-features --test documented_sizes -- --ignored` rewrites the
//! cells. Times, memory, the peers' sizes and the prose around a table are left as they are.
#![cfg(feature = "deflate")]

mod common;

use std::fs;
use std::path::Path;

use cutpoint::offline::{Arrays, Descent, Grammar, Prices, Variant};
use cutpoint::{Algorithm, Blocks, Encoder, Format, Options, compress};

/// A ratio on messages has only three digits, so the least change can flip its last one. It counts as
/// stale once it is off by this share. Sizes in bytes must be exact.
const RATIO_TOLERANCE: f64 = 0.005;

fn is_updating() -> bool {
    std::env::var_os("CUTPOINT_UPDATE").is_some()
}

/// A page of the manual, in which tables are brought up to date.
struct Page {
    name: &'static str,
    lines: Vec<String>,
    /// The share by which a number may be off, unless the page is being rewritten.
    tolerance: f64,
    /// A line for each cell that has changed.
    stale: Vec<String>,
}

/// A cell of a table. Those above it and to its left are already up to date.
struct Cell<'a> {
    /// The first cell of its row, and the heading of its column.
    row: &'a str,
    column: &'a str,
    /// All of its row, and all of the row above.
    own: &'a [String],
    above: &'a [String],
    index: usize,
}

impl Page {
    fn open(name: &'static str) -> Self {
        let text = fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join(name)).unwrap();
        Self {
            name,
            lines: text.lines().map(String::from).collect(),
            tolerance: 0.0,
            stale: Vec::new(),
        }
    }

    fn of_ratios(name: &'static str) -> Self {
        Self { tolerance: if is_updating() { 0.0 } else { RATIO_TOLERANCE }, ..Self::open(name) }
    }

    /// Offers `measure` each filled cell of the first table at or after the line that starts with
    /// `anchor`. It gives the true content, or `None` for a cell that is not its to check.
    fn table(&mut self, anchor: &str, measure: impl Fn(&Cell<'_>) -> Option<String>) {
        let cells = |line: &str| -> Vec<String> {
            line[1..line.len() - 1].split('|').map(|cell| cell.trim().into()).collect()
        };
        let mut lines = (self.lines.iter_mut())
            .skip_while(|line| !line.starts_with(anchor))
            .skip_while(|line| !line.starts_with('|'))
            .take_while(|line| line.starts_with('|'));
        let columns = cells(lines.next().unwrap_or_else(|| panic!("no table follows {anchor:?}")));
        let (mut above, mut checked) = (Vec::new(), 0);
        for line in lines.skip(1) {
            let mut own = cells(line);
            for (index, column) in columns.iter().enumerate().skip(1) {
                let cell = Cell { row: &own[0], column, own: &own, above: &above, index };
                let Some(fresh) = (!own[index].is_empty()).then(|| measure(&cell)).flatten() else {
                    continue;
                };
                checked += 1;
                let old = own[index].trim_matches('*');
                let numbers = old.parse::<f64>().ok().zip(fresh.parse::<f64>().ok());
                let is_close =
                    numbers.is_some_and(|(old, new)| (old / new - 1.0).abs() < self.tolerance);
                if fresh != old && !is_close {
                    self.stale.push(format!("{}, {column}: {old} is now {fresh}", own[0]));
                    own[index] = own[index].replace(old, &fresh);
                    *line = format!("| {} |", own.join(" | ")).replace("|  ", "| ");
                }
            }
            above = own;
        }
        assert!(checked > 0, "no cell was checked in the table after {anchor:?}");
    }

    fn finish(self) {
        let (name, stale) = (self.name, self.stale.join("\n"));
        if is_updating() && !stale.is_empty() {
            let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(name);
            return fs::write(path, self.lines.join("\n") + "\n").unwrap();
        }
        assert!(stale.is_empty(), "{name} is stale, and CUTPOINT_UPDATE=1 rewrites it:\n{stale}");
    }
}

/// The part of a label that is in backticks. Our codecs are written so, and the peers are not.
fn quoted(label: &str) -> Option<&str> {
    label.split('`').nth(1)
}

/// The options for an algorithm's name and flags, as the tables write them.
fn options(words: &str) -> Options {
    let (mut builder, mut words) = (Options::builder(), words.split_whitespace());
    while let Some(word) = words.next() {
        let mut value = || words.next().expect("a flag has a value");
        builder = match word {
            "deflate" => builder.format(Format::Deflate),
            "--format" => builder.format(value().parse().unwrap()),
            "--index" => builder.index(value().parse().unwrap()),
            "--max-bits" => builder.max_bits(value().parse().unwrap()),
            "--open-blocks" => builder.blocks(Blocks::Open),
            "--window" => builder.window(size(value())),
            _ if word.starts_with('-') => builder.level(word[1..].parse().expect(word)),
            _ => builder.algorithm(word.parse().unwrap()),
        };
    }
    builder.build().unwrap()
}

fn size(text: &str) -> usize {
    let scaled = |(suffix, shift)| Some((text.strip_suffix(suffix)?, shift));
    let (digits, shift) = [('K', 10), ('M', 20)].into_iter().find_map(scaled).unwrap_or((text, 0));
    digits.parse::<usize>().expect(text) << shift
}

fn with_commas(number: usize) -> String {
    match number {
        ..1000 => number.to_string(),
        _ => format!("{},{:03}", with_commas(number / 1000), number % 1000),
    }
}

fn quotient(ours: &str, peer: &str) -> String {
    let [ours, peer] = [ours, peer].map(|cell| cell.replace(',', "").parse::<f64>().unwrap());
    format!("{:.3}", ours / peer)
}

/// The sum of the sizes of a folder's files, each as a stream of its own.
fn total(folder: &str, options: &Options) -> String {
    let files = common::corpus_files(folder);
    with_commas(files.iter().map(|(_, plain)| compress(plain, options).len()).sum())
}

/// A file of Calgary or a yeast sequence, by its name.
fn file(name: &str) -> Vec<u8> {
    let folder = if name.ends_with(".seq") { "dna" } else { "calgary" };
    fs::read(common::corpus(&format!("{folder}/{name}"))).unwrap()
}

/// Plain over coded size with a flush after each message, of which `uncounted` bytes are left out.
fn flushed_ratio(name: &str, file: &[u8], options: &Options, uncounted: usize) -> f64 {
    let (mut encoder, mut plain, mut coded) = (Encoder::new(options), 0, 0);
    for message in common::messages_of(name, file) {
        plain += message.len();
        coded += common::send(&mut encoder, message).len() - uncounted;
    }
    plain as f64 / coded as f64
}

/// The geometric mean of those ratios, if the cell's column is "Ratio on" some folder.
fn message_ratio(cell: &Cell<'_>, words: &str, uncounted: usize) -> Option<String> {
    let files = common::corpus_files(quoted(cell.column.strip_prefix("Ratio on")?)?);
    let options = options(words);
    let logs = files.iter().map(|(name, all)| flushed_ratio(name, all, &options, uncounted).ln());
    Some(format!("{:.2}", (logs.sum::<f64>() / files.len() as f64).exp()))
}

#[test]
#[ignore = "needs the corpus"]
fn the_sizes_of_whole_files() {
    let mut page = Page::open("docs/benchmarks/files.md");
    for anchor in ["## Small files", "## The older algorithms", "| `.Z` |"] {
        page.table(anchor, |cell| {
            let words = quoted(cell.row).filter(|_| cell.column == "Bytes")?;
            Some(total("calgary", &options(words)))
        });
    }
    page.table("## Large files", |cell| match (quoted(cell.row)?, cell.index) {
        (words, 1) => Some(total("silesia", &options(words).for_file(None))),
        (_, 2) => Some(quotient(&cell.own[1], &cell.above[1])),
        _ => None,
    });
    page.finish();
}

#[test]
#[ignore = "needs the corpus"]
fn the_sizes_of_single_algorithms() {
    let mut page = Page::open("docs/benchmarks/algorithms.md");
    page.table("## offline", |cell| {
        Some(total("calgary", &options(&format!("offline -{}", cell.column))))
    });
    page.table("In the paper's figure 7", |cell| {
        if cell.column == "Ratio" {
            return Some(quotient(&cell.own[1], &cell.own[2]));
        }
        let options = options(quoted(cell.column)?);
        Some(match cell.row.split(',').next()? {
            "All 18 Calgary files" => total("calgary", &options),
            name => with_commas(compress(&file(name), &options).len()),
        })
    });
    page.table("## The Fiala-Greene methods", |cell| {
        let words = format!("{} -{}", cell.column, cell.row).replace('`', "");
        Some(total("calgary", &options(&words)))
    });
    page.finish();
}

#[test]
#[ignore = "needs the corpus"]
fn the_headline_ratios_on_messages() {
    let mut page = Page::of_ratios("docs/benchmarks.md");
    page.table("## Flushed messages", |cell| {
        // As in WebSocket, the four bytes that end each flush of DEFLATE are not counted.
        let words = quoted(cell.row)?;
        message_ratio(cell, words, if words.contains("gzip") { 4 } else { 0 })
    });
    page.finish();
}

#[test]
fn each_row_of_figures_in_the_readme_is_from_a_row_of_the_benchmarks() {
    /// The numbers of a table's row, after its title.
    fn numbers(row: &str) -> Vec<&str> {
        let words = row.split('|').skip(2).flat_map(str::split_whitespace);
        let numbers = words.filter(|word| word.starts_with(|c: char| c.is_ascii_digit()));
        numbers.map(|number| number.trim_end_matches(',')).collect()
    }

    let sources = ["docs/benchmarks.md", "docs/benchmarks/network.md"].map(Page::open);
    let sources: Vec<_> = sources.iter().flat_map(|page| &page.lines).map(|l| numbers(l)).collect();
    let readme = Page::open("README.md");
    let section = readme.lines.iter().skip_while(|line| *line != "## Figures").skip(1);
    let rows = section.take_while(|line| !line.starts_with('#')).map(|line| numbers(line));
    let rows: Vec<_> = rows.filter(|row| !row.is_empty()).collect();
    assert!(!rows.is_empty());
    for row in rows {
        let has_all = |source: &Vec<&str>| row.iter().all(|number| source.contains(number));
        assert!(sources.iter().any(has_all), "no benchmark has the README's {row:?}");
    }
}

#[test]
#[ignore = "needs the corpus"]
fn the_other_ratios_on_messages() {
    let mut page = Page::of_ratios("docs/benchmarks/messages.md");
    for anchor in ["# Flushed messages", "## Other settings"] {
        page.table(anchor, |cell| message_ratio(cell, quoted(cell.row)?, 0));
    }
    // The rows have titles, and stand in the order of the files' names.
    let files = ["messages", "traffic"].map(common::corpus_files).concat();
    let rows = std::cell::Cell::new(0);
    page.table("## Each file", |cell| {
        rows.set(rows.get() + usize::from(cell.index == 1));
        let words = quoted(cell.column).filter(|_| cell.column.starts_with('`'))?;
        let (name, all) = &files[rows.get() - 1];
        Some(format!("{:.2}", flushed_ratio(name, all, &options(words), 0)))
    });
    assert_eq!(rows.get(), files.len());
    page.finish();
}

#[test]
#[ignore = "needs the corpus"]
fn the_ratios_of_deflate() {
    let mut page = Page::of_ratios("docs/benchmarks/deflate.md");
    page.table("# DEFLATE", |cell| {
        message_ratio(cell, &format!("--format gzip {}", quoted(cell.row)?), 0)
    });
    page.finish();
}

/// Bytes, substitutions and index builds, for a column of the tables in `offline.md`.
fn descent_figures(input: &[u8], descent: Descent, column: &str) -> Option<String> {
    let descent = match column {
        "`Arrays`" => {
            let arrays = Arrays::new(input, &descent.prices(Prices::Paper)).unwrap();
            let (len, words) = (arrays.coded_len(), arrays.substitutions().len());
            return Some(format!("{len} / {words} / {}", arrays.index_builds()));
        }
        "Stream" => descent,
        _ => return None,
    };
    let options = Options::builder().algorithm(Algorithm::Offline).descent(descent);
    let len = compress(input, &options.build().unwrap()).len();
    let grammar = Grammar::infer(input, &descent).unwrap();
    Some(format!("{len} / {} / {}", grammar.rules().len() - 1, grammar.index_builds()))
}

#[test]
#[ignore = "needs the corpus"]
fn the_figures_beside_the_paper_on_offline_substitution() {
    let mut page = Page::open("docs/algorithms/offline.md");
    for (anchor, variant) in
        [("OFF-LINE, figures", Variant::Eager), ("OFF-LINE-PREF, figures", Variant::Prefixes)]
    {
        page.table(anchor, |cell| {
            descent_figures(&file(cell.row), Descent::new(variant), cell.column)
        });
    }
    page.table("OFF-LINE-SLOPPY on paper2", |cell| {
        let descent = Descent::new(Variant::Sloppy).queue_len(cell.row.parse().unwrap());
        descent_figures(&file("paper2"), descent, cell.column)
    });
    page.finish();
}
