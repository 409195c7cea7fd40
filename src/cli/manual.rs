//! `vestibule manual`: what the release and the docs say of the commands, made from their declarations.

use std::fmt::Write;

use clap::{Command, CommandFactory, ValueEnum};
use clap_complete::Shell;
use clap_mangen::Man;

use super::{Cli, CommandResult};

#[derive(Clone, Copy, ValueEnum)]
pub enum Format {
    Man,
    Markdown,
    Bash,
    Zsh,
    Fish,
}

pub fn run(format: Format) -> CommandResult {
    let (mut command, mut output) = (Cli::command().term_width(116).disable_help_subcommand(true), Vec::new());
    command.build();
    match format {
        Format::Markdown => return markdown(&command),
        Format::Man => man(&command, &mut output)?,
        Format::Bash => clap_complete::generate(Shell::Bash, &mut command, "vestibule", &mut output),
        Format::Zsh => clap_complete::generate(Shell::Zsh, &mut command, "vestibule", &mut output),
        Format::Fish => clap_complete::generate(Shell::Fish, &mut command, "vestibule", &mut output),
    }
    Ok(String::from_utf8(output)?)
}

fn runnable(command: &Command) -> Vec<&Command> {
    match command.has_subcommands() {
        true => command.get_subcommands().filter(|inner| !inner.is_hide_set()).flat_map(runnable).collect(),
        false => vec![command],
    }
}

fn name_and_help(command: &Command) -> (&str, String) {
    let help = command.clone().render_help().to_string();
    let lines = help.lines().filter(|line| !line.contains("--help")).map(str::trim_end);
    let help = lines.collect::<Vec<_>>().join("\n");
    (command.get_bin_name().unwrap_or_default(), help.trim_end_matches("Options:").trim_end().to_owned())
}

/// One page for all the commands.
fn man(command: &Command, page: &mut Vec<u8>) -> std::io::Result<()> {
    let whole = Man::new(command.clone());
    whole.render_title(page)?;
    whole.render_name_section(page)?;
    whole.render_synopsis_section(page)?;
    for (name, help) in runnable(command).into_iter().map(name_and_help) {
        let lines = help.replace('\\', "\\e").replace('-', "\\-").replace('\n', "\n\\&");
        page.extend(format!(".SH \"{}\"\n.nf\n{lines}\n.fi\n", name.to_uppercase()).bytes());
    }
    whole.render_version_section(page)
}

fn markdown(command: &Command) -> CommandResult {
    let mut page =
        "# Commands\n\nThis page is generated from the code. The container image lacks `demo` and `wordpress`.\n"
            .to_owned();
    for (name, help) in runnable(command).into_iter().map(name_and_help) {
        write!(page, "\n## {name}\n\n```text\n{help}\n```\n")?;
    }
    Ok(page)
}
