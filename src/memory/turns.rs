//! Lets each holder have a fixed number of something at once, and wait in line for more.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::Holder;

pub struct Turns {
    at_once: usize,
    /// An entry lives only while its holder has a turn or waits for one.
    lines: Mutex<HashMap<Holder, Arc<Semaphore>>>,
}

/// A place in the holder's line. Dropping it ends the turn, or the wait.
pub struct Ticket {
    turns: &'static Turns,
    holder: Holder,
    /// Absent only while the ticket is dropped.
    line: Option<Arc<Semaphore>>,
    turn: Option<OwnedSemaphorePermit>,
}

impl Turns {
    pub fn new(at_once: usize) -> Self {
        Self { at_once, lines: Mutex::default() }
    }

    pub fn join(&'static self, holder: Holder) -> Ticket {
        let line = self.lines.lock().entry(holder).or_insert_with(|| Arc::new(Semaphore::new(self.at_once))).clone();
        Ticket { turns: self, holder, turn: line.clone().try_acquire_owned().ok(), line: Some(line) }
    }
}

impl Ticket {
    pub fn has_turn(&self) -> bool {
        self.turn.is_some()
    }

    pub async fn wait(mut self) -> Self {
        if let (None, Some(line)) = (&self.turn, self.line.clone()) {
            self.turn = line.acquire_owned().await.ok();
        }
        self
    }
}

impl Drop for Ticket {
    fn drop(&mut self) {
        let mut lines = self.turns.lines.lock();
        (self.turn, self.line) = (None, None);
        if lines.get(&self.holder).is_some_and(|line| Arc::strong_count(line) == 1) {
            lines.remove(&self.holder);
        }
    }
}

#[cfg(test)]
#[tokio::test]
async fn a_line_ends_with_its_last_ticket_even_if_that_gave_up_waiting() {
    use futures_util::FutureExt;

    let turns: &Turns = Box::leak(Box::new(Turns::new(1)));
    let first = turns.join(Holder::of(1));
    let mut second = Box::pin(turns.join(Holder::of(1)).wait());
    assert!(first.has_turn() && (&mut second).now_or_never().is_none() && turns.join(Holder::of(2)).has_turn());
    drop((first, second));
    assert!(turns.lines.lock().is_empty());
}
