//! What users stored with a release, which every later one must open.

mod v1;
mod v1_33eeba6;
mod v1_f76fb61;
