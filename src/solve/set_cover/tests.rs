//! Branch and reduce, PDHG and swaps against trying every choice of sets.

use fastrand::Rng;

use super::instance::Solution;
use super::{Instance, Pdhg, SparseRows, Terms, branch_and_reduce, greedy, swaps};
use crate::util::bits::Bits;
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

#[test]
fn branch_and_reduce_finds_the_fewest_sets() {
    let mut rng = Rng::with_seed(9);
    let union = |sets: &[Bits], chosen: u32| {
        (0..sets.len()).filter(|set| chosen >> set & 1 == 1).fold(0, |all, set| all | sets[set])
    };
    for _ in 0..500 {
        // A few points anywhere in the two words, so that sets overlap and repeat.
        let points = Vec::from_iter((0..rng.usize(1..14)).map(|_| rng.u32(..128)));
        let mut set = || {
            (0..rng.usize(1..5))
                .fold(0, |set: Bits, _| set | 1 << points[rng.usize(..points.len())])
        };
        let sets = Vec::from_iter((0..12).map(|_| set()));
        let all = union(&sets, u32::MAX);
        let fewest =
            (0..1 << 12).filter(|&chosen| union(&sets, chosen) == all).map(u32::count_ones).min();
        let found =
            branch_and_reduce::fewest(sets.clone(), &mut Budget::unlimited(Control::plain()))
                .unwrap();
        assert_eq!((Some(found.len() as u32), union(&found, u32::MAX)), (fewest, all), "{sets:?}");
        assert!(found.iter().all(|own| sets.contains(own)), "{sets:?}");
    }
}
