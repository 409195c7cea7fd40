//! `vestibule report`: what the log says of the sites, since the proxy keeps no database.

mod advice;
mod fleet;
mod history;
mod line;
mod scan;
mod summary;

use std::fs::File;
use std::io::{self, BufRead, BufReader, IsTerminal, Read};
use std::path::PathBuf;

use clap::Args;
use flate2::bufread::MultiGzDecoder;
use serde::Serialize;

use self::fleet::Fleet;
use self::history::History;
use self::line::{Line, Time};
use self::scan::Scanner;
use super::CommandResult;

#[derive(Args)]
pub struct Options {
    /// Files of JSON log lines, in any order and perhaps gzipped [default: standard input]
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Show what happened to one site, given its host or its install id
    #[arg(long, value_name = "HOST_OR_ID")]
    site: Option<String>,
    /// Print JSON, with every install that the text leaves out
    #[arg(long)]
    json: bool,
}

/// The part of the log that was read.
#[derive(Serialize)]
struct Period {
    from: Time,
    to: Time,
    requests: u64,
    /// What makes the report less than complete.
    warnings: Vec<String>,
}

#[derive(Serialize)]
struct Report<T> {
    #[serde(flatten)]
    period: Period,
    #[serde(flatten)]
    body: T,
}

pub fn run(options: &Options) -> CommandResult {
    if options.files.is_empty() && io::stdin().is_terminal() {
        return Err("there is no log to read\n  fix: journalctl -u vestibule -o cat | vestibule report".into());
    }
    if let Some(site) = &options.site {
        let mut history = History::of(site);
        let period = read(&options.files, |line| history.add(line))?;
        return print(options, period, history.finish());
    }
    let mut fleet = Fleet::default();
    let period = read(&options.files, |line| fleet.add(line))?;
    print(options, period, summary::of(&fleet))
}

fn print(options: &Options, period: Period, body: impl Serialize + std::fmt::Display) -> CommandResult {
    if options.json {
        return Ok(serde_json::to_string_pretty(&Report { period, body })? + "\n");
    }
    let warnings: String = period.warnings.iter().map(|warning| format!("warning: {warning}\n")).collect();
    let text =
        format!("From {} to {} UTC, {}\n{warnings}{body}", period.from, period.to, count(period.requests, "request"));
    // Anyone who can write to the log could otherwise send commands to the terminal.
    Ok(text.replace(|letter: char| letter.is_control() && letter != '\n', " "))
}

/// Passes each request's line to `take`, and fails if there is none.
fn read(files: &[PathBuf], mut take: impl FnMut(&Line)) -> Result<Period, String> {
    let (mut span, mut requests, mut warnings) = (None::<(Time, Time)>, 0, Vec::new());
    let (mut text_lines, mut has_info) = (0, false);
    let standard_input = [PathBuf::from("-")];
    for path in if files.is_empty() { &standard_input[..] } else { files } {
        let input: Box<dyn Read> = match path.as_os_str() == "-" {
            true => Box::new(io::stdin()),
            false => Box::new(File::open(path).map_err(|error| format!("cannot read {}: {error}", path.display()))?),
        };
        let mut scanner = Scanner::default();
        let scanned = scan(input, &mut scanner, &mut |line| {
            span = Some(span.map_or((line.time, line.time), |(from, to)| (from.min(line.time), to.max(line.time))));
            (requests, has_info) = (requests + 1, has_info || line.status < 500);
            take(line);
        });
        warnings.extend(scanned.err().map(|error| format!("{} could not be read to its end: {error}", path.display())));
        text_lines += scanner.text_lines;
    }
    if text_lines > 0 {
        let lines = count(text_lines, "line");
        warnings.push(format!("{lines} in the text format could not be used\n  fix: set log_format = \"json\""));
    }
    let Some((from, to)) = span else {
        let usual = "the input has none of the proxy's request lines\n  fix: give it what `vestibule serve` \
                     writes to standard output, or an export of that as JSON";
        return Err(if warnings.is_empty() { usual.to_owned() } else { warnings.join("\n") });
    };
    if !has_info {
        warnings
            .push("every line is a failure, so recoveries may be missing\n  fix: keep log_level at \"info\"".into());
    }
    Ok(Period { from, to, requests, warnings })
}

fn scan(input: Box<dyn Read>, scanner: &mut Scanner, take: &mut dyn FnMut(&Line)) -> io::Result<()> {
    let mut input = BufReader::with_capacity(64 << 10, input);
    let is_gzipped = input.fill_buf()?.starts_with(b"\x1f\x8b");
    let mut input: Box<dyn BufRead> =
        if is_gzipped { Box::new(BufReader::new(MultiGzDecoder::new(input))) } else { Box::new(input) };
    loop {
        let bytes = input.fill_buf()?;
        if bytes.is_empty() {
            scanner.feed(b"\n", take);
            return Ok(());
        }
        scanner.feed(bytes, take);
        let length = bytes.len();
        input.consume(length);
    }
}

fn count(number: impl TryInto<u64>, noun: &str) -> String {
    let number = number.try_into().unwrap_or(u64::MAX);
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}
