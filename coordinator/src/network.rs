//! The coordinator's network thread: drives the [`Supervisor`] with real connections, processes
//! and time.

use std::collections::HashMap;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::mpsc::Sender;
use std::thread::JoinHandle;

use gravfem_node::credentials::{Cluster, Identity, Role};
use gravfem_node::message::{BEATS_PER_TIMEOUT, Hello, ToCoordinator, ToWorker, Welcome};
use gravfem_node::{Address, Arrival, Caller, Endpoint, Wire, WireError};
use tokio::sync::mpsc::{self, UnboundedReceiver, UnboundedSender};
use tokio::sync::oneshot;

use crate::children::Children;
use crate::client::Event;
use crate::pool::{Pool, Workers};
use crate::report::RunError;
use crate::supervisor::{Action, Command, Contact, MemberId, News, Policy, Supervisor};

/// Dropping it closes every connection, and returns when every spawned process is gone.
pub(crate) struct Network {
    inputs: UnboundedSender<Input>,
    thread: Option<JoinHandle<()>>,
}

enum Input {
    Command(Command),
    Finish,
    Called(SocketAddr, Result<(Wire, Hello), WireError>),
    Arrived(MemberId, Arrival<ToCoordinator>),
    Gone { id: MemberId, cause: String, misbehaved: bool },
}

/// The near end of a worker's connection.
struct Line {
    outbox: UnboundedSender<ToWorker>,
    dismissal: oneshot::Sender<String>,
}

struct Driver {
    supervisor: Supervisor,
    endpoint: Endpoint,
    welcome: Welcome,
    children: Option<Children>,
    lines: HashMap<MemberId, Line>,
    calls: MemberId,
    last_refusal: String,
    inputs: UnboundedSender<Input>,
    news: Sender<News>,
}

impl Network {
    pub fn start(pool: &Pool, news: Sender<News>) -> Result<Self, RunError> {
        let runtime = gravfem_node::runtime()?;
        let (inputs, pending) = mpsc::unbounded_channel();
        let driver = {
            let _within = runtime.enter();
            Driver::new(pool, inputs.clone(), news)?
        };
        let timeout = pool.failure_timeout;
        let thread = std::thread::Builder::new()
            .name("network".into())
            .spawn(move || runtime.block_on(driver.run(pending, timeout)))
            .map_err(|error| RunError::Failed(format!("cannot start a thread: {error}")))?;
        Ok(Self { inputs, thread: Some(thread) })
    }

    pub fn command(&self, command: Command) {
        drop(self.inputs.send(Input::Command(command)));
    }
}

impl Drop for Network {
    fn drop(&mut self) {
        drop(self.inputs.send(Input::Finish));
        drop(self.thread.take().map(JoinHandle::join));
    }
}

/// A socket, and the means to spawn workers if they are local.
fn open(workers: &Workers) -> Result<(Endpoint, Option<Children>), RunError> {
    match workers {
        Workers::Remote { listen, credentials, .. } => {
            let address = Address::parse(listen, None)?.resolve()?[0];
            let identity = Identity::load(credentials, Role::Coordinator)?;
            Ok((Endpoint::listen(address, &identity)?, None))
        }
        Workers::Local { program, arguments, .. } => {
            let Cluster { coordinator, worker } = Cluster::generate()?;
            let endpoint = Endpoint::bind((Ipv4Addr::LOCALHOST, 0).into(), &coordinator)?;
            Ok((endpoint, Some(Children::new(program.clone(), arguments.clone(), worker))))
        }
        Workers::InProcess => Err(RunError::Failed("a lone worker has no network".into())),
    }
}

impl Driver {
    fn new(
        pool: &Pool,
        inputs: UnboundedSender<Input>,
        news: Sender<News>,
    ) -> Result<Self, RunError> {
        let (endpoint, children) = open(&pool.workers)?;
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let share = if children.is_some() { (cores / pool.count()).max(1) } else { 0 };
        let welcome = Welcome {
            timeout_milliseconds: pool.failure_timeout.as_millis() as u32,
            threads: pool.threads.unwrap_or(share) as u32,
        };
        let policy = Policy {
            wanted: pool.count(),
            listening: children.is_none().then(|| endpoint.address()),
            max_recoveries: pool.max_recoveries,
            join_beats: pool.join_timeout.map(|time| {
                (time * BEATS_PER_TIMEOUT).div_duration_f64(pool.failure_timeout).ceil() as u32
            }),
        };
        Ok(Self {
            supervisor: Supervisor::new(policy, gravfem_node::random_number()),
            endpoint,
            welcome,
            children,
            lines: HashMap::new(),
            calls: 0,
            last_refusal: String::new(),
            inputs,
            news,
        })
    }

    async fn run(mut self, mut pending: UnboundedReceiver<Input>, timeout: std::time::Duration) {
        let mut beats = gravfem_node::beats(timeout);
        loop {
            self.supervisor.take_actions().into_iter().for_each(|action| self.act(action));
            tokio::select! {
                input = pending.recv() => match input {
                    None | Some(Input::Finish) => break,
                    Some(input) => self.handle(input),
                },
                _ = beats.tick() => self.supervisor.tick(),
                caller = self.endpoint.next_caller() => self.answer(caller),
            }
        }
        match &mut self.children {
            Some(children) => children.kill_all().await,
            None => self.endpoint.close().await,
        }
    }

    fn answer(&self, caller: Caller) {
        let (inputs, welcome) = (self.inputs.clone(), self.welcome);
        tokio::spawn(async move {
            let address = caller.address();
            let greet = async {
                let (mut wire, hello) = caller.answer().await?;
                wire.send(&welcome).await?;
                Ok((wire, hello))
            };
            drop(inputs.send(Input::Called(address, greet.await)));
        });
    }

    fn handle(&mut self, input: Input) {
        match input {
            Input::Command(command) => self.supervisor.on_command(command),
            Input::Called(address, Ok((wire, hello))) => self.admit(address, wire, &hello),
            Input::Called(address, Err(error @ (WireError::Refused(_) | WireError::Frame(_)))) => {
                let text = format!("turned away {address}: {error}");
                if std::mem::replace(&mut self.last_refusal, text.clone()) != text {
                    self.tell(News::Event(Event::Notice(text)));
                }
            }
            Input::Called(address, Err(error)) => tracing::debug!(%address, %error, "no handshake"),
            Input::Arrived(id, Arrival::Bytes) => self.supervisor.on_bytes(id),
            Input::Arrived(id, Arrival::Message(message)) => {
                self.supervisor.on_message(id, message)
            }
            Input::Gone { id, cause, misbehaved } => {
                self.supervisor.on_gone(id, &cause, misbehaved)
            }
            Input::Finish => {}
        }
    }

    fn admit(&mut self, seen_at: SocketAddr, mut wire: Wire, hello: &Hello) {
        self.calls += 1;
        let id = if self.children.is_some() { hello.identity } else { self.calls };
        let (outbox, mut queue) = mpsc::unbounded_channel();
        let (dismissal, dismissed) = oneshot::channel::<String>();
        let inputs = self.inputs.clone();
        tokio::spawn(async move {
            let deliver = |arrival| {
                drop(inputs.send(Input::Arrived(id, arrival)));
                Ok(())
            };
            tokio::select! {
                biased;
                Ok(reason) = dismissed => wire.dismiss(&reason),
                error = wire.pump(&mut queue, deliver) => {
                    let misbehaved = matches!(error, WireError::Frame(_));
                    drop(inputs.send(Input::Gone { id, cause: error.to_string(), misbehaved }));
                }
            }
        });
        self.lines.insert(id, Line { outbox, dismissal });
        let Hello { identity, process, advertised, memory } = *hello;
        let contact = Contact { identity, process, address: advertised.unwrap_or(seen_at), memory };
        tracing::debug!(?contact, "joined");
        self.supervisor.on_joined(id, contact);
    }

    fn act(&mut self, action: Action) {
        match action {
            Action::Spawn(id) => self.spawn(id),
            Action::Send(id, message) => drop(self.lines.get(&id).map(|l| l.outbox.send(message))),
            Action::Expel(id, reason) => {
                drop(self.lines.remove(&id).map(|line| line.dismissal.send(reason)));
                self.children.iter_mut().for_each(|children| children.kill(id));
            }
            Action::Tell(news) => self.tell(news),
        }
    }

    fn spawn(&mut self, id: MemberId) {
        let Some(children) = &mut self.children else { return };
        let inputs = self.inputs.clone();
        let on_exit = move |cause| drop(inputs.send(Input::Gone { id, cause, misbehaved: false }));
        if let Err(error) = children.spawn(id, self.endpoint.address(), on_exit) {
            let cause = format!("cannot start the worker {}: {error}", children.program.display());
            self.tell(News::Abort(cause));
        }
    }

    fn tell(&self, news: News) {
        drop(self.news.send(news));
    }
}
