//! Log lines on their way to standard output. One thread writes them, so no request waits for a slow reader.

use std::io::{self, ErrorKind, Write};
use std::sync::atomic::{AtomicU64, Ordering};
use std::thread;
use std::time::Duration;

use parking_lot::{Condvar, Mutex};

/// The size of the queue, about 4,000 lines. Beyond that, new lines are dropped.
const MAX_BYTES: usize = 1 << 20;
/// How long the thread collects lines before it writes, so that under load many share one system call.
const GATHERING: Duration = Duration::from_millis(10);
const RETRY_PAUSE: Duration = Duration::from_millis(1);
const PATIENCE_AT_EXIT: Duration = Duration::from_secs(1);

static QUEUE: Mutex<Queue> = Mutex::new(Queue { lines: Vec::new(), is_writing: false });
static FILLED: Condvar = Condvar::new();
static EMPTIED: Condvar = Condvar::new();
static DROPPED: AtomicU64 = AtomicU64::new(0);

struct Queue {
    lines: Vec<u8>,
    is_writing: bool,
}

pub fn start() -> io::Result<()> {
    thread::Builder::new().name("log".into()).spawn(write_for_ever).map(drop)
}

/// Lets `format` append one whole line, if there is room.
pub fn push(format: impl FnOnce(&mut Vec<u8>)) {
    let mut queue = QUEUE.lock();
    if queue.lines.len() >= MAX_BYTES {
        DROPPED.fetch_add(1, Ordering::Relaxed);
        return;
    }
    format(&mut queue.lines);
    FILLED.notify_one();
}

pub fn dropped_lines() -> u64 {
    DROPPED.load(Ordering::Relaxed)
}

/// Gives the last lines a moment to get out before the process exits.
pub fn flush_log() {
    EMPTIED.wait_while_for(&mut QUEUE.lock(), |queue| queue.is_writing || !queue.lines.is_empty(), PATIENCE_AT_EXIT);
}

/// For tracing-subscriber's text layer, which writes each line in one call.
pub struct LineWriter;

impl Write for LineWriter {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        push(|lines| lines.extend_from_slice(line));
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn write_for_ever() {
    let (mut lines, mut reported, mut lost) = (Vec::new(), 0, 0);
    loop {
        let mut queue = QUEUE.lock();
        queue.is_writing = false;
        EMPTIED.notify_all();
        FILLED.wait_while(&mut queue, |queue| queue.lines.is_empty());
        std::mem::swap(&mut queue.lines, &mut lines);
        queue.is_writing = true;
        drop(queue);

        // The queue has just been emptied, so it has room for this notice.
        let dropped = dropped_lines();
        if lost == 0 && dropped > reported {
            tracing::warn!(lines = dropped - reported, "log lines were dropped, because standard output was not read");
            reported = dropped;
        }
        lost = write_out(&lines).iter().filter(|byte| **byte == b'\n').count() as u64;
        DROPPED.fetch_add(lost, Ordering::Relaxed);
        lines.clear();
        thread::sleep(GATHERING);
    }
}

/// Writes to standard output, and returns the part that a closed pipe or a full disk did not take.
fn write_out(mut lines: &[u8]) -> &[u8] {
    while !lines.is_empty() {
        match io::stdout().write(lines) {
            Ok(written @ 1..) => lines = &lines[written..],
            Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => {
                thread::sleep(RETRY_PAUSE)
            }
            _ => break,
        }
    }
    lines
}
