//! Reads the values of flags: places, sizes, delimiters and encodings.

use std::ffi::OsStr;
use std::path::PathBuf;

use encoding_rs::Encoding;

use crate::io::place;

/// Reads a path or a URL. Unlike clap's own parsers it does not repeat a value that it refuses,
/// which may hold a secret.
#[derive(Clone)]
pub(super) struct PlaceParser;

impl clap::builder::TypedValueParser for PlaceParser {
    type Value = PathBuf;

    fn parse_ref(
        &self,
        command: &clap::Command,
        argument: Option<&clap::Arg>,
        given: &OsStr,
    ) -> Result<PathBuf, clap::Error> {
        place::parse(given.as_ref()).map_err(|reason| {
            let name = argument.map(ToString::to_string).unwrap_or_default();
            let message = format!("invalid value for '{name}': {reason}\n");
            clap::Error::raw(clap::error::ErrorKind::ValueValidation, message).with_cmd(command)
        })
    }
}

pub(super) fn delimiter(text: &str) -> Result<u8, &'static str> {
    match text.as_bytes() {
        b"tab" | b"\\t" => Ok(b'\t'),
        &[byte] if !b"\"\r\n".contains(&byte) => Ok(byte),
        _ => Err("give one ASCII character, or `tab`"),
    }
}

pub(super) fn encoding(name: &str) -> Result<&'static Encoding, &'static str> {
    // The Encoding Standard knows most code pages only as `windows-N`, and these by other names.
    let name = name.to_lowercase();
    let label = match name.as_str() {
        "cp932" => "shift_jis",
        "cp936" => "gbk",
        "cp949" => "euc-kr",
        "cp950" => "big5",
        "latin-1" => "latin1",
        "mac-roman" | "mac_roman" => "macintosh",
        other => other,
    };
    Encoding::for_label_no_replacement(label.as_bytes())
        .ok_or("give a name such as utf-8, utf-16le, windows-1252 or shift_jis")
}

/// Reads a size. kB, MB, GB and TB are powers of 1000; KiB and a bare K, and so on, powers of 1024.
pub(super) fn size(text: &str) -> Result<usize, &'static str> {
    const FORM: &str = "give a number and a unit, such as 512MiB or 2GiB";
    let text = text.trim().to_ascii_lowercase();
    let (number, unit) = text.split_at(
        text.find(|letter: char| !letter.is_ascii_digit() && letter != '.').unwrap_or(text.len()),
    );
    let unit = unit.trim_start();
    let power = ["k", "m", "g", "t"]
        .iter()
        .position(|prefix| unit.starts_with(prefix))
        .map_or(0, |position| position + 1);
    let base: f64 = match &unit[power.min(1)..] {
        "b" => 1000.0,
        "" => 1024.0,
        "ib" | "i" if power > 0 => 1024.0,
        _ => return Err(FORM),
    };
    match number.parse::<f64>().map_err(|_| FORM)? * base.powi(power as i32) {
        ..1024.0 => Err("that is under 1KiB; give a unit, as in 512MiB"),
        bytes => Ok(bytes.min((usize::MAX >> 10) as f64) as usize),
    }
}

#[cfg(test)]
mod tests {
    use super::size;

    #[test]
    fn sizes_have_their_usual_meaning() {
        assert_eq!(
            ["256MiB", "1.5 gib", "2G", "3MB", "4096"].map(size),
            [256 << 20, 3 << 29, 2 << 30, 3_000_000, 4096].map(Ok)
        );
        assert!(
            ["", "MiB", "0", "256", "-1GiB", "1.2.3G", "5 lots"]
                .iter()
                .all(|text| size(text).is_err())
        );
    }

    #[test]
    fn mutated_sizes_are_read_or_refused() {
        crate::mutation::check(&["256MiB", "1.5 GB", "99999999999999999999T"], |bytes| {
            size(&String::from_utf8_lossy(bytes)).is_ok()
        });
    }
}
