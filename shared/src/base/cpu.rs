//! A limit on the work of one thread. A function gets only a share of a core, so the clock on the wall will not do.

use std::cell::Cell;
use std::time::{Duration, Instant};

use cpu_time::ThreadTime;

pub struct CpuBudget {
    limit: Duration,
    began: ThreadTime,
    /// It cannot be spent before this, which spares a system call at most looks.
    safe_until: Cell<Instant>,
}

impl CpuBudget {
    /// For the calling thread, from now.
    pub fn new(limit: Duration) -> Self {
        Self { limit, began: ThreadTime::now(), safe_until: Cell::new(Instant::now() + limit) }
    }

    pub fn is_spent(&self) -> bool {
        if Instant::now() < self.safe_until.get() {
            return false;
        }
        let left = self.limit.saturating_sub(self.began.elapsed());
        self.safe_until.set(Instant::now() + left);
        left.is_zero()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn work_spends_it_and_waiting_does_not() {
        let limit = Duration::from_millis(50);
        let (began, budget) = (ThreadTime::now(), CpuBudget::new(limit));
        std::thread::sleep(limit * 2);
        assert!(!budget.is_spent());
        while !budget.is_spent() {}
        assert!(began.elapsed() >= limit);
    }
}
