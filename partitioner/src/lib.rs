//! METIS subdomains, halo plans and the boundary group.
