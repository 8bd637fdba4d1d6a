//! Solves a group again where its coordinates span so many magnitudes that the search has lost the
//! short distances.

use super::amount::Amount;
use super::clustering::Clustering;
use super::dispatch::{Answer, Question, Solver};
use super::embedding::{FAR, pulled_in};
use super::group::Group;
use super::options::Options;
use super::request::Request;
use super::sum_radii::Task;
use super::zones::ZoneTask;
use crate::geometry::OUTLIER;
use crate::util::Abort;

impl Solver {
    /// The cover of an answer, which is solved again if a fill value such as 1e308 has blurred the other
    /// points. No better cover has a radius above the first objective, so the far coordinates can be
    /// moved in.
    pub(super) fn unblurred(
        &mut self,
        answer: Answer,
        question: Question,
        request: Request,
    ) -> Result<Clustering, Abort> {
        let first = answer.cover;
        let task = match question {
            Question::SumOfRadii(task) => task,
            Question::Zones(task) => return self.unblurred_zones(first, task, request),
        };
        let is_blurred = first.objective() > 0.0 && first.objective() < answer.blur;
        if !is_blurred {
            return Ok(first);
        }
        let given = request.group.points;
        let far = FAR * first.objective();
        let enclosing_radius = first.enclosing_radius;
        let pulled = pulled_in(given, far);
        let group = Group { points: pulled.view(), ..request.group };
        let ball_cost =
            request.options.ball_cost.map(|cost| Amount::Absolute(cost.of(enclosing_radius)));
        let options = &Options { ball_cost, ..*request.options };
        // The recorded steps are those of the blurred points.
        let question = Question::SumOfRadii(Task::Cover(task.k()));
        let mut second = self.solve(question, Request { group, options, ..request })?.cover;
        if second.objective() > first.objective() {
            return Ok(first);
        }
        // All points of a ball share each far coordinate, and so does its centre.
        for (row, &label) in
            second.labels.iter().enumerate().filter(|(_, label)| **label != OUTLIER)
        {
            let center = &mut second.balls.centers[label as usize * given.dim()..][..given.dim()];
            for (value, own) in center.iter_mut().zip(given.point(row)) {
                if own.abs() > far {
                    *value = own;
                }
            }
        }
        Ok(Clustering { enclosing_radius, ..second })
    }

    /// The same for zones whose radii count. Where these are so far below their limit that their squares
    /// may have underflowed, the limit is lowered, since no better cover has a radius above the objective.
    fn unblurred_zones(
        &mut self,
        first: Clustering,
        task: ZoneTask,
        request: Request,
    ) -> Result<Clustering, Abort> {
        /// The search loses lengths from about 1e-106 of the limit down. This leaves a wide margin.
        const BLUR: f64 = 1e-80;
        let limit = task.max_radius.min(first.enclosing_radius);
        let is_blurred = first.objective() > 0.0 && first.objective() < BLUR * limit;
        // A lower limit would change which rows the sites reach.
        if request.options.ball_cost.is_none() || !is_blurred || task.sites.is_some() {
            return Ok(first);
        }
        let task = ZoneTask { max_radius: 2.0 * first.objective(), ..task };
        let second = self.solve(Question::Zones(task), request)?.cover;
        if second.objective() > first.objective() {
            return Ok(Clustering { settled_by: None, lower_bound: second.lower_bound, ..first });
        }
        self.unblurred_zones(second, task, request)
    }
}
