//! Locks that outlive a panic, which is caught and reported as an error, and scratch memory behind one.

use std::sync::{Mutex, MutexGuard, PoisonError};

pub(crate) fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Scratch memory that no thread is using.
#[derive(Default)]
pub(crate) struct Spares<T>(Mutex<Vec<Box<T>>>);

impl<T: Default> Spares<T> {
    pub fn with<R>(&self, work: impl FnOnce(&mut T) -> R) -> R {
        let spare = locked(&self.0).pop();
        let mut own = spare.unwrap_or_else(Self::fresh);
        let outcome = work(&mut own);
        locked(&self.0).push(own);
        outcome
    }

    /// It may be large, and is kept out of the caller's stack frame.
    #[cold]
    fn fresh() -> Box<T> {
        Box::default()
    }
}
