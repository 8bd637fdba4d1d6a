//! The client of a bucket, set up from the environment, and its failures in our own words.
//!
//! The library's messages are never passed on: they quote URLs and answers, which can hold
//! credentials.

use std::error::Error as StdError;
use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock, Mutex};
use std::time::Duration;

use hashbrown::HashMap;
use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey};
use object_store::azure::{AzureConfigKey, MicrosoftAzureBuilder};
use object_store::client::HttpError;
use object_store::gcp::{GoogleCloudStorageBuilder, GoogleConfigKey};
use object_store::multipart::MultipartStore;
use object_store::{BackoffConfig, ClientConfigKey, ObjectStore, RetryConfig};

use crate::error::{Error, ErrorKind, Result};
use crate::io::place::{Denied, Url};
use crate::lock::locked;

/// A request is tried again for about ten seconds, and not begun anew after half a minute.
const RETRIES: RetryConfig = RetryConfig {
    backoff: BackoffConfig {
        init_backoff: Duration::from_millis(100),
        max_backoff: Duration::from_secs(3),
        base: 3.0,
    },
    max_retries: 8,
    retry_timeout: Duration::from_secs(30),
};
/// How long a request may take in all, and how long its answer may be silent. Nothing is heard
/// while a part goes up or an upload is put together, so those requests have only the first limit.
const TIMEOUT: &str = "10min";
const SILENCE: &str = "20s";

pub(super) trait Client: ObjectStore + MultipartStore {}
impl<T: ObjectStore + MultipartStore> Client for T {}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Purpose {
    Answers,
    Parts,
}

/// The settings that Azure's own tools read, and the library does not.
fn azure_settings() -> Vec<(AzureConfigKey, String)> {
    use AzureConfigKey::{AccessKey, AccountName, Endpoint, SasKey};
    let variable = |name: &str| std::env::var(format!("AZURE_STORAGE_{name}")).ok();
    let connection = variable("CONNECTION_STRING").unwrap_or_default();
    let part = |name: &str| {
        connection
            .split(';')
            .find_map(|part| part.trim().strip_prefix(name)?.strip_prefix('=').map(Into::into))
    };
    let found = [
        (AccountName, part("AccountName").or(variable("ACCOUNT"))),
        (AccessKey, part("AccountKey").or(variable("KEY"))),
        (SasKey, part("SharedAccessSignature")),
        (Endpoint, part("BlobEndpoint")),
    ];
    found.into_iter().filter_map(|(key, value)| Some((key, value?))).collect()
}

fn build(url: &Url, purpose: Purpose) -> object_store::Result<Arc<dyn Client>> {
    #[expect(deprecated, reason = "ring lacks post-quantum key exchange, but builds in seconds")]
    let provider = rustls::crypto::ring::default_provider();
    // It fails only where a host program has chosen already.
    _ = provider.install_default();
    let bucket = format!("{}://{}", url.scheme, url.bucket);
    // Plain HTTP is used only where the user's own endpoint says so.
    let ours = [
        (ClientConfigKey::AllowHttp, "true"),
        (ClientConfigKey::Timeout, TIMEOUT),
        (ClientConfigKey::ReadTimeout, SILENCE),
    ];
    let defaults = |cloud: &'static str| {
        let is_unset = move |key: &ClientConfigKey| {
            std::env::var_os(format!("{cloud}_{}", key.as_ref().to_uppercase())).is_none()
        };
        ours.into_iter()
            .take(if purpose == Purpose::Parts { 2 } else { 3 })
            .filter(move |entry| is_unset(&entry.0))
    };
    Ok(match url.scheme {
        "s3" | "s3a" => {
            let builder = AmazonS3Builder::from_env().with_url(bucket).with_retry(RETRIES);
            Arc::new(
                defaults("AWS")
                    .fold(builder, |builder, (key, value)| {
                        builder.with_config(AmazonS3ConfigKey::Client(key), value)
                    })
                    .build()?,
            )
        }
        "gs" => {
            let builder =
                GoogleCloudStorageBuilder::from_env().with_url(bucket).with_retry(RETRIES);
            Arc::new(
                defaults("GOOGLE")
                    .fold(builder, |builder, (key, value)| {
                        builder.with_config(GoogleConfigKey::Client(key), value)
                    })
                    .build()?,
            )
        }
        _ => {
            let mut builder =
                MicrosoftAzureBuilder::from_env().with_url(bucket).with_retry(RETRIES);
            for (key, value) in azure_settings() {
                if builder.get_config_value(&key).is_none() {
                    builder = builder.with_config(key, value);
                }
            }
            Arc::new(
                defaults("AZURE")
                    .fold(builder, |builder, (key, value)| {
                        builder.with_config(AzureConfigKey::Client(key), value)
                    })
                    .build()?,
            )
        }
    })
}

/// An object or a folder, with the client of its bucket.
#[derive(Clone)]
pub(super) struct Address {
    pub client: Arc<dyn Client>,
    pub key: object_store::path::Path,
    pub path: PathBuf,
    /// The URL of the bucket.
    pub bucket: String,
}

/// The usual names of the credentials, and of the endpoint.
fn variables(bucket: &str) -> [&'static str; 2] {
    match bucket.as_bytes() {
        [b's', ..] => {
            ["AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and AWS_REGION", "AWS_ENDPOINT_URL"]
        }
        [b'g', ..] => ["GOOGLE_APPLICATION_CREDENTIALS", "GOOGLE_BASE_URL"],
        _ => ["AZURE_STORAGE_ACCOUNT_NAME and its key or token", "AZURE_STORAGE_ENDPOINT"],
    }
}

impl Address {
    pub fn of(path: &Path, purpose: Purpose) -> Result<Self> {
        type Clients = HashMap<(String, Purpose), Arc<dyn Client>>;
        static CLIENTS: LazyLock<Mutex<Clients>> = LazyLock::new(Mutex::default);
        let no_key = || {
            Error::usage(format!(
                "{} is not the URL of an object; a key has no part that is empty, `.` or `..`",
                path.display()
            ))
        };
        let url = Url::of(path).ok_or_else(no_key)?;
        let (bucket, key) = (
            format!("{}://{}", url.scheme, url.bucket),
            object_store::path::Path::parse(url.key).map_err(|_| no_key())?,
        );
        let mut clients = locked(&CLIENTS);
        let client = match clients.get(&(bucket.clone(), purpose)) {
            Some(client) => client.clone(),
            None => build(&url, purpose).map_err(|_| {
                let [credentials, endpoint] = variables(&bucket);
                Error::usage(format!("the settings for {bucket} are incomplete or malformed; check its name, {credentials}, and {endpoint} if that is set"))
            })?,
        };
        clients.insert((bucket.clone(), purpose), client.clone());
        Ok(Self { client, key, path: path.into(), bucket })
    }

    pub fn changed(&self) -> Error {
        Error::data("the object changed while it was being read; run the job again")
            .at(self.path.display())
    }

    /// `action` is what could not be done, such as "read".
    pub fn failure(&self, action: &str, error: &object_store::Error) -> Error {
        let ([credentials, endpoint], text) = (variables(&self.bucket), error.to_string());
        // The store's own name for what went wrong, or else the status.
        let word = |after: &str| {
            let word = text
                .split_once(after)?
                .1
                .split(|letter: char| !letter.is_ascii_alphanumeric())
                .next()?;
            (1..40).contains(&word.len()).then_some(word)
        };
        let code = word("<Code>").or(word("status code: "));
        let detail = code.map(|code| format!(" ({code})")).unwrap_or_default();
        let mut causes =
            std::iter::successors(Some(error as &dyn StdError), |cause| (*cause).source());
        let asked_for_credentials = ["/latest/", "/token"]
            .iter()
            .any(|part| text.contains(part) && !self.key.as_ref().contains(&part[1..]));
        let reason = match error {
            _ if asked_for_credentials => format!("no credentials were found; set {credentials}"),
            _ if is_denied(error) => {
                format!("{Denied}{detail}; check {credentials}, and the bucket's permissions")
            }
            _ if matches!(code, Some("NoSuchBucket" | "ContainerNotFound")) => {
                format!("{} does not exist; check its name, or create it", self.bucket)
            }
            _ if causes.any(|cause| cause.is::<HttpError>()) => {
                format!(
                    "the store could not be reached, or stopped answering; check the network, and {endpoint} if that is set"
                )
            }
            _ if text.contains("configured region")
                || code == Some("AuthorizationHeaderMalformed") =>
            {
                "the bucket is in another region; set AWS_REGION to it".into()
            }
            object_store::Error::InvalidPath { .. } => {
                "a key below it has an empty part, `..` or a control character; rename that object"
                    .into()
            }
            _ => format!(
                "the store failed or refused{detail}; try again later, or check {endpoint} if that is set"
            ),
        };
        let failure =
            Error::new(ErrorKind::Io, format!("cannot {action} {}: {reason}", self.path.display()));
        if is_denied(error) && !asked_for_credentials {
            failure.with_source(Denied)
        } else {
            failure
        }
    }
}

pub(super) fn is_denied(error: &object_store::Error) -> bool {
    // A failed listing has only its text to tell.
    matches!(
        error,
        object_store::Error::PermissionDenied { .. } | object_store::Error::Unauthenticated { .. }
    ) || ["status code: 401", "status code: 403"]
        .iter()
        .any(|status| error.to_string().contains(status))
}
