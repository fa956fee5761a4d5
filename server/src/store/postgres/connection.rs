//! One connection to PostgreSQL. Statements are pipelined: several can be on their way at once, and
//! PostgreSQL runs them in the order in which they were sent.

use std::collections::{HashMap, VecDeque};
use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use futures_util::TryStreamExt;
use futures_util::future::{BoxFuture, join, poll_immediate};
use parking_lot::Mutex;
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

/// How many statements may be sent ahead before their answers are read.
const MOST_AHEAD: usize = 64;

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
    client: Arc<Client>,
    statements: Mutex<HashMap<String, Statement>>,
    /// How many statements were sent and have not succeeded.
    unconfirmed: AtomicUsize,
    ahead: tokio::sync::Mutex<Ahead>,
    pub(crate) notifications: mpsc::UnboundedReceiver<String>,
    _socket: AbortOnDropHandle<()>,
}

type Answer = BoxFuture<'static, Result<(), tokio_postgres::Error>>;

/// The statements that were sent without waiting for their answers.
#[derive(Default)]
struct Ahead {
    answers: VecDeque<Answer>,
    /// The first of them to fail. Every later statement fails with it, `COMMIT` included.
    failure: Option<Fault>,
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

fn owned(value: Value<'_>) -> Box<dyn ToSql + Send + Sync> {
    match value {
        Value::Integer(value) => Box::new(value),
        Value::Bytes(value) => Box::new(value.map(<[u8]>::to_vec)),
        Value::Text(value) => Box::new(value.map(str::to_owned)),
    }
}

impl Connection {
    /// Each host has its own deadline, so that one which hangs does not hide the next.
    pub(crate) async fn open(target: &Target) -> Result<Self> {
        let mut outcome = Err(Fault::unusable("the database's address names no host"));
        for host in &target.hosts {
            outcome = Self::open_on(host, target).await;
            if outcome.is_ok() {
                break;
            }
        }
        outcome
    }

    async fn open_on(host: &tokio_postgres::Config, target: &Target) -> Result<Self> {
        let connecting = host.connect(target.tls.connector()?);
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
            client: Arc::new(client),
            statements: Mutex::default(),
            unconfirmed: AtomicUsize::new(0),
            ahead: Default::default(),
            notifications,
            _socket: AbortOnDropHandle::new(socket),
        };
        connection.script(SESSION, target.connect_timeout).await?;
        Ok(connection)
    }

    /// False once it is closed, or a statement has failed or been cut short.
    pub(super) fn is_reusable(&self) -> bool {
        self.unconfirmed.load(Ordering::Relaxed) == 0 && !self.client.is_closed()
    }

    pub(crate) async fn script(&mut self, sql: &str, deadline: Duration) -> Result<()> {
        self.exchange(within(deadline, self.client.batch_execute(sql))).await
    }

    /// A prepared statement does not outlive a change to the columns that it selects.
    pub(crate) fn forget_statements(&mut self) {
        self.statements.get_mut().clear();
    }

    /// Visits each row, and says how many the statement gave or changed.
    pub(in crate::store) async fn query(
        &self,
        sql: &str,
        params: Params<'_>,
        visit: &mut (dyn FnMut(&Row) -> Result<()> + Send),
    ) -> Result<u64> {
        let values: Vec<_> = params.iter().map(|param| param.to_sql()).collect();
        let (types, values): (Vec<_>, Vec<_>) = values.iter().map(typed).unzip();
        let statement = self.prepared(sql, &types).await?;
        self.exchange(async {
            let mut rows = pin!(within(ANSWER, self.client.query_raw(&statement, values)).await?);
            while let Some(row) = within(ANSWER, rows.try_next()).await? {
                visit(&Row::Postgres(&row))?;
            }
            Ok(rows.rows_affected().unwrap_or(0))
        })
        .await
    }

    /// Sends `BEGIN`, which travels with the query that follows it.
    pub(in crate::store) async fn begin_ahead(&mut self) -> Result<()> {
        let client = self.client.clone();
        self.send_ahead(Box::pin(async move { client.batch_execute("BEGIN").await })).await
    }

    /// Sends a write. If it fails, so does the next statement that is waited for.
    pub(in crate::store) async fn write_ahead(
        &mut self,
        sql: &str,
        params: Params<'_>,
    ) -> Result<()> {
        let types: Vec<_> = params.iter().map(|param| typed(&param.to_sql()).0).collect();
        let statement = self.prepared(sql, &types).await?;
        let values: Vec<_> = params.iter().map(|param| owned(param.to_sql())).collect();
        let client = self.client.clone();
        let answer = async move { client.execute_raw(&statement, values).await.map(drop) };
        self.send_ahead(Box::pin(answer)).await
    }

    async fn send_ahead(&mut self, mut answer: Answer) -> Result<()> {
        // The driver sends a statement when its future is first polled.
        if let Some(outcome) = poll_immediate(&mut answer).await {
            return self.exchange(async { Ok(outcome?) }).await;
        }
        *self.unconfirmed.get_mut() += 1;
        let answers = &mut self.ahead.get_mut().answers;
        answers.push_back(answer);
        if answers.len() < MOST_AHEAD { Ok(()) } else { self.catch_up().await }
    }

    /// Reads the answers to the statements that were sent ahead.
    async fn catch_up(&self) -> Result<()> {
        let mut ahead = self.ahead.lock().await;
        while let Some(answer) = ahead.answers.front_mut() {
            match within(ANSWER, answer).await {
                Ok(()) => {
                    ahead.answers.pop_front();
                    self.unconfirmed.fetch_sub(1, Ordering::Relaxed);
                }
                Err(fault) => {
                    ahead.answers.clear();
                    ahead.failure = Some(fault);
                }
            }
        }
        ahead.failure.clone().map_or(Ok(()), Err)
    }

    /// Sends one statement, and waits for its answer and for those of all that went before it.
    async fn exchange<T>(&self, statement: impl Future<Output = Result<T>>) -> Result<T> {
        self.unconfirmed.fetch_add(1, Ordering::Relaxed);
        let (earlier, outcome) = join(self.catch_up(), statement).await;
        earlier?;
        let outcome = outcome?;
        self.unconfirmed.fetch_sub(1, Ordering::Relaxed);
        Ok(outcome)
    }

    async fn prepared(&self, sql: &str, types: &[Type]) -> Result<Statement> {
        let known = self.statements.lock().get(sql).cloned();
        if let Some(known) = known.filter(|known| known.params() == types) {
            return Ok(known);
        }
        let preparing = within(ANSWER, self.client.prepare_typed(sql, types));
        let statement = Box::pin(self.exchange(preparing)).await?;
        self.statements.lock().insert(sql.to_owned(), statement.clone());
        Ok(statement)
    }
}
