//! A mail server on a real socket, which insists on TLS and a password.

use std::net::SocketAddr;
use std::sync::Arc;

use data_encoding::BASE64;
use kith_server::Config;
use parking_lot::Mutex;
use rustls::pki_types::pem::PemObject;
use tokio::io::{AsyncBufReadExt, AsyncRead, AsyncWrite, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};
use tokio_rustls::TlsAcceptor;

use crate::{Authority, Place, Site, eventually};

#[derive(Debug, Clone)]
pub struct Mail {
    pub envelope: Vec<String>,
    pub name: String,
    pub subject: String,
    pub body: String,
    pub headers: Vec<String>,
    pub id: String,
}

#[derive(Default)]
struct State {
    inbox: Vec<Mail>,
    silent: bool,
    /// How many more messages it reads to their end, and then asks to have again later.
    deferrals: usize,
    ignores_quit: bool,
}

pub struct MailServer {
    pub address: SocketAddr,
    starttls: bool,
    authority: Authority,
    state: Arc<Mutex<State>>,
}

impl MailServer {
    #[allow(deprecated, reason = "`ring` builds with only a C compiler")]
    pub async fn start(starttls: bool) -> Self {
        crate::http();
        let authority = Authority::default();
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let (chain, key) = authority.issue(None);
        let chain = PemObject::from_pem_slice(chain.as_bytes()).unwrap();
        let key = PemObject::from_pem_slice(key.as_bytes()).unwrap();
        let tls = TlsAcceptor::from(Arc::new(
            rustls::ServerConfig::builder()
                .with_no_client_auth()
                .with_single_cert(vec![chain], key)
                .unwrap(),
        ));
        let address = listener.local_addr().unwrap();
        let state = Arc::<Mutex<State>>::default();
        let shared = state.clone();
        tokio::spawn(async move {
            while let Ok((socket, _)) = listener.accept().await {
                tokio::spawn(serve(socket, tls.clone(), starttls, shared.clone()));
            }
        });
        Self { address, starttls, authority, state }
    }

    /// The settings that reach it, as variables.
    pub fn variables(&self, place: &Place) -> [(&'static str, String); 5] {
        [
            (
                "KITH_SMTP_URL",
                format!("smtp{}://{}", if self.starttls { "" } else { "s" }, self.address),
            ),
            ("KITH_SMTP_FROM", "Kith <kith@example.com>".into()),
            ("KITH_SMTP_USER", "kith".into()),
            ("KITH_SMTP_PASSWORD", "hunter2".into()),
            ("KITH_SMTP_CA", place.write("mail-ca.pem", self.authority.pem())),
        ]
    }

    pub async fn site(&self) -> Site {
        let place = Place::new().await;
        let [url, from, user, password, ca] = self.variables(&place).map(|(_, value)| Some(value));
        let adjust = |config: &mut Config| {
            config.public_url = format!("http://{}", config.listen).parse().ok();
            config.smtp_url = url;
            config.smtp_from = from;
            config.smtp_user = user;
            config.smtp_password = password.map(Into::into);
            config.smtp_ca = ca.map(Into::into);
        };
        Site::at(place, adjust).await
    }

    /// While silent, it accepts connections and never answers. It drops them afterwards.
    pub fn set_silent(&self, silent: bool) {
        self.state.lock().silent = silent;
    }

    /// The next message is kept, yet answered with a refusal that may pass.
    pub fn defer_next(&self) {
        self.state.lock().deferrals += 1;
    }

    /// From now on, it keeps the connection open and never answers `QUIT`.
    pub fn ignore_quit(&self) {
        self.state.lock().ignores_quit = true;
    }

    /// All that has come since the last call, once the outbox holds nothing but what is being
    /// gathered.
    pub async fn take(&self, place: &Place) -> Vec<Mail> {
        eventually("the outbox to empty", async || {
            place.sql("SELECT COUNT(*) FROM outbox WHERE purpose <> 'gathered'").await == [0]
        })
        .await;
        std::mem::take(&mut self.state.lock().inbox)
    }

    /// The same, as "local part: subject", sorted.
    pub async fn subjects(&self, place: &Place) -> Vec<String> {
        let line = |mail: Mail| {
            format!(
                "{}: {}",
                mail.envelope[0].split('@').next().unwrap(),
                mail.subject.split_once("] ").unwrap().1
            )
        };
        let mut lines: Vec<_> = self.take(place).await.into_iter().map(line).collect();
        lines.sort();
        lines
    }
}

async fn turn(
    stream: &mut BufReader<impl AsyncRead + AsyncWrite + Unpin>,
    answer: &str,
) -> std::io::Result<String> {
    stream.write_all(answer.as_bytes()).await?;
    stream.flush().await?;
    let mut line = String::new();
    if stream.read_line(&mut line).await? == 0 {
        Err(std::io::ErrorKind::UnexpectedEof.into())
    } else {
        Ok(line)
    }
}

async fn serve(
    socket: TcpStream,
    tls: TlsAcceptor,
    starttls: bool,
    state: Arc<Mutex<State>>,
) -> std::io::Result<()> {
    if state.lock().silent {
        while state.lock().silent {
            tokio::time::sleep(std::time::Duration::from_millis(20)).await;
        }
        return Ok(());
    }
    let mut plain = BufReader::new(socket);
    let mut answer = "220 test\r\n";
    if starttls {
        turn(&mut plain, answer).await?;
        assert_eq!(turn(&mut plain, "250-test\r\n250 STARTTLS\r\n").await?, "STARTTLS\r\n");
        plain.write_all(b"220 go\r\n").await?;
        answer = "";
    }
    let mut stream = BufReader::new(tls.accept(plain.into_inner()).await?);
    let mut known = false;
    let mut envelope = Vec::new();
    loop {
        let line = turn(&mut stream, answer).await?;
        answer = match line.get(..4).unwrap_or_default() {
            "EHLO" => "250-test\r\n250 AUTH PLAIN\r\n",
            "AUTH" if line.contains(&BASE64.encode(b"\0kith\0hunter2")) => {
                known = true;
                "235 ok\r\n"
            }
            "QUIT" if state.lock().ignores_quit => "",
            "QUIT" => "221 bye\r\n",
            _ if !known => "530 5.7.0 authenticate first\r\n",
            "RCPT" if line.contains("nobody@") => "550 5.1.1 no such user\r\n",
            "RCPT" => {
                envelope.push(line.split(['<', '>']).nth(1).unwrap().to_owned());
                "250 ok\r\n"
            }
            "DATA" => {
                let mut text = turn(&mut stream, "354 go\r\n").await?;
                while !text.ends_with("\r\n.\r\n") {
                    text += &turn(&mut stream, "").await?;
                }
                let mut state = state.lock();
                state.inbox.push(parse(&text[..text.len() - 3], std::mem::take(&mut envelope)));
                if state.deferrals > 0 {
                    state.deferrals -= 1;
                    "451 4.3.0 try again\r\n"
                } else {
                    "250 ok\r\n"
                }
            }
            _ => "250 ok\r\n",
        };
    }
}

fn parse(text: &str, envelope: Vec<String>) -> Mail {
    let text = text.replace("\r\n..", "\r\n.");
    let message = mail_parser::MessageParser::default().parse(&text).unwrap();
    Mail {
        envelope,
        name: message.to().and_then(|to| to.first()?.name()).unwrap_or_default().into(),
        id: message.message_id().unwrap().into(),
        subject: message.subject().unwrap().into(),
        body: message.body_text(0).unwrap().replace("\r\n", "\n"),
        headers: message.headers().iter().map(|header| header.name().to_owned()).collect(),
    }
}
