//! `windbid completions`

use clap::{Args, Command};
use clap_complete::Shell;
use windbid::Result;

use super::console::Console;

/// Print a script that completes commands and options in a shell
#[derive(Args)]
#[command(after_help = "Example:\n  windbid completions bash > ~/.local/share/bash-completion/completions/windbid")]
pub struct Arguments {
    /// The shell
    shell: Shell,
}

pub fn run(arguments: &Arguments, mut command: Command, console: &Console) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(arguments.shell, &mut command, "windbid", &mut script);
    let script = String::from_utf8_lossy(&script).into_owned();
    console.result(&serde_json::json!({ "script": script }), || script.clone())
}
