//! Reads a Boolean as people write it.

use super::number::is_missing;

const TRUE: [&str; 3] = ["true", "yes", "1"];
const FALSE: [&str; 3] = ["false", "no", "0"];

/// Reads a Boolean or a missing value, or says what is wrong with it.
pub(super) fn parse(text: &str) -> Result<Option<bool>, &'static str> {
    let is_among =
        |words: [&str; 3]| words.iter().any(|word| word.eq_ignore_ascii_case(text.trim()));
    if is_among(TRUE) {
        Ok(Some(true))
    } else if is_among(FALSE) {
        Ok(Some(false))
    } else if is_missing(text) {
        Ok(None)
    } else {
        Err(
            "is not a Boolean; write true, yes or 1, and for the other rows false, no, 0 or nothing",
        )
    }
}
