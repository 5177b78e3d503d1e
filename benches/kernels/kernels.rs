//! The operator's kernels on one core, beside that core's limits.

use std::hint::black_box;
use std::time::{Duration, Instant};

use criterion::{Criterion, Throughput};
use gravfem_fem::kernels::{self, Kernel};
use gravfem_mesh::{Cells, NONE, ShellLayer, ShellMesher};

/// About two million unknowns at any order, which is far more than the caches hold.
fn ball(order: usize) -> Cells {
    let mesher = ShellMesher {
        dim: 3,
        order: 2,
        resolution: 72 / order,
        centre: [0.0; 3],
        outer_centre: [0.0; 3],
        outer_radius: 1.1,
        layers: vec![ShellLayer { name: "ball".into(), radius: &|_| 1.0 }],
        metres_per_unit: 1.0,
    };
    mesher.domain().expect("a ball can be meshed").cells
}

/// Measures a kernel, and returns its least time in seconds.
fn measure(criterion: &mut Criterion, name: &str, kernel: &mut Kernel) -> f64 {
    let mut least = f64::INFINITY;
    let mut group = criterion.benchmark_group("kernels");
    group.throughput(Throughput::Elements(kernel.unknowns as u64));
    group.bench_function(name, |bencher| {
        bencher.iter(|| {
            let started = Instant::now();
            black_box(&mut kernel.run)();
            least = least.min(started.elapsed().as_secs_f64());
        });
    });
    least
}

fn main() {
    rayon::ThreadPoolBuilder::new()
        .num_threads(1)
        .use_current_thread()
        .build_global()
        .expect("no pool yet");
    let second = Duration::from_secs(1);
    let mut criterion = Criterion::default()
        .sample_size(10)
        .warm_up_time(second / 4)
        .measurement_time(second)
        .configure_from_args();
    let mut limit = |name: &str, mut kernel: Kernel| {
        (kernel.flops + kernel.bytes) / measure(&mut criterion, name, &mut kernel)
    };
    let peaks = [
        limit("peak f64", kernels::arithmetic(false)),
        limit("peak f32", kernels::arithmetic(true)),
    ];
    let bandwidth = limit("peak bandwidth", kernels::streaming());
    let mut rows = Vec::new();
    for (order, curved) in
        [(2, false), (3, false), (3, true), (4, false), (4, true), (6, false), (6, true)]
    {
        let mut cells = ball(order);
        if !curved {
            cells.curved_slots.fill(NONE);
        }
        for single in [false, true] {
            let name = format!(
                "order {order}, {}, {}",
                if curved { "curved" } else { "straight" },
                if single { "f32" } else { "f64" }
            );
            let mut kernel = kernels::laplacian(&cells, order, single);
            let seconds = measure(&mut criterion, &name, &mut kernel);
            let shares = [kernel.flops / peaks[usize::from(single)], kernel.bytes / bandwidth];
            let [arithmetic, memory] = shares.map(|share| 100.0 * share / seconds);
            let rate = kernel.unknowns as f64 / seconds / 1e6;
            rows.extend(
                seconds
                    .is_finite()
                    .then(|| format!("| {name} | {rate:.0} | {arithmetic:.0} % | {memory:.0} % |")),
            );
        }
    }
    println!(
        "\nOne core: {:.0} Gflop/s in f64, {:.0} in f32, {:.0} GB/s\n",
        peaks[0] / 1e9,
        peaks[1] / 1e9,
        bandwidth / 1e9
    );
    println!(
        "| kernel | million unknowns/s | of peak arithmetic | of peak bandwidth |\n|---|---|---|---|"
    );
    println!("{}", rows.join("\n"));
}
