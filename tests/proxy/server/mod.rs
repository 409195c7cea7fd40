//! What applies to every route: limits, blocks, CORS and the log.

mod blocking;
mod connections;
mod cors;
mod fairness;
mod limits;
mod observability;
mod secrecy;
