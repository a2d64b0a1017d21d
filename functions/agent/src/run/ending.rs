//! How a worker's part in a run ended.

use hookgate_core::records::input::Input;
use hookgate_core::records::request::Request;
use hookgate_core::records::run::{Failure, FailureKind};
use hookgate_core::records::step::{Action, Step};
use hookgate_core::records::usage::Usage;

#[derive(Debug, Clone, Default)]
pub struct Ending {
    /// Set when the run parks.
    pub request: Option<Request>,
    pub failure: Option<Failure>,
    pub response: Option<String>,
    pub output: Option<String>,
    pub active_ms: u64,
    pub model: Option<String>,
    pub usage: Usage,
    pub repairs: u32,
}

impl Ending {
    pub fn failed(failure: Failure, steps: &[Step]) -> Self {
        Self { failure: Some(failure), ..Self::default() }.tallied(steps)
    }

    pub fn tallied(mut self, steps: &[Step]) -> Self {
        self.usage = self.usage + steps.iter().map(Step::usage).sum();
        for step in steps {
            match &step.action {
                Action::Model(reply) => self.model = Some(reply.model.clone()),
                Action::Repair { .. } => self.repairs += 1,
                Action::Tool(_) | Action::Call(_) | Action::Log { .. } => {}
            }
        }
        self
    }

    /// Whether the run has a result to pass on. It has one even if that then misses a schema which binds only the waiting caller.
    pub fn stands(&self, input: &Input) -> bool {
        let is_excused =
            |failure: &Failure| failure.kind == FailureKind::Schema && !input.is_typed && self.response.is_some();
        self.failure.as_ref().is_none_or(is_excused)
    }

    /// The text of a result that stands.
    pub fn answer(&self, input: &Input) -> Option<&str> {
        self.response.as_deref().filter(|_| self.stands(input))
    }
}
