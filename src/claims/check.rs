//! The token with which `vestibule check --live` asks a replica about itself.

use serde::{Deserialize, Serialize};

use crate::seal::{Claims, Purpose};

#[derive(Serialize, Deserialize)]
pub struct LiveCheck {
    pub expires_at: u64,
    /// The `Authorization` that the request was sent with. It is random, and opens nothing.
    pub authorization: String,
    /// How long a `Location` the reply is to have.
    pub location_bytes: u16,
}

impl Claims for LiveCheck {
    const PURPOSE: Purpose = Purpose::LiveCheck;
}
