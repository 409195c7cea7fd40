//! The commands, and the settings that they read.

mod advice;
mod commands;
mod init;
mod settings;
mod wordpress;
