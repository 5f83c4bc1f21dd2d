//! Stand-ins for the outside services, on loopback. They share no code with the product.

pub mod github;
pub mod model;
