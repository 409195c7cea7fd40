//! One type for each secret. `Debug` hides the value, and `expose` is the only way to read it.
//!
//! Clones share one copy, because a call that waits for the provider holds several.

use std::sync::Arc;

use secrecy::{ExposeSecret, SecretString};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

macro_rules! secret {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Debug)]
        pub struct $name(Arc<SecretString>);

        impl $name {
            pub fn new(value: impl Into<String>) -> Self {
                Self(Arc::new(value.into().into()))
            }

            pub fn expose(&self) -> &str {
                self.0.expose_secret()
            }
        }
    };
}

/// For the secrets that travel inside an encrypted token.
macro_rules! sealable {
    ($name:ident) => {
        impl Serialize for $name {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.serialize_str(self.expose())
            }
        }

        impl<'de> Deserialize<'de> for $name {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                String::deserialize(deserializer).map(Self::new)
            }
        }
    };
}

secret! {
    /// The vendor's secret at the provider.
    ClientSecret
}
secret! {
    /// Authenticates the proxy to the vendor's license server.
    LicenseSecret
}
secret! {
    /// The PKCE verifier that the proxy sends to the provider.
    CodeVerifier
}
secret! {
    /// An authorization code.
    ProviderCode
}
secret! {
    /// An access or refresh token as the provider issued it.
    ProviderToken
}
secret! {
    /// Any secret that was sent to the provider, kept to recognise it in the reply.
    Credential
}

impl From<&ProviderToken> for Credential {
    fn from(token: &ProviderToken) -> Self {
        Self(token.0.clone())
    }
}

sealable!(ProviderCode);
sealable!(ProviderToken);
