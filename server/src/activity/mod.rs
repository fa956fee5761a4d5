//! What happens, as typed values. Each is recorded once; its audit entry, any mail and the sentence
//! that people read all come from it.

mod actor;
mod custody;
mod detail;
mod kinds;
mod sentence;

pub(crate) use actor::Actor;
pub(crate) use custody::CustodyActivity;
pub(crate) use detail::IfGiven;
pub(crate) use kinds::Activity;
pub(crate) use sentence::{Directory, request_in_words};
