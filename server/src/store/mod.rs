//! All SQL, and nothing else. One body of queries serves SQLite and PostgreSQL: they are methods of
//! [`Db`], a file for each table or two.

mod accounts;
mod attempts;
mod audit;
mod custody;
mod database;
mod devices;
mod dump;
mod group_commit;
mod ids;
mod invitations;
mod location;
mod migrations;
mod notifications;
mod organizations;
mod outbox;
mod policies;
mod postgres;
mod requests;
mod row;
mod secrets;
mod server;
mod sessions;
mod setups;
mod sql;
mod sqlite;
mod transaction;
mod users;
mod write_queue;

pub(crate) use accounts::StoredAccount;
pub(crate) use attempts::Attempt;
pub(crate) use audit::{AuditRow, Chain, EVERYONE, Head};
pub use custody::ShardCopy;
pub(crate) use custody::{CustodyRow, NO_KEY, Place, ReadOnly};
pub(crate) use database::Store;
pub(crate) use devices::Device;
pub(crate) use dump::{Piece, Restoring};
pub(crate) use ids::{InvitationId, OrgId};
pub(crate) use invitations::{Invitation, NoticeState, Subject};
pub(crate) use migrations::SCHEMA_VERSION;
pub(crate) use notifications::{Listener, Notification};
pub(crate) use organizations::{Organization, Settings};
pub(crate) use outbox::{Backlog, Letter, LetterId, Purpose};
pub(crate) use setups::{Holder, NewSetup, Setup};
pub(crate) use sql::Db;
pub(crate) use users::User;
