//! The oracles again, with each optional method switched off in turn. A result may then lose its
//! proof, but it stays valid, and its bound stays true.

use fastrand::Rng;

use super::shapes::{self, SHAPES, gaussian, normal, shape};
use super::splits::METRICS;
use super::{Cloud, assert_valid, naive, options, zones};
use crate::util::{ASKED, Method};
use crate::{Amount, Clustering, Input, Metric, Options, Split, TreeRules};

#[derive(Clone, Copy, Debug)]
enum Call {
    Cover(Option<usize>, Options),
    /// Every point is a site.
    AtSites(Options),
    Leaves(TreeRules),
}

impl Call {
    fn run(self, points: &Cloud, off: Option<Method>) -> Clustering {
        let rows = points.concat();
        let input = Input::new(&rows, points[0].len());
        let input = off.map_or(input, |method| input.without_method(method.name()).unwrap());
        let (result, metric) = match self {
            Self::Cover(k, options) => (input.cluster(k, &options), options.metric),
            Self::AtSites(options) => (
                input.with_sites(&vec![true; points.len()]).cluster(None, &options),
                options.metric,
            ),
            Self::Leaves(rules) => (input.leaves(&rules, &Options::default()), Metric::Euclidean),
        };
        let result = result.unwrap();
        assert_valid(points, &result, metric);
        result
    }

    /// The result with all methods, and the optional methods that it has used. On one thread only.
    fn with_all_methods(self, points: &Cloud) -> (Clustering, Vec<Method>) {
        ASKED.take();
        (self.run(points, None), ASKED.take())
    }

    /// Checks the result against the optimum, without each of the methods that the call uses.
    fn check(self, points: &Cloud, optimum: f64) {
        for method in self.with_all_methods(points).1 {
            let result = self.run(points, Some(method));
            let case = format!("without {method:?}, {self:?}, {optimum}, {points:?}");
            assert!(is_at_most(result.lower_bound(), optimum), "{case}");
            assert!(is_at_most(optimum, result.objective()), "{case}");
            assert!(!result.is_optimal() || is_at_most(result.objective(), optimum), "{case}");
        }
    }
}

fn is_at_most(a: f64, b: f64) -> bool {
    a <= b * (1.0 + 1e-9) + 1e-7
}

fn on_one_thread(test: impl FnOnce() + Send) {
    let builder = rayon::ThreadPoolBuilder::new().num_threads(1).stack_size(16 << 20);
    builder.build().unwrap().install(test);
}

fn small_cloud(rng: &mut Rng, round: usize, len: usize, metric: Metric) -> Cloud {
    let dim = if metric == Metric::Haversine { 2 } else { rng.usize(1..5) };
    shapes::map(&shape(rng, round / 3, len, dim), |value| value.clamp(-30.0, 30.0))
}

#[test]
fn covers_match_brute_force() {
    on_one_thread(|| {
        let mut rng = Rng::with_seed(1);
        for round in 0..450 {
            let metric = METRICS[round % 3];
            let points = small_cloud(&mut rng, round, 9, metric);
            let k = rng.usize(2..6);
            let outliers = rng.usize(..5).saturating_sub(2);
            let optimum = naive::brute_force_but(&points, k, outliers, metric)[k - 1];
            let mut options = options(metric).with_outliers(Amount::Absolute(outliers as f64));
            options.max_steps = rng.bool().then(|| 1 << rng.u32(..10));
            Call::Cover(Some(k), options).check(&points, optimum);
        }
    });
}

#[test]
fn covers_match_the_unpruned_sweep() {
    on_one_thread(|| {
        let mut rng = Rng::with_seed(2);
        for round in 0..SHAPES {
            for (k, len) in [(2, 300), (3, 50)] {
                let points = shape(&mut rng, round, len, 2);
                let optimum = naive::sweep(&naive::planar(&points), k);
                let options = Options::default().with_max_steps(100_000);
                Call::Cover(Some(k), options).check(&points, optimum);
            }
        }
    });
}

#[test]
fn zones_match_brute_force() {
    on_one_thread(|| {
        let mut rng = Rng::with_seed(3);
        for round in 0..450 {
            let metric = METRICS[round % 3];
            let points = small_cloud(&mut rng, round, 8, metric);
            let apart = naive::distance(metric, &points[0], &points[1]);
            let radius = apart.max(0.01) * (0.2 + 0.5 * rng.f64());
            let (k, mut options) = zones::form(&mut rng, options(metric), radius);
            let optimum = zones::brute_force(&points, &[1.0; 8], k, &options).0;
            options.max_steps = rng.bool().then(|| 1 << rng.u32(..10));
            Call::Cover(k, options).check(&points, optimum);
        }
    });
}

#[test]
fn the_fewest_zones_of_small_groups_are_as_many_without_their_own_methods() {
    let mut rng = Rng::with_seed(5);
    for round in 0..120 {
        let len = [30, 64, 65, 128][round % 4];
        // On a grid, points lie exactly on the rims.
        let grid = |value: f64| if round % 3 == 0 { (4.0 * value).round() / 4.0 } else { value };
        let points = shapes::map(&gaussian(&mut rng, len, 2), grid);
        let radius = [0.125, 0.25, 0.3125, 0.625, 1.25][round % 5];
        let call = Call::Cover(None, Options::default().with_max_radius(radius));
        let general = call.run(&points, Some(Method::BranchAndReduce));
        assert!(general.is_optimal(), "{round}");
        for off in [None, Some(Method::PairCircles)] {
            let result = call.run(&points, off);
            assert_eq!(
                (result.objective(), result.is_optimal()),
                (general.objective(), true),
                "{round}"
            );
        }
    }
}

#[test]
fn weighted_splits_are_the_same_without_the_diameters() {
    let mut rng = Rng::with_seed(6);
    let call = Call::Leaves(TreeRules::default().with_split(Split::Weighted).with_max_clusters(6));
    for round in 0..100 {
        let points = gaussian(&mut rng, 3 + 3 * round, 2 + round % 2);
        assert_eq!(
            call.run(&points, None).labels(),
            call.run(&points, Some(Method::Diameters)).labels(),
            "{round}"
        );
    }
}

/// Inputs that are too large for an oracle, and between them reach every optional method.
fn large_cases() -> Vec<(Cloud, Call)> {
    let rng = &mut Rng::with_seed(4);
    let limited = |steps| Options::default().with_max_steps(steps);
    let cover = |k| Call::Cover(Some(k), limited(300_000));
    let outliers =
        |k, count| Call::Cover(Some(k), limited(20_000).with_outliers(Amount::Absolute(count)));
    let zones = |k, radius, steps| Call::Cover(k, limited(steps).with_max_radius(radius));
    let full = Call::Leaves(TreeRules::default().with_full(true));
    let leaves = |split| Call::Leaves(TreeRules::default().with_split(split).with_max_clusters(3));
    let square =
        |rng: &mut Rng, len| (0..len).map(|_| vec![rng.f64(), rng.f64()]).collect::<Cloud>();
    let series = (0..3000).map(|time| vec![f64::from(time), normal(rng)]).collect();
    let noisy_line = |seed| {
        let rng = &mut Rng::with_seed(seed);
        (0..50_000).map(|at| vec![f64::from(at), 50.0 * normal(rng)]).collect()
    };
    let unit = |row: &Vec<f64>| {
        let length = row.iter().map(|value| value * value).sum::<f64>().sqrt();
        row.iter().map(|value| value / length).collect()
    };
    let in_single_precision =
        |row: Vec<f64>| row.into_iter().map(|value| f64::from(value as f32)).collect();
    let mut cases = vec![
        (gaussian(rng, 100, 2), cover(3)),
        (gaussian(rng, 20_000, 2), cover(3)),
        (shape(rng, 11, 20_000, 2), cover(4)),
        (shape(rng, 4, 3000, 2), cover(3)),
        (shape(rng, 9, 3000, 2), cover(3)),
        (series, cover(3)),
        (gaussian(rng, 60, 40).iter().map(unit).collect(), cover(2)),
        (gaussian(rng, 5000, 40), cover(1)),
        (square(rng, 60), cover(12)),
        (gaussian(rng, 300, 6), Call::Cover(Some(20), limited(20_000))),
        (square(rng, 2000), outliers(8, 200.0)),
        (square(rng, 400), Call::Cover(Some(30), limited(20_000))),
        (square(rng, 150), zones(None, 0.1, 100_000)),
        (square(rng, 1500), zones(None, 0.05, 300_000)),
        (square(rng, 12_000), zones(None, 0.06, 100_000)),
        (shape(rng, 2, 31_000, 2), zones(Some(3), 0.3, 30_000)),
        (shape(rng, 11, 5000, 2), zones(None, 8.0, 2_000_000)),
        (gaussian(rng, 5000, 2), full),
        (shape(rng, 5, 5000, 2), full),
        (gaussian(rng, 500, 20), leaves(Split::Valley)),
        (gaussian(rng, 10_000, 2), leaves(Split::Weighted)),
        (square(rng, 1500), Call::AtSites(limited(100_000).with_max_radius(0.1))),
        (gaussian(rng, 100, 2), zones(None, 0.3, 100_000)),
        (gaussian(rng, 100, 2), leaves(Split::Weighted)),
        (gaussian(rng, 4000, 64).iter().map(unit).map(in_single_precision).collect(), cover(1)),
    ];
    // The sweep stalls on about half of these.
    cases.extend((0..8).map(|seed| (noisy_line(seed), cover(2))));
    cases
}

#[test]
fn large_results_agree_with_those_of_all_methods() {
    on_one_thread(|| {
        let mut untested = Method::OPTIONAL.to_vec();
        for (case, (points, call)) in large_cases().into_iter().enumerate() {
            let (on, used) = call.with_all_methods(&points);
            for &method in untested.iter().filter(|method| used.contains(method)) {
                let off = call.run(&points, Some(method));
                let context = format!("case {case} without {method:?}");
                if let Call::Leaves(_) = call {
                    assert_eq!(on.labels(), off.labels(), "{context}");
                } else {
                    assert!(is_at_most(off.lower_bound(), on.objective()), "{context}");
                    assert!(is_at_most(on.lower_bound(), off.objective()), "{context}");
                }
            }
            untested.retain(|method| !used.contains(method));
        }
        assert_eq!(untested, [], "no case reaches these methods");
    });
}
