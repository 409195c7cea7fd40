//! Where browsers reach the proxy.

use url::Url;

use super::{Cause, Refusal, is_loopback};

/// The proxy's address as browsers see it, without a trailing slash.
pub struct PublicUrl {
    text: String,
    path: String,
    loopback: Option<(String, u16)>,
}

impl PublicUrl {
    pub fn new(url: &Url) -> Self {
        let loopback =
            url.host_str().filter(|host| is_loopback(host)).map(str::to_owned).zip(url.port_or_known_default());
        Self {
            text: url.as_str().trim_end_matches('/').to_owned(),
            path: url.path().trim_end_matches('/').to_owned(),
            loopback,
        }
    }

    pub fn as_str(&self) -> &str {
        &self.text
    }

    pub fn device_page(&self) -> String {
        format!("{}/device", self.text)
    }

    /// Returns the path, which is empty when the proxy is at the root.
    pub fn path(&self) -> &str {
        &self.path
    }

    /// The host and the port, if it is on this machine.
    pub fn loopback(&self) -> Option<(&str, u16)> {
        self.loopback.as_ref().map(|(host, port)| (host.as_str(), *port))
    }

    /// Refuses a flow that begins at `localhost` when this URL says `127.0.0.1`, or the reverse, because its cookie
    /// would never arrive. A `host` with another port may be a front end's name for us, and is ignored.
    pub fn refuse_other_loopback_name(&self, host: &str) -> Result<(), Refusal> {
        let (Some((ours, port)), Some((theirs, their_port))) = (self.loopback(), host.rsplit_once(':')) else {
            return Ok(());
        };
        if their_port.parse() == Ok(port) && is_loopback(theirs) && !theirs.eq_ignore_ascii_case(ours) {
            let description = format!(
                "This link does not use {ours}, so its cookie would be lost. Give the plugin the proxy's public_url: {}",
                self.text
            );
            return Err(Cause::OtherLoopbackName.because(description));
        }
        Ok(())
    }

    pub fn is_https(&self) -> bool {
        self.text.starts_with("https:")
    }
}
