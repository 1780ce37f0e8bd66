//! `train -a wire`, `--records`, and several dictionaries.

use crate::common::text;
use crate::folder::{Folder, plain};

fn records(messages: &[u8]) -> Vec<u8> {
    let record = |message: &[u8]| [&(message.len() as u32).to_le_bytes(), message].concat();
    messages.chunks(50).chain([&[][..]]).flat_map(record).collect()
}

#[test]
fn a_dictionary_implies_wire_and_a_decoder_may_hold_several() {
    let (folder, message) = (Folder::new(), text(2, 300));
    folder.write("b", records(&plain()));
    folder.text("train -a wire --lines -o old a");
    folder.text("train -a wire --records --size 4K -o new b");
    let [old, new] = ["-D new -D old", "-D old -D new"].map(|flags| folder.output(flags, &message));
    assert!(old == folder.output("-a wire -D old", &message) && old != new);
    assert!(3 * old.len() < 2 * folder.output("", &message).len());
    folder.write("both.cut", [old, new].concat());
    assert!(folder.output("-dc -D old -D new both.cut", b"") == message.repeat(2));
    assert!(folder.text("-l both.cut").contains("wire"));
    folder.fails("-t -D new both.cut", 1, "the stream needs dictionary");
    folder.fails("-c -a dict -D new a", 2, "trained for wire");
    assert!(folder.text("explain -D old a").contains("codewords"));

    folder.write("cut", &folder.read("new")[..1000]);
    folder.fails("-t -D old -D cut both.cut", 1, "cut: damaged dictionary");
    folder.fails("train -a lzw -o x a", 2, "lzw takes no dictionary");
    folder.fails("train -a wire --phrases 300 -o x a", 2, "--phrases does not apply to wire");
}

#[test]
fn records_are_messages_and_a_cut_one_is_named() {
    let (folder, messages) = (Folder::new(), text(2, 1000));
    folder.write("b", records(&messages));
    folder.text("train -a wire -o d a");
    let wire_size = |flags: &str| {
        let report: serde_json::Value =
            folder.text(&format!("compare --json --records {flags} b")).parse().unwrap();
        assert_eq!(report[0]["results"][0]["algorithm"], "wire");
        (report[0]["bytes"].as_u64().unwrap(), report[0]["results"][0]["bytes"].as_u64().unwrap())
    };
    let (cold, primed) = (wire_size(""), wire_size("-D d"));
    assert!(cold.0 == 1000 && primed.1 < cold.1);
    assert_eq!(wire_size("--sample 120").0, 100);

    folder.write("short", &folder.read("b")[..120]);
    folder.write("shorter", &folder.read("b")[..110]);
    for command in ["train -o x --records", "compare --records"] {
        folder.fails(&format!("{command} short"), 1, "record 3 ends after 8 of its 50 bytes");
        folder.fails(&format!("{command} shorter"), 1, "record 3 ends inside its length");
        folder.fails(&format!("{command} a"), 1, "a record is a four-byte little-endian length");
    }
}
