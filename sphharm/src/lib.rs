//! Solid harmonics, Fourier modes and their transforms.
