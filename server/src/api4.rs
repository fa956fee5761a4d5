//! API 4's commands outside the conduit. Each respells what API 5 does, and holds no rule.

use std::net::IpAddr;

use kith_protocol::Wire;
use kith_protocol::commands::api4::*;
use kith_protocol::commands::{self as api5, EmptyMap, InvitationInfo, InvitationStatus, Invited};

use crate::access::{Caller, Guest};
use crate::app::App;
use crate::error::{Fault, Outcome, reply};
use crate::invitations::{self, NoRecovery, NotEnded};
use crate::recovery;

const UNSPELLED: Fault = Fault::Damaged("a reply has no form in API 4");

pub(crate) async fn organization_config(
    app: &App,
    caller: &Caller,
    _: OrganizationConfig,
) -> Outcome<OrganizationConfigReply> {
    let policy = app.store.read().await?.policy(&caller.org).await?.policy;
    Ok(OrganizationConfigReply::Ok {
        shamir_recovery_min_shares: policy.min_shares,
        shamir_recovery_max_shares: policy.max_shares,
        shamir_recovery_max_shares_per_recipient: policy.max_shares_per_recipient,
        shamir_recovery_recipient_allowed_profiles: policy.recipient_profiles.into_iter().collect(),
        shamir_recovery_min_threshold: policy.min_threshold,
        shamir_recovery_min_quorum_people: policy.min_quorum_people,
        user_profile_outsider_allowed: caller.org.settings.outsiders_allowed,
        active_users_limit: caller.org.settings.active_users_limit,
    })
}

/// The same request in API 5, whose reply has the same form.
pub(crate) fn certificate_get(request: CertificateGet) -> api5::CertificateGet {
    api5::CertificateGet {
        common_after: request.common_after,
        shamir_recovery_after: request.shamir_recovery_after,
        sequester_after: None,
        realm_after: EmptyMap,
    }
}

pub(crate) async fn invite(
    app: &App,
    caller: &Caller,
    request: InviteNew,
) -> Outcome<InviteNewReply> {
    let invited =
        invitations::invite_owner(app, caller, request.claimer_user_id, request.send_email).await;
    invited.map(|Invited { token, email_sent }| InviteNewReply::Ok { token, email_sent }).map_err(
        |stop| {
            stop.map(|why| match why {
                NoRecovery::UnknownUser | NoRecovery::NoSetup => InviteNewReply::NotAvailable,
                NoRecovery::NotARecipient => InviteNewReply::NotAllowed,
            })
        },
    )
}

pub(crate) async fn delete(
    app: &App,
    caller: &Caller,
    request: InviteDelete,
) -> Outcome<InviteDeleteReply> {
    let status = match request.reason {
        DeletionReason::Finished => InvitationStatus::Finished,
        DeletionReason::Cancelled | DeletionReason::Rotten => InvitationStatus::Cancelled,
    };
    Ok(match invitations::end(app, caller, &request.token, status).await? {
        Ok(()) => InviteDeleteReply::Ok,
        Err(NotEnded::NotFound | NotEnded::NotAllowed) => InviteDeleteReply::NotFound,
        Err(NotEnded::AlreadyCancelled | NotEnded::AlreadyFinished) => {
            InviteDeleteReply::AlreadyDeleted
        }
        Err(NotEnded::Waiting(reason)) => InviteDeleteReply::Waiting { reason },
    })
}

pub(crate) async fn list(app: &App, caller: &Caller, _: InviteList) -> Outcome<InviteListReply> {
    let api5::InviteListReply::Ok { invitations } =
        reply(invitations::list(app, caller, api5::InviteList {}).await)?
    else {
        return Err(UNSPELLED.into());
    };
    let recovery = |invitation| match invitation {
        api5::Invitation::Recovery { token, created_on, claimer_user_id, status, .. } => {
            Some(ListedInvitation::Recovery { token, created_on, claimer_user_id, status })
        }
        _ => None,
    };
    Ok(InviteListReply::Ok { invitations: invitations.into_iter().filter_map(recovery).collect() })
}

pub(crate) async fn info(app: &App, guest: &Guest, _: InviteInfo) -> Outcome<InviteInfoReply> {
    let encoded = invitations::encoded_info(app, guest).await?;
    let info = api5::InviteInfoReply::decode(&encoded);
    let info = info.or(Err(Fault::Damaged("a cached reply does not decode")))?;
    let api5::InviteInfoReply::Ok(InvitationInfo::Recovery { threshold, recipients, .. }) = info
    else {
        return Ok(InviteInfoReply::NotAvailable {
            reason: "This invitation is for an enrolment. Use API 5.".into(),
        });
    };
    let present = recipients.into_iter().filter(|one| one.revoked_on.is_none());
    let recipients = present.map(|one| RecoveryRecipient {
        user_id: one.user_id,
        human_handle: Some(one.human_handle),
        shares: one.shares,
    });
    Ok(InviteInfoReply::Ok(DescribedInvitation::Recovery {
        threshold,
        recipients: recipients.collect(),
    }))
}

pub(crate) async fn reveal(
    app: &App,
    from: (&Guest, IpAddr),
    RecoveryReveal { reveal_token }: RecoveryReveal,
) -> Outcome<RecoveryRevealReply> {
    Ok(match reply(recovery::reveal(app, from, api5::RecoveryReveal { reveal_token }).await)? {
        api5::RecoveryRevealReply::Ok { ciphered_data } => {
            RecoveryRevealReply::Ok { ciphered_data }
        }
        api5::RecoveryRevealReply::Waiting { reason } => RecoveryRevealReply::Waiting { reason },
        api5::RecoveryRevealReply::QuorumMissing { reason } => {
            RecoveryRevealReply::QuorumMissing { reason }
        }
        _ => RecoveryRevealReply::NotFound,
    })
}
