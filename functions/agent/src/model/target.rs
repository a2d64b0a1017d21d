//! Where a model is, and the one credential that it gets: the config's key, or for Bedrock the function's role.

use std::time::{Duration, SystemTime};

use aws_sigv4::http_request::{SignableBody, SignableRequest, SignatureLocation, SigningSettings, sign};
use aws_sigv4::sign::v4;
use base64::prelude::{BASE64_STANDARD, Engine};
use hookgate_core::base::error::Cause;
use hookgate_core::base::headers::{check_header, is_credential};
use hookgate_core::base::id::OrgId;
use hookgate_core::base::json::name_of;
use hookgate_core::base::secret::{Digest, Secret};
use hookgate_core::config::{Model, ModelProvider};
use hookgate_core::platform::credential::secrets_in;
use hookgate_core::platform::settings::BedrockRole;
use http::HeaderMap;
use url::Url;

use super::fault::{Fault, Kind};
use super::wire::{Address, Wire};

pub struct Target {
    pub url: Url,
    pub headers: HeaderMap,
    /// What must not be seen in an error.
    pub secrets: Vec<Secret>,
    /// The same for as long as the API, the address and the model are.
    pub identity: String,
}

impl Target {
    pub fn of(model: &Model, wire: &dyn Wire, org: &OrgId, role: Option<&BedrockRole>) -> Result<Self, Fault> {
        let address = wire.address(&model.model, role.map_or("us-east-1", |role| &role.region));
        let key = match (&model.api_key, model.provider) {
            (Some(key), _) => Some(key.expose().trim().to_owned()),
            (None, ModelProvider::Bedrock) if model.base_url.is_none() => Some(role_token(org, role)?),
            (None, _) if model.headers.keys().any(|name| is_credential(name)) => None,
            // Some local servers want the header and ignore what is in it.
            (None, _) => Some("none".to_owned()),
        };
        let (key_header, scheme) = address.key;
        let own = key.iter().map(|key| (key_header, format!("{scheme}{key}")));
        let own = own.chain(address.headers.iter().map(|(name, value)| (*name, (*value).to_owned())));
        let mut headers = HeaderMap::new();
        for (name, value) in own {
            headers.insert(name, value.try_into().map_err(|_| unavailable("its apiKey holds a line break"))?);
        }
        for (name, value) in &model.headers {
            let (name, value) = check_header(name, value.expose()).map_err(unavailable)?;
            headers.insert(name, value);
        }
        let url = url_of(model.base_url.as_deref(), &address).map_err(unavailable)?;
        let identity = Digest::of(format!("{} {url} {}", name_of(&model.provider), model.model)).as_str().to_owned();
        let secrets = key.map(Secret::new).into_iter().chain(secrets_in(&model.headers)).collect();
        Ok(Self { url, headers, secrets, identity })
    }
}

/// A `base` with no path gets the API's usual one, and its query stays.
fn url_of(base: Option<&str>, address: &Address) -> Result<Url, Cause> {
    let usual = Url::parse(&address.base)?;
    let mut url = base.map_or(Ok(usual.clone()), Url::parse)?;
    let path =
        Some(url.path().trim_end_matches('/')).filter(|path| !path.is_empty()).unwrap_or(usual.path()).to_owned();
    url.set_path(&path);
    url.path_segments_mut().map_err(|()| "its baseUrl cannot have a path")?.pop_if_empty().extend(&address.path);
    if let Some((name, value)) = address.query {
        url.query_pairs_mut().append_pair(name, value);
    }
    Ok(url)
}

fn unavailable(why: impl ToString) -> Fault {
    Fault::new(Kind::Unavailable, why)
}

fn role_token(org: &OrgId, role: Option<&BedrockRole>) -> Result<String, Fault> {
    let role = role.filter(|role| role.organizations.contains(org)).ok_or_else(|| {
        unavailable(format_args!("`{org}` may not use the gateway's AWS role; give the model an apiKey, or deploy with it in BedrockOrganizations"))
    })?;
    bearer_token(role, SystemTime::now()).map_err(unavailable)
}

/// A short-term Bedrock API key, which is a presigned URL in base64.
fn bearer_token(role: &BedrockRole, now: SystemTime) -> Result<String, Cause> {
    const URL: &str = "bedrock.amazonaws.com/?Action=CallWithBearerToken";
    let mut settings = SigningSettings::default();
    settings.signature_location = SignatureLocation::QueryParams;
    settings.expires_in = Some(Duration::from_secs(900));
    let identity = role.credentials.clone().into();
    let params = v4::SigningParams::builder()
        .identity(&identity)
        .region(&role.region)
        .name("bedrock")
        .time(now)
        .settings(settings)
        .build()?;
    let request = SignableRequest::new("POST", format!("https://{URL}"), std::iter::empty(), SignableBody::Bytes(&[]))?;
    let (signed, _) = sign(request, &params.into())?.into_parts();
    let query = url::form_urlencoded::Serializer::new(String::new()).extend_pairs(signed.params()).finish();
    Ok(format!("bedrock-api-key-{}", BASE64_STANDARD.encode(format!("{URL}&{query}&Version=1"))))
}

#[cfg(test)]
mod tests {
    use aws_credential_types::Credentials;

    use super::*;

    /// The signature is what botocore's `SigV4QueryAuth` makes of the same input.
    #[test]
    fn the_roles_token_is_signed_as_botocore_signs_it_and_only_for_named_organizations() {
        let credentials = Credentials::new("dummy", "dummy", Some("a/b+c=".to_owned()), None, "test");
        let role = BedrockRole { organizations: vec![OrgId::default()], region: "eu-west-1".to_owned(), credentials };
        let token = bearer_token(&role, SystemTime::UNIX_EPOCH + Duration::from_secs(1_800_000_000)).unwrap();
        let url = String::from_utf8(BASE64_STANDARD.decode(&token["bedrock-api-key-".len()..]).unwrap()).unwrap();
        assert!(
            url.contains("&X-Amz-Signature=8a56abe3c52ab0441ea35848e234607c53a20d9622e14f93a6bd7cfcc641c71a&"),
            "{url}"
        );
        assert!(url.contains("&X-Amz-Security-Token=a%2Fb%2Bc%3D&") && url.ends_with("&Version=1"), "{url}");

        assert!(role_token(&OrgId::default(), Some(&role)).is_ok());
        assert!(role_token(&"acme".to_owned().try_into().unwrap(), Some(&role)).is_err());
    }
}
