//! The text that `--help` and the man page share, beyond that of the options.

/// The heading of the options that choose how to compress, which several structs add to.
pub const COMPRESSION: &str = "Compression";

pub const DESCRIPTION: &str = "FILE becomes FILE.cut, and -d turns it back. The source stays unless \
    --rm is given. With no FILE, or with -, standard input is filtered to standard output. Write a \
    file that is named like a command as ./proxy.\n\n\
    A number of BYTES may end in K, M or G, for powers of 1024.";

/// Each command line, and what it does. They can be run in this order.
pub const EXAMPLES: [(&str, &str); 7] = [
    ("cutpoint -9 -T0 --rm data", "Make data.cut: level 9, all cores"),
    ("cutpoint -d data.cut", "Restore data"),
    ("cutpoint --format gzip data", "Make data.gz, for other programs"),
    ("tar -I cutpoint -cf a.tar.cut src", "Pack a directory"),
    ("cutpoint compare --flush-lines log", "Compare algorithms on messages"),
    ("cutpoint train -a wire --lines -o dict log", "Make a dictionary for them"),
    ("cutpoint -D dict --flush-lines log", "Compress them with it, one by one"),
];

/// What follows the options in `--help`.
pub fn epilogue() -> String {
    let width = EXAMPLES.iter().map(|(line, _)| line.len()).max().unwrap_or(0);
    let examples = EXAMPLES.map(|(line, effect)| format!("\n  {line:width$}  {effect}")).concat();
    format!("{DESCRIPTION}\n\nExamples:{examples}")
}
