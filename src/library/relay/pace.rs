//! How long a history has yet to go.

use std::time::{Duration, Instant};

use gravfem_fem::Schedule;

/// The least time between two tidings on the way to one result.
const QUIET: Duration = Duration::from_secs(10);

pub struct Pace {
    pub case: usize,
    schedule: Schedule,
    /// When this run's first step began and when its latest did, each with the share of the work done by then.
    steps: Option<[(Instant, f64); 2]>,
    told: Instant,
}

impl Pace {
    pub fn new(case: usize, schedule: Schedule) -> Self {
        Self { case, schedule, steps: None, told: Instant::now() }
    }

    /// The end of a line of progress.
    pub fn tell(&mut self) -> String {
        self.told = Instant::now();
        let Some([first, last]) = self.steps.filter(|[first, last]| last.1 > first.1) else {
            return String::new();
        };
        let seconds = (last.0 - first.0).as_secs_f64() * (1.0 - last.1) / (last.1 - first.1)
            - last.0.elapsed().as_secs_f64();
        match seconds.max(1.0) {
            own if own < 120.0 => format!("; about {own:.0} s to go"),
            own => format!("; about {:.0} min to go", own / 60.0),
        }
    }

    /// A step from this time is under way, towards a result. Returns that end, if a line is due.
    pub fn reach(&mut self, result: usize, time: f64) -> Option<String> {
        let now = (Instant::now(), self.schedule.share_by(result, time)?);
        let [first, last] = self.steps.unwrap_or([now; 2]);
        self.steps = Some([first, if now.1 == last.1 { last } else { now }]);
        (now.1 != last.1 && self.told.elapsed() >= QUIET).then(|| self.tell())
    }
}
