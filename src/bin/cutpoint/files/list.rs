//! `cutpoint -l`.

use std::io::{self, Write};

use cutpoint::io::DecodeReader;
use cutpoint::{Algorithm, DecodeOptions, Format, Summary};

use super::formats::FileFormat;
use crate::failure::{Context, Failure};
use crate::input::Input;
use crate::progress::Metered;

pub fn print_heading() -> Result<(), Failure> {
    print_row(
        ["compressed", "plain", "ratio", "streams", "algorithm", "dictionary", "name"]
            .map(String::from),
    )
}

/// Prints the row of `input`, whose format is given if it was recognised. It shows the
/// input's own name unless another is given.
pub fn print(
    input: Input,
    format: Option<&FileFormat>,
    options: &DecodeOptions,
    shown_name: Option<String>,
) -> Result<(), Failure> {
    let name = input.name.clone();
    let mut input = Metered::new(input);
    let (size, streams, algorithm, dictionary);
    if let Some(format) = format.filter(|row| row.format != Format::Cut) {
        // Only the cut format records its size, so the others are decoded. gzip has only that of its
        // last member, modulo 4 GiB.
        let mut reader = DecodeReader::with_options(&mut input, options);
        size = io::copy(&mut reader, &mut io::sink()).about(&name)?;
        // The decoder does not count the members of a gzip file.
        let count = if format.format == Format::Gzip { "-" } else { "1" };
        (streams, algorithm, dictionary) = (count.into(), format.listed_as, None);
    } else {
        let summary = Summary::read(&mut input).about(&name)?;
        (size, streams, dictionary) =
            (summary.plain_len(), summary.streams().to_string(), summary.dictionary());
        algorithm = summary.algorithm().map_or("mixed", Algorithm::name);
    }
    print_row([
        input.count.to_string(),
        size.to_string(),
        format!("{:.2}", size as f64 / input.count as f64),
        streams,
        algorithm.into(),
        dictionary.map_or("-".into(), |id| format!("{id:08x}")),
        shown_name.unwrap_or(name),
    ])
}

fn print_row(
    [compressed, size, ratio, streams, algorithm, dictionary, name]: [String; 7],
) -> Result<(), Failure> {
    let row = format!(
        "{compressed:>12} {size:>12} {ratio:>7} {streams:>7}  {algorithm:9}  {dictionary:10}  {name}"
    );
    writeln!(io::stdout(), "{row}").map_err(Failure::of_stdout)
}
