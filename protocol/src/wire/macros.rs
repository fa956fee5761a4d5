//! The three ways to declare a wire type. A field is written `name: Type`, or
//! `name: Type = default` if a reader must also accept it missing or nil.

/// A structure, optionally with a fixed tag: `struct Name["type" = "name"] { .. }`.
/// A trailing `=> path;` names a function that refuses inconsistent values.
#[doc(hidden)]
#[macro_export]
macro_rules! wire_struct {
    ($(
        $(#[doc = $doc:literal])*
        $(#[non_exhaustive $($open:tt)?])?
        $vis:vis struct $name:ident $([$key:literal = $tag:literal])? {
            $($(#[doc = $field_doc:literal])* $field:ident: $type:ty $(= $default:expr)?),* $(,)?
        } $(=> $check:path;)?
    )*) => {$(
        $(#[doc = $doc])*
        $(#[non_exhaustive $($open)?])?
        #[derive(Debug, Clone, PartialEq)]
        #[allow(missing_docs)]
        $vis struct $name {
            $($(#[doc = $field_doc])* $vis $field: $type,)*
        }

        #[allow(unused_variables)]
        impl $crate::wire::Record for $name {
            const DEFINITION: $crate::wire::Definition = $crate::wire::Definition {
                name: stringify!($name),
                doc: concat!($($doc),*),
                body: $crate::wire::Body::Struct(
                    $crate::wire_field!(@tag $($key, $tag)?),
                    &[$($crate::wire_field!(
                        @shape $field, $type, [$($field_doc)*] $(, $default)?
                    )),*],
                ),
            };

            fn write_fields(&self, map: &mut $crate::wire::MapWriter<'_>) {
                $(map.tag($key, $tag);)?
                $(map.field($crate::wire::field_name(stringify!($field)), &self.$field);)*
            }

            fn read_fields(map: &$crate::wire::Fields<'_>) -> Result<Self, $crate::Error> {
                $(map.expect_tag($key, $tag)?;)?
                let value = Self {
                    $($field: $crate::wire_field!(@read map, $field $(, $default)?),)*
                };
                $($check(&value)?;)?
                Ok(value)
            }
        }
    )*};
}

/// A tagged union: `enum Name["key"] { Variant = "TAG" { .. } }`. A variant written
/// `Variant = "TAG" (name: Record)` puts that record's fields in the same map.
#[doc(hidden)]
#[macro_export]
macro_rules! wire_union {
    ($(
        $(#[doc = $doc:literal])*
        $(#[non_exhaustive $($open:tt)?])?
        $vis:vis enum $name:ident[$key:literal] {$(
            $(#[doc = $variant_doc:literal])*
            $variant:ident = $tag:literal
            $({$(
                $(#[doc = $field_doc:literal])*
                $field:ident: $type:ty $(= $default:expr)?
            ),* $(,)?})?
            $(($inner:ident: $record:ty))?
        ),* $(,)?}
    )*) => {$(
        $(#[doc = $doc])*
        $(#[non_exhaustive $($open)?])?
        #[derive(Debug, Clone, PartialEq)]
        #[allow(missing_docs, clippy::large_enum_variant)]
        $vis enum $name {$(
            $(#[doc = $variant_doc])*
            $variant $({ $($(#[doc = $field_doc])* $field: $type,)* })? $(($record))?,
        )*}

        impl $name {
            /// The variant's name on the wire.
            $vis fn tag(&self) -> &'static str {
                match self { $(Self::$variant { .. } => $tag,)* }
            }
        }

        impl $crate::wire::Record for $name {
            const DEFINITION: $crate::wire::Definition = $crate::wire::Definition {
                name: stringify!($name),
                doc: concat!($($doc),*),
                body: $crate::wire::Body::Union($key, &[$($crate::wire::Variant {
                    tag: $tag,
                    doc: concat!($($variant_doc),*),
                    fields: &[$($(
                        $crate::wire_field!(@shape $field, $type, [$($field_doc)*] $(, $default)?)
                    ),*)?],
                    flattened: &[$(<$record as $crate::wire::Record>::DEFINITION)?],
                }),*]),
            };

            fn write_fields(&self, map: &mut $crate::wire::MapWriter<'_>) {
                map.tag($key, self.tag());
                match self {$(
                    Self::$variant $({ $($field),* })? $(($inner))? => {
                        $($(map.field($crate::wire::field_name(stringify!($field)), $field);)*)?
                        $($crate::wire::Record::write_fields($inner, map);)?
                    }
                )*}
            }

            fn read_fields(map: &$crate::wire::Fields<'_>) -> Result<Self, $crate::Error> {
                match map.tag($key)? {
                    $($tag => Ok(Self::$variant
                        $({ $($field: $crate::wire_field!(@read map, $field $(, $default)?),)* })?
                        $((<$record as $crate::wire::Record>::read_fields(map)?))?
                    ),)*
                    _ => Err($crate::Error::Malformed(concat!("unknown `", $key, "`").into())),
                }
            }
        }
    )*};
}

/// An enum without fields, which is a bare string on the wire.
#[doc(hidden)]
#[macro_export]
macro_rules! wire_enum {
    ($(
        $(#[doc = $doc:literal])*
        $(#[non_exhaustive $($open:tt)?])?
        $vis:vis enum $name:ident {
            $($(#[doc = $variant_doc:literal])* $variant:ident = $tag:literal),* $(,)?
        }
    )*) => {$(
        $(#[doc = $doc])*
        $(#[non_exhaustive $($open)?])?
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[allow(missing_docs)]
        $vis enum $name { $($(#[doc = $variant_doc])* $variant,)* }

        impl $name {
            /// Every value.
            $vis const ALL: &'static [Self] = &[$(Self::$variant),*];

            /// The value's name on the wire.
            $vis fn as_str(self) -> &'static str {
                match self { $(Self::$variant => $tag,)* }
            }
        }

        impl std::str::FromStr for $name {
            type Err = $crate::Error;

            fn from_str(text: &str) -> Result<Self, $crate::Error> {
                let found = Self::ALL.iter().copied().find(|value| value.as_str() == text);
                found.ok_or($crate::Error::Invalid {
                    what: stringify!($name),
                    rule: concat!("it must be one of" $(, " ", $tag)*),
                })
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(self.as_str())
            }
        }

        impl $crate::Wire for $name {
            const SHAPE: $crate::wire::Shape =
                $crate::wire::Shape::Named(&$crate::wire::Definition {
                    name: stringify!($name),
                    doc: concat!($($doc),*),
                    body: $crate::wire::Body::Enum(&[$($crate::wire::Variant {
                        tag: $tag,
                        doc: concat!($($variant_doc),*),
                        fields: &[],
                        flattened: &[],
                    }),*]),
                });

            fn write(&self, out: &mut $crate::wire::Writer) {
                out.str(self.as_str());
            }

            fn read(input: &mut $crate::wire::Reader<'_>) -> Result<Self, $crate::Error> {
                input.str()?.parse()
            }
        }
    )*};
}

/// What the declarations above do with one field.
#[doc(hidden)]
#[macro_export]
macro_rules! wire_field {
    (@tag) => { None };
    (@tag $key:literal, $tag:literal) => { Some(($key, $tag)) };
    (@read $map:ident, $field:ident) => { $map.get($crate::wire::field_name(stringify!($field)))? };
    (@read $map:ident, $field:ident, $default:expr) => {
        $map.optional($crate::wire::field_name(stringify!($field)))?.unwrap_or($default)
    };
    (@shape $field:ident, $type:ty, [$($doc:literal)*] $(, $default:expr)?) => {
        $crate::wire::Field {
            name: $crate::wire::field_name(stringify!($field)),
            doc: concat!($($doc),*),
            shape: <$type as $crate::Wire>::SHAPE,
            may_be_missing: !stringify!($($default)?).is_empty(),
        }
    };
}
