//! Splits CSV text into records and fields.
//!
//! The `csv` crate reads on past a misplaced quote, and so joins rows or drops quotes in silence.
//! Here a quoted field must end where its field does.

use std::borrow::Cow;

use memchr::{memchr, memchr2, memchr3, memrchr2};

/// How a quote is written inside a quoted field.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Quotes {
    /// As two quotes, which is the standard
    Doubled,
    /// After a backslash, as Spark writes it
    Backslash,
    /// No field is quoted, and a quote is a character like any other
    None,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum BadQuote {
    NeverClosed,
    TextFollows,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Syntax {
    pub delimiter: u8,
    pub quotes: Quotes,
    /// Whether a space follows each delimiter, which is then not part of the values.
    pub padded: bool,
}

pub(super) type Record<'a> = Vec<Cow<'a, str>>;

#[inline]
pub(super) fn is_blank(record: &[Cow<str>]) -> bool {
    if record
        .first()
        .and_then(|field| field.bytes().next())
        .is_some_and(|byte| byte.is_ascii_graphic())
    {
        return false;
    }
    // DOS programs end a file with Ctrl-Z.
    record
        .iter()
        .all(|field| field.chars().all(|letter| letter.is_whitespace() || letter == '\x1a'))
}

/// The number of line ends in some text.
pub(super) fn count_lines(text: &[u8]) -> usize {
    let count = |end: u8| memchr::memchr_iter(end, text).count();
    Some(count(b'\n')).filter(|&count| count > 0).unwrap_or_else(|| count(b'\r'))
}

impl Syntax {
    /// Where the quoted field whose text begins at `start` is closed, and whether it has an escape.
    fn closing_quote(&self, text: &[u8], mut start: usize) -> Option<(usize, bool)> {
        let (escape, mut escaped) =
            (if self.quotes == Quotes::Backslash { b'\\' } else { b'"' }, false);
        loop {
            let found = start + memchr2(b'"', escape, text.get(start..)?)?;
            let escapes = text[found] == escape
                && text.get(found + 1).is_some_and(|&next| next == b'"' || next == escape);
            if !escapes && text[found] == b'"' {
                return Some((found, escaped));
            }
            (start, escaped) = (found + 1 + usize::from(escapes), escaped || escapes);
        }
    }

    fn unescape(&self, text: &str) -> String {
        match self.quotes {
            Quotes::Backslash => text
                .split("\\\\")
                .map(|part| part.replace("\\\"", "\""))
                .collect::<Vec<_>>()
                .join("\\"),
            _ => text.replace("\"\"", "\""),
        }
    }

    fn spaces(&self, bytes: impl Iterator<Item = u8>) -> usize {
        bytes.take_while(|&byte| byte == b' ' && byte != self.delimiter).count()
    }

    fn ends_field(&self, byte: u8) -> bool {
        byte == self.delimiter || byte == b'\n' || byte == b'\r'
    }

    /// Most fields end within a few words of eight bytes, sooner than a call of `memchr` pays.
    #[inline(always)]
    pub fn field_length(&self, bytes: &[u8]) -> Option<usize> {
        const WORDS: usize = 4;
        const ONES: u64 = u64::MAX / 255;
        let words = bytes.as_chunks().0;
        for (position, &word) in words.iter().take(WORDS).enumerate() {
            // The lowest byte that is 0 gets its top bit set.
            let zeros = |wanted: u8| {
                let word = u64::from_le_bytes(word) ^ (ONES * u64::from(wanted));
                word.wrapping_sub(ONES) & !word & (ONES << 7)
            };
            let found = zeros(self.delimiter) | zeros(b'\n') | zeros(b'\r');
            if found != 0 {
                return Some(8 * position + found.trailing_zeros() as usize / 8);
            }
        }
        let passed = 8 * words.len().min(WORDS);
        memchr3(self.delimiter, b'\n', b'\r', &bytes[passed..]).map(|length| passed + length)
    }

    /// Reads the record that begins at `start`, and returns where the next one begins.
    #[inline]
    pub fn read<'a>(
        &self,
        text: &'a str,
        mut start: usize,
        record: &mut Record<'a>,
    ) -> Result<usize, BadQuote> {
        let bytes = text.as_bytes();
        record.clear();
        loop {
            if self.padded {
                start += self.spaces(bytes[start..].iter().copied());
            }
            let end = if bytes.get(start) == Some(&b'"') && self.quotes != Quotes::None {
                let (close, escaped) =
                    self.closing_quote(bytes, start + 1).ok_or(BadQuote::NeverClosed)?;
                let inside = &text[start + 1..close];
                record.push(if escaped { self.unescape(inside).into() } else { inside.into() });
                close + 1 + self.spaces(bytes[close + 1..].iter().copied())
            } else {
                let length = self.field_length(&bytes[start..]);
                let end = length.map_or(bytes.len(), |length| start + length);
                let field = &text[start..end];
                record.push(if self.padded { field.trim() } else { field }.into());
                end
            };
            match bytes[end..] {
                [] => return Ok(end),
                [b'\r', b'\n', ..] => return Ok(end + 2),
                [b'\n' | b'\r', ..] => return Ok(end + 1),
                [next, ..] if next == self.delimiter => start = end + 1,
                _ => return Err(BadQuote::TextFollows),
            }
        }
    }

    /// The length of the whole records that `bytes` begins with, when more may follow. It looks at
    /// quotes and line ends alone, and so is far quicker than reading them.
    pub fn whole_records(&self, bytes: &[u8]) -> usize {
        // A carriage return may be half of a line end.
        let bytes = bytes.strip_suffix(b"\r").unwrap_or(bytes);
        let (mut start, mut length) = (0, 0);
        loop {
            let quote = memchr(b'"', &bytes[start..]).filter(|_| self.quotes != Quotes::None);
            let plain = &bytes[start..quote.map_or(bytes.len(), |quote| start + quote)];
            length = memrchr2(b'\n', b'\r', plain).map_or(length, |end| start + end + 1);
            let Some(quote) = quote.map(|quote| start + quote) else { return length };
            let padding = if self.padded { self.spaces(plain.iter().rev().copied()) } else { 0 };
            start = quote + 1;
            if bytes[..quote - padding].last().is_none_or(|&before| self.ends_field(before)) {
                let Some((close, _)) = self.closing_quote(bytes, start) else { return length };
                start = close + 1;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn records(syntax: Syntax, text: &str) -> Result<Vec<Vec<String>>, BadQuote> {
        let (mut start, mut record, mut all) = (0, Vec::new(), Vec::new());
        while start < text.len() {
            start = syntax.read(text, start, &mut record)?;
            all.push(record.iter().map(|field| field.to_string()).collect());
        }
        Ok(all)
    }

    #[test]
    fn what_another_library_writes_is_read_back_wherever_the_text_is_cut() {
        let mut rng = fastrand::Rng::with_seed(3);
        for round in 0..3000 {
            let quotes = [Quotes::Doubled, Quotes::Backslash][round % 2];
            // That library's writer does not escape a backslash itself.
            let letters = &['\\', 'a', 'é', ' ', ',', '"', '\n', '\r'][round % 2..];
            let mut field =
                || (0..rng.usize(..4)).map(|_| letters[rng.usize(..letters.len())]).collect();
            let rows: Vec<Vec<String>> = (0..4).map(|_| vec![field(), field()]).collect();
            let mut writer = csv::WriterBuilder::new()
                .double_quote(quotes == Quotes::Doubled)
                .terminator([csv::Terminator::CRLF, csv::Terminator::Any(b'\n')][round / 2 % 2])
                .quote_style([csv::QuoteStyle::Necessary, csv::QuoteStyle::Always][round / 4 % 2])
                .from_writer(Vec::new());
            rows.iter().for_each(|row| writer.write_record(row).unwrap());
            let text = String::from_utf8(writer.into_inner().unwrap()).unwrap();
            let syntax = Syntax { delimiter: b',', quotes, padded: false };
            let cut = syntax.whole_records(&text.as_bytes()[..rng.usize(..=text.len())]);
            let parts = [&text[..cut], &text[cut..]].map(|part| records(syntax, part).unwrap());
            assert_eq!(parts.concat(), rows, "{text:?} at {cut}");
        }
    }

    #[test]
    fn misplaced_quotes_are_errors() {
        let syntax = Syntax { delimiter: b',', quotes: Quotes::Doubled, padded: false };
        assert_eq!(records(syntax, "1,\"a\" b\n"), Err(BadQuote::TextFollows));
        assert_eq!(records(syntax, "1,\"a\n2,b\n"), Err(BadQuote::NeverClosed));
        assert_eq!(records(syntax, "6\" pipe,b").unwrap(), [["6\" pipe", "b"]]);
    }
}
