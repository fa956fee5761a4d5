//! New users and new devices: what follows the handshake of their invitations.

mod device;
mod new_device;
mod user;

pub use device::DeviceGreeting;
pub use new_device::NewDevice;
pub use user::UserGreeting;
