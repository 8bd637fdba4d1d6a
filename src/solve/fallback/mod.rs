//! Good covers and true lower bounds, for when a short search finds no proof.

pub(super) mod beyond_hemisphere;
mod farthest_first;
mod line_bound;
mod linkage;
mod local_search;
mod peel;
mod trim;

use self::farthest_first::SpreadSites;
use self::line_bound::LineBound;
use self::linkage::Linkage;
use self::local_search::LocalSearch;
use self::peel::Peel;
use self::trim::Trim;
use super::best_cover::BestCover;
use super::effort::{Allowance, FEW_OUTLIERS, FallbackShares};
use super::instance::Instance;
use crate::geometry::{Ball, Halt, Meter};

/// Its parts are built when they are first needed, and then serve every k. The points must be
/// distinct, and the same in every call.
pub(super) struct Fallback<B> {
    shares: FallbackShares,
    spread: Option<(SpreadSites, Option<Linkage>)>,
    peel: Option<Peel<B>>,
    trim: Option<Trim<B>>,
    local: LocalSearch<B>,
    lines: LineBound,
}

impl<B: Ball> Fallback<B> {
    pub fn new(instance: Instance, allowance: Allowance) -> Self {
        let shares = FallbackShares::of(allowance, instance.points);
        Self {
            shares,
            spread: None,
            peel: None,
            trim: None,
            local: LocalSearch::default(),
            lines: LineBound::default(),
        }
    }

    /// Improves `best`, and returns a lower bound. `unmetered` only tells when to stop altogether.
    pub fn improve(
        &mut self,
        instance: Instance,
        root: &B,
        best: &mut BestCover<B>,
        unmetered: &mut Meter,
    ) -> Result<f64, Halt> {
        let (k, packing) = (instance.k, self.offer_linkage(instance, best, unmetered));
        if instance.outliers <= FEW_OUTLIERS && root.is_proper() {
            let peel = self.peel.get_or_insert_with(|| Peel::new(instance, root));
            self.shares.peel.spend(k, unmetered, |meter| peel.offer(instance, best, meter));
        }
        self.polish(instance, best, unmetered)?;
        if instance.outliers > 0 {
            let trim = self.trim.get_or_insert_default();
            self.shares.trim.spend(k, unmetered, |meter| _ = trim.improve(instance, best, meter));
            self.polish(instance, best, unmetered)?;
        }
        let along_lines = self
            .shares
            .lines
            .spend(k, unmetered, |meter| self.lines.bound(instance, root, best, meter));
        unmetered.check_stop().map(|()| packing.max(along_lines))
    }

    /// Offers a cover of well-parted clusters, and returns the bound that their sites give.
    fn offer_linkage(
        &mut self,
        instance: Instance,
        best: &mut BestCover<B>,
        unmetered: &mut Meter,
    ) -> f64 {
        let (points, k) = (instance.points, instance.k);
        let (sites, linkage) = self.spread.get_or_insert_with(|| {
            let mut meter = unmetered.with_allowance(self.shares.once);
            let sites = SpreadSites::new::<B>(points, &mut meter);
            let linkage = Linkage::new::<B>(points, &sites, &mut meter).ok();
            (sites, linkage)
        });
        if let Some(linkage) = linkage {
            self.shares.local.spend(k, unmetered, |meter| _ = linkage.offer(k, best, meter));
        }
        // An outlier is as good as a ball of radius 0.
        sites.packing_bound(k + instance.outliers as usize, B::intrinsic_dim(points))
    }

    /// Improves `best` by small changes, and leaves no ball unused that would lower its cost.
    pub fn polish(
        &mut self,
        instance: Instance,
        best: &mut BestCover<B>,
        unmetered: &mut Meter,
    ) -> Result<(), Halt> {
        let mut stop = *unmetered;
        self.shares.local.spend(instance.k, unmetered, |meter| {
            self.local.improve(instance, best, meter, &mut stop)
        })
    }
}
