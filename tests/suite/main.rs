//! Every test that goes through the public API or the `msr` binary, in one binary to keep builds short.

mod solver;
