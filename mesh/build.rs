//! Copies the Xiao–Gimbutas rules out of `quadraturerules`. That crate takes minutes to compile
//! with optimisation, and seconds as a build dependency.

use std::path::Path;

use quadraturerules::{Domain, QuadratureRule, single_integral_quadrature};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let tables = [Domain::Triangle, Domain::Tetrahedron].map(|domain| {
        let rule =
            |degree| single_integral_quadrature(QuadratureRule::XiaoGimbutas, domain, degree);
        let rules = (1..).map_while(|degree| rule(degree).ok());
        let rules: String =
            rules.map(|(points, weights)| format!("(&{points:?}, &{weights:?}),\n")).collect();
        format!("&[{rules}]")
    });
    let file = Path::new(&std::env::var("OUT_DIR")?).join("xiao_gimbutas.rs");
    std::fs::write(file, format!("[{}]", tables.join(",")))?;
    println!("cargo::rerun-if-changed=build.rs");
    Ok(())
}
