//! Numbers as people write them: either decimal mark, grouped thousands, and words for "missing".

const MISSING: [&str; 22] = [
    "", "-", "--", "---", ".", "?", "\u{2013}", "\u{2014}", "na", "n/a", "n.a.", "<na>", "#na",
    "#n/a", "#num!", "#value!", "#div/0!", "null", "none", "nil", "missing", "\\n",
];

/// What parts the whole from the fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mark {
    /// 1,234.5
    Point,
    /// 1.234,5
    Comma,
}

/// Reads a number that has this decimal mark. Any other separators must group thousands.
fn read_with(text: &str, mark: Mark) -> Option<f64> {
    let (decimal, grouping) = if mark == Mark::Point { ('.', ',') } else { (',', '.') };
    let text = text.replace('\u{2212}', "-");
    let (whole, fraction) =
        text.split_once(decimal).map_or((&text[..], None), |parts| (parts.0, Some(parts.1)));
    let groups: Vec<&str> =
        whole.split([grouping, ' ', '\u{a0}', '\u{202f}', '\'', '\u{2019}']).collect();
    let is_digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    if let [first, later @ ..] = &groups[..]
        && !later.is_empty()
    {
        let first = first.trim_start_matches(['-', '+']);
        let leads = (1..=3).contains(&first.len()) && is_digits(first) && !first.starts_with('0');
        if !leads || !later.iter().all(|group| group.len() == 3 && is_digits(group)) {
            return None;
        }
    }
    (groups.concat() + &fraction.map_or(String::new(), |fraction| format!(".{fraction}")))
        .parse()
        .ok()
}

/// What one value says of the decimal mark.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Evidence {
    /// It is a number with this mark only.
    Only(Mark),
    /// It is a number either way, and differs by a thousand times; this is the mark that it holds.
    Either(Mark),
    /// It is a number without a mark.
    Whole,
    Nothing,
}

pub(super) fn evidence(text: &str) -> Evidence {
    // Plain numbers are told without the work of reading them twice.
    let is_digits = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
    let unsigned = text.strip_prefix('-').unwrap_or(text);
    match unsigned.split_once('.') {
        None if is_digits(unsigned) => return Evidence::Whole,
        Some((whole, fraction)) if is_digits(whole) && is_digits(fraction) => {
            let may_group = whole.len() <= 3 && !whole.starts_with('0') && fraction.len() == 3;
            return if may_group {
                Evidence::Either(Mark::Point)
            } else {
                Evidence::Only(Mark::Point)
            };
        }
        _ => {}
    }
    match (read_with(text.trim(), Mark::Point), read_with(text.trim(), Mark::Comma)) {
        (Some(_), None) => Evidence::Only(Mark::Point),
        (None, Some(_)) => Evidence::Only(Mark::Comma),
        (Some(a), Some(b)) if a.is_finite() && a == b => Evidence::Whole,
        (Some(a), Some(_)) if a.is_finite() => {
            Evidence::Either(if text.contains(',') { Mark::Comma } else { Mark::Point })
        }
        _ => Evidence::Nothing,
    }
}

/// Whether text is a finite number under either mark.
pub(in crate::io) fn is_number(text: &str) -> bool {
    evidence(text) != Evidence::Nothing
}

pub(super) fn is_missing(text: &str) -> bool {
    MISSING.iter().any(|word| word.eq_ignore_ascii_case(text.trim()))
}

pub(super) const AMBIGUOUS: &str = "could have a decimal mark or a thousands separator; say which with ⟦decimal=comma⟧ or ⟦decimal=point⟧";

/// Reads a coordinate, or says what is wrong with it. Without a known mark, a point is decimal.
#[inline]
pub(super) fn parse(text: &str, mark: Option<Mark>) -> Result<Option<f64>, &'static str> {
    if mark != Some(Mark::Comma)
        && let Ok(value) = text.parse()
    {
        return Ok(Some(value));
    }
    parse_unusual(text.trim(), mark)
}

#[cold]
fn parse_unusual(text: &str, mark: Option<Mark>) -> Result<Option<f64>, &'static str> {
    if mark != Some(Mark::Comma) {
        if let Ok(value) = text.parse() {
            return Ok(Some(value));
        }
    } else if !text.contains('.')
        && let Ok(value) = text.replacen(',', ".", 1).parse()
    {
        return Ok(Some(value));
    }
    if is_missing(text) {
        return Ok(None);
    }
    let mark = match (mark, evidence(text)) {
        (_, Evidence::Nothing) => return Err("is not a number; correct it, or leave it empty"),
        (None, Evidence::Either(Mark::Comma)) => return Err(AMBIGUOUS),
        (Some(mark), _) | (None, Evidence::Only(mark)) => mark,
        (None, _) => Mark::Point,
    };
    read_with(text, mark)
        .map(Some)
        .ok_or("has another decimal mark than the rest of the file; correct it, or set ⟦decimal⟧")
}
