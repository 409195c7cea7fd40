//! The kill switch: install ids and hosts that the vendor has cut off.

use std::collections::{BTreeSet, HashSet};

use super::pattern::parents;
use super::{HostPattern, Identity, is_install_id};

#[derive(Clone, Default)]
pub struct Blocklist {
    ids: HashSet<String>,
    hosts: HashSet<String>,
    below: HashSet<String>,
}

impl Blocklist {
    /// Adds an entry. A vendor may use a host name as an install id, so an entry counts as both where it can.
    pub fn add(&mut self, entry: &str) -> Result<(), &'static str> {
        let host = HostPattern::parse(entry).filter(|_| !entry.contains(char::is_whitespace));
        if is_install_id(entry) {
            self.ids.insert(entry.to_owned());
        } else if host.is_none() {
            return Err("is neither an install id nor a host");
        }
        match host {
            Some(HostPattern::Exact(name)) => self.hosts.insert(name),
            Some(HostPattern::Below(name)) => self.below.insert(name),
            None => false,
        };
        Ok(())
    }

    /// This list and the entries of a file: one a line, with `#` starting a comment.
    pub fn with_lines(&self, text: &str) -> Result<Self, String> {
        let mut list = self.clone();
        for (number, line) in (1..).zip(text.lines()) {
            let entry = line.split('#').next().unwrap_or_default().trim();
            if !entry.is_empty() {
                list.add(entry).map_err(|cause| format!("line {number} {cause}"))?;
            }
        }
        Ok(list)
    }

    /// Returns the entries in alphabetical order.
    pub fn entries(&self) -> BTreeSet<String> {
        let hosts = self.hosts.iter().filter(|host| !host.starts_with("ins_"));
        self.ids.iter().chain(hosts).cloned().chain(self.below.iter().map(|parent| format!("*.{parent}"))).collect()
    }

    pub fn blocks(&self, owner: &Identity) -> bool {
        let blocks_host =
            |host: &str| self.hosts.contains(host) || parents(host).any(|parent| self.below.contains(parent));
        let mut ids = owner.registered_client().into_iter().chain([owner.install_id.as_str()]);
        ids.any(|id| self.ids.contains(id)) || owner.hosts.iter().any(|host| blocks_host(host))
    }
}
