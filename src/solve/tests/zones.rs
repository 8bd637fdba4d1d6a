//! A limit on the radius, and weights.

use fastrand::Rng;

use super::shapes::{self, normal, shape};
use super::{Cloud, assert_valid, naive, options};
use crate::{Amount, Clustering, ErrorKind, Input, Metric, Options, Split, TreeRules};

const METRICS: [Metric; 3] = [Metric::Euclidean, Metric::Chebyshev, Metric::Haversine];

/// The four forms: a number of balls, and options.
pub fn form(rng: &mut Rng, options: Options, radius: f64) -> (Option<usize>, Options) {
    let (options, k) = (options.with_max_radius(radius), Some(rng.usize(1..4)));
    let outliers = Amount::Absolute(rng.u8(..4).into());
    match rng.u8(..5) {
        0 => (None, options.with_outliers(outliers)),
        1 => (k, options),
        2 => (None, options.with_min_points(rng.u8(1..5).into())),
        3 => (k, options.with_min_points(2.5)),
        _ => (
            None,
            options.with_outliers(outliers).with_ball_cost(Amount::Absolute(radius * rng.f64())),
        ),
    }
}

/// The least objective over all partitions, and the fewest balls that reach it.
pub fn brute_force(
    points: &Cloud,
    weights: &[f64],
    k: Option<usize>,
    options: &Options,
) -> (f64, usize) {
    let limit = options.max_radius.unwrap() * (1.0 + 1e-11) + 1e-12;
    let allowed = |radius: f64| if radius <= limit { radius } else { f64::INFINITY };
    let radii: Vec<f64> =
        naive::subset_radii(points, options.metric).into_iter().map(allowed).collect();
    let total: f64 = weights.iter().sum();
    let spare = match options.outliers {
        Some(Amount::Absolute(weight)) => weight.min(total - 0.5),
        _ => 0.0,
    };
    // For each subset, the least sum of so many radii.
    let mut costs = vec![f64::INFINITY; radii.len()];
    costs[0] = 0.0;
    let mut best = (f64::INFINITY, 0);
    for balls in 0..=k.unwrap_or(points.len()) {
        for (set, &cost) in costs.iter().enumerate().filter(|(_, cost)| cost.is_finite()) {
            let left_out: f64 =
                (0..points.len()).filter(|at| set >> at & 1 == 0).map(|at| weights[at]).sum();
            let objective = match (options.ball_cost, k, options.min_points) {
                (None, _, Some(least)) => left_out + least * balls as f64,
                (None, Some(_), None) => left_out,
                _ if left_out > spare => continue,
                (Some(Amount::Absolute(price)), ..) => cost + price * balls as f64,
                _ => balls as f64,
            };
            if objective < best.0 * (1.0 - 1e-12) {
                best = (objective, balls);
            }
        }
        for set in (1..costs.len()).rev() {
            let parts = std::iter::successors(Some(set), |part| {
                Some((part - 1) & set).filter(|&part| part > 0)
            });
            costs[set] =
                parts.map(|part| radii[part] + costs[set ^ part]).fold(costs[set], f64::min);
        }
    }
    best
}

fn zones(points: &Cloud, k: Option<usize>, options: &Options) -> Clustering {
    let cover = Input::new(&points.concat(), points[0].len()).cluster(k, options).unwrap();
    assert_valid(points, &cover, options.metric);
    let widest = options.max_radius.unwrap() * (1.0 + 1e-9)
        + 1e-7 * f64::from(options.metric == Metric::Haversine);
    let least = options.min_points.unwrap_or(1.0);
    assert!(
        cover.clusters().all(|ball| ball.radius <= widest && ball.weight >= least),
        "{options:?}"
    );
    assert!(
        cover.clusters().len() <= k.unwrap_or(usize::MAX)
            && cover.lower_bound() <= cover.objective()
    );
    cover
}

#[test]
fn every_form_matches_brute_force_under_any_budget() {
    let mut rng = Rng::with_seed(1);
    for round in 0..4500 {
        let metric = METRICS[round % 3];
        let (len, dim) =
            (rng.usize(1..9), if metric == Metric::Haversine { 2 } else { rng.usize(1..5) });
        let points =
            shapes::map(&shape(&mut rng, round / 3, len, dim), |value| value.clamp(-30.0, 30.0));
        // Two of the points are mostly exactly two radii apart.
        let apart = naive::distance(metric, &points[0], &points[rng.usize(..len)]);
        let radius = if apart > 1e-3 { 0.5 * apart } else { 0.3 };
        let (k, mut options) = form(&mut rng, options(metric), radius);
        let (optimum, fewest) = brute_force(&points, &vec![1.0; len], k, &options);
        // A ball that is too large by less than a billionth may be taken or not.
        let lenient = options.with_max_radius(radius * (1.0 + 1e-9));
        let least = brute_force(&points, &vec![1.0; len], k, &lenient).0;
        let case = format!("k = {k:?}, {options:?}, {optimum}, {points:?}");
        let noise = 1e-9 * optimum + 1e-7 * f64::from(metric == Metric::Haversine) + 1e-14;
        let cover = zones(&points, k, &options);
        assert!(
            cover.is_optimal() && (least - noise..=optimum + noise).contains(&cover.objective()),
            "{cover:?}, {case}"
        );
        let may_have_more = options.min_points.is_some() || least < optimum;
        assert!(cover.clusters().len() <= fewest || may_have_more, "{cover:?}, {case}");
        options.max_steps = Some(rng.u64(..20));
        let cover = zones(&points, k, &options);
        assert!(
            cover.lower_bound() <= optimum + noise && least <= cover.objective() + noise,
            "{case}"
        );
    }
}

#[test]
fn any_weights_match_brute_force() {
    let mut rng = Rng::with_seed(2);
    for round in 0..1000 {
        let points = shape(&mut rng, round, 8, 2);
        let weights: Vec<f64> = (0..8).map(|_| 1.0 + 2.0 * rng.f64()).collect();
        let radius = 0.1 + rng.f64();
        let (k, options) = form(&mut rng, options(Metric::Euclidean), radius);
        let cover =
            Input::new(&points.concat(), 2).with_weights(&weights).cluster(k, &options).unwrap();
        let optimum = brute_force(&points, &weights, k, &options).0;
        assert!(
            cover.is_optimal() && (cover.objective() - optimum).abs() <= 1e-9 * optimum + 1e-13,
            "{round}"
        );
        let weighed =
            cover.outlier_weight() + cover.clusters().map(|ball| ball.weight).sum::<f64>();
        assert!((weighed - weights.iter().sum::<f64>()).abs() < 1e-12);
    }
}

#[test]
fn whole_weights_give_the_result_of_repeated_rows() {
    let mut rng = Rng::with_seed(3);
    for round in 0..600 {
        let (points, base) =
            (shape(&mut rng, [0, 1, 2, 11][round % 4], 40, 2), options(METRICS[round % 2]));
        let counts: Vec<usize> = (0..40).map(|_| rng.usize(..4)).collect();
        let weights: Vec<f64> = counts.iter().map(|&count| count as f64).collect();
        let repeated: Cloud = points
            .iter()
            .zip(&counts)
            .flat_map(|(point, &count)| vec![point.clone(); count])
            .collect();
        let (rows, repeated) = (points.concat(), repeated.concat());
        let inputs = [Input::new(&rows, 2).with_weights(&weights), Input::new(&repeated, 2)];
        let (k, limited) = form(&mut rng, base, 0.7);
        let rules = TreeRules::default().with_max_clusters(5).with_min_size(6);
        let [weighted, plain] = inputs.map(|input| match round % 5 {
            0 => input.cluster(Some(3), &base.with_outliers(Amount::Percent(8.0))).unwrap(),
            1 => input.cluster(k, &limited).unwrap(),
            2 => input.tree(&rules, &base).unwrap().leaves().clone(),
            3 => input
                .tree(&rules.with_split(Split::Weighted).with_min_leaf(7), &base)
                .unwrap()
                .leaves()
                .clone(),
            _ => input
                .tree(&rules.with_split(Split::Valley).with_min_leaf(7), &base)
                .unwrap()
                .leaves()
                .clone(),
        });
        let labels =
            weighted.labels().iter().zip(&counts).flat_map(|(&label, &count)| vec![label; count]);
        assert!(labels.eq(plain.labels().iter().copied()), "round {round}");
        assert!(
            weighted
                .clusters()
                .map(|ball| ball.weight)
                .eq(plain.clusters().map(|ball| ball.weight))
        );
        for (point, &label) in points.iter().zip(weighted.labels()) {
            let ball = weighted.clusters().nth(label as usize);
            assert!(ball.is_none_or(
                |ball| naive::distance(base.metric, point, ball.center) <= ball.radius + 1e-12
            ));
        }
    }
}

#[test]
fn rows_without_weight_make_no_cluster() {
    let input = Input::new(&[1.0, 2.0], 1).with_weights(&[0.0, 0.0]);
    let tree = input.tree(&TreeRules::default().with_full(true), &Options::default()).unwrap();
    for cover in [&input.cluster(None, &Options::default()).unwrap(), tree.leaves()] {
        assert_eq!((cover.labels(), cover.clusters().len()), (&[Clustering::OUTLIER; 2][..], 0));
    }
    assert_eq!(tree.labels_at(2), [Clustering::OUTLIER; 2]);
}

#[test]
fn a_ball_that_brings_exactly_its_least_weight_is_kept() {
    let points: Cloud = [0.0, 1.0, 2.0, 10.0, 11.0, 20.0].map(|x| vec![x, 0.0]).into();
    let options = Options::default().with_max_radius(1.0);
    assert_eq!(zones(&points, None, &options.with_min_points(2.0)).clusters().len(), 2);
    assert_eq!(zones(&points, None, &options.with_min_points(4.0)).outliers(), 6);
}

#[test]
fn crowds_get_true_bounds_and_ignore_order_and_threads() {
    let mut rng = Rng::with_seed(4);
    let one_thread = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    for round in 0..18 {
        // Nine places, each of which fills a ball of the radius 1 nearly to its rim.
        let (metric, rows) = (METRICS[round % 3], if round < 15 { 10_000 } else { 60_000 });
        let dim = if round % 6 == 0 { 3 } else { 2 };
        let point = |row: usize| {
            let direction: Vec<f64> = (0..dim).map(|_| normal(&mut rng)).collect();
            let scale = 0.8 * rng.f64().powi(3)
                / naive::distance(Metric::Euclidean, &direction, &vec![0.0; dim]);
            let place = [row % 3, row / 3 % 3, 0].map(|step| 5.0 * step as f64);
            direction.iter().zip(place).map(|(value, place)| place + scale * value).collect()
        };
        let mut points: Cloud = (0..rows).map(point).collect();
        let radius = naive::distance(metric, &[0.0, 0.0], &[0.0, 1.0]);
        let options = options(metric).with_max_radius(radius).with_max_steps(1_000_000);
        let (k, optimum) = if round % 2 == 0 { (None, 9.0) } else { (Some(8), (rows / 9) as f64) };
        let cover = zones(&points, k, &options);
        assert!(
            cover.lower_bound() <= optimum && cover.objective() <= optimum + 1.0,
            "round {round}"
        );
        assert!(cover.is_optimal() || k.is_some(), "round {round}");
        rng.shuffle(&mut points);
        assert!(one_thread.install(|| zones(&points, k, &options)).clusters().eq(cover.clusters()));
    }
}

#[test]
fn a_large_group_is_near_its_bound_and_beats_a_valley_tree() {
    let mut rng = Rng::with_seed(5);
    let points: Cloud = (0..3000).map(|_| vec![30.0 * rng.f64(), 30.0 * rng.f64()]).collect();
    let cover =
        zones(&points, None, &Options::default().with_max_radius(1.0).with_max_steps(10_000_000));
    let rules = TreeRules::default().with_split(Split::Valley).with_max_radius(1.0);
    let tree = crate::tree(&points.concat(), 2, &rules, &Options::default()).unwrap();
    assert!(
        cover.objective() <= 1.15 * cover.lower_bound(),
        "{}, {}",
        cover.objective(),
        cover.lower_bound()
    );
    assert!(cover.clusters().len() < tree.leaves().clusters().len());
}

#[test]
fn balls_full_of_evenly_spread_points_end_near_their_bound() {
    let mut rng = Rng::with_seed(6);
    let points: Cloud = (0..4000).map(|_| vec![rng.f64(), rng.f64()]).collect();
    for (metric, outliers) in [(Metric::Euclidean, 0.0), (Metric::Haversine, 20.0)] {
        let radius = naive::distance(metric, &[0.0, 0.0], &[0.0, 0.11]);
        let options = options(metric).with_outliers(Amount::Absolute(outliers));
        let cover = zones(&points, None, &options.with_max_radius(radius));
        let (balls, bound) = (cover.objective(), cover.lower_bound());
        assert!(balls <= 1.15 * bound && cover.outliers() as f64 <= outliers, "{balls}, {bound}");
    }
}

#[test]
fn a_limit_holds_at_any_scale_and_offset() {
    for (scale, offset) in [(1e-300, 0.0), (1e300, 0.0), (0.1, 1e6)] {
        let rows: Vec<f64> =
            (0..6).flat_map(|step| [offset + scale * f64::from(step), offset]).collect();
        let cover =
            Input::new(&rows, 2).cluster(None, &Options::default().with_max_radius(scale)).unwrap();
        assert!(cover.is_optimal() && cover.clusters().len() == 2, "{cover:?}");
    }
}

#[test]
pub fn forms_without_an_answer_are_wrong_calls() {
    let (limited, one) = (Options::default().with_max_radius(1.0), Amount::Absolute(1.0));
    for (k, options) in [
        (None, limited.with_max_radius(0.0)),
        (None, limited.with_max_radius(f64::NAN)),
        (None, limited.with_min_points(-1.0)),
        (None, Options::default().with_min_points(2.0)),
        (Some(0), limited),
        (Some(2), limited.with_outliers(one)),
        (Some(2), limited.with_ball_cost(one)),
        (None, limited.with_min_points(2.0).with_outliers(one)),
    ] {
        assert_eq!(
            Input::new(&[0.0], 1).cluster(k, &options).unwrap_err().kind(),
            ErrorKind::Usage
        );
    }
}
