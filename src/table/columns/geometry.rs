//! Points in well-known binary (WKB), as bytes or as hex text, and in well-known text (WKT). Each
//! may be in the ISO form or in the extended one of PostGIS.

const GEOMETRY_NAMES: [&str; 7] = [
    "point",
    "line string",
    "polygon",
    "multipoint",
    "multi-line string",
    "multipolygon",
    "geometry collection",
];
const EXTENDED_Z: u32 = 0x8000_0000;
const EXTENDED_M: u32 = 0x4000_0000;
const EXTENDED_SRID: u32 = 0x2000_0000;
/// The length of the shortest WKB value in hex: an empty collection.
const SHORTEST_HEX: usize = 18;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Point {
    /// x, y and z. An empty point has NaNs. A measure is not a coordinate.
    pub values: [f64; 3],
    pub dim: usize,
    /// The number of its reference system, or 0 for none.
    pub srid: u32,
}

fn not_a_point(kind: usize) -> String {
    format!("the geometry is a {}; take its centroid or its points first", GEOMETRY_NAMES[kind])
}

pub(super) fn from_wkb(bytes: &[u8]) -> Result<Point, String> {
    let broken = || "the value is not a point in well-known binary (WKB)".to_string();
    let [order @ (0 | 1), rest @ ..] = bytes else { return Err(broken()) };
    let word = |rest: &mut &[u8]| {
        let (word, after) = rest.split_first_chunk::<4>().ok_or_else(broken)?;
        *rest = after;
        Ok::<_, String>(if *order == 1 {
            u32::from_le_bytes(*word)
        } else {
            u32::from_be_bytes(*word)
        })
    };
    let mut rest = rest;
    let code = word(&mut rest)?;
    let iso = code & !(EXTENDED_Z | EXTENDED_M | EXTENDED_SRID);
    let (flavor, kind) = (iso / 1000, iso as usize % 1000);
    if flavor > 3 || !(1..=GEOMETRY_NAMES.len()).contains(&kind) {
        return Err(broken());
    }
    if kind != 1 {
        return Err(not_a_point(kind - 1));
    }
    let dim = 2 + usize::from(code & EXTENDED_Z != 0 || flavor % 2 == 1);
    let measures = usize::from(code & EXTENDED_M != 0 || flavor >= 2);
    let srid = if code & EXTENDED_SRID != 0 { word(&mut rest)? } else { 0 };
    if rest.len() != 8 * (dim + measures) {
        return Err(broken());
    }
    let mut values = [0.0; 3];
    for (slot, &value) in values[..dim].iter_mut().zip(rest.as_chunks::<8>().0) {
        *slot = if *order == 1 { f64::from_le_bytes(value) } else { f64::from_be_bytes(value) };
    }
    Ok(Point { values, dim, srid })
}

fn strip_word<'a>(text: &'a str, word: &str) -> Option<&'a str> {
    let (start, rest) = text.split_at_checked(word.len())?;
    start.eq_ignore_ascii_case(word).then(|| rest.trim_start())
}

/// The SRID of WKT, the position of its kind among the names, and what follows the name.
fn wkt_start(text: &str) -> Option<(u32, usize, &str)> {
    let (srid, text) = match strip_word(text, "SRID=") {
        Some(rest) => {
            rest.split_once(';').and_then(|(srid, rest)| Some((srid.parse().ok()?, rest)))?
        }
        None => (0, text),
    };
    let words = ["POINT", "LINESTRING", "POLYGON", "MULTIPOINT", "MULTILINESTRING", "MULTIPOLYGON"];
    let mut kinds = words.into_iter().chain(["GEOMETRYCOLLECTION"]).enumerate();
    kinds.find_map(|(kind, word)| Some((srid, kind, strip_word(text.trim_start(), word)?)))
}

/// The digits of hex WKB, without the prefix that databases put before them.
fn hex_digits(text: &str) -> Option<&[u8]> {
    let digits = strip_word(text, "\\x").or(strip_word(text, "0x")).unwrap_or(text).as_bytes();
    let begins_well = matches!(digits, [b'0', b'0' | b'1', ..]) && digits.len() >= SHORTEST_HEX;
    (begins_well && digits.len().is_multiple_of(2) && digits.iter().all(u8::is_ascii_hexdigit))
        .then_some(digits)
}

/// Whether text is meant as a geometry, of any kind and however well it is formed.
pub(crate) fn is_geometry_text(text: &str) -> bool {
    let text = text.trim();
    let has_body = |rest: &str| rest.ends_with(')') || rest.to_ascii_uppercase().ends_with("EMPTY");
    wkt_start(text).is_some_and(|start| has_body(start.2)) || hex_digits(text).is_some()
}

pub(super) fn from_text(text: &str) -> Result<Point, String> {
    let text = text.trim();
    if let Some(digits) = hex_digits(text) {
        let value = |digit: u8| char::from(digit).to_digit(16).unwrap_or(0) as u8;
        let bytes = digits.chunks_exact(2).map(|pair| value(pair[0]) << 4 | value(pair[1]));
        return from_wkb(&bytes.collect::<Vec<_>>());
    }
    let broken =
        || "the value is not a point as WKT, such as POINT (1 2), or as hex WKB".to_string();
    let (srid, kind, rest) = wkt_start(text).ok_or_else(broken)?;
    if kind != 0 {
        return Err(not_a_point(kind));
    }
    let mut tags = ["ZM", "Z", "M", ""].into_iter();
    let (tag, rest) =
        tags.find_map(|tag| Some((tag, strip_word(rest, tag)?))).ok_or_else(broken)?;
    if rest.eq_ignore_ascii_case("EMPTY") {
        return Ok(Point { values: [f64::NAN; 3], dim: 2, srid });
    }
    let inside =
        rest.strip_prefix('(').and_then(|rest| rest.strip_suffix(')')).ok_or_else(broken)?;
    let (mut values, mut count) = ([0.0; 4], 0);
    for number in inside.split_whitespace() {
        *values.get_mut(count).ok_or_else(broken)? = number.parse().map_err(|_| broken())?;
        count += 1;
    }
    let dim = match (tag, count) {
        ("", 2) | ("M", 3) => 2,
        ("" | "Z", 3) | ("" | "ZM", 4) => 3,
        _ => return Err(broken()),
    };
    Ok(Point { values: [values[0], values[1], if dim == 3 { values[2] } else { 0.0 }], dim, srid })
}

#[cfg(test)]
mod tests {
    use super::*;

    const FLAT: Point = Point { values: [1.0, 2.0, 0.0], dim: 2, srid: 0 };
    const HIGH: Point = Point { values: [1.0, 2.0, 3.0], dim: 3, srid: 0 };

    fn encode(little: bool, code: u32, srid: Option<u32>, values: &[f64]) -> Vec<u8> {
        let word = |word: u32| if little { word.to_le_bytes() } else { word.to_be_bytes() };
        let value = |value: &f64| if little { value.to_le_bytes() } else { value.to_be_bytes() };
        let words = [code].into_iter().chain(srid).flat_map(word);
        [u8::from(little)].into_iter().chain(words).chain(values.iter().flat_map(value)).collect()
    }

    #[test]
    fn every_flavor_of_binary_point_is_read_also_as_hex() {
        for little in [false, true] {
            for (bytes, point) in [
                (encode(little, 1, None, &[1.0, 2.0]), FLAT),
                (encode(little, 2001, None, &[1.0, 2.0, 9.0]), FLAT),
                (encode(little, 3001, None, &[1.0, 2.0, 3.0, 9.0]), HIGH),
                (encode(little, 0xa000_0001, Some(7), &[1.0, 2.0, 3.0]), Point { srid: 7, ..HIGH }),
            ] {
                let hex: String = bytes.iter().map(|byte| format!("{byte:02X}")).collect();
                assert_eq!(from_wkb(&bytes), Ok(point));
                assert_eq!(
                    [from_text(&hex), from_text(&format!("\\x{hex}"))],
                    [Ok(point), Ok(point)]
                );
            }
            assert!(from_wkb(&encode(little, 3, None, &[])).unwrap_err().contains("polygon"));
        }
    }

    #[test]
    fn every_flavor_of_text_point_is_read() {
        for (text, point) in [
            ("POINT (1 2)", FLAT),
            (" point(1.0  2e0) ", FLAT),
            ("POINT M (1 2 9)", FLAT),
            ("POINTM(1 2 9)", FLAT),
            ("POINT Z (1 2 3)", HIGH),
            ("POINT ZM (1 2 3 9)", HIGH),
            ("SRID=4326;POINT(1 2 3)", Point { srid: 4326, ..HIGH }),
        ] {
            assert_eq!((from_text(text), is_geometry_text(text)), (Ok(point), true), "{text}");
        }
        assert!(from_text("POINT Z EMPTY").unwrap().values[0].is_nan());
        assert!(from_text("MULTIPOINT ((1 2))").unwrap_err().contains("multipoint"));
        for text in ["POINT (1)", "POINT (1, 2)", "POINT Z (1 2)", "POINT (1 2) x"] {
            assert!(from_text(text).is_err(), "{text}");
        }
        assert!(!["Point Reyes", "0012", "1.5"].into_iter().any(is_geometry_text));
    }

    #[test]
    fn mutated_points_are_read_or_refused() {
        let seeds =
            [encode(true, 1, None, &[1.0, 2.0]), encode(false, 0xe000_0001, Some(0), &[1.0; 4])];
        crate::mutation::check(&seeds, |bytes| from_wkb(bytes).is_ok());
        crate::mutation::check(
            &["SRID=1;POINT ZM (1 2 3 4)", "0101000000000000000000F03F0000000000000040"],
            |bytes| from_text(&String::from_utf8_lossy(bytes)).is_ok(),
        );
    }
}
