//! Where a model is, and the one credential that it gets: the config's key, or for Bedrock the function's role.

use std::time::{Duration, SystemTime};

use aws_sigv4::http_request::{SignableBody, SignableRequest, SignatureLocation, SigningSettings, sign};
use aws_sigv4::sign::v4;
use base64::prelude::{BASE64_STANDARD, Engine};
use genai::adapter::AdapterKind;
use genai::resolver::{AuthData, Endpoint};
use genai::{ModelIden, ServiceTarget};
use hookgate_core::base::error::Cause;
use hookgate_core::base::id::OrgId;
use hookgate_core::config::{Model, ModelProvider};
use hookgate_core::platform::settings::BedrockRole;

use super::fault::Fault;

pub fn resolve(model: &Model, org: &OrgId, bedrock: Option<&BedrockRole>) -> Result<ServiceTarget, Fault> {
    let region = bedrock.map_or("us-east-1", |role| &role.region);
    let (adapter, host, version) = match model.provider {
        ModelProvider::Openai | ModelProvider::Echo => (AdapterKind::OpenAI, "api.openai.com".to_owned(), "v1/"),
        ModelProvider::OpenaiResponses => (AdapterKind::OpenAIResp, "api.openai.com".to_owned(), "v1/"),
        ModelProvider::Anthropic => (AdapterKind::Anthropic, "api.anthropic.com".to_owned(), "v1/"),
        ModelProvider::Gemini => (AdapterKind::Gemini, "generativelanguage.googleapis.com".to_owned(), "v1beta/"),
        ModelProvider::Bedrock => (AdapterKind::BedrockApi, format!("bedrock-runtime.{region}.amazonaws.com"), ""),
    };
    let base = model.base_url.clone().unwrap_or_else(|| format!("https://{host}"));
    let mut base = url::Url::parse(&base).map_err(Fault::permanent)?;
    base.set_path(&match base.path().trim_end_matches('/') {
        "" => version.to_owned(),
        path => format!("{path}/"),
    });
    let key = match (&model.api_key, model.provider) {
        (Some(key), _) => key.expose().trim().to_owned(),
        (None, ModelProvider::Bedrock) if model.base_url.is_none() => role_token(org, bedrock)?,
        // Servers such as Ollama want the header and ignore what is in it.
        (None, _) => "none".to_owned(),
    };
    Ok(ServiceTarget {
        endpoint: Endpoint::from_owned(base.as_str()),
        auth: AuthData::from_single(key),
        model: ModelIden::new(adapter, model.model.clone()),
    })
}

fn role_token(org: &OrgId, role: Option<&BedrockRole>) -> Result<String, Fault> {
    let role = role.filter(|role| role.organizations.contains(org)).ok_or_else(|| {
        Fault::permanent(format_args!("`{org}` may not use the gateway's AWS role; give the model an apiKey, or deploy with it in BedrockOrganizations"))
    })?;
    bearer_token(role, SystemTime::now()).map_err(Fault::permanent)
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
