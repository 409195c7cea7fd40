//! Keeps the blocklist in step with `blocked_file`. A thread of its own reads the file, so no request waits for it.

use std::fs::Metadata;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use parking_lot::Mutex;

use crate::config::{Config, ConfigError, read_blocked_file};
use crate::rules::Blocklist;

const CHECK_INTERVAL: Duration = Duration::from_millis(200);

/// The blocklist from the settings, together with the latest good contents of `blocked_file`.
pub struct LiveBlocklist {
    config: &'static Config,
    list: Mutex<Arc<Blocklist>>,
    first_stamp: Option<Stamp>,
}

/// The file's metadata, which changes whenever its contents do.
#[derive(Clone, PartialEq)]
struct Stamp {
    modified: Option<SystemTime>,
    length: u64,
    inode: (u64, i64, i64),
}

/// Returns `None` while the file cannot be opened, so that it counts as changed as soon as it can be.
fn stamp(path: &Path) -> Option<Stamp> {
    let metadata = std::fs::File::open(path).ok()?.metadata().ok()?;
    Some(Stamp { modified: metadata.modified().ok(), length: metadata.len(), inode: inode(&metadata) })
}

/// Returns the inode and its change time, which moves with every write, even one that restores the modification time.
#[cfg(unix)]
fn inode(metadata: &Metadata) -> (u64, i64, i64) {
    use std::os::unix::fs::MetadataExt;
    (metadata.ino(), metadata.ctime(), metadata.ctime_nsec())
}

#[cfg(not(unix))]
fn inode(_: &Metadata) -> (u64, i64, i64) {
    (0, 0, 0)
}

impl LiveBlocklist {
    pub fn new(config: &'static Config) -> Result<Self, ConfigError> {
        let path = config.blocked_file.as_deref();
        let first_stamp = path.and_then(stamp);
        let list = path.map_or_else(|| Ok(config.blocked.clone()), |path| read_blocked_file(&config.blocked, path))?;
        Ok(Self { config, list: Mutex::new(Arc::new(list)), first_stamp })
    }

    pub fn current(&self) -> Arc<Blocklist> {
        self.list.lock().clone()
    }

    /// Polls the file for ever. Each version of it is read once, whether it is good or broken.
    pub fn follow(&self, path: &Path, on_change: impl Fn(&Blocklist)) {
        let mut last_read = self.first_stamp.clone();
        loop {
            std::thread::sleep(CHECK_INTERVAL);
            let stamp = stamp(path);
            if stamp == last_read {
                continue;
            }
            last_read = stamp;
            match read_blocked_file(&self.config.blocked, path).map(Arc::new) {
                Ok(list) => {
                    // A long list is freed after the lock is released.
                    let earlier = std::mem::replace(&mut *self.list.lock(), list.clone());
                    drop(earlier);
                    on_change(&list);
                    tracing::info!("blocked_file was read again");
                }
                Err(problem) => tracing::error!(
                    problem = problem.to_string(),
                    "blocked_file is broken, so the last good list stays"
                ),
            }
        }
    }
}
