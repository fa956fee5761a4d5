//! The pages, a file for each or for each family. Their templates have the same names.

pub(crate) mod activity;
pub(crate) mod after_recovery;
pub(crate) mod call;
mod confirm;
pub(crate) mod demo;
pub(crate) mod devices;
pub(crate) mod failure;
pub(crate) mod help;
pub(crate) mod home;
pub(crate) mod invitations;
pub(crate) mod join;
mod parts;
pub(crate) mod people;
pub(crate) mod person;
pub(crate) mod policy;
pub(crate) mod protect;
pub(crate) mod requests;
pub(crate) mod secrets;
pub(crate) mod start;
