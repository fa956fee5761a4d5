//! A server's connection to one keeper.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use http_body_util::{BodyExt, Full, Limited};
use hyper::client::conn::http1::{self, SendRequest};
use hyper_util::rt::TokioIo;
use kith_protocol::address::ServerAddress;
use kith_protocol::data::SecretValue;
use kith_protocol::{DateTime, Token, printable};
use rustls::pki_types::ServerName;
use tokio::net::TcpStream;
use tokio::sync::Mutex;
use tokio_rustls::TlsConnector;

use super::message::MAX_MESSAGE;
use super::{Channel, Clock, Identity, Reply, Request};
use crate::registry::Member;
use crate::{Dealing, Error, GenerationId, Shard};

type Failure = Box<dyn std::error::Error + Send + Sync>;
type Connection = (SendRequest<Full<Bytes>>, Channel);

/// What a keeper has said.
pub struct Answer {
    pub member: Member,
    pub instance: Token,
    pub holds: Vec<Dealing>,
    /// When its identity expires, unless that renews itself.
    pub expires_on: Option<DateTime>,
    pub done: bool,
    pub shard: Option<Shard>,
}

pub struct Link {
    address: ServerAddress,
    /// The SPIFFE ID that must answer, once the keeper is enrolled.
    pinned: Option<String>,
    identity: Arc<Identity>,
    clock: Clock,
    patience: Duration,
    connection: Mutex<Option<Connection>>,
}

impl Link {
    pub fn new(
        url: &str,
        pinned: Option<String>,
        identity: Arc<Identity>,
        clock: Clock,
        patience: Duration,
    ) -> Result<Self, Error> {
        let address = url.parse().ok().filter(ServerAddress::uses_tls);
        let address = address.ok_or_else(|| {
            Error::new(format!("Write the keeper {} as https://HOST:PORT.", printable(url)))
        })?;
        Ok(Self { address, pinned, identity, clock, patience, connection: Mutex::default() })
    }

    pub async fn store(&self, shard: &Shard) -> Result<Answer, Error> {
        let answer = self
            .call(shard.dealing.id, Request::Store { shard: SecretValue::new(&*shard.to_bytes()) })
            .await?;
        if answer.done {
            Ok(answer)
        } else {
            Err(Error::new(format!(
                "The keeper at {} will not take its shard. Restart it.",
                self.address
            )))
        }
    }

    pub async fn call(&self, generation: GenerationId, request: Request) -> Result<Answer, Error> {
        let exchange = async {
            let mut slot = self.connection.lock().await;
            // It is put back only after a whole exchange, so one that was cut short is never
            // reused.
            let kept = slot.take().filter(|(sender, channel)| {
                !sender.is_closed() && channel.uses(&self.identity.current())
            });
            let mut connection = match kept {
                Some(kept) => kept,
                None => self.dial().await?,
            };
            let answer = self.exchange(&mut connection, generation, &request).await?;
            // The buffers of one that has carried a shard are freed, and so wiped, at both ends.
            if !request.carries_shard() {
                *slot = Some(connection);
            }
            Ok::<_, Failure>(answer)
        };
        let outcome = tokio::time::timeout(self.patience, exchange)
            .await
            .unwrap_or_else(|_| Err("it does not answer".into()));
        outcome.map_err(|why| {
            Error::new(format!(
                "The keeper at {} cannot be used: {}.",
                self.address,
                printable(&why.to_string())
            ))
        })
    }

    async fn dial(&self) -> Result<Connection, Failure> {
        let svid = self.identity.current();
        let host = self.address.host().trim_matches(['[', ']']);
        let socket = TcpStream::connect((host, self.address.port())).await?;
        socket.set_nodelay(true)?;
        let stream = TlsConnector::from(Arc::new(svid.client_config()?))
            .connect(ServerName::try_from(host.to_owned())?, socket)
            .await?;
        let channel = Channel::over(stream.get_ref().1, svid)?;
        if let Some(pinned) = self.pinned.as_ref().filter(|pinned| **pinned != channel.peer.id) {
            return Err(format!("it is {}, not {pinned}", channel.peer.id).into());
        }
        let (sender, driver) = http1::handshake(TokioIo::new(stream)).await?;
        tokio::spawn(driver);
        Ok((sender, channel))
    }

    async fn exchange(
        &self,
        (sender, channel): &mut Connection,
        generation: GenerationId,
        request: &Request,
    ) -> Result<Answer, Failure> {
        let body =
            Full::new(Bytes::from_owner(channel.seal(generation, request, (self.clock)())?));
        sender.ready().await?;
        let (head, body) = sender
            .send_request(
                hyper::Request::post("/keeper")
                    .header("host", self.address.authority())
                    .body(body)?,
            )
            .await?
            .into_parts();
        let body = Limited::new(body, MAX_MESSAGE).collect().await?.to_bytes();
        if !head.status.is_success() {
            return Err(format!("it says that {:.200}", String::from_utf8_lossy(&body)).into());
        }
        let (about, Reply { instance, holds, done, shard }) =
            channel.open(&body, (self.clock)())?;
        if about != generation {
            return Err("it answers about another generation".into());
        }
        let member = Member { url: self.address.to_string(), id: channel.peer.id.clone() };
        Ok(Answer {
            member,
            instance,
            holds,
            expires_on: channel.peer.expires_on,
            done,
            shard: shard.and_then(|shard| Shard::from_bytes(shard.expose())),
        })
    }
}
