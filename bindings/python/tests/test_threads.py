"""Shared coders, the interpreter's lock, and signals."""

import contextlib
import io
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import cutpoint
from support import fails, lines, text

PLAIN = text(100_000)


def test_threads_that_share_message_coders_get_their_own_messages():
    encoder = cutpoint.MessageEncoder(standalone=True)
    decoder = cutpoint.MessageDecoder(standalone=True)
    messages = [text(count, seed) for seed in range(40) for count in (1, 2000)]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(decoder.decode, pool.map(encoder.encode, messages))) == messages


def test_threads_that_share_a_file_write_whole_records():
    records = [text(count, seed) for seed in range(40) for count in (1, 9000)]
    coded = io.BytesIO()
    with cutpoint.open(coded, "w", level=1) as file, ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda record: (file.write(record + b"|"), file.flush()), records))
    assert sorted(cutpoint.decompress(coded.getvalue()).split(b"|")[:-1]) == sorted(records)


def long_call(name):
    if name == "train":
        samples = lines(20_000)
        return lambda: cutpoint.Dictionary.train(samples)
    call, data = {
        "encode": (cutpoint.Encoder().encode, PLAIN),
        "decode": (cutpoint.Decoder().decode, cutpoint.compress(PLAIN) * 9),
        "encode message": (cutpoint.MessageEncoder().encode, PLAIN),
        "decode message": (
            cutpoint.MessageDecoder().decode,
            cutpoint.MessageEncoder(algorithm="lzp").encode(PLAIN[:1_000_000]),
        ),
    }[name]
    return lambda: call(data)


@pytest.mark.parametrize("name", ["encode", "decode", "encode message", "decode message", "train"])
def test_a_long_call_lets_other_threads_run(name):
    call, go, has_run = long_call(name), threading.Event(), []
    other = threading.Thread(target=lambda: has_run.append(go.wait()))
    interval = sys.getswitchinterval()
    # With no forced switches, the other thread runs only if the call gives the lock up.
    sys.setswitchinterval(1000)
    try:
        other.start()
        go.set()
        call()
        assert has_run
    finally:
        sys.setswitchinterval(interval)
        other.join()


@contextlib.contextmanager
def signal_soon(handler=signal.default_int_handler, seconds=0.02):
    """The timer counts this process's own work, so a busy machine does not move the signal."""
    previous = signal.signal(signal.SIGVTALRM, handler)
    signal.setitimer(signal.ITIMER_VIRTUAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)


def test_ctrl_c_ends_a_call_and_the_stream_cannot_go_on_with_a_hole():
    encoder, decoder = cutpoint.Encoder(algorithm="lzp"), cutpoint.Decoder()
    coded = cutpoint.compress(PLAIN[:200_000], algorithm="lzp") * 500
    for call, data, coder in [
        (encoder.encode, PLAIN * 20, encoder),
        (decoder.decode, coded, decoder),
    ]:
        with pytest.raises(KeyboardInterrupt), signal_soon():
            call(data)
        with fails("interrupted"):
            coder.finish()


@pytest.mark.parametrize("size", [1_000_000, len(PLAIN)])
def test_a_message_that_is_lost_to_ctrl_c_ends_its_stream(size):
    encoder, message = cutpoint.MessageEncoder(algorithm="lzp", level=9), PLAIN[:size]
    with pytest.raises(KeyboardInterrupt), signal_soon(seconds=0.001):
        encoder.encode(message)
    with fails("interrupted"):
        encoder.encode(b"next")


def test_ctrl_c_ends_training():
    # Had training run to its end, the dictionary would be in the list before Python saw the signal.
    trained, samples = [], [PLAIN]
    with pytest.raises(KeyboardInterrupt), signal_soon(seconds=0.05):
        trained.extend(map(cutpoint.Dictionary.train, [samples]))
    assert trained == []


def test_ctrl_c_in_a_write_leaves_the_file_cut():
    coded, plain = io.BytesIO(), PLAIN * 20
    file = cutpoint.open(coded, "w", algorithm="lzp")
    file.write(b"first")
    file.flush()
    with pytest.raises(KeyboardInterrupt), file, signal_soon():
        file.write(plain)
    with fails("truncated"):
        cutpoint.decompress(coded.getvalue())


def test_a_signal_handler_that_uses_the_busy_coder_gets_an_error_and_no_deadlock():
    encoder, plain = cutpoint.Encoder(algorithm="lzp"), PLAIN * 20
    with pytest.raises(RuntimeError, match="already"), signal_soon(lambda *_: encoder.flush()):
        encoder.encode(plain)
