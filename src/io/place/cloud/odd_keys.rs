//! Keys that are no paths, such as `logs//1.txt`, and markers of folders, such as `day=1/`.
//!
//! The library fails a whole listing for one of the first, and takes the second for a file. So they
//! are marked in the store's answer before it reads that. An odd key then fails only a job that
//! wants to read its object.

use std::path::Path;

use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpRequest, HttpResponse, HttpService, ReqwestConnector,
};
use object_store::{ClientOptions, ObjectMeta};

use crate::error::{Error, ErrorKind, Result};

/// Stands for an empty name or a control character, and precedes `.` and `..`. Unicode keeps it for
/// such internal use.
const MARK: &str = "\u{fdd0}";
/// The elements that hold a key or a folder's, in the listings of S3, Google and Azure.
const TAGS: [&str; 3] = ["Key", "Prefix", "Name"];

pub(super) fn is_folder_marker(found: &ObjectMeta) -> bool {
    found.location.filename() == Some(MARK)
}

/// Fails for an object whose key is odd.
pub(super) fn check(path: &Path) -> Result<()> {
    let text = path.to_string_lossy();
    if !text.contains(MARK) {
        return Ok(());
    }
    let reason = format!(
        "the key of {} has an empty part, `.`, `..` or a control character; rename that object",
        text.replace(MARK, "")
    );
    Err(Error::new(ErrorKind::Io, reason))
}

/// Whether the text between `&#` and `;` stands for a control character.
fn is_control_reference(number: &str) -> bool {
    let code = match number.strip_prefix('x') {
        Some(digits) => u8::from_str_radix(digits, 16),
        None => number.parse(),
    };
    code.is_ok_and(|code| code.is_ascii_control())
}

/// Marks one name of a key, as XML has it.
fn marked_name(name: &str) -> String {
    if matches!(name, "" | "." | "..") {
        return format!("{MARK}{name}");
    }
    let mut parts = name.split("&#");
    let mut marked = parts.next().unwrap_or_default().to_string();
    for part in parts {
        marked += &match part.split_once(';') {
            Some((number, rest)) if is_control_reference(number) => format!("{MARK}{rest}"),
            _ => format!("&#{part}"),
        };
    }
    marked.replace(|letter: char| letter.is_ascii_control(), MARK)
}

fn marked_listing(mut xml: String) -> String {
    for tag in TAGS {
        let (opening, closing) = (format!("<{tag}>"), format!("</{tag}>"));
        let (mut marked, mut rest) = (String::with_capacity(xml.len()), xml.as_str());
        while let Some((before, inside)) = rest.split_once(&opening)
            && let Some((key, after)) = inside.split_once(&closing)
        {
            // Only the key of a folder ends with a slash by rights.
            let is_folder = tag == "Prefix" || before.trim_end().ends_with("<BlobPrefix>");
            let key = key.strip_suffix('/').filter(|_| is_folder).unwrap_or(key);
            let names: Vec<String> = key.split('/').map(marked_name).collect();
            marked.extend([before, &opening, &names.join("/"), &closing]);
            rest = after;
        }
        xml = marked + rest;
    }
    xml
}

/// Gives the library its usual HTTP client, with the listings marked.
#[derive(Debug)]
pub(super) struct Connector;

impl HttpConnector for Connector {
    fn connect(&self, options: &ClientOptions) -> object_store::Result<HttpClient> {
        Ok(HttpClient::new(Marking(ReqwestConnector::default().connect(options)?)))
    }
}

#[derive(Debug)]
struct Marking(HttpClient);

#[async_trait::async_trait]
impl HttpService for Marking {
    async fn call(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let mut query = request.uri().query().unwrap_or_default().split('&');
        let is_listing = query.any(|pair| pair == "list-type=2" || pair == "comp=list");
        let response = self.0.execute(request).await?;
        if !is_listing || !response.status().is_success() {
            return Ok(response);
        }
        let (head, body) = response.into_parts();
        let xml = String::from_utf8_lossy(&body.bytes().await?).into_owned();
        Ok(HttpResponse::from_parts(head, marked_listing(xml).into()))
    }
}

#[cfg(test)]
mod tests {
    use super::{MARK, marked_listing};

    #[test]
    fn only_what_is_odd_is_marked() {
        for (xml, marked) in [
            ("<Key>a/b&#39;s.csv</Key>", "<Key>a/b&#39;s.csv</Key>"),
            ("<Key>/a//../b&#x1;\t</Key>", "<Key>@/a/@/@../b@@</Key>"),
            ("<Key>a/</Key><Prefix>a//</Prefix>", "<Key>a/@</Key><Prefix>a/@</Prefix>"),
            ("<BlobPrefix><Name>a/</Name>", "<BlobPrefix><Name>a</Name>"),
            ("<Blob><Name>a/</Name>", "<Blob><Name>a/@</Name>"),
        ] {
            assert_eq!(marked_listing(xml.into()).replace(MARK, "@"), marked);
        }
    }
}
