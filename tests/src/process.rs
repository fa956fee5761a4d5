//! The real `kith` binary: as a server, and as what a person types into.

use std::net::{SocketAddr, TcpListener};
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::sync::atomic::{AtomicU16, Ordering};

use kith_client_core::{Home, Protection};
use kith_protocol::address::ServerAddress;
use kith_protocol::crypto::PasswordAlgorithm;
use rustix::process::{Pid, Resource, Rlimit, Signal, kill_process, prlimit};
use tokio::io::{AsyncBufReadExt, AsyncRead, AsyncWriteExt, BufReader};
use tokio::process::{Child, Command};
use tokio::sync::watch;

use crate::{ADMIN_TOKEN, Member, PATIENCE, Place, Team, Time};

/// An address that stays free across a restart: its port is below those that the system hands out.
pub fn free_address() -> SocketAddr {
    static NEXT: AtomicU16 = AtomicU16::new(0);
    let first = 10_000 + (std::process::id() % 10) as u16 * 2000;
    loop {
        let port = first + NEXT.fetch_add(1, Ordering::Relaxed) % 2000;
        if let Ok(listener) = TcpListener::bind(("127.0.0.1", port)) {
            return listener.local_addr().unwrap();
        }
    }
}

/// `kith`, with nothing of the test's environment but its `PATH`.
pub fn kith(home: &Path) -> Command {
    isolated(&built_binary(), home)
}

fn built_binary() -> PathBuf {
    let own = std::env::current_exe().unwrap();
    let mut candidates = own.ancestors().skip(1).take(2).map(|folder| folder.join("kith"));
    candidates.find(|path| path.is_file()).expect(
        "`kith` is not built: run `cargo build` first, or test with --workspace and no --test",
    )
}

fn isolated(binary: &Path, home: &Path) -> Command {
    let mut command = Command::new(binary);
    command
        .env_clear()
        .env("HOME", home)
        .envs(std::env::var_os("PATH").map(|path| ("PATH", path)))
        .current_dir(home);
    command
}

#[derive(Debug, Clone, Default)]
pub struct Output {
    pub code: i32,
    pub stdout: String,
    /// Both streams, in the order read.
    pub all: String,
    closed: u8,
}

impl Output {
    #[track_caller]
    pub fn ok(self) -> Self {
        self.exits(0)
    }

    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, code, "{}", self.all);
        self
    }

    #[track_caller]
    pub fn says(self, part: &str) -> Self {
        crate::assert_says(&self.all, part);
        self
    }

    pub fn line(&self) -> String {
        self.stdout.trim().to_owned()
    }

    #[track_caller]
    pub fn json(self) -> serde_json::Value {
        serde_json::from_str(&self.ok().stdout).unwrap()
    }
}

pub struct Process {
    child: Child,
    output: watch::Receiver<Output>,
    read: usize,
}

async fn follow(stream: impl AsyncRead + Unpin, is_stdout: bool, output: watch::Sender<Output>) {
    let mut lines = BufReader::new(stream).split(b'\n');
    while let Ok(Some(line)) = lines.next_segment().await {
        let line = String::from_utf8_lossy(&line) + "\n";
        output.send_modify(|output| {
            output.all += &line;
            output.stdout += if is_stdout { &line } else { "" };
        });
    }
    output.send_modify(|output| output.closed += 1);
}

impl Process {
    pub fn spawn(command: &mut Command) -> Self {
        let command = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = command
            .kill_on_drop(true)
            .spawn()
            .unwrap_or_else(|error| panic!("{command:?}: {error}"));
        let (sender, output) = watch::channel(Output::default());
        tokio::spawn(follow(child.stdout.take().unwrap(), true, sender.clone()));
        tokio::spawn(follow(child.stderr.take().unwrap(), false, sender));
        Self { child, output, read: 0 }
    }

    pub fn id(&self) -> u32 {
        self.child.id().unwrap()
    }

    pub fn so_far(&self) -> String {
        self.output.borrow().all.clone()
    }

    /// Waits for `part` to be printed once more, and gives the rest of its line.
    pub async fn expect(&mut self, part: &str) -> String {
        let from = self.read;
        let found =
            self.output.wait_for(|output| output.all[from..].contains(part) || output.closed == 2);
        drop(tokio::time::timeout(PATIENCE, found).await);
        let all = self.so_far();
        let Some(start) = all[from..].find(part) else {
            panic!("expected {part:?} after byte {from} of:\n{all}")
        };
        self.read = from + start + part.len();
        all[self.read..].lines().next().unwrap_or_default().to_owned()
    }

    /// The next code that it tells its person to read out.
    pub async fn code(&mut self) -> String {
        self.expect("Read this code").await.rsplit(' ').next().unwrap().to_owned()
    }

    pub async fn send(&mut self, line: &str) {
        self.child.stdin.as_mut().unwrap().write_all(format!("{line}\n").as_bytes()).await.unwrap();
    }

    /// Has this claimer and that greeter read each other their codes.
    pub async fn compare_codes(&mut self, greeter: &mut Self) {
        self.send(&greeter.code().await).await;
        greeter.send(&self.code().await).await;
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_raw(self.id() as i32).unwrap(), signal).unwrap();
    }

    /// Limits the size of the files that it writes, as a full disk would.
    pub fn set_room(&self, bytes: Option<u64>) {
        let pid = Pid::from_raw(self.id() as i32);
        prlimit(pid, Resource::Fsize, Rlimit { current: bytes, maximum: None }).unwrap();
    }

    pub async fn kill(&mut self) {
        self.child.kill().await.unwrap();
    }

    /// Waits for it to end by itself, with its input still open.
    pub async fn ended(&mut self) -> Output {
        let closed =
            tokio::time::timeout(PATIENCE, self.output.wait_for(|output| output.closed == 2))
                .await
                .is_ok();
        assert!(closed, "it does not end:\n{}", self.so_far());
        let code = self.child.wait().await.unwrap().code().unwrap_or(-1);
        Output { code, ..self.output.borrow().clone() }
    }

    /// Closes its input, and waits for it.
    pub async fn finish(mut self) -> Output {
        self.child.stdin.take();
        self.ended().await
    }
}

/// One person's machine.
pub struct Desk {
    folder: tempfile::TempDir,
    pub env: Vec<(&'static str, String)>,
    /// In place of the `kith` that has just been built.
    binary: Option<PathBuf>,
}

impl Desk {
    pub fn empty() -> Self {
        Self {
            folder: tempfile::tempdir().unwrap(),
            env: vec![("KITH_PASSWORD", "correct horse".into())],
            binary: None,
        }
    }

    /// With a member's device on it, under a password that is quick to check.
    pub fn of(member: &Member) -> Self {
        let desk = Self::empty();
        let algorithm =
            PasswordAlgorithm { memlimit_kb: 8, opslimit: 1, ..PasswordAlgorithm::generate() };
        let protection = Protection::with_algorithm("correct horse", algorithm).unwrap();
        Home::new(desk.home()).save(member.device(), &protection, member.now()).unwrap();
        desk
    }

    /// With the admin token, and the server's own settings.
    pub fn operator(place: &Place, server: Option<&ServerAddress>) -> Self {
        let mut desk = Self::empty();
        desk.env
            .extend([("KITH_ADMIN_TOKEN", ADMIN_TOKEN.into()), ("KITH_DATA", place.path("data"))]);
        desk.env.extend(place.database.clone().map(|url| ("KITH_DB", url)));
        desk.env.extend(server.map(|url| ("KITH_SERVER", url.to_string())));
        desk
    }

    pub fn with(mut self, variable: &'static str, value: impl ToString) -> Self {
        self.env.push((variable, value.to_string()));
        self
    }

    /// With the last release of `kith` installed.
    pub fn released(self) -> Self {
        let binary = std::env::var_os("KITH_TEST_RELEASED").expect("set KITH_TEST_RELEASED");
        Self { binary: Some(binary.into()), ..self }
    }

    pub fn upgraded(self) -> Self {
        Self { binary: None, ..self }
    }

    pub fn root(&self) -> &Path {
        self.folder.path()
    }

    pub fn home(&self) -> PathBuf {
        self.root().join(".config/kith")
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.root().join(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.root().join(name)).unwrap()
    }

    pub fn command(&self, line: &str) -> Command {
        let binary = self.binary.clone().unwrap_or_else(built_binary);
        let mut command = isolated(&binary, self.root());
        command.args(line.split_whitespace()).envs(self.env.iter().cloned());
        command
    }

    pub fn start(&self, line: &str) -> Process {
        Process::spawn(&mut self.command(line))
    }

    pub async fn run(&self, line: &str) -> Output {
        self.start(line).finish().await
    }

    pub async fn answer(&self, line: &str, input: &str) -> Output {
        let mut process = self.start(line);
        process.send(input).await;
        process.finish().await
    }
}

/// `kith serve`, or `kith keeper`, on an address of its own.
pub struct Node {
    pub url: ServerAddress,
    pub address: SocketAddr,
    pub process: Process,
    line: String,
    desk: Desk,
}

impl Node {
    pub async fn start(place: &Place, flags: &str) -> Self {
        Self::launch(Desk::operator(place, None), &format!("serve {flags}")).await
    }

    pub async fn launch(desk: Desk, line: &str) -> Self {
        let address = free_address();
        let line = format!("{line} --listen {address}");
        let mut process = desk.start(&line);
        let url =
            process.expect("is listening on ").await.split(',').next().unwrap().parse().unwrap();
        Self { url, address, process, line, desk }
    }

    /// Kills it with SIGKILL, if it still runs, and starts it again.
    pub async fn restart(&mut self) {
        let _ = self.process.child.kill().await;
        self.process = self.desk.start(&self.line);
        self.process.expect("is listening on ").await;
    }

    /// Stops a released `kith`, and starts today's in its place.
    pub async fn upgrade(&mut self) {
        self.stop().await;
        self.desk.binary = None;
        self.restart().await;
    }

    pub async fn stop(&mut self) -> Output {
        self.process.signal(Signal::TERM);
        self.process.ended().await.ok()
    }

    pub async fn team(&self) -> Team {
        Team::start(&self.url, &Time::default()).await
    }

    /// The status and body of a `GET` with no credential.
    pub async fn get(&self, path: &str) -> (u16, String) {
        let response = crate::http().get(format!("{}{path}", self.url)).send().await.unwrap();
        (response.status().as_u16(), response.text().await.unwrap())
    }
}
