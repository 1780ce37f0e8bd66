//! The results for one file, as a table or as JSON.

use std::io::{self, Write};

use cutpoint::{Algorithm, Blocks};
use serde_json::json;

use super::trial::Row;
use super::windows::Windows;

/// What the encoders flushed after.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Flushes {
    Never,
    Lines,
    Records,
}

pub struct Report {
    /// The name with control characters escaped, and as it is, for JSON.
    pub name: String,
    pub file: String,
    pub flushes: Flushes,
    pub input_len: usize,
    pub is_sample: bool,
    /// Whether the size for dict includes a dictionary that was trained on the input.
    pub counts_dictionary: bool,
    pub rows: Vec<Row>,
    pub windows: Windows,
}

impl Row {
    fn flags(&self) -> String {
        let (algorithm, level) = (self.options.algorithm(), self.options.level());
        match (algorithm, self.options.blocks()) {
            (Algorithm::Deflate, Blocks::Open) => format!("--format gzip --open-blocks -{level}"),
            (Algorithm::Deflate, _) => format!("--format gzip -{level}"),
            _ => format!("-a {algorithm} -{level}"),
        }
    }
}

impl Report {
    fn picks(&self) -> [(&'static str, String); 4] {
        let least = |key: fn(&Row) -> f64| {
            let order = |a: &&Row, b: &&Row| key(a).total_cmp(&key(b)).then(a.bytes.cmp(&b.bytes));
            self.rows.iter().min_by(order).map(Row::flags).unwrap_or_default()
        };
        [
            ("smallest", least(|row| row.bytes as f64)),
            ("fastest_encode", least(|row| row.encode)),
            ("fastest_decode", least(|row| row.decode)),
            ("least_memory", least(|row| row.memory as f64)),
        ]
    }

    fn megabytes_a_second(&self, seconds: f64) -> f64 {
        self.input_len as f64 / 1e6 / seconds
    }

    pub fn to_json(&self) -> serde_json::Value {
        let row = |row: &Row| {
            json!({
                "algorithm": row.options.algorithm().name(),
                "format": row.options.format().name(),
                "open_blocks": row.options.blocks() == Blocks::Open,
                "level": row.options.level(),
                "bytes": row.bytes,
                "ratio": self.input_len as f64 / row.bytes as f64,
                "encode_mb_per_s": self.megabytes_a_second(row.encode),
                "decode_mb_per_s": self.megabytes_a_second(row.decode),
                "memory_bytes": row.memory,
            })
        };
        json!({
            "file": self.file,
            "bytes": self.input_len,
            "sampled": self.is_sample,
            "flush_lines": self.flushes == Flushes::Lines,
            "records": self.flushes == Flushes::Records,
            "results": self.rows.iter().map(row).collect::<Vec<_>>(),
            "windows": self.windows.to_json(),
            "best": self.picks().into_iter().collect::<serde_json::Value>(),
        })
    }

    pub fn print(&self) -> io::Result<()> {
        let mut out = io::stdout().lock();
        let part = if self.is_sample { "the first " } else { "" };
        let width = self.rows.iter().map(|row| row.flags().len()).max().unwrap_or(0);
        let mode = match self.flushes {
            Flushes::Lines => "flushed after each line",
            Flushes::Records => "flushed after each record",
            Flushes::Never => "whole",
        };
        writeln!(out, "{}: {part}{} bytes, {mode}", self.name, self.input_len)?;
        writeln!(
            out,
            "{:width$}{:>11}{:>8}{:>13}{:>13}{:>12}",
            "", "bytes", "ratio", "encode MB/s", "decode MB/s", "memory KiB"
        )?;
        for row in &self.rows {
            writeln!(
                out,
                "{:width$}{:>11}{:>8.2}{:>13.1}{:>13.1}{:>12.0}",
                row.flags(),
                row.bytes,
                self.input_len as f64 / row.bytes as f64,
                self.megabytes_a_second(row.encode),
                self.megabytes_a_second(row.decode),
                row.memory as f64 / 1024.0,
            )?;
        }
        self.windows.print(self.input_len, width, &mut out)?;
        for (title, flags) in self.picks() {
            writeln!(out, "{:16}{flags}", title.replace('_', " ") + ":")?;
        }
        let counted = if self.counts_dictionary {
            " The size for dict includes one trained on this data."
        } else {
            ""
        };
        writeln!(out, "Memory is for both ends, and leaves out a shared dictionary.{counted}\n")
    }
}
