//! An assembled operator to compare with.
