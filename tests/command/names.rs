//! Which files the command takes, and what it calls them.

use std::fs;
use std::io::Write;

use crate::folder::{Folder, pack, plain, unpack};

#[test]
fn wrong_usage_is_exit_code_2() {
    let folder = Folder::new();
    folder.fails("-a a1 --max-bits 12 a", 2, "does not apply to a1");
    folder.fails("--window 1000 a", 2, "power of two");
    folder.fails("-a nothing a", 2, "wire");
    folder.fails("-a dict a", 2, "dictionary");
    folder.fails("-19 a", 2, "cannot be used with");
    folder.fails("-T2 --format z a", 2, "-T does not apply");
    folder.fails("-r . -o b", 2, "several inputs");
    folder.fails("--suffix= a", 2, "must not be empty");
    folder.fails("-S /x a", 2, "slash");
    folder.fails("a a -o b", 2, "several inputs");
    assert_eq!(folder.names(), ["a"]);
}

#[test]
fn suffixes_are_known_in_any_case_and_the_content_decides_the_format() {
    let folder = Folder::new();
    let (cut, z) = (pack(&plain()), folder.output("--format z", &plain()));
    for (name, bytes, arguments, result) in [
        ("B.CUT", &cut, "B.CUT", "B"),
        ("c.z", &cut, "c.z", "c"),
        ("d.Cut", &z, "d.Cut", "d"),
        ("e.TAZ", &z, "e.TAZ", "e.tar"),
        ("f-X", &cut, "-S -x f-X", "f"),
        ("g.cut", &cut, "-S .x g.cut", "g"),
        ("h.cut", &cut, "h", "h"),
    ] {
        folder.write(name, bytes);
        folder.text(&format!("-d {arguments}"));
        assert!(folder.read(result) == plain(), "{name}");
    }
    folder.fails("B.CUT", 1, "already ends in .cut");
    folder.text("-9n -S .x a");
    folder.fails("-S .x a.x", 1, "already ends in .x");
    folder.fails("-d a.x", 1, "does not end in .cut");
    folder.write(".cut", &cut);
    folder.fails("-d .cut", 1, "does not end in .cut");
}

#[test]
fn recursion_takes_regular_files_and_can_be_repeated() {
    let folder = Folder::new();
    fs::create_dir_all(folder.path("tree/below")).unwrap();
    folder
        .script(
            "cp a tree/one && cp a tree/below/two && ln -s .. tree/loop && ln -s ../a tree/link",
        )
        .success();
    folder.fifo("tree/pipe");
    folder.fifo("tree/pipe.cut");
    let listing = |names: &'static str| _ = folder.script("find tree -type f | sort").stdout(names);
    folder.fails("-r --rm tree", 0, "tree/pipe: is not a regular file");
    folder.run("-rfq tree", b"").success().stderr("");
    listing("tree/below/two.cut\ntree/one.cut\n");
    assert!(folder.output("-rdc tree", b"") == plain().repeat(2));
    folder.write("tree/note", "not compressed");
    folder.text("-rt tree");
    assert_eq!(folder.text("-rl tree").lines().count(), 3);
    folder.text("-rd --rm tree");
    listing("tree/below/two\ntree/note\ntree/one\n");
    assert_eq!(folder.names(), ["a", "tree"]);
}

#[test]
fn nothing_blocks_on_a_file_that_it_was_not_asked_to_stream() {
    let folder = Folder::new();
    folder.fifo("pipe");
    folder.fifo("a.cut");
    for arguments in ["pipe pipe", "-d a.cut a.cut", "/dev/zero"] {
        folder.fails(arguments, 1, "is not a regular file; -c or -o");
    }
    std::thread::scope(|scope| {
        for arguments in [
            "pipe",
            "-f pipe",
            "-l pipe",
            "-t pipe",
            "-c -D pipe a",
            "train -o d a pipe",
            "compare pipe",
            "explain pipe",
        ] {
            scope.spawn(|| folder.fails(arguments, 1, "pipe: is not a regular file, and nothing"));
        }
    });
    folder.fails("a", 1, "a.cut: already exists");
    folder.text("-f a");
    assert!(unpack(&folder.read("a.cut")).unwrap() == plain());

    folder.script("cat a > pipe & $C --window 32K -c pipe").success().stdout(pack(&plain()));
    folder.script("cat a.cut | $C -t /dev/stdin").success();
}

#[test]
fn a_fifo_that_has_a_writer_is_read_if_it_is_the_only_input() {
    let folder = Folder::new();
    folder.fifo("pipe");
    // Holding both ends open gives it a writer before the command starts.
    let mut writer = fs::File::options().read(true).write(true).open(folder.path("pipe")).unwrap();
    writer.write_all(b"live").unwrap();
    folder.fails("a pipe", 1, "pipe: is not a regular file");
    assert_eq!(folder.names(), ["a", "a.cut", "pipe"]);

    let mut child = folder.command("--rm pipe").spawn().unwrap();
    while rustix::io::ioctl_fionread(&writer).unwrap() > 0 && child.try_wait().unwrap().is_none() {
        std::thread::yield_now();
    }
    drop(writer);
    assert!(child.wait().unwrap().success() && folder.path("pipe").exists());
    assert_eq!(unpack(&folder.read("pipe.cut")).unwrap(), b"live");
}

#[test]
fn control_characters_in_names_are_escaped_everywhere() {
    let folder = Folder::new();
    let name = "é\x1B[2J\n\u{9B}\u{202E}";
    folder.write(name, "some text\n");
    for script in [
        r#"$C -v "$N""#,
        r#"$C "$N""#,
        r#"$C -l "$N.cut""#,
        r#"$C -rtv ."#,
        r#"$C -d "$N""#,
        r#"$C "missing$N""#,
        r#"$C a -o "$N/below""#,
        r#"$C -D "$N" a"#,
        r#"CLICOLOR_FORCE=1 $C "--$N""#,
        r#"$C train -o "$N.words" a"#,
        r#"$C compare "$N""#,
        r#"$C explain --color never "$N""#,
    ] {
        let output = folder.shell(script).env("N", name).output().unwrap();
        let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert!(text.contains(r"é\u{1b}[2J\n\u{9b}\u{202e}"), "{script}: {text}");
        assert!(!text.contains("\x1B[2J") && !text.contains('\u{9B}'), "{script}");
    }
    let json = folder.command("compare --json").arg(name).output().unwrap().stdout;
    let json = String::from_utf8(json).unwrap();
    assert!(!json.contains(['\x1B', '\u{9B}']));
    assert_eq!(json.parse::<serde_json::Value>().unwrap()[0]["file"], name);
}
