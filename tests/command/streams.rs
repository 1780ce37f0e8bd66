//! The command as a filter.

use std::io::{Read, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::process::{Command, Stdio};

use cutpoint::ErrorKind;

use crate::common;
use crate::folder::{Folder, PROGRAM, pack, plain, spawn, unpack};

#[test]
fn pipes_work_with_every_algorithm_and_format() {
    let folder = Folder::new();
    folder.text("train --lines -o words a");
    let each = cutpoint::Algorithm::all().filter(|a| a.name() != "dict").map(|a| format!("-a {a}"));
    let others = [
        "-D words",
        "-9 --window 4K",
        "--flush-lines",
        "-T2",
        "--format raw",
        "--format z",
        "--check-every-chunk --no-shared-history",
    ];
    for arguments in each.chain(others.map(String::from)) {
        let coded = folder.output(&arguments, &plain());
        assert!(coded.len() < plain().len(), "{arguments}");
        assert!(folder.output(&format!("{arguments} -d"), &coded) == plain(), "{arguments}");
    }
}

#[test]
fn a_closed_pipe_is_quiet() {
    let folder = Folder::new();
    folder.text("a");
    for arguments in ["-c a", "-dc a.cut", "-l a.cut", "explain a", "completions bash", "--man"] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = folder.command(arguments).stdout(writer).output().unwrap();
        assert_eq!(String::from_utf8_lossy(&output.stderr), "", "{arguments}");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_greedy_header_is_refused_under_a_memory_cap() {
    let folder = Folder::new();
    for arguments in ["--window 16M", "-a lzw --max-bits 24", "-a offline --block-size 16M"] {
        folder.write("b.cut", folder.output(arguments, b"small"));
        let script = format!("ulimit -v 24000 && exec '{PROGRAM}' -t --memory-limit 8M b.cut");
        let output = Command::new("sh")
            .current_dir(folder.path("."))
            .args(["-c", &script])
            .output()
            .unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(message.contains("the limit is 8388608 (at byte 0)"), "{arguments}: {message}");
    }
}

#[test]
fn a_listing_gives_sizes_and_the_algorithm() {
    let folder = Folder::new();
    folder.text("-a a1 a");
    folder.text("--format z a");
    let listing = folder.text("-l a.cut a.Z");
    let rows: Vec<Vec<_>> = listing.lines().map(|line| line.split_whitespace().collect()).collect();
    assert_eq!(
        [rows[1][0], rows[1][1], rows[1][4]],
        [&folder.read("a.cut").len().to_string(), "20000", "a1"]
    );
    assert_eq!([rows[2][1], rows[2][4]], ["20000", "lzw"]);
}

#[test]
fn a_flushed_line_comes_through_a_pipeline_that_stays_open() {
    let folder = Folder::new();
    for options in ["", "-T2", "-T2 -f", "--format raw", "-a offline -T0", "-a fpa -9"] {
        let mut child =
            spawn(folder.shell(&format!("$C --flush-lines {options} | $C -d {options}")));
        for line in [b"one\n", b"two\n", b"3\0\n\0"] {
            let mut back = [0; 4];
            child.stdin.as_mut().unwrap().write_all(line).unwrap();
            child.stdout.as_mut().unwrap().read_exact(&mut back).unwrap();
            assert_eq!(&back, line);
        }
        assert!(child.wait().unwrap().success());
    }
}

#[test]
fn whole_streams_and_plain_bytes_do_not_wait_for_more_input() {
    let folder = Folder::new();
    for (arguments, input) in [("-dT2", pack(b"x")), ("-df", b"x".to_vec())] {
        let (mut child, mut back) = (spawn(folder.command(arguments)), [0]);
        for _ in 0..3 {
            child.stdin.as_mut().unwrap().write_all(&input).unwrap();
            child.stdout.as_mut().unwrap().read_exact(&mut back).unwrap();
            assert_eq!(&back, b"x");
        }
        assert!(child.wait().unwrap().success());
    }
}

#[test]
fn descriptors_that_do_not_block_are_waited_for() {
    let (folder, data) = (Folder::new(), common::noise(1, 2 << 20));
    let [(mut feed, input), (mut result, output)] = [(); 2].map(|()| UnixStream::pair().unwrap());
    input.set_nonblocking(true).and(output.set_nonblocking(true)).unwrap();
    let [input, output] = [input, output].map(|end| Stdio::from(OwnedFd::from(end)));
    let mut child = folder.command("").stdin(input).stdout(output).spawn().unwrap();
    let (mut compressed, sent) = (Vec::new(), data.clone());
    std::thread::spawn(move || feed.write_all(&sent));
    result.read_to_end(&mut compressed).unwrap();
    assert!(child.wait().unwrap().success() && unpack(&compressed).unwrap() == data);
}

#[test]
fn force_passes_plain_input_through_but_no_damaged_stream() {
    let folder = Folder::new();
    folder.text("a");
    folder.write("empty", "");
    folder.write("near", b"\xC1x");
    assert!(
        folder.output("-dcf a empty a.cut near", b"")
            == [&plain().repeat(2)[..], b"\xC1x"].concat()
    );
    assert!(folder.output("-df -T2", &plain()) == plain());
    for len in [1, 2, 3, 100] {
        folder.run("-dcf", &pack(&plain())[..len]).code(1);
    }
    folder.run("-dcf --output-limit 5 a", b"").code(1).stdout(plain()[..5].to_vec());
    for arguments in ["-dc a", "-tf a", "-df a -o b"] {
        folder.fails(arguments, 1, "not a cutpoint stream");
    }
}

#[test]
fn zeros_may_follow_the_last_stream() {
    let folder = Folder::new();
    let padded = [pack(&plain()), pack(b"end"), vec![0; 300_000]].concat();
    for arguments in ["-d", "-dT2", "-df"] {
        assert!(folder.output(arguments, &padded) == [&plain()[..], b"end"].concat());
        folder.run(arguments, &[&padded[..], b"junk"].concat()).code(1);
    }
    folder.output("-t", &padded);
    folder.output("-l", &padded);
}

#[test]
fn only_accepted_algorithms_are_decoded() {
    let folder = Folder::new();
    folder.text("-a lzss a");
    folder.text("-t --accept-algorithms wire,lzss a.cut");
    folder.fails("-tT2 --accept-algorithms wire a.cut", 1, "lzss");
}

#[test]
fn output_that_stops_between_two_inputs_reads_as_truncated() {
    let folder = Folder::new();
    for options in ["", "-T2", "--format raw"] {
        let whole = folder.output(&format!("-c {options} a"), b"");
        let mut child = spawn(folder.command(&format!("-c {options} a -")));
        let (mut stdout, mut cut) = (child.stdout.take().unwrap(), vec![0; whole.len() - 1]);
        stdout.read_exact(&mut cut).unwrap();
        child.kill().unwrap();
        stdout.read_to_end(&mut cut).and(child.wait()).unwrap();
        folder.run(&format!("-t {options}"), &cut).code(1);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn nothing_follows_a_stream_whose_input_failed() {
    let folder = Folder::new();
    for arguments in ["-c a /proc/self/mem a", "-cT2 a /proc/self/mem a"] {
        let result = folder.run(arguments, b"").code(1);
        assert_eq!(unpack(&result.get_output().stdout), Err(ErrorKind::Truncated));
    }
}
