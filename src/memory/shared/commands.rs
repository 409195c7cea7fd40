//! One round trip to Redis. These are all the commands that the proxy sends.

use std::pin::pin;
use std::time::Duration;

use redis::aio::{ConnectionLike, MultiplexedConnection};
use redis::{Pipeline, Value};

use super::batch::Batch;
use super::naming::Naming;
use crate::net::timeout_with_grace;

pub const COMMAND_TIMEOUT: Duration = Duration::from_secs(1);

pub struct Commands {
    pipeline: Pipeline,
    naming: Naming,
}

impl Commands {
    pub fn new(naming: Naming) -> Self {
        Self { pipeline: redis::pipe(), naming }
    }

    /// Sets a key unless it exists.
    pub fn add(&mut self, name: &str, value: &str, seconds: u64) -> &mut Self {
        self.pipeline.cmd("SET").arg(&*self.naming.spell(name)).arg(value).arg("NX").arg("EX").arg(seconds);
        self
    }

    pub fn get(&mut self, name: &str) -> &mut Self {
        self.pipeline.cmd("GET").arg(&*self.naming.spell(name));
        self
    }

    pub fn get_all(&mut self, names: &[impl AsRef<str>]) -> &mut Self {
        self.pipeline.cmd("MGET");
        for name in names {
            self.pipeline.arg(&*self.naming.spell(name.as_ref()));
        }
        self
    }

    pub fn run(&mut self, script: &str, names: &[String], arguments: &[&str]) -> &mut Self {
        self.pipeline.cmd("EVAL").arg(script).arg(names.len());
        for name in names {
            self.pipeline.arg(&*self.naming.spell(name));
        }
        self.pipeline.arg(arguments);
        self
    }

    /// Only a Sentinel answers this.
    pub fn list_primaries(&mut self) -> &mut Self {
        self.pipeline.cmd("SENTINEL").arg("MASTERS");
        self
    }

    pub fn write(&mut self, batch: &Batch) -> &mut Self {
        batch.add_to(&mut self.pipeline, self.naming);
        self
    }

    pub async fn send(&self, connection: &mut MultiplexedConnection) -> Replies {
        if self.pipeline.is_empty() {
            return Replies::Received(Vec::new());
        }
        let sending = pin!(connection.req_packed_commands(&self.pipeline, 0, self.pipeline.len()));
        match timeout_with_grace(COMMAND_TIMEOUT, sending).await {
            Some(Ok(values)) => Replies::Received(values),
            _ => Replies::Lost,
        }
    }
}

/// One reply for each command, or the reason why there are none.
pub enum Replies {
    NotSent,
    Lost,
    Received(Vec<Value>),
}

impl Replies {
    pub fn all_succeeded(&self) -> bool {
        self.failure().is_none()
    }

    pub fn may_have_run(&self) -> bool {
        matches!(self, Self::Lost)
    }

    pub fn pop(&mut self) -> Option<Value> {
        match self {
            Self::Received(values) => values.pop().filter(|value| !matches!(value, Value::ServerError(_))),
            _ => None,
        }
    }

    /// Whether Redis refused any command with this error code. Some servers put `ERR` in front of the code.
    pub fn refuse_with(&self, code: &str) -> bool {
        let is_it = |value: &Value| match value {
            Value::ServerError(error) => {
                error.code() == code || error.details().is_some_and(|text| text.contains(code))
            }
            _ => false,
        };
        matches!(self, Self::Received(values) if values.iter().any(is_it))
    }

    pub fn failure(&self) -> Option<String> {
        let Self::Received(values) = self else {
            return Some("no reply".to_owned());
        };
        values.iter().find_map(|value| match value {
            Value::ServerError(error) => Some(format!("a command was refused with {:?}", error.code())),
            _ => None,
        })
    }
}
