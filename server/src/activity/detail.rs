//! An activity as the audit log stores it: an action, and its fields as a JSON object.

use std::net::IpAddr;

use kith_protocol::commands::{CancelReason, RequestKind};
use kith_protocol::data::{DevicePurpose, Health, InvitationKind, Profile};
use kith_protocol::{Count, DateTime, DeviceId, Email, OrganizationId, UserId};
use serde_json::Value;

use crate::store::InvitationId;

/// A type that an activity's field can have. None of them can hold a secret.
pub(super) trait Field: Sized {
    /// `None` leaves the field out.
    fn to_json(&self) -> Option<Value>;

    /// `None` if the stored value, or its absence, does not fit.
    fn from_json(value: Option<&Value>) -> Option<Self>;
}

/// A field that is left out unless it has a value. A plain `Option` is stored as null.
#[derive(Debug, Clone)]
pub(crate) struct IfGiven<T>(pub(crate) Option<T>);

impl<T: Field> Field for IfGiven<T> {
    fn to_json(&self) -> Option<Value> {
        self.0.as_ref()?.to_json()
    }

    fn from_json(value: Option<&Value>) -> Option<Self> {
        match value {
            None => Some(Self(None)),
            given => Some(Self(Some(T::from_json(given)?))),
        }
    }
}

impl<T: Field> Field for Option<T> {
    fn to_json(&self) -> Option<Value> {
        self.as_ref().map_or(Some(Value::Null), Field::to_json)
    }

    fn from_json(value: Option<&Value>) -> Option<Self> {
        match value {
            None | Some(Value::Null) => Some(None),
            given => T::from_json(given).map(Some),
        }
    }
}

impl<T: Field> Field for Vec<T> {
    fn to_json(&self) -> Option<Value> {
        self.iter().map(Field::to_json).collect()
    }

    fn from_json(value: Option<&Value>) -> Option<Self> {
        value?.as_array()?.iter().map(|item| T::from_json(Some(item))).collect()
    }
}

/// Each recipient's weight, as an object.
impl Field for Vec<(Email, Count)> {
    fn to_json(&self) -> Option<Value> {
        Some(self.iter().map(|(email, weight)| (email.as_str(), weight.get())).collect())
    }

    fn from_json(value: Option<&Value>) -> Option<Self> {
        let pairs = value?.as_object()?.iter();
        pairs
            .map(|(email, weight)| email.parse().ok().zip(Count::from_json(Some(weight))))
            .collect()
    }
}

macro_rules! fields {
    ($($($type:ty),+ => $write:expr, $read:expr;)+) => {$($(
        impl Field for $type {
            fn to_json(&self) -> Option<Value> {
                let write: fn(&Self) -> Value = $write;
                Some(write(self))
            }

            fn from_json(value: Option<&Value>) -> Option<Self> {
                let read: fn(&Value) -> Option<Self> = $read;
                read(value?)
            }
        }
    )+)+};
}

fields! {
    bool, u32, u64, usize, Count
        => |plain| serde_json::json!(plain), |json| serde::Deserialize::deserialize(json).ok();
    String, Email, OrganizationId, Profile, DevicePurpose, InvitationKind, CancelReason, Health,
    RequestKind
        => |text| text.as_str().into(), |json| json.as_str()?.parse().ok();
    UserId, DeviceId, IpAddr => |id| id.to_string().into(), |json| json.as_str()?.parse().ok();
    DateTime => |time| time.to_rfc3339().into(), |json| json.as_str()?.parse().ok();
    InvitationId => |id| id.0.into(), |json| json.as_i64().map(InvitationId);
}

/// Declares activities, each as `Variant = "action" { field: Type }`. Those under `repeatable`
/// change nothing and may come without end, so the log counts their repeats in one entry.
///
/// Stored entries are read back through the same declaration. So an action and its fields never
/// change, and a field that is added later is an `Option`.
macro_rules! activities {
    (
        $(#[$doc:meta])* enum $name:ident $(or $nested:ident($inner:ty))?;
        $($group:ident {$(
            $(#[$variant_doc:meta])*
            $variant:ident = $action:literal { $($field:ident: $type:ty),* $(,)? },
        )+})+
    ) => {
        use kith_protocol::wire::field_name;

        $(#[$doc])*
        #[derive(Debug, Clone)]
        pub(crate) enum $name {
            $($($(#[$variant_doc])* $variant { $($field: $type),* },)+)+
            $($nested($inner),)?
        }

        impl $name {
            pub(crate) fn action(&self) -> &'static str {
                match self {
                    $($(Self::$variant { .. } => $action,)+)+
                    $(Self::$nested(inner) => inner.action(),)?
                }
            }

            pub(crate) fn is_repeatable(&self) -> bool {
                match self {
                    $($(Self::$variant { .. })|+ => stringify!($group) == "repeatable",)+
                    $(Self::$nested(inner) => inner.is_repeatable(),)?
                }
            }

            pub(crate) fn detail(&self) -> serde_json::Value {
                let fields: Vec<(&str, Option<serde_json::Value>)> = match self {
                    $($(Self::$variant { $($field),* } => {
                        vec![$((field_name(stringify!($field)), Field::to_json($field))),*]
                    })+)+
                    $(Self::$nested(inner) => return inner.detail(),)?
                };
                fields.into_iter().filter_map(|(name, value)| Some((name, value?))).collect()
            }

            /// The activity of a stored entry, or `None` if this version does not know it.
            pub(crate) fn from_stored(action: &str, detail: &serde_json::Value) -> Option<Self> {
                $($(
                    if action == $action
                        $(&& let Some($field) =
                            Field::from_json(detail.get(field_name(stringify!($field)))))*
                    {
                        return Some(Self::$variant { $($field),* });
                    }
                )+)+
                None$(.or_else(|| <$inner>::from_stored(action, detail).map(Self::$nested)))?
            }
        }
    };
}
pub(super) use activities;
