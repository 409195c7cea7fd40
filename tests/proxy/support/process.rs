use std::fs::{self, File};
use std::io::{BufRead, BufReader, PipeReader};
use std::path::PathBuf;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use serde_json::Value;
use tempfile::TempDir;

use super::eventually;

#[derive(Clone, Copy)]
pub enum Release {
    This,
    #[allow(dead_code, reason = "tests/fleet uses it")]
    Last,
}

/// A folder and an environment to run the binary in.
pub struct Run {
    release: Release,
    folder: TempDir,
    env: Vec<(String, String)>,
}

impl Run {
    pub fn empty() -> Self {
        Self { release: Release::This, folder: tempfile::tempdir().unwrap(), env: Vec::new() }
    }

    pub fn with(settings: impl AsRef<[u8]>) -> Self {
        Self::empty().file("vestibule.toml", settings)
    }

    pub fn file(self, name: &str, contents: impl AsRef<[u8]>) -> Self {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), contents).unwrap();
        self
    }

    pub fn env(mut self, name: &str, value: &str) -> Self {
        self.env.push((name.to_owned(), value.to_owned()));
        self
    }

    pub fn of(self, release: Release) -> Self {
        Self { release, ..self }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    fn command(&self) -> Command {
        let mut command = Command::new(match self.release {
            Release::This => env!("CARGO_BIN_EXE_vestibule").into(),
            Release::Last => std::env::var_os("LAST_RELEASE_BINARY").expect("`.ci/run fleet` builds the last release"),
        });
        command.current_dir(self.folder.path()).env_clear().envs(self.env.clone());
        command
    }

    #[track_caller]
    pub fn succeeds(&self, arguments: &[&str]) -> String {
        let output = self.command().args(arguments).output().unwrap();
        assert!(output.status.success(), "{output:?}");
        String::from_utf8(output.stdout).unwrap()
    }

    /// What a command prints with no input, however it ends.
    pub fn output_of(&self, arguments: &[&str]) -> String {
        String::from_utf8(self.command().args(arguments).output().unwrap().stdout).unwrap()
    }

    /// Runs a command with a file of the folder as its standard input.
    #[track_caller]
    pub fn piped(&self, file: &str, arguments: &[&str]) -> String {
        let output = self.command().args(arguments).stdin(File::open(self.path(file)).unwrap()).output().unwrap();
        assert!(output.status.success(), "{output:?}");
        String::from_utf8(output.stdout).unwrap()
    }

    #[track_caller]
    pub fn fails(&self, arguments: &[&str]) -> String {
        // A `serve` that wrongly starts must neither hang the test nor listen beyond loopback.
        let mut command = self.command();
        if self.env.iter().all(|(name, _)| name != "VESTIBULE_LISTEN") {
            command.env("VESTIBULE_LISTEN", "127.0.0.1:0");
        }
        let mut child = command.args(arguments).stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
        let deadline = Instant::now() + Duration::from_secs(30);
        while child.try_wait().unwrap().is_none() && Instant::now() < deadline {
            std::thread::sleep(Duration::from_millis(5));
        }
        let _ = child.kill();
        let output = child.wait_with_output().unwrap();
        assert!(matches!(output.status.code(), Some(1 | 2)), "{output:?}");
        String::from_utf8(output.stderr).unwrap()
    }

    pub async fn serve(self) -> Proxy {
        let log = File::create(self.path("log")).unwrap();
        self.serve_with_output(log.into()).await
    }

    /// Nobody reads its standard output after the line that says where it listens.
    pub async fn serve_unheard(self) -> (Proxy, BufReader<PipeReader>) {
        let ((reader, writer), path) = (std::io::pipe().unwrap(), self.path("log"));
        fs::write(&path, "").unwrap();
        let reading = std::thread::spawn(move || {
            let mut reader = BufReader::new(reader);
            let line = (&mut reader).lines().map(Result::unwrap).find(|line| line.contains("listening"));
            fs::write(path, line.unwrap() + "\n").unwrap();
            reader
        });
        (self.serve_with_output(writer.into()).await, reading.join().unwrap())
    }

    async fn serve_with_output(self, output: Stdio) -> Proxy {
        let errors = File::options().append(true).open(self.path("log")).unwrap();
        let mut command = self.command();
        if !self.env.iter().any(|(name, _)| name == "PORT") {
            command.env("VESTIBULE_LISTEN", "127.0.0.1:0");
        }
        let child = command.arg("serve").stderr(errors).stdout(output).spawn().unwrap();
        let mut proxy = Proxy { run: self, child, address: String::new(), url: String::new(), client: super::client() };
        eventually("the proxy listens", async || {
            assert!(proxy.child.try_wait().unwrap().is_none(), "{}", proxy.log());
            proxy.log().split_inclusive('\n').any(|line| line.contains("listening") && line.ends_with('\n'))
        })
        .await;
        let log = proxy.log();
        let address =
            log[log.find("listening").unwrap()..].split(['"', ' ', '=']).find(|word| word.starts_with("127.0.0.1:"));
        proxy.address = address.unwrap().to_owned();
        proxy.url = format!("http://{}", proxy.address);
        proxy
    }
}

pub fn signal(child: &Child, name: &str) {
    assert!(Command::new("sh").args(["-c", &format!("kill -{name} {}", child.id())]).status().unwrap().success());
}

pub struct Proxy {
    pub run: Run,
    child: Child,
    pub address: String,
    pub url: String,
    pub client: reqwest::Client,
}

impl Proxy {
    pub async fn start(settings: &str) -> Self {
        Run::with(settings).serve().await
    }

    pub fn log(&self) -> String {
        fs::read_to_string(self.run.path("log")).unwrap()
    }

    /// The first JSON line whose `field` is `value`.
    pub fn logged(&self, field: &str, value: impl Into<Value>) -> Option<Value> {
        let value = value.into();
        self.log().lines().filter_map(|line| serde_json::from_str::<Value>(line).ok()).find(|line| line[field] == value)
    }

    /// A line may be written just after its reply.
    pub async fn line_of(&self, reply: &super::Reply) -> Value {
        let find = || self.logged("request_id", reply.header("x-request-id"));
        eventually("the request is logged", async || find().is_some()).await;
        find().unwrap()
    }

    pub fn metrics_address(&self) -> String {
        let log = self.log();
        let mut words = log.split_once("metrics_address").unwrap().1.split(['"', ' ', '=']);
        words.find(|word| word.contains('.')).unwrap().to_owned()
    }

    pub async fn metrics(&self) -> String {
        super::get(&format!("http://{}/metrics", self.metrics_address())).await.body
    }

    pub fn terminate(&self) {
        signal(&self.child, "TERM");
    }

    pub fn hang_up(&self) {
        signal(&self.child, "HUP");
    }

    /// As a platform does that takes the CPU away between requests.
    pub async fn frozen(&self, meanwhile: impl Future<Output = ()>) {
        signal(&self.child, "STOP");
        meanwhile.await;
        signal(&self.child, "CONT");
    }

    #[allow(dead_code, reason = "tests/fleet uses it")]
    pub fn kill(&self) {
        signal(&self.child, "KILL");
    }

    pub async fn exit_status(&mut self) -> ExitStatus {
        eventually("the proxy exits", async || self.child.try_wait().unwrap().is_some()).await;
        self.child.wait().unwrap()
    }
}

impl Drop for Proxy {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
