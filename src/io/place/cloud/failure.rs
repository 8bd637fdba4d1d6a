//! The failures of a store in our own words.
//!
//! The library's messages are never passed on: they quote URLs and answers, which can hold
//! credentials.

use std::error::Error as StdError;

use object_store::client::HttpError;

use crate::error::{Error, ErrorKind};
use crate::io::place::Denied;

/// What only the failure of a request for credentials has in its text.
const CREDENTIAL_REQUESTS: [&str; 4] = [
    "Error performing token request",
    "/latest/api/token",
    "/latest/meta-data/iam",
    "Action=AssumeRoleWithWebIdentity",
];

/// The usual names of the credentials, and of the endpoint.
fn variables(bucket: &str) -> [&'static str; 2] {
    match bucket.as_bytes() {
        [b's', ..] => {
            ["AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and AWS_REGION", "AWS_ENDPOINT_URL"]
        }
        [b'g', ..] => ["GOOGLE_APPLICATION_CREDENTIALS", "GOOGLE_BASE_URL"],
        _ => [
            "AZURE_STORAGE_CONNECTION_STRING, or AZURE_STORAGE_ACCOUNT_NAME and its key or token",
            "AZURE_STORAGE_ENDPOINT",
        ],
    }
}

/// The error for settings from which no client can be made.
pub(super) fn of_settings(bucket: &str, error: &object_store::Error) -> Error {
    let ([credentials, endpoint], text) = (variables(bucket), error.to_string());
    Error::usage(if text.contains("service account file") {
        format!("the file of credentials for {bucket} cannot be read; check {credentials}")
    } else if text.contains("Invalid Access Key") {
        format!("the account key for {bucket} is not in Base64; check {credentials}")
    } else {
        format!(
            "the settings for {bucket} are incomplete or malformed; check its name, {credentials}, and {endpoint} if that is set"
        )
    })
}

/// The word that follows a mark in a text.
fn word_after<'a>(text: &'a str, mark: &str) -> Option<&'a str> {
    let word =
        text.split_once(mark)?.1.split(|letter: char| !letter.is_ascii_alphanumeric()).next()?;
    (1..40).contains(&word.len()).then_some(word)
}

/// The cause and the remedy, where the store's own name for a failure tells them.
fn explain(code: &str, bucket: &str) -> Option<String> {
    let [credentials, _] = variables(bucket);
    Some(match code {
        "NoSuchBucket" | "ContainerNotFound" => {
            format!("{bucket} does not exist; check its name, or create it")
        }
        "AuthorizationHeaderMalformed"
        | "PermanentRedirect"
        | "IllegalLocationConstraintException" => {
            "the bucket is in another region; set AWS_REGION to it".into()
        }
        "ExpiredToken" | "TokenRefreshRequired" => {
            "the credentials have expired; renew them".into()
        }
        "InvalidAccessKeyId"
        | "SignatureDoesNotMatch"
        | "InvalidToken"
        | "AuthenticationFailed" => {
            format!(
                "{Denied} ({code}), as the credentials are wrong or have expired; check {credentials}"
            )
        }
        "RequestTimeTooSkewed" => {
            "this machine's clock is too far off for the store; set it".into()
        }
        "InvalidObjectState" | "BlobArchived" => "the object is archived; restore it first".into(),
        "SlowDown" | "ServerBusy" | "429" => {
            format!("the store is limiting requests ({code}); try again later")
        }
        _ => return None,
    })
}

/// The error for a request that failed. Its source is [`Denied`] if a policy forbids it.
pub(super) fn of_request(bucket: &str, error: &object_store::Error) -> Error {
    let ([credentials, endpoint], text) = (variables(bucket), error.to_string());
    let causes = || std::iter::successors(Some(error as &dyn StdError), |cause| (*cause).source());
    let status = word_after(&text, "status code: ");
    let code = word_after(&text, "<Code>").or(status);
    let detail = code.map(|code| format!(" ({code})")).unwrap_or_default();
    // A failed listing has only its text to tell.
    let is_denied = matches!(status, Some("401" | "403"));
    let reason = if CREDENTIAL_REQUESTS.iter().any(|mark| text.contains(mark)) {
        match status {
            Some("400" | "401" | "403") => {
                format!("no token was granted{detail}; check {credentials}")
            }
            _ => format!("no credentials were found; set {credentials}"),
        }
    } else if let Some(reason) = code.and_then(|code| explain(code, bucket)) {
        reason
    } else if is_denied {
        let reason = format!("{Denied}{detail}; check {credentials}, and the bucket's permissions");
        return Error::new(ErrorKind::Io, reason).with_source(Denied);
    } else if causes().any(|cause| cause.to_string().contains("peer certificate")) {
        "the store's certificate is not trusted; name its authority's in SSL_CERT_FILE".into()
    } else if causes().any(|cause| cause.is::<HttpError>()) {
        format!(
            "the store could not be reached, or stopped answering; check the network, and {endpoint} if that is set"
        )
    } else if text.contains("configured region") {
        "the bucket is in another region; set AWS_REGION to it".into()
    } else {
        format!(
            "the store failed or refused{detail}; try again later, or check {endpoint} if that is set"
        )
    };
    Error::new(ErrorKind::Io, reason)
}
