//! Who is at the other end of a request, seen through any trusted proxies.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use axum::http::HeaderMap;
use ipnet::IpNet;
use tokio_util::sync::CancellationToken;

use super::headers;

#[derive(Clone)]
pub(crate) struct Peer {
    pub(crate) address: IpAddr,
    /// Whether the client used TLS, to this server or to its proxy.
    pub(crate) tls: bool,
    /// Cancelled when the connection closes.
    pub(crate) gone: CancellationToken,
}

pub(super) fn is_proxy(proxies: &[IpNet], address: IpAddr) -> bool {
    proxies.iter().any(|proxy| proxy.contains(&address))
}

impl Peer {
    /// Follows `X-Forwarded-For` from its end, for as long as it is a trusted proxy that speaks.
    pub(super) fn behind(mut self, proxies: &[IpNet], headers: &HeaderMap) -> Self {
        if !is_proxy(proxies, self.address) {
            return self;
        }
        if let Some(schemes) = headers::text(headers, "x-forwarded-proto") {
            self.tls = schemes.split(',').all(|scheme| scheme.trim().eq_ignore_ascii_case("https"));
        }
        let lines = headers.get_all("x-forwarded-for").iter().rev();
        for hop in lines.flat_map(|line| line.to_str().unwrap_or_default().rsplit(',')) {
            if !is_proxy(proxies, self.address) {
                break;
            }
            let Some(address) = address_in(hop.trim()) else {
                self.address = UNKNOWN;
                break;
            };
            self.address = address.to_canonical();
        }
        self
    }
}

/// Stands for a client whose address cannot be read, who must not pass for the proxy.
const UNKNOWN: IpAddr = IpAddr::V4(Ipv4Addr::UNSPECIFIED);

/// Some gateways add the client's port, or put brackets around an IPv6 address.
fn address_in(hop: &str) -> Option<IpAddr> {
    let with_port = hop.parse().ok().map(|socket: SocketAddr| socket.ip());
    with_port.or_else(|| hop.trim_matches(['[', ']']).parse().ok())
}
