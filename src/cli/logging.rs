//! Logs and the progress bar, both on standard error.

use std::fmt;
use std::io::IsTerminal;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use serde_json::{Map, Value};
use tracing::field::{Field, Visit};
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::time::{FormatTime, SystemTime};
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields};
use tracing_subscriber::prelude::*;
use tracing_subscriber::registry::LookupSpan;

use crate::error::Spelling;
use crate::job::Progress;
use crate::solve::passes::PassProgress;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(super) enum LogFormat {
    Text,
    Json,
}

#[derive(Clone, Copy, Debug, Default, clap::Args)]
#[command(next_help_heading = "Logging")]
pub(super) struct Logging {
    /// The form of the log; json is one event a line, the last a summary [default: text]
    #[arg(long, global = true, value_enum)]
    pub log_format: Option<LogFormat>,

    /// Log errors only
    #[arg(short, long, global = true)]
    pub quiet: bool,

    /// Log each stage too; with -vv, also the methods that ran on each slow group, and their work
    #[arg(short, long, global = true, action = clap::ArgAction::Count)]
    pub verbose: u8,
}

impl Logging {
    /// These settings, with `other` for what they leave open.
    pub fn or(self, other: Self) -> Self {
        let level = if self.quiet || self.verbose > 0 { self } else { other };
        Self { log_format: self.log_format.or(other.log_format), ..level }
    }

    pub fn start(self, spelling: Spelling) {
        let level = match self.verbose {
            _ if self.quiet => Level::ERROR,
            0 => Level::INFO,
            1 => Level::DEBUG,
            _ => Level::TRACE,
        };
        let logs = tracing_subscriber::fmt()
            .with_writer(std::io::stderr)
            .with_max_level(level)
            .log_internal_errors(false);
        // Libraries log whole requests, which can hold credentials.
        let own = Targets::new().with_target(env!("CARGO_CRATE_NAME"), level);
        // A host program that has a subscriber already keeps it.
        let logs = logs
            .event_format(Lines { format: self.log_format.unwrap_or(LogFormat::Text), spelling })
            .finish();
        _ = logs.with(own).try_init();
    }

    pub fn progress_bar(self) -> ProgressBar {
        if self.quiet
            || self.verbose > 0
            || self.log_format == Some(LogFormat::Json)
            || !std::io::stderr().is_terminal()
        {
            return ProgressBar::hidden();
        }
        let bar = ProgressBar::no_length()
            .with_style(style("{spinner} {human_pos} rows, {elapsed}{msg}"));
        bar.enable_steady_tick(Duration::from_millis(120));
        bar
    }
}

/// Prints no panic that is caught and turned into an error, as those of the file readers are.
pub(super) fn hide_caught_panics() {
    let report_panic = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !crate::io::is_guarded() {
            report_panic(panic);
        }
    }));
}

fn style(template: &str) -> ProgressStyle {
    ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar())
}

impl Progress for ProgressBar {
    fn rows(&self, done: usize, total: Option<usize>) {
        if let (Some(total), None) = (total, self.length()) {
            self.set_style(style(
                "{spinner} {bar:30} {human_pos} of {human_len} rows, {elapsed}{msg}",
            ));
            self.set_length(total as u64);
        }
        self.set_position(done as u64);
    }

    fn pass(&self, PassProgress { number, purpose, done, rows }: PassProgress) {
        let percent = 100 * done / rows.max(1);
        let line = format!("\n  pass {number} over a large group, {purpose}: {percent}%");
        self.set_message(if done < rows { line } else { String::new() });
    }
}

/// An event's fields. One whose name ends in `_json` holds JSON text, as tracing has no lists.
#[derive(Default)]
struct Fields(Map<String, Value>);

impl Visit for Fields {
    fn record_debug(&mut self, field: &Field, value: &dyn fmt::Debug) {
        self.record_str(field, &format!("{value:?}"));
    }

    fn record_str(&mut self, field: &Field, value: &str) {
        match field.name().strip_suffix("_json") {
            Some(name) => {
                self.0.insert(name.into(), serde_json::from_str(value).unwrap_or_default())
            }
            None => self.0.insert(field.name().into(), value.into()),
        };
    }

    fn record_u64(&mut self, field: &Field, value: u64) {
        self.0.insert(field.name().into(), value.into());
    }

    fn record_f64(&mut self, field: &Field, value: f64) {
        self.0.insert(field.name().into(), value.into());
    }
}

/// How events become lines.
struct Lines {
    format: LogFormat,
    spelling: Spelling,
}

impl<S, N> FormatEvent<S, N> for Lines
where
    S: Subscriber + for<'a> LookupSpan<'a>,
    N: for<'a> FormatFields<'a> + 'static,
{
    /// Writes one line, in which control characters from names and values are visible text.
    fn format_event(
        &self,
        _: &FmtContext<'_, S, N>,
        mut writer: Writer<'_>,
        event: &Event<'_>,
    ) -> fmt::Result {
        let (mut fields, level) = (Fields::default(), *event.metadata().level());
        event.record(&mut fields);
        let Fields(mut fields) = fields;
        if let Some(Value::String(message)) = fields.get_mut("message") {
            *message = self.spelling.apply(message);
        }
        let line = if self.format == LogFormat::Json {
            let mut time = String::new();
            SystemTime.format_time(&mut Writer::new(&mut time))?;
            fields.extend([
                ("timestamp".into(), time.into()),
                ("level".into(), level.as_str().into()),
            ]);
            Value::Object(fields).to_string()
        } else {
            let prefix = [(Level::ERROR, "error: "), (Level::WARN, "warning: ")]
                .into_iter()
                .find(|entry| entry.0 == level);
            format!(
                "{}{}",
                prefix.map_or("", |entry| entry.1),
                fields.get("message").and_then(Value::as_str).unwrap_or_default()
            )
        };
        for letter in line.chars() {
            match letter.is_control() {
                true => write!(writer, "\\u{:04x}", u32::from(letter))?,
                false => writer.write_char(letter)?,
            }
        }
        writeln!(writer)
    }
}
