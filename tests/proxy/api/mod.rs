//! Calls to the provider's API through `/api` and `/via`.

mod bodies;
mod calls;
mod connections;
mod custody;
mod framing;
mod listeners;
mod rules;
mod via;
