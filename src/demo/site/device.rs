//! What a program does that no browser can return to. A real one polls by itself.

use serde_json::json;

use super::plugin::{Step, accepted, text};
use super::{Site, Way};

impl Site {
    pub(super) async fn begin_device(&self, way: &Way) -> Step {
        let client = self.install(way).await?;
        let why = "The proxy keeps the request in memory, and gives one code to show and another to poll with.";
        let codes = self.post(&way.endpoint("device_authorization"), Some(&client), json!({}), why).await?;
        let outcome = format!("Waiting for someone to type {}.", text(&codes, "user_code"));
        self.storage.lock().devices.insert(way.app, codes);
        Ok(outcome)
    }

    pub(super) async fn poll(&self, way: &Way) -> Step {
        let codes = self.storage.lock().devices.get(way.app).cloned().ok_or("Connect first.")?;
        let grant_type = "urn:ietf:params:oauth:grant-type:device_code";
        let (client, request) =
            (self.install(way).await?, json!({ "grant_type": grant_type, "device_code": codes["device_code"] }));
        let why = "Once the user has approved, the proxy holds the provider's code. The poll that finds it redeems it.";
        let (status, reply) = self.send_to_proxy(&way.endpoint("token"), Some(&client), request, why).await?;
        if reply["action"] != "retry" {
            self.storage.lock().devices.remove(way.app);
        }
        Ok(self.keep(way, accepted(status, reply)?, client))
    }
}
