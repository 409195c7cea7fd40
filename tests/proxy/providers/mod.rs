//! The ways in which providers depart from the standard, and the presets that describe them.

mod accounts;
mod connections;
mod dialects;
mod presets;
mod replies;
mod requests;
mod strict_mocks;
