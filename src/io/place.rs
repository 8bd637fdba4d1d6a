//! Where a job reads or writes, as the user spells it. A URL is never taken for a local path.

use std::path::PathBuf;

use percent_encoding::percent_decode_str;

/// The scheme of a URL and what follows its colon. One slash is enough, as in `dbfs:/` or in a URL
/// that has been through a path library; one letter is a drive.
pub(crate) fn split_url(text: &str) -> Option<(&str, &str)> {
    let (scheme, rest) = text.split_once(':')?;
    let is_scheme = scheme.len() > 1
        && scheme.starts_with(|letter: char| letter.is_ascii_alphabetic())
        && scheme.chars().all(|letter| letter.is_ascii_alphanumeric() || "+-.".contains(letter));
    (is_scheme && rest.starts_with('/')).then_some((scheme, rest))
}

/// The local path that a path or a `file:` URL names.
pub(crate) fn local_path(given: PathBuf) -> Result<PathBuf, String> {
    let text = given.to_string_lossy();
    let Some((scheme, rest)) = split_url(&text) else { return Ok(given) };
    let path = rest.strip_prefix("//localhost").or(rest.strip_prefix("//")).unwrap_or(rest);
    if !scheme.eq_ignore_ascii_case("file") || !path.starts_with('/') {
        return Err(format!(
            "msr reads and writes local files, and this is a URL; copy the data or mount the store, \
             or for a local folder named \"{scheme}:\" begin with ./"
        ));
    }
    Ok(percent_decode_str(path).decode_utf8_lossy().as_ref().into())
}

/// Reads a path or a URL from the command line.
pub(crate) fn parser() -> impl clap::builder::TypedValueParser<Value = PathBuf> {
    clap::builder::TypedValueParser::try_map(clap::builder::PathBufValueParser::new(), local_path)
}
