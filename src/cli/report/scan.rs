//! Finds the proxy's lines in a log, however it was wrapped, cut or mixed with other output.
//!
//! Our line is a JSON object with no object inside it. So the scanner tries each innermost object, which finds it behind
//! a prefix and inside Cloud Logging's `jsonPayload`. It also looks inside strings, where Docker and journald put it.

use memchr::memmem;

use super::line::{Line, Time};

/// Longer than any line of ours. What is longer is skipped, so that memory stays bounded.
const MAX_BYTES: usize = 64 << 10;
/// How many strings inside strings are searched.
const MAX_DEPTH: u8 = 3;

#[derive(Default)]
pub struct Scanner {
    /// How many request lines were in the text format.
    pub text_lines: u64,
    /// The bytes of the open object, or else of the current line.
    bytes: Vec<u8>,
    is_in_object: bool,
    /// Where the open string begins in `bytes`.
    string_start: Option<usize>,
    is_escaped: bool,
    string_has_escapes: bool,
    /// A line whose timestamp was moved to the entry around it, and whether the next string is that timestamp.
    undated: Option<(Vec<u8>, bool)>,
    depth: u8,
}

impl Scanner {
    pub fn feed(&mut self, bytes: &[u8], take: &mut dyn FnMut(&Line)) {
        // PowerShell saves output as UTF-16, where every other byte of a log is zero.
        for &byte in bytes.iter().filter(|byte| **byte != 0) {
            if self.bytes.len() >= MAX_BYTES {
                self.start_again(false);
            }
            self.bytes.push(byte);
            match (byte, self.string_start) {
                (b'\n', _) => self.end_line(),
                (_, Some(_)) if self.is_escaped => self.is_escaped = false,
                (b'\\', Some(_)) => (self.is_escaped, self.string_has_escapes) = (true, true),
                (b'"', Some(start)) => self.end_string(start, take),
                (b'"', None) => (self.string_start, self.string_has_escapes) = (Some(self.bytes.len() - 1), false),
                (b'{', None) => self.start_again(true),
                (b'}', None) if self.is_in_object => self.end_object(take),
                _ => {}
            }
        }
    }

    fn start_again(&mut self, is_in_object: bool) {
        self.bytes.clear();
        self.bytes.extend(is_in_object.then_some(b'{'));
        (self.is_in_object, self.string_start, self.is_escaped) = (is_in_object, None, false);
    }

    /// An indented object goes on in the next line, but a string never does.
    fn end_line(&mut self) {
        let has = |part: &[u8]| memmem::find(&self.bytes, part).is_some();
        if !self.is_in_object && has(b"duration_ms") && (has(b"request_id=") || has(b"request_id\x1b")) {
            self.text_lines += 1;
        }
        if !self.is_in_object || self.string_start.is_some() {
            self.start_again(false);
        }
    }

    fn end_string(&mut self, start: usize, take: &mut dyn FnMut(&Line)) {
        self.string_start = None;
        let string = &self.bytes[start..];
        match self.undated.take() {
            Some((object, true)) => {
                let time = serde_json::from_slice(string).ok().and_then(Time::parse);
                time.and_then(|time| Line::parse(&object, Some(time))).inspect(|line| take(line));
            }
            waiting => self.undated = waiting.map(|(object, _)| (object, string == b"\"timestamp\"")),
        }
        if self.string_has_escapes
            && self.depth < MAX_DEPTH
            && memmem::find(string, b"request_id").is_some()
            && let Ok(text) = serde_json::from_slice::<String>(string)
        {
            let mut inner = Self { depth: self.depth + 1, ..Self::default() };
            inner.feed((text + "\n").as_bytes(), take);
            self.text_lines += inner.text_lines;
        }
    }

    fn end_object(&mut self, take: &mut dyn FnMut(&Line)) {
        match Line::parse(&self.bytes, None) {
            Some(line) => take(&line),
            None if Line::parse(&self.bytes, Some(Time::EPOCH)).is_some() => {
                self.undated = Some((self.bytes.clone(), false))
            }
            None => {}
        }
        self.start_again(false);
    }
}
