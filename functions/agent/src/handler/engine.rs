//! QuickJS on a thread of its own, with limits on CPU, memory and stack, and nothing of the host
//! but one function.

use std::cell::RefCell;
use std::rc::Rc;
use std::time::Duration;

use hookgate_core::base::cpu::CpuBudget;
use rquickjs::{CatchResultExt, CaughtError, Context, Ctx, Function, Module, Object, Promise, Runtime, Value};
use tokio::sync::{mpsc, oneshot};

const CPU_LIMIT: Duration = Duration::from_secs(5);
const MEMORY_LIMIT: usize = 64 << 20;
/// What its arrivals' bodies may take once they are parsed, on top of that.
const MEMORY_FOR_EACH_BYTE: usize = 16;
const STACK_LIMIT: usize = 1 << 20;
const THREAD_STACK: usize = 16 << 20;
const FILE: &str = "handler.js";

/// A call from the handler, and where its reply goes. The handler's thread waits for it.
pub type HostCall = (String, oneshot::Sender<String>);

/// The handler's result as JSON, or what it threw.
pub type Finished = Result<Option<String>, String>;

/// What the prelude is given.
pub struct Setup {
    pub json: String,
    /// The JSON of each arrival's body.
    pub bodies: Vec<String>,
}

/// Runs a handler. It is interrupted if the receiver of `host` is dropped.
pub async fn run(source: String, Setup { json, bodies }: Setup, host: mpsc::Sender<HostCall>) -> Finished {
    let memory = MEMORY_LIMIT + MEMORY_FOR_EACH_BYTE * bodies.iter().map(String::len).sum::<usize>();
    on_thread(host.clone(), memory, move |ctx, meter| {
        let on_host = meter.clone();
        let bridge = Function::new(ctx.clone(), move |request: String| on_host.call(request))?;
        let prelude: Function = evaluate(ctx, "prelude.js", include_str!("prelude.js"))?.get()?;
        let prepared: Object = prelude.call((bridge, json, bodies))?;
        let (start, wake): (Function, Function) = (prepared.get("start")?, prepared.get("wake")?);
        meter.budget.replace(CpuBudget::new(CPU_LIMIT));
        let result: Promise = start.call((evaluate(ctx, FILE, &source)?,))?;
        loop {
            match result.finish() {
                Err(rquickjs::Error::WouldBlock) if !meter.is_spent() && wake.call::<_, bool>(())? => {}
                finished => return finished,
            }
        }
    })
    .await
}

/// Compiles a handler without running any of it.
pub async fn compile(source: String) -> Result<(), String> {
    let (host, _open) = mpsc::channel(1);
    on_thread(host, MEMORY_LIMIT, move |ctx, _| Module::declare(ctx.clone(), FILE, source).map(|_| None))
        .await
        .map(drop)
}

async fn on_thread<F>(host: mpsc::Sender<HostCall>, memory: usize, work: F) -> Finished
where
    F: for<'js> FnOnce(&Ctx<'js>, &Rc<Meter>) -> rquickjs::Result<Option<String>> + Send + 'static,
{
    let (done, finished) = oneshot::channel();
    let thread = std::thread::Builder::new().name("handler".to_owned()).stack_size(THREAD_STACK);
    thread
        .spawn(move || done.send(in_sandbox(host, memory, work)))
        .map_err(|error| format!("the handler could not start: {error}"))?;
    finished.await.unwrap_or_else(|_| Err("the handler's engine failed".to_owned()))
}

fn in_sandbox<F>(host: mpsc::Sender<HostCall>, memory: usize, work: F) -> Finished
where
    F: for<'js> FnOnce(&Ctx<'js>, &Rc<Meter>) -> rquickjs::Result<Option<String>>,
{
    let meter = Rc::new(Meter { host, budget: RefCell::new(CpuBudget::new(CPU_LIMIT)) });
    let runtime = Runtime::new().map_err(|error| error.to_string())?;
    runtime.set_memory_limit(memory);
    runtime.set_max_stack_size(STACK_LIMIT);
    let watched = meter.clone();
    runtime.set_interrupt_handler(Some(Box::new(move || watched.is_spent())));
    let context = Context::full(&runtime).map_err(|error| error.to_string())?;
    context.with(|ctx| match work(&ctx, &meter).catch(&ctx) {
        _ if meter.is_spent() => Err(format!("the handler used more than its {} s of CPU time", CPU_LIMIT.as_secs())),
        finished => finished.map_err(describe),
    })
}

/// A module's default export.
fn evaluate<'js>(ctx: &Ctx<'js>, name: &str, source: &str) -> rquickjs::Result<Value<'js>> {
    let (module, evaluated) = Module::declare(ctx.clone(), name, source)?.eval()?;
    evaluated.finish::<()>()?;
    module.get("default")
}

fn describe(error: CaughtError<'_>) -> String {
    match error {
        CaughtError::Exception(exception) => {
            let name = exception.get::<_, String>("name").unwrap_or_else(|_| "Error".to_owned());
            let stack = exception.stack().unwrap_or_default();
            let line = stack
                .split_once(&format!("{FILE}:"))
                .and_then(|(_, rest)| rest.split(|c: char| !c.is_ascii_digit()).next());
            let place = line.map(|line| format!(" ({FILE}, line {line})")).unwrap_or_default();
            format!("{name}: {}{place}", exception.message().unwrap_or_default())
        }
        // With no memory left, QuickJS cannot even make an error.
        CaughtError::Value(value) if value.is_null() => {
            format!("the handler threw null, or ran out of its {} MiB", MEMORY_LIMIT >> 20)
        }
        CaughtError::Value(value) => {
            let json = value.ctx().json_stringify(value.clone()).ok().flatten().and_then(|json| json.to_string().ok());
            format!("the handler threw {}", json.unwrap_or_else(|| value.type_name().to_owned()))
        }
        CaughtError::Error(rquickjs::Error::WouldBlock) => {
            "the handler waits for a promise that nothing can settle".to_owned()
        }
        CaughtError::Error(error) => error.to_string(),
    }
}

/// Says when the handler must stop.
struct Meter {
    host: mpsc::Sender<HostCall>,
    budget: RefCell<CpuBudget>,
}

impl Meter {
    fn is_spent(&self) -> bool {
        self.host.is_closed() || self.budget.borrow().is_spent()
    }

    fn call(&self, request: String) -> String {
        let (reply, replied) = oneshot::channel();
        let reply = self.host.blocking_send((request, reply)).ok().and_then(|()| replied.blocking_recv().ok());
        reply.unwrap_or_else(|| r#"{"error":"the run has ended"}"#.to_owned())
    }
}
