//! The quick way through the rows of a CSV file that hold nothing unusual.
//!
//! A number tells where it ends as it is parsed, so its text is passed once. A row with a quote, a
//! missing value, a space or anything else to explain is left to the full reader.

use super::Dialect;
use super::number::Mark;

#[derive(Clone, Copy, Debug)]
pub(super) enum Value<'a> {
    Number(f64),
    Text(&'a str),
}

impl Dialect {
    /// Whether a row that reads as plain means the same to the full reader. A number shows that a
    /// row is not blank, and must not be able to run on over the delimiter.
    pub(super) fn may_have_plain_rows(&self, mark: Option<Mark>) -> bool {
        mark != Some(Mark::Comma)
            && !self.syntax.padded
            && b",;|\t".contains(&self.syntax.delimiter)
            && self.columns.iter().any(|column| column.1)
    }

    /// Reads the row at `start` into a value for each column, and returns where the next begins.
    #[inline]
    pub(super) fn plain_row<'a>(
        &self,
        text: &'a str,
        mut start: usize,
        values: &mut [Value<'a>],
    ) -> Option<usize> {
        let (bytes, mut left) = (text.as_bytes(), values.len());
        for (value, &(_, is_numeric)) in values.iter_mut().zip(&self.columns) {
            let rest = &bytes[start..];
            let length = if is_numeric {
                let (number, length) = lexical_core::parse_partial(rest).ok()?;
                *value = Value::Number(number);
                Some(length).filter(|&length| length > 0)?
            } else {
                let length = self.syntax.field_length(rest).filter(|_| rest[0] != b'"')?;
                *value = Value::Text(&text[start..start + length]);
                length
            };
            left -= 1;
            start += match rest[length..] {
                [next, ..] if left > 0 && next == self.syntax.delimiter => length + 1,
                [b'\n', ..] if left == 0 => length + 1,
                [b'\r', b'\n', ..] if left == 0 => length + 2,
                _ => return None,
            };
        }
        Some(start)
    }
}

#[cfg(test)]
mod tests {
    use super::super::number;
    use super::super::records::{Quotes, Syntax};
    use super::*;

    #[test]
    fn a_plain_row_reads_as_it_does_in_full() {
        let syntax = Syntax { delimiter: b',', quotes: Quotes::Doubled, padded: false };
        let dialect = Dialect {
            encoding: None,
            syntax,
            quotes_given: false,
            header_end: 0,
            first_line: 1,
            columns: vec![("g".into(), false), ("x".into(), true)],
            booleans: Vec::new(),
            mark: None,
            is_empty: false,
            name: String::new(),
            warned: std::sync::Once::new().into(),
        };
        let parts = [
            "0",
            "1",
            "7",
            "9007199254740993",
            "000000000000000000001",
            ".",
            ".",
            "e",
            "E",
            "-",
            "+",
            "308",
            "324",
            "inf",
            "inity",
            "NaN",
            " ",
            "_",
            "x",
            "\"",
            ",",
            "\r",
            "é",
        ];
        let (mut rng, mut plain) = (fastrand::Rng::with_seed(5), 0);
        for _ in 0..100_000 {
            let mut field = |most: usize| -> String {
                (0..rng.usize(..most)).map(|_| parts[rng.usize(..parts.len())]).collect()
            };
            let text = format!("{},{}\n", field(3), field(6));
            let (mut values, mut record) = ([Value::Text(""); 2], Vec::new());
            let Some(end) = dialect.plain_row(&text, 0, &mut values) else { continue };
            let [Value::Text(key), Value::Number(quick)] = values else { panic!("{text:?}") };
            assert_eq!((syntax.read(&text, 0, &mut record), record.len()), (Ok(end), 2));
            let full = number::parse(&record[1], None).ok().flatten().expect(&text);
            assert_eq!(key, record[0]);
            assert!(
                quick.to_bits() == full.to_bits() || quick.is_nan() && full.is_nan(),
                "{text:?}"
            );
            plain += 1;
        }
        assert!(plain > 5000, "only {plain} rows were plain");
    }
}
