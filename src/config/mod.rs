//! Settings and presets, parsed once into valid types.

mod apps;
mod presets;
#[cfg(test)]
mod presets_table;
mod reader;
mod secrets;
mod sections;
mod warnings;

use std::collections::BTreeMap;
use std::path::Path;

pub use apps::is_app_name;
pub use presets::{preset, presets};
pub use reader::error::ConfigError;
use reader::section::Section;
pub use reader::text::read_text;
use reader::text::unquoted;
use reader::tree::{self, Table};
pub use secrets::MIN_SECRET_LENGTH;
pub use sections::api::ACCESS_TOKEN;
pub use sections::app::{App, Custody, Enrollment};
pub use sections::dialect::Step;
pub use sections::errors::{ErrorLists, ErrorRule, Meaning};
pub use sections::limits::{Lifetimes, Limits};
pub use sections::proxy::{Config, LogFormat, read_blocked_file, read_roots};
pub use sections::redis::RedisAddress;
pub use sections::revoke::{Revoke, RevokeAuth, RevokeMethod, RevokeToken};
pub use sections::token::{BodyFormat, ClientAuth, RefreshWith};
pub use sections::vendor::Vendor;

pub const DEFAULT_FILE: &str = "vestibule.toml";

#[derive(Default)]
pub struct Environment(Vec<(String, String)>);

impl Environment {
    fn get(&self, name: &str) -> Option<&str> {
        self.0.iter().find(|(key, value)| key == name && !value.trim().is_empty()).map(|(_, value)| value.trim())
    }
}

/// Where settings come from. The environment overrides the file.
pub struct Sources {
    file: Table,
    env: Environment,
}

/// Each app's settings as they took effect, with secrets hidden.
pub type Listing = BTreeMap<String, Vec<(&'static str, String)>>;

impl Sources {
    /// Finds the settings. A file that is named must exist, but the default one may be absent if the environment has
    /// them all.
    pub fn find(path: Option<&Path>) -> Result<Self, ConfigError> {
        let lossy = |text: std::ffi::OsString| text.to_string_lossy().into_owned();
        let env =
            Environment(std::env::vars_os().map(|(name, value)| (lossy(name), unquoted(&lossy(value)))).collect());
        let default = Path::new(DEFAULT_FILE);
        let Some(path) = path.or(default.exists().then_some(default)) else {
            return Ok(Self { file: Table::new(), env });
        };
        let name = path.display().to_string();
        let text = read_text(path).map_err(|cause| {
            ConfigError::new(&name, cause, "give --config a UTF-8 settings file; `vestibule init` writes one")
        })?;
        let file = tree::from_toml(&name, &text, path.parent().unwrap_or(Path::new("")))?;
        Ok(Self { file, env })
    }

    /// Settings from text alone, whatever the environment holds.
    #[cfg(any(test, feature = "demo", feature = "fuzzing"))]
    pub fn from_toml(text: &str) -> Result<Self, ConfigError> {
        let file = tree::from_toml(DEFAULT_FILE, text, Path::new(""))?;
        Ok(Self { file, env: Environment::default() })
    }

    pub fn load(self) -> Result<Config, ConfigError> {
        self.read(None)
    }

    pub fn load_and_explain(self) -> Result<(Config, Listing), ConfigError> {
        let mut listing = Listing::new();
        Ok((self.read(Some(&mut listing))?, listing))
    }

    fn read(self, listing: Option<&mut Listing>) -> Result<Config, ConfigError> {
        let Self { mut file, env } = self;
        tree::overlay_env(&mut file, &env.0);
        Config::read(&mut Section::new(String::new(), file, &[Config::DECLARED], sections::HOMES)?, &env, listing)
    }
}
