//! Finds a file's encoding, delimiter, header and decimal mark from its start.
//!
//! The job names its columns, so the header is the first record that has them, and the delimiter
//! is the one under which there is such a record.

use std::path::Path;

use csv::StringRecord;
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::Dialect;
use super::number::{AMBIGUOUS, Evidence, Mark, evidence};
use super::read::{is_blank, records};
use crate::error::{Error, Result};
use crate::io::input::Request;
use crate::io::input::file::{Bytes, head};

const SAMPLE_BYTES: usize = 1 << 20;
/// The header is among this many records, and the decimal mark shows in this many.
const HEADER_RECORDS: usize = 100;
const MARK_RECORDS: usize = 5000;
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
fn find(record: &StringRecord, name: &str) -> Option<usize> {
    let loose =
        |text: &str| tidy(text).split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase();
    record.iter().position(|field| tidy(field) == name).or_else(|| {
        let wanted = loose(name);
        let mut similar = record.iter().enumerate().filter(|entry| loose(entry.1) == wanted);
        similar.next().filter(|_| similar.next().is_none()).map(|entry| entry.0)
    })
}

/// The sample under one delimiter, with its likeliest header.
struct Reading {
    delimiter: u8,
    records: Vec<StringRecord>,
    header: usize,
    /// How many named columns the header has, whether the rows fit it, and its width.
    score: (usize, bool, usize),
}

impl Reading {
    fn new(text: &str, cut_short: bool, delimiter: u8, wanted: &[&String]) -> Option<Self> {
        let sample = records(text.as_bytes(), delimiter).into_records().map_while(Result::ok);
        let mut records: Vec<StringRecord> = sample.take(MARK_RECORDS).collect();
        records.truncate((records.len() - usize::from(cut_short && !records.is_empty())).max(1));
        let score = |header: usize| {
            let (names, width) = (&records[header], records[header].len());
            let mut rows = records[header + 1..].iter().filter(|row| !is_blank(row)).take(20);
            // A few names are enough to tell, where there are thousands.
            (
                wanted.iter().take(8).filter(|name| find(names, name).is_some()).count(),
                rows.all(|row| row.len() == width),
                width,
            )
        };
        let candidates =
            (0..records.len().min(HEADER_RECORDS)).filter(|&header| !is_blank(&records[header]));
        // The first of the best: a ragged row further down must not move the header past it.
        let header = candidates.rev().max_by_key(|&header| {
            (score(header).0, records[header].len() > 1, score(header).1 && score(header).0 == 0)
        })?;
        Some(Self { delimiter, score: score(header), records, header })
    }

    fn decimal_mark(&self, columns: &[(String, bool)]) -> Result<Option<Mark>> {
        let (mut either, mut whole) = (None, false);
        for record in &self.records[self.header + 1..] {
            for (field, (name, _)) in record.iter().zip(columns).filter(|entry| entry.1.1) {
                match evidence(field) {
                    Evidence::Only(mark) => return Ok(Some(mark)),
                    Evidence::Either(mark) => either = either.or(Some((mark, field, name, record))),
                    Evidence::Whole => whole = true,
                    Evidence::Nothing => {}
                }
            }
        }
        // Semicolons come from places that write decimal commas, and points for thousands.
        match either {
            Some((Mark::Comma, ..)) if self.delimiter == b';' => Ok(Some(Mark::Comma)),
            Some((Mark::Point, field, name, record)) if self.delimiter == b';' && whole => {
                let line = record.position().map_or(0, csv::Position::line);
                Err(Error::data(format!("line {line}, column {name:?}: {field:?} {AMBIGUOUS}")))
            }
            _ => Ok(None),
        }
    }
}

impl Dialect {
    /// Returns the dialect, and the bytes from their start. The columns `supplied` come from the
    /// path.
    pub fn sniff(
        bytes: Bytes,
        request: Request,
        supplied: &[&str],
        path: &Path,
    ) -> Result<(Self, Bytes)> {
        let (sample, bytes) = head(bytes, SAMPLE_BYTES)?;
        let encoding = detect_encoding(&sample, request.csv.encoding)?;
        let (text, _, malformed) = encoding.decode(&sample);
        let wanted: Vec<&String> = request
            .coords
            .iter()
            .chain(request.group)
            .filter(|name| !supplied.contains(&name.as_str()))
            .collect();
        // Excel names the delimiter on a line of its own.
        let declared =
            text.strip_prefix("sep=").and_then(|rest| rest.bytes().next()).filter(u8::is_ascii);
        let given = request.csv.delimiter.or(declared);
        let delimiters = if given.is_some() { given.as_slice() } else { DELIMITERS };
        let readings = delimiters.iter().rev().filter_map(|&delimiter| {
            Reading::new(&text, sample.len() == SAMPLE_BYTES, delimiter, &wanted)
        });
        let reading = readings.max_by_key(|reading| {
            (
                reading.score.0,
                reading.score.2 > 1 && reading.score.1,
                reading.score.1,
                reading.score.2,
            )
        });
        let reading = reading.ok_or_else(|| Error::data("it is empty"))?;
        let header = &reading.records[reading.header];

        if reading.score.0 < wanted.len().clamp(1, 8) {
            let named_binary = path.extension().is_some_and(|found| {
                BINARY_EXTENSIONS.iter().any(|known| found.eq_ignore_ascii_case(known))
            });
            if text.contains('\0') || named_binary && reading.score.0 == 0 {
                return Err(not_a_table());
            }
            if malformed && header.as_slice().contains('\u{fffd}') {
                return Err(super::read::not_utf8(
                    header.position().map_or(1, csv::Position::line),
                ));
            }
        }
        let width = header
            .iter()
            .enumerate()
            .filter(|entry| !tidy(entry.1).is_empty())
            .last()
            .map_or(0, |entry| entry.0 + 1);
        let name = |(position, name)| match tidy(name) {
            "" => (format!("column_{}", position + 1), false),
            name => (name.to_string(), false),
        };
        let mut columns: Vec<(String, bool)> =
            header.iter().take(width).enumerate().map(name).collect();
        let exact: hashbrown::HashMap<String, usize> =
            columns.iter().map(|column| column.0.clone()).zip(0..).collect();
        for (index, name) in request.coords.iter().chain(request.group).enumerate() {
            let position = exact.get(name).copied().or_else(|| find(header, name));
            if let Some(column) = position.and_then(|position| columns.get_mut(position)) {
                *column = (name.clone(), column.1 || index < request.coords.len());
            }
        }
        let dialect = Self {
            encoding: (encoding != UTF_8).then_some(encoding),
            delimiter: reading.delimiter,
            preamble: reading.header + 1,
            crlf: text.contains("\r\n"),
            padded: width > 1
                && header.iter().take(width).skip(1).all(|name| name.starts_with(' ')),
            mark: request
                .csv
                .decimal
                .map_or_else(|| reading.decimal_mark(&columns), |mark| Ok(Some(mark)))?,
            columns,
        };
        Ok((dialect, bytes))
    }
}
