//! Making identities, for those who have no SPIRE.

use std::time::Duration;

use kith_protocol::DateTime;
use rcgen::{
    BasicConstraints, CertificateParams, DnType, ExtendedKeyUsagePurpose, IsCa, Issuer, KeyPair,
    KeyUsagePurpose, SanType,
};
use zeroize::Zeroizing;

use super::identity::NAMINGS;
use crate::Error;

const YEAR: Duration = Duration::from_secs(365 * 86_400);

fn failed(error: rcgen::Error) -> Error {
    Error::new(format!("A certificate cannot be made: {error}."))
}

fn params(name: &str, now: DateTime, years: u32) -> CertificateParams {
    let date = |time: DateTime| rcgen::date_time_ymd(1970, 1, 1) + time.since(DateTime::default());
    let mut params = CertificateParams::default();
    params.distinguished_name.push(DnType::CommonName, name);
    params.not_before = date(now - Duration::from_secs(3600));
    params.not_after = date(now + YEAR * years);
    params
}

fn authority_params(now: DateTime) -> CertificateParams {
    let mut params = params("Kith custody authority", now, 20);
    params.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
    params.key_usages = vec![KeyUsagePurpose::KeyCertSign, KeyUsagePurpose::CrlSign];
    params
}

/// An authority's certificate and key, in PEM. It lasts 20 years.
pub fn new_authority(now: DateTime) -> Result<(String, Zeroizing<String>), Error> {
    let key = KeyPair::generate().map_err(failed)?;
    Ok((authority_params(now).self_signed(&key).map_err(failed)?.pem(), key.serialize_pem().into()))
}

/// The files of the identity `spiffe://kith.local/kith/PATH`, each with its name. It lasts 5 years,
/// and so many weeks more, so that the identities of one run do not all expire together.
pub fn issue(
    path: &str,
    (bundle, authority_key): (&str, &str),
    weeks: u8,
    now: DateTime,
) -> Result<[(&'static str, Zeroizing<String>); 3], Error> {
    let issuer =
        Issuer::new(authority_params(now), KeyPair::from_pem(authority_key).map_err(failed)?);
    let key = KeyPair::generate().map_err(failed)?;
    let mut params = params(path, now, 5);
    params.not_after += Duration::from_secs(7 * 86_400) * weeks.into();
    params.subject_alt_names =
        vec![SanType::URI(format!("spiffe://kith.local/kith/{path}").try_into().map_err(failed)?)];
    params.is_ca = IsCa::ExplicitNoCa;
    params.key_usages = vec![KeyUsagePurpose::DigitalSignature];
    params.extended_key_usages =
        vec![ExtendedKeyUsagePurpose::ServerAuth, ExtendedKeyUsagePurpose::ClientAuth];
    let [certificate, private, trusted] = NAMINGS[0];
    let pem = params.signed_by(&key, &issuer).map_err(failed)?.pem();
    Ok([
        (certificate, pem.into()),
        (private, key.serialize_pem().into()),
        (trusted, bundle.to_owned().into()),
    ])
}
