//! A device's steps, and its user's.

use reqwest::Method;
use serde_json::{Value, json};

use super::{Client, Provider, Proxy, Reply, send, text};

pub const DEVICES: &str = "standard_oauth = true\ndevice_flow = true";
pub const PENDING: &str = "400 authorization_pending retry";

/// The cookie and the hidden field that the page gave one browser.
#[derive(Clone)]
pub struct Form {
    pub cookie: String,
    pub proof: String,
}

impl Proxy {
    pub async fn begin_device(&self, client: &Client) -> Reply {
        self.as_client(client, "device_authorization", &[("client_secret", "")]).await
    }

    pub async fn poll(&self, client: &Client, codes: &Value) -> Reply {
        let grant_type = ("grant_type", "urn:ietf:params:oauth:grant-type:device_code");
        self.as_client(client, "token", &[grant_type, ("device_code", text(codes, "device_code"))]).await
    }

    pub async fn device_form(&self) -> Form {
        let page = send(self.request(Method::GET, "/device")).await;
        let proof = page.body.split_once("name=\"browser\" value=\"").unwrap().1.split('"').next().unwrap().to_owned();
        Form { cookie: page.header("set-cookie").split(';').next().unwrap().to_owned(), proof }
    }

    pub async fn enter(&self, form: &Form, user_code: &str) -> Reply {
        let fields = json!({ "browser": form.proof, "user_code": user_code });
        send(self.json_request("/device", &Value::Null, &fields).header("cookie", &form.cookie)).await
    }

    pub async fn approve_device(&self, provider: &Provider, codes: &Value) {
        let begun = self.enter(&self.device_form().await, text(codes, "user_code")).await.begun();
        assert_eq!(
            self.approve(provider, &begun).await.header("location"),
            "https://connect.example.com/device?done=1"
        );
    }
}
