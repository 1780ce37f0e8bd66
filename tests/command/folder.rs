//! A folder to run the command in.

use std::ffi::OsStr;
use std::fs;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use assert_cmd::assert::Assert;
use cutpoint::{DecodeOptions, Options};

use crate::common;

/// A command that takes this long is taken to hang.
const DEADLINE: Duration = Duration::from_secs(120);
pub const PROGRAM: &str = env!("CARGO_BIN_EXE_cutpoint");

/// A folder that holds the file `a`.
pub struct Folder(tempfile::TempDir);

pub fn plain() -> Vec<u8> {
    common::text(1, 20_000)
}

impl Folder {
    pub fn new() -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        fs::write(folder.path("a"), plain()).unwrap();
        folder
    }

    pub fn path(&self, name: impl AsRef<OsStr>) -> PathBuf {
        self.0.path().join(name.as_ref())
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::write(self.path(name), bytes).unwrap();
    }

    pub fn fifo(&self, name: &str) {
        assert!(Command::new("mkfifo").arg(self.path(name)).status().unwrap().success());
    }

    /// A shell script, in which `$C` is the command.
    pub fn shell(&self, script: &str) -> Command {
        let mut shell = Command::new("sh");
        shell.current_dir(self.0.path()).env("C", PROGRAM).args(["-c", script]);
        shell
    }

    #[track_caller]
    pub fn script(&self, script: &str) -> Assert {
        assert_cmd::Command::from_std(self.shell(script)).timeout(DEADLINE).assert()
    }

    pub fn names(&self) -> Vec<String> {
        let name = |entry: std::io::Result<fs::DirEntry>| {
            entry.unwrap().file_name().to_string_lossy().into()
        };
        let mut names: Vec<_> = fs::read_dir(self.0.path()).unwrap().map(name).collect();
        names.sort();
        names
    }

    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(PROGRAM);
        command.current_dir(self.0.path()).args(arguments.split_whitespace());
        command.env_remove("NO_COLOR").env_remove("CLICOLOR_FORCE");
        command
    }

    pub fn run(&self, arguments: &str, input: &[u8]) -> Assert {
        assert_cmd::Command::from_std(self.command(arguments))
            .timeout(DEADLINE)
            .write_stdin(input)
            .assert()
    }

    #[track_caller]
    pub fn output(&self, arguments: &str, input: &[u8]) -> Vec<u8> {
        self.run(arguments, input).success().get_output().stdout.clone()
    }

    #[track_caller]
    pub fn text(&self, arguments: &str) -> String {
        String::from_utf8(self.output(arguments, b"")).unwrap()
    }

    #[track_caller]
    pub fn fails(&self, arguments: &str, code: i32, words: &str) {
        let result = self.run(arguments, b"").code(code);
        let message = String::from_utf8_lossy(&result.get_output().stderr);
        assert!(message.contains(words), "{message}");
    }
}

pub fn pack(bytes: &[u8]) -> Vec<u8> {
    cutpoint::compress(bytes, &Options::default())
}

pub fn unpack(bytes: &[u8]) -> Result<Vec<u8>, cutpoint::ErrorKind> {
    cutpoint::decompress(bytes, &DecodeOptions::default()).map_err(|error| error.kind())
}

/// Starts a command with pipes for its standard input and output.
pub fn spawn(mut command: Command) -> Child {
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap()
}
