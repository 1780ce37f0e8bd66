//! Other programs read what we write, and we read what they write.

use std::io::{Read, Write};
use std::process::{Command, Stdio};
use std::time::Duration;

use cutpoint::{Blocks, Format, decompress};

use crate::{FORMATS, builder, common, flushes, reading, records};

/// Each script takes `-c` or `-d` and a format, and filters its input, writing as soon as it can.
const PYTHON: &str = r#"
import os, sys, zlib
bits = {"gzip": 31, "zlib": 15, "deflate": -15}[sys.argv[2]]
out = sys.stdout.buffer
if sys.argv[1] == "-c":
    coder = zlib.compressobj(wbits=bits)
    out.write(coder.compress(sys.stdin.buffer.read()) + coder.flush())
else:
    coder = zlib.decompressobj(bits)
    while piece := os.read(0, 65536):
        out.write(coder.decompress(piece))
        out.flush()
    assert coder.eof and not coder.unused_data
"#;

const NODE: &str = r#"
const zlib = require("zlib"), [mode, format] = process.argv.slice(2);
const names = {gzip: ["Gzip", "Gunzip"], zlib: ["Deflate", "Inflate"], deflate: ["DeflateRaw", "InflateRaw"]};
process.stdin.pipe(zlib["create" + names[format][mode == "-c" ? 0 : 1]]()).pipe(process.stdout);
"#;

const GO: &str = r#"
package main

import ("compress/flate"; "compress/gzip"; "compress/zlib"; "io"; "os")

func must[T any](value T, err error) T {
	if err != nil { panic(err) }
	return value
}

func main() {
	var reader io.Reader = os.Stdin
	var writer io.WriteCloser = os.Stdout
	switch os.Args[1] + " " + os.Args[2] {
	case "-c gzip": writer = gzip.NewWriter(writer)
	case "-c zlib": writer = zlib.NewWriter(writer)
	case "-c deflate": writer = must(flate.NewWriter(writer, 6))
	case "-d gzip": reader = must(gzip.NewReader(reader))
	case "-d zlib": reader = must(zlib.NewReader(reader))
	case "-d deflate": reader = flate.NewReader(reader)
	}
	must(io.Copy(writer, reader))
	must(0, writer.Close())
}
"#;

/// A program that has not answered by now is taken to be holding a message back.
const DEADLINE: Duration = Duration::from_secs(120);

fn run(command: Command, input: Vec<u8>) -> Vec<u8> {
    let mut command = assert_cmd::Command::from_std(command);
    command.timeout(DEADLINE).write_stdin(input).assert().success().get_output().stdout.clone()
}

/// Whole streams go both ways.
fn exchange(program: &dyn Fn(&str, Format) -> Command, format: Format) {
    let mut messages = records(1, 300);
    messages.extend([
        vec![0],
        common::mixture(1, 300_000),
        vec![0; 70_000],
        common::noise(1, 70_000),
    ]);
    messages.extend(records(2, 100));
    let plain = messages.concat();
    for (level, window) in [(1, 32_768), (6, 32_768), (6, 256), (9, 32_768)] {
        for blocks in [Blocks::Closed, Blocks::Open] {
            let coded =
                flushes(&messages, builder(format).level(level).window(window).blocks(blocks));
            assert!(run(program("-d", format), coded.concat()) == plain);
        }
    }
    let empty = flushes(&messages[..0], builder(format)).concat();
    assert_eq!(run(program("-d", format), empty), b"");
    assert!(
        decompress(&run(program("-c", format), plain.clone()), &reading(format)).unwrap() == plain
    );
}

/// The program gives out each message before it is sent the next.
fn converse(mut command: Command, format: Format, blocks: Blocks) {
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let (mut input, mut output) = (child.stdin.take().unwrap(), child.stdout.take().unwrap());
    let (sender, receiver) = std::sync::mpsc::channel();
    let talk = std::thread::spawn(move || {
        let mut messages = records(3, 300);
        messages[150] = vec![b'!'];
        let parts = flushes(&messages, builder(format).blocks(blocks));
        for (part, message) in parts.iter().zip(messages.iter().chain([&vec![]])) {
            input.write_all(part).unwrap();
            let mut back = vec![0; message.len()];
            output.read_exact(&mut back).unwrap();
            assert_eq!(back, *message);
        }
        sender.send(()).unwrap();
    });
    if receiver.recv_timeout(DEADLINE).is_err() {
        child.kill().unwrap();
    }
    talk.join().unwrap();
    assert!(child.wait().unwrap().success());
}

/// Runs `source` with `interpreter`, which is built on zlib and so never holds a message back.
fn script(interpreter: &str, source: &str) {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, source).unwrap();
    let program = |mode: &str, format: Format| {
        let mut command = Command::new(interpreter);
        command.arg(file.path()).args([mode, format.name()]);
        command
    };
    for format in FORMATS {
        exchange(&program, format);
        converse(program("-d", format), format, Blocks::Closed);
        converse(program("-d", format), format, Blocks::Open);
    }
}

#[test]
#[ignore = "needs gzip"]
fn gzip_agrees() {
    let program = |mode: &str, _| {
        let mut command = Command::new("gzip");
        command.arg(mode);
        command
    };
    exchange(&program, Format::Gzip);
}

#[test]
#[ignore = "needs python3"]
fn python_agrees_message_by_message() {
    script("python3", PYTHON);
}

#[test]
#[ignore = "needs node"]
fn node_agrees_message_by_message() {
    script("node", NODE);
}

#[test]
#[ignore = "needs go"]
fn go_agrees_and_with_closed_blocks_message_by_message() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("filter.go"), GO).unwrap();
    let mut build = Command::new("go");
    build.current_dir(&folder).env("GOCACHE", folder.path().join("cache"));
    assert!(build.args(["build", "filter.go"]).status().unwrap().success());
    let program = |mode: &str, format: Format| {
        let mut command = Command::new(folder.path().join("filter"));
        command.args([mode, format.name()]);
        command
    };
    for format in FORMATS {
        exchange(&program, format);
        converse(program("-d", format), format, Blocks::Closed);
    }
}
