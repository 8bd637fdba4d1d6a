//! The distinct points of a group with their roles, and which of them the sites reach.

use crate::geometry::{Ball, Metric};
use crate::solve::group::{Distinct, Group, GroupBuf};
use crate::solve::labelling::Encloser;
use crate::solve::request::Request;
use crate::solve::roles::{Role, Sites};
use crate::solve::zones::candidates::Space;
use crate::solve::zones::problem::ZoneProblem;
use crate::solve::zones::task::{ZoneTask, Zoning};
use crate::util::{Abort, Cancelled, Control};

/// A chosen ball, in the user's coordinates.
pub(super) struct Center {
    pub position: Vec<f64>,
    /// The rows up to this distance may take it.
    pub reach: f64,
    /// The place at which it stands, unless it is free.
    pub site: Option<u32>,
}

/// A place has the weight of all its rows, and the strongest of their roles.
pub(super) struct Places {
    pub distinct: Distinct,
    pub roles: Vec<Role>,
    metric: Metric,
    allows_free: bool,
}

/// The places by what is known of them before any search.
#[derive(Default)]
pub(super) struct States {
    /// Pairs of a fixed site and a place with weight that it holds at no cost, in order.
    served: Vec<(u32, u32)>,
    /// Those with weight that a ball can reach, but for the served ones.
    pub open: Vec<u32>,
    pub reachable_weight: f64,
    pub unreachable_weight: f64,
    pub unreachable_rows: Vec<u32>,
}

impl States {
    pub fn served_by(&self, site: u32) -> impl Iterator<Item = u32> {
        let from_site = &self.served[self.served.partition_point(|pair| pair.0 < site)..];
        from_site.iter().take_while(move |pair| pair.0 == site).map(|pair| pair.1)
    }
}

impl Places {
    pub fn of(request: Request, sites: Sites) -> Self {
        let distinct = Distinct::of(request.group);
        let role = |place| {
            let roles = distinct.rows(place).iter().map(|&row| Role::of(sites.roles[row as usize]));
            roles.fold(Role::Plain, Role::max)
        };
        let roles = (0..distinct.group().points.len()).map(role).collect();
        Self { distinct, roles, metric: request.options.metric, allows_free: sites.allows_free }
    }

    pub fn group(&self) -> Group<'_> {
        self.distinct.group()
    }

    /// Those that have this role or a stronger one.
    pub fn at_least(&self, least: Role) -> Vec<u32> {
        (0..).zip(&self.roles).filter(|entry| *entry.1 >= least).map(|entry| entry.0).collect()
    }

    /// The task on the places with weight. A site without weight may lie far outside their ball.
    pub fn zoning<'a>(
        &self,
        task: ZoneTask<'a>,
        request: Request<'a>,
        encloser: &mut dyn Encloser,
    ) -> Result<Zoning<'a>, Abort> {
        let all = self.group();
        let has_weight = |&place: &u32| all.weight(place as usize) > 0.0;
        let weighty = Vec::from_iter((0..all.points.len() as u32).filter(has_weight));
        let mut radius_of = |group: Group| -> Result<f64, Abort> {
            let is_empty = group.points.len() == 0;
            Ok(if is_empty { 0.0 } else { encloser.enclose(Request { group, ..request })?.radius })
        };
        let mut demand = GroupBuf::default();
        demand.gather(all, &weighty);
        let enclosing_radius = radius_of(demand.view())?;
        let is_all = weighty.len() == all.points.len();
        let of_all =
            if is_all { enclosing_radius } else { radius_of(Group::unweighted(all.points))? };
        let outliers = request.options.outliers.map_or(0.0, |amount| amount.whole_of(all.total()));
        Ok(Zoning::with_figures(task, request, outliers, enclosing_radius, 2.0 * of_all))
    }

    /// `whole` is the problem of all places.
    pub fn states<B: Ball>(
        &self,
        whole: ZoneProblem,
        control: &Control,
    ) -> Result<States, Cancelled> {
        let points = whole.group.points;
        let [fixed, sites] = [Role::Fixed, Role::Site].map(|role| self.at_least(role));
        let [fixed_points, site_points] = [&fixed, &sites].map(|some| points.gathered(some));
        let [fixed_space, site_space] =
            [&fixed_points, &site_points].map(|some| Space::<B>::new(some.view()));
        let mut states = States::default();
        let mut position = Vec::new();
        for (place, &role) in self.roles.iter().enumerate() {
            control.check()?;
            position.clear();
            position.extend(points.point(place));
            let reach = whole.reach(place);
            let nearest =
                |space: &Space<B>| space.nearest_to(&position).filter(|found| found.1 <= reach);
            // Where its radius is a cost, a fixed site holds only its own rows for nothing.
            let server = match role {
                Role::Fixed => Some(place as u32),
                _ if whole.goal.cost_has_radius() => None,
                Role::Plain | Role::Site => nearest(&fixed_space).map(|found| fixed[found.0]),
            };
            let weight = whole.group.weight(place);
            if role == Role::Plain && !self.allows_free && nearest(&site_space).is_none() {
                states.unreachable_weight += weight;
                states.unreachable_rows.extend(self.distinct.rows(place));
            } else if weight > 0.0 {
                states.reachable_weight += weight;
                match server {
                    Some(site) => states.served.push((site, place as u32)),
                    None => states.open.push(place as u32),
                }
            }
        }
        states.served.sort_unstable();
        Ok(states)
    }

    /// The ball at a site that holds some places.
    pub fn center_at(&self, site: u32, members: impl Iterator<Item = u32>) -> Center {
        let points = self.group().points;
        // Adding 0 turns -0 into 0, so that it cannot matter which of two equal rows came first.
        let position = Vec::from_iter(points.point(site as usize).map(|value| value + 0.0));
        let distances =
            members.map(|place| self.metric.distance(points, place as usize, &position));
        Center { reach: distances.fold(0.0, f64::max), position, site: Some(site) }
    }
}
