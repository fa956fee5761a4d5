//! From a shape to weights and a threshold, by a small integer program. The answer is checked
//! against every group, so the solver's floating point is not trusted.

use std::collections::BTreeSet;

use kith_protocol::Count;
use kith_protocol::data::Policy;
use microlp::{ComparisonOp, OptimizationDirection, Problem};

use super::access_structure::{AccessStructure, Group};

/// For each group, whether it may recover.
struct Game<'a> {
    shape: &'a AccessStructure,
    wins: Vec<bool>,
}

pub(super) fn solve(
    shape: &AccessStructure,
    policy: &Policy,
) -> Result<(Vec<Count>, Count), String> {
    let people = shape.people.len();
    let game = Game { shape, wins: (0..1 << people).map(|group| shape.admits(group)).collect() };
    if let Some(idle) = (0..people).find(|&person| {
        game.groups().all(|group| game.wins[group] == game.wins[group | 1 << person])
    }) {
        return Err(format!(
            "{} makes no difference to who can recover. Leave them out.",
            game.names(1 << idle)
        ));
    }
    let smallest = game
        .groups()
        .filter(|&group| game.wins[group])
        .min_by_key(|group| group.count_ones())
        .unwrap_or(0);
    if smallest.count_ones() < policy.min_quorum_people.get().into() {
        let least = policy.min_quorum_people;
        return Err(format!(
            "{} could recover, and the policy asks for at least {least} people.",
            game.names(smallest)
        ));
    }
    let classes = game.classes()?;
    game.weigh(&classes, policy).ok_or_else(|| match game.weigh(&classes, &Policy::default()) {
        Some(_) => "no weights express it within the policy's limits. Loosen those, or change the \
                    shape."
            .into(),
        None => "no weights that add up to 255 or less let exactly these groups recover. Split it \
                 into several templates."
            .into(),
    })
}

impl Game<'_> {
    fn groups(&self) -> std::ops::Range<Group> {
        0..self.wins.len()
    }

    fn members(&self, group: Group) -> impl Iterator<Item = usize> {
        (0..self.shape.people.len()).filter(move |person| group >> person & 1 == 1)
    }

    fn names(&self, group: Group) -> String {
        self.members(group)
            .map(|person| &*self.shape.people[person].1)
            .collect::<Vec<_>>()
            .join(" + ")
    }

    /// Others with whom `a` can recover and `b` cannot.
    fn advantage(&self, a: usize, b: usize) -> Option<Group> {
        let others = self.groups().filter(|group| group & (1 << a | 1 << b) == 0);
        others.into_iter().find(|group| self.wins[group | 1 << a] && !self.wins[group | 1 << b])
    }

    /// For each person, the first who can always stand in for them. Those get the same weight.
    fn classes(&self) -> Result<Vec<usize>, String> {
        let mut classes: Vec<_> = (0..self.shape.people.len()).collect();
        for b in 0..classes.len() {
            for a in 0..b {
                match (self.advantage(a, b), self.advantage(b, a)) {
                    (None, None) => classes[b] = classes[a],
                    (Some(with_a), Some(with_b)) => {
                        let [one, two, three, four] =
                            [with_a | 1 << a, with_b | 1 << b, with_a | 1 << b, with_b | 1 << a]
                                .map(|group| self.names(group));
                        return Err(format!(
                            "weights cannot express it. {one} may recover, and so may {two}, but \
                             neither {three} nor {four}: yet both pairs of groups hold the same \
                             shares. Split it into several templates."
                        ));
                    }
                    _ => {}
                }
            }
        }
        Ok(classes)
    }

    /// Whether one person more or less would change the group's fate.
    fn is_on_the_edge(&self, group: Group) -> bool {
        let movable = if self.wins[group] { group } else { !group };
        self.members(movable).all(|person| self.wins[group ^ 1 << person] != self.wins[group])
    }

    fn weigh(&self, classes: &[usize], policy: &Policy) -> Option<(Vec<Count>, Count)> {
        let leaders: Vec<_> =
            (0..classes.len()).filter(|&person| classes[person] == person).collect();
        let tally = |group: Group| -> Vec<u8> {
            leaders
                .iter()
                .map(|&leader| {
                    self.members(group).filter(|&person| classes[person] == leader).count() as u8
                })
                .collect()
        };
        let everyone = tally(Group::MAX);
        let most = |limit: Option<Count>| limit.unwrap_or(Count::MAX).get();

        let mut problem = Problem::new(OptimizationDirection::Minimize);
        let each = (1, most(policy.max_shares_per_recipient).into());
        let weights: Vec<_> =
            everyone.iter().map(|&size| problem.add_integer_var(size.into(), each)).collect();
        let threshold = problem.add_integer_var(0.001, (policy.min_threshold.get().into(), 255));
        let weight_of = |tally: &[u8]| {
            weights
                .iter()
                .zip(tally)
                .map(|(&weight, &size)| (weight, f64::from(size)))
                .collect::<Vec<_>>()
        };
        problem.add_constraint(
            weight_of(&everyone),
            ComparisonOp::Ge,
            policy.min_shares.get().into(),
        );
        problem.add_constraint(
            weight_of(&everyone),
            ComparisonOp::Le,
            most(policy.max_shares).into(),
        );
        let edges: BTreeSet<_> = self
            .groups()
            .filter(|&group| self.is_on_the_edge(group))
            .map(|group| (self.wins[group], tally(group)))
            .collect();
        for (wins, tally) in edges {
            let (comparison, margin) =
                if wins { (ComparisonOp::Ge, 0.0) } else { (ComparisonOp::Le, -1.0) };
            problem.add_constraint(
                [weight_of(&tally), vec![(threshold, -1.0)]].concat(),
                comparison,
                margin,
            );
        }

        let solution = problem.solve().ok()?;
        let value = |variable| Count::new(solution.var_value(variable).round() as u8);
        let of_person = |class| value(weights[leaders.binary_search(class).ok()?]);
        let weights = classes.iter().map(of_person).collect::<Option<Vec<_>>>()?;
        let threshold = value(threshold)?;
        let reaches = |group| {
            self.members(group).map(|person| u32::from(weights[person].get())).sum::<u32>()
                >= threshold.get().into()
        };
        self.groups()
            .all(|group| reaches(group) == self.wins[group])
            .then_some((weights, threshold))
    }
}
