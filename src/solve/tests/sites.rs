//! Zones at sites.

use fastrand::Rng;

use super::shapes::{self, shape};
use super::splits::METRICS;
use super::{Cloud, naive, options, zones};
use crate::geometry::PointBuf;
use crate::solve::{CoverSettings, Memory, Role, Sites, Solver};
use crate::util::Control;
use crate::{Amount, Clustering, ErrorKind, Input, Metric, Options};

#[derive(Debug)]
struct Case {
    points: Cloud,
    weights: Vec<f64>,
    /// The first `fixed` points are fixed, and the first `sites` are sites.
    fixed: usize,
    sites: usize,
    k: Option<usize>,
    options: Options,
}

impl Case {
    /// One point is exactly as far from a site as a ball may reach.
    fn draw(rng: &mut Rng, round: usize, len: usize, sites: usize) -> Self {
        let metric = METRICS[round % 3];
        let dim = if metric == Metric::Haversine { 2 } else { rng.usize(1..5) };
        let points =
            shapes::map(&shape(rng, round / 3, len, dim), |value| value.clamp(-30.0, 30.0));
        let apart = naive::distance(metric, &points[0], &points[rng.usize(..len)]);
        let (k, options) =
            zones::form(rng, options(metric), if apart > 1e-3 { apart } else { 0.3 });
        let weights = (0..len).map(|_| f64::from(rng.u8(..4))).collect();
        let fixed = rng.usize(..3).min(sites).min(k.unwrap_or(2));
        Self { points, weights, fixed, sites, k, options }
    }

    fn distance(&self, point: usize, center: &[f64]) -> f64 {
        naive::distance(self.options.metric, &self.points[point], center)
    }

    fn noise(&self) -> f64 {
        if self.options.metric == Metric::Haversine { 1e-7 } else { 1e-13 }
    }

    fn spare_weight(&self) -> f64 {
        if let Some(Amount::Absolute(weight)) = self.options.outliers { weight } else { 0.0 }
    }

    fn has_penalty(&self) -> bool {
        self.k.is_some() || self.options.min_points.is_some()
    }

    /// The weight of the points that some site reaches, and for which `counts` holds.
    fn reachable_weight(&self, limit: f64, counts: impl Fn(usize) -> bool) -> f64 {
        let is_near = |point| {
            self.points[..self.sites].iter().any(|site| self.distance(point, site) <= limit)
        };
        (0..self.points.len())
            .filter(|&at| counts(at) && is_near(at))
            .map(|at| self.weights[at])
            .sum()
    }

    /// The least objective if a site reaches up to `limit`. Each site is left out or has one of its distances
    /// as its radius.
    fn brute_force(&self, limit: f64, radii: &mut Vec<Option<f64>>) -> f64 {
        let site = radii.len();
        if site == self.sites {
            return self.objective(limit, radii);
        }
        let is_copy = self.points[..site].contains(&self.points[site]);
        let own = (0..self.points.len()).map(|point| self.distance(point, &self.points[site]));
        let own = own.filter(|&radius| radius <= limit && !is_copy).map(Some);
        let with = |radius| {
            radii.push(radius);
            let least = self.brute_force(limit, radii);
            radii.pop();
            least
        };
        own.chain((site >= self.fixed || is_copy).then_some(None))
            .map(with)
            .fold(f64::INFINITY, f64::min)
    }

    fn objective(&self, limit: f64, radii: &[Option<f64>]) -> f64 {
        let is_held = |point: usize| {
            let mut balls = radii.iter().zip(&self.points);
            balls.any(|(radius, site)| {
                radius.is_some_and(|radius| self.distance(point, site) <= radius)
            })
        };
        let held = self.reachable_weight(limit, is_held);
        let missed = self.reachable_weight(limit, |point| !is_held(point));
        let balls = radii.iter().flatten().count();
        let lacks_a_row = self.fixed == 0 && held == 0.0 && missed > 0.0;
        match self.options.ball_cost {
            _ if balls > self.k.unwrap_or(usize::MAX) => f64::INFINITY,
            _ if self.has_penalty() => {
                self.weights.iter().sum::<f64>() - held
                    + self.options.min_points.unwrap_or(0.0) * balls as f64
            }
            _ if missed > self.spare_weight() || lacks_a_row => f64::INFINITY,
            Some(Amount::Absolute(cost)) => {
                radii.iter().flatten().map(|radius| radius + cost).sum()
            }
            _ => balls as f64,
        }
    }

    /// Solves with so many bytes for candidates, and checks all that needs no optimum.
    fn solve(&self, for_candidates: usize) -> Clustering {
        let len = self.points.len();
        let points = PointBuf::from_rows(&self.points.concat(), self.points[0].len());
        let roles =
            Vec::from_iter((0..len).map(|at| Role::number(at < self.sites, at < self.fixed)));
        let settings = CoverSettings {
            k: self.k,
            sites: Some(Sites { roles: &roles, allows_free: false }),
            is_on_curve: false,
            options: &self.options,
            memory: Memory { for_candidates, ..Memory::default() },
            control: Control::plain(),
        };
        let cover = Solver::default().cover(points.view(), Some(&self.weights), settings).unwrap();
        let limit = self.options.max_radius.unwrap();
        assert!(cover.clusters().len() <= self.k.unwrap_or(len), "{self:?}");
        for ball in cover.clusters() {
            let is_among = |count| self.points[..count].iter().any(|site| site == ball.center);
            assert!(is_among(self.sites) && ball.is_fixed == is_among(self.fixed), "{self:?}");
            assert!(ball.radius <= limit * (1.0 + 1e-9) + self.noise(), "{self:?}");
            assert!(
                ball.is_fixed || ball.weight >= self.options.min_points.unwrap_or(1.0),
                "{self:?}"
            );
        }
        for (point, &label) in cover.labels().iter().enumerate() {
            let own = cover.clusters().nth(label as usize);
            let distance = own.map_or(f64::INFINITY, |ball| self.distance(point, ball.center));
            assert!(own.is_none_or(|ball| distance <= ball.radius * (1.0 + 1e-13) + self.noise()));
            let is_by_ball = self.weights[point] == 0.0 || self.options.ball_cost.is_some();
            for ball in cover.clusters() {
                let other = self.distance(point, ball.center) * (1.0 + 1e-13) + self.noise();
                assert!(
                    other >= distance.min(if is_by_ball { ball.radius } else { limit }),
                    "{self:?}"
                );
            }
        }
        let missed =
            self.reachable_weight(limit, |point| cover.labels()[point] == Clustering::OUTLIER);
        assert!(self.has_penalty() || missed <= self.spare_weight(), "{self:?}");
        cover
    }

    /// The optimum is from `least` to `most`.
    fn assert_true(&self, cover: &Clustering, least: f64, most: f64) {
        let slack = 1e-9 * most + 10.0 * self.noise();
        assert!(cover.lower_bound() <= most + slack, "{most}, {cover:?}, {self:?}");
        assert!(cover.objective() >= least - slack, "{least}, {cover:?}, {self:?}");
    }
}

#[test]
fn every_form_matches_brute_force_under_any_budget_and_memory() {
    let mut rng = Rng::with_seed(1);
    for round in 0..2400 {
        let len = rng.usize(1..8);
        let sites = rng.usize(..=len.min(4));
        let mut case = Case::draw(&mut rng, round, len, sites);
        // A point that is too far by less than a billionth may be reached or not.
        let radius = case.options.max_radius.unwrap();
        let limits = [1e-12, 1e-9].map(|part| radius * (1.0 + part));
        let [strict, lenient] = limits.map(|limit| case.brute_force(limit, &mut Vec::new()));
        let (least, most) = (strict.min(lenient), strict.max(lenient));
        let cover = case.solve(usize::MAX);
        assert!(cover.is_optimal(), "{case:?}");
        case.assert_true(&cover, least, most);
        case.options.max_steps = Some(rng.u64(..20));
        case.assert_true(&case.solve(0), least, most);
    }
}

#[test]
fn cells_give_valid_zones_and_true_bounds() {
    let (mut rng, mut unproven) = (Rng::with_seed(2), 0);
    for round in 0..150 {
        let sites = [30, 150][round % 2];
        let mut case = Case::draw(&mut rng, round, 150, sites);
        case.options.max_steps = Some(100_000);
        let whole = case.solve(usize::MAX);
        for bytes in [0, 60_000] {
            let cover = case.solve(bytes);
            case.assert_true(&cover, whole.lower_bound(), whole.objective());
            unproven += usize::from(whole.is_optimal() && !cover.is_optimal());
        }
    }
    assert!(unproven > 20, "only {unproven} lists were too long");
}

#[test]
fn the_slices_take_marks_and_refuse_wrong_ones() {
    let towns = Input::new(&[0.0, 1.0, 2.0, 9.0], 1);
    let zones = Options::default().with_max_radius(1.0);
    let cover = towns.with_sites(&[true, false, true, false]).cluster(None, &zones).unwrap();
    assert_eq!(cover.labels(), [0, 0, 1, Clustering::OUTLIER]);
    let existing = towns.with_fixed(&[true, false, false, true]);
    let cover = existing.cluster(Some(3), &zones).unwrap();
    assert!(cover.clusters().map(|ball| ball.is_fixed).eq([true, false, true]));
    assert_eq!(existing.cluster(Some(1), &zones).unwrap_err().kind(), ErrorKind::Usage);
    assert_eq!(existing.cluster(None, &Options::default()).unwrap_err().kind(), ErrorKind::Usage);
    assert_eq!(
        towns.with_sites(&[true]).cluster(None, &zones).unwrap_err().kind(),
        ErrorKind::Data
    );
}
