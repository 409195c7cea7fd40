//! Enrolling and connecting by the proxy's own two flows.

mod callbacks;
mod flows;
mod licenses;
mod page_sessions;
mod pages;
mod site_input;
mod token_bindings;
