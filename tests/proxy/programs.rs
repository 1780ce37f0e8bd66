//! Starts proxies and other servers on loopback, and stops them when they are dropped. The
//! benchmark uses this too.
#![allow(dead_code, reason = "the tests and the benchmark each use a part")]

use std::io::{BufRead, BufReader};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::{Arc, Mutex, mpsc};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, WaitOptions, kill_process, waitpid};
use serde_json::Value;

pub const CUTPOINT: &str = env!("CARGO_BIN_EXE_cutpoint");
/// How long anything may take before it counts as stuck.
pub const PATIENCE: Duration = Duration::from_secs(30);

pub fn eventually<T>(mut attempt: impl FnMut() -> Option<T>) -> Option<T> {
    let start = Instant::now();
    while start.elapsed() < PATIENCE {
        if let Some(value) = attempt() {
            return Some(value);
        }
        std::thread::sleep(Duration::from_millis(3));
    }
    None
}

/// An address for a program that cannot pick a port and report it.
pub fn free_address() -> SocketAddr {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap()
}

/// The standard output of a program that must succeed.
pub fn output(program: &str, arguments: &[&str]) -> Vec<u8> {
    let output = Command::new(program).args(arguments).output();
    let output = output.unwrap_or_else(|error| panic!("cannot run {program}: {error}"));
    assert!(output.status.success(), "{program}: {}", String::from_utf8_lossy(&output.stderr));
    output.stdout
}

/// A folder that `cutpoint proxy keys` has filled.
pub struct Keys(tempfile::TempDir);

impl Keys {
    pub fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        output(CUTPOINT, &["proxy", "keys", folder.path().to_str().unwrap()]);
        Self(folder)
    }

    pub fn path(&self, name: &str) -> String {
        self.0.path().join(name).to_str().unwrap().into()
    }

    /// The flags for `NAME.pem` and `NAME.key`.
    pub fn flags(&self, name: &str) -> String {
        let stem = self.path(name);
        format!("--cert {stem}.pem --key {stem}.key --ca {}", self.path("ca.pem"))
    }

    /// As [`Server::proxy`], with TLS.
    pub fn proxy(&self, role: &str, target: impl ToString, flags: &str) -> Server {
        Server::proxy(role, target, &format!("{} {flags}", self.flags(role)))
    }

    /// As [`Server::pair`], with TLS.
    pub fn pair(&self, target: impl ToString, flags: &str) -> [Server; 2] {
        let server = self.proxy("server", target, flags);
        [self.proxy("client", server.address, flags), server]
    }
}

/// Runs `cutpoint proxy` to its end, and gives its exit code and standard error.
pub fn run_proxy(arguments: &str) -> (i32, String) {
    let mut command = assert_cmd::Command::new(CUTPOINT);
    let output = command.arg("proxy").args(arguments.split_whitespace()).timeout(PATIENCE).output();
    let output = output.unwrap();
    (output.status.code().unwrap(), String::from_utf8(output.stderr).unwrap())
}

pub struct Server {
    child: Child,
    pub address: SocketAddr,
    /// The lines of its standard error.
    log: Arc<Mutex<Vec<String>>>,
}

impl Server {
    fn spawn(command: &mut Command, address: SocketAddr) -> Self {
        let child =
            command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::piped()).spawn();
        let mut child = child.unwrap_or_else(|error| panic!("cannot run {command:?}: {error}"));
        let (stderr, log) = (BufReader::new(child.stderr.take().unwrap()), Arc::default());
        let lines: Arc<Mutex<Vec<_>>> = Arc::clone(&log);
        std::thread::spawn(move || {
            stderr.lines().map_while(Result::ok).for_each(|line| lines.lock().unwrap().push(line));
        });
        Self { child, address, log }
    }

    /// Starts a program that has no one port, and waits until it has logged `text`.
    pub fn until(command: &mut Command, text: &str) -> Self {
        let server = Self::spawn(command, ([127, 0, 0, 1], 0).into());
        server.line(text);
        server
    }

    /// Starts a program that has been told to listen on `address`, and waits until it does.
    pub fn start(command: &mut Command, address: SocketAddr) -> Self {
        let server = Self::spawn(command, address);
        let listens = eventually(|| TcpStream::connect(address).ok()).is_some();
        assert!(listens, "{command:?} does not listen: {}", server.log());
        server
    }

    pub fn redis() -> Self {
        let address = free_address();
        let mut command = Command::new("redis-server");
        command.args(["--bind", "127.0.0.1", "--port", &address.port().to_string()]);
        Self::start(command.args(["--save", "", "--appendonly", "no"]), address)
    }

    /// A proxy on a port of its own choice. Later flags override earlier ones.
    pub fn proxy(role: &str, target: impl ToString, flags: &str) -> Self {
        Self::proxy_from(Command::new(CUTPOINT), role, target, flags)
    }

    pub fn proxy_from(
        mut command: Command,
        role: &str,
        target: impl ToString,
        flags: &str,
    ) -> Self {
        command.args(["proxy", role, "--listen", "0", "--connect", &target.to_string()]);
        command.args(["--log-format", "json"]).args(flags.split_whitespace());
        let mut proxy = Self::until(&mut command, "listening");
        if !flags.contains("--listen unix:") {
            proxy.address = proxy.address_in("listening");
        }
        proxy
    }

    /// The address in the first line of the log that contains `text`.
    pub fn address_in(&self, text: &str) -> SocketAddr {
        let line = self.line(text);
        let address = line.split("address").nth(1).unwrap().trim_start_matches(['=', ':', '"']);
        address.split(['"', ' ']).next().unwrap().parse().unwrap()
    }

    /// A client, and the server behind it that leads to `target`.
    pub fn pair(target: impl ToString, flags: &str) -> [Self; 2] {
        let server = Self::proxy("server", target, flags);
        [Self::proxy("client", server.address, flags), server]
    }

    pub fn port(&self) -> String {
        self.address.port().to_string()
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    pub fn log(&self) -> String {
        self.log.lock().unwrap().join("\n")
    }

    /// Waits for the first line of the log that contains `text`.
    pub fn line(&self, text: &str) -> String {
        eventually(|| self.log.lock().unwrap().iter().find(|line| line.contains(text)).cloned())
            .unwrap_or_else(|| panic!("no {text} in the log:\n{}", self.log()))
    }

    /// Waits for the event of a connection that closed for `reason`.
    pub fn closed(&self, reason: &str) -> Value {
        serde_json::from_str(&self.line(&format!(r#""reason":"{reason}""#))).unwrap()
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    /// Stops the process, and waits until it has stopped.
    pub fn suspend(&self) {
        self.signal(Signal::STOP);
        waitpid(Some(Pid::from_child(&self.child)), WaitOptions::UNTRACED).unwrap();
    }

    /// While the guard lives, nobody reads the standard error.
    pub fn stall_log(&self) -> mpsc::Sender<()> {
        let (log, (locked, is_locked), (guard, dropped)) =
            (self.log.clone(), mpsc::channel(), mpsc::channel());
        std::thread::spawn(move || {
            let _lines = log.lock().unwrap();
            locked.send(()).unwrap();
            let _ = dropped.recv();
        });
        is_locked.recv().unwrap();
        guard
    }

    pub fn exit_status(&mut self) -> ExitStatus {
        eventually(|| self.child.try_wait().unwrap()).expect("the program does not exit")
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
