//! Refreshing without losing a connection.

mod dead_grants;
mod fault_run;
mod key_rotation;
mod pacing;
mod races;
mod switching;
