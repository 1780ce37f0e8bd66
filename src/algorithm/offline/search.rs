//! Steepest descent, in steps short enough to pause between.

use std::collections::BinaryHeap;
use std::mem::{replace, take};

use super::arrays::Substitution;
use super::gain::{Cost, Gain, Measure};
use super::index::{Arc, Candidate, Index, Scope, Survey};
use super::pause::{SLICE, Task};
use super::positions::PositionSet;
use super::text::{Cells, Rules, Symbol, Word, apart};
use super::{Descent, LARGEST, Variant};
use crate::options::OptionsError;

/// A new index costs about as much as looking at each symbol this many times.
const INDEX_COST: usize = 16;

/// What becomes of the occurrences of a chosen word.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Removal {
    /// Each leaves the word's name, and later words may hold names: the re-iteration of section 5.
    Name,
    /// The text closes up, as in the paper's figure 2.
    Delete,
}

enum Phase {
    Sort,
    /// Building the index. The task holds the text meanwhile, and gives it back.
    Index(Task<(Vec<Symbol>, Index)>),
    Survey(Box<Survey>),
    Choose,
    /// Trying the prefixes of the last word that lie on this arc and above it.
    Prefixes(Arc),
    Done,
}

pub(super) struct Search {
    variant: Variant,
    queue_len: usize,
    /// How many more substitutions may be made.
    words_left: usize,
    min_shrink: u8,
    removal: Removal,
    measure: Measure,
    cells: Cells,
    index: Index,
    queue: BinaryHeap<Candidate>,
    /// No word outside the queue gains more.
    floor: Gain,
    /// Whether the text is as it was indexed.
    is_fresh: bool,
    /// Where the occurrences start that have been removed since then.
    removed: PositionSet,
    word: Word,
    phase: Phase,
    pub(super) index_builds: usize,
    pub(super) deleted: Vec<Substitution>,
}

impl Search {
    pub(super) fn new(
        input: &[u8],
        descent: &Descent,
        removal: Removal,
        most_words: usize,
    ) -> Self {
        let queue_len = match (descent.variant, removal) {
            (Variant::Sloppy, _) => descent.words_per_index(),
            // Deleting makes words that no index has seen, so only its best word is certain.
            (_, Removal::Delete) => 1,
            (_, Removal::Name) => usize::MAX,
        };
        Self {
            variant: descent.variant,
            // The bound keeps the queue to a few bytes for each byte of input.
            queue_len: queue_len.min(128 + input.len() / 32),
            words_left: most_words,
            min_shrink: descent.min_shrink,
            removal,
            measure: Measure::new(input, descent),
            cells: Cells::new(input),
            index: Index::default(),
            queue: BinaryHeap::new(),
            floor: 0,
            is_fresh: true,
            removed: PositionSet::new(0),
            word: Word::default(),
            phase: Phase::Sort,
            index_builds: 0,
            deleted: Vec::new(),
        }
    }

    /// A whole descent, for values that have not been checked.
    pub(super) fn run(
        input: &[u8],
        descent: &Descent,
        removal: Removal,
    ) -> Result<Self, OptionsError> {
        descent.check().map_err(OptionsError::new)?;
        let (len, most) = (input.len(), 1 << LARGEST);
        if len > most {
            let message = format!("the input is {len} bytes, and a descent takes at most {most}");
            return Err(OptionsError::new(message));
        }
        let mut search = Self::new(input, descent, removal, usize::MAX);
        while !search.advance() {}
        Ok(search)
    }

    /// Does a few milliseconds of work, and says whether the descent has ended.
    pub(super) fn advance(&mut self) -> bool {
        let mut work = 0;
        while work < SLICE {
            if self.is_done() {
                return true;
            }
            work += self.step();
        }
        false
    }

    pub(super) fn is_done(&self) -> bool {
        matches!(self.phase, Phase::Done)
    }

    /// Shows the text as it stands, the prices, and the gain of the last word.
    #[cfg(test)]
    pub(super) fn inspect<T>(&self, look: impl FnOnce(&[Symbol], &Measure, Gain) -> T) -> T {
        let text: Vec<_> = self
            .cells
            .symbols
            .iter()
            .copied()
            .filter(|&symbol| symbol != super::text::VACANT)
            .collect();
        look(&text, &self.measure, self.word.gain)
    }

    pub(super) fn finish(self) -> Rules {
        self.cells.into_rules()
    }

    /// Returns about how many symbols it visited.
    pub(super) fn step(&mut self) -> usize {
        let (len, looked_at) = (self.cells.live, self.cells.work);
        self.phase = match replace(&mut self.phase, Phase::Done) {
            Phase::Sort => {
                (self.index, self.queue, self.word) = Default::default();
                self.cells.compact();
                self.measure.reprice(&self.cells.symbols);
                let (alphabet, text) = (self.cells.alphabet(), take(&mut self.cells.symbols));
                self.index_builds += 1;
                self.phase = self.build_index(Task::new(async move {
                    let index = Index::build(&text, alphabet).await;
                    (text, index)
                }));
                return len;
            }
            Phase::Index(task) => {
                self.phase = self.build_index(task);
                return SLICE;
            }
            Phase::Survey(survey) => {
                self.phase = self.survey(survey);
                return len.min(SLICE);
            }
            Phase::Choose | Phase::Prefixes(_) if self.words_left == 0 => Phase::Done,
            Phase::Choose => self.choose(),
            Phase::Prefixes(arc) => self.try_prefixes(arc),
            Phase::Done => Phase::Done,
        };
        1 + self.cells.work - looked_at
    }

    /// Whether the queue accounts for every word above its floor, whatever has been substituted.
    ///
    /// A word with a new name in it spells a word of the index, which had those occurrences and
    /// cost no less. So old gains are upper bounds, and a word that still beats them all when
    /// it is counted again is the one that a new index would give.
    fn outlasts_changes(&self) -> bool {
        self.variant != Variant::Sloppy && self.removal == Removal::Name
    }

    fn build_index(&mut self, mut task: Task<(Vec<Symbol>, Index)>) -> Phase {
        let Some(built) = task.resume() else { return Phase::Index(task) };
        (self.cells.symbols, self.index) = built;
        let scope = if self.outlasts_changes() { Scope::All } else { Scope::Distinct };
        let survey = Survey::new(&self.cells.symbols, &self.measure, self.queue_len, scope);
        Phase::Survey(Box::new(survey))
    }

    fn survey(&mut self, mut survey: Box<Survey>) -> Phase {
        if !survey.advance(&self.cells.symbols, &self.index, &self.measure, SLICE) {
            return Phase::Survey(survey);
        }
        let (best, floor) = survey.finish();
        (self.queue, self.floor, self.is_fresh) = (best.into(), floor, true);
        self.removed = PositionSet::new(self.index.suffixes.len());
        if self.variant != Variant::Prefixes {
            self.index.shared = Vec::new();
        }
        Phase::Choose
    }

    /// Takes the head of the queue, and uses its word if that is still the best.
    fn choose(&mut self) -> Phase {
        let Some(mut head) = self.queue.pop() else {
            let saw_all = self.outlasts_changes() && self.floor == self.measure.threshold;
            let indexed = self.index.suffixes.len() as u64;
            let is_slow = 100 * indexed.saturating_sub(self.cells.live as u64)
                < u64::from(self.min_shrink) * indexed;
            let is_done = self.is_fresh || is_slow || saw_all && self.measure.is_fixed();
            return if is_done { Phase::Done } else { Phase::Sort };
        };
        if self.is_worn() {
            return Phase::Sort;
        }
        if self.is_intact(head.arc) {
            self.read_off(head);
        } else {
            let least = self.least_gain();
            let limit = INDEX_COST * self.cells.live;
            if !self.recount(head.arc, head.cost, least, limit) {
                return Phase::Sort;
            }
            if self.word.gain == least {
                return Phase::Choose;
            }
            head.gain = self.word.gain;
            if self.queue.peek().is_some_and(|next| next.gain > head.gain) {
                self.queue.push(head);
                return Phase::Choose;
            }
        }
        self.apply();
        // The arc may hold another word, among the occurrences that this one did not take.
        if self.outlasts_changes() {
            self.queue.push(head);
        }
        match self.variant {
            Variant::Prefixes => {
                Phase::Prefixes(Arc { longest: self.word.width as u32 - 1, ..head.arc })
            }
            Variant::Eager | Variant::Sloppy => Phase::Choose,
        }
    }

    /// Whether new bodies take too much room, or an eager descent's prices are too far off.
    fn is_worn(&self) -> bool {
        let indexed = self.index.suffixes.len();
        let follows_prices = self.outlasts_changes() && !self.measure.is_fixed();
        self.cells.symbols.len() > indexed + indexed / 2
            || follows_prices && self.cells.live < indexed - indexed / 8
    }

    /// A word of the queue that gains no more than this waits for the next index.
    fn least_gain(&self) -> Gain {
        let threshold = self.measure.threshold;
        match self.variant {
            // Words outside the queue have lost occurrences too.
            Variant::Sloppy => threshold + (self.floor - threshold) * 7 / 8,
            Variant::Eager | Variant::Prefixes => threshold.max(self.floor - 1),
        }
    }

    fn try_prefixes(&mut self, arc: Arc) -> Phase {
        let threshold = self.measure.threshold;
        if arc.shortest <= arc.longest && arc.longest >= 2 {
            if !self.recount(arc, Cost::MAX, threshold, self.cells.work + INDEX_COST * SLICE) {
                return Phase::Sort;
            }
            if self.word.gain > threshold {
                self.apply();
                return Phase::Prefixes(Arc { longest: self.word.width as u32 - 1, ..arc });
            }
        }
        self.index.parent(arc).map_or(Phase::Choose, Phase::Prefixes)
    }

    /// Whether no substitution has touched an occurrence of the arc's words.
    fn is_intact(&self, arc: Arc) -> bool {
        self.index.suffixes[arc.ranks()].iter().map(|&start| start as usize).all(|start| {
            let end = start + arc.longest as usize;
            !self.cells.is_vacant(start) && self.removed.next(start).is_none_or(|at| at >= end)
        })
    }

    /// Takes the word of an intact arc straight from the index.
    fn read_off(&mut self, candidate: Candidate) {
        let mut starts = self.index.suffixes[candidate.arc.ranks()].to_vec();
        starts.sort_unstable();
        self.cells.work += starts.len();
        let width = candidate.length as usize;
        let starts = apart(starts.into_iter(), width).collect();
        self.word = Word { gain: candidate.gain, width, starts };
    }

    /// Finds the arc's best word in the text as it is now, if one gains more than `least`.
    /// Returns false if that takes the work since the last index past `limit`.
    fn recount(&mut self, arc: Arc, most: Cost, least: Gain, limit: usize) -> bool {
        let starts = &self.index.suffixes[arc.ranks()];
        let widths = arc.shortest as usize..=arc.longest as usize;
        self.word.gain = least;
        self.cells.improve(&mut self.word, starts, widths, most, &self.measure, limit)
    }

    fn apply(&mut self) {
        match self.removal {
            Removal::Name => {
                let cost = self.cells.spell(&self.word).map(|s| self.measure.cost(s)).sum();
                self.measure.add_name(cost, self.word.starts.len());
                self.cells.substitute(&self.word);
            }
            Removal::Delete => {
                let word = self.cells.spell(&self.word).map(|symbol| symbol as u8).collect();
                self.deleted.push(Substitution { word, positions: self.cells.delete(&self.word) });
            }
        }
        let indexed = self.index.suffixes.len();
        for start in
            self.word.starts.iter().map(|&start| start as usize).filter(|&start| start < indexed)
        {
            self.removed.insert(start);
        }
        self.words_left -= 1;
        self.is_fresh = false;
    }
}
