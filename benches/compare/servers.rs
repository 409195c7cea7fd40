//! Each contender's settings and command line.

use std::fmt::Write;
use std::fs;
use std::io;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use tempfile::TempDir;

use crate::distance;
use crate::options::Options;
use crate::process::{DRIVER_CORE, Process, SERVER_CORE, free_port};
use crate::provider::Provider;
use crate::tls::{Authority, PROVIDER_NAME};
use crate::wire::Wire;

pub const CALLBACK: &str = "https://shop.example.com/wp-admin/admin.php?page=acme";

/// How a server reaches the provider.
#[derive(Clone, Copy, PartialEq)]
pub enum Link {
    Plain,
    Tls,
    DistantTls,
}

#[derive(Clone, Copy)]
pub struct Setup {
    pub apps: usize,
    pub custody: &'static str,
    pub redis: bool,
    pub last_release: bool,
    pub default_limits: bool,
    pub every_route: bool,
}

pub const PROXY_CUSTODY: Setup =
    Setup { apps: 1, custody: "proxy", redis: false, last_release: false, default_limits: false, every_route: false };
pub const SITE_CUSTODY: Setup = Setup { custody: "site", ..PROXY_CUSTODY };

#[derive(Clone, Copy)]
pub enum Kind {
    Vestibule(Setup),
    Grant { express: bool },
    RefreshRelay,
    BarePoem { logs: bool },
    Nginx,
}

pub const VESTIBULE: Kind = Kind::Vestibule(PROXY_CUSTODY);

pub const LAST_RELEASE: &str = "the last release";

pub fn last_release(setup: Setup) -> Kind {
    Kind::Vestibule(Setup { last_release: true, ..setup })
}

pub struct Server {
    pub process: Process,
    pub redis: Option<Process>,
}

impl Server {
    pub async fn connect(&self) -> Wire {
        Wire::connect(self.process.port).await.expect("the server accepts")
    }
}

pub struct Lab {
    pub options: Options,
    pub provider: Provider,
    pub authority: Authority,
    distant_port: u16,
    folder: TempDir,
}

impl Lab {
    pub fn new(options: Options) -> io::Result<Self> {
        let authority = Authority::new();
        let provider = Provider::start(authority.acceptor())?;
        let distant_port = distance::start(provider.tls_port)?;
        Ok(Self { options, provider, authority, distant_port, folder: tempfile::tempdir()? })
    }

    pub fn provider_port(&self, link: Link) -> u16 {
        match link {
            Link::Plain => self.provider.plain_port,
            Link::Tls => self.provider.tls_port,
            Link::DistantTls => self.distant_port,
        }
    }

    fn provider_url(&self, link: Link) -> String {
        format!("{}://127.0.0.1:{}", link.scheme(), self.provider_port(link))
    }

    fn write(&self, name: &str, contents: String) -> PathBuf {
        let path = self.folder.path().join(name);
        fs::write(&path, contents).unwrap();
        path
    }

    fn roots_file(&self, link: Link) -> Option<PathBuf> {
        (link != Link::Plain).then(|| self.write("roots.pem", self.authority.pem()))
    }

    fn vestibule(&self, setup: Setup, link: Link, redis: Option<&Process>, arguments: &[&str]) -> Command {
        let (provider, custody) = (self.provider_url(link), setup.custody);
        let mut settings = "public_url = \"https://connect.example.com\"\nlisten = \"127.0.0.1:0\"\ntrusted_proxies = [\"127.0.0.1\"]\n\
             keys = [\"benchmark-key-0123456789abcdefghijklmnopqrstuvwxyz\"]\n"
            .to_owned();
        // The rates are raised and not turned off, so that counting is part of what is measured.
        if !setup.default_limits {
            settings += "limits.install_per_minute = 100000000\nlimits.address_per_minute = 100000000\nlimits.calls_per_app = 2000\n";
        }
        // Each refresh is to reach the provider.
        if !setup.default_limits {
            settings += "limits.refresh_interval = 0\n";
        }
        if let Some(roots) = self.roots_file(link) {
            writeln!(settings, "extra_roots_file = {roots:?}").unwrap();
        }
        if let Some(redis) = redis {
            writeln!(settings, "redis_url = \"redis://127.0.0.1:{}\"", redis.port).unwrap();
        }
        for app in 0..setup.apps {
            writeln!(
                settings,
                "[apps.app{app}]\nprovider = \"stora\"\nclient_id = \"client{app}\"\nclient_secret = \"secret\"\nscopes = [\"read\"]\n\
                 enrollment = \"open\"\ncallback_paths = [\"**/wp-admin/admin.php\"]\ncustody = \"{custody}\"\napi_allow = [\"GET|POST /*\"]\n\
                 token_url = \"{provider}/token\"\nrevoke_url = \"{provider}/revoke\"\napi_url = \"{provider}\""
            )
            .unwrap();
            if setup.every_route {
                settings +=
                    "standard_oauth = true\nhandoff = true\ndevice_flow = true\naccept_raw_refresh_tokens = true\n";
            }
        }
        let Options { proxy_binary, last_release_binary, .. } = &self.options;
        let mut command = clean_command(if setup.last_release { last_release_binary } else { proxy_binary });
        command.args(arguments).arg("--config").arg(self.write("vestibule.toml", settings));
        command
    }

    pub fn issue_install(&self, setup: Setup, flags: &[&str]) -> serde_json::Value {
        let arguments = ["install", "issue", "--app", "app0", "--callback", CALLBACK];
        let output = self.vestibule(setup, Link::Plain, None, &arguments).args(flags).output().expect("the proxy runs");
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        serde_json::from_slice(&output.stdout).unwrap()
    }

    fn nginx(&self, link: Link, port: u16) -> Command {
        let (scheme, provider_port, folder) = (link.scheme(), self.provider_port(link), self.folder.path().display());
        let tls = self.roots_file(link).map_or_else(String::new, |roots| {
            format!(
                "proxy_ssl_verify on; proxy_ssl_trusted_certificate {roots:?}; proxy_ssl_name {PROVIDER_NAME};
                 proxy_ssl_protocols TLSv1.3;"
            )
        });
        let settings = format!(
            "daemon off; master_process off; pid {folder}/nginx.pid; error_log stderr; events {{}}
             http {{ access_log /dev/stdout; keepalive_requests 100000000; {tls}
               upstream provider {{ server 127.0.0.1:{provider_port}; keepalive 64; keepalive_requests 100000000; }}
               server {{ listen 127.0.0.1:{port}; proxy_http_version 1.1; proxy_set_header Connection \"\";
                 location /api/ {{ proxy_pass {scheme}://provider/; }}
                 # It streams with large buffers, where it would otherwise write to a file.
                 location /api/large {{ proxy_pass {scheme}://provider/large; client_max_body_size 0;
                   proxy_request_buffering off; proxy_buffering off; client_body_buffer_size 256k;
                   proxy_buffer_size 256k; proxy_buffers 4 256k; }} }} }}"
        );
        let mut command = clean_command("nginx");
        command.arg("-c").arg(self.write("nginx.conf", settings));
        command
    }

    fn node(&self, script: &str, link: Link, switch: Option<&str>) -> Command {
        let mut command = clean_command("node");
        command.arg(script).env("PROVIDER", self.provider_url(link)).env("NODE_ENV", "production");
        command.envs(self.roots_file(link).map(|roots| ("NODE_EXTRA_CA_CERTS", roots)));
        command.envs(switch.map(|name| (name, "1")));
        command
    }

    fn bare_poem(&self, logs: bool) -> Command {
        let mut command = clean_command(&self.options.bare_poem_binary);
        command.envs(logs.then_some(("LOG", "1")));
        command
    }

    /// On the driver's core, because a real Redis does not take the proxy's.
    async fn start_redis(&self) -> Process {
        let (mut command, port) = (clean_command("redis-server"), free_port());
        command.args(["--bind", "127.0.0.1", "--port", &port.to_string(), "--save", ""]);
        Process::start(command.current_dir(&self.folder).stdout(Stdio::null()), DRIVER_CORE, port).await
    }

    pub async fn start(&self, kind: Kind, link: Link) -> Server {
        let redis = match kind {
            Kind::Vestibule(Setup { redis: true, .. }) => Some(self.start_redis().await),
            _ => None,
        };
        let port = free_port();
        let mut command = match kind {
            Kind::Vestibule(setup) => self.vestibule(setup, link, redis.as_ref(), &["serve"]),
            Kind::Grant { express } => self.node("benches/grant.cjs", link, express.then_some("EXPRESS")),
            Kind::RefreshRelay => self.node("benches/refresh_relay.mjs", link, None),
            Kind::BarePoem { logs } => self.bare_poem(logs),
            Kind::Nginx => self.nginx(link, port),
        };
        command.env("PORT", port.to_string()).stdout(tempfile::tempfile_in(&self.folder).unwrap());
        Server { process: Process::start(&mut command, SERVER_CORE, port).await, redis }
    }
}

impl Link {
    fn scheme(self) -> &'static str {
        if self == Self::Plain { "http" } else { "https" }
    }
}

fn clean_command(program: impl AsRef<std::ffi::OsStr>) -> Command {
    let mut command = Command::new(program);
    command.env_clear().env("PATH", std::env::var_os("PATH").unwrap_or_default());
    command
}
