//! What the trial prints and asks.

use std::fmt::Display;
use std::io::{self, Write};

use tokio::sync::mpsc;

pub struct Console {
    lines: mpsc::Receiver<String>,
    pub failures: usize,
}

impl Console {
    pub fn new() -> Self {
        let (sender, lines) = mpsc::channel(1);
        // A read of standard input cannot be cancelled, so it has a thread that ends with the process.
        std::thread::spawn(move || {
            io::stdin().lines().map_while(Result::ok).try_for_each(|line| sender.blocking_send(line))
        });
        Self { lines, failures: 0 }
    }

    pub fn say(&self, text: impl Display) {
        let _ = writeln!(io::stdout(), "{text}");
    }

    pub fn passed(&self, step: &str, what: impl Display) {
        self.say(format_args!("ok    {step:<11} {what}"));
    }

    pub fn note(&self, step: &str, what: impl Display) {
        self.say(format_args!("note  {step:<11} {what}"));
    }

    pub fn failed(&mut self, step: &str, what: impl Display, provider_said: Option<&str>, fix: impl Display) {
        self.failures += 1;
        self.say(format_args!("FAIL  {step:<11} {what}"));
        provider_said.into_iter().for_each(|text| self.say(format_args!("{:18}The provider said: {text}", "")));
        self.say(format_args!("{:18}Fix: {fix}", ""));
    }

    /// Reads a line, or returns `None` once the input has ended.
    pub async fn line(&mut self) -> Option<String> {
        self.lines.recv().await
    }

    pub async fn agrees(&mut self, question: &str) -> bool {
        self.say(format_args!("\n{question} [y/N]"));
        self.line().await.is_some_and(|answer| ["y", "yes"].contains(&answer.trim().to_lowercase().as_str()))
    }
}
