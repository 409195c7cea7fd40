//! Lets each holder have a fixed number of something at once, and wait in line for more.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::Holder;

pub struct Turns {
    at_once: usize,
    /// An entry lives only while its holder has a turn or waits for one.
    lines: Mutex<HashMap<Holder, Line>>,
}

struct Line {
    turns: Arc<Semaphore>,
    /// Those who have a turn, and those who wait for one.
    length: usize,
}

/// A place in the holder's line. Dropping it ends the turn, or the wait.
pub struct Ticket {
    turns: &'static Turns,
    holder: Holder,
    line: Arc<Semaphore>,
    ahead: usize,
    turn: Option<OwnedSemaphorePermit>,
}

impl Turns {
    pub fn new(at_once: usize) -> Self {
        Self { at_once, lines: Mutex::default() }
    }

    pub fn join(&'static self, holder: Holder) -> Ticket {
        let mut lines = self.lines.lock();
        let line =
            lines.entry(holder).or_insert_with(|| Line { turns: Arc::new(Semaphore::new(self.at_once)), length: 0 });
        line.length += 1;
        let turn = line.turns.clone().try_acquire_owned().ok();
        Ticket { turns: self, holder, line: line.turns.clone(), ahead: line.length - 1, turn }
    }
}

impl Ticket {
    pub fn has_turn(&self) -> bool {
        self.turn.is_some()
    }

    /// How many were in the line when this ticket joined it.
    pub fn ahead(&self) -> usize {
        self.ahead
    }

    pub async fn wait(mut self) -> Self {
        if self.turn.is_none() {
            self.turn = self.line.clone().acquire_owned().await.ok();
        }
        self
    }
}

impl Drop for Ticket {
    fn drop(&mut self) {
        let mut lines = self.turns.lines.lock();
        match lines.get_mut(&self.holder) {
            Some(Line { length: length @ 2.., .. }) => *length -= 1,
            _ => drop(lines.remove(&self.holder)),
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
