//! The least HTTP that will do. Requests are made and signed before the clock starts.

use std::rc::Rc;
use std::time::{Duration, Instant};

use kith_protocol::address::ServerAddress;
use kith_protocol::commands::Command;
use kith_protocol::data::LocalDevice;
use kith_protocol::{AuthToken, DateTime, Wire};
use kith_tests::Time;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

pub(crate) struct Request {
    bytes: Vec<u8>,
    /// The reply that it must get.
    expected: Rc<Vec<u8>>,
}

/// A device's token. Tokens differ by their second, so a device has 400 different ones at a time.
pub(crate) fn token(device: &LocalDevice, turn: usize) -> String {
    let signed_on: DateTime =
        Time::default().now() - Duration::from_secs(200) + Duration::from_secs(turn as u64 % 400);
    AuthToken::sign(device.device_id, &device.signing_key, signed_on)
}

pub(crate) fn head(
    method: &str,
    route: &str,
    device: &LocalDevice,
    suffix: &str,
    bearer: &str,
) -> String {
    let organization = &device.organization_id;
    let host = device.server_url.authority();
    format!(
        "{method} /{route}/{organization}{suffix} HTTP/1.1\r\nHost: {host}\r\nApi-Version: \
         5.5\r\nAuthorization: Bearer {bearer}\r\n"
    )
}

impl Request {
    pub(crate) fn new<C: Command>(
        route: &str,
        device: &LocalDevice,
        bearer: &str,
        command: &C,
    ) -> Self {
        let body = command.encode();
        let head = head("POST", route, device, "", bearer)
            + &format!(
                "Content-Type: application/msgpack\r\nContent-Length: {}\r\n\r\n",
                body.len()
            );
        Self {
            bytes: [head.as_bytes(), &body].concat(),
            expected: Rc::new(b"\x81\xa6status\xa2ok".to_vec()),
        }
    }

    pub(crate) fn expecting(self, reply: &Rc<Vec<u8>>) -> Self {
        Self { expected: reply.clone(), ..self }
    }
}

pub(crate) struct Connection(pub(crate) TcpStream, Vec<u8>);

impl Connection {
    pub(crate) async fn open(server: &ServerAddress) -> Self {
        let socket = TcpStream::connect((server.host(), server.port())).await.unwrap();
        socket.set_nodelay(true).unwrap();
        Self(socket, Vec::with_capacity(128 << 10))
    }

    /// The status code and the body.
    pub(crate) async fn send(&mut self, request: &Request) -> (u16, &[u8]) {
        self.0.write_all(&request.bytes).await.unwrap();
        self.1.clear();
        let mut bounds = None;
        while bounds.is_none_or(|(_, end)| self.1.len() < end) {
            assert_ne!(self.0.read_buf(&mut self.1).await.unwrap(), 0, "the server has hung up");
            bounds = bounds.or_else(|| {
                let start = self.1.windows(4).position(|window| window == b"\r\n\r\n")? + 4;
                let mut lines = str::from_utf8(&self.1[..start]).unwrap().lines();
                Some((
                    start,
                    start
                        + lines
                            .find_map(|line| line.strip_prefix("content-length: "))
                            .unwrap()
                            .parse::<usize>()
                            .unwrap(),
                ))
            });
        }
        (str::from_utf8(&self.1[9..12]).unwrap().parse().unwrap(), &self.1[bounds.unwrap().0..])
    }

    /// Whether it was served. Anything but the right reply or a 503 ends the benchmark.
    pub(crate) async fn is_served(&mut self, request: &Request) -> bool {
        let (code, body) = self.send(request).await;
        assert!(
            code == 503 || (code == 200 && body == *request.expected),
            "wrong reply: {code} {:.300}",
            String::from_utf8_lossy(body)
        );
        code == 200
    }
}

/// Sends each list in order on a connection of its own, and gives the requests served each second.
pub(crate) async fn rate(server: &ServerAddress, lists: Vec<Vec<Request>>) -> f64 {
    let tasks = tokio::task::LocalSet::new();
    let total = lists.iter().map(Vec::len).sum::<usize>();
    for list in lists {
        let mut connection = Connection::open(server).await;
        tasks.spawn_local(async move {
            let work = async {
                for request in &list {
                    assert!(connection.is_served(request).await, "the server is overloaded");
                }
            };
            // A task's panic would otherwise be lost, and the round counted.
            futures_util::FutureExt::catch_unwind(std::panic::AssertUnwindSafe(work))
                .await
                .unwrap_or_else(|_| std::process::exit(1));
        });
    }
    let started = Instant::now();
    tasks.await;
    total as f64 / started.elapsed().as_secs_f64()
}
