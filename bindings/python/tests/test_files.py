"""`cutpoint.open`."""

import errno
import io
import os
import tarfile

import pytest

import cutpoint
from support import fails, flushed, lines, noise, text

PLAIN = text(30_000)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "log.cut"


def test_writing_appending_and_reading(path):
    with cutpoint.open(path, "x", level=1) as file:
        assert file.write(PLAIN) == file.tell() == len(PLAIN)
    with cutpoint.open(os.fsencode(path), "ab", algorithm="lzss") as file:
        file.writelines(lines(10))
    with pytest.raises(FileExistsError):
        cutpoint.open(path, "x")
    assert cutpoint.decompress(path.read_bytes()) == PLAIN + text(10)
    with cutpoint.open(str(path)) as file:
        assert (file.name, file.mode) == (str(path), "rb")
        assert file.readlines() == lines(30_000) + lines(10)
    with pytest.raises(ValueError, match="closed"):
        file.read()


def test_text_mode(path):
    with cutpoint.open(path, "wt", encoding="utf-16", newline="\r\n") as file:
        print("naïve", "日本語", sep="\n", file=file)
    assert cutpoint.decompress(path.read_bytes()) == "naïve\r\n日本語\r\n".encode("utf-16")
    with cutpoint.open(path, "rt", encoding="utf-16") as file:
        assert list(file) == ["naïve\n", "日本語\n"]


def test_a_file_with_no_writes_is_a_whole_stream_and_an_empty_file_is_not(path):
    cutpoint.open(path, "w").close()
    assert cutpoint.decompress(path.read_bytes()) == b""
    with cutpoint.open(io.BytesIO()) as file, fails("truncated", "empty"):
        file.read()


@pytest.mark.parametrize("name", ["gzip", "zlib"])
def test_a_format_that_is_not_detected_is_named_as_the_remedy(path, name):
    path.write_bytes(cutpoint.compress(b"hello", format=name))
    with cutpoint.open(path) as file, fails("unknown_format", f'pass format="{name}"'):
        file.read()
    with fails("unknown_format", f'pass format="{name}"'):
        cutpoint.decompress(path.read_bytes())
    with cutpoint.open(path, format=name) as file:
        assert file.read() == b"hello"


def test_seeking_in_a_file_object_that_stays_open():
    source = io.BytesIO(b"prefix" + cutpoint.compress(PLAIN))
    source.seek(6)
    with cutpoint.open(source) as file:
        for offset, whence, at in [(700_000, 0, 700_000), (5, 0, 5), (-9, 2, len(PLAIN) - 9)]:
            assert file.seek(offset, whence) == at
            assert file.read(9) == PLAIN[at : at + 9]
        assert file.seek(-500_000, os.SEEK_CUR) == len(PLAIN) - 500_000
        assert file.read(600_000) == PLAIN[-500_000:]
    assert not source.closed


def test_tarfile_runs_over_it(path):
    member = tarfile.TarInfo("member")
    member.size = len(PLAIN)
    with cutpoint.open(path, "w") as file, tarfile.open(fileobj=file, mode="w") as archive:
        archive.addfile(member, io.BytesIO(PLAIN))
    with cutpoint.open(path) as file, tarfile.open(fileobj=file) as archive:
        assert archive.extractfile("member").read() == PLAIN


def test_a_flushed_line_crosses_a_pipe_at_once():
    source, sink = os.pipe()
    with open(source, "rb") as source, open(sink, "wb") as sink:
        reader = cutpoint.open(source, "rt", encoding="ascii")
        with reader, cutpoint.open(sink, "wt", encoding="ascii") as writer:
            for line in ("one\n", "two\n"):
                print(line, end="", file=writer, flush=True)
                assert reader.readline() == line


def test_an_unfinished_file_gives_its_lines_and_then_raises():
    with cutpoint.open(io.BytesIO(flushed(b"one\ntwo\nthr"))) as file:
        assert [next(file), next(file)] == [b"one\n", b"two\n"]
        for _ in range(2):
            with fails("truncated"):
                next(file)
    with cutpoint.open(io.BytesIO(flushed(b"one\ntwo\nthr"))) as file:
        assert file.read1(99) == b"one\ntwo\nthr"
        with fails("truncated"):
            file.read1(99)


@pytest.mark.parametrize("mode", ["rb", "rt"])
def test_the_limit_is_on_each_call_that_names_no_size(mode):
    def opened(plain):
        options = {"encoding": "ascii"} if mode == "rt" else {}
        return cutpoint.open(
            io.BytesIO(cutpoint.compress(plain)), mode, output_limit=999, **options
        )

    for call in ("read", "readline", "readlines", "__next__"):
        with opened(bytes(1 << 20)) as file, fails("output_limit", "999"):
            getattr(file, call)()
    with opened(PLAIN) as file, fails("output_limit"):
        file.readlines()
    with opened(bytes(1000)) as file:
        for _ in range(2):
            with fails("output_limit"):
                file.read()
    with opened(PLAIN) as file:
        assert len(file.read(5000)) + sum(map(len, file)) == len(PLAIN)


@pytest.mark.parametrize(
    ("mode", "options", "error"),
    [
        ("w+", {}, ValueError),
        ("wbt", {}, ValueError),
        ("w", {"encoding": "utf-8"}, ValueError),
        ("wt", {"encoding": "no such"}, LookupError),
        ("w", {"level": 0}, cutpoint.Error),
        ("r", {"level": 1}, TypeError),
    ],
)
def test_bad_arguments_leave_the_file_alone(path, mode, options, error):
    path.write_bytes(b"precious")
    with pytest.raises(error):
        cutpoint.open(path, mode, **options)
    assert path.read_bytes() == b"precious"


class Disk(io.RawIOBase):
    """Takes at most 1000 bytes a write, and fails once when it has `room` bytes."""

    def __init__(self, room=None):
        self.contents, self.room = bytearray(), room

    def write(self, data):
        if self.room is not None and len(self.contents) >= self.room:
            self.room = None
            raise OSError(errno.ENOSPC, "full")
        self.contents += data[:1000]
        return len(data[:1000])


def test_short_writes_lose_nothing():
    with cutpoint.open(disk := Disk(), "w") as file:
        file.write(PLAIN)
    assert cutpoint.decompress(disk.contents) == PLAIN


def test_a_failed_write_is_the_error_and_leaves_the_stream_cut():
    disk = Disk(room=5000)
    with pytest.raises(OSError, match="full"), cutpoint.open(disk, "w") as file:
        file.write(noise(1 << 20))
    assert file.closed
    with fails("truncated"):
        cutpoint.decompress(disk.contents)
