//! What can be measured, by the names that `benches/run` takes.

mod hang_ups;
mod idle;
mod last_release;
mod memory;
mod neighbours;
mod start;
mod under_load;

use strum::{EnumIter, EnumString, VariantNames};

use crate::servers::{Lab, Link};

#[derive(Clone, Copy, EnumIter, EnumString, VariantNames)]
#[strum(serialize_all = "kebab-case")]
pub enum Scenario {
    Start,
    Connection,
    ConnectionTls,
    Redirect,
    Refresh,
    Api,
    ApiTls,
    Transfer,
    LastRelease,
    Neighbours,
    Idle,
    Memory,
    HangUps,
}

impl Scenario {
    pub async fn run(self, lab: &Lab) {
        match self {
            Self::Start => start::run(lab).await,
            Self::Connection => under_load::connection(lab).await,
            Self::ConnectionTls => under_load::connection_over_tls(lab).await,
            Self::Redirect => under_load::redirect(lab).await,
            Self::Refresh => under_load::refresh(lab).await,
            Self::Api => under_load::api(lab, "`/api`, 1 KB replies, plain HTTP", Link::Plain).await,
            Self::ApiTls => under_load::api(lab, "`/api`, 1 KB replies, TLS", Link::Tls).await,
            Self::Transfer => under_load::transfer(lab).await,
            Self::LastRelease => last_release::run(lab).await,
            Self::Neighbours => neighbours::run(lab).await,
            Self::Idle => idle::run(lab).await,
            Self::Memory => memory::run(lab).await,
            Self::HangUps => hang_ups::run(lab).await,
        }
    }
}
