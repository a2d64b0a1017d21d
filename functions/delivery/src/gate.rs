//! Caps what one instance has under way for one name, such as its requests to one receiver.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use hookgate_core::base::cache::lock;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

pub const PER_RECEIVER: usize = 16;
/// A process must work more fan-outs at once than this, so that some are free when these all hang.
pub const ATTEMPTING_FAN_OUTS: usize = 96;
/// How long a fan-out waits for a turn before it leaves the delivery to the receiver's own queue group.
const PATIENCE: Duration = Duration::from_millis(250);

#[derive(Default)]
pub struct Gates<const TURNS: usize>(Mutex<HashMap<String, Weak<Gate>>>);

struct Gate {
    turns: Arc<Semaphore>,
    /// Someone ran out of patience, and no request has ended since.
    stalled: AtomicBool,
}

pub struct Turn {
    gate: Arc<Gate>,
    _permit: OwnedSemaphorePermit,
}

impl Drop for Turn {
    fn drop(&mut self) {
        self.gate.stalled.store(false, Ordering::Relaxed);
    }
}

impl<const TURNS: usize> Gates<TURNS> {
    pub async fn turn(&self, receiver: &str) -> Option<Turn> {
        self.gate(receiver).enter().await
    }

    /// A turn, unless the receiver is too slow to give one soon.
    pub async fn turn_soon(&self, receiver: &str) -> Option<Turn> {
        let gate = self.gate(receiver);
        if gate.stalled.load(Ordering::Relaxed) {
            return None;
        }
        let turn = tokio::time::timeout(PATIENCE, gate.clone().enter()).await;
        turn.inspect_err(|_| gate.stalled.store(true, Ordering::Relaxed)).ok()?
    }

    fn gate(&self, receiver: &str) -> Arc<Gate> {
        let mut gates = lock(&self.0);
        gates.get(receiver).and_then(Weak::upgrade).unwrap_or_else(|| {
            gates.retain(|_, gate| gate.strong_count() > 0);
            let gate = Arc::new(Gate { turns: Arc::new(Semaphore::new(TURNS)), stalled: AtomicBool::new(false) });
            gates.insert(receiver.to_owned(), Arc::downgrade(&gate));
            gate
        })
    }
}

impl Gate {
    async fn enter(self: Arc<Self>) -> Option<Turn> {
        Some(Turn { _permit: self.turns.clone().acquire_owned().await.ok()?, gate: self })
    }
}
