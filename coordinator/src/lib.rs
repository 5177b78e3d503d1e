//! Starts or admits workers, supervises them and collects their results.
