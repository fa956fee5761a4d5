//! One connection to PostgreSQL.

use std::collections::HashMap;
use std::future::poll_fn;
use std::pin::pin;
use std::time::Duration;

use futures_util::TryStreamExt;
use tokio::sync::mpsc;
use tokio::time::timeout;
use tokio_postgres::types::{ToSql, Type};
use tokio_postgres::{AsyncMessage, Client, Statement};
use tokio_util::task::AbortOnDropHandle;

use super::target::Target;
use crate::error::{Fault, Result};
use crate::store::row::{Params, Row, Value};

/// How long a statement has to answer, and then to give each further row.
pub(crate) const ANSWER: Duration = Duration::from_secs(30);
/// A migration may rewrite a large table, and other nodes wait for it.
pub(crate) const SCHEMA_CHANGE: Duration = Duration::from_secs(3600);

/// A node that vanishes in a transaction must not keep an organization locked. The search path is
/// narrowed to where Kith's tables are, so that a schema made later cannot hide them.
const SESSION: &str = "
    SET idle_in_transaction_session_timeout = '30s';
    SET default_transaction_isolation = 'read committed';
    SELECT set_config('synchronous_commit', 'on', false)
        WHERE current_setting('synchronous_commit') = 'off';
    SELECT set_config('search_path', relnamespace::regnamespace::text, false)
        FROM pg_class WHERE oid = to_regclass('shard_copies')";

pub(crate) struct Connection {
    client: Client,
    statements: HashMap<String, Statement>,
    /// Whether a statement was sent and its answer not read, after which nothing is known.
    awaits_answer: bool,
    pub(crate) notifications: mpsc::UnboundedReceiver<String>,
    _socket: AbortOnDropHandle<()>,
}

async fn within<T>(
    deadline: Duration,
    work: impl Future<Output = Result<T, tokio_postgres::Error>>,
) -> Result<T> {
    Ok(timeout(deadline, work).await.map_err(|_| Fault::database_is_silent(deadline))??)
}

fn typed<'a>(value: &'a Value<'a>) -> (Type, &'a (dyn ToSql + Sync)) {
    match value {
        Value::Integer(value) => (Type::INT8, value),
        Value::Bytes(value) => (Type::BYTEA, value),
        Value::Text(value) => (Type::TEXT, value),
    }
}

impl Connection {
    pub(crate) async fn open(target: &Target) -> Result<Self> {
        let connecting = target.config.connect(target.tls.connector()?);
        let (client, mut socket) = within(target.connect_timeout, connecting).await?;
        let (sender, notifications) = mpsc::unbounded_channel();
        let socket = tokio::spawn(async move {
            while let Some(Ok(message)) = poll_fn(|context| socket.poll_message(context)).await {
                if let AsyncMessage::Notification(notification) = message {
                    let _ = sender.send(notification.payload().to_owned());
                }
            }
        });
        let mut connection = Self {
            client,
            statements: HashMap::new(),
            awaits_answer: false,
            notifications,
            _socket: AbortOnDropHandle::new(socket),
        };
        connection.script(SESSION, target.connect_timeout).await?;
        Ok(connection)
    }

    /// False once it is closed, or a statement has failed or been cut short.
    pub(super) fn is_reusable(&self) -> bool {
        !self.awaits_answer && !self.client.is_closed()
    }

    pub(crate) async fn script(&mut self, sql: &str, deadline: Duration) -> Result<()> {
        self.awaits_answer = true;
        within(deadline, self.client.batch_execute(sql)).await?;
        self.awaits_answer = false;
        Ok(())
    }

    /// A prepared statement does not outlive a change to the columns that it selects.
    pub(crate) fn forget_statements(&mut self) {
        self.statements.clear();
    }

    /// Visits each row, and says how many the statement gave or changed.
    pub(in crate::store) async fn query(
        &mut self,
        sql: &str,
        params: Params<'_>,
        visit: &mut (dyn FnMut(&Row) -> Result<()> + Send),
    ) -> Result<u64> {
        let values: Vec<_> = params.iter().map(|param| param.to_sql()).collect();
        let (types, values): (Vec<_>, Vec<_>) = values.iter().map(typed).unzip();
        self.awaits_answer = true;
        let statement = self.prepared(sql, &types).await?;
        let mut rows = pin!(within(ANSWER, self.client.query_raw(&statement, values)).await?);
        while let Some(row) = within(ANSWER, rows.try_next()).await? {
            visit(&Row::Postgres(&row))?;
        }
        self.awaits_answer = false;
        Ok(rows.rows_affected().unwrap_or(0))
    }

    async fn prepared(&mut self, sql: &str, types: &[Type]) -> Result<Statement> {
        if let Some(known) = self.statements.get(sql).filter(|known| known.params() == types) {
            return Ok(known.clone());
        }
        let statement = within(ANSWER, self.client.prepare_typed(sql, types)).await?;
        self.statements.insert(sql.to_owned(), statement.clone());
        Ok(statement)
    }
}
