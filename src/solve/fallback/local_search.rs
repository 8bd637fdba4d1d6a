//! Improves a cover a ball or two at a time: it splits the ball that gains most while there are
//! balls to spare, and merges two where that frees a ball for a better split.

use crate::geometry::{
    Ball, Halt, Meter, OUTLIER, PointBuf, Points, label_by_nearest, mark_outliers,
};
use crate::solve::best_cover::BestCover;
use crate::solve::effort::{self, work};
use crate::solve::exact::Search;
use crate::solve::instance::Instance;

/// A move must save this part of the cost, or rounding could make moves undo each other for ever.
const LEAST_GAIN: f64 = 1e-10;

/// A ball and its points.
struct Part<B> {
    ball: B,
    members: PointBuf,
    /// Its best two balls, once they are known; none if those gain nothing.
    halves: Option<Vec<B>>,
    /// Whether taking a point off its rim has gained nothing.
    is_stuck: bool,
}

impl<B: Ball> Part<B> {
    /// Shares points among balls, each of which then shrinks to its own. Points outside all are
    /// left out, and so is a ball without a point.
    fn of(
        balls: &[B],
        points: Points,
        has_outliers: bool,
        meter: &mut Meter,
    ) -> Result<Vec<Self>, Halt> {
        let (mut labels, mut members) = (Vec::new(), vec![Vec::new(); balls.len()]);
        label_by_nearest(balls, points, &mut labels);
        if has_outliers {
            mark_outliers(balls, points, &mut labels);
        }
        (0..)
            .zip(labels)
            .filter(|entry| entry.1 != OUTLIER)
            .for_each(|(index, label)| members[label as usize].push(index));
        let part = |(ball, indices): (&B, &Vec<u32>)| {
            let mut part = Self {
                ball: ball.clone(),
                members: PointBuf::default(),
                halves: None,
                is_stuck: false,
            };
            part.members.gather(points, indices);
            part.ball.shrink_to(part.members.view(), meter).map(|()| part)
        };
        balls.iter().zip(&members).filter(|entry| !entry.1.is_empty()).map(part).collect()
    }

    fn gain(&self) -> f64 {
        let halves = self.halves.as_deref().filter(|halves| halves.len() == 2);
        halves.map_or(0.0, |halves| self.ball.cost() - halves[0].cost() - halves[1].cost())
    }
}

#[derive(Default)]
pub(super) struct LocalSearch<B> {
    parts: Vec<Part<B>>,
    /// The cost of the cover that the parts are of.
    cost: f64,
    search: Search<B>,
}

impl<B: Ball> LocalSearch<B> {
    /// Improves `best` as far as `meter` allows. Beyond that, and as far as `unmetered` does, it
    /// still gives each ball to spare a point from a rim.
    pub fn improve(
        &mut self,
        instance: Instance,
        best: &mut BestCover<B>,
        meter: &mut Meter,
        unmetered: &mut Meter,
    ) -> Result<(), Halt> {
        if self.parts.is_empty() || self.cost != best.cost {
            self.parts = Part::of(&best.balls, instance.points, instance.outliers > 0, unmetered)?;
        }
        _ = self.exchange(instance.k, best, meter);
        while self.parts.len() < instance.k && self.peel_one(unmetered)? {}
        let balls: Vec<B> = self.parts.iter().map(|part| part.ball.clone()).collect();
        // The parts may be a tie with fewer balls, or not yet proper. They are still the way to go
        // on.
        best.offer_cover(&balls);
        self.cost = best.cost;
        Ok(())
    }

    fn exchange(&mut self, k: usize, best: &BestCover<B>, meter: &mut Meter) -> Result<(), Halt> {
        let least_gain = best.cost - best.cost * (1.0 - LEAST_GAIN);
        loop {
            let split =
                self.best_split(best, meter)?.filter(|&part| self.parts[part].gain() > least_gain);
            if let Some(part) = split.filter(|_| self.parts.len() < k) {
                let Part { halves, members, .. } = &self.parts[part];
                let halves =
                    Part::of(halves.as_deref().unwrap_or_default(), members.view(), false, meter)?;
                self.parts.splice(part..=part, halves);
            } else if !self.merge(split, least_gain, meter)? {
                return Ok(());
            }
        }
    }

    /// The part whose split gains most.
    fn best_split(
        &mut self,
        best: &BestCover<B>,
        meter: &mut Meter,
    ) -> Result<Option<usize>, Halt> {
        let (mut choice, mut most) = (None, 0.0);
        for (position, part) in self.parts.iter_mut().enumerate() {
            if part.halves.is_none() && part.ball.cost() > most {
                let (members, mut split) = (part.members.view(), BestCover::default());
                split.reset_within(best, part.ball.cost());
                let work = effort::greedy_split(members, part.ball.work());
                self.search.resume(&part.ball, members);
                // A halt leaves the best split so far, which is all that is wanted here.
                _ = meter.within(work, |meter| self.search.improve(members, 2, &mut split, meter));
                meter.check_stop()?;
                part.halves = Some(split.balls);
            }
            if part.gain() > most {
                (choice, most) = (Some(position), part.gain());
            }
        }
        Ok(choice)
    }

    /// Merges two parts if that costs less than nothing, or less than the split of another gains.
    fn merge(
        &mut self,
        split: Option<usize>,
        least_gain: f64,
        meter: &mut Meter,
    ) -> Result<bool, Halt> {
        let (mut choice, mut least) =
            (None, split.map_or(0.0, |part| self.parts[part].gain()) - least_gain);
        meter.charge(
            work::SCALAR_COORDINATE * self.parts.len().pow(2) * self.parts[0].members.view().dim(),
        )?;
        for (a, b) in (0..self.parts.len()).flat_map(|a| (0..a).map(move |b| (a, b))) {
            let [small, large] =
                if self.parts[a].ball.cost() < self.parts[b].ball.cost() { [a, b] } else { [b, a] };
            let most =
                if split == Some(a) || split == Some(b) { least.min(-least_gain) } else { least };
            let [small, large] = [small, large].map(|part| &self.parts[part]);
            if large.ball.least_growth(small.members.view(), 0) - small.ball.cost() >= most {
                continue;
            }
            let (mut ball, apart) = (large.ball.clone(), large.ball.cost() + small.ball.cost());
            ball.grow_to_cover(small.members.view(), apart + most, meter, |_| ())?;
            if ball.cost() < apart + most {
                let mut members = large.members.clone();
                members.extend(small.members.view());
                ball.grow_to_cover(members.view(), apart + most, meter, |_| ())?;
                if ball.cost() < apart + most && ball.is_proper() {
                    least = ball.cost() - apart;
                    choice = Some((a, b, Part { ball, members, halves: None, is_stuck: false }));
                }
            }
        }
        let Some((a, b, merged)) = choice else { return Ok(false) };
        self.parts[b] = merged;
        self.parts.remove(a);
        Ok(true)
    }

    /// Gives a point on the rim of the largest ball that gains from it a ball of its own.
    fn peel_one(&mut self, meter: &mut Meter) -> Result<bool, Halt> {
        let open = self.parts.iter_mut().filter(|part| !part.is_stuck && part.ball.cost() > 0.0);
        let Some(part) = open.reduce(|a, b| if b.ball.cost() > a.ball.cost() { b } else { a })
        else {
            return Ok(false);
        };
        let (members, mut ball) = (part.members.view(), part.ball.clone());
        let point = ball.outermost(members);
        let (mut rest, mut single) = (PointBuf::default(), PointBuf::default());
        rest.gather(
            members,
            &(0..members.len() as u32).filter(|&index| index != point as u32).collect::<Vec<_>>(),
        );
        single.gather(members, &[point as u32]);
        ball.shrink_to(rest.view(), meter)?;
        if ball.cost() >= part.ball.cost() * (1.0 - LEAST_GAIN) {
            part.is_stuck = true;
            return Ok(true);
        }
        *part = Part { ball, members: rest, halves: None, is_stuck: false };
        self.parts.push(Part {
            ball: B::at(single.view(), 0),
            members: single,
            halves: None,
            is_stuck: true,
        });
        Ok(true)
    }
}
