//! The client on an ordinary bad day.

mod disk;
mod greeting;
mod network;
mod passwords;
mod typing;
