//! The scopes that a flow asks the provider for, and those that its client is told of.

use std::collections::HashSet;

use crate::claims::ScopeNotes;
use crate::config::App;
use crate::rules::{Cause, Refusal, split_list};

const OFFLINE: &str = "offline_access";
/// The scopes that stock clients add without being told to.
const HABITUAL: [&str; 4] = ["openid", "profile", "email", OFFLINE];

pub(super) fn distinct(scope: Option<&str>) -> Vec<&str> {
    let mut seen = HashSet::new();
    split_list(scope.unwrap_or_default()).filter(|name| seen.insert(*name)).collect()
}

/// Checks the scopes that a client asks for. Returns the provider's `scope` parameter, and notes for `for_reply`.
pub(super) fn requested(app: &App, asked: Option<&str>, is_standard: bool) -> Result<(String, ScopeNotes), Refusal> {
    let asked = distinct(asked);
    let is_dropped = |scope: &&str| is_standard && HABITUAL.contains(scope) && !app.has_scope(scope);
    let (dropped, mut kept): (Vec<&str>, Vec<&str>) = asked.iter().copied().partition(is_dropped);
    // `openid email` must not turn into everything.
    let names_nothing = kept.is_empty() && dropped.iter().any(|scope| *scope != OFFLINE) && !app.scopes.is_empty();
    if names_nothing || !kept.iter().all(|scope| app.has_scope(scope)) {
        let problem = if names_nothing { "names none of" } else { "goes beyond" };
        return Err(Cause::BadScope.because(format!("`scope` {problem} the app's scopes: {}.", app.scopes.join(" "))));
    }
    if kept.is_empty() {
        kept.extend(app.scopes.iter().map(String::as_str));
    }
    let required = &app.authorize.required_scopes;
    let asked_offline = asked.contains(&OFFLINE);
    let notes = is_standard.then(|| ScopeNotes {
        added: required.iter().filter(|scope| !kept.contains(&scope.as_str())).cloned().collect(),
        implied: (asked_offline || !dropped.is_empty()).then(|| kept.join(" ")),
        asked_offline,
    });
    let mut scopes = Vec::new();
    for scope in kept.into_iter().chain(required.iter().map(String::as_str)) {
        if !scopes.contains(&scope) {
            scopes.push(scope);
        }
    }
    Ok((scopes.join(&app.authorize.scope_separator), notes.unwrap_or_default()))
}

/// Returns the `scope` of a token reply, without the scopes that the proxy added. Some clients throw when they are
/// granted more than they asked for, and take a missing `scope` to mean all that they asked for.
pub(super) fn for_reply(granted: Option<&str>, notes: &ScopeNotes, can_refresh: bool) -> Option<String> {
    let scope = granted.or(notes.implied.as_deref())?;
    let is_withheld =
        |name: &str| notes.added.iter().any(|added| added == name) || (notes.asked_offline && name == OFFLINE);
    let offline = (notes.asked_offline && can_refresh).then_some(OFFLINE);
    Some(scope.split_whitespace().filter(|name| !is_withheld(name)).chain(offline).collect::<Vec<_>>().join(" "))
}
