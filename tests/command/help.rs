//! `--help` and the man page.

use crate::folder::{Folder, plain, unpack};

const COMMANDS: [&str; 7] =
    ["", "proxy", "proxy keys", "train", "compare", "explain", "completions"];

fn help(folder: &Folder, command: &str) -> String {
    let output = folder.command(&format!("{command} --help")).env("COLUMNS", "80").output();
    String::from_utf8(output.unwrap().stdout).unwrap()
}

/// The long options that a help text lists.
fn options(help: &str) -> impl Iterator<Item = &str> {
    let entries =
        help.lines().filter(|line| line.starts_with("  -") || line.starts_with("      --"));
    entries.filter_map(|line| line.split_whitespace().find(|word| word.starts_with("--")))
}

#[test]
fn common_options_come_first_and_every_line_fits() {
    let folder = Folder::new();
    for (command, order) in [
        ("", &["--decompress", "--rm", "--best", "--format", "--suffix", "--parse", "--queue"][..]),
        ("train", &["--output", "--lines", "--size", "--phrases"]),
        ("compare", &["--flush-lines", "--json"]),
        ("explain", &["--sample", "--algorithm", "--parse", "--queue"]),
    ] {
        let help = help(&folder, command);
        assert_eq!(options(&help).filter(|name| order.contains(name)).collect::<Vec<_>>(), order);
        assert!(help.lines().all(|line| line.chars().count() <= 80), "{help}");
    }
}

#[test]
fn the_man_page_has_every_option_in_the_section_of_its_command() {
    let folder = Folder::new();
    let page = folder.text("--man").replace(r"\-", "-");
    let section = |title: &str| {
        let has_title = |text: &&str| text.lines().next().unwrap().trim_matches('"') == title;
        page.split("\n.SH ").find(has_title).unwrap_or_else(|| panic!("no {title}"))
    };
    for command in COMMANDS {
        let title = match command {
            "" => "OPTIONS".into(),
            _ => format!("CUTPOINT {}", command.to_uppercase()),
        };
        let (help, text) = (help(&folder, command), section(&title));
        for option in options(&help).filter(|&option| option != "--help") {
            assert!(text.contains(option), "{title} lacks {option}");
        }
    }
    assert!(section("EXIT STATUS").contains("Wrong usage"));
    assert!(section("EXAMPLES").contains("cutpoint -d data.cut"));
}

#[test]
fn a_file_named_man_is_still_compressed() {
    let folder = Folder::new();
    folder.write("man", plain());
    folder.text("man");
    assert!(unpack(&folder.read("man.cut")).unwrap() == plain());
    folder.fails("--man a", 2, "cannot be used with");
}

#[test]
fn the_dictionary_of_the_examples_makes_the_output_smaller() {
    let folder = Folder::new();
    folder.write("log", plain());
    let help = help(&folder, "");
    let examples = help.split_once("Examples:\n").unwrap().1.lines();
    for line in examples.filter(|line| line.contains(" dict ")) {
        folder.text(line.trim().split_once("  ").unwrap().0.strip_prefix("cutpoint ").unwrap());
    }
    assert!(folder.read("log.cut").len() < folder.output("-c --flush-lines log", b"").len());
}

#[test]
#[ignore = "needs GNU tar"]
fn the_examples_work() {
    let folder = Folder::new();
    folder.script("mkdir bin src && ln -s \"$C\" bin/cutpoint && cp a data && cp a log").success();
    let help = help(&folder, "");
    for line in help.split_once("Examples:\n").unwrap().1.lines() {
        let (example, _) = line.trim().split_once("  ").unwrap();
        folder.script(&format!("PATH=$PWD/bin:$PATH; {example}")).success();
    }
    assert!(folder.read("data") == plain() && folder.output("-dc -D dict log.cut", b"") == plain());
}

#[test]
#[ignore = "needs groff"]
fn the_man_page_renders_without_warnings() {
    let folder = Folder::new();
    let result = folder.script("$C --man | groff -man -Tascii -ww -P-cbou").success().stderr("");
    let page = String::from_utf8_lossy(&result.get_output().stdout);
    assert!(page.starts_with("CUTPOINT(1)") && page.contains("User Commands"), "{page}");
    assert!(page.contains("\n   Only for -a dict\n"), "{page}");
    assert!(page.contains("-d, --decompress\n") && !page.contains('\\'), "{page}");
}
