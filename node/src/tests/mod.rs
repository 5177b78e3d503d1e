//! Every socket here is on loopback.

mod admission;
mod frames;
mod link;
mod orders;
mod pieces;

use std::net::{IpAddr, Ipv4Addr};

use gravfem_fem::{Exterior, Settings};
use gravfem_mesh::{Cells, Frame, NONE, Neighbour, Subdomain};

use crate::Endpoint;
use crate::credentials::Identity;

const LOOPBACK: IpAddr = IpAddr::V4(Ipv4Addr::LOCALHOST);

fn bind(ip: IpAddr, identity: &Identity) -> Endpoint {
    Endpoint::bind((ip, 0).into(), identity).unwrap()
}

/// One triangle, for rank 0, with an edge in common with rank 1.
fn sound_set_up() -> (Subdomain, Settings) {
    let cells = Cells {
        dim: 2,
        geometry_order: 1,
        vertices: vec![[0.0; 3], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]],
        corners: vec![[0, 1, 2, NONE]],
        regions: vec![0],
        outer_faces: vec![1],
        curved_slots: vec![NONE],
        ..Cells::default()
    };
    let shared = vec![[0, 1, NONE], [0, NONE, NONE], [1, NONE, NONE]];
    let neighbours = vec![Neighbour { rank: 1, shared }];
    let settings = Settings {
        frame: Frame { centre: [0.0; 3], radius: 1.0, metres_per_unit: 1.0 },
        order: 2,
        exterior: Exterior::Dtn,
        lmax: None,
        tolerance: 1e-10,
        max_iterations: 50,
        gravitational_constant: 1.0,
        is_forced: false,
    };
    (Subdomain { cells, neighbours, boundary_group: vec![0, 1] }, settings)
}
