//! How the command ends when it is told to.

use std::io::{Read, Write};
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Command};
use std::sync::{Arc, Once};

use cutpoint::ErrorKind;
use rustix::process::{Pid, Signal, kill_process};

use crate::common;
use crate::folder::{Folder, plain, unpack};

const ENDING: [Signal; 5] = [Signal::HUP, Signal::INT, Signal::TERM, Signal::USR1, Signal::ALARM];

/// Starts a command that ignores none of the signals, even if the tests were started so. A handler
/// here that does what the default does gives each child the default.
fn spawn(command: Command) -> Child {
    static RESET: Once = Once::new();
    RESET.call_once(|| {
        for signal in ENDING {
            let always = Arc::new(true.into());
            signal_hook::flag::register_conditional_default(signal.as_raw(), always).unwrap();
        }
    });
    crate::folder::spawn(command)
}

/// Writes more than a pipe holds, so the command has begun when this returns.
fn feed(child: &mut Child) -> Vec<u8> {
    let data = common::text(2, 300_000);
    child.stdin.as_mut().unwrap().write_all(&data).unwrap();
    data
}

/// Sends the signal and checks that it ends the command, whose input stays open.
#[track_caller]
fn stop(child: &mut Child, signal: Signal) {
    let _input = child.stdin.take();
    kill_process(Pid::from_child(child), signal).unwrap();
    assert_eq!(child.wait().unwrap().signal(), Some(signal.as_raw()));
}

#[test]
fn a_signal_leaves_no_file_and_replaces_none() {
    for signal in ENDING {
        for arguments in ["-o out", "-fT2 -o a", "train -o out -"] {
            let folder = Folder::new();
            let mut child = spawn(folder.command(arguments));
            feed(&mut child);
            stop(&mut child, signal);
            assert!(folder.names() == ["a"] && folder.read("a") == plain());
        }
    }
}

#[test]
#[ignore = "needs Linux, and a file system with O_TMPFILE"]
fn not_even_sigkill_leaves_a_file() {
    let folder = Folder::new();
    let mut child = spawn(folder.command("-o out"));
    feed(&mut child);
    stop(&mut child, Signal::KILL);
    assert_eq!(folder.names(), ["a"]);
}

#[test]
fn an_input_that_ends_with_the_signal_is_not_taken_for_whole() {
    for _ in 0..20 {
        let folder = Folder::new();
        let mut child = spawn(folder.command("-1 -o out"));
        feed(&mut child);
        kill_process(Pid::from_child(&child), Signal::INT).unwrap();
        assert!(!child.wait().unwrap().success() && folder.names() == ["a"]);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn signals_that_the_caller_ignores_stay_ignored() {
    for options in ["", "--flush-lines"] {
        let folder = Folder::new();
        let script = format!("trap '' HUP INT TERM USR1 ALRM; exec $C {options} -o out");
        let mut child = spawn(folder.shell(&script));
        let mut data = feed(&mut child);
        for signal in ENDING {
            kill_process(Pid::from_child(&child), signal).unwrap();
        }
        data.extend(feed(&mut child));
        assert!(child.wait().unwrap().success() && unpack(&folder.read("out")).unwrap() == data);
    }
}

#[test]
fn a_signal_finishes_a_capture_with_all_that_was_sent() {
    let (folder, mut appended) = (Folder::new(), Vec::new());
    for signal in ENDING {
        let mut child = spawn(folder.command("--flush-lines -f -o named"));
        let data = feed(&mut child);
        stop(&mut child, signal);
        assert!(unpack(&folder.read("named")).unwrap() == data);

        let mut child = spawn(folder.shell("exec $C --flush-lines >> appended"));
        appended.extend(feed(&mut child));
        stop(&mut child, signal);
    }
    assert!(unpack(&folder.read("appended")).unwrap() == appended);
}

#[test]
fn a_capture_that_is_killed_is_kept_and_reads_as_truncated() {
    let folder = Folder::new();
    let mut child = spawn(folder.command("--flush-lines -o out"));
    let data = [feed(&mut child), feed(&mut child)].concat();
    stop(&mut child, Signal::KILL);
    let result = folder.run("-dc out", b"").code(1);
    let back = &result.get_output().stdout;
    assert!(back.len() > data.len() / 4 && data.starts_with(back));
}

#[test]
fn a_capture_whose_reader_has_stalled_still_ends() {
    let folder = Folder::new();
    let mut child = spawn(folder.command("--flush-lines /dev/urandom -c"));
    let mut stdout = child.stdout.take().unwrap();
    stdout.read_exact(&mut [0]).unwrap();
    stop(&mut child, Signal::TERM);
}

#[test]
fn a_signal_does_not_finish_the_lines_of_a_regular_file() {
    let folder = Folder::new();
    folder.write("big", common::noise(1, 2 << 20));
    let mut child = spawn(folder.command("--flush-lines -c big"));
    let (mut stdout, mut compressed) = (child.stdout.take().unwrap(), vec![0]);
    stdout.read_exact(&mut compressed).unwrap();
    stop(&mut child, Signal::TERM);
    stdout.read_to_end(&mut compressed).unwrap();
    assert_eq!(unpack(&compressed), Err(ErrorKind::Truncated));
}
