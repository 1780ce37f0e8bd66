//! The command under other programs.

use std::fs;
use std::process::Command;

use crate::folder::{Folder, PROGRAM, plain};

#[test]
#[ignore = "needs GNU tar"]
fn tar_can_use_it() {
    let folder = Folder::new();
    for action in ["-cf", "-xf"] {
        let mut tar = Command::new("tar");
        tar.current_dir(folder.path(".")).args([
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
            script.current_dir(folder.path(".")).args(["-qec", &line, "/dev/null"]).output();
        let output = output.unwrap();
        assert_eq!(output.status.code(), Some(1));
        assert!(String::from_utf8(output.stdout).unwrap().contains("is a terminal"));
    }
}
