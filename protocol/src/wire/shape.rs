//! Descriptions of wire types, from which `schema/` is made.
#![allow(missing_docs)]

/// The type of one value.
#[derive(Debug)]
pub enum Shape {
    Scalar(&'static str),
    /// A generic type, such as `List<T>`.
    Generic(&'static str, &'static [Shape]),
    Named(&'static Definition),
}

/// A type with a file of its own.
#[derive(Debug)]
pub struct Definition {
    pub name: &'static str,
    pub doc: &'static str,
    pub body: Body,
}

#[derive(Debug)]
pub enum Body {
    /// A map, with a fixed tag (key, value) or none.
    Struct(Option<(&'static str, &'static str)>, &'static [Field]),
    /// A map whose other fields depend on the value under this key.
    Union(&'static str, &'static [Variant]),
    /// A bare string out of a list.
    Enum(&'static [Variant]),
}

#[derive(Debug)]
pub struct Field {
    pub name: &'static str,
    pub doc: &'static str,
    pub shape: Shape,
    /// Whether a reader accepts a map without this key.
    pub may_be_missing: bool,
}

#[derive(Debug)]
pub struct Variant {
    pub tag: &'static str,
    pub doc: &'static str,
    pub fields: &'static [Field],
    /// A record whose fields sit in the same map.
    pub flattened: &'static [Definition],
}
