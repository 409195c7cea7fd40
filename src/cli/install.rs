//! `vestibule install issue`: the vendor makes an install by hand.

use clap::Subcommand;

use super::{CommandResult, Settings, app_named};
use crate::flow;
use crate::flow::Findings;
use crate::rules::is_install_id;
use crate::service::Proxy;

#[derive(Subcommand)]
pub enum Command {
    /// Print the credentials of a new install, as POST /installs would, even if enrollment is closed
    Issue {
        /// The app, as named in the settings
        #[arg(long)]
        app: String,
        /// A URL that the site's flows may return to; repeat it for more. Only a device needs none
        #[arg(long = "callback", value_name = "URL", num_args = 1..)]
        callbacks: Vec<String>,
        /// The install's id [default: a random one]
        #[arg(long, value_parser = install_id)]
        id: Option<String>,
        /// Skip the confirmation page. Only for a site that you know
        #[arg(long)]
        trusted: bool,
        #[command(flatten)]
        settings: Settings,
    },
}

fn install_id(text: &str) -> Result<String, &'static str> {
    is_install_id(text).then(|| text.to_owned()).ok_or("use up to 128 letters, digits, dots, - and _")
}

pub fn run(Command::Issue { app, callbacks, id, trusted, settings }: Command) -> CommandResult {
    let proxy = Proxy::new(settings.load()?)?;
    let snapshot = proxy.snapshot();
    let app = app_named(proxy.config, &app).map_err(|error| format!("--app: {error}"))?;
    let entrance = if app.standard_oauth { flow::Entrance::Standard } else { flow::Entrance::Sites };
    let credentials = flow::install::issue_install(
        &snapshot,
        flow::install::admit_install(&snapshot, &Findings::default(), app, (entrance, "--callback"), &callbacks, id)?,
        trusted,
    )?;
    Ok(serde_json::to_string_pretty(&credentials)? + "\n")
}
