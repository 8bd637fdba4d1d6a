//! Text and numbers for a picture.

/// Makes any text safe inside an XML element. XML has no way to hold control characters.
pub(super) fn escape(text: &str) -> String {
    let escaped = |letter: char| match letter {
        '&' => "&amp;".into(),
        '<' => "&lt;".into(),
        '>' => "&gt;".into(),
        '"' => "&quot;".into(),
        '\u{fffe}' | '\u{ffff}' => letter.escape_unicode().to_string(),
        _ if letter.is_control() => letter.escape_debug().to_string(),
        _ => letter.to_string(),
    };
    text.chars().map(escaped).collect()
}

/// The most pixels that a text takes once it is escaped. The viewer chooses the font, so these are the
/// widths of a wide one.
pub(super) fn width(text: &str, font_size: f64) -> f64 {
    let of_letter = |letter: char| match letter {
        ' ' | '.' | ',' | '-' | ':' | '\'' | 'f' | 'i' | 'j' | 'l' | 'r' | 't' => 0.42,
        'm' | 'w' | 'M' | 'W' | '@' | '%' => 1.0,
        'a'..='z' | '0'..='9' => 0.64,
        _ if letter.is_control() => 4.0,
        _ if letter.is_ascii() => 0.84,
        _ => 1.1,
    };
    font_size * text.chars().map(of_letter).sum::<f64>()
}

/// The text, or as much of its start as fits into `room` pixels with three dots after it.
pub(super) fn fitted(text: &str, font_size: f64, room: f64) -> String {
    if width(text, font_size) <= room {
        return text.into();
    }
    let mut used = width("...", font_size);
    let fits = |letter: &char| {
        used += width(letter.encode_utf8(&mut [0; 4]), font_size);
        used <= room
    };
    text.chars().take_while(fits).chain("...".chars()).collect()
}

/// The text in lines that fit into `room` pixels, broken only after a `separator`.
pub(super) fn wrapped(text: &str, separator: &str, font_size: f64, room: f64) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for part in text.split_inclusive(separator) {
        match lines.last_mut() {
            Some(line) if width(line, font_size) + width(part.trim_end(), font_size) <= room => {
                *line += part;
            }
            _ => lines.push(part.into()),
        }
    }
    lines.iter().map(|line| fitted(line.trim_end(), font_size, room)).collect()
}

/// A number, exact to about `step`.
pub(super) fn number(value: f64, step: f64) -> String {
    if value == 0.0 || !value.is_finite() {
        return (value + 0.0).to_string();
    }
    let (magnitude, last) = (libm::log10(value.abs()).floor(), libm::log10(step).floor());
    if last < -7.0 && magnitude < -3.0 || magnitude >= 8.0 {
        format!("{value:.0$e}", (magnitude - last).clamp(0.0, 15.0) as usize)
    } else {
        format!("{value:.0$}", (-last).clamp(0.0, 17.0) as usize)
    }
}

/// Round values between two ends, and the step between them.
pub(super) fn ticks(low: f64, high: f64) -> (Vec<f64>, f64) {
    let rough = (0.5 * high - 0.5 * low) / 2.5;
    let unit = libm::pow(10.0, libm::log10(rough).floor());
    let step = [1.0, 2.0, 5.0]
        .into_iter()
        .map(|factor| factor * unit)
        .find(|&step| step >= rough)
        .unwrap_or(10.0 * unit);
    let values = (0..7).map(|index| ((low / step).ceil() + f64::from(index)) * step);
    (values.filter(|&value| value <= high).collect(), step)
}
