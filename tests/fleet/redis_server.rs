use std::process::{Child, Command, Stdio};

use redis::FromRedisValue;
use tempfile::TempDir;

use crate::support::eventually;
use crate::support::process::signal;

pub struct Redis {
    pub url: String,
    pub port: u16,
    pub folder: TempDir,
    arguments: Vec<String>,
    child: Child,
}

pub fn free_port() -> u16 {
    std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

fn spawn(arguments: &[String]) -> Child {
    Command::new("redis-server").args(arguments).stdout(Stdio::null()).spawn().expect("these tests need redis-server")
}

impl Redis {
    pub async fn start(more: &[&str]) -> Self {
        let (port, folder) = (free_port(), tempfile::tempdir().unwrap());
        let (port_text, path) = (port.to_string(), folder.path().to_str().unwrap());
        let common =
            ["--bind", "127.0.0.1", "--port", &port_text, "--dir", path, "--save", "", "--rdbcompression", "no"];
        let mut arguments: Vec<String> = common.iter().chain(more).map(ToString::to_string).collect();
        // A Sentinel needs a file of settings, to which it can write.
        if more.contains(&"--sentinel") {
            arguments.insert(0, format!("{path}/sentinel.conf"));
            std::fs::write(&arguments[0], "").unwrap();
        }
        let redis =
            Self { url: format!("redis://127.0.0.1:{port}"), port, child: spawn(&arguments), folder, arguments };
        redis.listens().await;
        redis
    }

    async fn listens(&self) {
        eventually("Redis listens", async || std::net::TcpStream::connect(("127.0.0.1", self.port)).is_ok()).await;
    }

    pub fn stop(&mut self) {
        self.signal("TERM");
        self.child.wait().unwrap();
    }

    pub async fn start_again(&mut self) {
        self.child = spawn(&self.arguments);
        self.listens().await;
    }

    pub fn signal(&self, name: &str) {
        signal(&self.child, name);
    }

    pub fn run<T: FromRedisValue>(&self, words: &[&str]) -> T {
        let mut connection = redis::Client::open(self.url.as_str()).unwrap().get_connection().unwrap();
        redis::cmd(words[0]).arg(&words[1..]).query(&mut connection).unwrap()
    }

    /// The names and values, without the replicas' probe.
    pub fn entries(&self) -> Vec<(String, String)> {
        let names =
            self.run::<Vec<String>>(&["KEYS", "*"]).into_iter().filter(|name| !name.starts_with("vestibule:probe"));
        names.map(|name| (name.clone(), self.run(&["GET", &name]))).collect()
    }
}

impl Drop for Redis {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
