//! The optimum of the points' heights along a direction. It is a lower bound, and on a line it is
//! exact.

use crate::geometry::{Ball, Halt, Meter, PointBuf};
use crate::solve::best_cover::BestCover;
use crate::solve::effort::{BOUND_DIRECTIONS, work};
use crate::solve::exact::cuts::slabs::NOISE;
use crate::solve::instance::Instance;
use crate::solve::options::MAX_K;

/// The choices that led to the optimum are kept, to make a cover of it, up to this many.
const MAX_CHOICES: usize = 1 << 24;
/// The price of an outlier is sought between the extent and this part of it, in so many halvings.
const LEAST_PRICE: f64 = 1e-12;
const PRICE_STEPS: usize = 10;
/// What a state of the table did with a point: began a ball with it, or left it out.
const BEGAN: u8 = 1;
const LEFT_OUT: u8 = 2;

/// The heights along one direction.
struct Line {
    /// In order, with their points. They are kept only where there are outliers.
    heights: Vec<(f64, u32)>,
    extent: f64,
    /// The widest gaps, widest first.
    gaps: Vec<f64>,
}

#[derive(Default)]
pub(super) struct LineBound(Vec<Line>);

impl LineBound {
    /// A lower bound, as far as `meter` allows; it also offers the covers that it finds.
    pub fn bound<B: Ball>(
        &mut self,
        instance: Instance,
        root: &B,
        best: &mut BestCover<B>,
        meter: &mut Meter,
    ) -> f64 {
        let (points, mut bound) = (instance.points, 0f64);
        for direction in 0..root.directions().min(BOUND_DIRECTIONS) {
            if direction == self.0.len() {
                if meter.charge(work::heights::<B>(points) + work::sort(points.len(), 0)).is_err() {
                    break;
                }
                let mut heights = vec![0.0; points.len()];
                root.heights(direction, points, &mut heights);
                self.0.push(Line::new(heights, instance.outliers > 0));
            }
            let line = &self.0[direction];
            let spanned = match instance.outliers {
                // The balls span the extent but for k - 1 gaps.
                0 => line.extent - line.gaps.iter().take(instance.k - 1).sum::<f64>(),
                _ => line
                    .span_with_outliers(instance, best, meter)
                    .unwrap_or_else(|Halt| line.span_by_price(instance, meter)),
            };
            bound = bound.max(0.5 * spanned - NOISE * root.cost());
        }
        bound
    }
}

impl Line {
    fn new(heights: Vec<f64>, keep: bool) -> Self {
        let mut heights: Vec<(f64, u32)> = heights.into_iter().zip(0..).collect();
        heights.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        let mut gaps: Vec<f64> = heights.windows(2).map(|pair| pair[1].0 - pair[0].0).collect();
        if gaps.len() > MAX_K {
            gaps.select_nth_unstable_by(MAX_K, |a, b| b.total_cmp(a));
        }
        let mut gaps = gaps[..gaps.len().min(MAX_K)].to_vec();
        gaps.sort_unstable_by(|a, b| b.total_cmp(a));
        let extent = heights[heights.len() - 1].0 - heights[0].0;
        Self { heights: if keep { heights } else { Vec::new() }, extent, gaps }
    }

    /// A lower bound on that span where the table would be too large. If any number of rows may be
    /// left out at a price each, the least total less the price of those allowed is one.
    fn span_by_price(&self, instance: Instance, meter: &mut Meter) -> f64 {
        let (mut low, mut high, mut bound) = (LEAST_PRICE * self.extent, self.extent, 0f64);
        let work = work::PRICED_STATE * (instance.k + 1) * self.heights.len();
        for _ in (0..PRICE_STEPS).take_while(|_| meter.charge(work).is_ok()) {
            let price = low.sqrt() * high.sqrt();
            // For each number of intervals, the least total and the rows that it leaves out.
            let (mut open, mut closed) =
                (vec![(f64::INFINITY, 0); instance.k + 1], vec![(0.0, 0); instance.k + 1]);
            let lesser = |a: (f64, u64), b: (f64, u64)| if b.0 < a.0 { b } else { a };
            for &(height, index) in &self.heights {
                let (height, rows) = (height - self.heights[0].0, instance.weight(index as usize));
                for count in (0..=instance.k).rev() {
                    if let Some(&(total, left_out)) =
                        count.checked_sub(1).map(|fewer| &closed[fewer])
                    {
                        open[count] = lesser(open[count], (total - height, left_out));
                    }
                    let skipped = (closed[count].0 + price * rows as f64, closed[count].1 + rows);
                    closed[count] = lesser((open[count].0 + height, open[count].1), skipped);
                }
            }
            let (total, left_out) = closed[instance.k];
            let rounding = 4.0 * f64::EPSILON * self.heights.len() as f64 * self.extent;
            bound = bound.max(total - price * instance.outliers as f64 - rounding);
            *(if left_out > instance.outliers { &mut low } else { &mut high }) = price;
        }
        bound
    }

    /// The least that k intervals can span, by a table over the balls and the outliers used so far.
    fn span_with_outliers<B: Ball>(
        &self,
        instance: Instance,
        best: &mut BestCover<B>,
        meter: &mut Meter,
    ) -> Result<f64, Halt> {
        let width = instance.outliers as usize + 1;
        let states = (instance.k + 1) * width;
        let total = states.saturating_mul(self.heights.len());
        if (work::LINE_STATE as u64).saturating_mul(total as u64) >= meter.left() {
            return Err(Halt);
        }
        // `open` has the last point in its last interval, which it counts from height 0 on, so that
        // it need not change as the interval grows. `closed` is the best of all ways.
        let (mut open, mut closed) = (vec![f64::INFINITY; states], vec![0.0; states]);
        let mut choices = vec![0; if total <= MAX_CHOICES { total } else { states }];
        let (mut before, start) = (closed.clone(), self.heights[0].0);
        for (position, &(height, index)) in self.heights.iter().enumerate() {
            meter.charge(work::LINE_STATE * states)?;
            let (height, rows) =
                (height - start, (instance.weight(index as usize) as usize).min(width));
            let choices =
                &mut choices[if total <= MAX_CHOICES { position * states } else { 0 }..][..states];
            std::mem::swap(&mut before, &mut closed);
            for (now, earlier) in closed.chunks_mut(width).zip(before.chunks(width)) {
                now[..rows].fill(f64::INFINITY);
                now[rows..].copy_from_slice(&earlier[..width - rows]);
            }
            choices[..width].fill(LEFT_OUT);
            let later =
                open[width..].iter_mut().zip(&mut closed[width..]).zip(&mut choices[width..]);
            for (((open, closed), choice), fewer) in later.zip(&before) {
                let began = fewer - height < *open;
                *open = if began { fewer - height } else { *open };
                let left_out = *closed < *open + height;
                *closed = if left_out { *closed } else { *open + height };
                *choice = u8::from(began) * BEGAN + u8::from(left_out) * LEFT_OUT;
            }
        }
        if total <= MAX_CHOICES && best.is_beaten_by(0.5 * closed[states - 1]) {
            let (mut state, mut balls, mut members) = (states - 1, Vec::new(), Vec::new());
            for (&(_, index), choices) in self.heights.iter().zip(choices.chunks(states)).rev() {
                if members.is_empty() && choices[state] & LEFT_OUT != 0 {
                    state -= instance.weight(index as usize) as usize;
                    continue;
                }
                members.push(index);
                if choices[state] & BEGAN != 0 {
                    let (mut points, mut ball) = (PointBuf::default(), B::default());
                    points.gather(instance.points, &std::mem::take(&mut members));
                    ball.enclose(points.view(), meter)?;
                    balls.push(ball);
                    state -= width;
                }
            }
            instance.offer(&balls, best, meter);
        }
        Ok(closed[states - 1])
    }
}
