//! PDHG and swaps against trying every choice of sets.

use fastrand::Rng;

use super::instance::Solution;
use super::{Instance, Pdhg, SparseRows, Terms, greedy, swaps};
use crate::util::{Budget, Control};

/// Nine sets of nine points, under each kind of terms in turn.
fn instance(rng: &mut Rng, round: u8) -> Instance {
    let mut sets = SparseRows::default();
    for own in 0..9 {
        let mask = rng.u32(..512) & rng.u32(..512) | 1 << own;
        sets.push((0..9).filter(|point| mask >> point & 1 == 1));
    }
    let covering = Terms {
        penalty: 0.0,
        most_left_out: f64::from(round % 5),
        most_sets: usize::MAX,
        is_integral: true,
    };
    let coverage = Terms { penalty: 1.0, most_left_out: f64::INFINITY, ..covering };
    let (terms, costs) = match round % 4 {
        0 => (covering, vec![1.0; 9]),
        1 => (covering, (0..9).map(|_| f64::from(rng.u8(2..6))).collect()),
        2 => (coverage, vec![3.0; 9]),
        _ => (Terms { most_sets: rng.usize(1..3), ..coverage }, vec![0.0; 9]),
    };
    let weights = (0..9).map(|_| f64::from(rng.u8(1..4))).collect();
    Instance { sets, costs, weights, terms, memory: usize::MAX, has_free_balls: false }
}

fn optimum(instance: &Instance) -> f64 {
    let value =
        |bits: u32| instance.value(&Vec::from_iter((0..9).filter(|set| bits >> set & 1 == 1)));
    (0..512).map(value).fold(f64::INFINITY, f64::min)
}

#[test]
fn the_bound_of_pdhg_is_true_and_mostly_the_optimum() {
    let (mut rng, mut tight) = (Rng::with_seed(7), [0; 4]);
    for round in (0..4).flat_map(|_| 0..200) {
        let instance = instance(&mut rng, round);
        let price = instance.usual_price(&greedy::complete(&instance, &[], &instance.all_sets()));
        let mut budget = Budget::unlimited(Control::plain());
        let bound = Pdhg::new(&instance, price.max(1.0)).run(f64::INFINITY, &mut budget);
        assert!(bound <= optimum(&instance), "{instance:?}");
        tight[usize::from(round % 4)] +=
            usize::from(instance.terms.raised(bound) == optimum(&instance));
    }
    assert!(
        tight[0] > 180 && tight.iter().all(|&count| count > 130),
        "{tight:?} of 200 were tight"
    );
}

#[test]
fn swaps_lead_from_the_first_sets_to_the_optimum() {
    let (mut rng, mut missed) = (Rng::with_seed(8), 0);
    for round in (0..200).filter(|round| round % 4 != 1) {
        let instance = instance(&mut rng, round);
        let sets = Vec::from_iter((0..9).take(instance.terms.most_sets));
        let mut best = Solution { value: instance.value(&sets), sets, bound: 0.0 };
        swaps::improve(
            &instance,
            &instance.all_sets(),
            &mut best,
            &mut Budget::unlimited(Control::plain()),
        );
        assert_eq!(best.value, instance.value(&best.sets), "{instance:?}");
        missed += usize::from(best.value > optimum(&instance));
    }
    assert!(missed <= 3, "{missed} of 150 missed it");
}
