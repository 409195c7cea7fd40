//! Every setting, declared once. docs/reference/settings.md is made from these declarations.

pub mod api;
pub mod app;
pub mod assertion;
pub mod authorize;
pub mod dialect;
pub mod errors;
pub mod limits;
pub mod placeholders;
pub mod proxy;
pub mod redis;
#[cfg(test)]
mod reference;
pub mod revoke;
pub mod sites;
pub mod token;
pub mod vendor;

use super::reader::declare::Group;
use super::reader::section::Homes;

/// All that `[apps.NAME]` may hold, in the order in which it is read.
pub const OF_AN_APP: &[Group] = &[
    app::App::DECLARED,
    sites::SiteRules::DECLARED,
    placeholders::Placeholders::DECLARED,
    dialect::Dialect::DECLARED,
    authorize::Authorize::DECLARED,
    token::Token::DECLARED,
    assertion::Assertion::DECLARED,
    revoke::Revoke::DECLARED,
    api::Api::DECLARED,
    errors::ErrorLists::DECLARED,
];

/// What a preset may set.
pub const OF_A_PROVIDER: &[Group] = OF_AN_APP.split_at(2).1;

pub const HOMES: Homes = &[
    (&[proxy::Config::DECLARED], "at the top of the file, above the first [section]"),
    (&[limits::Lifetimes::DECLARED], "under [lifetimes]"),
    (&[limits::Limits::DECLARED], "under [limits]"),
    (&[vendor::Vendor::DECLARED], "under [vendor]"),
    (OF_AN_APP, "under [apps.NAME]"),
];
