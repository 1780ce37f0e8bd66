//! `cutpoint.MessageEncoder` and `cutpoint.MessageDecoder`.

use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::{PyBytes, PyDict};

use crate::buffers::{collect, contents};
use crate::error::Failure;
use crate::keywords::{Keywords, set};
use crate::options;
use crate::threads::{LONG_INPUT, Locked, run, run_on_thread};

/// A payload's work is in proportion to its message, whose length is not known beforehand.
const TYPICAL_RATIO: usize = 8;
/// The library codes a message in one call. From this length, a slow algorithm would keep Ctrl-C
/// waiting for a second or more, and starting a thread costs little beside even a fast one.
const HUGE_MESSAGE: usize = 1 << 20;

/// Turns each message into one payload, for transports that do their own framing.
///
/// Payloads share their history, so all of them must reach one `MessageDecoder`, in order. With
/// `standalone` they may be lost or reordered, but are small only with a dictionary. A message may
/// have `message_limit` bytes, by default 8 MiB. The other keyword arguments are those of
/// `EncodeOptions`.
#[pyclass(frozen, module = "cutpoint")]
pub struct MessageEncoder(Shared<cutpoint::MessageEncoder>);

#[pymethods]
impl MessageEncoder {
    #[new]
    #[pyo3(signature = (*, standalone = false, **options))]
    fn new(standalone: bool, options: Option<&Bound<'_, PyDict>>) -> PyResult<Self> {
        let mut keywords = Keywords::new(options)?;
        let options = options::for_encoding(&mut keywords)?;
        let limit = keywords.number("message_limit")?;
        keywords.finish("compressing messages")?;
        let coder = if standalone {
            cutpoint::MessageEncoder::standalone(&options)
        } else {
            cutpoint::MessageEncoder::with_options(&options)
        };
        let coder = coder.map_err(Failure::options)?;
        Ok(Self(Shared::new(set(coder, limit, cutpoint::MessageEncoder::message_limit))))
    }

    /// Return the payload of `message`, which may be empty. One that is too long changes nothing.
    #[pyo3(signature = (message, /))]
    fn encode<'py>(&self, message: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyBytes>> {
        self.0.call(message, 1, cutpoint::MessageEncoder::encode)
    }
}

/// Turns each payload of a `MessageEncoder` back into its message.
///
/// A message may have `message_limit` bytes, by default 8 MiB. The other keyword arguments are
/// `dictionary`, `memory_limit` and `accept_algorithms`. Payloads that are `standalone` do not say
/// how they are coded, so for those pass the encoder's keyword arguments instead.
#[pyclass(frozen, module = "cutpoint")]
pub struct MessageDecoder(Shared<cutpoint::MessageDecoder>);

#[pymethods]
impl MessageDecoder {
    #[new]
    #[pyo3(signature = (*, standalone = false, **options))]
    fn new(standalone: bool, options: Option<&Bound<'_, PyDict>>) -> PyResult<Self> {
        let mut keywords = Keywords::new(options)?;
        let limit = keywords.number("message_limit")?;
        let coder = if standalone {
            let options = options::for_encoding(&mut keywords)?;
            keywords.finish("decompressing messages that stand alone")?;
            cutpoint::MessageDecoder::standalone(&options).map_err(Failure::options)?
        } else {
            let options = options::for_decoding(&mut keywords)?;
            keywords.finish("decompressing messages that share their history")?;
            cutpoint::MessageDecoder::with_options(&options)
        };
        Ok(Self(Shared::new(set(coder, limit, cutpoint::MessageDecoder::message_limit))))
    }

    /// Return the message in `payload`. An error repeats for good, unless payloads stand alone.
    #[pyo3(signature = (payload, /))]
    fn decode<'py>(&self, payload: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyBytes>> {
        self.0.call(payload, TYPICAL_RATIO, cutpoint::MessageDecoder::decode)
    }
}

/// A message coder, or `None` once an interrupted call has lost its output.
struct Shared<C>(Locked<Option<C>>);

impl<C: Send + 'static> Shared<C> {
    fn new(coder: C) -> Self {
        Self(Locked::new(Some(coder)))
    }

    /// Returns what `code` makes of `input`, each byte of which stands for `ratio` plain bytes.
    #[inline]
    fn call<'py>(
        &self,
        input: &Bound<'py, PyAny>,
        ratio: usize,
        code: impl Fn(&mut C, &[u8], &mut Vec<u8>) -> Result<(), cutpoint::Error>
        + Send
        + Sync
        + 'static,
    ) -> PyResult<Bound<'py, PyBytes>> {
        let (py, input) = (input.py(), contents(input)?);
        let bytes = input.as_bytes();
        let len = bytes.len().saturating_mul(ratio);
        self.0.with(py, |slot| {
            if len < HUGE_MESSAGE {
                let coder = slot.as_mut().ok_or_else(Failure::interrupted)?;
                let output = collect(py, |output| run(py, len, || code(coder, bytes, output)))?;
                // Python would otherwise raise a signal's exception just after the call and drop
                // the output, and later messages would refer to one that never arrived.
                if len >= LONG_INPUT {
                    py.check_signals().inspect_err(|_| *slot = None)?;
                }
                return Ok(output);
            }
            let mut coder = slot.take().ok_or_else(Failure::interrupted)?;
            let input = PyBackedBytes::from(input.clone());
            let (coder, output, _input) = run_on_thread(py, move || {
                let mut output = Vec::new();
                let outcome = code(&mut coder, &input, &mut output);
                // The input goes back to be freed, which needs the interpreter's lock.
                (coder, outcome.map(|()| output), input)
            })?;
            *slot = Some(coder);
            Ok(PyBytes::new(py, &output.map_err(Failure::from)?))
        })
    }
}
