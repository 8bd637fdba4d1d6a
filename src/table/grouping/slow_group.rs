//! Times the work on a group, for the log of those that take long.

use std::time::{Duration, Instant};

use super::Context;
use crate::util::{Control, MethodWork, WorkLog};

/// A group that takes this long is reported, if the job asks for that. A shorter time would flood the
/// log of a job with many groups.
const SLOW_GROUP: Duration = Duration::from_millis(100);

/// A group that took long, and the work that each method did on it.
pub(crate) struct SlowGroup {
    pub name: String,
    pub rows: usize,
    pub time: Duration,
    pub methods: Vec<MethodWork>,
}

impl Context<'_> {
    /// Does the work on a group of so many rows, and reports it if it is slow.
    #[inline]
    pub(super) fn watched<R>(
        &self,
        key: &[u8],
        rows: usize,
        work: impl FnOnce(&Control) -> R,
    ) -> R {
        let watch = self.report_slow.map(|report| (report, WorkLog::default(), Instant::now()));
        let log = watch.as_ref().map(|(_, log, _)| log);
        let result = work(&Control { log, ..Control::new(self.cancel) });
        if let Some((report, log, start)) = &watch
            && start.elapsed() >= SLOW_GROUP
        {
            let name = self.plan.describe(key);
            report(SlowGroup { name, rows, time: start.elapsed(), methods: log.entries() });
        }
        result
    }
}
