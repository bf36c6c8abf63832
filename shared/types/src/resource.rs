//! The objects of a workspace, which are all listed and read in one way.

use schemars::JsonSchema;
use serde::{Serialize, de::DeserializeOwned};

use crate::Id;

pub trait Resource: Serialize + DeserializeOwned + JsonSchema + Send + 'static {
    /// Its name in `agents.resource_source`, and in sentences.
    const NAME: &'static str;
    /// Its collection under `/v1/workspaces/{ai_lenser_id}`.
    const PATH: &'static str;

    fn id(&self) -> Id<Self>;

    /// Whether a person who types this name means it.
    fn is_called(&self, _name: &str) -> bool {
        false
    }
}

macro_rules! resource {
    ($type:ty, $name:literal, $path:literal $(, called $($field:ident)or+)?) => {
        impl $crate::resource::Resource for $type {
            const NAME: &'static str = $name;
            const PATH: &'static str = $path;

            fn id(&self) -> $crate::Id<Self> {
                self.id
            }

            $(fn is_called(&self, name: &str) -> bool {
                !name.is_empty() && [$(&self.$field),+].iter().any(|own| own.eq_ignore_ascii_case(name))
            })?
        }
    };
}
pub(crate) use resource;
