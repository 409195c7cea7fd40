//! How keys are spelt for this Redis server.

use std::borrow::Cow;

pub const PREFIX: &str = "vestibule:";

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Naming {
    #[default]
    Plain,
    /// Every key has a hash tag that puts it in one slot, for a server that refuses commands across slots.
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
