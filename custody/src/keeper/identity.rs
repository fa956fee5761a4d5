//! An X.509 SVID: a certificate whose one URI is a SPIFFE ID, its key, and the bundle to trust.
//!
//! A server is `spiffe://DOMAIN/kith/server`, perhaps with a name after it, and a keeper is
//! `spiffe://DOMAIN/kith/keeper/NAME`. Host names play no part.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use kith_protocol::DateTime;
use rustls::RootCertStore;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::CertifiedKey;
use x509_cert::der::Decode;
use x509_cert::ext::pkix::KeyUsage;
use zeroize::Zeroizing;

use super::tls::provider;
use crate::Error;
use crate::reloading::Reloading;

/// The certificate, key and bundle, as `spiffe-helper` names them and as `spire-agent` does.
pub(super) const NAMINGS: [[&str; 3]; 2] =
    [["svid.pem", "svid_key.pem", "svid_bundle.pem"], ["svid.0.pem", "svid.0.key", "bundle.0.pem"]];

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Role {
    Server,
    Keeper,
}

#[derive(Debug, Clone)]
pub(super) struct Name {
    pub(super) id: String,
    pub(super) domain: String,
    pub(super) role: Role,
    /// `None` for a certificate so short-lived that something must be renewing it, as SPIRE does.
    pub(super) expires_on: Option<DateTime>,
}

const SHORT_LIVED: Duration = Duration::from_secs(60 * 86_400);

/// X509-SVID, section 5.2, forbids that of a leaf.
pub(super) fn may_sign_certificates(certificate: &CertificateDer<'_>) -> bool {
    let parsed = x509_cert::Certificate::from_der(certificate).ok();
    let usage = parsed.and_then(|parsed| parsed.tbs_certificate.get::<KeyUsage>().ok()?);
    usage.is_some_and(|(_, usage)| usage.key_cert_sign() || usage.crl_sign())
}

fn expiry(certificate: &CertificateDer<'_>) -> Option<DateTime> {
    let validity = x509_cert::Certificate::from_der(certificate).ok()?.tbs_certificate.validity;
    let end = validity.not_after.to_unix_duration();
    let lifetime = end.saturating_sub(validity.not_before.to_unix_duration());
    (lifetime > SHORT_LIVED).then(|| DateTime::default() + end)
}

impl Name {
    pub(super) fn of(certificate: &CertificateDer<'_>) -> Option<Self> {
        let expires_on = expiry(certificate);
        let certificate = webpki::EndEntityCert::try_from(certificate).ok()?;
        let [id] = certificate.valid_uri_names().collect::<Vec<_>>()[..] else { return None };
        let (domain, role) = match id.strip_prefix("spiffe://")?.split('/').collect::<Vec<_>>()[..]
        {
            [domain, "kith", "server", ..] => (domain, Role::Server),
            [domain, "kith", "keeper", _, ..] => (domain, Role::Keeper),
            _ => return None,
        };
        id.bytes().all(|c| c.is_ascii_graphic()).then(|| Self {
            id: id.into(),
            domain: domain.into(),
            role,
            expires_on,
        })
    }
}

pub(super) struct Svid {
    pub(super) name: Name,
    pub(super) key: Arc<CertifiedKey>,
    pub(super) roots: Arc<RootCertStore>,
}

/// The SVID in a folder, read again whenever its files change.
pub struct Identity {
    role: Role,
    svid: Reloading<Arc<Svid>, 3>,
}

impl Identity {
    pub fn of_server(folder: &Path) -> Result<Self, Error> {
        Self::open(folder, Role::Server)
    }

    pub fn of_keeper(folder: &Path) -> Result<Self, Error> {
        Self::open(folder, Role::Keeper)
    }

    fn open(folder: &Path, role: Role) -> Result<Self, Error> {
        let files = NAMINGS
            .map(|names| names.map(|name| folder.join(name)))
            .into_iter()
            // If the folder cannot be searched, reading the file says so.
            .find(|files| files[0].try_exists().unwrap_or(true));
        let files = files.ok_or_else(|| {
            Error::new(format!(
                "{} holds no svid.pem. Give one of the folders that `kith custody certs` makes.",
                folder.display()
            ))
        })?;
        Ok(Self { svid: Reloading::new(files, |files| load(files, role).map(Arc::new))?, role })
    }

    /// Its SPIFFE ID.
    pub fn id(&self) -> String {
        self.current().name.id.clone()
    }

    /// When it expires, unless it is of the short-lived kind that renews itself.
    pub fn expires_on(&self) -> Option<DateTime> {
        self.current().name.expires_on
    }

    pub(super) fn current(&self) -> Arc<Svid> {
        self.svid.current(|files| load(files, self.role).map(Arc::new))
    }
}

fn load([chain, key, bundle]: &[PathBuf; 3], role: Role) -> Result<Svid, Error> {
    let bad = |path: &Path, why: &dyn std::fmt::Display| {
        Error::new(format!("{}: {why}.", path.display()))
    };
    let text = |path: &Path| {
        let unreadable = |error| bad(path, &kith_protocol::file_error_in_words(&error));
        let bytes = Zeroizing::new(std::fs::read(path).map_err(unreadable)?);
        kith_protocol::saved_text(&bytes).map_err(|error| bad(path, &error))
    };
    let certificates = |path: &Path| {
        let all =
            CertificateDer::pem_slice_iter(text(path)?.as_bytes()).collect::<Result<Vec<_>, _>>();
        all.ok()
            .filter(|all| !all.is_empty())
            .ok_or_else(|| bad(path, &"it holds no PEM certificate"))
    };
    let own = certificates(chain)?;
    if may_sign_certificates(&own[0]) {
        return Err(bad(
            chain,
            &"it has the key usage keyCertSign or cRLSign, which an identity must not",
        ));
    }
    let mut roots = RootCertStore::empty();
    certificates(bundle)?
        .into_iter()
        .try_for_each(|root| roots.add(root))
        .map_err(|error| bad(bundle, &error))?;
    let expected = if role == Role::Server {
        "it is not a server's, spiffe://DOMAIN/kith/server"
    } else {
        "it is not a keeper's, spiffe://DOMAIN/kith/keeper/NAME"
    };
    let name =
        Name::of(&own[0]).filter(|name| name.role == role).ok_or_else(|| bad(chain, &expected))?;
    let private = PrivateKeyDer::from_pem_slice(text(key)?.as_bytes())
        .map_err(|_| bad(key, &"it holds no unencrypted PEM key"))?;
    let key = CertifiedKey::from_der(own, private, &provider())
        .map_err(|error| bad(key, &format!("it is not the certificate's key ({error})")))?;
    Ok(Svid { name, key: Arc::new(key), roots: Arc::new(roots) })
}
