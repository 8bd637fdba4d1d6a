//! The bound of PDHG against trying every choice of sets.

use fastrand::Rng;

use super::{Instance, SparseRows, Terms, pdhg};
use crate::util::{Budget, Control};

#[test]
fn the_bound_of_pdhg_is_true_and_mostly_the_optimum() {
    let (mut rng, mut tight) = (Rng::with_seed(7), 0);
    for round in 0..400 {
        let weights: Vec<f64> = (0..9).map(|_| f64::from(rng.u8(1..4))).collect();
        let masks: Vec<u32> =
            (0..9).map(|own| rng.u32(..512) & rng.u32(..512) | 1 << own).collect();
        let outliers = f64::from(round % 5);
        let suffices = |chosen: &u32| {
            let sets = (0..9).filter(|set| chosen >> set & 1 == 1);
            let covered = sets.fold(0, |all, set| all | masks[set]);
            let open = (0..9).filter(|point| covered >> point & 1 == 0);
            open.map(|point| weights[point]).sum::<f64>() <= outliers
        };
        let fewest = f64::from((0..512).filter(suffices).map(u32::count_ones).min().unwrap());
        let mut sets = SparseRows::default();
        masks.iter().for_each(|mask| sets.push((0..9).filter(|point| mask >> point & 1 == 1)));
        let terms = Terms {
            penalty: 0.0,
            most_left_out: outliers,
            most_sets: usize::MAX,
            is_integral: true,
        };
        let instance = Instance { sets, costs: vec![1.0; 9], weights, terms, memory: usize::MAX };
        let bound = pdhg::bound(&instance, f64::INFINITY, &mut Budget::unlimited(Control::plain()));
        assert!(bound <= fewest, "round {round}");
        tight += usize::from(terms.raised(bound) == fewest);
    }
    assert!(tight > 360, "only {tight} bounds were the optimum");
}
