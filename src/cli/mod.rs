//! The command line.

mod check;
mod client;
mod health;
mod init;
mod inspect;
mod install;
#[cfg(feature = "demo")]
mod manual;
mod providers;
mod report;
mod serve;
#[cfg(target_os = "linux")]
mod systemd;
mod trial;
#[cfg(feature = "demo")]
mod wordpress;

use std::error::Error;
use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, Parser, Subcommand};

use crate::config::{App, Config, ConfigError, Sources};
use crate::{http, seal};

/// What a command prints, or why it failed.
type CommandResult = Result<String, Box<dyn Error>>;

/// A stateless OAuth authorization proxy for plugins that run on other people's sites.
#[derive(Parser)]
#[command(version, arg_required_else_help = true, after_help = "To begin: `init`, then `check`, `try` and `serve`.")]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Try everything on loopback: the proxy, a sandbox provider and a sample site
    #[cfg(feature = "demo")]
    Demo(crate::demo::Options),
    /// Write a settings file with a fresh key
    Init(init::Options),
    /// Validate the settings and show what they come to, with no network unless --live is given
    Check(check::Options),
    /// Connect once to an app's real provider, and say which setting to change if a step fails
    Try(trial::Options),
    /// Run the proxy until SIGTERM or Ctrl-C
    ///
    /// Settings come from the file, from VESTIBULE_* variables, or both. PORT is honoured.
    Serve(Settings),
    /// Write a WordPress plugin that connects through one of your apps
    #[cfg(feature = "demo")]
    Wordpress(wordpress::Options),
    /// Read the log, and say which sites are failing and why
    ///
    /// For example: journalctl -u vestibule -o cat | vestibule report
    Report(report::Options),
    /// Print a new key for the `keys` setting
    Keygen,
    /// Manage installs
    #[command(subcommand)]
    Install(install::Command),
    /// Say what a token is, whose it is, and why it would be refused
    Inspect(inspect::Options),
    /// List the provider presets, or show one in full
    Providers {
        /// The preset to show
        name: Option<String>,
    },
    /// Print the OpenAPI document
    Openapi {
        /// The proxy's address, to name as the document's server
        #[arg(long, value_name = "URL", default_value = "http://127.0.0.1:8080")]
        server: String,
    },
    /// Exit 0 if the proxy on this machine answers, as a container's health check
    Health(Settings),
    /// Print the manual page or a shell's completions, for packaging
    #[cfg(feature = "demo")]
    #[command(hide = true)]
    Manual { format: manual::Format },
}

#[derive(Args)]
struct Settings {
    /// The settings file [default: vestibule.toml, if it exists]
    #[arg(long, value_name = "FILE", env = "VESTIBULE_CONFIG")]
    config: Option<PathBuf>,
}

impl Settings {
    fn sources(&self) -> Result<Sources, ConfigError> {
        Sources::find(self.config.as_deref())
    }

    fn load(&self) -> Result<Config, ConfigError> {
        self.sources()?.load()
    }
}

fn app_named<'a>(config: &'a Config, name: &str) -> Result<&'a App, String> {
    config.apps.get(name).ok_or_else(|| {
        let known: Vec<&str> = config.apps.keys().map(String::as_str).collect();
        format!("there is no app {name:?}. The settings have: {}", known.join(", "))
    })
}

/// Runs the command that the process's arguments name.
pub fn run() -> ExitCode {
    let outcome = match Cli::parse().command {
        #[cfg(feature = "demo")]
        Command::Demo(options) => {
            serve::block_on(crate::demo::run(options, serve::stop_signal)).map(|()| String::new())
        }
        Command::Init(options) => init::run(&options),
        Command::Check(options) => check::run(&options),
        Command::Try(options) => trial::run(&options),
        Command::Serve(settings) => serve::run(&settings),
        #[cfg(feature = "demo")]
        Command::Wordpress(options) => wordpress::run(&options),
        Command::Report(options) => report::run(&options),
        Command::Keygen => Ok(seal::generate_key() + "\n"),
        Command::Install(command) => install::run(command),
        Command::Inspect(options) => inspect::run(&options),
        Command::Providers { name } => providers::run(name.as_deref()),
        Command::Openapi { server } => Ok(http::openapi_document(server.trim_end_matches('/'))),
        #[cfg(feature = "demo")]
        Command::Manual { format } => manual::run(format),
        Command::Health(settings) => health::run(&settings),
    };
    // With nothing to print, standard output is left alone: the log's thread may be stuck on it.
    let print = |text: String| if text.is_empty() { Ok(()) } else { io::stdout().write_all(text.as_bytes()) };
    let printed = outcome.and_then(|text| match print(text) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    });
    match printed {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            let _ = writeln!(io::stderr(), "error: {error}");
            ExitCode::FAILURE
        }
    }
}
