//! The command, as a user runs it.
#![cfg(all(feature = "cli", unix))]

mod common;

use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::{Read, Write};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::ExitStatusExt;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::{Duration, SystemTime};

use assert_cmd::assert::Assert;
use rustix::process::{Pid, Signal, kill_process};

const PROGRAM: &str = env!("CARGO_BIN_EXE_cutpoint");

/// A folder that holds the file `a`.
struct Folder(tempfile::TempDir);

fn plain() -> Vec<u8> {
    common::text(1, 20_000)
}

impl Folder {
    fn new() -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        fs::write(folder.path("a"), plain()).unwrap();
        folder
    }

    fn path(&self, name: impl AsRef<OsStr>) -> PathBuf {
        self.0.path().join(name.as_ref())
    }

    fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    fn names(&self) -> Vec<String> {
        let name = |entry: std::io::Result<fs::DirEntry>| {
            entry.unwrap().file_name().to_string_lossy().into()
        };
        let mut names: Vec<_> = fs::read_dir(self.0.path()).unwrap().map(name).collect();
        names.sort();
        names
    }

    fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(PROGRAM);
        command.current_dir(self.0.path()).args(arguments.split_whitespace());
        command.env_remove("NO_COLOR").env_remove("CLICOLOR_FORCE");
        command
    }

    fn run(&self, arguments: &str, input: &[u8]) -> Assert {
        assert_cmd::Command::from_std(self.command(arguments)).write_stdin(input).assert()
    }

    #[track_caller]
    fn output(&self, arguments: &str, input: &[u8]) -> Vec<u8> {
        self.run(arguments, input).success().get_output().stdout.clone()
    }

    #[track_caller]
    fn text(&self, arguments: &str) -> String {
        String::from_utf8(self.output(arguments, b"")).unwrap()
    }

    #[track_caller]
    fn fails(&self, arguments: &str, code: i32, words: &str) {
        let result = self.run(arguments, b"").code(code);
        let message = String::from_utf8_lossy(&result.get_output().stderr);
        assert!(message.contains(words), "{message}");
    }
}

#[test]
fn a_file_keeps_its_source_mode_and_time() {
    let folder = Folder::new();
    let then = SystemTime::UNIX_EPOCH + Duration::from_secs(1_000_000_000);
    File::open(folder.path("a")).unwrap().set_modified(then).unwrap();
    fs::set_permissions(folder.path("a"), PermissionsExt::from_mode(0o640)).unwrap();
    folder.text("a");
    assert_eq!(folder.names(), ["a", "a.cut"]);
    fs::remove_file(folder.path("a")).unwrap();
    folder.text("-d --rm a.cut");
    assert_eq!((folder.names(), folder.read("a")), (vec!["a".into()], plain()));
    let metadata = fs::metadata(folder.path("a")).unwrap();
    assert_eq!(
        (metadata.permissions().mode() & 0o777, metadata.modified().unwrap()),
        (0o640, then)
    );
}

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
fn nothing_is_overwritten_or_removed_by_mistake() {
    let folder = Folder::new();
    fs::write(folder.path("a.cut"), "precious").unwrap();
    fs::hard_link(folder.path("a"), folder.path("hard")).unwrap();
    std::os::unix::fs::symlink("a", folder.path("soft")).unwrap();
    folder.fails("--rm a", 1, "a.cut: already exists");
    for name in ["a", "./a", "hard", "soft"] {
        folder.fails(&format!("-f a -o {name}"), 1, "both the input and the output");
    }
    let appended = File::options().append(true).open(folder.path("a")).unwrap();
    assert_eq!(folder.command("-c a").stdout(appended).output().unwrap().status.code(), Some(1));
    folder.fails("-c --rm a", 2, "cannot be used with");
    folder.fails("-t --rm a", 2, "cannot be used with");
    folder.fails("-d -f --rm a.cut", 1, "plain text");
    folder.text("--rm a -o /dev/null");
    assert_eq!((folder.read("a"), folder.read("a.cut")), (plain(), b"precious".into()));
    folder.text("-f a");
    folder.text("-t a.cut");
}

#[test]
fn a_failure_leaves_no_file_and_the_next_is_still_done() {
    let folder = Folder::new();
    let coded = folder.output("", &plain());
    fs::write(folder.path("short.cut"), &coded[..coded.len() - 1]).unwrap();
    fs::write(folder.path("whole.cut"), &coded).unwrap();
    folder.fails("-d --rm short.cut missing.cut whole.cut", 1, "short.cut: the stream ends");
    assert_eq!(folder.names(), ["a", "short.cut", "whole"]);
    folder.fails("-t short.cut", 1, "cut short");
    folder.run("-dc short.cut", b"").code(1).stdout(plain());
    fs::write(folder.path("b.gz"), b"\x1F\x8B\x08\0").unwrap();
    folder.fails("-d b.gz", 1, "gzip");
    folder.fails(".", 1, "directory");
}

#[test]
fn a_signal_leaves_no_file() {
    for signal in [Signal::INT, Signal::TERM] {
        let folder = Folder::new();
        let mut child = folder.command("-o out").stdin(Stdio::piped()).spawn().unwrap();
        // More than a pipe holds, so the command has begun when this returns.
        let mut input = child.stdin.take().unwrap();
        input.write_all(&common::noise(1, 2 << 20)).unwrap();
        assert_eq!(folder.names().len(), 2);
        kill_process(Pid::from_child(&child), signal).unwrap();
        assert_eq!(child.wait().unwrap().signal(), Some(signal.as_raw()));
        assert_eq!(folder.names(), ["a"]);
    }
}

#[test]
fn wrong_usage_is_exit_code_2() {
    let folder = Folder::new();
    folder.fails("-a a1 --max-bits 12 a", 2, "does not apply to a1");
    folder.fails("--window 1000 a", 2, "power of two");
    folder.fails("-a nothing a", 2, "wire");
    folder.fails("-a dict a", 2, "dictionary");
    folder.fails("-19 a", 2, "cannot be used with");
    folder.fails("-T2 --flush-lines a", 2, "-T does not apply");
    folder.fails("a a -o b", 2, "several inputs");
    assert_eq!(folder.names(), ["a"]);
}

#[test]
fn a_flushed_line_comes_through_a_pipeline_that_stays_open() {
    let folder = Folder::new();
    let mut first = folder
        .command("--flush-lines")
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let mut second = folder
        .command("-d")
        .stdin(first.stdout.take().unwrap())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    for line in [b"one\n", b"two\n"] {
        let mut back = [0; 4];
        first.stdin.as_mut().unwrap().write_all(line).unwrap();
        second.stdout.as_mut().unwrap().read_exact(&mut back).unwrap();
        assert_eq!(&back, line);
    }
    assert!(first.wait().unwrap().success() && second.wait().unwrap().success());
}

#[test]
fn a_closed_pipe_is_quiet() {
    let folder = Folder::new();
    folder.text("a");
    for arguments in ["-c a", "-dc a.cut", "-l a.cut", "explain a", "completions bash"] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = folder.command(arguments).stdout(writer).output().unwrap();
        assert_eq!(String::from_utf8_lossy(&output.stderr), "", "{arguments}");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_and_odd_names_are_handled() {
    let folder = Folder::new();
    folder.fails("--rm a -o /dev/full", 1, "/dev/full: No space left");
    let (name, coded) = (OsStr::from_bytes(b"caf\xE9"), OsStr::from_bytes(b"caf\xE9.cut"));
    fs::rename(folder.path("a"), folder.path(name)).unwrap();
    assert!(folder.command("--rm").arg(name).status().unwrap().success());
    assert!(folder.command("-d").arg(coded).status().unwrap().success());
    assert!(fs::read(folder.path(name)).unwrap() == plain());
}

#[test]
#[cfg(target_os = "linux")]
fn a_greedy_header_is_refused_under_a_memory_cap() {
    let folder = Folder::new();
    for arguments in ["--window 16M", "-a lzw --max-bits 24", "-a offline --block-size 16M"] {
        fs::write(folder.path("b.cut"), folder.output(arguments, b"small")).unwrap();
        let script = format!("ulimit -v 24000 && exec '{PROGRAM}' -t --memory-limit 8M b.cut");
        let output =
            Command::new("sh").current_dir(folder.0.path()).args(["-c", &script]).output().unwrap();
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
fn compare_reports_the_real_sizes() {
    let folder = Folder::new();
    for mode in ["", "--flush-lines"] {
        let report: serde_json::Value =
            folder.text(&format!("compare --json {mode} a")).parse().unwrap();
        let results = report[0]["results"].as_array().unwrap();
        assert_eq!(results.len(), 3 * cutpoint::Algorithm::all().count());
        let find = |name: &str| {
            results.iter().find(|row| row["algorithm"] == name && row["level"] == 1).unwrap()
        };
        assert_eq!(find("wire")["bytes"], folder.output(&format!("-1 {mode}"), &plain()).len());
        assert!(find("a1")["memory_bytes"].as_u64().unwrap() > 16 << 10);
        let smallest = results.iter().min_by_key(|row| row["bytes"].as_u64()).unwrap();
        assert_eq!(
            report[0]["best"]["smallest"],
            format!("-a {} -{}", smallest["algorithm"].as_str().unwrap(), smallest["level"])
        );
    }
    assert!(folder.text("compare a").contains("least memory:"));
}

#[test]
fn explain_shows_both_parses_and_escapes_control_bytes() {
    let folder = Folder::new();
    fs::write(folder.path("b"), "\x1B[2Jabcabcabcabcabc").unwrap();
    let shown = folder.text("explain -a a1 b");
    assert!(shown.contains("greedy   \"\\x1b[2Jabc\"64 [abcabcabcabc]16@3\n"), "{shown}");
    assert!(shown.contains("optimal  \"\\x1b[2Jabc\"64 | [abcabcabcabc]16@3 |\n"), "{shown}");
    assert!(folder.text("explain -a a1 --parse-buffer 2 b").contains("16@3 !"));
    assert!(folder.text("explain -a offline a").contains("The grammar:"));
    let has_colour = |variables: &[(&str, &str)]| {
        folder
            .command("explain b")
            .envs(variables.iter().copied())
            .output()
            .unwrap()
            .stdout
            .contains(&0x1B)
    };
    assert!(has_colour(&[("CLICOLOR_FORCE", "1")]));
    assert!(!has_colour(&[("CLICOLOR_FORCE", "1"), ("NO_COLOR", "1")]) && !has_colour(&[]));
}

#[test]
fn an_output_that_is_no_regular_file_is_written_to_and_not_replaced() {
    let folder = Folder::new();
    // Through a link, so that a fault replaces only that.
    std::os::unix::fs::symlink("/dev/null", folder.path("sink")).unwrap();
    for arguments in ["-f -o sink a", "train -q -f -o sink a"] {
        folder.text(arguments);
        assert!(folder.path("sink").is_symlink() && folder.names() == ["a", "sink"], "{arguments}");
    }
}

#[test]
#[ignore = "needs GNU tar"]
fn tar_can_use_it() {
    let folder = Folder::new();
    for action in ["-cf", "-xf"] {
        let mut tar = Command::new("tar");
        tar.current_dir(folder.0.path()).args([
            "-I",
            &format!("{PROGRAM} -9"),
            action,
            "t.tar.cut",
            "a",
        ]);
        assert!(tar.status().unwrap().success());
        assert!(folder.read("a") == plain());
        fs::remove_file(folder.path("a")).unwrap();
    }
    folder.text("-t t.tar.cut");
}

#[test]
#[ignore = "needs script, from util-linux, to make a terminal"]
fn compressed_bytes_stay_off_a_terminal() {
    let folder = Folder::new();
    for arguments in ["-c a", "train -o - a"] {
        let (mut script, line) = (Command::new("script"), format!("{PROGRAM} {arguments}"));
        let output =
            script.current_dir(folder.0.path()).args(["-qec", &line, "/dev/null"]).output();
        let output = output.unwrap();
        assert_eq!(output.status.code(), Some(1));
        assert!(String::from_utf8(output.stdout).unwrap().contains("is a terminal"));
    }
}
