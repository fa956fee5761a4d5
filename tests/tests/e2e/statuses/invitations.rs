use kith_protocol::commands::*;
use kith_protocol::{Token, UserId};
use kith_tests::*;

#[tokio::test]
async fn of_invitations() {
    let site = Site::start().await;
    let team = site.team().await;
    let [alice, bob, carol, _] = team.protected_cast().await;
    let zoe = &team.admin;
    let user =
        |email: &str| InviteNewUser { claimer_email: email.parse().unwrap(), send_email: false };
    alice.raw.expect("author_not_allowed", user("eve@example.com")).await;
    zoe.raw.expect("claimer_email_already_enrolled", user("bob@example.com")).await;
    zoe.raw.expect("ok", user("eve@example.com")).await;
    alice.raw.expect("ok", InviteNewDevice { send_email: false }).await;
    alice.raw.expect("ok", InviteList {}).await;

    let recovery = |claimer_user_id| InviteNewRecovery { claimer_user_id, send_email: false };
    bob.raw.expect("user_not_found", recovery(UserId::generate())).await;
    zoe.raw.expect("author_not_allowed", recovery(alice.id)).await;
    let invite = async || match bob.raw.call(&recovery(alice.id)).await {
        InviteNewRecoveryReply::Ok(invited) => invited.token,
        other => panic!("{other:?}"),
    };
    let cancel = |token: &Token| InviteCancel { token: token.clone() };
    let complete = |token: &Token| InviteComplete { token: token.clone() };

    let token = invite().await;
    assert_eq!(invite().await, token);
    team.raw.invited(&token).expect("ok", InviteInfo {}).await;
    bob.raw.expect("invitation_not_found", cancel(&Token::generate())).await;
    bob.raw.expect("invitation_not_found", complete(&Token::generate())).await;
    let eve = team.add("Eve").await;
    eve.raw.expect("author_not_allowed", cancel(&token)).await;
    eve.raw.expect("author_not_allowed", complete(&token)).await;
    carol.raw.expect("ok", cancel(&token)).await;
    bob.raw.expect("invitation_already_cancelled", cancel(&token)).await;
    bob.raw.expect("invitation_cancelled", complete(&token)).await;

    let token = invite().await;
    alice.raw.expect("ok", complete(&token)).await;
    bob.raw.expect("invitation_completed", cancel(&token)).await;
    bob.raw.expect("invitation_already_completed", complete(&token)).await;

    alice.set_waiting_period(DAY).await.unwrap();
    let token = invite().await;
    carol.raw.expect("invitation_waiting", cancel(&token)).await;
    carol.raw.expect("invitation_waiting", complete(&token)).await;

    // A revoked owner's invitation is cancelled, and no other can be made.
    zoe.revoke_user(alice.id).await.unwrap();
    assert_eq!(team.raw.invited(&token).try_call(&InviteInfo {}).await, Err(410));
    bob.raw.expect("author_not_allowed", recovery(alice.id)).await;
    team.raw.assert_reached(INVITATIONS);
}
