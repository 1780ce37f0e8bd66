//! What is left of the message ratio once the headers of TCP, IP and TLS are counted.
//!
//! The coded lengths are measured, and the headers are computed from them. Each flush goes out at
//! once, in as few records and packets as hold it. Nothing is stripped, as nothing frames the
//! messages. Handshakes, acknowledgements and the link layer are left out.

use crate::codecs;
use crate::inputs;
use crate::measure::geometric_mean;
use crate::transcript::Transcript;

/// 20 bytes of IPv4, 20 of TCP, and 12 of the timestamps that are on by default in Linux.
const PACKET_HEADER: usize = 52;
/// What those leave of Ethernet's 1,500 bytes.
const PACKET_PAYLOAD: usize = 1500 - PACKET_HEADER;
/// A TLS 1.3 record has a header of 5 bytes, a byte for its true type, and a tag of 16.
const RECORD_HEADER: usize = 22;
const RECORD_PAYLOAD: usize = 16 << 10;

#[derive(clap::Args)]
#[command(after_help = codecs::HELP)]
pub struct Args {
    #[arg(help = inputs::HELP)]
    input: String,
    #[arg(default_values = ["wire", "lzp", "zstd:3", "zlib:6"])]
    codecs: Vec<String>,
    /// How many messages share a flush
    #[arg(long, default_value = "1,10,100", value_delimiter = ',')]
    batches: Vec<usize>,
}

pub fn run(args: &Args) {
    let inputs = inputs::load(&args.input);
    println!(
        "Geometric means over the files: the ratio of the payloads, the ratio of the packets, and the\n\
        bytes of a flush. The headers' share of the coded packets is an arithmetic mean."
    );
    println!(
        "{:>6} {:24}{:>9}{:>9}{:>9}{:>9}",
        "batch", "", "payload", "packets", "bytes", "headers"
    );
    for &batch in &args.batches {
        for spec in &args.codecs {
            let files: Vec<_> =
                inputs.iter().map(|input| measure(&input.lines(), batch, spec)).collect();
            let [payload, packets, bytes] =
                [0, 1, 2].map(|column| geometric_mean(files.iter().map(|file| file[column])));
            let share = 100.0 * files.iter().map(|file| file[3]).sum::<f64>() / files.len() as f64;
            println!("{batch:>6} {spec:24}{payload:>9.2}{packets:>9.2}{bytes:>9.1}{share:>8.0}%");
        }
    }
}

/// The columns for one file. The plain messages are batched just as the coded ones are.
fn measure(messages: &[&[u8]], batch: usize, spec: &str) -> [f64; 4] {
    let batches: Vec<_> = messages.chunks(batch).map(<[_]>::concat).collect();
    let batches: Vec<_> = batches.iter().map(Vec::as_slice).collect();
    let mut transcript = Transcript::new(&batches);
    let coded = transcript.carry(codecs::link(spec).stripping(0), &mut Default::default()) as f64;
    let plain_bill = batches.iter().map(|batch| billed(batch.len())).sum::<usize>() as f64;
    let coded_bill = transcript.coded_lens().map(billed).sum::<usize>() as f64;
    let plain = transcript.plain_len() as f64;
    [plain / coded, plain_bill / coded_bill, coded / batches.len() as f64, 1.0 - coded / coded_bill]
}

/// The bytes of the IP packets that carry one flush.
fn billed(payload: usize) -> usize {
    let records = payload + RECORD_HEADER * payload.div_ceil(RECORD_PAYLOAD);
    records + PACKET_HEADER * records.div_ceil(PACKET_PAYLOAD)
}
