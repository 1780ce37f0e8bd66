//! Lets threads share a coder, lets other threads run during long work, and lets Ctrl-C end it.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use pyo3::sync::MutexExt;

use crate::error::Failure;

/// A call with fewer bytes than this keeps the interpreter's lock. It takes some microseconds,
/// whereas getting the lock back from a busy thread takes five milliseconds.
pub const LONG_INPUT: usize = 16 << 10;
/// How long work goes on between two looks for a signal. Each look needs the interpreter's lock.
const SIGNAL_INTERVAL: Duration = Duration::from_millis(50);

/// A coder that takes one call at a time.
pub struct Locked<T> {
    coder: Mutex<T>,
    /// The thread that is in a call, or 0.
    holder: AtomicUsize,
}

impl<T> Locked<T> {
    pub fn new(coder: T) -> Self {
        Self { coder: Mutex::new(coder), holder: AtomicUsize::new(0) }
    }

    /// Waits for the coder, without the interpreter's lock, and runs `call` on it.
    #[inline]
    pub fn with<R>(&self, py: Python<'_>, call: impl FnOnce(&mut T) -> PyResult<R>) -> PyResult<R> {
        // A signal handler runs in the middle of a long call, on the same thread. If it used this
        // coder, it would wait for itself forever.
        let thread = thread_id();
        if self.holder.load(Relaxed) == thread {
            return Err(PyRuntimeError::new_err("this thread is already in a call to this coder"));
        }
        let mut coder = self.coder.lock_py_attached(py).map_err(|_| Failure::interrupted())?;
        self.holder.store(thread, Relaxed);
        let result = call(&mut coder);
        self.holder.store(0, Relaxed);
        result
    }
}

/// A number that no other live thread has, and that is cheaper to get than a `ThreadId`.
#[inline]
fn thread_id() -> usize {
    thread_local!(static ANCHOR: u8 = const { 0 });
    ANCHOR.with(|anchor| std::ptr::from_ref(anchor).addr())
}

/// Runs `work` on `len` bytes, and releases the interpreter's lock if they are many.
#[inline]
pub fn run<R: Send>(py: Python<'_>, len: usize, work: impl FnOnce() -> R + Send) -> R {
    if len < LONG_INPUT { work() } else { py.detach(work) }
}

/// Runs long `work` that cannot be split into steps on a thread of its own, so that this one can
/// look for signals. If a handler raises, that thread is left to finish and its result is dropped.
pub fn run_on_thread<R: Send + 'static>(
    py: Python<'_>,
    work: impl FnOnce() -> R + Send + 'static,
) -> PyResult<R> {
    let (sender, mut receiver) = mpsc::channel();
    std::thread::Builder::new().spawn(move || _ = sender.send(work()))?;
    loop {
        let receiver = &mut receiver;
        let received = py.detach(move || receiver.recv_timeout(SIGNAL_INTERVAL));
        py.check_signals()?;
        match received {
            Ok(result) => return Ok(result),
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => {
                return Err(PyRuntimeError::new_err("cutpoint's worker thread panicked"));
            }
        }
    }
}

/// Whether work that is done in steps needs another.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Step {
    Again,
    Done,
}

/// Repeats `step` until it is done with its `len` bytes. Only the first step of a short input keeps
/// the interpreter's lock.
///
/// The outer error is the exception of a signal handler, and the inner one is that of a step.
#[inline]
pub fn run_steps(
    py: Python<'_>,
    len: usize,
    mut step: impl FnMut() -> Result<Step, Failure> + Send,
) -> PyResult<Result<(), Failure>> {
    let mut outcome = if len < LONG_INPUT { step() } else { Ok(Step::Again) };
    while let Ok(Step::Again) = outcome {
        outcome = py.detach(|| {
            let start = Instant::now();
            while step()? == Step::Again {
                if start.elapsed() >= SIGNAL_INTERVAL {
                    return Ok(Step::Again);
                }
            }
            Ok(Step::Done)
        });
        // This follows the last step too. Python would otherwise raise the exception just after
        // the call and drop its result, and the coder would not know that its output was lost.
        py.check_signals()?;
    }
    Ok(outcome.map(drop))
}
