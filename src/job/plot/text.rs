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
