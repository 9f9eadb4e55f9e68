//! Tables of settings as typed values, in which each key is either stated or left out.

use toml::Value;

use super::keys::{Allowed, Keys};
use crate::{Error, Result};

/// What a key can hold. Its range is checked where the value is put to use.
pub trait Key: Sized {
    /// What to write for a key that is missing.
    const EXPECTED: &'static str = "a number";

    fn read(keys: &mut Keys, key: &str) -> Result<Self>;

    /// In the form that `read` takes.
    fn write(&self) -> Value;
}

macro_rules! plain_keys {
    ($($type:ty, $expected:literal, |$keys:ident, $key:ident| $read:expr;)*) => {$(
        impl Key for $type {
            const EXPECTED: &'static str = $expected;

            fn read($keys: &mut Keys, $key: &str) -> Result<Self> {
                $read
            }

            fn write(&self) -> Value {
                // TOML has no place for the largest seeds.
                Value::try_from(self).unwrap_or_else(|_| format!("{self:?}").into())
            }
        }
    )*};
}

plain_keys! {
    f64, "a number", |keys, key| keys.number(key, Allowed::FINITE, None);
    u64, "a whole number", |keys, key| keys.count(key, 0..=i64::MAX as u64, None);
    bool, "true or false", |keys, key| keys.flag(key, false);
    String, "a text in quotes", |keys, key| keys.text(key, None);
    Vec<f64>, "a list of numbers", |keys, key| keys.numbers(key, Allowed::FINITE, None);
    [f64; 2], "[low, high]", |keys, key| keys.interval(key, Allowed::FINITE, None);
}

impl Key for Vec<String> {
    fn read(keys: &mut Keys, key: &str) -> Result<Self> {
        let texts = keys.raw(key).and_then(|list| list.clone().try_into().ok());
        texts.ok_or_else(|| keys.error(key, "must be a list of names in quotes"))
    }

    fn write(&self) -> Value {
        self.clone().into()
    }
}

/// Makes a [`Key`] of an enum, from the name of each variant.
macro_rules! key_choice {
    ($type:ident { $($name:literal => $variant:ident),* $(,)? }) => {
        impl $crate::data::key_table::Key for $type {
            fn read(keys: &mut $crate::data::keys::Keys, key: &str) -> $crate::Result<Self> {
                keys.choice(key, &[$(($name, Self::$variant)),*], None)
            }

            fn write(&self) -> toml::Value {
                match self { $(Self::$variant => $name.into()),* }
            }
        }
    };
}

/// A struct with an `Option` for each key. It is read, written and completed from this one list.
macro_rules! key_table {
    ($(#[$doc:meta])* $name:ident { $($key:ident: $type:ty),* $(,)? }) => {
        $(#[$doc])*
        #[derive(Clone, Debug, Default, PartialEq)]
        pub struct $name {
            $(pub $key: Option<$type>,)*
        }

        #[allow(dead_code)]
        impl $name {
            pub const KEYS: &'static [&'static str] = &[$(stringify!($key)),*];

            /// Reads its own keys, and leaves any others to the caller.
            pub fn read_own(keys: &mut $crate::data::keys::Keys) -> $crate::Result<Self> {
                Ok(Self { $($key: keys.optional(stringify!($key))?,)* })
            }

            pub fn to_table(&self) -> toml::Table {
                let values = [$(self.$key.as_ref().map($crate::data::key_table::Key::write)),*];
                Self::KEYS.iter().zip(values).filter_map(|(&key, value)| Some((key.to_owned(), value?))).collect()
            }

            /// What is stated here, and the rest from `other`.
            pub fn or(self, other: Self) -> Self {
                Self { $($key: self.$key.or(other.$key),)* }
            }
        }

        impl $crate::data::key_table::Key for $name {
            fn read(keys: &mut $crate::data::keys::Keys, key: &str) -> $crate::Result<Self> {
                keys.section(key, |keys| keys.allow(Self::KEYS).and_then(|()| Self::read_own(keys)))
            }

            fn write(&self) -> toml::Value {
                self.to_table().into()
            }
        }
    };
}
pub(crate) use {key_choice, key_table};

impl Keys<'_> {
    pub fn optional<T: Key>(&mut self, key: &str) -> Result<Option<T>> {
        self.has(key).then(|| T::read(self, key)).transpose()
    }
}

pub fn required<T: Key + Clone>(value: &Option<T>, name: &'static str) -> Result<T> {
    value.clone().ok_or_else(|| Error::setting(name, format!("is missing: it must be {}", T::EXPECTED)))
}

/// A key that may be left out is written only where it says something.
pub fn unless_default<T: Default + PartialEq>(value: T) -> Option<T> {
    (value != T::default()).then_some(value)
}
