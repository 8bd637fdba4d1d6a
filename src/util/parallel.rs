//! Work on rayon's threads.
//!
//! rayon's own functions are generic over their closures, and each use of them compiles a copy of
//! its scheduler. These share one copy, at the cost of a virtual call a task.

use std::sync::atomic::{AtomicBool, Ordering};

/// As `rayon::join`.
pub(crate) fn join<A: Send, B: Send>(
    first: impl FnOnce() -> A + Send,
    second: impl FnOnce() -> B + Send,
) -> (A, B) {
    #[inline(never)]
    fn run_both(first: &mut (dyn FnMut() + Send), second: &mut (dyn FnMut() + Send)) {
        rayon::join(first, second);
    }

    let (mut first, mut second) = (Some(first), Some(second));
    let (mut a, mut b) = (None, None);
    run_both(&mut || a = first.take().map(|work| work()), &mut || {
        b = second.take().map(|work| work())
    });
    a.zip(b).expect("both tasks have run")
}

/// Does `work` on each item while the next one is read, up to the first error.
pub(crate) fn read_ahead<T: Send, E: Send>(
    mut items: impl Iterator<Item = Result<T, E>> + Send,
    mut work: impl FnMut(T) -> Result<(), E> + Send,
) -> Result<(), E> {
    let mut next = items.next();
    while let Some(item) = next.transpose()? {
        let done;
        (done, next) = join(|| work(item), || items.next());
        done?;
    }
    Ok(())
}

/// The results of `work` on all items, in their order. A task gets `least_task` items or more. Each
/// result is moved twice, so large ones are better left to rayon.
pub(crate) fn map<T: Send, R: Send>(
    items: impl IntoIterator<Item = T>,
    least_task: usize,
    work: impl Fn(T) -> R + Sync,
) -> Vec<R> {
    type Slot<T, R> = (Option<T>, Option<R>);

    fn fill<T: Send, R: Send>(
        slots: &mut [Slot<T, R>],
        least_task: usize,
        work: &(dyn Fn(T) -> R + Sync),
    ) {
        if slots.len() / 2 < least_task {
            slots.iter_mut().for_each(|(item, result)| *result = item.take().map(work));
        } else {
            let (first, second) = slots.split_at_mut(slots.len() / 2);
            join(|| fill(first, least_task, work), || fill(second, least_task, work));
        }
    }

    let mut slots: Vec<Slot<T, R>> = items.into_iter().map(|item| (Some(item), None)).collect();
    fill(&mut slots, least_task.max(1), &work);
    slots.into_iter().filter_map(|(_, result)| result).collect()
}

/// As [`map`], but no item is begun once one has failed. Of several errors it may return any.
pub(crate) fn try_map<T: Send, R: Send, E: Send>(
    items: impl IntoIterator<Item = T>,
    least_task: usize,
    work: impl Fn(T) -> Result<R, E> + Sync,
) -> Result<Vec<R>, E> {
    let has_failed = AtomicBool::new(false);
    let attempt = |item| {
        if has_failed.load(Ordering::Relaxed) {
            return None;
        }
        Some(work(item).inspect_err(|_| has_failed.store(true, Ordering::Relaxed)))
    };
    map(items, least_task, attempt).into_iter().flatten().collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_item_is_mapped_once_and_in_order() {
        for (len, least_task) in [(0, 1), (1, 0), (2, 1), (101, 1), (101, 7), (101, usize::MAX)] {
            let doubles = super::map(0..len, least_task, |item| 2 * item);
            assert!(doubles.into_iter().eq((0..2 * len).step_by(2)));
            let checked =
                super::try_map(
                    0..len,
                    least_task,
                    |item| if item == 50 { Err(item) } else { Ok(item) },
                );
            assert_eq!(checked, if len > 50 { Err(50) } else { Ok((0..len).collect()) });
        }
    }
}
