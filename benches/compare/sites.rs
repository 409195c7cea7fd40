//! Sites, as they enroll, connect, refresh and revoke.

use serde_json::{Value, json};

use crate::provider::LASTING;
use crate::servers::CALLBACK;
use crate::wire::{Message, Wire};

pub struct Site {
    pub connect: String,
    pub install: Value,
    pub authorization: String,
    /// The header by which a load balancer names the caller.
    address: String,
}

pub fn bearer(object: &Value, field: &str) -> String {
    format!("authorization: Bearer {}\r\n", object[field].as_str().unwrap())
}

pub fn json_of(reply: &Message) -> Value {
    serde_json::from_str(&reply.body).unwrap()
}

pub fn new_code() -> String {
    format!("c{:042}", rand::random::<u64>())
}

impl Site {
    pub fn new(install: &Value) -> Self {
        let pairs = [
            ("install_context", install["install_context"].as_str().unwrap()),
            ("callback_url", CALLBACK),
            ("state", "n0T8qYw3Zk5rVb1xLc7d"),
        ];
        let query = url::form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish();
        let authorization = bearer(install, "install_secret");
        Self { connect: format!("/connect?{query}"), install: install.clone(), authorization, address: String::new() }
    }

    pub async fn enroll(wire: &mut Wire) -> Self {
        let address = format!("x-forwarded-for: {}\r\n", std::net::Ipv4Addr::from_bits(rand::random()));
        let request = json!({ "app": "app0", "callback_urls": [CALLBACK] }).to_string();
        let install = json_of(&wire.post("/installs", &address, &request).await.expect("201", "install_secret"));
        Self { address, ..Self::new(&install) }
    }

    /// Goes through a flow up to the return to the site, and gives the body for `/token`.
    pub async fn approve(&self, wire: &mut Wire, code: &str) -> Value {
        let begun = wire.get(&self.connect, &self.address).await;
        let link = if begun.body.is_empty() { begun.header("location") } else { &begun.body };
        let state =
            link.split("state=").nth(1).and_then(|rest| rest.split('&').next()).expect("a link to the provider");
        let back = wire
            .get(&format!("/callback?code={code}&state={state}"), &(begun.cookie_header() + &self.address))
            .await
            .expect("302", CALLBACK);
        json!({ "code": code, "code_context": back.redirect_param("code_context"), "callback_url": CALLBACK })
    }

    pub async fn whole_connection(&self, wire: &mut Wire, code: String) -> Value {
        let request = self.approve(wire, &code).await;
        json_of(&wire.post("/token", &self.authorization, &request.to_string()).await.expect("200", "refresh_token"))
    }

    pub async fn new_grant(&self, wire: &mut Wire, code: String) -> Chain {
        let refresh_token = self.whole_connection(wire, code).await["refresh_token"].take();
        Chain { authorization: self.authorization.clone(), refresh_token }
    }

    /// Leaves an entry in each of the proxy's tables.
    pub async fn use_every_table(&self, wire: &mut Wire) {
        let mut rotating = self.new_grant(wire, new_code()).await;
        rotating.refresh(wire).await;
        rotating.refresh(wire).await;
        self.new_grant(wire, format!("{LASTING}{}", new_code())).await.refresh(wire).await;
        self.new_grant(wire, new_code()).await.try_revoke(wire).await.expect("204", "");

        let device = json!({ "client_id": "app0" }).to_string();
        let begun = wire.post("/oauth/app0/device_authorization", &self.address, &device).await;
        assert!(begun.status() == "200" || begun.body.contains("Too many devices"), "{}", begun.body);
        let page = wire.get("/device", &self.address).await;
        let proof = page.body.split(r#"name="browser" value=""#).nth(1).and_then(|rest| rest.split('"').next());
        let guess = json!({ "user_code": "BCDF-GHJK", "browser": proof }).to_string();
        wire.post("/device", &(page.cookie_header() + &self.address), &guess)
            .await
            .expect("400", r#"name="user_code""#);
    }
}

/// Connects a new install, for the headers of its `/api` calls.
pub async fn api_headers(wire: &mut Wire) -> String {
    bearer(&Site::enroll(wire).await.whole_connection(wire, new_code()).await, "access_token")
}

/// One grant, whose every refresh uses the token from the one before.
pub struct Chain {
    authorization: String,
    refresh_token: Value,
}

impl Chain {
    pub async fn of_new_install(wire: &mut Wire) -> Self {
        Site::enroll(wire).await.new_grant(wire, new_code()).await
    }

    pub fn of_raw_token(refresh_token: String) -> Self {
        Self { authorization: String::new(), refresh_token: refresh_token.into() }
    }

    pub async fn refresh(&mut self, wire: &mut Wire) {
        self.try_refresh(wire).await.expect("200", "access_token");
    }

    pub async fn try_refresh(&mut self, wire: &mut Wire) -> Message {
        let request = json!({ "refresh_token": self.refresh_token }).to_string();
        let reply = wire.post("/refresh", &self.authorization, &request).await;
        if reply.status() == "200" {
            self.refresh_token = json_of(&reply)["refresh_token"].take();
        }
        reply
    }

    pub async fn try_revoke(&self, wire: &mut Wire) -> Message {
        wire.post("/revoke", &self.authorization, &json!({ "token": self.refresh_token }).to_string()).await
    }
}
