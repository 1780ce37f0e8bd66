//! `cutpoint -l`.

use std::io::{self, BufRead, BufReader, Read, Write};

use cutpoint::io::DecodeReader;
use cutpoint::{DecodeOptions, Summary};

use crate::failure::{Context, Failure, STDOUT};
use crate::progress::Metered;

pub fn print_heading() -> Result<(), Failure> {
    print_row(
        ["compressed", "plain", "ratio", "streams", "algorithm", "dictionary", "name"]
            .map(String::from),
    )
}

pub fn print(name: &str, file: impl Read, options: &DecodeOptions) -> Result<(), Failure> {
    let mut input = BufReader::new(Metered::new(file));
    let (plain, streams, algorithm, dictionary);
    if input.fill_buf().about(name)?.starts_with(b"\x1F\x9D") {
        // A .Z file does not record its size.
        plain = io::copy(&mut DecodeReader::with_options(&mut input, options), &mut io::sink())
            .about(name)?;
        (streams, algorithm, dictionary) = (1, "lzw (.Z)", None);
    } else {
        let summary = Summary::read(&mut input).about(name)?;
        (plain, streams, dictionary) =
            (summary.plain_len(), summary.streams(), summary.dictionary());
        algorithm = summary.algorithm().map_or("mixed", cutpoint::Algorithm::name);
    }
    let coded = input.get_ref().count;
    print_row([
        coded.to_string(),
        plain.to_string(),
        format!("{:.2}", plain as f64 / coded as f64),
        streams.to_string(),
        algorithm.into(),
        dictionary.map_or("-".into(), |id| format!("{id:08x}")),
        name.into(),
    ])
}

fn print_row(
    [coded, plain, ratio, streams, algorithm, dictionary, name]: [String; 7],
) -> Result<(), Failure> {
    let row = format!(
        "{coded:>12} {plain:>12} {ratio:>7} {streams:>7}  {algorithm:9}  {dictionary:10}  {name}"
    );
    writeln!(io::stdout(), "{row}").about(STDOUT)
}
