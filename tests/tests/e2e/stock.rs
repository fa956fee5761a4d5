//! Kith's client against the stock Parsec server, at `KITH_TEST_STOCK` with the tests' admin token.

use kith_tests::*;

fn server() -> kith_protocol::address::ServerAddress {
    std::env::var("KITH_TEST_STOCK").expect("set KITH_TEST_STOCK").parse().unwrap()
}

#[tokio::test]
#[ignore = "needs a fresh stock server"]
async fn the_story_plays_against_the_stock_server() {
    crate::story::play(&Desk::operator(&Place::sqlite(), Some(&server()))).await;
}

#[tokio::test]
#[ignore = "needs the stock server"]
async fn a_setup_is_deleted_and_made_again() {
    let [alice, bob, carol, _] =
        Team::start(&server(), &Time::default()).await.protected_cast().await;
    assert!(alice.delete_recovery().await.unwrap());
    alice.protect(&[(&bob, 1), (&carol, 1)], 2).await.unwrap();
    recover(&alice, &[&carol, &bob]).await.unwrap();
}
