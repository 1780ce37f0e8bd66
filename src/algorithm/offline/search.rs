//! Steepest descent: index the text, queue the repeats that gain most, substitute them while the
//! queue can be trusted, and index it again. It goes in steps short enough to pause between.

use std::collections::BinaryHeap;
use std::mem::{replace, take};

use super::descent::{Descent, Variant};
use super::format::LARGEST_BLOCK_LOG;
use super::gain::{Cost, Gain, Measure};
use super::index::{Candidate, Edge, Index, Scope, Survey};
use super::pause::{SLICE, Task};
use super::positions::PositionSet;
use super::rules::{Rules, Symbol};
use super::text::{Cells, Repeat, Substitution, non_overlapping};
use crate::options::OptionsError;

/// A new index costs about as much as looking at each symbol this many times.
const INDEX_COST: usize = 16;

/// What becomes of the occurrences of a chosen repeat.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Removal {
    /// Each leaves a rule's name, and later repeats may hold names, as in the paper's section 5.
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
    /// Trying the prefixes of the last repeat that lie on this edge and above it.
    Prefixes(Edge),
    Done,
}

pub(super) struct Search {
    variant: Variant,
    queue_len: usize,
    /// How many more substitutions may be made.
    rules_left: usize,
    min_shrink: u8,
    removal: Removal,
    measure: Measure,
    cells: Cells,
    index: Index,
    queue: BinaryHeap<Candidate>,
    /// No repeat outside the queue gains more.
    floor: Gain,
    /// Whether the text is as it was indexed.
    is_fresh: bool,
    /// Where the occurrences start that have been removed since then.
    removed: PositionSet,
    repeat: Repeat,
    phase: Phase,
    pub(super) index_builds: usize,
    pub(super) deleted: Vec<Substitution>,
}

impl Search {
    pub(super) fn new(
        input: &[u8],
        descent: &Descent,
        removal: Removal,
        most_rules: usize,
    ) -> Self {
        let queue_len = match (descent.variant, removal) {
            (Variant::Sloppy, _) => descent.repeats_per_index(),
            // Deleting makes repeats that no index has seen, so only its best repeat is certain.
            (_, Removal::Delete) => 1,
            (_, Removal::Name) => usize::MAX,
        };
        Self {
            variant: descent.variant,
            // The bound keeps the queue to a few bytes for each byte of input.
            queue_len: queue_len.min(128 + input.len() / 32),
            rules_left: most_rules,
            min_shrink: descent.min_shrink,
            removal,
            measure: Measure::new(input, descent),
            cells: Cells::new(input),
            index: Index::default(),
            queue: BinaryHeap::new(),
            floor: 0,
            is_fresh: true,
            removed: PositionSet::new(0),
            repeat: Repeat::default(),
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
        let (len, most) = (input.len(), 1 << LARGEST_BLOCK_LOG);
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
        while work < SLICE && !self.is_done() {
            work += self.step();
        }
        work < SLICE
    }

    pub(super) fn is_done(&self) -> bool {
        matches!(self.phase, Phase::Done)
    }

    /// Shows the text as it stands, the prices, and the gain of the last repeat.
    #[cfg(test)]
    pub(super) fn inspect<T>(&self, look: impl FnOnce(&[Symbol], &Measure, Gain) -> T) -> T {
        let text: Vec<_> = self
            .cells
            .symbols
            .iter()
            .copied()
            .filter(|&symbol| symbol != super::rules::VACANT)
            .collect();
        look(&text, &self.measure, self.repeat.gain)
    }

    pub(super) fn finish(self) -> Rules {
        self.cells.into_rules()
    }

    /// Returns about how many symbols it visited.
    pub(super) fn step(&mut self) -> usize {
        let (len, looked_at) = (self.cells.live, self.cells.work);
        let phase = replace(&mut self.phase, Phase::Done);
        let is_pass = matches!(phase, Phase::Sort | Phase::Index(_) | Phase::Survey(_));
        self.phase = match phase {
            Phase::Sort => self.begin_index(),
            Phase::Index(task) => self.build_index(task),
            Phase::Survey(survey) => self.survey(survey),
            Phase::Choose | Phase::Prefixes(_) if self.rules_left == 0 => Phase::Done,
            Phase::Choose => self.choose(),
            Phase::Prefixes(edge) => self.try_prefixes(edge),
            Phase::Done => Phase::Done,
        };
        if is_pass { len.min(SLICE) } else { 1 + self.cells.work - looked_at }
    }

    /// Whether the queue still holds every repeat that gains more than its floor, whatever has been
    /// substituted since it was filled.
    ///
    /// A repeat with a new name in it expands to a substring of the indexed text, which had those
    /// occurrences and cost no less. So old gains are upper bounds, and a repeat that still beats
    /// them all when it is counted again is the one that a new index would give.
    fn queue_stays_exact(&self) -> bool {
        self.variant != Variant::Sloppy && self.removal == Removal::Name
    }

    fn begin_index(&mut self) -> Phase {
        (self.index, self.queue, self.repeat) = Default::default();
        self.cells.compact();
        self.measure.reprice(&self.cells.symbols);
        self.index_builds += 1;
        let (alphabet, text) = (self.cells.alphabet(), take(&mut self.cells.symbols));
        self.build_index(Task::new(Index::build(text, alphabet)))
    }

    fn build_index(&mut self, mut task: Task<(Vec<Symbol>, Index)>) -> Phase {
        let Some(built) = task.resume() else { return Phase::Index(task) };
        (self.cells.symbols, self.index) = built;
        let scope = if self.queue_stays_exact() { Scope::All } else { Scope::Distinct };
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
            self.index.lcp = Vec::new();
        }
        Phase::Choose
    }

    /// Takes the head of the queue, and uses its repeat if that is still the best.
    fn choose(&mut self) -> Phase {
        let Some(mut head) = self.queue.pop() else {
            let saw_all = self.queue_stays_exact() && self.floor == self.measure.threshold;
            let indexed = self.index.suffixes.len() as u64;
            let is_slow = 100 * indexed.saturating_sub(self.cells.live as u64)
                < u64::from(self.min_shrink) * indexed;
            let is_done = self.is_fresh || is_slow || saw_all && self.measure.is_fixed();
            return if is_done { Phase::Done } else { Phase::Sort };
        };
        if self.needs_new_index() {
            return Phase::Sort;
        }
        if self.is_intact(head.edge) {
            self.take_from_index(head);
        } else {
            let least = self.least_gain();
            let limit = INDEX_COST * self.cells.live;
            if !self.recount(head.edge, head.cost, least, limit) {
                return Phase::Sort;
            }
            if self.repeat.gain == least {
                return Phase::Choose;
            }
            head.gain = self.repeat.gain;
            if self.queue.peek().is_some_and(|next| next.gain > head.gain) {
                self.queue.push(head);
                return Phase::Choose;
            }
        }
        self.apply();
        // The edge may hold another repeat, among the occurrences that this one did not take.
        if self.queue_stays_exact() {
            self.queue.push(head);
        }
        match self.variant {
            Variant::Prefixes => {
                Phase::Prefixes(Edge { longest: self.repeat.width as u32 - 1, ..head.edge })
            }
            Variant::Eager | Variant::Sloppy => Phase::Choose,
        }
    }

    /// Whether new rules have made the cells half as many again, which bounds memory; or an eager
    /// descent has shrunk the text by an eighth, after which its prices are too far off.
    fn needs_new_index(&self) -> bool {
        let indexed = self.index.suffixes.len();
        let follows_prices = self.queue_stays_exact() && !self.measure.is_fixed();
        self.cells.symbols.len() > indexed + indexed / 2
            || follows_prices && self.cells.live < indexed - indexed / 8
    }

    /// A repeat of the queue that gains no more than this waits for the next index.
    fn least_gain(&self) -> Gain {
        let threshold = self.measure.threshold;
        match self.variant {
            // The floor is lowered, as repeats outside the queue have lost occurrences too.
            Variant::Sloppy => threshold + (self.floor - threshold) * 7 / 8,
            Variant::Eager | Variant::Prefixes => threshold.max(self.floor - 1),
        }
    }

    fn try_prefixes(&mut self, edge: Edge) -> Phase {
        let threshold = self.measure.threshold;
        if edge.shortest <= edge.longest && edge.longest >= 2 {
            if !self.recount(edge, Cost::MAX, threshold, self.cells.work + INDEX_COST * SLICE) {
                return Phase::Sort;
            }
            if self.repeat.gain > threshold {
                self.apply();
                return Phase::Prefixes(Edge { longest: self.repeat.width as u32 - 1, ..edge });
            }
        }
        self.index.parent(edge).map_or(Phase::Choose, Phase::Prefixes)
    }

    /// Whether no substitution has touched an occurrence of the edge's repeats.
    fn is_intact(&self, edge: Edge) -> bool {
        self.index.suffixes[edge.ranks()].iter().map(|&start| start as usize).all(|start| {
            let end = start + edge.longest as usize;
            !self.cells.is_vacant(start) && self.removed.next(start).is_none_or(|at| at >= end)
        })
    }

    /// Takes the repeat of an intact edge straight from the index.
    fn take_from_index(&mut self, candidate: Candidate) {
        let mut starts = self.index.suffixes[candidate.edge.ranks()].to_vec();
        starts.sort_unstable();
        self.cells.work += starts.len();
        let width = candidate.length as usize;
        let starts = non_overlapping(starts.into_iter(), width).collect();
        self.repeat = Repeat { gain: candidate.gain, width, starts };
    }

    /// Finds the edge's best repeat in the text as it is now, if one gains more than `least`.
    /// Returns false if that takes the work since the last index past `limit`.
    fn recount(&mut self, edge: Edge, most: Cost, least: Gain, limit: usize) -> bool {
        let starts = &self.index.suffixes[edge.ranks()];
        let widths = edge.shortest as usize..=edge.longest as usize;
        self.repeat.gain = least;
        self.cells.improve(&mut self.repeat, starts, widths, most, &self.measure, limit)
    }

    fn apply(&mut self) {
        match self.removal {
            Removal::Name => {
                let cost = self.cells.symbols_of(&self.repeat).map(|s| self.measure.cost(s)).sum();
                self.measure.add_name(cost, self.repeat.starts.len());
                self.cells.substitute(&self.repeat);
            }
            Removal::Delete => self.deleted.push(self.cells.delete(&self.repeat)),
        }
        let indexed = self.index.suffixes.len();
        let starts = self.repeat.starts.iter().map(|&start| start as usize);
        starts.filter(|&start| start < indexed).for_each(|start| self.removed.insert(start));
        self.rules_left -= 1;
        self.is_fresh = false;
    }
}
