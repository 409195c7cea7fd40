//! `vestibule try`: one whole connection at the real provider, with no deployment.

mod advice;
mod consent;
mod console;
mod provider_text;
mod steps;

use clap::Args;
use console::Console;
use steps::Trial;

use super::{CommandResult, Settings, serve};

#[derive(Args)]
pub struct Options {
    /// The app, as named in the settings
    app: String,
    /// A path of the provider's API to read, such as /v1/me
    #[arg(long, value_name = "PATH")]
    api: Option<String>,
    /// The account, at a provider that has a host for each
    #[arg(long)]
    account: Option<String>,
    /// Revoke without asking. At some providers that also disconnects other sites which use the same account
    #[arg(long)]
    yes: bool,
    #[command(flatten)]
    settings: Settings,
}

pub fn run(options: &Options) -> CommandResult {
    let mut config = options.settings.load()?;
    let known = config.apps.keys().cloned().collect::<Vec<_>>().join(", ");
    let app = config.apps.get_mut(&options.app);
    let app = app.ok_or_else(|| format!("there is no app {:?}. The settings have: {known}", options.app))?;
    // The provider is on trial here, and not the vendor's rules for sites.
    app.handoff = true;
    app.sites.callback_paths.clear();
    app.sites.allowed_sites.clear();
    let config = &*Box::leak(Box::new(config));

    let mut console = Console::new();
    serve::block_on(async {
        let app = &config.apps[&options.app];
        if let Some(code) = consent::obtain(config, app, options.account.clone(), &mut console).await? {
            Trial::new(config, &code, &mut console).run(options).await?;
        }
        Ok(())
    })?;
    match console.failures {
        0 => Ok("\nEvery step that ran has passed.\n".to_owned()),
        _ => Err("a step failed. Change the setting that it names, and try again".into()),
    }
}
