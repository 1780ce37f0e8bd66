//! `cutpoint.Decoder`.

use std::collections::VecDeque;

use cutpoint::{AfterEnd, DecodeOptions, Padding, Status};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::{PyBytes, PyDict, PyMemoryView};

use crate::buffers::{Output, contents};
use crate::error::Failure;
use crate::keywords::{Keywords, set};
use crate::options;
use crate::threads::{Locked, Step, run_steps};

const DEFAULT_OUTPUT_LIMIT: usize = 256 << 20;
/// The most bytes that a step gives, so that even a slow algorithm soon looks for a signal.
const STEP_OUTPUT: usize = 64 << 10;
/// The most bytes that a step takes. This ends a step whose input is all empty messages.
const STEP_INPUT: usize = 1 << 20;

/// Decompresses a stream piece by piece. The output is known to be whole only after `finish`.
///
/// Streams that follow one another are decoded as one. With `stop_at_end`, decoding stops at the
/// first end marker, and the rest of the input is left in `unused_data`. The other keyword
/// arguments are those of `DecodeOptions`.
#[pyclass(frozen, module = "cutpoint")]
pub struct Decoder {
    state: Locked<State>,
    /// The most bytes that a call without `max_length` may return.
    #[pyo3(get)]
    output_limit: usize,
}

struct State {
    coder: cutpoint::Decoder,
    /// Puts the coder's errors into words.
    explain: fn(cutpoint::Error) -> Failure,
    /// The input that the coder has yet to take, less the first `taken` bytes of the first piece.
    input: VecDeque<PyBackedBytes>,
    taken: usize,
    /// Why the latest step returned.
    status: Status,
    failure: Option<Failure>,
}

/// The most bytes that a call may give, and what becomes of any more.
#[derive(Clone, Copy)]
enum Most {
    /// The rest waits for the next call.
    ThenWait(usize),
    /// The caller expects all of the output, so more is an error.
    ThenFail(usize),
}

#[pymethods]
impl Decoder {
    #[new]
    #[pyo3(signature = (*, stop_at_end = false, **options))]
    fn new(stop_at_end: bool, options: Option<&Bound<'_, PyDict>>) -> PyResult<Self> {
        let mut keywords = Keywords::new(options)?;
        let options = options::for_decoding(&mut keywords)?.padding(Padding::Zeros);
        let format = keywords.choice("format")?;
        let options = set(options, format, DecodeOptions::format);
        let output_limit = keywords.number("output_limit")?.unwrap_or(DEFAULT_OUTPUT_LIMIT);
        keywords.finish("decompressing")?;
        let after_end = if stop_at_end { AfterEnd::Stop } else { AfterEnd::Concatenate };
        let state = State {
            coder: cutpoint::Decoder::new(&options.after_end(after_end)),
            explain: if format.is_none() { Failure::without_format } else { Failure::from },
            input: VecDeque::new(),
            taken: 0,
            status: Status::NeedsInput,
            failure: None,
        };
        // Python's sizes are signed, and its callers ask for one byte more than the limit.
        let output_limit = output_limit.min(isize::MAX as usize - 1);
        Ok(Self { state: Locked::new(state), output_limit })
    }

    /// Take `data`, and return the plain bytes that it completes.
    ///
    /// With a `max_length` of 0 or more, return at most so many. The rest waits: call again with
    /// `b""` until `needs_input` or `eof` is true. The good bytes before any damage then come
    /// before the error. Without `max_length`, more than `output_limit` bytes is an error.
    #[pyo3(signature = (data, /, max_length = -1), text_signature = "($self, data, /, max_length=-1)")]
    fn decode<'py>(
        &self,
        data: &Bound<'py, PyAny>,
        max_length: isize,
    ) -> PyResult<Bound<'py, PyBytes>> {
        let most = max_length.try_into().map_or(Most::ThenFail(self.output_limit), Most::ThenWait);
        Ok(self.feed(data, most)?.into_bytes(data.py()))
    }

    /// Like `decode`, but put the output in a view of bytes and return its length. This spares
    /// a file's `readinto` one copy.
    #[pyo3(signature = (data, view, /))]
    fn _decode_into(
        &self,
        data: &Bound<'_, PyAny>,
        view: &Bound<'_, PyMemoryView>,
    ) -> PyResult<usize> {
        self.feed(data, Most::ThenWait(view.len()?))?.into_view(view)
    }

    /// Say that the input has ended. Return any output that waits, and raise if the stream is cut.
    fn finish<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyBytes>> {
        self.state.with(py, |state| {
            let rest = state.decode(py, Most::ThenFail(self.output_limit))?;
            state.coder.finish().map_err(|error| state.fail(error.into()))?;
            state.status = Status::Done;
            Ok(rest.into_bytes(py))
        })
    }

    /// Whether the stream goes on, and no more of it can be decoded without more input.
    #[getter]
    fn needs_input(&self, py: Python<'_>) -> PyResult<bool> {
        self.state.with(py, |state| Ok(state.status == Status::NeedsInput))
    }

    /// Whether the input so far ends with a whole stream, and all of its output has been returned.
    #[getter]
    fn eof(&self, py: Python<'_>) -> PyResult<bool> {
        self.state.with(py, |state| Ok(state.status == Status::Done))
    }

    /// With `stop_at_end`, the input that came after the end marker.
    #[getter]
    fn unused_data(&self, py: Python<'_>) -> PyResult<Vec<u8>> {
        self.state.with(py, |state| {
            let input = state.input.iter().flat_map(|piece| piece.iter()).skip(state.taken);
            Ok(if state.status == Status::Done { input.copied().collect() } else { Vec::new() })
        })
    }
}

impl Decoder {
    fn feed(&self, data: &Bound<'_, PyAny>, most: Most) -> PyResult<Output> {
        let (py, data) = (data.py(), PyBackedBytes::from(contents(data)?));
        self.state.with(py, |state| {
            if !data.is_empty() && state.failure.is_none() {
                state.input.push_back(data);
            }
            state.decode(py, most)
        })
    }
}

impl State {
    fn decode(&mut self, py: Python<'_>, most: Most) -> PyResult<Output> {
        if let Some(failure) = &self.failure {
            return Err(failure.clone().into());
        }
        let mut output = Output::new();
        let len = self.input.front().map_or(0, |piece| piece.len() - self.taken);
        let outcome = run_steps(py, len, || self.step(&mut output, most));
        if let Err(failure) = outcome.inspect_err(|_| _ = self.fail(Failure::interrupted()))? {
            let failure = self.fail(failure);
            // A caller that passes `max_length` comes back for more, and gets the error then.
            if output.len() == 0 || matches!(most, Most::ThenFail(_)) {
                return Err(failure.into());
            }
        }
        Ok(output)
    }

    fn step(&mut self, output: &mut Output, most: Most) -> Result<Step, Failure> {
        let (Most::ThenWait(limit) | Most::ThenFail(limit)) = most;
        let piece = self.input.front().map_or(&[][..], |piece| &piece[self.taken..]);
        let offered = &piece[..piece.len().min(STEP_INPUT)];
        let room = output.room(STEP_OUTPUT.min(limit - output.len()))?;
        let progress = self.coder.decode(offered, room).map_err(self.explain)?;
        output.advance(progress.produced);
        self.status = progress.status;

        let has_stopped = progress.status == Status::Done && progress.consumed < offered.len();
        self.taken += progress.consumed;
        if progress.consumed == piece.len() {
            self.input.pop_front();
            self.taken = 0;
        }
        match (progress.status, most) {
            (Status::NeedsInput | Status::Done, _) if has_stopped || self.input.is_empty() => {
                Ok(Step::Done)
            }
            (Status::OutputFull, Most::ThenWait(_)) if output.len() == limit => Ok(Step::Done),
            (Status::OutputFull, Most::ThenFail(_)) if output.len() == limit => {
                Err(Failure::output_limit(limit))
            }
            _ => Ok(Step::Again),
        }
    }

    /// Makes `failure` the outcome of every later call, since the output would have a hole.
    fn fail(&mut self, failure: Failure) -> Failure {
        self.input.clear();
        // Neither `needs_input` nor `eof` is true, so a loop on them calls again and sees the error.
        (self.taken, self.status) = (0, Status::OutputFull);
        self.failure.insert(failure).clone()
    }
}
