//! The commands, and the settings that they read.

mod advice;
mod commands;
mod init;
mod report;
mod settings;
mod wordpress;
