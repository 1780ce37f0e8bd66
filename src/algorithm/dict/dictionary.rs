//! The public dictionary: how to make one, and how to code a bare message with it.

use std::fmt;
use std::sync::{Arc, LazyLock, OnceLock};

use super::decode::Expander;
use super::error::{DictionaryError, Flaw};
use super::file::{self, Content};
use super::parse::{Strategy, Stretch, vertices_in};
use super::phrases::{LONGEST_CODEWORD, LONGEST_PHRASE, MOST_BYTES, MOST_PHRASES, Phrases};
use super::sweep::Parser;
use crate::algorithm::{Piece, Primer};
use crate::entropy::bits::BitWriter;
use crate::entropy::huffman::{canonical_codewords, code_lengths};
use crate::error::{Error, Fault};
use crate::options::Algorithm;
use crate::support::scratch::Buffer;
use crate::support::window::MARGIN;

/// What an encoder and a decoder share: phrases with codewords for [`Algorithm::Dict`], or history
/// and statistics that prime another [algorithm](Self::algorithm).
///
/// A dictionary that primes has no phrases but the single bytes, so [`encode`](Self::encode) gains
/// nothing with it. Use it in [`Options`](crate::Options), with any coder or adapter.
///
/// Every single byte is a phrase, so any input can be coded. There are at most 65,536 phrases, of
/// 1 to 255 bytes each and 2 MiB together, and their codewords have 1 to 20 bits.
///
/// A clone is a counted reference. The encoder's tables and the decoder's are each built when first
/// used, and then serve every stream and thread.
///
/// ```
/// use cutpoint::dictionary::Dictionary;
///
/// let dictionary = Dictionary::uniform(["GET /", " HTTP/1.1", "index.html"])?;
/// let mut payload = Vec::new();
/// dictionary.encode(b"GET /index.html HTTP/1.1", &mut payload);
/// assert_eq!(payload.len(), 4); // Three codewords of nine bits.
///
/// let mut message = [0; 100];
/// let len = dictionary.decode(&payload, &mut message)?;
/// assert_eq!(&message[..len], b"GET /index.html HTTP/1.1");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Dictionary(Arc<Prepared>);

struct Prepared {
    id: u32,
    phrases: Phrases,
    /// For each phrase, its codeword in the high 24 bits and the length of that in the low 8.
    codewords: Vec<u32>,
    longest_codeword: u8,
    parser: OnceLock<Parser>,
    expander: OnceLock<Expander>,
    primer: Option<Primer>,
}

impl Dictionary {
    /// A code-uniform dictionary: these phrases and every single byte, in codewords of one length.
    ///
    /// # Errors
    /// A phrase is given twice, or the phrases are outside the [limits](Self).
    pub fn uniform<P: AsRef<[u8]>>(
        phrases: impl IntoIterator<Item = P>,
    ) -> Result<Self, DictionaryError> {
        let given: Vec<_> = phrases.into_iter().map(|phrase| (phrase, ())).collect();
        let entries = complete(&given)?;
        let bits = entries.len().next_power_of_two().ilog2() as u8;
        Self::prepare(Phrases::new(entries.iter().map(|&(phrase, _)| (phrase, bits))))
    }

    /// A dictionary with a Huffman code for phrases that are used so many times each. Single bytes
    /// that are not given are added, as the rarest.
    ///
    /// # Errors
    /// A phrase is given twice, or the phrases are outside the [limits](Self).
    pub fn from_counts<P: AsRef<[u8]>>(
        phrases: impl IntoIterator<Item = (P, u32)>,
    ) -> Result<Self, DictionaryError> {
        let given: Vec<_> = phrases.into_iter().collect();
        let entries = complete(&given)?;
        // A phrase that was never used weighs a quarter of one that was used once.
        let weight = |count: Option<u32>| count.unwrap_or(0).saturating_mul(4).max(1);
        let weights: Vec<_> = entries.iter().map(|&(_, count)| weight(count)).collect();
        // A limit of three bits over uniform costs little, and keeps the decoder's table small.
        let limit = entries.len().next_power_of_two().ilog2() as u8 + 3;
        let lengths = code_lengths(&weights, limit);
        Self::prepare(Phrases::new(entries.iter().map(|&(phrase, _)| phrase).zip(lengths)))
    }

    /// A dictionary whose codewords have so many bits each. Single bytes that are not given are
    /// added, with the shortest codewords of one length for which the code has room.
    ///
    /// # Errors
    /// No prefix code has such short codewords, or none with room for the missing bytes; a phrase
    /// is given twice; or the phrases or codewords are outside the [limits](Self).
    pub fn from_code_lengths<P: AsRef<[u8]>>(
        phrases: impl IntoIterator<Item = (P, u8)>,
    ) -> Result<Self, DictionaryError> {
        let given: Vec<_> = phrases.into_iter().collect();
        let entries = complete(&given)?;
        let mut room = 1usize << LONGEST_CODEWORD;
        for &(_, bits) in &given {
            within("the length of a codeword", bits.into(), 1, LONGEST_CODEWORD.into())?;
            room = room.checked_sub(1 << (LONGEST_CODEWORD - bits)).ok_or(Flaw::Ambiguous)?;
        }
        let missing = entries.len() - given.len();
        let spare =
            (1..=LONGEST_CODEWORD).find(|bits| missing << (LONGEST_CODEWORD - bits) <= room);
        let spare = spare.ok_or(Flaw::NoRoom { missing })?;
        Self::prepare(Phrases::new(entries.iter().map(|&(p, bits)| (p, bits.unwrap_or(spare)))))
    }

    /// Reads what [`to_bytes`](Self::to_bytes) or `cutpoint train` wrote.
    ///
    /// # Errors
    /// The bytes are not a dictionary, are damaged, or are of a later version.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, DictionaryError> {
        match file::read(bytes)? {
            Content::Phrases(phrases) => Self::from_code_lengths(phrases),
            Content::Primer(primer) => Self::priming(primer),
        }
    }

    /// The dictionary as a file, which for `dict` has at most 2.2 MiB.
    pub fn to_bytes(&self) -> Vec<u8> {
        file::write(&self.0.phrases, self.primer()).0
    }

    /// The algorithm that the dictionary is for.
    pub fn algorithm(&self) -> Algorithm {
        self.primer().map_or(Algorithm::Dict, |primer| primer.algorithm)
    }

    /// The id by which a stream names its dictionary: the CRC-32 at the end of the file.
    pub fn id(&self) -> u32 {
        self.0.id
    }

    /// The phrases in byte order, each with the length of its codeword in bits. A
    /// [`PieceKind::Phrase`](crate::explain::PieceKind::Phrase) counts in this order.
    pub fn phrases(&self) -> impl ExactSizeIterator<Item = (&[u8], u8)> {
        self.0.phrases.iter()
    }

    /// Appends to `payload` the codewords of `message` and nothing else, for callers with their
    /// own framing. The parse is the default [`Strategy`].
    ///
    /// A payload holds no length, checksum or dictionary id. A message unlike the phrases grows, at
    /// worst to the longest codeword for each byte.
    pub fn encode(&self, message: &[u8], payload: &mut Vec<u8>) {
        self.encode_with(Strategy::default(), message, payload);
    }

    /// Like [`encode`](Self::encode), with the parse of your choice.
    pub fn encode_with(&self, strategy: Strategy, message: &[u8], payload: &mut Vec<u8>) {
        let mut buffer = Buffer::default();
        let room = buffer.room(self.room_for(message.len()) + message.len() + MARGIN);
        let (coded, padded) = room.split_at_mut(self.room_for(message.len()));
        let mut writer = BitWriter::new(coded);
        let put = |number| self.put(number, &mut writer);
        match strategy {
            Strategy::LongestMatch => {
                padded[..message.len()].copy_from_slice(message);
                self.parser().longest_matches(padded, message.len(), message.len(), put);
            }
            Strategy::Optimal(buffer) => {
                self.parser().advance(Stretch::whole(message), vertices_in(buffer), &mut None, put);
            }
        }
        let len = writer.finish();
        payload.extend_from_slice(&coded[..len]);
    }

    /// Expands a payload of [`encode`](Self::encode) into the start of `message`, and returns the
    /// length. The rest of `message` may be overwritten; 400 bytes to spare make it faster.
    ///
    /// # Errors
    /// [`MessageLimit`](crate::ErrorKind::MessageLimit) if the message does not fit, and
    /// [`Corrupt`](crate::ErrorKind::Corrupt) if the payload is not a series of codewords. Most
    /// damage, and a wrong dictionary, give a wrong message instead.
    #[inline]
    pub fn decode(&self, payload: &[u8], message: &mut [u8]) -> Result<usize, Error> {
        match self.expander().expand(&self.0.phrases, payload, 0, message, 0) {
            Ok((end, None)) => Ok(end),
            Ok((_, Some(bit))) => {
                Err(Fault::MessageLimit { limit: message.len() as u64 }.at(bit as u64 / 8))
            }
            Err(bad) => Err(bad.into()),
        }
    }

    /// The length of the message in a payload, which is at most 2040 times the payload's own.
    ///
    /// # Errors
    /// [`Corrupt`](crate::ErrorKind::Corrupt) if the payload is not a series of codewords.
    pub fn decoded_len(&self, payload: &[u8]) -> Result<usize, Error> {
        let mut len = 0usize;
        let add = |piece: Piece| len = len.saturating_add(piece.length);
        self.expander().list(payload, add)?;
        Ok(len)
    }

    pub(crate) fn primer(&self) -> Option<&Primer> {
        self.0.primer.as_ref()
    }

    /// The history with which a stream starts, under a dictionary or under none.
    pub(crate) fn preset(dictionary: Option<&Self>) -> &[u8] {
        dictionary.and_then(Self::primer).map_or(&[], |primer| &primer.history)
    }

    pub(super) fn priming(primer: Primer) -> Result<Self, DictionaryError> {
        Self::assemble(Phrases::new(BYTES.chunks(1).map(|byte| (byte, 8))), Some(primer))
    }

    fn prepare(phrases: Phrases) -> Result<Self, DictionaryError> {
        Self::assemble(phrases, None)
    }

    fn assemble(phrases: Phrases, primer: Option<Primer>) -> Result<Self, DictionaryError> {
        let codewords = canonical_codewords(&phrases.prices).ok_or(Flaw::Ambiguous)?;
        let pack = |(codeword, &bits): (u32, &u8)| codeword << 8 | u32::from(bits);
        Ok(Self(Arc::new(Prepared {
            id: file::write(&phrases, primer.as_ref()).1,
            codewords: codewords.into_iter().zip(&phrases.prices).map(pack).collect(),
            longest_codeword: phrases.prices.iter().copied().max().unwrap_or(0),
            phrases,
            parser: OnceLock::new(),
            expander: OnceLock::new(),
            primer,
        })))
    }

    #[inline]
    pub(super) fn table(&self) -> &Phrases {
        &self.0.phrases
    }

    #[inline]
    pub(super) fn parser(&self) -> &Parser {
        self.0.parser.get_or_init(|| Parser::new(&self.0.phrases))
    }

    #[inline]
    pub(super) fn expander(&self) -> &Expander {
        self.0.expander.get_or_init(|| Expander::new(&self.0.phrases))
    }

    /// The room that a [`BitWriter`] needs for any parse of `len` bytes.
    #[inline]
    pub(super) fn room_for(&self, len: usize) -> usize {
        (len / 8 + 1) * usize::from(self.0.longest_codeword) + 8
    }

    #[inline(always)]
    pub(super) fn put(&self, number: u16, writer: &mut BitWriter<'_>) {
        let codeword = self.0.codewords[usize::from(number)];
        writer.put((codeword >> 8).into(), codeword & 0xFF);
    }
}

impl fmt::Debug for Dictionary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Dictionary")
            .field("id", &format_args!("{:08x}", self.id()))
            .field("algorithm", &self.algorithm())
            .field("phrases", &self.0.phrases.len())
            .finish_non_exhaustive()
    }
}

/// Every byte value, for the single-byte phrases to borrow.
static BYTES: LazyLock<Vec<u8>> = LazyLock::new(|| (0..=255).collect());

/// A phrase, and what the caller said of it, if anything.
type Entry<'a, T> = (&'a [u8], Option<T>);

/// The given phrases and the single bytes that they lack, checked and in byte order.
fn complete<P: AsRef<[u8]>, T: Copy>(given: &[(P, T)]) -> Result<Vec<Entry<'_, T>>, Flaw> {
    let mut entries = Vec::with_capacity(given.len() + 256);
    let mut is_missing = [true; 256];
    for (phrase, value) in given {
        let phrase = phrase.as_ref();
        within("the length of a phrase", phrase.len(), 1, LONGEST_PHRASE)?;
        if let &[byte] = phrase {
            is_missing[usize::from(byte)] = false;
        }
        entries.push((phrase, Some(*value)));
    }
    let missing = BYTES.chunks(1).zip(is_missing).filter(|&(_, is_missing)| is_missing);
    entries.extend(missing.map(|(byte, _)| (byte, None)));
    within("the number of phrases, with the single bytes,", entries.len(), 256, MOST_PHRASES)?;
    let total = entries.iter().map(|(phrase, _)| phrase.len()).sum();
    within("the total length of the phrases", total, 256, MOST_BYTES)?;
    entries.sort_by_key(|&(phrase, _)| phrase);
    match entries.windows(2).find(|pair| pair[0].0 == pair[1].0) {
        Some(pair) => Err(Flaw::Duplicate(pair[0].0.to_vec())),
        None => Ok(entries),
    }
}

fn within(what: &'static str, value: usize, least: usize, most: usize) -> Result<(), Flaw> {
    if (least..=most).contains(&value) {
        return Ok(());
    }
    Err(Flaw::OutOfRange { what, value, least, most })
}
