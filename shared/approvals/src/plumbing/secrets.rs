//! Secrets Manager.

use aws_sdk_secretsmanager::{Client, operation::get_secret_value::GetSecretValueError};
use aws_types::SdkConfig;
use futures_util::future::BoxFuture;

use super::aws;
use crate::{Secret, causes};

const NO_REGION: &str = "no AWS region is set: set AWS_REGION, or AWS_PROFILE";

pub struct SecretStore {
    client: Client,
    pub region: String,
}

pub struct StoredSecret {
    pub arn: String,
    pub text: Secret,
}

impl SecretStore {
    pub async fn open() -> Result<Self, String> {
        let config = tokio::time::timeout(aws::PATIENCE, aws::config()).await.ok();
        Self::new(config.ok_or(NO_REGION)?)
    }

    pub fn new(config: &SdkConfig) -> Result<Self, String> {
        let region = config.region().filter(|region| !region.as_ref().is_empty()).ok_or(NO_REGION)?;
        Ok(Self { client: Client::new(config), region: region.to_string() })
    }

    /// By its name or its ARN.
    pub fn get<'a>(&'a self, id: &'a str) -> BoxFuture<'a, Result<Option<StoredSecret>, String>> {
        Box::pin(async move {
            match self.client.get_secret_value().secret_id(id).send().await {
                Ok(found) => Ok(Some(StoredSecret {
                    arn: found.arn.unwrap_or_default(),
                    text: found.secret_string.unwrap_or_default().into(),
                })),
                Err(error)
                    if error.as_service_error().is_some_and(GetSecretValueError::is_resource_not_found_exception) =>
                {
                    Ok(None)
                }
                Err(error) => Err(format!("the secret {id} cannot be fetched: {}", causes(&error))),
            }
        })
    }

    pub async fn replace(&self, id: &str, text: &Secret) -> Result<(), String> {
        let stored = self.client.put_secret_value().secret_id(id).secret_string(text.expose()).send().await;
        stored.map(drop).map_err(|error| format!("the secret {id} cannot be changed: {}", causes(&error)))
    }

    /// Returns the secret as it then stands, which is another's if they were first.
    pub async fn create(&self, name: &str, text: &str, kms_key: Option<&str>) -> Result<StoredSecret, String> {
        let request = self.client.create_secret().name(name).secret_string(text);
        match request.set_kms_key_id(kms_key.map(str::to_owned)).send().await {
            Ok(created) => Ok(StoredSecret { arn: created.arn.unwrap_or_default(), text: text.into() }),
            Err(error) => {
                let existing = self.get(name).await.ok().flatten();
                existing.ok_or_else(|| format!("the secret {name} cannot be made: {}", causes(&error)))
            }
        }
    }
}
