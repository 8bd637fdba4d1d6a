//! Takes a ball out of a cover, and lets its neighbours move until they hold its points too.
//!
//! Candidates in a crowd have their centres on a coarse net. Here the centres are free: each point
//! goes to the nearest, and each moves to the centre of its points. A ball that has become wider
//! than the others is made less attractive, so that all end up about as wide.

use crate::geometry::{Ball, Halt, Meter, Owners, PointBuf, Points, Site};
use crate::solve::cover::work;

/// So many of the nearest balls may move, of those within this many radii.
const NEIGHBOURS: usize = 24;
const FARTHEST: f64 = 7.0;
/// They move up to so many times. They stop if so many moves have not taken this part off the excess.
const MOST_MOVES: usize = 150;
const PATIENCE: usize = 12;
const LEAST_PROGRESS: f64 = 0.1;
/// How much of its width above the mean is held against a ball at each move.
const EVENING: f64 = 0.5;

struct Zone<B> {
    ball: B,
    members: Vec<u32>,
    /// Whether it has been tried since its neighbours last moved.
    is_tried: bool,
}

/// Balls, each with its points.
type Shared<B> = Vec<(B, Vec<u32>)>;

/// Shares some points among balls that start from `sites`, if they can all come within their reaches.
fn share<B: Ball>(
    points: Points,
    reaches: &[f64],
    mut sites: Vec<Site<B>>,
    meter: &mut Meter,
) -> Result<Option<Shared<B>>, Halt> {
    let (mut owners, mut own) = (Owners::default(), PointBuf::default());
    let (mut to_beat, mut idle) = (f64::INFINITY, 0);
    for _ in 0..MOST_MOVES {
        meter.charge(work::nearest(points, sites.len()) + work::sort(points.len(), 0))?;
        owners.find(&sites, points);
        let mut members = vec![Vec::new(); sites.len()];
        (0..).zip(&owners.sites).for_each(|(point, &site)| members[site as usize].push(point));
        let mut excesses = Vec::new();
        for (site, members) in sites.iter_mut().zip(&members) {
            own.gather(points, members);
            if !members.is_empty() {
                site.center = B::around(own.view(), meter)?;
            }
            let shortest =
                members.iter().map(|&point| reaches[point as usize]).fold(reaches[0], f64::min);
            excesses.push(if members.is_empty() { 0.0 } else { site.center.cost() } - shortest);
        }
        let most = excesses.iter().copied().fold(f64::MIN, f64::max);
        if most <= 0.0 {
            let zones = sites.into_iter().map(|site| site.center).zip(members);
            return Ok(Some(zones.filter(|(_, members)| !members.is_empty()).collect()));
        }
        idle += 1;
        if most < to_beat {
            to_beat = most * (1.0 - LEAST_PROGRESS);
            idle = 0;
        } else if idle == PATIENCE {
            break;
        }
        let mean = excesses.iter().sum::<f64>() / excesses.len() as f64;
        for (site, excess) in sites.iter_mut().zip(excesses) {
            site.radius = 0.9 * site.radius - EVENING * (excess - mean);
        }
    }
    Ok(None)
}

/// Makes the clusters fewer, as far as `meter` allows and until there are only `least`. It tries
/// those that have a point that `is_crowded`. No point may lie farther from a centre than its reach.
pub(in crate::solve::cover) fn reduce<B: Ball>(
    points: Points,
    reach: impl Fn(usize) -> f64,
    is_crowded: &[bool],
    clusters: &mut Vec<Vec<u32>>,
    least: usize,
    meter: &mut Meter,
) -> Result<(), Halt> {
    let (mut own, mut zones) = (PointBuf::default(), Vec::new());
    let mut is_taken = vec![false; points.len()];
    for members in clusters.iter() {
        let mut members = members.clone();
        members.retain(|&point| !std::mem::replace(&mut is_taken[point as usize], true));
        if members.is_empty() {
            continue;
        }
        own.gather(points, &members);
        let is_tried = !members.iter().any(|&point| is_crowded[point as usize]);
        zones.push(Zone { ball: B::around(own.view(), meter)?, members, is_tried });
    }
    let mut try_next = |zones: &mut Vec<Zone<B>>| {
        let open = (0..zones.len()).filter(|&zone| !zones[zone].is_tried);
        let Some(victim) = open.min_by_key(|&zone| zones[zone].members.len()) else {
            return Ok(false);
        };
        zones[victim].is_tried = true;
        meter.charge(20 * work::SCALAR_COORDINATE * zones.len())?;
        let limit = FARTHEST * reach(zones[victim].members[0] as usize);
        let apart = |zone: usize| (zones[zone].ball.distance_to_center(&zones[victim].ball), zone);
        let mut near: Vec<(f64, usize)> =
            (0..zones.len()).map(apart).filter(|&(apart, _)| apart <= limit).collect();
        near.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut near: Vec<usize> = near
            .into_iter()
            .map(|(_, zone)| zone)
            .filter(|&zone| zone != victim)
            .take(NEIGHBOURS)
            .collect();
        let sites: Vec<_> = near
            .iter()
            .map(|&zone| Site { center: zones[zone].ball.clone(), radius: 0.0 })
            .collect();
        near.push(victim);
        let members: Vec<u32> =
            near.iter().flat_map(|&zone| &zones[zone].members).copied().collect();
        let reaches: Vec<f64> = members.iter().map(|&point| reach(point as usize)).collect();
        own.gather(points, &members);
        if !sites.is_empty()
            && let Some(shared) = share(own.view(), &reaches, sites, meter)?
        {
            near.sort_unstable();
            near.into_iter().rev().for_each(|zone| drop(zones.swap_remove(zone)));
            zones.extend(shared.into_iter().map(|(ball, own)| Zone {
                ball,
                members: own.iter().map(|&at| members[at as usize]).collect(),
                is_tried: false,
            }));
        }
        Ok(true)
    };
    let mut outcome = Ok(true);
    while zones.len() > least && outcome == Ok(true) {
        outcome = try_next(&mut zones);
    }
    *clusters = zones.into_iter().map(|zone| zone.members).collect();
    outcome.map(drop)
}
