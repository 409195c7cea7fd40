//! Where the replicas' shared memory is.

use redis::RedisConnectionInfo;
use url::Url;

use crate::rules::decode_lossy;

/// It has no `Debug`, because `login` holds the password.
pub struct RedisAddress {
    pub host: String,
    pub port: u16,
    pub uses_tls: bool,
    pub login: RedisConnectionInfo,
}

impl RedisAddress {
    pub fn parse(text: String) -> Result<Self, &'static str> {
        let url = Url::parse(&text).or(Err("is not a URL"))?;
        let uses_tls = match url.scheme() {
            "redis" | "valkey" => false,
            "rediss" | "valkeys" => true,
            _ => return Err("does not start with redis:// or rediss://"),
        };
        // Railway advises `?family=0`, which tells a Node client to try both IPv4 and IPv6. The proxy always does.
        if url.query_pairs().any(|(name, _)| name != "family") || url.fragment().is_some() {
            return Err("has a query or a fragment, which the proxy does not read");
        }
        let database = Some(url.path().trim_matches('/')).filter(|path| !path.is_empty()).unwrap_or("0");
        let database: u16 = database.parse().or(Err("has a path that is not a database's number"))?;
        let mut login = RedisConnectionInfo::default().set_db(database.into()).set_skip_set_lib_name();
        match (decode_lossy(url.username()), url.password().map(decode_lossy)) {
            (user, Some(password)) if !user.is_empty() => login = login.set_username(user).set_password(password),
            // redis-cli reads a lone name as the password too.
            (_, Some(password)) | (password, None) if !password.is_empty() => login = login.set_password(password),
            _ => {}
        }
        let host = url.host_str().ok_or("has no host")?.trim_matches(['[', ']']).to_owned();
        Ok(Self { host, port: url.port().unwrap_or(6379), uses_tls, login })
    }
}
