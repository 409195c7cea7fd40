//! How the entries' names are spelt for this server.

use std::borrow::Cow;

pub const PREFIX: &str = "vestibule:";

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Naming {
    #[default]
    Plain,
    /// For a server that refuses a command across hash slots. The braces put every name in one.
    OneSlot,
}

impl Naming {
    pub fn spell(self, name: &str) -> Cow<'_, str> {
        match self {
            Self::Plain => name.into(),
            Self::OneSlot => name.replacen(PREFIX, "vestibule:{shared}", 1).into(),
        }
    }
}
