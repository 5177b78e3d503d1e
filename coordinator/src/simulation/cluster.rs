//! A simulated coordinator and its workers, stepped through one schedule.

use std::collections::BTreeMap;
use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;

use gravfem_node::{Memory, Worker};

use super::process::{Connection, Net, Process, Up};
use super::schedule::{BEAT, Dice, Fault, Kind, Moment, Pipe, Schedule, TIMEOUT};
use super::toy::{self, Checker};
use crate::job::{Job, Plan, World};
use crate::pool::{Pool, Workers};
use crate::report::{RunError, RunReport};
use crate::supervisor::{Action, Command, Contact, MemberId, News, Policy, Supervisor};

const FOREVER: u64 = u64::MAX;

/// A run that takes longer hangs.
const LAST_STEP: u64 = 200 * TIMEOUT;

/// Ten seconds, where the time-out is eight.
const NOTICE: u64 = TIMEOUT * 10 / 8;

pub struct Ending {
    pub result: Result<RunReport, RunError>,
    pub client: Checker,
    pub struck: Vec<(Kind, Moment)>,
}

pub struct Cluster<'a> {
    schedule: &'a Schedule,
    dice: Dice,
    net: Net,
    processes: Vec<Process>,
    supervisor: Supervisor,
    news: Pipe<News>,
    commands: Pipe<Command>,
    client: Checker,
    occasions: BTreeMap<Moment, u64>,
    /// With their times and victims.
    coming: Vec<(u64, Fault, usize)>,
    struck: Vec<(Kind, Moment)>,
    /// Members that have gone silent, and by when that must be noticed.
    deadlines: BTreeMap<MemberId, u64>,
    expelled: Vec<MemberId>,
    coordinator_paused: u64,
    client_busy: u64,
}

fn address(process: usize) -> SocketAddr {
    (Ipv4Addr::LOCALHOST, process as u16).into()
}

impl<'a> Cluster<'a> {
    /// Of the cases that the client lacks.
    pub fn run(schedule: &'a Schedule, client: Checker) -> Ending {
        let Schedule { wanted: count, is_local, max_recoveries, .. } = *schedule;
        let workers = Workers::Local { count, program: "".into(), arguments: Vec::new() };
        let checkpoint_interval = Some(Duration::from_millis(5));
        let pool = Pool { max_recoveries, checkpoint_interval, ..Pool::new(workers) };
        let (cells, settings) = (toy::strip(), toy::settings());
        let cases = &toy::CASES[client.finished.len()..];
        let plan = Plan { cells: &cells, settings: &settings, cases, pool: &pool };
        let mut job = Job::new(plan).unwrap();
        job.piece_cells = 1;
        let policy = Policy {
            wanted: count,
            listening: (!is_local).then(|| address(0)),
            max_recoveries,
            join_beats: None,
        };
        let remote = if is_local { 0 } else { count + schedule.spares };
        let mut cluster = Self {
            schedule,
            dice: Dice(!schedule.seed),
            net: Net::default(),
            processes: (0..remote).map(|_| Process::default()).collect(),
            supervisor: Supervisor::new(policy, schedule.seed),
            news: Pipe::default(),
            commands: Pipe::default(),
            client,
            occasions: BTreeMap::new(),
            coming: Vec::new(),
            struck: Vec::new(),
            deadlines: BTreeMap::new(),
            expelled: Vec::new(),
            coordinator_paused: 0,
            client_busy: 0,
        };
        let result = cluster.finish(&mut job).map(|()| job.report);
        Ending { result, client: cluster.client, struck: cluster.struck }
    }

    fn finish(&mut self, job: &mut Job) -> Result<(), RunError> {
        while !job.is_done() {
            self.net.now += 1;
            assert!(self.net.now < LAST_STEP, "the run hangs");
            self.strike();
            if self.coordinator_paused == FOREVER {
                self.outlive_coordinator();
                return Err(RunError::Interrupted);
            }
            if self.coordinator_paused <= self.net.now {
                self.step_supervisor();
                self.step_job(job)?;
            } else {
                self.deadlines.values_mut().for_each(|deadline| *deadline += 1);
            }
            self.step_processes();
            let is_late =
                |(id, &by): (&MemberId, &u64)| by < self.net.now && !self.expelled.contains(id);
            assert!(!self.deadlines.iter().any(is_late), "a fault went unnoticed");
        }
        Ok(())
    }

    fn outlive_coordinator(&mut self) {
        let end = self.net.now + 8 * TIMEOUT;
        while self.net.now < end {
            self.net.now += 1;
            self.step_processes();
        }
        let awake = self.processes.iter().filter(|p| !self.schedule.is_local && p.is_awake(end));
        awake.for_each(|p| assert!(p.session.is_none() && p.engine.is_none(), "a worker stays"));
    }

    fn step_supervisor(&mut self) {
        let now = self.net.now;
        for (&id, connection) in &mut self.net.connections {
            let process = &self.processes[connection.process];
            while let Some(up) =
                (process.cut_from_coordinator <= now).then(|| connection.up.pop(now)).flatten()
            {
                let index = connection.process;
                let contact = Contact {
                    identity: index as u64,
                    process: index as u32,
                    address: address(index),
                    memory: Memory::UNKNOWN,
                };
                match up {
                    Up::Hello => self.supervisor.on_joined(id, contact),
                    Up::Message(message) => self.supervisor.on_message(id, message),
                    Up::Closed => self.supervisor.on_gone(id, "it closed the connection", false),
                }
            }
        }
        for (id, process) in (0..).zip(&self.processes) {
            if process.is_dead && self.schedule.is_local {
                self.supervisor.on_gone(id, "its process ended", false);
            }
        }
        while let Some(command) = self.commands.pop(now) {
            self.supervisor.on_command(command);
        }
        if now.is_multiple_of(BEAT) {
            self.supervisor.tick();
        }
        self.supervisor.take_actions().into_iter().for_each(|action| self.act(action));
    }

    fn act(&mut self, action: Action) {
        let now = self.net.now;
        match action {
            Action::Spawn(id) => {
                self.processes.push(Process::default());
                self.connect(id, id as usize);
            }
            Action::Send(id, message) => {
                let connection = self.net.connections.get_mut(&id).unwrap();
                let (process, moment) = (connection.process, Moment::of(&message));
                connection.down.push(now, &mut self.dice, Some(message));
                moment.into_iter().for_each(|moment| self.reach(moment, process));
            }
            Action::Expel(id, _) => {
                let connection = self.net.connections.get_mut(&id).unwrap();
                connection.down.push(now, &mut self.dice, None);
                self.processes[connection.process].is_dead |= self.schedule.is_local;
                self.expelled.push(id);
            }
            Action::Tell(news) => self.news.push(now, &mut self.dice, news),
        }
    }

    fn connect(&mut self, id: MemberId, process: usize) {
        let mut connection = Connection { process, ..Connection::default() };
        connection.up.push(self.net.now, &mut self.dice, Up::Hello);
        self.net.connections.insert(id, connection);
        self.processes[process].session = Some((id, Worker::new(self.schedule.is_local)));
        self.reach(Moment::Join, process);
    }

    fn step_job(&mut self, job: &mut Job) -> Result<(), RunError> {
        let now = self.net.now;
        let mut command = |command| self.commands.push(now, &mut self.dice, command);
        let clock = || Duration::from_millis(now);
        let mut world = World { client: &mut self.client, command: &mut command, clock: &clock };
        while self.client_busy <= now && !job.is_done() {
            let Some(news) = self.news.pop(now) else { break };
            job.handle(news, &mut world)?;
        }
        Ok(())
    }

    fn step_processes(&mut self) {
        let now = self.net.now;
        for own in 0..self.processes.len() {
            let process = &self.processes[own];
            if !process.is_awake(now) {
                continue;
            }
            let can_call = process.cut_from_coordinator.max(self.coordinator_paused) <= now;
            if process.session.is_none() && can_call && self.dice.below(BEAT) == 0 {
                self.connect(self.net.connections.len() as u64, own);
            }
            let blocks = |a: usize, b: usize| {
                let process = &self.processes[a];
                let cut =
                    process.cut_from.get(&b).copied().unwrap_or(0).max(process.cut_from_peers);
                cut > now || !process.is_awake(now)
            };
            let reaches: Vec<bool> =
                (0..self.processes.len()).map(|b| !blocks(own, b) && !blocks(b, own)).collect();
            self.processes[own].step(own, &mut self.net, &mut self.dice, &reaches);
        }
    }

    fn reach(&mut self, moment: Moment, process: usize) {
        let count = self.occasions.entry(moment).or_default();
        let due = self.schedule.faults.iter().filter(|f| (f.moment, f.skip) == (moment, *count));
        self.coming.extend(due.map(|&fault| (self.net.now + fault.delay, fault, process)));
        *count += 1;
    }

    fn strike(&mut self) {
        let now = self.net.now;
        for (_, fault, victim) in self.coming.extract_if(.., |due| due.0 <= now).collect::<Vec<_>>()
        {
            if self.client.is_verbose {
                println!("step {now}: {:?} strikes process {victim}", fault.kind);
            }
            self.struck.push((fault.kind, fault.moment));
            self.inflict(fault.kind, victim);
            // A pool waits without end for its first team, so its operator adds a machine.
            let is_first_wait = !self.occasions.contains_key(&Moment::Assign);
            if is_first_wait && !self.schedule.is_local {
                self.processes.push(Process::default());
            }
        }
    }

    fn inflict(&mut self, kind: Kind, victim: usize) {
        let now = self.net.now;
        let long = now + TIMEOUT * 3 / 4 + self.dice.below(2 * TIMEOUT);
        let lasting = self.dice.pick(&[long, FOREVER]);
        let has_paused = self.processes.iter().any(|process| process.frozen > 0);
        let process = &mut self.processes[victim];
        match kind {
            Kind::Crash => process.is_dead = true,
            Kind::Freeze => process.frozen = FOREVER,
            Kind::LongPause => process.frozen = process.frozen.max(long),
            Kind::CutFromAll => {
                (process.cut_from_coordinator, process.cut_from_peers) = (lasting, lasting)
            }
            Kind::CutFromCoordinator => process.cut_from_coordinator = lasting,
            Kind::CutFromPeers => process.cut_from_peers = lasting,
            Kind::CutPair => {
                let team = process.engine.iter().flat_map(|engine| &engine.assignment.addresses);
                let others: Vec<_> =
                    team.map(|a| usize::from(a.port())).filter(|&p| p != victim).collect();
                let other = if others.is_empty() { victim + 1 } else { self.dice.pick(&others) };
                process.cut_from.insert(other, lasting);
            }
            Kind::Hang => process.is_hung = true,
            Kind::Panic => process.panics = true,
            Kind::Garble => process.garbles = true,
            Kind::CoordinatorPauses => self.coordinator_paused = self.coordinator_paused.max(long),
            Kind::CoordinatorDies => self.coordinator_paused = FOREVER,
            Kind::ShortPause if has_paused => {}
            Kind::ShortPause => process.frozen = now + TIMEOUT / 2,
            Kind::SlowSolver => process.slow = now + 5 * TIMEOUT,
            Kind::SlowClient => self.client_busy = now + 5 * TIMEOUT,
        }
        // What a cut has dropped comes later only if its sender can still send it again.
        if (process.is_dead || process.frozen == FOREVER) && process.cut_from_coordinator > now {
            process.cut_from_coordinator = FOREVER;
        }
        // One that is not yet through its handshake is no member, and nobody misses it.
        if matches!(kind, Kind::Crash | Kind::Freeze) && self.occasions.contains_key(&Moment::SetUp)
        {
            let process = &self.processes[victim];
            let session = process.session.iter().filter(|_| process.engine.is_some());
            self.deadlines.extend(session.map(|(id, _)| (*id, now + NOTICE)));
        }
    }
}
