//! Keywords that people type, such as `provider: GitHub`, are read in any letter case.

use std::collections::BTreeMap;

use serde::de::value::StrDeserializer;
use serde::de::{DeserializeOwned, Error};
use serde::{Deserialize, Deserializer};

/// Gives serde's traits to an enum whose names are all in lower case.
///
/// The enum derives them with `#[serde(remote = "Self")]`, which makes the derived code plain
/// functions for these to call. An error about an unknown name still lists the known ones.
macro_rules! keywords {
    ($keywords:ty) => {
        impl serde::Serialize for $keywords {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
                Self::serialize(self, serializer)
            }
        }

        impl<'de> serde::Deserialize<'de> for $keywords {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
                let word = <String as serde::Deserialize>::deserialize(deserializer)?.to_ascii_lowercase();
                Self::deserialize(serde::de::value::StringDeserializer::new(word))
            }
        }
    };
}

pub(crate) use keywords;

/// For a map whose keys are keywords, where a second spelling must not replace the first unseen. `null` is empty.
pub fn by_keyword<'de, K: DeserializeOwned + Ord, V: Deserialize<'de>, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<BTreeMap<K, V>, D::Error> {
    let mut map = BTreeMap::new();
    for (word, value) in super::or_default::<BTreeMap<String, V>, D>(deserializer)? {
        if map.insert(K::deserialize(StrDeserializer::new(&word))?, value).is_some() {
            return Err(D::Error::custom(format_args!("`{word}` is there twice, in different letter cases")));
        }
    }
    Ok(map)
}
