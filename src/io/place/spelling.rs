//! Where a job reads or writes, as the user spells it. A URL is never taken for a local path.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use percent_encoding::percent_decode_str;

use super::keys::HERE;
use crate::error::Error;

/// The scheme of a URL and what follows its colon. One slash is enough, as in `dbfs:/` or in a URL
/// that has been through a path library; one letter is a drive.
pub(crate) fn split_url(text: &str) -> Option<(&str, &str)> {
    let (scheme, rest) = text.split_once(':')?;
    let is_scheme = scheme.len() > 1
        && scheme.starts_with(|letter: char| letter.is_ascii_alphabetic())
        && scheme.chars().all(|letter| letter.is_ascii_alphanumeric() || "+-.".contains(letter));
    (is_scheme && rest.starts_with('/')).then_some((scheme, rest))
}

/// The schemes of object stores, with those that Hadoop uses for the same.
const STORE_SCHEMES: [&str; 6] = ["s3", "s3a", "gs", "az", "abfs", "abfss"];

/// An object, or a prefix of objects.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct Url<'a> {
    pub scheme: &'a str,
    pub bucket: &'a str,
    /// The key, as a path has it.
    path: &'a str,
}

impl<'a> Url<'a> {
    pub fn of(path: &'a Path) -> Option<Self> {
        let (scheme, rest) =
            split_url(path.to_str()?).filter(|url| STORE_SCHEMES.contains(&url.0))?;
        let rest = rest.trim_start_matches('/');
        let (bucket, path) = rest.split_once(std::path::is_separator).unwrap_or((rest, ""));
        Some(Self { scheme, bucket, path })
    }

    pub fn key(&self) -> String {
        HERE.key_of_path(self.path)
    }

    /// The place of a key in its bucket.
    pub fn with_key(&self, key: &str) -> PathBuf {
        format!("{}://{}/{}", self.scheme, self.bucket, HERE.path_of_key(key)).into()
    }

    /// The container of an Azure URL, and its account if it names one.
    pub fn container(&self) -> (&'a str, Option<&'a str>) {
        match self.bucket.split_once('@') {
            Some((container, host)) => (container, host.split('.').next()),
            None => (self.bucket, None),
        }
    }

    /// Whether both lead to one bucket, under any of their store's names.
    pub fn is_in_bucket_of(&self, other: &Url) -> bool {
        // The schemes of one store begin with the same letter.
        let same_store = self.scheme[..1] == other.scheme[..1];
        let ((ours, our_account), (theirs, their_account)) = (self.container(), other.container());
        same_store && ours == theirs && our_account.zip(their_account).is_none_or(|(a, b)| a == b)
    }
}

/// The place that the user's text names. A refusal does not repeat the text, which may hold a
/// secret.
fn read(given: &OsStr, has_cloud: bool) -> Result<PathBuf, String> {
    let text = given.to_string_lossy();
    let Some((scheme, rest)) = split_url(&text) else {
        return if text.is_empty() { Err("the path is empty".into()) } else { Ok(given.into()) };
    };
    let scheme = scheme.to_lowercase();
    let path = rest.strip_prefix("//localhost").or(rest.strip_prefix("//")).unwrap_or(rest);
    if scheme == "file" && path.starts_with('/') {
        return Ok(HERE.local_path(&percent_decode_str(path).decode_utf8_lossy()).into());
    }
    let url = format!("{scheme}://{}", rest.trim_start_matches('/'));
    let place = PathBuf::from(HERE.path_of_key(&url));
    let Some(Url { bucket, path: key, .. }) = Url::of(&place) else {
        return Err(format!(
            "msr knows the URLs file://, s3://, gs://, az:// and abfss://, and this is another; copy \
             the data or mount the store, or for a local folder named \"{scheme}:\" begin with ./"
        ));
    };
    let query = key.split_once('?').map_or(String::new(), |parts| parts.1.to_lowercase());
    if bucket.contains([':', '?']) || ["sig=", "signature="].iter().any(|word| query.contains(word))
    {
        Err("this URL has credentials or a port; give those in the environment".into())
    } else if bucket.is_empty() || bucket.contains(['*', '[']) || key.contains("//") {
        Err("this URL is not of the form SCHEME://BUCKET/KEY, with single slashes in the key"
            .into())
    } else if !has_cloud {
        Err("this build cannot reach the URL of an object store; build it with `--features cloud`, \
             or install the Python package, whose msr can"
            .into())
    } else {
        Ok(place)
    }
}

/// Reads a path or a URL that a user has given.
pub(crate) fn parse(given: &Path) -> Result<PathBuf, Error> {
    read(given.as_os_str(), cfg!(feature = "cloud")).map_err(Error::usage)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_store_needs_the_feature_and_a_url_without_secrets() {
        let read = |text: &str, has_cloud| read(text.as_ref(), has_cloud);
        assert_eq!(read("S3:/bucket/a b/", true).unwrap().as_os_str(), "s3://bucket/a b/");
        assert!(read("gs://bucket/key", false).unwrap_err().contains("--features cloud"));
        for text in
            ["s3://id:SECRET@bucket/key", "az://box/key?sv=1&sig=SECRET", "https://host/?SECRET"]
        {
            assert!(!read(text, true).unwrap_err().contains("SECRET"));
        }
        assert_eq!(Url::of("./s3:/folder".as_ref()), None);
    }
}
