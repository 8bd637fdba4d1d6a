//! CSV and TSV as people save them. Coordinates, weights and the marks of sites are parsed, and everything
//! else stays text.

mod blocks;
mod boolean;
pub(in crate::io) mod number;
mod plain_rows;
mod read;
mod records;
mod sniff;
mod totals;

use std::sync::{Arc, Once};

use arrow_schema::{DataType, Field, Schema, SchemaRef};
use encoding_rs::Encoding;

pub(crate) use self::number::Mark;
pub(crate) use self::records::Quotes;
use self::records::Syntax;
pub(in crate::io::input) use self::sniff::Wanted;
use crate::error::Error;

/// Settles what a CSV file leaves ambiguous.
#[derive(Clone, Debug, Default)]
pub(crate) struct CsvOptions {
    pub delimiter: Option<u8>,
    pub decimal: Option<Mark>,
    pub quotes: Option<Quotes>,
    pub encoding: Option<&'static Encoding>,
}

/// How one file is written.
#[derive(Clone, Debug)]
pub(in crate::io::input) struct Dialect {
    /// `None` is UTF-8.
    encoding: Option<&'static Encoding>,
    syntax: Syntax,
    /// Whether the user has said what quotes mean, so that none is taken for a stray one.
    quotes_given: bool,
    /// Where the rows begin in the decoded text, and on which line.
    header_end: usize,
    first_line: usize,
    /// Each column's name, and whether it holds numbers.
    columns: Vec<(String, bool)>,
    /// The positions of those that hold Booleans.
    booleans: Vec<usize>,
    mark: Option<Mark>,
    /// Whether it has a header and nothing else.
    pub is_empty: bool,
    /// The name of the file, and whether it was warned of. It may be read several times.
    name: String,
    warned: Arc<Once>,
}

fn not_utf8(line: usize) -> Error {
    Error::data(format!(
        "line {line} is not UTF-8 text; name the file's code page, as in ⟦encoding=windows-1252⟧"
    ))
}

impl Dialect {
    pub fn schema(&self) -> SchemaRef {
        let field = |(position, (name, numeric)): (usize, &(String, bool))| {
            let kind = match numeric {
                true => DataType::Float64,
                false if self.booleans.contains(&position) => DataType::Boolean,
                false => DataType::Utf8,
            };
            Field::new(name, kind, true)
        };
        Arc::new(Schema::new(self.columns.iter().enumerate().map(field).collect::<Vec<_>>()))
    }
}

#[cfg(test)]
mod tests {
    use std::io::Cursor;

    use super::*;

    #[test]
    fn mutated_files_are_read_or_refused() {
        let utf16: Vec<u8> =
            "\u{feff}x\ty\tg\r\n1\t2\tä\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
        let seeds: [&[u8]; 3] = [
            b"Title\n\n X ;y;g\n1,5;1.000,25;\"a;b\"\n;;\nNA;2;c\n",
            b"sep=,\nx,y,g\n1.5,-2e3,a\n",
            &utf16,
        ];
        let (coords, group, csv) = (["x".into(), "y".into()], ["g".into()], CsvOptions::default());
        crate::mutation::check(&seeds, |bytes| {
            let sniffed = Dialect::sniff(
                Box::new(Cursor::new(bytes.to_vec())),
                Wanted {
                    coords: &coords,
                    group: &group,
                    weight: &[],
                    booleans: &[],
                    supplied: &[],
                },
                &csv,
                "in.csv".as_ref(),
            );
            let batches = sniffed.and_then(|(dialect, bytes)| {
                dialect.read(bytes, (0..dialect.columns.len()).collect())
            });
            batches.is_ok_and(|mut batches| batches.all(|batch| batch.is_ok()))
        });
    }
}
