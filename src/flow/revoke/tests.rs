//! Plays every answer against a `Disconnect`, and judges its ending from the transcript alone.

use std::sync::LazyLock;

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

use super::*;
use crate::config::{App, Config, Sources};
use crate::flow::Grant;
use crate::flow::refresh::{Partner, Successor};
use crate::rules::{Cause, Identity};

const MAX_STEPS: usize = 30_000;

static CONFIG: LazyLock<Config> = LazyLock::new(|| {
    let mut text =
        "public_url = 'https://a.example'\nkeys = 'a-test-key-0123456789abcdefghijklmnopqrstuvwxyz'\n".to_owned();
    for (wanted, url) in
        [("refresh", "https://p.example"), ("access", "https://p.example"), ("both", "https://p.example"), ("", "")]
    {
        for refresh in [true, false] {
            text += &format!(
                "[apps.{wanted}-{refresh}]\nclient_id = 'id'\nclient_secret = 'secret'\nauthorize_url = 'https://p.example'\n\
                 token_url = 'https://p.example'\nrevoke_url = '{url}'\nrevoke_token = '{wanted}'\nrefresh = {refresh}\n"
            );
        }
    }
    Sources::from_toml(&text).and_then(Sources::load).unwrap()
});

/// The pair of tokens that a refresh gave.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Pair {
    Rotated,
    AboutToExpire,
    SameRefreshToken,
    AccessTokenUnknown,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Reply {
    Nothing,
    Partner,
    Newer(Pair),
    RevokeResult(RevokeAnswer),
    Failed(Cause),
}

const TO_PARTNER: &[Reply] = &[Reply::Nothing, Reply::Partner];
const TO_SUCCESSOR: &[Reply] = &[
    Reply::Nothing,
    Reply::Newer(Pair::Rotated),
    Reply::Newer(Pair::AboutToExpire),
    Reply::Newer(Pair::SameRefreshToken),
    Reply::Newer(Pair::AccessTokenUnknown),
];
const TO_REFRESH: &[Reply] = &[
    Reply::Newer(Pair::Rotated),
    Reply::Newer(Pair::SameRefreshToken),
    Reply::Failed(Cause::GrantDead),
    Reply::Failed(Cause::Superseded),
    Reply::Failed(Cause::UnlistedError),
    Reply::Failed(Cause::ProviderFailed),
];
const TO_REVOKE: &[Reply] = &[
    Reply::RevokeResult(RevokeAnswer::Gone),
    Reply::RevokeResult(RevokeAnswer::Expired),
    Reply::RevokeResult(RevokeAnswer::Declined),
    Reply::Failed(Cause::UnlistedError),
    Reply::Failed(Cause::ProviderFailed),
];

/// What the test knows of one token.
#[derive(Clone, Debug)]
struct Told {
    kind: TokenKind,
    token: ProviderToken,
    /// By the revoke endpoint, or for a refresh token by a refresh that found it dead.
    replies: Vec<Reply>,
}

impl Told {
    fn has_ended(&self) -> bool {
        let ends = [
            Reply::RevokeResult(RevokeAnswer::Gone),
            Reply::RevokeResult(RevokeAnswer::Expired),
            Reply::Failed(Cause::GrantDead),
        ];
        self.replies.iter().any(|reply| ends.contains(reply))
    }
}

#[derive(Clone)]
struct Play {
    app: &'static App,
    disconnect: Disconnect<'static>,
    /// From the oldest to the newest.
    tokens: Vec<Told>,
    an_access_token_is_unknown: bool,
    host_has_moved: bool,
    transcript: Vec<Reply>,
}

impl Play {
    /// For every app, each thing that a token given to `/revoke` can tell.
    fn all() -> impl Iterator<Item = Self> {
        CONFIG.apps.values().flat_map(|app| {
            (0..64).filter_map(move |bits: u8| {
                let [has_access, has_refresh, expired, hides_access, hides_refresh, moved] =
                    std::array::from_fn(|bit| bits >> bit & 1 == 1);
                let is_possible =
                    (has_access || has_refresh) && !(hides_access && has_access) && !(hides_refresh && has_refresh);
                is_possible.then(|| {
                    Self::new(
                        app,
                        Revocable {
                            access_token: has_access.then(|| ProviderToken::new("access")),
                            refresh_token: has_refresh.then(|| ProviderToken::new("refresh")),
                            access_may_have_expired: expired,
                            hides_access_token: hides_access,
                            hides_refresh_token: hides_refresh,
                            token_host: moved.then(|| "another".to_owned()),
                            ..Revocable::default()
                        },
                    )
                })
            })
        })
    }

    fn new(app: &'static App, given: Revocable) -> Self {
        let tokens = TokenKind::wanted_by(RevokeToken::Both, given.access_token.clone(), given.refresh_token.clone());
        Self {
            app,
            tokens: tokens.into_iter().map(|(kind, token)| Told { kind, token, replies: Vec::new() }).collect(),
            an_access_token_is_unknown: given.hides_access_token,
            host_has_moved: given.token_host.is_some(),
            transcript: Vec::new(),
            disconnect: Disconnect::new(app, Identity::new("shop", "id".into(), []), given, 1000),
        }
    }

    fn newest(&self, kind: TokenKind) -> Option<&Told> {
        self.tokens.iter().rfind(|told| told.kind == kind)
    }

    fn issue(&mut self, kind: TokenKind) -> ProviderToken {
        let token = ProviderToken::new(self.tokens.len().to_string());
        self.tokens.push(Told { kind, token: token.clone(), replies: Vec::new() });
        token
    }

    fn successor(&mut self, of: &ProviderToken, pair: Pair) -> Successor {
        self.an_access_token_is_unknown |= pair == Pair::AccessTokenUnknown;
        Successor {
            refresh_token: if pair == Pair::SameRefreshToken { of.clone() } else { self.issue(TokenKind::Refresh) },
            access_token: (pair != Pair::AccessTokenUnknown).then(|| self.issue(TokenKind::Access)),
            expires_in: Some(if pair == Pair::AboutToExpire { 1 } else { 3600 }),
            access_expires_at: None,
        }
    }

    fn note(&mut self, token: &ProviderToken, reply: Reply) {
        self.tokens.iter_mut().find(|told| told.token.expose() == token.expose()).unwrap().replies.push(reply);
    }

    fn answer(&mut self, step: &RevokeStep, reply: Reply) -> Result<RevokeStep, Refusal> {
        self.transcript.push(reply);
        assert!(self.transcript.len() < MAX_STEPS, "{} never ends: {:?}", self.app.slug, &self.transcript[..40]);
        match (step, reply) {
            (RevokeStep::FindMark(_), _) => self.disconnect.found_mark(None),
            (RevokeStep::FindPartner(_), Reply::Partner) => {
                let known = self.newest(TokenKind::Refresh).map(|told| told.token.clone());
                let refresh_token = known.unwrap_or_else(|| self.issue(TokenKind::Refresh));
                self.disconnect.found_partner(Some(Partner { refresh_token, predecessor: None }))
            }
            (RevokeStep::FindPartner(_), _) => self.disconnect.found_partner(None),
            (RevokeStep::FindSuccessor(token), Reply::Newer(pair)) => {
                let successor = self.successor(token, pair);
                self.disconnect.found_successor(Some(successor))
            }
            (RevokeStep::FindSuccessor(_), _) => self.disconnect.found_successor(None),
            (RevokeStep::Refresh(unsealed), Reply::Newer(pair)) => {
                let Successor { refresh_token, access_token, expires_in, .. } = self.successor(&unsealed.token, pair);
                self.host_has_moved = false;
                let grant =
                    Grant { refresh_token: Some(refresh_token), ..Grant::bare(access_token.unwrap(), expires_in) };
                self.disconnect.refreshed(Ok(grant))
            }
            (RevokeStep::Refresh(unsealed), Reply::Failed(cause)) => {
                // A host that did not issue the token cannot call it dead.
                let cause = if cause == Cause::GrantDead && self.host_has_moved { Cause::ClientChanged } else { cause };
                if cause == Cause::GrantDead {
                    self.note(&unsealed.token, reply);
                }
                self.disconnect.refreshed(Err(cause.because("")))
            }
            (RevokeStep::Revoke(_, token), Reply::RevokeResult(answer)) => {
                self.note(token, reply);
                self.disconnect.revoked(Ok(answer))
            }
            (RevokeStep::Revoke(_, token), Reply::Failed(cause)) => {
                self.note(token, reply);
                self.disconnect.revoked(Err(cause.because("")))
            }
            _ => unreachable!(),
        }
    }

    fn no_token_can_live(&self) -> bool {
        let (access, refresh) = (self.newest(TokenKind::Access), self.newest(TokenKind::Refresh));
        let was = |told: Option<&Told>, reply| told.is_some_and(|told| told.replies.contains(&reply));
        let is_gone = |told| was(told, Reply::RevokeResult(RevokeAnswer::Gone));
        let is_dead = was(refresh, Reply::Failed(Cause::GrantDead));
        let only_token_has_ended = refresh.is_none() && access.is_some_and(Told::has_ended);
        let each_access_token_was_sent =
            || self.tokens.iter().filter(|told| told.kind == TokenKind::Access).all(|told| !told.replies.is_empty());
        !self.host_has_moved
            && match self.app.revoke.as_ref().map(|revoke| revoke.revoke_token) {
                None => false,
                Some(RevokeToken::Refresh) => is_gone(refresh) || is_dead || only_token_has_ended,
                Some(RevokeToken::Access) => {
                    (is_gone(access) || is_dead || only_token_has_ended) && each_access_token_was_sent()
                }
                Some(RevokeToken::Both) => self.tokens.iter().all(Told::has_ended) && !self.an_access_token_is_unknown,
            }
    }

    /// Gives the replies that the step can have, or judges the ending and gives none.
    fn replies_to(&self, step: &RevokeStep) -> &'static [Reply] {
        match step {
            RevokeStep::FindMark(_) => &[Reply::Nothing],
            RevokeStep::FindPartner(_) => TO_PARTNER,
            RevokeStep::FindSuccessor(_) => TO_SUCCESSOR,
            RevokeStep::Refresh(_) => TO_REFRESH,
            RevokeStep::Revoke(..) => TO_REVOKE,
            RevokeStep::End(RevokeOutcome { revocation, .. }) => {
                let Self { app, transcript, tokens, .. } = self;
                let is_sent = |reply: &&Reply| matches!(reply, Reply::RevokeResult(_));
                assert!(transcript.iter().filter(is_sent).count() <= 20, "{} sends {transcript:?}", app.slug);
                let is_true = *revocation != Revocation::Done || self.no_token_can_live();
                assert!(is_true, "{} says done after {transcript:?}, with {tokens:?}", app.slug);
                &[]
            }
        }
    }

    /// Gives the number of endings that said done.
    fn explore(&self, step: &RevokeStep, newer_pairs: usize) -> usize {
        let replies = self.replies_to(step).iter();
        let below = replies.filter_map(|reply| {
            let newer_pairs = newer_pairs.checked_sub(matches!(reply, Reply::Newer(_)).into())?;
            let mut play = self.clone();
            let next = play.answer(step, *reply).ok()?;
            Some(play.explore(&next, newer_pairs))
        });
        below.sum::<usize>()
            + usize::from(matches!(step, RevokeStep::End(ending) if ending.revocation == Revocation::Done))
    }
}

#[test]
fn whatever_the_answers_a_revoke_is_done_only_when_no_known_token_can_live() {
    let mut done = 0;
    for mut play in Play::all() {
        let first = play.disconnect.begin();
        done += play.explore(&first, 1);
    }
    assert!(done > 1000, "{done}");
}

/// With more than one newer pair, there are too many paths to try them all.
#[test]
fn the_same_holds_for_long_chains() {
    let mut random = StdRng::seed_from_u64(7009);
    for mut play in Play::all().flat_map(|start| std::iter::repeat_n(start, 300)) {
        let mut next = Ok::<_, Refusal>(play.disconnect.begin());
        while let Ok(step) = &next
            && let Some(reply) = play.replies_to(step).choose(&mut random)
        {
            // Half of all replies are the likeliest, so that most plays get as far as an ending.
            let reply = if random.random() { play.replies_to(step)[0] } else { *reply };
            next = play.answer(step, reply);
        }
    }
}

#[test]
fn a_revoke_ends_even_if_newer_tokens_never_stop_coming() {
    let habits = TO_SUCCESSOR.iter().flat_map(|successor| {
        TO_REFRESH.iter().flat_map(move |refresh| TO_REVOKE.iter().map(move |revoke| [*successor, *refresh, *revoke]))
    });
    for (start, [successor, refresh, revoke]) in
        Play::all().flat_map(|start| habits.clone().map(move |habit| (start.clone(), habit)))
    {
        let mut play = start;
        let mut next = Ok::<_, Refusal>(play.disconnect.begin());
        while let Some(step) = next.ok().filter(|step| !play.replies_to(step).is_empty()) {
            let reply = match (&step, play.transcript.last()) {
                // One more each time that the revoke looks.
                (RevokeStep::FindPartner(_), _) | (RevokeStep::FindSuccessor(_), Some(Reply::Newer(_))) => {
                    Reply::Nothing
                }
                (RevokeStep::FindSuccessor(_), _) => successor,
                (RevokeStep::Refresh(_), _) => refresh,
                _ => revoke,
            };
            next = play.answer(&step, reply);
        }
    }
}

#[test]
fn a_revoke_ends_even_if_the_chain_of_successors_does_not() {
    let mut play =
        Play::all().find(|play| play.app.revoke.is_some() && play.newest(TokenKind::Access).is_none()).unwrap();
    let mut next = play.disconnect.found_mark(None);
    while let Ok(step @ RevokeStep::FindSuccessor(_)) = &next {
        next = play.answer(step, Reply::Newer(Pair::Rotated));
    }
    assert!(next.is_err());
}
