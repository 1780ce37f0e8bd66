//! The dictionary file: a header, the phrases in byte order, and a checksum that is also the id.

use super::error::Flaw;
use super::phrases::Phrases;

/// No text in UTF-8 starts like this.
const MAGIC: [u8; 4] = *b"\xC7CPD";
const VERSION: u8 = 1;
/// The magic, the version and the length of the entries.
const HEADER: usize = 9;
/// The bytes of a file that are not entries.
pub(super) const FRAME: usize = HEADER + 4;
/// The bytes of an entry besides its phrase.
pub(super) const ENTRY: usize = 2;

/// A file, and the checksum at its end.
pub(super) fn write(phrases: &Phrases) -> (Vec<u8>, u32) {
    let len: usize = phrases.iter().map(|(phrase, _)| ENTRY + phrase.len()).sum();
    let mut file = Vec::with_capacity(FRAME + len);
    file.extend(MAGIC);
    file.push(VERSION);
    file.extend((len as u32).to_le_bytes());
    for (phrase, bits) in phrases.iter() {
        file.extend([phrase.len() as u8, bits]);
        file.extend(phrase);
    }
    let checksum = crc32fast::hash(&file);
    file.extend(checksum.to_le_bytes());
    (file, checksum)
}

/// The phrases of a file with the lengths of their codewords: in order, and with every single byte.
pub(super) fn read(file: &[u8]) -> Result<Vec<(&[u8], u8)>, Flaw> {
    let mut rest = checked_entries(file)?;
    let mut entries: Vec<(&[u8], u8)> = Vec::new();
    while !rest.is_empty() {
        let overrun = || Flaw::Malformed("its last phrase is cut short");
        let (&[len, bits], tail) = rest.split_first_chunk().ok_or_else(overrun)?;
        let (phrase, tail) = tail.split_at_checked(len.into()).ok_or_else(overrun)?;
        if entries.last().is_some_and(|&(last, _)| last >= phrase) {
            return Err(Flaw::Malformed("its phrases are out of order"));
        }
        entries.push((phrase, bits));
        rest = tail;
    }
    if entries.iter().filter(|(phrase, _)| phrase.len() == 1).count() != 256 {
        return Err(Flaw::Malformed("some single bytes are not among its phrases"));
    }
    Ok(entries)
}

fn checked_entries(file: &[u8]) -> Result<&[u8], Flaw> {
    match file {
        [] => return Err(Flaw::Foreign("the file is empty")),
        [0x37, 0xA4, 0x30, 0xEC, ..] => return Err(Flaw::Foreign("it is one of zstd's")),
        _ if !file.iter().zip(MAGIC).all(|(&byte, wanted)| byte == wanted) => {
            return Err(Flaw::Foreign("it does not start as those of `cutpoint train` do"));
        }
        _ => {}
    }
    let Some(&[_, _, _, _, version, len @ ..]) = file.first_chunk::<HEADER>() else {
        return Err(Flaw::Truncated { len: file.len(), needed: FRAME });
    };
    if version != VERSION {
        return Err(Flaw::Version(version));
    }
    let needed = FRAME.saturating_add(u32::from_le_bytes(len) as usize);
    if file.len() < needed {
        return Err(Flaw::Truncated { len: file.len(), needed });
    }
    if file.len() > needed {
        return Err(Flaw::Malformed("the file is longer than its header says"));
    }
    let (body, stored) = file.split_last_chunk().expect("the frame is longer than its checksum");
    let (stored, computed) = (u32::from_le_bytes(*stored), crc32fast::hash(body));
    if stored != computed {
        return Err(Flaw::Checksum { stored, computed });
    }
    Ok(&body[HEADER..])
}
