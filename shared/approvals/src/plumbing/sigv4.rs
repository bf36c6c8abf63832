//! A call to AWS, signed with AWS's own signer, for a service whose SDK crate would cost too much of the build.

use std::{error::Error, time::SystemTime};

use aws_credential_types::provider::ProvideCredentials;
use aws_sigv4::{
    http_request::{SignableBody, SignableRequest, SigningSettings, sign},
    sign::v4::SigningParams,
};
use aws_types::{SdkConfig, service_config::ServiceConfigKey};
use futures_util::future::BoxFuture;
use reqwest::{Client, Method, Response};

#[derive(Clone, Copy)]
pub struct Service {
    /// Its name in the SDK's settings.
    pub id: &'static str,
    /// The first label of its hosts.
    pub host: &'static str,
    pub signing_name: &'static str,
}

pub struct Call<'a> {
    pub service: Service,
    pub method: Method,
    pub path: &'a str,
    pub content_type: &'a str,
    pub body: &'a str,
}

impl<'a> Call<'a> {
    /// It tries once and sets no time limit. An answer of any status is `Ok`.
    pub fn send(
        self,
        config: &'a SdkConfig,
        client: &'a Client,
    ) -> BoxFuture<'a, Result<Response, Box<dyn Error + Send + Sync>>> {
        Box::pin(async move {
            let region = config.region().ok_or("AWS_REGION is not set")?.as_ref();
            let identity = config.credentials_provider().ok_or("no credentials")?.provide_credentials().await?.into();
            let url = format!("{}{}", endpoint(self.service, config, region).trim_end_matches('/'), self.path);
            let headers = [("content-type", self.content_type)];

            let signer = SigningParams::builder().identity(&identity).region(region).name(self.service.signing_name);
            let signer = signer.time(SystemTime::now()).settings(SigningSettings::default()).build()?.into();
            let body = SignableBody::Bytes(self.body.as_bytes());
            let unsigned = SignableRequest::new(self.method.as_str(), &url, headers.into_iter(), body)?;
            let (signature, _) = sign(unsigned, &signer)?.into_parts();

            let mut request = client.request(self.method, &url).body(self.body.to_owned());
            for (name, value) in headers.into_iter().chain(signature.headers()) {
                request = request.header(name, value);
            }
            Ok(request.send().await?)
        })
    }
}

/// Follows the SDK's settings: the service's own, such as `AWS_ENDPOINT_URL_SESV2`, then `AWS_ENDPOINT_URL`,
/// FIPS and dual stack.
fn endpoint(service: Service, config: &SdkConfig, region: &str) -> String {
    let key = ServiceConfigKey::builder().service_id(service.id).env("AWS_ENDPOINT_URL").profile("endpoint_url");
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
        format!("https://{}{fips}.{region}.{domain}", service.host)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_host_follows_the_region_and_the_settings() {
        let ses = Service { id: "SESv2", host: "email", signing_name: "ses" };
        for (region, fips, dual_stack, host) in [
            ("eu-west-1", false, false, "email.eu-west-1.amazonaws.com"),
            ("us-gov-west-1", true, false, "email-fips.us-gov-west-1.amazonaws.com"),
            ("us-east-1", false, true, "email.us-east-1.api.aws"),
            ("eusc-de-east-1", false, false, "email.eusc-de-east-1.amazonaws.eu"),
        ] {
            let config = SdkConfig::builder().use_fips(fips).use_dual_stack(dual_stack).build();
            assert_eq!(endpoint(ses, &config, region), format!("https://{host}"));
        }
    }
}
