//! From the shape of a template to weights.

use kith_client_core::{Error, design_template, quorums};
use kith_protocol::UserId;
use kith_protocol::data::{Policy, Template};
use kith_tests::*;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};

fn person(place: u8) -> UserId {
    [place; 16].into()
}

fn design(shape: &str, policy: &Policy) -> Result<Template, Error> {
    design_template("t", shape, policy, |name| Ok(person(name.as_bytes()[0] - b'A')))
}

fn recovers(template: &Template, group: u32) -> bool {
    let members = template.weights.iter().filter(|(id, _)| group >> id.as_bytes()[0] & 1 == 1);
    members.map(|(_, weight)| u32::from(weight.get())).sum::<u32>()
        >= template.threshold.get().into()
}

fn runner() -> TestRunner {
    TestRunner::new_with_rng(
        Config { cases: 300, failure_persistence: None, ..Config::default() },
        TestRng::deterministic_rng(RngAlgorithm::ChaCha),
    )
}

#[test]
fn the_usual_shapes_get_the_smallest_weights() {
    for (shape, weights, threshold) in [
        ("A, B and C", &[1, 1, 1][..], 3),
        ("A, B, and C", &[1, 1, 1], 3),
        ("A, B or C", &[1, 1, 1], 1),
        ("A and B, or C alone", &[1, 1, 2], 2),
        ("any 2 of A, B, C, D, E", &[1; 5], 2),
        ("ANY 2 OF A, B AND C", &[1; 3], 2),
        ("any 2 of A, B, C, or D alone", &[1, 1, 1, 2], 2),
        ("A and (B or C)", &[2, 1, 1], 3),
        ("A and any 2 of (B, C, D)", &[2, 1, 1, 1], 4),
        ("any 8 of A, B, C, D, E, F, G, H, I, J, K, L, M, N, O, P", &[1; 16], 8),
    ] {
        let template = design(shape, &Policy::default()).unwrap();
        assert_eq!(
            (
                template.weights.values().map(|one| one.get()).collect::<Vec<_>>(),
                template.threshold.get()
            ),
            (weights.to_vec(), threshold),
            "{shape}"
        );
    }
}

#[test]
fn a_shape_that_cannot_work_is_refused_with_the_reason() {
    let deep = format!("{}A{}", "(".repeat(50), ")".repeat(50));
    for (shape, reason) in [
        ("A and B, or C and D", "weights cannot express it"),
        ("A, or A and B", "B makes no difference"),
        ("A, B", "two ways"),
        ("A or B, and C", "two ways"),
        ("any 2 of A, B or C", "two ways"),
        ("any 4 of A, B, C", "at least as many people"),
        ("A and", "expected an email at the end"),
        ("", "expected an email"),
        (&deep, "too deeply"),
        ("any 2 of A, B, C, D, E, F, G, H, I, J, K, L, M, N, O, P, Q", "over 16 people"),
    ] {
        assert_says(failure(design(shape, &Policy::default())), reason);
    }
}

#[test]
fn weights_keep_to_the_limits() {
    let mut policy = Policy::default();
    policy.min_threshold = count(3);
    assert_eq!(design("A and B", &policy).unwrap().threshold, count(3));
    policy.max_shares_per_recipient = Some(count(1));
    assert_says(failure(design("A and B", &policy)), "within the policy's limits");
}

/// Every shape is some list of groups. Up to 5 people, weights of at most 5 express any that can
/// be.
#[test]
fn weights_let_exactly_the_shapes_groups_recover() {
    let verdicts = std::cell::Cell::new([0; 2]);
    let property = |groups: Vec<u32>| {
        let names = |group: &u32| {
            (0..5u8)
                .filter(|place| group >> place & 1 == 1)
                .map(|place| char::from(b'A' + place).to_string())
                .collect::<Vec<_>>()
                .join(" and ")
        };
        let wins = |group: u32| groups.iter().any(|needed| needed & group == *needed);
        let minimal: Vec<_> = groups
            .iter()
            .filter(|&&group| !groups.iter().any(|&other| other != group && other & group == other))
            .collect();
        let outcome = design(
            &minimal.into_iter().map(names).collect::<Vec<_>>().join(", or "),
            &Policy::default(),
        );
        let separates = |code: u32| {
            let weigh = |group: u32| {
                (0..5)
                    .filter(|place| group >> place & 1 == 1)
                    .map(|place| code / 6u32.pow(place) % 6)
                    .sum::<u32>()
            };
            let lightest = groups.iter().map(|&group| weigh(group)).min().unwrap();
            (0..32).all(|group| wins(group) || weigh(group) < lightest)
        };
        match &outcome {
            Ok(template) => {
                prop_assert!((0..32).all(|group| recovers(template, group) == wins(group)));
                let found = quorums(&template.weights, template.threshold, 99);
                let is_minimal = |&group: &u32| {
                    wins(group)
                        && (0..5).all(|place| group >> place & 1 == 0 || !wins(group ^ 1 << place))
                };
                prop_assert_eq!(found.len(), (0..32).filter(is_minimal).count());
            }
            Err(error) => prop_assert!(!(0..6u32.pow(5)).any(separates), "{error}"),
        }
        let mut seen = verdicts.get();
        seen[usize::from(outcome.is_ok())] += 1;
        verdicts.set(seen);
        Ok(())
    };
    runner().run(&proptest::collection::vec(1..32u32, 1..6), property).unwrap();
    assert!(verdicts.get().iter().all(|&seen| seen > 10));
}

#[test]
fn a_setup_matches_a_template_when_the_same_groups_recover() {
    let weighted = || {
        ([1..4u8, 1..4, 1..4], 1..6u8).prop_map(|(weights, threshold)| Template {
            name: String::new(),
            weights: (0..).map(person).zip(weights.map(count)).collect(),
            threshold: count(threshold),
        })
    };
    let property = |(one, other): (Template, Template)| {
        prop_assert_eq!(
            one.matches(other.threshold, &other.weights),
            (0..8).all(|group| recovers(&one, group) == recovers(&other, group))
        );
        Ok(())
    };
    runner().run(&(weighted(), weighted()), property).unwrap();
}
