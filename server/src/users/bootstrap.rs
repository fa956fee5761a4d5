use std::net::IpAddr;

use kith_protocol::Token;
use kith_protocol::commands::{
    OrganizationBootstrap, OrganizationBootstrapReply as Reply, OutOfBallpark,
};

use super::admission::NewUser;
use crate::activity::{Activity, Actor};
use crate::app::App;
use crate::error::{Outcome, ensure};
use crate::store::Organization;
use crate::throttle::Credential;

pub(crate) async fn bootstrap(
    app: &App,
    (org, from): (&Organization, IpAddr),
    request: OrganizationBootstrap,
) -> Outcome<Reply> {
    let token = request.bootstrap_token.as_ref().map(Token::digest);
    if token != org.bootstrap_token {
        app.throttle.fail(from, Credential::Random, app.now())?;
        return Ok(Reply::InvalidToken);
    }
    let founder = NewUser::verify(
        [&request.user_certificate, &request.redacted_user_certificate],
        [&request.device_certificate, &request.redacted_device_certificate],
        (&request.root_verify_key, None),
    );
    app.write_organization(org.id, async |tx| {
        ensure(token == tx.org.bootstrap_token, Reply::InvalidToken)?;
        ensure(tx.org.root_verify_key.is_none(), Reply::AlreadyBootstrapped)?;
        let founder =
            founder.filter(|founder| founder.user.is_admin()).ok_or(Reply::InvalidCertificate)?;
        OutOfBallpark::check(founder.user.created_on, tx.now).map_err(Reply::OutOfBallpark)?;
        let reason = "This server keeps no files. Bootstrap without a sequester authority.".into();
        ensure(
            request.sequester_authority_certificate.is_none(),
            Reply::SequesterNotSupported { reason },
        )?;

        founder.store(tx).await?;
        tx.org.root_verify_key = Some(*request.root_verify_key.as_bytes());
        tx.org.last_common = founder.user.created_on;
        let started = Activity::OrganizationStarted { user: founder.user.handle.email().clone() };
        tx.record(&Actor::Anonymous(from), started).await?;
        Ok(Reply::Ok)
    })
    .await
}
