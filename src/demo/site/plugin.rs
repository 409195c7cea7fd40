//! What a plugin does, step by step, with each hop written down for the reader.

use std::collections::HashMap;

use reqwest::{RequestBuilder, StatusCode};
use serde_json::{Value, json};

use super::{Entrance, Site, Way};
use crate::demo::with_query;
use crate::seal::{random_id, sha256_base64url};

pub(super) type Step<T = String> = Result<T, String>;

pub(super) fn text<'a>(object: &'a Value, name: &str) -> &'a str {
    object[name].as_str().unwrap_or_default()
}

impl Site {
    pub(super) fn callback_url(&self) -> String {
        format!("{}/return", self.at.site)
    }

    /// Gives the URL to send the browser to.
    pub(super) async fn begin(&self, way: &'static Way) -> Step {
        let (state, verifier, callback) = (random_id(), random_id() + &random_id(), self.callback_url());
        let url = if way.entrance == Entrance::Standard {
            self.begin_standard(way, &state, &verifier).await?
        } else if way.is_handoff() {
            self.hop("browser → proxy: GET /auth", "The site keeps a random verifier and sends only its hash. The proxy sets a cookie and shows where access will go.");
            let challenge = sha256_base64url(&verifier);
            let query = [
                ("platform", way.app),
                ("site_url", &self.at.site),
                ("return", &callback),
                ("code_challenge", &challenge),
                ("state", &state),
            ];
            with_query(&format!("{}/auth", self.at.proxy), &query)
        } else {
            let install = self.install(way).await?;
            self.hop("browser → proxy: GET /connect", "The proxy checks the callback against the signed install, sets a cookie and shows where access will go.");
            let query = [
                ("install_context", text(&install, "install_context")),
                ("callback_url", &callback),
                ("state", &state),
            ];
            with_query(&format!("{}/connect", self.at.proxy), &query)
        };
        self.storage.lock().begun.insert(state, (way, verifier));
        Ok(url)
    }

    pub(super) async fn install(&self, way: &Way) -> Step<Value> {
        if let Some(install) = self.storage.lock().installs.get(way.app) {
            return Ok(install.clone());
        }
        let (route, request) = match way.entrance {
            Entrance::Standard => (way.endpoint("register"), json!({ "redirect_uris": [self.callback_url()] })),
            Entrance::Device => (way.endpoint("register"), json!({})),
            _ => ("/installs".to_owned(), json!({ "app": way.app, "callback_urls": [self.callback_url()] })),
        };
        let why = "The site enrolls, once. The proxy signs its id and callback URL, and stores nothing.";
        let install = self.post(&route, None, request, why).await?;
        self.storage.lock().installs.insert(way.app, install.clone());
        Ok(install)
    }

    pub(super) async fn finish(&self, query: &HashMap<String, String>) -> Step {
        let begun = query.get("state").and_then(|state| self.storage.lock().begun.remove(state));
        let (way, verifier) =
            begun.ok_or("This return belongs to no flow that the site began, or was used already.")?;
        if let Some(error) = query.get("error") {
            self.hop(
                "browser → proxy: GET /callback",
                "The site owner has cancelled, or denied at the provider. The proxy checks its state and cookie, and tells the site.",
            );
            return Err(format!("Not connected: {error}."));
        }
        self.hop(
            "browser → provider: authorize",
            "The site owner approves. The provider sees one client and one redirect URI, whatever the site.",
        );
        let (tokens, install) = if way.entrance == Entrance::Standard {
            self.finish_standard(way, query.get("code"), &verifier).await?
        } else if way.is_handoff() {
            self.hop(
                "browser → proxy: GET /callback",
                "The proxy checks its state and cookie, and seals the provider's code into a handoff_code.",
            );
            let request = json!({ "handoff_code": query.get("handoff_code"), "code_verifier": verifier });
            let why = "The verifier proves that this site began the flow. Only then is the code redeemed with the client secret.";
            let tokens = self.post("/exchange", None, request, why).await?;
            (tokens.clone(), tokens["install"].clone())
        } else {
            self.hop(
                "browser → proxy: GET /callback",
                "The proxy checks its state and cookie, and signs a code_context that binds the code to this install.",
            );
            let install = self.install(way).await?;
            let request = json!({ "code": query.get("code"), "code_context": query.get("code_context"), "callback_url": self.callback_url() });
            let why = "The proxy checks install, callback and code against the context. Only then is the code redeemed with the client secret.";
            (self.post("/token", Some(&install), request, why).await?, install)
        };
        Ok(self.keep(way, tokens, install))
    }

    pub(super) fn keep(&self, way: &Way, tokens: Value, install: Value) -> String {
        let outcome =
            format!("Connected, with {} custody and the scope {}.", text(&tokens, "custody"), text(&tokens, "scope"));
        self.storage.lock().connections.insert(way.app, (tokens, install));
        outcome
    }

    fn connection(&self, way: &Way) -> Step<(Value, Value)> {
        self.storage.lock().connections.get(way.app).cloned().ok_or_else(|| "Connect first.".to_owned())
    }

    pub(super) async fn call_api(&self, way: &Way) -> Step {
        let (tokens, _) = self.connection(way)?;
        let (base, route, why) = match text(&tokens, "custody") {
            "proxy" => (
                &self.at.proxy,
                format!("/api{}", way.api_path),
                "The proxy checks api_allow, unseals the token and forwards the call.",
            ),
            _ => (
                &self.at.sandbox,
                way.api_path.to_owned(),
                "The site uses the provider's token directly. The proxy is not involved.",
            ),
        };
        let (status, body) =
            send(self.client.get(format!("{base}{route}")).bearer_auth(text(&tokens, "access_token"))).await?;
        let party = if *base == self.at.proxy { "proxy" } else { "provider" };
        self.hop(format!("site → {party}: GET {route} ({})", status.as_u16()), why);
        match status.is_success() {
            true => Ok(format!("The API answered: {body}")),
            false => Err(format!("The API refused: {body}")),
        }
    }

    pub(super) async fn refresh(&self, way: &Way) -> Step {
        let (tokens, install) = self.connection(way)?;
        let Some(refresh_token) = tokens.get("refresh_token") else {
            return Ok("There is nothing to refresh: Stayblox's tokens never expire.".to_owned());
        };
        let why = match way.is_handoff() {
            true => "Stayblox has no refresh, so the proxy only seals the same token again.",
            false => {
                "The refresh token is sealed to this install. The provider ends the old pair as it issues the new one."
            }
        };
        let (route, request) = match way.entrance {
            Entrance::Standard | Entrance::Device => {
                (way.endpoint("token"), json!({ "grant_type": "refresh_token", "refresh_token": refresh_token }))
            }
            _ => ("/refresh".to_owned(), json!({ "refresh_token": refresh_token })),
        };
        let (status, reply) = self.send_to_proxy(&route, Some(&install), request, why).await?;
        if reply["action"] == "reconnect" {
            self.storage.lock().connections.remove(way.app);
        }
        let tokens = accepted(status, reply)?;
        let outcome = format!("Refreshed. The new access token lasts {} seconds.", tokens["expires_in"]);
        self.storage.lock().connections.insert(way.app, (tokens, install));
        Ok(outcome)
    }

    pub(super) async fn disconnect(&self, way: &Way) -> Step {
        let (tokens, install) = self.connection(way)?;
        let token = tokens.get("refresh_token").unwrap_or(&tokens["access_token"]);
        let route = if matches!(way.entrance, Entrance::Standard | Entrance::Device) {
            way.endpoint("revoke")
        } else {
            "/revoke".to_owned()
        };
        let reply = self
            .post(
                &route,
                Some(&install),
                json!({ "token": token }),
                "The proxy revokes the grant, if the provider can.",
            )
            .await?;
        self.storage.lock().connections.remove(way.app);
        Ok(match reply["revoked"] == false {
            true => "Disconnected. Stayblox cannot revoke, so the site has only deleted its token.".to_owned(),
            false => "Disconnected, and revoked at the provider.".to_owned(),
        })
    }

    pub(super) async fn post(&self, route: &str, install: Option<&Value>, body: Value, why: &str) -> Step<Value> {
        let (status, reply) = self.send_to_proxy(route, install, body, why).await?;
        accepted(status, reply)
    }

    pub(super) async fn send_to_proxy(
        &self,
        route: &str,
        install: Option<&Value>,
        body: Value,
        why: &str,
    ) -> Step<(StatusCode, Value)> {
        let mut request =
            self.client.post(format!("{}{route}", self.at.proxy)).header("content-type", "application/json");
        if let Some(install) = install {
            request = match install["client_id"].as_str() {
                Some(client_id) => request.basic_auth(client_id, Some(text(install, "client_secret"))),
                None => request.bearer_auth(text(install, "install_secret")),
            };
        }
        let (status, reply) = send(request.body(body.to_string())).await?;
        self.hop(format!("site → proxy: POST {route} ({})", status.as_u16()), why);
        Ok((status, reply))
    }
}

async fn send(request: RequestBuilder) -> Step<(StatusCode, Value)> {
    let failed = |error: reqwest::Error| format!("The request failed: {}.", error.without_url());
    let response = request.send().await.map_err(failed)?;
    let status = response.status();
    Ok((status, serde_json::from_slice(&response.bytes().await.map_err(failed)?).unwrap_or_default()))
}

pub(super) fn accepted(status: StatusCode, reply: Value) -> Step<Value> {
    match status.is_success() {
        true => Ok(reply),
        false => Err(format!(
            "{} ({}, action {})",
            text(&reply, "error_description"),
            text(&reply, "error"),
            text(&reply, "action")
        )),
    }
}
