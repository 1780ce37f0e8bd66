//! A compression level, as a row of named parameters.

/// The structure that is searched for matches.
#[derive(Clone, Copy)]
pub(crate) enum Finder {
    /// One earlier position for each hash. It has a parser of its own, which takes the first match
    /// of three neighbouring positions, or under [`Strategy::Lazy`] the longest.
    Table(Hashes),
    /// Two such tables, for a short gram and for a long one. It has a greedy parser of its own.
    TwoTables([Hash; 2]),
    /// The latest four positions of each hash. In a window of over 32 KiB, chains take its place.
    Buckets,
    /// Two tables of rows, for a short gram and for a long one.
    Rows([Hash; 2]),
    /// Hash chains over four bytes.
    Chains,
    /// Those chains searched from both ends of a match, with matches of three bytes, for windows of
    /// up to 32 KiB.
    #[cfg(feature = "deflate")]
    Tails,
    /// The same, with a fixed number of candidates from each end.
    #[cfg(feature = "deflate")]
    Hops,
    /// A hash chain for each of these lengths of gram, for windows of up to 64 KiB. More chains
    /// cost memory and shorten the searches.
    Exact(&'static [usize]),
}

/// A hash of the first `gram` bytes at a position, from 4 to 8, to `bits` bits.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Hash {
    pub(crate) gram: usize,
    pub(crate) bits: u32,
}

/// The hashes of a [`Finder::Table`]. Its time goes mostly by the number of matches, and with much
/// history to choose from, a longer gram gives fewer and longer ones for little loss.
#[derive(Clone, Copy)]
pub(crate) struct Hashes {
    /// The gram while there is little history: in a young stream, or a small window.
    pub(crate) first_gram: usize,
    /// For a stream that has had only short messages. It is likely to be one of many, so its table
    /// should be small.
    pub(crate) messages: Hash,
    pub(crate) bulk: Hash,
}

/// How a parser chooses among the matches.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Strategy {
    /// The longest match at each step, whatever it costs.
    Greedy,
    /// The best match at each step, unless a better one starts a byte later.
    Lazy,
    /// The shortest path. Under coded prices it does not search from a position if the next one has
    /// been reached as cheaply, as inside a long match: the next one finds most of the same
    /// matches.
    Optimal,
    /// The shortest path, with a search from every position.
    Exhaustive,
}

#[derive(Clone, Copy)]
pub(crate) struct Level {
    pub(crate) finder: Finder,
    pub(crate) strategy: Strategy,
    /// How many candidates to try at a position.
    pub(crate) depth: u32,
    /// The same in a flushed message, which someone is waiting for.
    pub(crate) flush_depth: u32,
    /// A match of this length is good enough: it ends the search, and is taken unweighed. That
    /// keeps the time linear on long repeats.
    pub(crate) nice_length: usize,
    /// The lazy parse looks a byte further only for a match that is shorter than this.
    pub(crate) lazy_limit: usize,
    /// After a match of this length, that second look is only at the repeat offsets.
    pub(crate) good_length: usize,
}

impl Level {
    /// A row with no limit on the search, for others to start from.
    pub(crate) const fn unlimited(finder: Finder, strategy: Strategy) -> Self {
        let (depth, length) = (u32::MAX, usize::MAX);
        Self {
            finder,
            strategy,
            depth,
            flush_depth: depth,
            nice_length: length,
            lazy_limit: length,
            good_length: length,
        }
    }
}
