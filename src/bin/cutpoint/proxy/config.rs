//! Reads several tunnels from a TOML file.
//!
//! Each key is turned into the flag of its name and given to the command line's parser, so the file
//! and the command line cannot drift apart. That parser knows nothing of lines. So each key is first
//! parsed alone, and an error can then name the key's line.

use std::collections::BTreeMap;
use std::error::Error as _;
use std::ffi::OsString;
use std::fmt::Display;
use std::path::{Path, PathBuf};

use clap::error::{ContextKind, ErrorKind};
use clap::{Arg, ArgAction, Args, Command};
use cutpoint::proxy::Tls;
use toml::Spanned;
use toml::de::{DeString, DeTable, DeValue};

use super::process::ProcessArgs;
use super::syntax;
use super::tunnel::{Tunnel, TunnelArgs};
use crate::failure::{Context, Failure};
use crate::file::printable;
use crate::input::{Input, Special};

/// Room for thousands of tunnels, so that a wrong file is not read to its end.
const LARGEST_FILE: usize = 4 << 20;

pub struct Config {
    pub process: ProcessArgs,
    pub process_flags: Flags,
    pub tables: Vec<Table>,
    source: Source,
}

/// One `[tunnel.NAME]`, with the defaults that it inherits.
pub struct Table {
    pub name: String,
    pub flags: Flags,
    /// The keys that it has only from the defaults.
    inherited: Vec<String>,
    /// Where it starts in the text.
    at: usize,
    args: TunnelArgs,
}

/// The flags that each key stands for.
pub type Flags = BTreeMap<String, Vec<OsString>>;
type Entry<'a> = (&'a Spanned<DeString<'a>>, &'a Spanned<DeValue<'a>>);

struct Source {
    name: String,
    /// Where relative paths start.
    folder: PathBuf,
    text: String,
}

impl Config {
    pub fn read(path: &Path) -> Result<Self, Failure> {
        let source = Source::read(path)?;
        let root = DeTable::parse(&source.text).map_err(|error| {
            let at = error.span().map_or(0, |span| span.start);
            source.error(at, syntax::explain(error.message(), &source.text, at))
        })?;
        let (mut process, mut defaults, mut tables) = (Flags::new(), Flags::new(), Vec::new());
        for entry @ (key, value) in in_order(root.get_ref()) {
            match (&**key.get_ref(), value.get_ref()) {
                ("tunnel", DeValue::Table(named)) => tables = in_order(named),
                (_, DeValue::Table(_)) | ("tunnel", _) => return Err(source.misplaced(key)),
                (name, _) if flag::<ProcessArgs>(name).is_some() => {
                    source.add::<ProcessArgs>(entry, &mut process)?;
                }
                _ => source.add::<TunnelArgs>(entry, &mut defaults)?,
            }
        }
        let mut tunnels = Vec::new();
        for (name, table) in tables {
            let (mut flags, at) = (defaults.clone(), name.span().start);
            let table = table.get_ref().as_table().ok_or_else(|| source.misplaced(name))?;
            in_order(table)
                .into_iter()
                .try_for_each(|entry| source.add::<TunnelArgs>(entry, &mut flags))?;
            let args = parse(flags.values().flatten()).map_err(|cause| source.error(at, cause))?;
            let is_inherited = |key: &&String| table.iter().all(|(own, _)| own.get_ref() != *key);
            let inherited = defaults.keys().filter(is_inherited).cloned().collect();
            tunnels.push(Table { name: name.get_ref().to_string(), flags, inherited, at, args });
        }
        if tunnels.is_empty() {
            return Err(Failure::Usage(format!(
                "{}: there is no [tunnel.NAME] table",
                source.name
            )));
        }
        let args = parse(process.values().flatten()).map_err(|cause| source.error(0, cause))?;
        Ok(Self { process: args, process_flags: process, tables: tunnels, source })
    }

    pub fn text(&self) -> &str {
        &self.source.text
    }

    /// What [`text`](Self::text) would give if the file were read now.
    pub fn read_text(path: &Path) -> Option<String> {
        Source::read(path).ok().map(|source| source.text)
    }

    /// Reads the files that the tunnels name.
    pub fn tunnels(&self) -> Result<Vec<Tunnel>, Failure> {
        let tunnel = |table: &Table| match table.args.tunnel(Some(&table.name), &table.inherited) {
            Ok(tunnel) => Ok(Tunnel { place: self.place(table), ..tunnel }),
            Err(failure) => Err(self.locate(table, failure)),
        };
        self.tables.iter().map(tunnel).collect()
    }

    pub fn tls(&self, table: &Table) -> Result<Option<Tls>, Failure> {
        table.args.tls().map_err(|failure| self.locate(table, failure))
    }

    fn place(&self, table: &Table) -> String {
        self.source.message(table.at, format_args!("tunnel {}: ", table.name))
    }

    fn locate(&self, table: &Table, failure: Failure) -> Failure {
        match failure {
            Failure::Usage(cause) => Failure::Usage(self.place(table) + &printable(cause)),
            Failure::Failed(cause) => Failure::Failed(self.place(table) + &printable(cause)),
            other => other,
        }
    }
}

impl Source {
    /// Takes UTF-8, or UTF-16 with a byte-order mark. Other bytes may stand only in comments.
    fn read(path: &Path) -> Result<Self, Failure> {
        if path.is_dir() {
            return Err(Failure::new(printable(path), "is a folder; --config takes one TOML file"));
        }
        let mut input = Input::open(path, Special::IfWrittenTo)?;
        let (bytes, has_more) = input.read_start(LARGEST_FILE)?;
        let text = encoding_rs::UTF_8.decode(&bytes).0;
        let flaw = match () {
            () if has_more => Err("too large for a configuration file"),
            () if text.contains('\0') => {
                Err("not text in UTF-8, or in UTF-16 with a byte-order mark")
            }
            () => Ok(()),
        };
        flaw.map_err(std::io::Error::other).about(&input.name)?;
        let folder = path.parent().unwrap_or(path).to_owned();
        // Files that were saved on Windows and then joined each bring a byte-order mark.
        let lines = text.split_inclusive('\n').map(|line| line.trim_start_matches('\u{feff}'));
        Ok(Self { name: input.name.to_string(), folder, text: lines.collect() })
    }

    fn message(&self, at: usize, cause: impl Display) -> String {
        let line = 1 + self.text.bytes().take(at).filter(|&byte| byte == b'\n').count();
        format!("{}, line {line}: {}", self.name, printable(cause.to_string()))
    }

    fn error(&self, at: usize, cause: impl Display) -> Failure {
        let hint = syntax::deceptive_character(&self.text, at)
            .map(|what| format!(". The line has {what}"));
        Failure::Usage(self.message(at, format_args!("{cause}{}", hint.unwrap_or_default())))
    }

    fn misplaced(&self, key: &Spanned<DeString<'_>>) -> Failure {
        self.error(key.span().start, "each tunnel is a table with a name, as in [tunnel.redis]")
    }

    /// Checks one key, and puts its flags in place of any default's.
    fn add<A: Args>(&self, (key, value): Entry<'_>, to: &mut Flags) -> Result<(), Failure> {
        let name = key.get_ref();
        if value.get_ref().is_table() {
            let cause = "a tunnel has no tables inside it; a name with a dot needs quotes, as in [tunnel.\"a.b\"]";
            return Err(self.error(key.span().start, format_args!("{name}: {cause}")));
        }
        let flags = self
            .flags::<A>(name, value.get_ref())
            .and_then(|flags| parse::<A>(&flags).map(|_| flags));
        let flags =
            flags.map_err(|cause| self.error(key.span().start, format_args!("{name}: {cause}")))?;
        to.insert(name.to_string(), flags);
        Ok(())
    }

    fn flags<A: Args>(&self, key: &str, value: &DeValue<'_>) -> Result<Vec<OsString>, String> {
        match key {
            "role" => match &*scalar(value)? {
                role @ ("client" | "server") => return Ok(vec![role.into()]),
                _ => return Err("expected \"client\" or \"server\"".into()),
            },
            "level" => match scalar(value)?.parse() {
                Ok(level @ 1..=9u8) => return Ok(vec![format!("-{level}").into()]),
                _ => return Err("expected a number from 1 to 9".into()),
            },
            // TOML reads 0o660 as the number 432, but a mode is its digits.
            "listen-mode" | "metrics-mode" if flag::<A>(key).is_some() => {
                if let Some(number) = value.as_integer().filter(|number| number.radix() == 8) {
                    return Ok(vec![format!("--{key}={}", number.as_str()).into()]);
                }
            }
            _ => {}
        }
        let flag = flag::<A>(key).ok_or_else(|| unknown::<A>(key))?;
        match (flag.get_action(), value) {
            (ArgAction::SetTrue, DeValue::Boolean(is_set)) => {
                Ok(is_set.then(|| format!("--{key}").into()).into_iter().collect())
            }
            (ArgAction::SetTrue, _) => Err("expected true or false, without quotes".into()),
            (ArgAction::Append, DeValue::Array(values)) if values.is_empty() => {
                Err(format!("the list is empty; {}", instead_of_empty_list(key)))
            }
            (ArgAction::Append, DeValue::Array(values)) => {
                values.iter().map(|value| self.with_value(key, value.get_ref())).collect()
            }
            _ => Ok(vec![self.with_value(key, value)?]),
        }
    }

    fn with_value(&self, key: &str, value: &DeValue<'_>) -> Result<OsString, String> {
        let (mut flag, text) = (OsString::from(format!("--{key}=")), scalar(value)?);
        match (key, text.strip_prefix("unix:")) {
            ("cert" | "key" | "ca" | "crl" | "dictionary", _) if !text.is_empty() => {
                flag.push(self.folder.join(text))
            }
            ("listen" | "connect" | "metrics", Some(path))
                if !path.is_empty() && path.parse::<u16>().is_err() =>
            {
                flag.push("unix:");
                flag.push(self.folder.join(path));
            }
            _ => flag.push(text),
        }
        Ok(flag)
    }
}

/// An empty list of what is allowed reads as "nothing", but without the key everything is allowed.
/// So the advice for such a key must not be to leave it out.
fn instead_of_empty_list(key: &str) -> &'static str {
    match key {
        "peer-name" => {
            "to shut every peer out, give a name that no peer has, such as \"nobody.invalid\". \
             Without the key, every peer of --ca is let in"
        }
        "accept-algorithms" => "name at least one. Without the key, every algorithm is accepted",
        _ => "leave the key out instead",
    }
}

/// The entries as they stand in the file, so that the first error is the one reported.
fn in_order<'a>(table: &'a DeTable<'a>) -> Vec<Entry<'a>> {
    let mut entries: Vec<_> = table.iter().collect();
    entries.sort_by_key(|(key, _)| key.span().start);
    entries
}

fn scalar(value: &DeValue<'_>) -> Result<String, String> {
    match value {
        DeValue::String(text) if text.contains(char::REPLACEMENT_CHARACTER) => {
            Err("the value is not UTF-8; save the file as UTF-8".into())
        }
        DeValue::String(text) => Ok(text.to_string()),
        DeValue::Integer(number) => i64::from_str_radix(number.as_str(), number.radix())
            .map(|number| number.to_string())
            .map_err(|_| "the number is too large".into()),
        DeValue::Float(number) => Ok(number.as_str().into()),
        other => Err(format!(
            "expected one string or number, and found {}",
            match other {
                DeValue::Boolean(_) => "true or false",
                DeValue::Array(_) => "a list",
                DeValue::Datetime(_) => "a date or a time of day",
                _ => "a table",
            }
        )),
    }
}

fn command<A: Args>() -> Command {
    A::augment_args(Command::new("")).no_binary_name(true).disable_help_flag(true)
}

fn flag<A: Args>(key: &str) -> Option<Arg> {
    command::<A>().get_arguments().find(|flag| flag.get_long() == Some(key)).cloned()
}

fn unknown<A: Args>(key: &str) -> String {
    if flag::<ProcessArgs>(key).is_some() {
        return "this is for the whole process, so it goes before the first table".into();
    }
    let lower = key.to_lowercase();
    if ["role", "level"].contains(&&*lower) || flag::<A>(&lower).is_some() {
        return format!("no such key; did you mean {lower}?");
    }
    if ["check", "config", "help"].contains(&key) {
        return "this is only for the command line".into();
    }
    let error = command::<A>().try_get_matches_from([format!("--{key}")]).err();
    match error.as_ref().and_then(|error| error.get(ContextKind::SuggestedArg)) {
        Some(near) => format!("no such key; did you mean {}?", near.to_string().trim_matches('-')),
        None => {
            "no such key; the keys are role, level and the flags of `cutpoint proxy --help`".into()
        }
    }
}

fn parse<'a, A: Args>(flags: impl IntoIterator<Item = &'a OsString>) -> Result<A, String> {
    let matches = command::<A>().try_get_matches_from(flags);
    matches.and_then(|matches| A::from_arg_matches(&matches)).map_err(|error| {
        match (error.source(), error.get(ContextKind::ValidValue).map(ToString::to_string)) {
            (Some(cause), _) => cause.to_string(),
            (_, Some(valid)) if !valid.is_empty() => {
                let is_joined = error
                    .get(ContextKind::InvalidValue)
                    .is_some_and(|given| given.to_string().starts_with(' '));
                let hint = if is_joined {
                    "; several go in a list, as in [\"wire\", \"lzss\"]"
                } else {
                    ""
                };
                format!("expected one of {valid}{hint}")
            }
            _ if error.kind() == ErrorKind::ArgumentConflict => {
                "give only one of level, fast and best".into()
            }
            _ if error.kind() == ErrorKind::InvalidValue => "the value is empty".into(),
            _ => error.to_string().lines().next().unwrap_or_default().replace("error: ", ""),
        }
    })
}
