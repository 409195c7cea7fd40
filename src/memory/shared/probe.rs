//! Finds out what a server can do, before a refresh depends on it.

use redis::aio::MultiplexedConnection;

use super::batch::Batch;
use super::commands::Commands;
use super::naming::Naming;
use crate::memory::unix_now;

const PROBE: &str = "vestibule:probe";
const OTHER: &str = "vestibule:probe:other";
/// Keys whose hash slots lie in the four quarters of a cluster.
const SPREAD: [&str; 4] = ["vestibule:probe:{b}", "vestibule:probe:{c}", "vestibule:probe:{d}", "vestibule:probe:{a}"];

/// Builds commands that do all that a refresh does, on several keys. A PING would not do: a server may answer it when
/// it is full, or take MGET across slots but not EVAL.
pub fn everything(naming: Naming) -> Commands {
    let (mut commands, mut batch) = (Commands::new(naming), Batch::default());
    batch.put(PROBE.to_owned(), String::new(), unix_now() + 10, true);
    batch.put(OTHER.to_owned(), "held".to_owned(), unix_now() + 10, false);
    commands.add(OTHER, "held", 10).get(OTHER).get_all(&[PROBE, OTHER]).write(&batch.releasing(OTHER, "held"));
    commands
}

/// Builds the check for a connection that has been working. It is one command, because some hosts charge for each.
pub fn heartbeat(naming: Naming) -> Commands {
    let mut commands = Commands::new(naming);
    commands.add(PROBE, "", 10);
    commands
}

/// Finds out how keys must be spelt, or returns `None` if the server hangs up. The answer depends on the server alone,
/// so all replicas agree.
pub async fn naming_of(connection: &mut MultiplexedConnection) -> Option<Result<Naming, &'static str>> {
    let replies = Some(everything(Naming::Plain).send(connection).await).filter(|replies| !replies.may_have_run())?;
    if replies.refuse_with("unknown command") && is_a_sentinel(connection).await {
        return Some(Err("it is a Sentinel, and the proxy needs one address that always leads to the primary"));
    }
    if !replies.refuse_with("CROSSSLOT") && !replies.refuse_with("MOVED") {
        return Some(Ok(Naming::Plain));
    }
    let mut reads = Commands::new(Naming::Plain);
    SPREAD.iter().for_each(|name| _ = reads.get(name));
    Some(match reads.send(connection).await.refuse_with("MOVED") {
        true => Err("it is a cluster of several nodes, and the proxy needs one address that serves every name"),
        false => Ok(Naming::OneSlot),
    })
}

async fn is_a_sentinel(connection: &mut MultiplexedConnection) -> bool {
    Commands::new(Naming::Plain).list_primaries().send(connection).await.all_succeeded()
}
