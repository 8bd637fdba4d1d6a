//! Finds a file's encoding, delimiter, header and kind of quotes from its start.
//!
//! The job names its columns, so the header is the first record that has them, and the delimiter
//! is the one under which there is such a record.

use std::borrow::Cow;
use std::path::Path;
use std::sync::Once;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::records::{BadQuote, Quotes, Record, Syntax, count_lines, is_blank};
use super::{CsvOptions, Dialect, not_utf8, number};
use crate::error::{Error, Result};
use crate::io::input::formats::{ByteStream, head};
use crate::io::place;
use crate::table::ALL_SITES;
use crate::table::columns::geometry::is_geometry_text;

const SAMPLE_BYTES: usize = 1 << 20;
/// The header is among this many records, and this many rows after it should have its width.
const HEADER_RECORDS: usize = 100;
const CHECKED_ROWS: usize = 20;
/// A few names are enough to tell the header by, where there are thousands.
const CHECKED_NAMES: usize = 8;
const DELIMITERS: &[u8] = b",\t;|";
const BINARY_EXTENSIONS: [&str; 7] =
    ["parquet", "pq", "arrow", "arrows", "ipc", "feather", "stream"];

fn not_a_table() -> Error {
    Error::data(
        "it is not Parquet or Arrow IPC, nor CSV with the named columns; if it is damaged, copy or export it again",
    )
}

fn detect_encoding(sample: &[u8], given: Option<&'static Encoding>) -> Result<&'static Encoding> {
    if sample.starts_with(b"\xff\xfe\0\0") || sample.starts_with(b"\0\0\xfe\xff") {
        return Err(Error::data("it is UTF-32 text; save it as UTF-8"));
    }
    // In UTF-16 without a byte-order mark, every other byte of digits and delimiters is 0.
    let zeros = |first: usize| {
        sample.iter().take(4096).skip(first).step_by(2).filter(|&&byte| byte == 0).count()
    };
    let many = sample.len().min(4096) / 8;
    Ok(match Encoding::for_bom(sample).map(|found| found.0).or(given) {
        Some(encoding) => encoding,
        None if zeros(1) > many && zeros(0) < zeros(1) / 4 => UTF_16LE,
        None if zeros(0) > many && zeros(1) < zeros(0) / 4 => UTF_16BE,
        None => UTF_8,
    })
}

fn tidy(name: &str) -> &str {
    let name = name.trim_matches(|letter: char| letter.is_whitespace() || letter == '\u{feff}');
    name.strip_prefix('"').and_then(|name| name.strip_suffix('"')).unwrap_or(name)
}

/// The one field that is `name`, or else the one that is but for letter case and spaces.
fn find(record: &[Cow<str>], name: &str) -> Option<usize> {
    let loose =
        |text: &str| tidy(text).split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase();
    record.iter().position(|field| tidy(field) == name).or_else(|| {
        let wanted = loose(name);
        let mut similar = record.iter().enumerate().filter(|entry| loose(entry.1) == wanted);
        similar.next().filter(|_| similar.next().is_none()).map(|entry| entry.0)
    })
}

/// The columns that a job names.
#[derive(Clone, Copy)]
pub(in crate::io::input) struct Wanted<'a> {
    pub coords: &'a [String],
    pub weight: &'a [String],
    pub booleans: &'a [String],
    pub group: &'a [String],
    /// Those that come from the path, and so need not be in the file.
    pub supplied: &'a [&'a str],
}

/// The start of a file.
#[derive(Clone, Copy)]
struct Sample<'a> {
    text: &'a str,
    /// Whether the file goes on, so that the last record may be a part of one.
    cut_short: bool,
}

impl<'a> Sample<'a> {
    /// The whole records from `start` on that are not blank, each with where it begins and ends. A
    /// line with a bad quote is split as if it had none, and is marked.
    fn records(self, syntax: Syntax, mut start: usize) -> impl Iterator<Item = Sampled<'a>> {
        let all = std::iter::from_fn(move || {
            let (mut fields, first) = (Record::new(), start);
            let read =
                (start < self.text.len()).then(|| syntax.read(self.text, start, &mut fields))?;
            let plain = Syntax { quotes: Quotes::None, ..syntax };
            start = read.or_else(|_| plain.read(self.text, start, &mut fields)).ok()?;
            let is_whole = !self.cut_short || first == 0 || start < self.text.len();
            is_whole.then_some(Sampled { fields, start: first, end: start, bad: read.err() })
        });
        all.filter(|record| !is_blank(&record.fields))
    }

    /// Whether all records from the header on have sound quotes and the header's width.
    fn is_sound(self, syntax: Syntax, header: usize) -> bool {
        let whole =
            |record: &Sampled| !(self.cut_short && record.bad == Some(BadQuote::NeverClosed));
        let mut width = None;
        self.records(syntax, header).take_while(whole).all(|record| {
            record.bad.is_none() && *width.get_or_insert(record.fields.len()) == record.fields.len()
        })
    }
}

struct Sampled<'a> {
    fields: Record<'a>,
    start: usize,
    end: usize,
    bad: Option<BadQuote>,
}

/// The likeliest header under one delimiter.
struct Reading {
    syntax: Syntax,
    start: usize,
    /// How many named columns it has, whether the rows fit it, and its width.
    names: usize,
    rows_fit: bool,
    width: usize,
}

impl Reading {
    fn new(sample: Sample, syntax: Syntax, wanted: &[&String]) -> Option<Self> {
        let records: Vec<Sampled> =
            sample.records(syntax, 0).take(HEADER_RECORDS + CHECKED_ROWS).collect();
        let reading = |position: usize| {
            let (header, rows) = (&records[position], &records[position + 1..]);
            Self {
                syntax,
                start: header.start,
                names: wanted.iter().filter(|name| find(&header.fields, name).is_some()).count(),
                rows_fit: rows
                    .iter()
                    .take(CHECKED_ROWS)
                    .all(|row| row.fields.len() == header.fields.len()),
                width: header.fields.len(),
            }
        };
        // The first of the best: a ragged row further down must not move the header past it.
        (0..records.len().min(HEADER_RECORDS))
            .rev()
            .map(reading)
            .max_by_key(|found| (found.names, found.width > 1, found.rows_fit && found.names == 0))
    }
}

/// Each column's name, and whether it is a coordinate. A column that the job names gets that name.
fn columns(header: &[Cow<str>], wanted: Wanted) -> Vec<(String, bool)> {
    let width = header.iter().rposition(|name| !tidy(name).is_empty()).map_or(0, |last| last + 1);
    let name = |(position, name): (usize, &Cow<str>)| match tidy(name) {
        "" => (format!("column_{}", position + 1), false),
        name => (name.to_string(), false),
    };
    let mut columns: Vec<(String, bool)> = header[..width].iter().enumerate().map(name).collect();
    let exact: hashbrown::HashMap<String, usize> =
        columns.iter().map(|column| column.0.clone()).zip(0..).collect();
    // A column that is only like `all` must not take the place of all rows.
    let booleans = wanted.booleans.iter().filter(|&name| name != ALL_SITES);
    for (index, name) in
        wanted.coords.iter().chain(wanted.weight).chain(wanted.group).chain(booleans).enumerate()
    {
        let position = exact.get(name).copied().or_else(|| find(header, name));
        if let Some(column) = position.and_then(|position| columns.get_mut(position)) {
            *column = (name.clone(), column.1 || index < wanted.coords.len() + wanted.weight.len());
        }
    }
    columns
}

impl Dialect {
    /// Returns the dialect, and the bytes from their start.
    pub fn sniff(
        bytes: ByteStream,
        wanted: Wanted,
        options: &CsvOptions,
        path: &Path,
    ) -> Result<(Self, ByteStream)> {
        let (start, bytes) = head(bytes, SAMPLE_BYTES)?;
        let encoding = detect_encoding(&start, options.encoding)?;
        let (text, _, malformed) = encoding.decode(&start);
        let sample = Sample { text: &text, cut_short: start.len() == SAMPLE_BYTES };
        let names = wanted.coords.iter().chain(wanted.weight).chain(wanted.group);
        let names: Vec<&String> = names
            .filter(|name| !wanted.supplied.contains(&name.as_str()))
            .take(CHECKED_NAMES)
            .collect();
        // Excel names the delimiter on a line of its own.
        let declared =
            text.strip_prefix("sep=").and_then(|rest| rest.bytes().next()).filter(u8::is_ascii);
        let given = options.delimiter.or(declared);
        let delimiters = if given.is_some() { given.as_slice() } else { DELIMITERS };
        let quotes = options.quotes.unwrap_or(Quotes::Doubled);
        let reading = delimiters
            .iter()
            .rev()
            .filter_map(|&delimiter| {
                Reading::new(sample, Syntax { delimiter, quotes, padded: false }, &names)
            })
            .max_by_key(|found| {
                (found.names, found.width > 1 && found.rows_fit, found.rows_fit, found.width)
            })
            .ok_or_else(|| Error::data("it is empty"))?;
        let header_by =
            |syntax| sample.records(syntax, reading.start).next().ok_or_else(not_a_table);

        let (mut syntax, header) = (reading.syntax, header_by(reading.syntax)?);
        if reading.names < names.len().max(1) {
            let named_binary = BINARY_EXTENSIONS.contains(&place::ending(path).as_str());
            if text.contains('\0') || named_binary && reading.names == 0 {
                return Err(not_a_table());
            }
        }
        if let Some(offset) =
            text[..header.end].find('\u{fffd}').filter(|_| malformed && encoding == UTF_8)
        {
            return Err(not_utf8(1 + count_lines(text[..offset].as_bytes())));
        }
        let later = || header.fields.iter().skip(1).filter(|name| !name.is_empty());
        syntax.padded = later().count() > 0 && later().all(|name| name.starts_with(' '));
        let backslashed = Syntax { quotes: Quotes::Backslash, ..syntax };
        if options.quotes.is_none()
            && text.contains("\\\"")
            && !sample.is_sound(syntax, reading.start)
            && sample.is_sound(backslashed, reading.start)
        {
            syntax = backslashed;
        }

        let header = header_by(syntax)?;
        let (mut columns, rows) =
            (columns(&header.fields, wanted), || sample.records(syntax, header.end));
        if let [only] = wanted.coords
            && let Some(position) = columns.iter().position(|column| column.0 == *only)
        {
            let mut values = rows().filter_map(|row| row.fields.into_iter().nth(position));
            let first = values.find(|value| !number::is_missing(value));
            columns[position].1 = !first.is_some_and(|value| is_geometry_text(&value));
        }
        if let [weight] = wanted.weight
            && let Some(position) = columns.iter().position(|column| column.0 == *weight)
        {
            // A column without a digit stays text, and is then refused as a wrong call.
            let values = rows().filter_map(|row| row.fields.into_iter().nth(position));
            let mut values = values.filter(|value| !number::is_missing(value)).peekable();
            columns[position].1 = values.peek().is_none()
                || values.any(|value| value.contains(|letter: char| letter.is_ascii_digit()));
        }
        let is_boolean = |&at: &usize| !columns[at].1 && wanted.booleans.contains(&columns[at].0);
        let dialect = Self {
            booleans: (0..columns.len()).filter(is_boolean).collect(),
            encoding: (encoding != UTF_8).then_some(encoding),
            syntax,
            quotes_given: options.quotes.is_some(),
            header_end: header.end,
            first_line: 1 + count_lines(text[..header.end].as_bytes()),
            columns,
            mark: options.decimal,
            is_empty: !sample.cut_short && rows().next().is_none(),
            name: if path == "-" { "standard input".into() } else { path.display().to_string() },
            warned: Once::new().into(),
        };
        Ok((dialect, bytes))
    }
}
