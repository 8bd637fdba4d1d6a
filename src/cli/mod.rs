//! The `msr` command: flags, pipeline files, logs, signals and the exit status.
//!
//! It lives in the library so that the Python wheel can offer the same command.

mod arguments;
mod flags;
mod headings;
mod job_flags;
mod logging;
mod macros;
mod parsers;
mod pipeline;
mod report;
#[cfg_attr(windows, path = "signals_windows.rs")]
mod signals;

use std::ffi::OsString;
use std::io::Write;
use std::sync::Once;
use std::time::Instant;

use clap::{CommandFactory, Parser};

use self::arguments::{Arguments, Command};
use self::logging::{LogFormat, Logging};
use crate::error::{ErrorKind, Result, Spelling};
use crate::table::Method;

const FAILURE: u8 = 1;
const WRONG_CALL: u8 = 2;

/// Runs the command line, whose first word is the program's name, and returns the exit status.
/// A process may call it again, and then keeps the log settings of its first call.
pub fn main(words: Vec<OsString>) -> u8 {
    let arguments = match Arguments::try_parse_from(&words) {
        Ok(arguments) => arguments,
        Err(error) => return refuse(&arguments::explained(error, &words), &words),
    };
    let (mut logging, mut check_only) = (arguments.logging, false);
    let from_file = matches!(arguments.command, Command::Run { .. });
    let spelling = if from_file { Spelling::Keys } else { Spelling::Flags };
    let command = match arguments.command {
        Command::Run { pipeline, set, check } => pipeline::load(&pipeline, &set).map(|stored| {
            (logging, check_only) = (logging.or(stored.logging), check);
            stored.command
        }),
        command => Ok(command),
    };
    logging.start(spelling);
    static HANDLERS: Once = Once::new();
    HANDLERS.call_once(|| {
        logging::hide_caught_panics();
        signals::handle();
    });
    match command.and_then(|command| execute(&command, check_only, logging)) {
        Ok(()) => 0,
        // The reader of standard output has gone, as `head` does.
        Err(error) if error.kind() == ErrorKind::Cancelled => 0,
        Err(error) => {
            let status = if error.kind() == ErrorKind::Usage { WRONG_CALL } else { FAILURE };
            report::failure(&error.message(spelling), status);
            status
        }
    }
}

/// Prints help, the version, or what is wrong with the flags.
fn refuse(error: &clap::Error, words: &[OsString]) -> u8 {
    let wants_json = words.windows(2).any(|pair| pair == ["--log-format", "json"])
        || words.iter().any(|word| word == "--log-format=json");
    if error.use_stderr() && wants_json {
        Logging { log_format: Some(LogFormat::Json), ..Logging::default() }.start(Spelling::Flags);
        report::failure(&arguments::complaint(error), WRONG_CALL);
    } else {
        _ = error.print();
    }
    if error.use_stderr() { WRONG_CALL } else { 0 }
}

fn execute(command: &Command, check_only: bool, logging: Logging) -> Result<()> {
    let (start, bar) = (Instant::now(), logging.progress_bar());
    let (job, method, nodes) = match command {
        Command::Cluster { flags, job } => {
            let (mut job, options) = (job.clone(), flags.add_to(job.settings.options)?);
            job.settings.options = options;
            job.settings.sites.clone_from(&flags.sites);
            job.settings.fixed.clone_from(&flags.fixed);
            job.settings.radius_has_unit = flags.radius_has_unit();
            (job, Method::cover(flags.k, &options), None)
        }
        Command::Tree { flags, nodes, job } => {
            let mut job = job.clone();
            job.settings.levels.clone_from(&flags.levels);
            job.settings.radius_has_unit = flags.radius_has_unit();
            let rules = flags.rules(job.settings.options.metric)?;
            (job, Method::Tree(rules), nodes.as_deref())
        }
        Command::Assign(job) => {
            let summary = job.run(&bar);
            bar.finish_and_clear();
            return summary.map(|summary| report::assigned(&summary, start.elapsed()));
        }
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(*shell, &mut Arguments::command(), "msr", &mut script);
            return std::io::stdout().write_all(&script).map_err(crate::io::failure);
        }
        Command::Run { .. } => unreachable!("a pipeline file holds a cluster or tree job"),
    };
    let summary = job.run(&method, nodes, check_only, &bar);
    bar.finish_and_clear();
    summary.map(|summary| {
        if check_only {
            report::checked()
        } else {
            report::clustered(&summary, &method, &job.settings, start.elapsed())
        }
    })
}
