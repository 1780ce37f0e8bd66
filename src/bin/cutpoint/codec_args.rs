//! The codec options that several subcommands share.

use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::sync::OnceLock;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Arg, ArgAction, ArgGroup, ArgMatches, Command};
use cutpoint::dictionary::Dictionary;
use cutpoint::offline::Descent;
use cutpoint::{Algorithm, Checks, DecodeOptions, History, Index, Options, OptionsBuilder};
use cutpoint::{OptionsError, Parse, ParseBuffer};

use crate::descent_args::DescentArgs;
use crate::failure::{Context, Failure};
use crate::file::printable;
use crate::help::COMPRESSION;
use crate::input::{Input, Special};
use crate::numbers::parse_size;

/// More than any dictionary file holds, so that a wrong file is not read to its end. The longest has a
/// history that fills the largest window, of 16 MiB.
const LARGEST_DICTIONARY: usize = 17 << 20;

const TUNING: &str = "Tuning";

#[derive(clap::Args)]
#[command(next_help_heading = COMPRESSION)]
pub struct CodecArgs {
    #[command(flatten)]
    level: Level,
    /// The algorithm [default: wire]
    #[arg(short, long, value_name = "NAME")]
    #[arg(value_parser = named::<Algorithm>(Algorithm::all().map(Algorithm::name)))]
    algorithm: Option<Algorithm>,
    /// A dictionary from `cutpoint train`, which both ends need; it implies its algorithm. Repeat it to
    /// decode with any of several, and to encode with the last
    #[arg(short = 'D', long, value_name = "FILE")]
    dictionary: Vec<PathBuf>,
    #[arg(skip)]
    loaded: OnceLock<Vec<Dictionary>>,
    /// How far back a match may reach: a power of two, such as 4096 or 1M [default for wire: 32K if
    /// it flushes, and for a file up to 8M, by the level and the size]
    #[arg(long, value_name = "BYTES", value_parser = parse_size)]
    window: Option<usize>,

    /// Put a checksum on every chunk, so that no byte is released unchecked
    #[arg(long, help_heading = TUNING)]
    check_every_chunk: bool,
    /// Forget the history at each flush
    #[arg(long, help_heading = TUNING)]
    no_shared_history: bool,
    /// In place of the level's parse, take the longest match, the same with one step of look-ahead,
    /// or the shortest path
    #[arg(long, value_name = "NAME", help_heading = TUNING)]
    #[arg(value_parser = named::<Parse>(["greedy", "lazy", "optimal"]))]
    parse: Option<Parse>,
    /// How far the optimal parse looks for a cut vertex, or "unbounded" [default: 4096]
    #[arg(long, value_name = "BYTES", value_parser = parse_buffer, help_heading = TUNING)]
    parse_buffer: Option<ParseBuffer>,
    /// The structure to search, in place of the level's
    #[arg(long, value_name = "NAME", help_heading = TUNING)]
    #[arg(value_parser = named::<Index>(["hash-chain", "suffix-tree", "trie", "fingerprint"]))]
    index: Option<Index>,
    /// The widest code of lzw, lzw-fp and fpa, from 9 to 24 [default: 16]
    #[arg(long, value_name = "N", value_parser = parse_bits, help_heading = TUNING)]
    max_bits: Option<u8>,
    /// The block of offline: a power of two [default: 1M]
    #[arg(long, value_name = "BYTES", value_parser = parse_size, help_heading = TUNING)]
    block_size: Option<usize>,

    #[command(flatten)]
    descent: DescentArgs,
}

impl CodecArgs {
    pub fn builder(&self) -> Result<OptionsBuilder, Failure> {
        fn set<T>(
            builder: OptionsBuilder,
            value: Option<T>,
            setter: fn(OptionsBuilder, T) -> OptionsBuilder,
        ) -> OptionsBuilder {
            value.into_iter().fold(builder, setter)
        }
        let mut builder = set(Options::builder(), self.algorithm, OptionsBuilder::algorithm);
        builder = set(builder, self.level.0, OptionsBuilder::level);
        builder = set(builder, self.parse, OptionsBuilder::parse);
        builder = set(builder, self.window, OptionsBuilder::window);
        builder = set(builder, self.max_bits, OptionsBuilder::max_bits);
        builder = set(builder, self.block_size, OptionsBuilder::block_size);
        builder = set(builder, self.parse_buffer, OptionsBuilder::parse_buffer);
        builder = set(builder, self.index, OptionsBuilder::index);
        builder = set(builder, self.descent.descent(self.level.0), OptionsBuilder::descent);
        builder = self.dictionaries()?.iter().fold(builder, OptionsBuilder::dictionary);
        if self.check_every_chunk {
            builder = builder.checks(Checks::EveryChunk);
        }
        if self.no_shared_history {
            builder = builder.history(History::PerMessage);
        }
        Ok(builder)
    }

    pub fn picks_parse(&self) -> bool {
        self.parse.is_some()
    }

    /// The settings by which `offline` picks its substitutions, under these options.
    pub fn descent(&self) -> Descent {
        let of_level = || self.level.0.map_or_else(Descent::default, Descent::of_level);
        self.descent.descent(self.level.0).unwrap_or_else(of_level)
    }

    pub fn decode_options(&self) -> Result<DecodeOptions, Failure> {
        Ok(DecodeOptions::default().dictionaries(self.dictionaries()?))
    }

    /// The encoder and the decoder both need the dictionaries, but a file may be a pipe, which can
    /// be read only once. So they are kept after the first call.
    fn dictionaries(&self) -> Result<&[Dictionary], Failure> {
        if let Some(loaded) = self.loaded.get() {
            return Ok(loaded);
        }
        let loaded =
            self.dictionary.iter().map(|path| load_dictionary(path)).collect::<Result<_, _>>()?;
        Ok(self.loaded.get_or_init(|| loaded))
    }
}

/// Reads the dictionary that `-D` names.
pub fn load_dictionary(path: &Path) -> Result<Dictionary, Failure> {
    // Standard input carries the data, so here `-` is only a file's name.
    let path = if path == Path::new("-") { Path::new("./-") } else { path };
    if path.is_dir() {
        return Err(Failure::new(
            printable(path),
            "is a folder; -D takes a file from `cutpoint train`",
        ));
    }
    let mut input = Input::open(path, Special::IfWrittenTo)?;
    let (bytes, has_more) = input.read_start(LARGEST_DICTIONARY)?;
    match Dictionary::from_bytes(&bytes).map_err(std::io::Error::from) {
        // It is our own limit that has cut the file short.
        Err(error) if has_more && error.kind() == std::io::ErrorKind::UnexpectedEof => {
            Err(std::io::Error::other("too large for a dictionary, which has at most 17 MiB"))
                .about(&input.name)
        }
        loaded => loaded.about(&input.name),
    }
}

/// A parser for a library enum that shows its names in help and completions.
pub fn named<T>(names: impl IntoIterator<Item = &'static str>) -> impl TypedValueParser<Value = T>
where
    T: FromStr<Err = OptionsError> + Clone + Send + Sync + 'static,
{
    PossibleValuesParser::new(names).try_map(|name| name.parse::<T>())
}

/// The library names the range that the algorithm allows.
fn parse_bits(text: &str) -> Result<u8, &'static str> {
    text.parse().map_err(|_| "expected a whole number from 9 to 24")
}

fn parse_buffer(text: &str) -> Result<ParseBuffer, String> {
    if text == "unbounded" {
        Ok(ParseBuffer::Unbounded)
    } else {
        parse_size(text).map(ParseBuffer::Bounded)
    }
}

/// The flags `-1` to `-9`, of which only one may be given: `-19` is a mistake, not level 9.
struct Level(Option<u8>);

const LEVELS: [&str; 9] = ["1", "2", "3", "4", "5", "6", "7", "8", "9"];

impl clap::Args for Level {
    fn augment_args(command: Command) -> Command {
        let flags = LEVELS.into_iter().zip('1'..).map(|(id, digit)| {
            let flag = Arg::new(id).short(digit).action(ArgAction::SetTrue);
            match digit {
                '1' => {
                    flag.long("fast").help("The fastest level; -2 to -8 lie between [default: -6]")
                }
                '9' => flag.long("best").help("The level with the smallest output"),
                _ => flag.hide(true),
            }
        });
        command.args(flags).group(ArgGroup::new("level").args(LEVELS))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl clap::FromArgMatches for Level {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        Ok(Self((1..).zip(LEVELS).find(|(_, id)| matches.get_flag(id)).map(|(level, _)| level)))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        *self = Self::from_arg_matches(matches)?;
        Ok(())
    }
}
