//! Lets systemd keep the listening socket through a restart. The port then never closes, and a request waits there for the
//! next process. Debian's Caddy cannot hold a POST by itself, and nginx can hold nothing.

use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::os::fd::{AsFd, OwnedFd};

use listenfd::ListenFd;
use sd_notify::NotifyState::{FdName, FdStore, FdStoreRemove};

const NAME: &str = "listen";

/// Takes over the socket of the process before this one, if `listen` is still its address. It changes the environment,
/// so call it before any thread starts.
pub fn inherited_listener(address: SocketAddr) -> Option<TcpListener> {
    let listener = ListenFd::from_env().take_tcp_listener(0).ok()??;
    if listener.local_addr().is_ok_and(|own| own == address) {
        return Some(listener);
    }
    // systemd closes its copy only later, and the new address may have the same port.
    let _ = TcpStream::from(OwnedFd::from(listener)).shutdown(Shutdown::Both);
    let _ = sd_notify::notify(&[FdStoreRemove, FdName(NAME)]);
    None
}

/// It does nothing unless the unit has `FileDescriptorStoreMax`.
pub fn keep_for_the_next_process(listener: &impl AsFd) {
    let _ = sd_notify::notify_with_fds(&[FdStore, FdName(NAME)], &[listener.as_fd()]);
}
