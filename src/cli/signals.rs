//! Ends the process on a signal, from a thread of its own, so that no search has to notice.

#![expect(unsafe_code, reason = "asking what a signal does is FFI")]

use libc::{
    SIGABRT, SIGALRM, SIGHUP, SIGINT, SIGPROF, SIGQUIT, SIGSYS, SIGTERM, SIGTRAP, SIGUSR1, SIGUSR2,
    SIGVTALRM, SIGXCPU, SIGXFSZ, c_int,
};

use super::report;
use crate::io::output::abandon_and_exit;

/// The signals that end a process unless it catches them, but for those of a crash.
fn ending_signals() -> Vec<c_int> {
    let everywhere = [
        SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGABRT, SIGALRM, SIGUSR1, SIGUSR2, SIGXCPU, SIGVTALRM,
        SIGPROF, SIGSYS, SIGTRAP,
    ];
    #[cfg(target_os = "linux")]
    let more = [libc::SIGIO, libc::SIGPWR, libc::SIGSTKFLT]
        .into_iter()
        .chain(libc::SIGRTMIN()..=libc::SIGRTMAX());
    #[cfg(not(target_os = "linux"))]
    let more = [];
    everywhere.into_iter().chain(more).collect()
}

/// Whether nobody has chosen to ignore or catch a signal, as `nohup` and profilers do.
fn is_unclaimed(signal: c_int) -> bool {
    // SAFETY: the struct is plain data, and without a new action the call only fills it in.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &raw mut action) == 0
            && action.sa_sigaction == libc::SIG_DFL
    }
}

pub(super) fn handle() {
    // Catching SIGXFSZ turns a file size limit into a failed write, which cleans up like any other.
    let Ok(mut signals) = signal_hook::iterator::Signals::new([SIGXFSZ]) else {
        return;
    };
    for signal in ending_signals().into_iter().filter(|&signal| is_unclaimed(signal)) {
        _ = signals.add_signal(signal);
    }
    _ = std::thread::Builder::new().spawn(move || {
        if let Some(signal) = signals.forever().find(|&signal| signal != SIGXFSZ) {
            report::failure(&"stopped by a signal", 128 + signal as u8);
            abandon_and_exit(128 + signal);
        }
    });
}
