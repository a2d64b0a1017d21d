//! Keywords that people type, such as `provider: GitHub`, are read in any letter case.

use std::collections::BTreeMap;

use serde::de::value::StrDeserializer;
use serde::de::{DeserializeOwned, Error};
use serde::{Deserialize, Deserializer};

/// Gives serde's traits to an enum whose names are all in lower case.
///
/// The enum derives them with `#[serde(remote = "Self")]`, which makes the derived code plain
/// functions for these to call. An error quotes the word as it was typed, and lists the known ones.
macro_rules! keywords {
    ($keywords:ty) => {
        impl serde::Serialize for $keywords {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
                Self::serialize(self, serializer)
            }
        }

        impl<'de> serde::Deserialize<'de> for $keywords {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
                let word = <String as serde::Deserialize>::deserialize(deserializer)?;
                let read = |word: &str| Self::deserialize(serde::de::value::StrDeserializer::<D::Error>::new(word));
                read(&word).or_else(|error| read(&word.to_ascii_lowercase()).map_err(|_| error))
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
    for (Spelled(key, word), value) in super::or_default::<BTreeMap<Spelled<K>, V>, D>(deserializer)? {
        if map.insert(key, value).is_some() {
            return Err(D::Error::custom(format_args!("`{word}` is there twice, in different letter cases")));
        }
    }
    Ok(map)
}

/// A keyword, and how it was typed.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Spelled<K>(K, String);

impl<'de, K: DeserializeOwned> Deserialize<'de> for Spelled<K> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let word = String::deserialize(deserializer)?;
        Ok(Self(K::deserialize(StrDeserializer::new(&word))?, word))
    }
}
