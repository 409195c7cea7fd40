//! Devices' requests in Redis. A sorted set of their expiries keeps them under a cap.
//!
//! A request that has ended moves to a second set with the same cap. While that one is full, it keeps its place.

use redis::Value;

use super::commands::Replies;
use super::{Kind, SharedMemory, text};
use crate::memory::unix_now;
use crate::rules::Refusal;
use crate::seal::{self, Digest};

const ADD: &str = "\
local sealed, now, expiry, cap = unpack(ARGV)
redis.call('ZREMRANGEBYSCORE', KEYS[2], '-inf', now)
if redis.call('ZCARD', KEYS[2]) >= tonumber(cap) then return 0 end
if not redis.call('SET', KEYS[1], sealed, 'NX', 'EX', expiry - now) then return 0 end
redis.call('ZADD', KEYS[2], expiry, KEYS[1])
redis.call('EXPIRE', KEYS[2], expiry - now)
return 1";

const SWAP: &str = "\
if redis.call('GET', KEYS[1]) ~= ARGV[1] then return 0 end
redis.call('SET', KEYS[1], ARGV[2], 'PX', math.max(1, redis.call('PTTL', KEYS[1])))
local expiry = ARGV[3] == 'true' and redis.call('ZSCORE', KEYS[2], KEYS[1])
if not expiry then return 1 end
redis.call('ZREMRANGEBYSCORE', KEYS[3], '-inf', ARGV[4])
if redis.call('ZCARD', KEYS[3]) >= tonumber(ARGV[5]) then return 1 end
redis.call('ZREM', KEYS[2], KEYS[1])
redis.call('ZADD', KEYS[3], expiry, KEYS[1])
redis.call('PEXPIRE', KEYS[3], math.max(1, redis.call('PTTL', KEYS[3]), redis.call('PTTL', KEYS[1])))
return 1";

impl SharedMemory {
    pub async fn add_device(
        &self,
        user_code: Digest,
        sealed: &str,
        expires_at: u64,
        cap: usize,
    ) -> Result<bool, Refusal> {
        let (names, now) = (self.device_names(user_code), unix_now());
        let [now, expiry, cap] = [now, expires_at.max(now + 1), cap as u64].map(|number| number.to_string());
        let replies = self.link.send(|commands| commands.run(ADD, &names, &[sealed, &now, &expiry, &cap])).await;
        Ok(reply(replies)? == Value::Int(1))
    }

    pub async fn device(&self, user_code: Digest) -> Result<Option<String>, Refusal> {
        let name = self.name(Kind::Device, user_code);
        Ok(text(Some(&reply(self.link.send(|commands| commands.get(&name)).await)?)).map(Into::into))
    }

    pub async fn swap_device(
        &self,
        user_code: Digest,
        (old, new): (&str, &str),
        has_ended: bool,
        cap: usize,
    ) -> Result<bool, Refusal> {
        let (names, [has_ended, now, cap]) =
            (self.device_names(user_code), [has_ended.to_string(), unix_now().to_string(), cap.to_string()]);
        let replies = self.link.send(|commands| commands.run(SWAP, &names, &[old, new, &has_ended, &now, &cap])).await;
        Ok(reply(replies)? == Value::Int(1))
    }

    /// The names of the request and of the two sorted sets.
    fn device_names(&self, user_code: Digest) -> [String; 3] {
        [user_code, seal::digest(&["all"]), seal::digest(&["ended"])].map(|digest| self.name(Kind::Device, digest))
    }
}

fn reply(mut replies: Replies) -> Result<Value, Refusal> {
    replies.pop().ok_or_else(Refusal::memory_is_down)
}
