//! Whose request this is, for the rate limit. Only configured proxies may speak for another address.

use std::net::{IpAddr, SocketAddr};

use hyper::HeaderMap;

use crate::config::Config;

pub struct ClientAddress {
    pub address: IpAddr,
    /// The other end of the connection.
    pub peer: IpAddr,
    /// The peer says that it forwards for others, but is not in `trusted_proxies`.
    pub ignored_forwarding: bool,
}

pub fn client_address(config: &Config, peer: IpAddr, headers: &HeaderMap) -> ClientAddress {
    let (mut hops, mut address) = (hops(config, headers), peer);
    while config.trusts(address) {
        match hops.next() {
            Some(earlier) => address = earlier,
            None => break,
        }
    }
    let forwards = || headers.contains_key(&config.client_address_header) || headers.contains_key("forwarded");
    ClientAddress { address, peer, ignored_forwarding: !config.trusts(peer) && forwards() }
}

/// The addresses that front ends have recorded, last first. Each appends to the list, so only its end can be believed.
pub fn hops<'a>(config: &Config, headers: &'a HeaderMap) -> impl Iterator<Item = IpAddr> + use<'a> {
    let lines = headers.get_all(&config.client_address_header).iter();
    lines.rev().flat_map(|line| line.as_bytes().rsplit(|byte| *byte == b',')).map_while(parse)
}

fn parse(hop: &[u8]) -> Option<IpAddr> {
    let hop = str::from_utf8(hop).ok()?.trim();
    hop.parse().ok().or_else(|| Some(hop.parse::<SocketAddr>().ok()?.ip()))
}
