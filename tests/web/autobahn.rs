//! Autobahn's cases, which kosoku runs against tokio-tungstenite with and without the socket.

use std::collections::BTreeMap;

use cutpoint::History;
use cutpoint::websocket::{CompressedSocket, Settings};
use futures::StreamExt;
use tokio::io::{AsyncBufRead, Lines};
use tokio::net::TcpStream;
use tokio::process::Command;
use tokio_tungstenite::client_async;

use crate::programs::{CLIENTS, start};
use crate::servers;

/// Everything but the groups on speed and on compression.
const FRAMING: [&str; 8] = ["1.*", "2.*", "3.*", "4.*", "5.*", "6.*", "7.*", "10.*"];
/// Each kind of data and each offer, and one case of longer messages in fragments.
const SAMPLE: [&str; 13] = [
    "12.1.1", "12.2.1", "12.3.1", "12.4.1", "12.5.1", "12.1.11", "13.1.1", "13.2.1", "13.3.1",
    "13.4.1", "13.5.1", "13.6.1", "13.7.1",
];

/// For each case, 2 if it passed, 1 if it passed but not strictly, and 0 if it failed.
type Grades = BTreeMap<String, u8>;

async fn grades(mut lines: Lines<impl AsyncBufRead + Unpin>) -> Grades {
    let mut grades = Grades::new();
    while let Some(line) = lines.next_line().await.unwrap() {
        let mut fields = line.split('\t');
        let case = fields.next().unwrap().into();
        let grade = |verdict| match verdict {
            "OK" | "INFORMATIONAL" => 2,
            "NON-STRICT" => 1,
            _ => 0,
        };
        grades.insert(case, fields.map(grade).min().unwrap());
    }
    grades
}

fn kosoku(target: &str, cases: &[&str]) -> Command {
    let mut command = Command::new("python3");
    command.arg(format!("{CLIENTS}/autobahn.py")).arg(target).args(cases);
    command
}

#[derive(Clone, Copy)]
enum Socket {
    Bare,
    Compressed,
    /// It tells its peer that it keeps no history.
    Forgetful,
}

impl Socket {
    fn settings(self) -> Option<Settings> {
        match self {
            Self::Bare => None,
            Self::Compressed => Some(Settings::new()),
            Self::Forgetful => Some(Settings::new().history(History::PerMessage)),
        }
    }
}

async fn as_server(kind: Socket, cases: &[&str]) -> Grades {
    let (listener, address) = servers::listen().await;
    tokio::spawn(async move {
        loop {
            let socket = servers::accept(&listener).await;
            match kind.settings() {
                None => tokio::spawn(servers::echo(socket)),
                Some(settings) => tokio::spawn(servers::echo(
                    CompressedSocket::server_with_settings(socket, &settings),
                )),
            };
        }
    });
    let (_child, lines) = start(&mut kosoku(&address.to_string(), cases));
    grades(lines).await
}

async fn as_client(kind: Socket, cases: &[&str]) -> Grades {
    let (_child, mut lines) = start(&mut kosoku("serve", cases));
    let address = lines.next_line().await.unwrap().unwrap();
    let connect = async |path: &str| {
        let socket = TcpStream::connect(&address).await.unwrap();
        socket.set_nodelay(true).unwrap();
        (format!("ws://{address}/{path}"), socket)
    };
    let (url, socket) = connect("getCaseCount").await;
    let count = client_async(url, socket).await.unwrap().0.next().await.unwrap().unwrap();
    let runs = (1..=count.to_text().unwrap().parse().unwrap())
        .map(|case: u32| format!("runCase?case={case}&"));
    for path in runs.chain(["updateReports?".into()]) {
        match (kind.settings(), connect(&format!("{path}agent=cutpoint")).await) {
            (None, (url, socket)) => {
                servers::echo_messages(client_async(url, socket).await.unwrap().0).await
            }
            (Some(settings), (url, socket)) => {
                let websocket =
                    client_async(url, CompressedSocket::client_with_settings(socket, &settings))
                        .await
                        .unwrap()
                        .0;
                servers::echo_messages(websocket).await;
            }
        }
    }
    grades(lines).await
}

/// In both roles, `plain` cases do no worse than without the socket, and `compressed` ones all pass.
async fn check(plain: &[&str], compressed: &[&str], counts: (usize, usize)) {
    // kosoku's server declines these unless a client has offered to give up its history.
    let needs_hint =
        |case: &&str| ["13.2.", "13.5.", "13.6."].iter().any(|id| case.starts_with(id));
    let (forgetful, usual): (Vec<_>, Vec<_>) = compressed.iter().copied().partition(needs_hint);
    for is_server in [true, false] {
        let run = async |kind, cases| match is_server {
            true => as_server(kind, cases).await,
            false => as_client(kind, cases).await,
        };
        let (before, after) =
            tokio::join!(run(Socket::Bare, plain), run(Socket::Compressed, plain));
        let mut compressed = run(Socket::Compressed, &usual).await;
        compressed.extend(
            run(if is_server { Socket::Compressed } else { Socket::Forgetful }, &forgetful).await,
        );
        // Whether a case passes strictly can depend on how its bytes happen to be split.
        let worse =
            after.iter().filter(|&(case, &grade)| grade == 0 && before.get(case) != Some(&0));
        let failed: Vec<_> =
            worse.chain(compressed.iter().filter(|&(_, &grade)| grade < 2)).collect();
        assert!(failed.is_empty(), "as a server: {is_server}: {failed:?}");
        assert_eq!((after.len(), compressed.len()), counts);
        for (name, grades) in [("bare", &before), ("wrapped", &after), ("compressed", &compressed)]
        {
            let count = |wanted| grades.values().filter(|&&grade| grade == wanted).count();
            println!("{name}: {} strict, {} not strict, {} failed", count(2), count(1), count(0));
        }
    }
}

#[tokio::test]
#[ignore = "needs python3 with kosoku"]
async fn the_framing_cases_and_a_sample_of_the_compression_cases_pass() {
    check(&FRAMING, &SAMPLE, (247, SAMPLE.len())).await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs python3 with kosoku, and takes minutes"]
async fn every_case_passes() {
    let compressed = ["12.*", "13.1.*", "13.2.*", "13.3.*", "13.4.*", "13.5.*", "13.6.*", "13.7.*"];
    check(&[&FRAMING[..], &["9.*"]].concat(), &compressed, (301, 216)).await;
}
