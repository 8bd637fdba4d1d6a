//! The settings that Azure's own tools read and the library does not, and the account that they are
//! for.

use object_store::azure::{AzureConfigKey, MicrosoftAzureBuilder};

use crate::error::{Error, Result};
use crate::io::place::Url;

/// The account, key and address that Microsoft publishes for its emulator.
const EMULATOR_ACCOUNT: &str = "devstoreaccount1";
const EMULATOR_KEY: &str =
    "Eby8vdM02xNOcqFlqUwJPLlmEtlCDXJ1OUzFT50uSRZ6IFsuFq2UVErCz4I6tq/K1SZFPTOtr/KBHBeksoGMGw==";
const EMULATOR_HOST: &str = "http://127.0.0.1";
const EMULATOR_PORT: u16 = 10_000;

/// Settings that are good for one account only.
#[derive(Clone, Debug, Default, PartialEq)]
struct Account {
    name: Option<String>,
    key: Option<String>,
    signature: Option<String>,
    endpoint: Option<String>,
}

/// The account in an endpoint: in its path for an emulator, and else at the start of its host. A
/// custom domain tells none.
fn account_in(endpoint: &str) -> Option<String> {
    let rest = endpoint.split_once("://")?.1.split('?').next()?;
    let (host, path) = rest.split_once('/').unwrap_or((rest, ""));
    let is_azure = host.split('.').skip(1).any(|part| part == "blob" || part == "dfs");
    let name = if is_azure { host.split('.').next()? } else { path.split('/').next()? };
    Some(name.trim_end_matches("-secondary").to_lowercase()).filter(|name| !name.is_empty())
}

impl Account {
    fn of_connection_string(text: &str) -> Self {
        let part = |wanted: &str| {
            let mut parts = text.split(';').filter_map(|part| part.split_once('='));
            let (_, value) = parts.find(|(name, _)| name.trim().eq_ignore_ascii_case(wanted))?;
            Some(value.trim().to_string()).filter(|value| !value.is_empty())
        };
        if part("UseDevelopmentStorage").is_some_and(|value| value.eq_ignore_ascii_case("true")) {
            let host = part("DevelopmentStorageProxyUri").unwrap_or(EMULATOR_HOST.into());
            let host = host.trim_end_matches('/');
            let has_port = host.rsplit(':').next().is_some_and(|port| port.parse::<u16>().is_ok());
            let port = if has_port { String::new() } else { format!(":{EMULATOR_PORT}") };
            return Self {
                name: Some(EMULATOR_ACCOUNT.into()),
                key: Some(EMULATOR_KEY.into()),
                signature: None,
                endpoint: Some(format!("{host}{port}/{EMULATOR_ACCOUNT}")),
            };
        }
        let by_parts = part("AccountName").map(|name| {
            let protocol = part("DefaultEndpointsProtocol").unwrap_or("https".into());
            let suffix = part("EndpointSuffix").unwrap_or("core.windows.net".into());
            format!("{}://{name}.blob.{suffix}", protocol.to_lowercase())
        });
        Self {
            name: part("AccountName").or_else(|| account_in(&part("BlobEndpoint")?)),
            key: part("AccountKey"),
            signature: part("SharedAccessSignature"),
            endpoint: part("BlobEndpoint").or(by_parts),
        }
    }

    fn of_variables(library: &MicrosoftAzureBuilder) -> Self {
        let variable = |name: &str| std::env::var(format!("AZURE_STORAGE_{name}")).ok();
        let setting = |key| library.get_config_value(&key);
        Self {
            name: setting(AzureConfigKey::AccountName).or(variable("ACCOUNT")),
            key: setting(AzureConfigKey::AccessKey).or(variable("KEY")),
            signature: setting(AzureConfigKey::SasKey),
            endpoint: setting(AzureConfigKey::Endpoint),
        }
    }

    fn has_secret(&self) -> bool {
        self.key.is_some() || self.signature.is_some()
    }

    /// Single variables go before a connection string, but those of two accounts are never mixed.
    fn or(self, connection: Self) -> Self {
        match (&self.name, &connection.name) {
            (Some(ours), Some(theirs)) if ours != theirs && self.has_secret() => self,
            (Some(ours), Some(theirs)) if ours != theirs => connection,
            _ => Self {
                name: self.name.or(connection.name),
                key: self.key.or(connection.key),
                signature: self.signature.or(connection.signature),
                endpoint: self.endpoint.or(connection.endpoint),
            },
        }
    }

    /// Fails unless these settings lead to the account that a URL names. A name by itself binds
    /// nothing, since a service principal or a machine's role may serve any account.
    fn check(&self, wanted: &str) -> Result<()> {
        let of_endpoint = self.endpoint.as_deref().and_then(account_in);
        let bound = self.name.as_ref().filter(|_| self.has_secret() || self.endpoint.is_some());
        let mut names = of_endpoint.iter().chain(bound);
        match names.find(|name| !name.eq_ignore_ascii_case(wanted)) {
            Some(other) => Err(Error::usage(format!(
                "a URL names the Azure account {wanted:?}, but the credentials in the environment are \
                 for {other:?}; correct the URL, or give the credentials of its account"
            ))),
            None if self.endpoint.is_some() && of_endpoint.is_none() && self.name.is_none() => {
                Err(Error::usage(format!(
                    "a URL names the Azure account {wanted:?}, but the endpoint in the environment does \
                     not tell its own; set AZURE_STORAGE_ACCOUNT_NAME, or write az://CONTAINER/KEY"
                )))
            }
            None => Ok(()),
        }
    }
}

pub(super) fn builder(url: &Url) -> Result<MicrosoftAzureBuilder> {
    let mut builder = MicrosoftAzureBuilder::from_env();
    let connection = std::env::var("AZURE_STORAGE_CONNECTION_STRING").unwrap_or_default();
    let mut account =
        Account::of_variables(&builder).or(Account::of_connection_string(&connection));
    let (container, named) = url.container();
    if let Some(named) = named {
        account.check(named)?;
        account.name = Some(named.into());
    }
    builder = match &account.endpoint {
        Some(endpoint) => {
            // The library wants a name, though it uses one only to sign with a key.
            let unnamed = account.key.is_none().then(|| "unnamed".into());
            account.name = account.name.or(account_in(endpoint)).or(unnamed);
            builder.with_container_name(container)
        }
        None => builder.with_url(format!("{}://{}", url.scheme, url.bucket)),
    };
    let settings = [
        (AzureConfigKey::AccountName, account.name),
        (AzureConfigKey::AccessKey, account.key),
        (AzureConfigKey::SasKey, account.signature),
        (AzureConfigKey::Endpoint, account.endpoint.map(|url| url.trim_end_matches('/').into())),
    ];
    for (key, value) in settings {
        if let Some(value) = value {
            builder = builder.with_config(key, value);
        }
    }
    Ok(builder)
}

#[cfg(test)]
mod tests {
    use super::Account;

    #[test]
    fn every_form_of_connection_string_gives_its_account_and_endpoint() {
        for (text, name, endpoint) in [
            ("AccountName=a;AccountKey=k==", "a", "https://a.blob.core.windows.net"),
            (
                "defaultEndpointsProtocol=http; accountname=a;AccountKey=k;EndpointSuffix=example.test;",
                "a",
                "http://a.blob.example.test",
            ),
            (
                "BlobEndpoint=https://a.blob.example.test/;QueueEndpoint=q;SharedAccessSignature=sv=1&sig=s",
                "a",
                "https://a.blob.example.test/",
            ),
            (
                "UseDevelopmentStorage=true",
                "devstoreaccount1",
                "http://127.0.0.1:10000/devstoreaccount1",
            ),
            (
                "UseDevelopmentStorage=true;DevelopmentStorageProxyUri=http://localhost",
                "devstoreaccount1",
                "http://localhost:10000/devstoreaccount1",
            ),
        ] {
            let account = Account::of_connection_string(text);
            assert_eq!(account.name.as_deref(), Some(name), "{text}");
            assert_eq!(account.endpoint.as_deref(), Some(endpoint), "{text}");
            assert!(account.has_secret() && account.check(name).is_ok(), "{text}");
            assert!(account.check("other").is_err(), "{text}");
        }
    }

    #[test]
    fn the_settings_of_two_accounts_are_not_mixed() {
        let connection = Account::of_connection_string("AccountName=a;AccountKey=k");
        let name_only = Account { name: Some("b".into()), ..Account::default() };
        let with_key = Account { key: Some("other".into()), ..name_only.clone() };
        assert!(name_only.check("c").is_ok());
        assert_eq!(name_only.or(connection.clone()), connection);
        assert_eq!(with_key.clone().or(connection), with_key);
    }
}
