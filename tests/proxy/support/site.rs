//! The site's and the browser's steps.

use reqwest::{Method, RequestBuilder};
use serde_json::{Value, json};
use url::Url;

use super::{Provider, Proxy, Reply, param, send, with_query};

pub const CALLBACK: &str = "https://shop.example.com/wp-admin/admin.php?page=acme";
// RFC 7636 appendix B
pub const VERIFIER: &str = "dBjftJeZ4CVP-mB92K27uhbUJU1p1r_wW1gFWFOEjXk";
pub const CHALLENGE: &str = "E9Melhoa2OwvFrEMTJguCHaoeK1t8URWbuGJSstw-cM";

#[track_caller]
pub fn text<'a>(object: &'a Value, name: &str) -> &'a str {
    object[name].as_str().unwrap_or_else(|| panic!("no {name} in {object}"))
}

#[derive(Clone)]
pub struct Begun {
    pub provider_url: String,
    pub state: String,
    pub cookie: String,
}

impl Begun {
    /// With the cookie that the browser has after this reply.
    pub fn after(&self, reply: &Reply) -> Self {
        Self { cookie: reply.header("set-cookie").split(';').next().unwrap().to_owned(), ..self.clone() }
    }
}

impl Reply {
    #[track_caller]
    pub fn begun(&self) -> Begun {
        let provider_url = if self.status == 302 { self.header("location").to_owned() } else { self.link("continue") };
        let cookie = self.header("set-cookie").split(';').next().unwrap().to_owned();
        Begun { state: param(&provider_url, "state").unwrap(), provider_url, cookie }
    }

    /// A parameter of the return to the site.
    #[track_caller]
    pub fn returned(&self, name: &str) -> String {
        assert_eq!(self.status, 302, "{self:?}");
        param(self.header("location"), name).unwrap_or_else(|| panic!("no {name} in {self:?}"))
    }

    pub fn token_request(&self) -> Value {
        json!({ "code": self.returned("code"), "code_context": self.returned("code_context"), "callback_url": CALLBACK })
    }

    pub fn exchange_request(&self) -> Value {
        json!({ "handoff_code": self.returned("handoff_code"), "code_verifier": VERIFIER })
    }
}

#[derive(Clone)]
pub struct Connection {
    pub install: Value,
    pub tokens: Value,
}

impl From<Reply> for Connection {
    /// From the reply of `/exchange`.
    #[track_caller]
    fn from(reply: Reply) -> Self {
        let tokens = reply.ok();
        Self { install: tokens["install"].clone(), tokens }
    }
}

pub fn changed<'a>(defaults: &[(&'a str, &'a str)], changes: &[(&'a str, &'a str)]) -> Vec<(&'a str, &'a str)> {
    let kept = defaults.iter().filter(|(name, _)| changes.iter().all(|(changed, _)| changed != name));
    kept.chain(changes).copied().collect()
}

impl Proxy {
    pub fn request(&self, method: Method, target: &str) -> RequestBuilder {
        self.client.request(method, format!("{}{target}", self.url))
    }

    pub fn json_request(&self, route: &str, install: &Value, body: &Value) -> RequestBuilder {
        let request =
            self.request(Method::POST, route).header("content-type", "application/json").body(body.to_string());
        if install.is_null() { request } else { request.bearer_auth(text(install, "install_secret")) }
    }

    pub async fn post(&self, route: &str, install: &Value, body: Value) -> Reply {
        send(self.json_request(route, install, &body)).await
    }

    pub async fn try_enroll(&self, app: &str, callback: &str) -> Reply {
        self.post("/installs", &Value::Null, json!({ "app": app, "callback_urls": [callback] })).await
    }

    pub async fn enroll(&self) -> Value {
        self.try_enroll("shop", CALLBACK).await.ok()
    }

    pub async fn connect(&self, install: &Value, changes: &[(&str, &str)]) -> Reply {
        let defaults = [
            ("install_context", text(install, "install_context")),
            ("callback_url", CALLBACK),
            ("state", "site-state"),
        ];
        send(self.client.get(with_query(&format!("{}/connect", self.url), &changed(&defaults, changes)))).await
    }

    pub async fn auth(&self, changes: &[(&str, &str)]) -> Reply {
        let defaults = [
            ("platform", "shop"),
            ("site_url", "https://shop.example.com"),
            ("return", CALLBACK),
            ("code_challenge", CHALLENGE),
            ("state", "site-state"),
        ];
        send(self.client.get(with_query(&format!("{}/auth", self.url), &changed(&defaults, changes)))).await
    }

    /// The browser arrives at the flow's redirect URI with `state` and these parameters.
    pub async fn callback(&self, begun: &Begun, parameters: &[(&str, &str)]) -> Reply {
        let redirect_uri = Url::parse(&param(&begun.provider_url, "redirect_uri").unwrap()).unwrap();
        let url = with_query(
            &format!("{}{}", self.url, redirect_uri.path()),
            &changed(&[("state", &begun.state)], parameters),
        );
        send(self.client.get(url).header("cookie", begun.cookie.as_bytes())).await
    }

    pub async fn approve(&self, provider: &Provider, begun: &Begun) -> Reply {
        self.callback(begun, &[("code", &provider.approve(&begun.provider_url))]).await
    }

    /// An approved signed-context flow, as the body for `/token`.
    pub async fn approved(&self, provider: &Provider, install: &Value) -> Value {
        self.approve(provider, &self.connect(install, &[]).await.begun()).await.token_request()
    }

    /// An approved handoff, as the body for `/exchange`.
    pub async fn handed_off(&self, provider: &Provider) -> Value {
        self.approve(provider, &self.auth(&[]).await.begun()).await.exchange_request()
    }

    pub async fn exchange(&self, body: Value) -> Reply {
        self.post("/exchange", &Value::Null, body).await
    }

    pub async fn connected(&self, provider: &Provider) -> Connection {
        let install = self.enroll().await;
        let tokens = self.post("/token", &install, self.approved(provider, &install).await).await.ok();
        Connection { install, tokens }
    }

    pub fn refresh_request(&self, connection: &Connection) -> RequestBuilder {
        self.json_request(
            "/refresh",
            &connection.install,
            &json!({ "refresh_token": connection.tokens["refresh_token"] }),
        )
    }

    pub async fn refresh(&self, connection: &Connection) -> Reply {
        send(self.refresh_request(connection)).await
    }

    pub async fn refreshed(&self, connection: &Connection) -> Connection {
        Connection { install: connection.install.clone(), tokens: self.refresh(connection).await.ok() }
    }

    /// `field` names the token to give up.
    pub async fn revoke(&self, connection: &Connection, field: &str) -> Reply {
        self.post("/revoke", &connection.install, json!({ "token": connection.tokens[field] })).await
    }

    pub async fn renew(&self, install: &Value) -> Reply {
        self.post("/installs/renew", install, json!({ "install_context": install["install_context"] })).await
    }

    pub fn api_request(&self, connection: &Connection, method: Method, path: &str) -> RequestBuilder {
        self.request(method, &format!("/api{path}")).bearer_auth(text(&connection.tokens, "access_token"))
    }

    pub async fn api(&self, connection: &Connection, path: &str) -> Reply {
        send(self.api_request(connection, Method::GET, path)).await
    }

    pub async fn orders(&self, connection: &Connection) -> Reply {
        send(self.api_request(connection, Method::GET, "/orders")).await
    }
}
