//! Standard OAuth and the device flow.

mod devices;
mod flows;
mod native_apps;
mod revoke;
mod stock_clients;
mod token_bindings;
