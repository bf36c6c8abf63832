//! SES's `SendEmail`, signed with AWS's own signer. The SDK's crate for SES would add a seventh to the build.

use std::{error::Error, sync::OnceLock, time::SystemTime};

use approvals::{aws, causes, retry_after};
use aws_credential_types::provider::ProvideCredentials;
use aws_sigv4::{
    http_request::{SignableBody, SignableRequest, SigningSettings, sign},
    sign::v4::SigningParams,
};
use aws_types::{SdkConfig, service_config::ServiceConfigKey};
use reqwest::{Client, Response, StatusCode};
use serde_json::{Value, json};

/// The errors that ask for a lower rate. Only the first comes under the status 429.
const THROTTLES: [&str; 4] =
    ["TooManyRequestsException", "LimitExceededException", "ThrottlingException", "Throttling"];

pub struct Mail<'a> {
    pub from: &'a str,
    pub to: &'a str,
    pub subject: String,
    pub text: String,
    pub html: String,
}

#[derive(Debug)]
pub enum Failure {
    Refused {
        status: StatusCode,
        code: Option<String>,
        message: String,
    },
    /// Over the account's rate, or its quota for the day.
    Throttled {
        retry_after: Option<u32>,
        message: String,
    },
    Unreachable(String),
    TimedOut,
}

#[derive(Default)]
pub struct Ses(OnceLock<Client>);

impl Ses {
    /// Like the SDK's calls, it tries once more after a failure that may pass.
    pub async fn send(&self, mail: Mail<'_>) -> Result<(), Failure> {
        let content = |text| json!({"Data": text, "Charset": "UTF-8"});
        let body = json!({
            "FromEmailAddress": mail.from,
            "Destination": {"ToAddresses": [mail.to]},
            "Content": {"Simple": {
                "Subject": content(mail.subject),
                "Body": {"Text": content(mail.text), "Html": content(mail.html)},
            }},
        })
        .to_string();
        let tries = async {
            match self.try_send(&body).await {
                Err(failure) if failure.may_pass() => tokio::time::sleep(aws::RETRY_PAUSE).await,
                outcome => return outcome,
            }
            self.try_send(&body).await
        };
        tokio::time::timeout(aws::PATIENCE, tries).await.unwrap_or(Err(Failure::TimedOut))
    }

    async fn try_send(&self, body: &str) -> Result<(), Failure> {
        let answer = self.post(body).await.map_err(|error| Failure::Unreachable(causes(&*error)))?;
        if answer.status().is_success() { Ok(()) } else { Err(refusal(answer).await) }
    }

    async fn post(&self, body: &str) -> Result<Response, Box<dyn Error + Send + Sync>> {
        let config = aws::config().await;
        let region = config.region().ok_or("AWS_REGION is not set")?.as_ref();
        let identity = config.credentials_provider().ok_or("no credentials")?.provide_credentials().await?.into();
        let url = format!("{}/v2/email/outbound-emails", endpoint(config, region).trim_end_matches('/'));
        let headers = [("content-type", "application/json")];

        let signer = SigningParams::builder().identity(&identity).region(region).name("ses");
        let signer = signer.time(SystemTime::now()).settings(SigningSettings::default()).build()?.into();
        let unsigned = SignableRequest::new("POST", &url, headers.into_iter(), SignableBody::Bytes(body.as_bytes()))?;
        let (signature, _) = sign(unsigned, &signer)?.into_parts();

        let mut request = self.0.get_or_init(aws::http_client).post(&url).body(body.to_owned());
        for (name, value) in headers.into_iter().chain(signature.headers()) {
            request = request.header(name, value);
        }
        Ok(request.send().await?)
    }
}

impl Failure {
    fn may_pass(&self) -> bool {
        match self {
            Self::Refused { status, .. } => status.is_server_error(),
            Self::Unreachable(_) => true,
            Self::Throttled { .. } | Self::TimedOut => false,
        }
    }
}

/// Follows the SDK's settings: `AWS_ENDPOINT_URL_SESV2`, `AWS_ENDPOINT_URL`, FIPS and dual stack.
fn endpoint(config: &SdkConfig, region: &str) -> String {
    let key = ServiceConfigKey::builder().service_id("SESv2").env("AWS_ENDPOINT_URL").profile("endpoint_url");
    let own = config.service_config().and_then(|settings| settings.load_config(key.build().ok()?));
    own.or_else(|| config.endpoint_url().map(str::to_owned)).unwrap_or_else(|| {
        let fips = if config.use_fips() == Some(true) { "-fips" } else { "" };
        let domain = match (region.split('-').next(), config.use_dual_stack() == Some(true)) {
            (Some("eusc"), false) => "amazonaws.eu",
            (Some("eusc"), true) => "api.amazonwebservices.eu",
            (Some("cn"), false) => "amazonaws.com.cn",
            (Some("cn"), true) => "api.amazonwebservices.com.cn",
            (_, false) => "amazonaws.com",
            (_, true) => "api.aws",
        };
        format!("https://email{fips}.{region}.{domain}")
    })
}

/// The error's name is in a header or in the body, in the form `[NAMESPACE#]NAME[:URL]`.
async fn refusal(answer: Response) -> Failure {
    let (status, header) = (answer.status(), answer.headers().get("x-amzn-errortype").cloned());
    let retry_after = retry_after::seconds(answer.headers());
    let body: Value = serde_json::from_slice(&answer.bytes().await.unwrap_or_default()).unwrap_or_default();
    let field = |names: [&str; 2]| names.into_iter().find_map(|name| body[name].as_str());
    let code = header.as_ref().and_then(|header| header.to_str().ok()).or(field(["code", "__type"]));
    let code = code.and_then(|code| code.split(':').next()?.rsplit('#').next()).map(str::to_owned);
    let message = field(["message", "Message"]).unwrap_or_default().to_owned();
    if status == StatusCode::TOO_MANY_REQUESTS || code.as_deref().is_some_and(|code| THROTTLES.contains(&code)) {
        return Failure::Throttled { retry_after, message };
    }
    Failure::Refused { status, code, message }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_host_follows_the_region_and_the_settings() {
        for (region, fips, dual_stack, host) in [
            ("eu-west-1", false, false, "email.eu-west-1.amazonaws.com"),
            ("us-gov-west-1", true, false, "email-fips.us-gov-west-1.amazonaws.com"),
            ("us-east-1", false, true, "email.us-east-1.api.aws"),
            ("eusc-de-east-1", false, false, "email.eusc-de-east-1.amazonaws.eu"),
        ] {
            let config = SdkConfig::builder().use_fips(fips).use_dual_stack(dual_stack).build();
            assert_eq!(endpoint(&config, region), format!("https://{host}"));
        }
    }
}
