//! Explains text that is not TOML to somebody who need not know TOML.

/// What people write for a flag that has no value.
const SWITCHES: [&str; 6] = ["true", "false", "yes", "no", "on", "off"];

/// Rewords the parser's `message` about the text at `at`.
pub fn explain(message: &str, text: &str, at: usize) -> String {
    let line = line_at(text, at).trim();
    let value = line.split_once('=').map(|(_, value)| value.trim());
    let says = |words: &str| message.contains(words);
    let is_quoted = |value: &str| value.starts_with(['"', '\'', '[', '{']);
    match value {
        // The caller names the character. Any other guess would contradict a line that looks right.
        _ if deceptive_character(text, at).is_some() => "this is not TOML, though it may look so; type it again",
        _ if line.starts_with("```") => "this is a code fence, copied from a page; take it out",
        _ if says("duplicate") && line.starts_with('[') => "duplicate table; give each tunnel a name of its own",
        _ if says("duplicate") => "duplicate key; give it once, with a list in [brackets] if it takes several values",
        _ if says("escape") || says("unicode") => {
            "a backslash in double quotes starts an escape; put a Windows path in 'single quotes'"
        }
        _ if says("carriage return") => "a line ends in a bare carriage return; save the file with Unix or Windows line ends",
        _ if says("comment") => "a comment has a control character; take it out",
        _ if line.starts_with([';', '/']) => "a comment starts with #",
        _ if line.starts_with("-----BEGIN") => "this is a PEM file; it goes to cert, key or ca, and --config takes TOML",
        _ if line.starts_with("--") => "a key is a flag's name without the dashes, as in listen = 7000",
        _ if says("array") && !line.starts_with("[tunnel") => "a list needs commas and both brackets, as in [\"a\", \"b\"]",
        _ if line.starts_with('[') => "a table's name stands alone on its line, as in [tunnel.redis] or [tunnel.\"my db\"]",
        None => "expected a key, an equals sign and a value, as in listen = 7000",
        Some(value) if value.is_empty() || value.starts_with('#') => "the value is missing; give one after the equals sign",
        Some(value) if SWITCHES.iter().any(|word| value.eq_ignore_ascii_case(word)) && !says("key") => {
            "a switch is true or false, in lower case"
        }
        Some(value) if value.starts_with('0') && value.chars().all(|c| c.is_ascii_digit()) && says("zero") => {
            "a number cannot start with 0; leave that out, or put the value in quotes"
        }
        Some(_) if says("string") && value.is_some_and(is_quoted) => "a quote is not closed, or has a control character in it",
        Some(_) if text.get(at..).is_some_and(|rest| rest.lines().next().is_some_and(|rest| rest.contains('='))) => {
            "expected one key on the line, of letters, digits and hyphens, as in peer-name = \"db\""
        }
        Some(value) if is_quoted(value) => "something follows the value; a comment starts with #, and several values go in [brackets]",
        Some(_) => "a value needs quotes unless it is a plain number, true or false, as in \"10s\" or \"0.0.0.0:7000\"",
    }
    .into()
}

/// Names a character on the line at `at` that does not look like what it is. Word processors and web
/// pages put these in, and the line then seems right to whoever reads it.
pub fn deceptive_character(text: &str, at: usize) -> Option<String> {
    line_at(text, at).split('#').next()?.chars().find_map(|c| {
        let what = match c {
            '\u{feff}' => "an invisible byte-order mark",
            '\u{ad}'
            | '\u{200b}'..='\u{200f}'
            | '\u{202a}'..='\u{202e}'
            | '\u{2060}'..='\u{2069}' => "an invisible character",
            '\u{2018}'..='\u{201f}' => "a curly quote in place of a straight one",
            '\u{2010}'..='\u{2015}' | '\u{2212}' => "a dash in place of a hyphen",
            '\u{ff01}'..='\u{ff5e}' => "a full-width character",
            char::REPLACEMENT_CHARACTER => return Some("bytes that are not UTF-8".into()),
            '\t' | '\r' | ' ' => return None,
            _ if c.is_control() => "an invisible control character",
            _ if c.is_whitespace() => "a no-break or other unusual space in place of a plain one",
            _ => return None,
        };
        Some(format!("{what} (U+{:04X})", u32::from(c)))
    })
}

fn line_at(text: &str, at: usize) -> &str {
    let start = text.as_bytes()[..at.min(text.len())].iter().rposition(|&byte| byte == b'\n');
    text[start.map_or(0, |newline| newline + 1)..].lines().next().unwrap_or_default()
}
