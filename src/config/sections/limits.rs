//! `[lifetimes]` and `[limits]`.

use std::time::Duration;

use crate::config::reader::prelude::*;

const HOUR: u64 = 3600;
const DAY: u64 = 86_400;

settings! {
    /// In seconds.
    pub struct Lifetimes(section) {
        /// The time from the start of a flow to `/callback`.
        flow: u64 = number(900, 1..=DAY);
        /// The time from `/callback` to `/token`.
        code_context: u64 = number(300, 1..=HOUR);
        /// The time from `/callback` to `/exchange`.
        handoff: u64 = number(300, 1..=HOUR);
        /// How long the proxy can repeat the answer to a refresh.
        refresh_grace: u64 = number(900, 0..=DAY);
        /// The life of a sealed access token, where the provider gives no expiry or no refresh token.
        sealed_access: u64 = number(3600, 1..=30 * DAY);
        /// Slack on the expiry of a flow or a page session, for replicas' clocks. An access token gets none.
        leeway: u64 = number(30, 0..=600);
    }
}

settings! {
    pub struct Limits(section) {
        /// How long a caller waits for the provider. It is at most 60.
        provider_timeout: Duration = seconds(10, 60);
        /// Requests with one install's credentials. `/api`, `/session/verify`, revoking and the token routes each have this
        /// allowance. 0 turns it off.
        install_per_minute: u32 = rate(600);
        /// Requests without credentials from one address or IPv6 /64. Wrong credentials and the provider's own tokens
        /// each have another allowance of this size. 0 turns them off.
        address_per_minute: u32 = rate(120);
        /// A grant has 10 refreshes at the provider, and earns one more in each interval. Beyond that, it is given the
        /// access token that it [already has](../run/operations.md#pacing). 0 turns this off.
        refresh_interval: u64 = number(60, 0..=DAY);
        /// The size of a request's body.
        body_bytes: usize = count(64 << 10, 1024..=16 << 20);
        /// The size of a request's body at `/api`.
        api_body_bytes: u64 = number(1 << 30, 0..=1 << 40);
        /// The time to send a request's head, from its first byte.
        header_timeout: Duration = seconds(10, HOUR);
        /// How long a connection stays open with no request, and never less than `header_timeout`. Keep it above
        /// your load balancer's idle time. The default is above Google's 600.
        idle_timeout: Duration = seconds(620, DAY);
        /// The time to send a body. At `/api` it is the longest pause in one.
        body_timeout: Duration = seconds(10, HOUR);
        /// The longest pause in a reply, by the provider or by the reader.
        stream_timeout: Duration = seconds(60, HOUR);
        /// The time from SIGTERM to exit.
        shutdown_timeout: Duration = seconds(25, HOUR);
        /// Connections that are open at once. Half of them may be listening to an API's event stream.
        connections: usize = count(2048, 1..=1_000_000);
        /// An app's calls under way at once, for each kind: license, redeem, refresh, revoke, the provider's own tokens
        /// and `/api`.
        calls_per_app: usize = count(256, 1..=1_000_000);
        /// The entries in each in-memory table. Keep it above a replica's refreshes within `refresh_grace`.
        table_entries: usize = count(10_000, 1..=10_000_000);
    }
}

fn rate(default: u64) -> Kind<'static, u32> {
    number(default, 0..=1_000_000_000).map(|rate| rate as u32)
}

impl Limits {
    /// For one address: the device flows that it may begin, and the wrong user codes that it may enter.
    pub fn devices_per_minute(&self) -> u32 {
        self.address_per_minute.div_ceil(12)
    }
}

impl Lifetimes {
    /// A dead token is remembered for a minute even where answers are not.
    pub fn dead_token_seconds(&self) -> u64 {
        self.refresh_grace.max(60)
    }

    /// The longest that anything can carry a provider's code.
    pub fn of_a_code(&self) -> u64 {
        self.flow + self.code_context.max(self.handoff) + 2 * self.leeway
    }
}
