//! Writes that Redis carries out together and in order. If one fails, those after it are not made.

use redis::Pipeline;

use super::naming::Naming;
use crate::memory::unix_now;

/// Carries out the writes in order. Releasing a lease comes last, so if a full Redis refuses the answer, the lease
/// stays and keeps other replicas from calling the provider again.
const SCRIPT: &str = "\
for i, name in ipairs(KEYS) do
  local verb, value, seconds = unpack(ARGV, 3 * i - 2, 3 * i)
  if verb == 'put' then redis.call('SET', name, value, 'EX', seconds)
  elseif verb == 'add' then redis.call('SET', name, value, 'EX', seconds, 'NX')
  elseif verb == 'delete' or redis.call('GET', name) == value then redis.call('DEL', name) end
end
return 1";

#[derive(Default)]
pub struct Batch(Vec<Write>);

struct Write {
    verb: &'static str,
    name: String,
    value: String,
    expires_at: Option<u64>,
}

impl Batch {
    pub fn put(&mut self, name: String, value: String, expires_at: u64, replaces: bool) {
        self.0.push(Write { verb: if replaces { "put" } else { "add" }, name, value, expires_at: Some(expires_at) });
    }

    pub fn delete(&mut self, name: String) {
        self.0.push(Write { verb: "delete", name, value: String::new(), expires_at: None });
    }

    /// Adds the release of a lease. It has no effect if the lease now has another id.
    pub fn releasing(mut self, name: &str, lease: &str) -> Self {
        self.0.push(Write { verb: "release", name: name.to_owned(), value: lease.to_owned(), expires_at: None });
        self
    }

    pub fn bytes(&self) -> usize {
        self.0.iter().map(|write| write.name.len() + write.value.len()).sum()
    }

    /// Adds the batch to a pipeline, without the entries that expired while it was queued.
    pub fn add_to(&self, pipeline: &mut Pipeline, naming: Naming) {
        let now = unix_now();
        let writes: Vec<&Write> = self.0.iter().filter(|write| write.expires_at.is_none_or(|end| end > now)).collect();
        if writes.is_empty() {
            return;
        }
        pipeline.cmd("EVAL").arg(SCRIPT).arg(writes.len());
        for write in &writes {
            pipeline.arg(&*naming.spell(&write.name));
        }
        for write in writes {
            pipeline.arg(write.verb).arg(&write.value).arg(write.expires_at.map_or(0, |end| end - now));
        }
    }
}
